"""Whether data that come to a fitted estimator again give its points, and keep its design."""

from collections.abc import Callable
from itertools import compress
from math import isclose
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._core.sampling.record import SampleRecord
from ..._input.data import NOT_EXCHANGEABLE, Data
from ..._input.tables.matching import places_of
from ..._messages import warn
from ..._results.fitted_map import FittedMap
from ...exceptions import SuspectDataWarning

#: What is made of the data, for each use that goes by the design as it is given.
_RESULTS = {"resamples": "the bootstrap", "permutations": "the test", "shares": "the shares"}


class Matched(NamedTuple):
    """Each stored point's place in a refit, and the signs (n, r) that take it back."""

    places: Array
    signs: Array


def match_points(fitted: FittedMap, again: FittedMap, name: str) -> Matched | None:
    """Find the points of one set by their labels, or else by position; None if they have moved."""
    points, of_refit = fitted.point_sets[name], again.point_sets.get(name)
    if of_refit is None or of_refit.centers.shape != points.centers.shape:
        return None
    frames, tolerance = points.groups * bool(fitted.scored), 1e-5 * np.abs(points.centers).max()
    for places in (places_of(points.labels, of_refit.labels), np.arange(len(frames))):
        centers = of_refit.centers[places]
        agreement = pd.DataFrame(points.centers * centers).groupby(frames).transform("sum")
        signs = np.where(agreement < 0, -1.0, 1.0)
        if np.abs(centers * signs - points.centers).max() <= tolerance:
            return Matched(places, signs)
    return None


def check_design_kept(
    fitted: FittedMap, again: FittedMap, data: Data, strata_are_clusters: Callable[[], bool]
) -> None:
    """Object if data that are resampled come without the weights, clusters or strata of the fit.

    As for all rows that are given again, that is an error for the fit's own, and else a warning.
    """
    record = again.sample
    if record is None or data.use not in _RESULTS:
        return
    are_own = _look_alike(fitted, again, data)
    dropped = _dropped(fitted, record, data, are_own)
    if not dropped:
        return

    stored = cast(SampleRecord, fitted.sample)  # Only a record names weights, or clusters alone.
    shuffles_rows = data.use == "permutations" and record.sampled != "blocks"
    remedy = "Pass the same here, or for other rows theirs."
    if shuffles_rows and "clusters" in dropped:
        remedy = NOT_EXCHANGEABLE
        if data.strata is not None:
            if strata_are_clusters():
                return
            remedy = "Shuffling allows for them only if each stratum lies within one cluster."
            are_own &= (record.n_strata or 0) < stored.n_units
    elif shuffles_rows and "sample_weight" in dropped and stored.survey:
        remedy = "It takes no survey weights, and so is about the sample, not the population."

    message = (
        f"The estimator was fitted with {' and '.join(dropped)}, which {_RESULTS[data.use]} would "
        f"ignore. {remedy} If these rows are independent and count alike, pass an unfitted copy, "
        "sklearn.base.clone(estimator)."
    )
    # Without their weights, the fit's rows are known by their number alone.
    if dropped[0] == "sample_weight":
        are_own = len(dropped) > 1 and record.n_rows == stored.n_rows
    if are_own:
        raise ValueError(message)
    warn(message, SuspectDataWarning)


def _look_alike(fitted: FittedMap, again: FittedMap, data: Data) -> bool:
    """Compare the components; or the inertia of y, as a partition fits only some columns of X."""
    stored, values = fitted.scree.values, again.scree.values
    if data.use == "shares":
        inertia = float(divide(stored[0], fitted.shares[0]))
        if not isclose(inertia, round(inertia)):  # Scaled columns have their number in any rows.
            return isclose(inertia * again.shares[0], values[0], rel_tol=1e-7)
    r = min(len(stored), len(values))
    return np.allclose(stored[:r], values[:r], rtol=1e-7, atol=0)


def _dropped(fitted: FittedMap, record: SampleRecord, data: Data, are_own: bool) -> list[str]:
    """Name the arguments of the fit that these data lack, and that matter to their use."""
    stored, takes_design = fitted.sample, data.use != "shares"
    if stored is None:  # Formats 1 and 2 know only their degrees of freedom.
        had_fewer = fitted.links.degrees_of_freedom < record.degrees_of_freedom
        return ["clusters or strata"] * (
            takes_design and are_own and had_fewer and not data.unit_labels
        )
    as_many = isclose(record.n_observations, stored.n_observations) or (
        record.n_clusters == stored.n_units
    )
    weights = stored.weighted and not (record.weighted or (are_own and as_many))
    # The clusters' means are independent, and a panel's test does not depend on its strata.
    n_draws = record.n_rows if record.survey else record.n_observations
    are_single = stored.n_clusters == record.n_rows == n_draws
    clusters = stored.n_clusters is not None and not are_single and data.clusters is None
    strata = (stored.n_strata or 0) > 1 and data.strata is None and (are_own or weights)
    strata &= not (data.use == "permutations" and record.sampled == "blocks")
    lacks = weights, clusters and takes_design, strata and takes_design
    return list(compress(["sample_weight", "clusters", "strata"], lacks))
