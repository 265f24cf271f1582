"""
Sensory panels: wines and chocolates
====================================

Which products does a panel tell apart? The products are fixed and the assessors are the sample, so
an ellipse says where another panel would put its product.
"""

# %%
# **Napping.** Eleven assessors each laid out ten Loire wines on a sheet, the alike close together.
# Each sheet is a block, whose two coordinates are not scaled.
import matplotlib.pyplot as plt

from sklearn_concor import ConcorCano, MultipleFactorAnalysis, differences, supplementary
from sklearn_concor.datasets import load_chocolates, load_napping
from sklearn_concor.plot import BlocksDisplay, CorrelationCircleDisplay, LinksDisplay, MapDisplay
from sklearn_concor.resampling import permutation_test

small_sample = {"alignment": "procrustes", "inference": "calibrated"}
sheets = load_napping().rename(index=lambda name: name.lstrip("0123456789 "))
mfa = MultipleFactorAnalysis(
    partition=lambda column: f"assessor {column[1:]}",
    scale=False,
    sampling="blocks",
    **small_sample,
).fit(sheets)
MapDisplay.from_estimator(mfa)
plt.show()

# %%
# Touraine wines (T) lie apart from Vouvrays (V), but eleven assessors leave much in doubt. Overlap
# is no test, so ask which pairs differ. None is sure once all 45 are allowed for.
wines = differences(mfa, sheets).summary()
print(wines.nsmallest(5, "p_value").round(3))

# %%
# Which assessors follow which axis, and who agrees with whom?
BlocksDisplay.from_estimator(mfa, level=None)
LinksDisplay.from_estimator(mfa)
plt.show()

# %%
# **Ratings.** 29 assessors each rated six chocolates twice. In such a long table the product is the
# class, and the assessor the cluster. First: do the products differ at all, within assessors?
tastings = load_chocolates()
ratings, product = tastings.loc[:, "CocoaA":], tastings["Product"]
assessor = tastings["Panelist"]
concor = ConcorCano(shrinkage=(1, 0), **small_sample)  # The ratings keep their own units.
test = permutation_test(concor, ratings, product, strata=assessor, by="components", random_state=0)
print(test.sequential.round(3))

# %%
# They do, on both axes. The map is the PCA of the products' mean ratings.
concor.fit(ratings, product, clusters=assessor)
products = supplementary(concor, ratings, product, product, clusters=assessor)
MapDisplay.from_estimator(concor, points="supplementary", supplementary=products)
CorrelationCircleDisplay.from_estimator(concor, points="x")
plt.show()

# %%
# Chocolate 3 is the milky and sweet one, and chocolate 1 the most bitter. The closest pairs:
chocolates = differences(concor, ratings, product, points="y", clusters=assessor).summary()
print(chocolates.nlargest(3, "p_value").round(3))
