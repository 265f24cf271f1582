"""
A sensory panel: Loire wines
============================

A panel scored 21 wines on their odour at rest, their look, their odour after shaking and their
taste. Do these four agree, and which of them foretell the taste?
"""

# %%
# MFA gives each block the same say, however many scores it has.
import matplotlib.pyplot as plt

from sklearn_concor import Concor, MultipleFactorAnalysis
from sklearn_concor.datasets import load_loire_wines
from sklearn_concor.plot import CorrelationCircleDisplay, ScoresDisplay

wines = load_loire_wines()
scores = wines.iloc[:, 2:29]
blocks = ["odour at rest"] * 5 + ["look"] * 3 + ["odour after shaking"] * 10 + ["taste"] * 9
mfa = MultipleFactorAnalysis(partition=blocks, alignment="procrustes", inference="calibrated")
print(mfa.fit(scores).summary("blocks")["inertia"].round(2))

# %%
# Each wine is joined to where each block alone would put it.
ScoresDisplay.from_estimator(mfa, scores)
CorrelationCircleDisplay.from_estimator(mfa, cutoff=0.75)
plt.show()

# %%
# Concor asks a directed question: which direction of taste goes with each block before tasting?
taste, before = scores.iloc[:, 18:], scores.iloc[:, :18]
concor = Concor(
    1, y_partition=blocks[:18], scale=True, block_scaling="inertia", inference="calibrated"
).fit(taste, before)
print(concor.summary("links")[["link", "lower", "upper", "correlation"]].round(2))
ScoresDisplay.from_estimator(concor, taste, before, panels="pairs")
plt.show()

# %%
# All four blocks share the first axis, while the second is mostly the odour of two wines. Look and
# odour after shaking foretell the taste better than odour at rest.
