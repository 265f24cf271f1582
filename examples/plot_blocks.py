"""
Which blocks of variables relate to which?
==========================================

The wine data hold 13 measurements of 178 wines. Do a wine's phenols and colour follow its
minerals, or what we group here as its body: alcohol, malic acid and proline?
"""

# %%
# Canonical links are squared correlations, so they can be compared between blocks of any size
# and in any units.
import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from sklearn_concor import ConcorGMCano
from sklearn_concor.plot import LinksDisplay
from sklearn_concor.resampling import permutation_test

wines = load_wine(as_frame=True).data.rename(columns={"od280/od315_of_diluted_wines": "od280"})
x_blocks = {
    "minerals": ["ash", "alcalinity_of_ash", "magnesium"],
    "body": ["alcohol", "malic_acid", "proline"],
}
y_blocks = {
    "phenols": ["total_phenols", "flavanoids", "nonflavanoid_phenols", "proanthocyanins"],
    "colour": ["color_intensity", "hue", "od280"],
}
X, Y = (
    wines[x_blocks["minerals"] + x_blocks["body"]],
    wines[y_blocks["phenols"] + y_blocks["colour"]],
)
model = ConcorGMCano(1, x_partition=x_blocks, y_partition=y_blocks).fit(X, Y)

# %%
# The warning is fair: with 178 wines the weights within a weakly linked block are uncertain. A
# permutation test does not depend on them, and says whether each pair is linked at all.
print(permutation_test(model, X, Y, n_permutations=199, random_state=0).pairs.round(3))

# %%
# Correlations with their block's score say what each score stands for.
print(model.summary("x")[["correlation", "block"]].round(2))

# %%
LinksDisplay.from_estimator(model)
plt.show()

# %%
# All four pairs are linked. The body block, led by proline, shares half of its variance with
# colour, about twice what the minerals share with either block.
