"""A first tour: CA, MCA and a search over partitions. Saves a map and a report."""

import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_concor import ConcorGM, CorrespondenceAnalysis, MultipleCorrespondenceAnalysis, report
from sklearn_concor.datasets import load_hair_eye, load_titanic
from sklearn_concor.plot import MapDisplay

SHOWN = ["coordinate", "standard_error"]

print("Correspondence analysis of hair and eye colour")
ca = CorrespondenceAnalysis().fit(load_hair_eye())
print(ca.summary().round(3), ca.summary("rows")[SHOWN].round(3), sep="\n\n")

print("\nMultiple correspondence analysis of the people on the Titanic")
mca = MultipleCorrespondenceAnalysis().fit(load_titanic())
print(mca.summary("categories")[SHOWN].round(3))

print("\nWhich blocks of the worst cell measurements go with the size and shape of the mean ones?")
cells = load_breast_cancer(as_frame=True).data
X, Y = cells.filter(like="mean"), cells.filter(like="worst")
by_kind = ("size", "shape", "size", "size", *["shape"] * 6)
candidates = {"one block": None, "two halves": (5, 5), "size and shape": by_kind}
search = GridSearchCV(
    ConcorGM(1, x_partition=by_kind, scale=True),
    {"y_partition": list(candidates.values())},
    cv=KFold(5, shuffle=True, random_state=0),
).fit(X, Y)
scores = pd.Series(search.cv_results_["mean_test_score"], index=list(candidates))
print(scores.round(3).to_frame("held-out score"), end="\n\n")
print(search.best_estimator_.summary("links")[["link", "standard_error"]].round(3))

MapDisplay.from_estimator(ca).figure_.savefig("quickstart.png", dpi=120)
print("\nSaved the map of hair and eye colour, with 95% ellipses, as quickstart.png")
report(mca, load_titanic(), title="The people on the Titanic").to_html("quickstart.html")
print("Saved a report on the Titanic as quickstart.html: open it in a browser")
