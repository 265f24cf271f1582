"""
Which soil variables matter?
============================

The cover of 44 plants was recorded at 24 sites in reindeer pasture, with the chemistry of the soil.
How much of the vegetation do aluminium, phosphorus and potassium account for, and do they still
matter once the humus is allowed for?
"""

# %%
# Redundancy analysis of the Hellinger-transformed cover. The sites are the sample.
# First: how many axes are real?
import matplotlib.pyplot as plt

from sklearn_concor import RedundancyAnalysis
from sklearn_concor.datasets import load_lichen
from sklearn_concor.plot import MapDisplay, ScreeDisplay
from sklearn_concor.resampling import permutation_test, variance_partition

lichen = load_lichen()
minerals, humus = ["Al", "P", "K"], ["pH", "Humdepth"]
soil, species = lichen.environment[minerals + humus], lichen.species

rda = RedundancyAnalysis(hellinger=True, alignment="procrustes")
rda.fit(soil, species)
axes = permutation_test(rda, soil, species, by="components", random_state=0)
ScreeDisplay.from_estimator(rda, test=axes)
plt.show()

# %%
# Only the first. Which minerals matter, given each other and the humus?
given_humus = RedundancyAnalysis(hellinger=True, conditions=humus)
print(permutation_test(given_humus, soil, species, by="terms", random_state=0).terms.round(3))

# %%
# Aluminium does. The minerals explain 13% on their own, and 14% in common with the humus, which
# adds nothing to them.
print(variance_partition(rda, soil, species, {"minerals": minerals, "humus": humus}).round(2))

# %%
# The triplot: sites in grey, the species that contribute most, and the soil as arrows.
MapDisplay.from_estimator(rda, soil, species, select=6)
plt.show()

# %%
# Reindeer lichens (Clad…) grow on soils rich in aluminium, and the feather moss Pleuschr on deep
# humus. With 24 sites, nothing along the second axis is certain. For species with an optimum along
# a long gradient, ``CanonicalCorrespondenceAnalysis`` takes the same steps.
