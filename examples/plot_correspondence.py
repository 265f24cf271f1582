"""
Eye and hair colour in Caithness
================================

Fisher's table counts 5,387 people by eye and hair colour. Which colours go together, and which
differences on the map are more than sampling noise?
"""

# %%
# The association is beyond doubt, and two axes hold nearly all of it.
import matplotlib.pyplot as plt

from sklearn_concor import CorrespondenceAnalysis
from sklearn_concor.datasets import load_caith
from sklearn_concor.plot import MapDisplay

ca = CorrespondenceAnalysis().fit(load_caith())
print(ca.summary("chi2").round(3), ca.summary().round(3), sep="\n\n")

# %%
# Contributions say which points make an axis, and cos² how well the axis shows a point.
print(ca.summary("columns")[["contribution", "cos2", "mass"]].round(2))

# %%
MapDisplay.from_estimator(ca)
plt.show()

# %%
# The first axis runs from fair to dark, for eyes and hair alike; the second sets the medium
# colours against both ends. Blue and light eyes are hard to tell apart. Black hair is the most
# extreme point and also the least certain, as only 118 people have it.
