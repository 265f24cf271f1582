"""
A clustered survey: Californian schools
=======================================

126 schools were sampled in 40 districts, with unequal probabilities. How do their results go with
their pupils' background, and how much of that would another sample repeat?
"""

# %%
# Schools of one district are alike, so the sample is worth far fewer than 126 independent ones.
# ``clusters`` says so. The weights are sampling weights, not repeat counts, hence
# ``weight_kind="survey"``.
import matplotlib.pyplot as plt

from sklearn_concor import PrincipalComponentAnalysis
from sklearn_concor.datasets import load_schools
from sklearn_concor.plot import MapDisplay

schools = load_schools()
names = {
    "api00": "test results",
    "meals": "subsidised meals",
    "ell": "learning English",
    "col.grad": "graduate parents",
    "full": "qualified teachers",
    "emer": "emergency teachers",
}
X = schools[list(names)].rename(columns=names)
options = {"n_components": 1, "scale": True, "weight_kind": "survey"}
pca = PrincipalComponentAnalysis(**options)
pca.fit(X, sample_weight=schools["pw"], clusters=schools["dnum"])
print(pca.summary().round(2))

# %%
# For comparison, the same map as if the schools had been drawn one by one.
naive = PrincipalComponentAnalysis(**options).fit(X, sample_weight=schools["pw"])
axes = plt.subplots(1, 2, figsize=(9, 3.2), sharex=True, sharey=True, layout="constrained")[1]
MapDisplay.from_estimator(naive, ax=axes[0]).ax_.set_title("Clusters ignored")
MapDisplay.from_estimator(pca, ax=axes[1]).ax_.set_title("With clusters")
plt.show()

# %%
# One axis sets good results and graduate parents against poverty. The teachers' place on it, which
# looks settled if the districts are ignored, is much less certain.
