"""
Missing values: New York's air
==============================

On 153 days of 1973, ozone was measured on only 116, and sunshine on 146. How does ozone go with the
weather, and how sure is that, given the gaps?
"""

# %%
# ``handle_missing="estimate"`` takes the table as it is. Every observed cell counts, and the
# ellipses allow for those that are missing.
import warnings

import matplotlib.pyplot as plt
from sklearn.base import clone

from sklearn_concor import DoubtfulEllipsesWarning, PrincipalComponentAnalysis
from sklearn_concor.datasets import load_airquality
from sklearn_concor.plot import CorrelationCircleDisplay, ScoresDisplay

air = load_airquality()
X = air[["Ozone", "Solar.R", "Wind", "Temp"]]
pca = PrincipalComponentAnalysis(scale=True, handle_missing="estimate", alignment="procrustes")
pca.fit(X)
print(pca.summary("features")[["coordinate", "standard_error"]].round(3))
CorrelationCircleDisplay.from_estimator(pca, ellipses=True)
plt.show()

# %%
# The first axis sets hot, still days with much ozone against cool and windy ones. July and August
# lie at its hot end. June lacks 21 of its 30 ozone readings, and its ellipse allows for that.
names = {5: "May", 6: "June", 7: "July", 8: "August", 9: "September"}
months = air["Month"].astype("category").cat.as_ordered().cat.rename_categories(names)
ScoresDisplay.from_estimator(pca, X, groups=months)
plt.show()

# %%
# The days with gaps are drawn at their expected places, and ``impute`` gives the values behind
# these. They are linear predictions, so the ozone of a cold and windy day can come out below zero.
print(pca.impute(X).iloc[3:7].round(1))

# %%
# Filling each gap with its column's mean would take guesses for measurements, and weaken ozone's
# link with the weather. The first use of the ellipses warns of that.
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", DoubtfulEllipsesWarning)
    filled = clone(pca).fit(X.fillna(X.mean()))
    filled.summary()
print(caught[0].message)
print(f"Ozone on the first axis: {filled.loadings_[0, 0]:.3f}, not {pca.loadings_[0, 0]:.3f}")
