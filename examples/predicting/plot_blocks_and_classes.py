"""
Blocks against classes, before a classifier
===========================================

Three kinds of measurement were made on 178 wines of three cultivars, as several omics are on one
set of tumours. Which block separates which classes, and how well do their scores classify?
"""

# %%
# The classes are the second table. ``block_scaling`` keeps a large block from drowning the others.
# The warning is about the weights of the three classes, which fill a plane; we do not read those.
import matplotlib.pyplot as plt
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_concor import ConcorGM
from sklearn_concor.plot import CorrelationCircleDisplay, ScoresDisplay

X, y = load_wine(return_X_y=True, as_frame=True)
X = X.rename(columns={"od280/od315_of_diluted_wines": "od280"})
cultivar = (y + 1).map("cultivar {}".format).rename(None)
blocks = {
    "body": ["alcohol", "malic_acid", "proline"],
    "minerals": ["ash", "alcalinity_of_ash", "magnesium"],
    "phenols and colour": list(X.loc[:, "total_phenols":"od280"]),
}
model = ConcorGM(
    x_partition=blocks,
    scale=True,
    block_scaling="inertia",
    alignment="procrustes",
).fit(X, cultivar)

# %%
ScoresDisplay.from_estimator(model, X, cultivar)
CorrelationCircleDisplay.from_estimator(model, cutoff=0.5)
plt.show()

# %%
# The scores were fitted to the classes, and pure noise would look separated too. With ``cv``, each
# wine is placed by a fit that has not seen it. The cultivars stay apart.
ScoresDisplay.from_estimator(model, X, cultivar, cv=5)
plt.show()

# %%
# Likewise, only held-out wines can say how well the scores classify.
pipeline = make_pipeline(clone(model).set_params(inference=None), LogisticRegression(C=10))
print(f"Held-out accuracy: {cross_val_score(pipeline, X, cultivar).mean():.0%}")
