"""What figures, resampling and supplementary variables may ask of an estimator."""

from dataclasses import replace
from itertools import compress
from math import isclose
from typing import cast

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Array, divide
from ..._core.problems import Solution
from ..._core.sampling.designs import SampleRecord
from ..._input.conditions import read_conditions
from ..._input.data import Data
from ..._input.sample.designs import crossed, hold_whole, label_codes
from ..._input.tables.table import Table
from ..._input.values.categories import chosen_categories
from ..._messages import warn
from ..._results import doubts
from ..._results.advice import CALIBRATE, Doubt, advise
from ..._results.first_use import attempt_inference
from ..._results.fitted_map import FittedMap
from ..._results.inference import Inference
from ..._results.planning import plan_for
from .base import Estimator
from .given import GivenRows, Matched, are_errors_of, match_points, other_data, refit_matrix

#: What is made of the data, for each use that goes by the design as it is given.
_RESULTS = {"resamples": "the bootstrap", "permutations": "the test", "shares": "the shares"}


def fitted_map(estimator: object) -> FittedMap:
    """Return the map of a fitted estimator of this package, for a use of its ellipses."""
    ours = _fitted(estimator)
    ours._use_inference()
    return ours._map


def stored_map(estimator: object) -> FittedMap:
    """Return that map for a use of its estimates and standard errors alone."""
    return _fitted(estimator)._map


def steps_of(estimator: object) -> list[BaseEstimator]:
    """List the steps that a Pipeline's data pass through, of which the last must be ours."""
    steps = _flattened(estimator)
    _ours(steps[-1] if steps else estimator)
    return steps


def _flattened(estimator: object) -> list[BaseEstimator]:
    if not isinstance(estimator, Pipeline):
        return [] if estimator in (None, "passthrough") else [estimator]
    return [inner for _, step in estimator.steps for inner in _flattened(step)]


def with_design(estimator: object, data: Data) -> Data:
    """Add the weights, clusters and strata of the fit that were left out, if these are its rows."""
    ours, names = _ours(estimator), ["sample_weight", "clusters", "strata"]
    if ours._memory is None:
        return data
    if data.use == "permutations" and ours._sampled != "rows":
        return data
    completed = ours._memory.completed(data, names)
    are_added = completed.clusters is not data.clusters
    if not are_added or data.strata is None or data.use not in ("permutations", "shares"):
        return completed
    # Other strata join the fit's clusters, or else lie within them and take their place.
    remembered = ours._memory.design
    clusters = crossed(*(label_codes(remembered[name]) for name in names[1:] if name in remembered))
    is_kept = data.use == "shares" or hold_whole(label_codes(data.unit_labels[0].data), clusters)
    return replace(completed, clusters=clusters if is_kept else None)


def solve_copy(estimator: object, data: Data, **parameters: object) -> tuple[FittedMap, Solution]:
    """Fit a copy of the estimator without ellipses; its solution holds the prepared problem."""
    ours = _ours(estimator)
    copy, solution = ours._solve_copy(data, complete=False, **parameters)
    if hasattr(ours, "n_components_"):
        _check_design_kept(ours, copy._map, data)
    return copy._map, solution


def solve_again(estimator: object, data: Data, name: str, who: str) -> tuple[Solution, Matched]:
    """Solve a fit's problem again, and find the stored points of one set in its solution."""
    ours = _fitted(estimator)
    if ours._sampled != "rows":
        return refit_matrix(ours, data, name, who)
    given = given_rows(ours, data, who)
    return given.require_refit(who).solution, given.matched(name, who)


def fit_again(estimator: object, data: Data, who: str) -> Solution:
    """Repeat a fit with its warnings but without resamples, and require the same results."""
    ours = _fitted(estimator)
    fitted, errors = ours._map, ours._map.links.errors
    copy = clone(ours).set_params(inference=None if errors is None else "auto")  # Never used.
    solution: Solution = copy._fit(data)
    again = copy._map

    old, new = fitted.scree.values, again.scree.values
    is_same = old.shape == new.shape and np.allclose(old, new, rtol=0, atol=1e-7 * old.max())
    is_same = is_same and all(match_points(fitted, again, name) for name in fitted.point_sets)
    is_same = is_same and (
        again.links.errors is None or are_errors_of(again.links.errors, fitted.links)
    )
    is_same &= isclose(*(getattr(each, "_n_observations", 1) for each in (ours, copy)))
    if fitted.sample and again.sample:
        is_same &= fitted.sample.has_units_of(again.sample)
        is_same &= isclose(fitted.sample.n_observations, again.sample.n_observations, rel_tol=1e-6)
    if not is_same:
        raise other_data(ours, who)
    if ours._sampled == "rows":  # The same moments can come from other rows, as from shifted ones.
        GivenRows.of(ours, data, who).require_refit(who)
    return solution


def column_flags(estimator: object, table: Table) -> dict[str, Array]:
    """Give `conditions`, and an ordination's `categorical_features`, as flags for this X."""
    ours, flags = _ours(estimator), {}
    if hasattr(ours, "conditions"):
        flags["conditions"] = read_conditions(ours.conditions, table)
        if hasattr(ours, "categorical_features"):
            flags["categorical_features"] = chosen_categories(table, ours.categorical_features)
    return flags


def check_freedom(solution: Solution) -> bool:
    """Tell whether the sample has degrees of freedom, and warn as `fit` does if it has none."""
    problem = solution.problem
    if problem.degrees_of_freedom < 1:
        advise(doubts.small_sample(problem.record), {}, problem)
    return problem.degrees_of_freedom >= 1


def given_rows(estimator: object, data: Data, who: str) -> GivenRows:
    """Give a fitted estimator of this package rows again."""
    ours = _fitted(estimator)
    return GivenRows.of(ours, with_design(ours, data) if ours._sampled == "rows" else data, who)


def further_inference(
    estimator: object,
    data: Data,
    solution: Solution,
    concerns: list[Doubt],
    cosines: Array | None = None,
) -> tuple[Inference, list[Doubt]]:
    """Treat a solution that is derived from the fit's as the fit's own was, with its resamples.

    Its points get these `cosines`. The `concerns` are returned too, with any more.
    """
    ours = _fitted(estimator)
    if any(points.calibrated for points in ours.confidence_ellipses_.values()):
        concerns = [*concerns, Doubt("the fit's own ellipses needed calibration", CALIBRATE)]
    is_needed = any(doubt.is_mended_by_calibration for doubt in concerns)
    plan = plan_for(ours.inference, solution, is_needed)
    solved = None
    if ours._memory and plan.calibration and plan.calibration.n_jobs in (None, 1):
        solved = ours._memory.solved_for(data, solution.of_fit)
    unasked = ours.inference == "auto"
    inference, failure = attempt_inference(solution, plan, unasked, solved=solved, cosines=cosines)
    return inference, concerns + failure


def _strata_are_clusters(estimator: Estimator, data: Data) -> bool:
    """Tell whether these strata, taken as clusters, give the standard errors of the fit."""
    if estimator._map.links.errors is None:
        return False
    as_clusters = replace(data, clusters=data.strata, strata=None)
    try:
        return GivenRows.of(estimator, as_clusters, "permutation_test").refit is not None
    except ValueError:
        return False


def _fitted(estimator: object) -> Estimator:
    ours = _ours(estimator)
    check_is_fitted(ours)
    return ours


def _ours(estimator: object) -> Estimator:
    if not isinstance(estimator, Estimator):
        raise TypeError(
            f"estimator must be one of sklearn_concor's; got {type(estimator).__name__}. Pass that "
            "step of a Pipeline with the data that reach it, or a search's best_estimator_. If y "
            "guided an earlier step or the search, selection bias makes noise look real: give "
            "permutation_test the Pipeline up to that step, or test with "
            "sklearn.model_selection.permutation_test_score, or on held-out rows."
        )
    return estimator


def _check_design_kept(estimator: Estimator, again: FittedMap, data: Data) -> None:
    """Object if data that are resampled come without the weights, clusters or strata of the fit.

    That is an error for a bootstrap, and for a test of the fit's own rows; else a warning.
    """
    fitted, record = estimator._map, again.sample
    if record is None or data.use not in _RESULTS:
        return
    are_own = _look_alike(fitted, again, data)
    dropped = _dropped(fitted, record, data, are_own)
    if not dropped:
        return

    stored = cast(SampleRecord, fitted.sample)  # Only a record names weights, or clusters alone.
    remedy = "Pass the same here, or for other rows theirs."
    shuffles_rows = data.use == "permutations" and record.sampled != "blocks"
    if shuffles_rows and "clusters" in dropped and data.strata is not None:
        if _strata_are_clusters(estimator, data):
            return
        remedy += " Strata can take their place only if each stratum lies within one cluster."
        are_own &= (record.n_strata or 0) < stored.n_units

    message = (
        f"The estimator was fitted with {' and '.join(dropped)}, which {_RESULTS[data.use]} would "
        f"ignore. {remedy} If these rows are independent and count alike, pass an unfitted copy, "
        "sklearn.base.clone(estimator)."
    )
    # Without their weights, the fit's rows are known by their number alone.
    if dropped[0] == "sample_weight":
        are_own = (len(dropped) > 1 or not stored.survey) and record.n_rows == stored.n_rows
    if data.use == "shares" and (dropped[0] == "clusters" or stored.survey):
        are_own = False  # The shares then describe the sample.
    if are_own or data.use == "resamples":
        raise ValueError(message)
    warn(message)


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
    lacks = weights, clusters, strata and takes_design
    return list(compress(["sample_weight", "clusters", "strata"], lacks))
