"""
Multi-block regression: blood chemistry from a check-up
=======================================================

For 442 diabetes patients, how much of each group of blood values is explained by four things
that need no laboratory: age, sex, body mass index and blood pressure?
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score

from sklearn_concor import ConcorReg
from sklearn_concor.plot import MapDisplay

patients = load_diabetes(as_frame=True, scaled=False).data
X = patients[["age", "sex", "bmi", "bp"]]
names = ["total cholesterol", "LDL", "HDL", "total / HDL", "triglycerides", "glucose"]
Y = patients.filter(regex=r"s\d").set_axis(names, axis=1)
blocks = ("cholesterol",) * 2 + ("HDL",) * 2 + ("metabolic",) * 2

# %%
# A link is the variance that a score of X explains in a block's own score.
model = ConcorReg(1, y_partition=blocks, scale=True).fit(X, Y)
print(model.summary("links")[["link", "standard_error", "share"]].round(2))

# %%
# It is also a regressor, which can be compared with a separate regression for each blood value.
rivals = {
    "one score": ConcorReg(1, y_partition=blocks, scale=True, inference=None),
    "two scores": ConcorReg(2, y_partition=blocks, scale=True, inference=None),
    "least squares": LinearRegression(),
}
print(pd.Series({name: cross_val_score(m, X, Y).mean() for name, m in rivals.items()}).round(3))

# %%
MapDisplay.from_estimator(model)
plt.show()

# %%
# One score, led by body mass index, gives most of the held-out R² of six separate regressions.
# It says much more about the metabolic and HDL blocks than about cholesterol.
