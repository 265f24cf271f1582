"""
MCA as a step before a classifier
=================================

A ``ColumnTransformer`` sends the categorical answers of the 2011 Canadian Election Study through
MCA and a numeric column through a scaler. How many axes does a classifier need, to predict who
would ban abortion?
"""

# %%
# Nobody reads the ellipses of the many fits in a search, so we skip them. Province has ten
# levels and education six; MCA turns them and the rest into a few dense columns.
import matplotlib.pyplot as plt
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import MultipleCorrespondenceAnalysis
from sklearn_concor.datasets import load_ces11

survey = load_ces11()
X, y = survey.assign(religion=survey["religion"].cat.codes), survey["ban_abortion"]

mca = MultipleCorrespondenceAnalysis(inference=None)
columns = ColumnTransformer(
    [
        ("background", mca, ["province", "education", "urban", "gender"]),
        ("religion", StandardScaler(), ["religion"]),
    ]
)
counts = [1, 2, 4, 6, 12, 16]
search = GridSearchCV(
    make_pipeline(columns, LogisticRegression()),
    {"columntransformer__background__n_components": counts},
    scoring="roc_auc",
    cv=StratifiedKFold(5, shuffle=True, random_state=0),
).fit(X, y)

# %%
results = search.cv_results_
fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.errorbar(counts, results["mean_test_score"], results["std_test_score"], marker="o", capsize=3)
ax.set(xlabel="MCA components", ylabel="Held-out ROC AUC, ± spread over folds", xticks=counts)
plt.show()

# %%
# Beside religion, one axis of the social background predicts as well as all sixteen: the
# differences are smaller than the spread between folds.
