"""
A weighted survey: religion, education and abortion
===================================================

The 2011 Canadian Election Study sampled provinces and households unequally. Its weights scale
2,231 respondents up to 16 million adults, so they must not be taken as repeat counts.
"""

# %%
# Taken as frequencies, the weights would claim 16 million interviews, and every standard error
# would be about a hundred times too small. ``weight_kind="survey"`` ignores their scale.
import matplotlib.pyplot as plt

from sklearn_concor import MultipleCorrespondenceAnalysis
from sklearn_concor.datasets import load_ces11
from sklearn_concor.plot import MapDisplay

survey = load_ces11()
answers = survey[["religion", "ban_abortion", "education", "urban", "gender"]]

# %%
# With two components the fit warns that the second cannot be told from the third, so we keep
# one. By Greenacre's correction it holds most of the association.
mca = MultipleCorrespondenceAnalysis(1, weight_kind="survey", correction="greenacre")
mca.fit(answers, sample_weight=survey["weight"])
print(mca.summary().round(3), mca.summary("variables").round(2), sep="\n\n")

# %%
# The provinces took no part in the fit, but can be placed on its axis.
provinces = mca.supplementary_coordinates(answers, survey["province"], survey["weight"])
print(provinces.sort_values(1).round(2))

# %%
MapDisplay.from_estimator(mca)
plt.show()

# %%
# One dimension joins strong religion, support for a ban and little schooling. Gender and place
# of residence lean along it only slightly. Quebec and British Columbia lie at its secular end,
# Prince Edward Island and New Brunswick at the other.
