"""
Which products differ?
======================

On a panel's map some ellipses overlap, but overlap is no test. Which of six chocolates did 29
assessors tell apart, and which of ten wines did eleven?
"""

# %%
# **Ratings.** The product is the class, and the assessor the cluster. First: on how many axes do
# the products differ, within assessors?
import matplotlib.pyplot as plt

from sklearn_concor import ConcorCano, MultipleFactorAnalysis, differences
from sklearn_concor.datasets import load_chocolates, load_napping
from sklearn_concor.resampling import permutation_test

# More resamples than the default takes make small p-values steadier.
small_sample = {"alignment": "procrustes", "inference": "calibrated"}
tastings = load_chocolates()
ratings, product = tastings.loc[:, "CocoaA":], tastings["Product"]
assessor = tastings["Panelist"]
concor = ConcorCano(shrinkage=(1, 0), **small_sample)  # The ratings keep their own units.
test = permutation_test(concor, ratings, product, strata=assessor, by="components", random_state=0)
print(test.sequential.round(3))

# %%
# On both. Now each of the 15 pairs, with p-values that allow for their number.
concor.fit(ratings, product, clusters=assessor)
pairs = differences(concor, ratings, product, points="y").summary()
pairs = pairs.sort_values(["adjusted_p_value", "p_value"])

fig, ax = plt.subplots(figsize=(6, 4.5), layout="constrained")
ax.plot(pairs["adjusted_p_value"], pairs.index.map(" and ".join), "o", color="#0072B2")
ax.axvline(0.05, color="grey", linestyle="dashed")
ax.set(xlim=(0, None), xlabel="Adjusted p-value; the line is at 0.05")
plt.show()

# %%
# Most pairs clearly differ. Chocolates 2 and 5 are the hardest to tell apart.
#
# **Napping.** Here each assessor's sheet is a block, and the blocks are the sample.
sheets = load_napping()
mfa = MultipleFactorAnalysis(partition=(2,) * 11, scale=False, sampling="blocks", **small_sample)
print(differences(mfa.fit(sheets), sheets).summary().nsmallest(5, "p_value").round(3))

# %%
# Several pairs would pass if each were the only one asked about. None is sure once all 45 are
# allowed for.
