"""The levels of a triplot's factors, at the mean scores of their rows."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._estimators.common.given import GivenRows
from ...ellipses import Ellipses
from .sets import bare


def among_drawn_rows(levels: Ellipses, given: GivenRows, scores: Array, places: Array) -> Ellipses:
    """Move centroids to the means of these scores, if the fit estimated gaps in these rows.

    Otherwise the fit's centroids are those means already. The `places` are the levels' positions
    among the coded columns of X.
    """
    fitted, record = given.fitted, given.fitted.sample
    if not given.may_have_gaps or record is None:
        return levels
    lacks_weights = record.weighted and given.data.sample_weight is None
    if lacks_weights or given.present.sum() != record.n_rows:
        return levels

    table = given.tables[0]
    frame = pd.DataFrame(table.data)
    columns = table.column_labels.tolist()
    centers = levels.centers.copy()
    labels = fitted.point_sets[fitted.arrows or "x"].labels[places]
    for center, (variable, level) in zip(centers, labels, strict=True):
        inside = frame.iloc[:, columns.index(variable)].isin([level]).to_numpy() & given.present
        if inside.any():
            center[:] = np.average(scores[inside], axis=0, weights=given.masses[inside])
    return bare(levels.labels, centers)
