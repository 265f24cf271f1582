"""
Specific MCA: attitudes to science
==================================

871 West Germans rated four statements on science in 1993. What divides those who have an
opinion, and who holds which?
"""

# %%
# The neutral answer is made passive: those who gave it stay in the analysis, but it shapes no axis.
# The first two inertias are close, so the map is taken up to a rotation.
import matplotlib.pyplot as plt

from sklearn_concor import MultipleCorrespondenceAnalysis, supplementary
from sklearn_concor.datasets import load_wg93
from sklearn_concor.plot import MapDisplay

survey = load_wg93(background=True)
statements = {
    "A": "We trust science too much",
    "B": "Science does more harm than good",
    "C": "Changing nature makes things worse",
    "D": "Science will save the environment",
}
scale = dict(enumerate(["strongly agree", "agree", "neither", "disagree", "strongly disagree"], 1))
answers = survey[list(statements)].map(scale.get).rename(columns=statements)
mca = MultipleCorrespondenceAnalysis(
    passive=["neither"], correction="benzecri", alignment="procrustes", inference="calibrated"
).fit(answers)
print(mca.summary().round(3))

# %%
# Education and age take no part in the fit. Test values beyond ±2 are unlikely by chance.
levels = survey["edu"].astype(int).map(lambda level: "higher" if level > 3 else "lower")
background = supplementary(mca, answers, survey[["age"]].assign(education=levels))
print(background.summary("categories")["test_value"].round(1))
print(background.summary("features").round(2))

# %%
MapDisplay.from_estimator(mca, supplementary=background)
plt.show()

# %%
# The first axis runs from trust in science to distrust, and the second from mild opinions to strong
# ones. The last statement follows only the second. Older and less educated people lean to distrust.
