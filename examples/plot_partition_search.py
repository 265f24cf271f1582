"""
Choosing a partition with GridSearchCV
======================================

The breast cancer data describe cell nuclei by ten features, each as a mean and as a worst value.
Into which blocks should the worst values be cut, to reproduce their covariances with the means?
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_concor import ConcorGM

cells = load_breast_cancer(as_frame=True).data
X, Y = cells.filter(like="mean"), cells.filter(like="worst")
kinds = ("size", "texture", "size", "size", "detail", *["outline"] * 3, "detail", "detail")
candidates = {
    "one block": None,
    "alternate columns": ("odd", "even") * 5,
    "two halves": (5, 5),
    "size and the rest": tuple("size" if kind == "size" else "rest" for kind in kinds),
    "four kinds": kinds,
    "ten single columns": (1,) * 10,
}

# %%
# The estimator's own score is the share of the held-out cross-covariance that it reproduces.
search = GridSearchCV(
    ConcorGM(1, x_partition=kinds, scale=True, inference=None),
    {"y_partition": list(candidates.values())},
    cv=KFold(5, shuffle=True, random_state=0),
).fit(X, Y)
results = pd.DataFrame(search.cv_results_, index=list(candidates))

fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.errorbar(results["mean_test_score"], results.index, xerr=results["std_test_score"], fmt="o")
ax.set_xlabel("Held-out share of cross-covariance, ± spread over folds")
plt.show()

# %%
# An arbitrary cut gains nothing over one block. Four kinds of feature do as well as ten single
# columns, within the spread between folds, and are the simplest partition that does.
