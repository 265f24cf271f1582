"""
A report to hand on
===================

One call writes up the attitudes to science of 871 people. The report below is live: point at a
category of its map, choose other axes, or search for an answer.
"""

# %%
from sklearn_concor import MultipleCorrespondenceAnalysis, report
from sklearn_concor.datasets import load_wg93
from sklearn_concor.plot import MapDisplay

survey = load_wg93(background=True)
statements = {
    "A": "Too much trust",
    "B": "More harm than good",
    "C": "Leave nature alone",
    "D": "Science will save us",
}
scale = ["strongly agree", "agree", "neither", "disagree", "strongly disagree"]
answers = survey[list(statements)].rename(columns=statements).map(lambda code: scale[code - 1])
mca = MultipleCorrespondenceAnalysis(n_components=3, alignment="procrustes").fit(answers)

report(
    mca,
    answers,
    groups=survey["sex"],
    supplementary=survey[["age", "edu"]],
    title="Attitudes to science",
)

# %%
# For a paper, the same map comes from matplotlib.
display = MapDisplay.from_estimator(mca)
