"""
Species and environment: lichen pastures
========================================

The cover of 44 plants was recorded at 24 sites in reindeer pasture, with the chemistry of the soil.
How much of the vegetation do aluminium, phosphorus and potassium account for?
"""

# %%
# The sites are the sample, and they are few, so the ellipses are aligned and calibrated.
import matplotlib.pyplot as plt

from sklearn_concor import CanonicalCorrespondenceAnalysis
from sklearn_concor.datasets import load_lichen
from sklearn_concor.plot import MapDisplay
from sklearn_concor.resampling import permutation_test

lichen = load_lichen()
soil, species = lichen.environment[["Al", "P", "K"]], lichen.species
cca = CanonicalCorrespondenceAnalysis(alignment="procrustes", inference="calibrated")
cca.fit(soil, species)
print(cca.summary().round(2))
print("p =", permutation_test(cca, soil, species, n_permutations=199, random_state=0).p_value)

# %%
# The triplot: sites in grey, the species that contribute most, and the soil as arrows.
MapDisplay.from_estimator(cca, soil, select=8)
plt.show()

# %%
# Reindeer lichens (Clad…) grow on soils rich in aluminium, and feather mosses (Pleuschr, Hylosple)
# at the other end. With 24 sites, little finer than that is certain.
