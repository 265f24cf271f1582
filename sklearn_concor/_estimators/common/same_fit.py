"""Whether data that come to a fitted estimator again give its points, and keep its design."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._input.data import NOT_EXCHANGEABLE, Data
from ..._input.tables.matching import places_of
from ..._messages import warn
from ..._results.fitted_map import FittedMap
from ...exceptions import SuspectDataWarning


class Matched(NamedTuple):
    """Each stored point's place in a refit, and the signs (n, r) that take it back."""

    places: Array
    signs: Array


def match_points(fitted: FittedMap, again: FittedMap, name: str) -> Matched | None:
    """Find the points of one set by their labels, or else by position; None if they have moved."""
    points, of_refit = fitted.point_sets[name], again.point_sets.get(name)
    if of_refit is None or of_refit.centers.shape != points.centers.shape:
        return None
    places = places_of(points.labels, of_refit.labels)
    centers, frames = of_refit.centers[places], points.groups * bool(fitted.scored)
    agreement = pd.DataFrame(points.centers * centers).groupby(frames).transform("sum")
    signs = np.where(agreement < 0, -1.0, 1.0)
    is_same = np.abs(centers * signs - points.centers).max() <= 1e-5 * np.abs(points.centers).max()
    return Matched(places, signs) if is_same else None


def check_design_kept(fitted: FittedMap, again: FittedMap, data: Data, what: str) -> None:
    """Object if data that are resampled come without the weights, clusters or strata of the fit.

    As for all rows that are given again, that is an error for the fit's own, and else a warning.
    """
    stored, record = fitted.sample, again.sample
    if record is None:
        return
    r = min(fitted.n_components, again.n_components)
    are_own = np.allclose(fitted.scree.values[:r], again.scree.values[:r], rtol=1e-7, atol=0)
    if stored is None:  # Formats 1 and 2 know only their degrees of freedom.
        is_dropped = fitted.links.degrees_of_freedom < record.degrees_of_freedom
        dropped = ["clusters or strata"] * (are_own and is_dropped and not data.unit_labels)
    else:
        lacks_weights = stored.weighted and not record.weighted and not are_own
        lacks_weights &= record.n_rows >= stored.n_rows
        are_own |= lacks_weights and stored.has_design
        # The clusters' means are independent, and shuffling within the clusters allows for them.
        n_units = record.n_strata if data.use == "permutations" else None
        lacks_clusters = stored.n_clusters not in (None, record.n_rows) and data.clusters is None
        lacks_clusters &= (n_units or 0) < (stored.n_clusters or 0)
        lacks_strata = (stored.n_strata or 0) > 1 and data.strata is None and are_own
        lacks = {"sample_weight": lacks_weights}
        if data.use != "shares":
            lacks |= {"clusters": lacks_clusters, "strata": lacks_strata}
        dropped = [name for name, is_dropped in lacks.items() if is_dropped]
    if not dropped:
        return

    remedy = "Pass the same here, or for other rows theirs."
    if data.use == "permutations" and record.sampled != "blocks" and "clusters" in dropped:
        remedy = NOT_EXCHANGEABLE
    message = (
        f"The estimator was fitted with {' and '.join(dropped)}, which {what} would ignore. "
        f"{remedy} If these rows are independent and count alike, pass an unfitted copy, "
        "sklearn.base.clone(estimator)."
    )
    if are_own and dropped != ["sample_weight"]:
        raise ValueError(message)
    warn(message, SuspectDataWarning)
