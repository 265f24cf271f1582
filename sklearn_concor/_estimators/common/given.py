"""Rows that a user passes to a fitted estimator again: its training rows, or others."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from sklearn.utils.validation import has_fit_parameter

from ..._core.arrays import Array
from ..._core.maps import Pairs
from ..._core.methods.shared.scoring import ScoredSolution
from ..._core.problems import MomentProblem, Solution
from ..._core.sampling.designs import SampleRecord
from ..._core.uncertainty import delta_method
from ..._input.data import Data
from ..._input.sample.weights import NO_ROWS, weight_values
from ..._input.suspect.fitted_groups import telling_column
from ..._input.tables.matching import check_paired, places_of
from ..._input.tables.table import Table, read_table, take_rows
from ..._input.values.categories import NO_VALUE
from ..._messages import name_points, warn
from ..._results.fitted_map import Estimates, FittedMap
from ..._typing import Label, TableLike
from ...exceptions import SuspectDataWarning
from .base import Estimator, WeightedEstimator

_PASS_WEIGHTS = "Pass the same sample_weight or, for other rows, theirs or ones."
_PASS_CLUSTERS = "Pass their clusters or, if they are independent, clusters=range(len(X))."
_NEEDS_ROWS = (
    'supplementary needs rows that are observations: fit with sampling="rows". To place further '
    "rows or columns of counts, use transform or transform_columns."
)
#: Why no variable can be placed by the rows of X, for whatever was sampled instead.
_NOT_OBSERVATIONS = {
    "cells": _NEEDS_ROWS,
    "columns": _NEEDS_ROWS,
    "entries": "The rows of SVDBip are not observations; use ConcorGM or PCA.",
    "blocks": 'With sampling="blocks" the rows are fixed, so no variable or group of them has an '
    'ellipse. Compare the rows with differences(points="rows"). To place variables on the same '
    'map, fit with sampling="rows" and inference=None.',
}


class NotPlaceableError(TypeError, ValueError):
    """Supplementary variables need the very rows of a fit, and these must be observations."""


class Refit(NamedTuple):
    """The fit's solution, and the signs (n_blocks, r) that take its axes to the stored ones."""

    solution: ScoredSolution
    signs: Array
    map: FittedMap


class Matched(NamedTuple):
    """Each stored point's place in a refit, and the signs (n, r) that take it back."""

    places: Array
    signs: Array


class Followed(NamedTuple):
    """A column of ``"X"`` or ``"y"`` that some groups follow."""

    table: str
    label: Label
    is_condition: bool


@dataclass(frozen=True)
class GivenRows:
    """Rows in memory. As in `fit`, those that hold no weight are absent whatever they contain.

    Attributes
    ----------
    tables : list of Table
        X and, if it is given to an estimator of two tables, y.
    weights : ndarray of shape (n,)
        Ones by default.
    masses : ndarray of shape (n,)
        The same times the rows' totals, in a method that weighs rows by these.
    """

    estimator: Estimator
    fitted: FittedMap
    data: Data
    tables: list[Table]
    weights: Array
    masses: Array

    @classmethod
    def of(cls, estimator: Estimator, data: Data, who: str) -> GivenRows:
        """Line up the tables, the weights and the labels of the design."""
        data = replace(data, X=estimator._with_all_columns(data.X))
        fitted, weight_table = estimator._map, data.weights
        tables = [read_table(data.X, "X", allow_sparse=True)]
        if fitted.second_scores and data.y is not None:
            tables.append(read_table(data.y, "y", vector=True, allow_sparse=True))
        weighting = [] if weight_table is None else [weight_table]
        for table in (*tables, *weighting, *data.unit_labels):
            table.require_memory(who)
            check_paired(tables[0], table)

        weights = np.ones(len(tables[0].row_labels))
        if weight_table is not None:
            weights = weight_values(weight_table.data)
        masses = weights.copy()
        if masses.any():
            masses[weights > 0] *= estimator._row_totals(*_rows(tables, weights > 0))
        if not masses.any():
            raise ValueError(NO_ROWS)
        return cls(estimator, fitted, data, tables, weights, masses)

    @property
    def present(self) -> Array:
        """Flag the rows that hold weight."""
        return self.masses > 0

    @property
    def estimates_missing(self) -> bool:
        """Whether the estimator would estimate missing values; only a `refit` tells if it did."""
        return getattr(self.estimator, "handle_missing", None) == "estimate"

    @property
    def weight_kind(self) -> str:
        """What these weights are: what the fit's were, if it has settled that."""
        record = self.fitted.sample
        if record and record.weighted and (record.survey or self.fitted.links.errors is not None):
            return "survey" if record.survey else "repeats"
        if not isinstance(self.estimator, WeightedEstimator):
            return "survey"
        kind = self.estimator.weight_kind
        return "survey" if kind == "frequency" and np.any(self.weights % 1) else kind

    def apply(self, function: Callable[..., TableLike], n_tables: int = 1) -> Array:
        """Return a function of the present rows of the first tables, with NaN for the others."""
        with warnings.catch_warnings():  # A row that lacks one of two tables is still in the fit.
            warnings.filterwarnings("ignore", f".*{NO_VALUE}", SuspectDataWarning)
            of_present = np.asarray(function(*_rows(self.tables[:n_tables], self.present)))
        padded = np.full((len(self.masses), of_present.shape[1]), np.nan)
        padded[self.present] = of_present
        return padded

    @cached_property
    def x_scores(self) -> Array:
        """What `transform` gives for X."""
        return self.apply(self.estimator.transform)

    @cached_property
    def scores(self) -> Array:
        """The scores of X, followed by those of y if there is one."""
        return self.x_scores if len(self.tables) == 1 else self._scores_of(self.estimator)

    @property
    def lacks_weights(self) -> bool:
        """Whether these may be the rows of a weighted fit, without its weights."""
        record = self.fitted.sample
        if record is None or not record.weighted or self.data.sample_weight is not None:
            return False
        return len(self.masses) >= record.n_rows and not self._are_centred()

    @property
    def lacks_clusters(self) -> bool:
        """Whether the rows of the fit came in clusters, and these come without."""
        record = self.fitted.sample if self.estimator._sampled == "rows" else None
        return record is not None and record.n_clusters is not None and self.data.clusters is None

    def check_weighting(self, what: str) -> None:
        """Warn if the rows lack their weights."""
        if self.lacks_weights:
            warn(
                f"The estimator was fitted with sample_weight, but {what} count every row alike. "
                f"{_PASS_WEIGHTS}"
            )

    def has_design(self, what: str) -> bool:
        """Tell whether the rows have a design if the fit had; else warn, or refuse its own rows."""
        lacking = {"sample_weight": self.lacks_weights, "clusters": self.lacks_clusters}
        if not any(lacking.values()):
            return True
        message = (
            f"The estimator was fitted with {' and '.join(compress(lacking, lacking.values()))}, "
            f"without which {what} would be wrong, and these rows are not known to be the fit's. "
            + " ".join(compress([_PASS_WEIGHTS, _PASS_CLUSTERS], lacking.values()))
        )
        as_many = len(self.masses) == cast(SampleRecord, self.fitted.sample).n_rows
        if as_many and (self._are_centred() or (self.lacks_weights and not self.estimator._memory)):
            raise ValueError(message)
        warn(message)
        return False

    @cached_property
    def refit(self) -> Refit | None:
        """The fit's problem, solved again; None unless these are its rows and weights."""
        if not self._may_be_rows_of_fit():
            return None
        copy, solution = _solve_again(self.estimator, self.data)
        if not np.allclose(self.fitted.scree.values, copy._map.scree.values, rtol=1e-7, atol=0):
            return None

        stored = self.scores[self.present]
        again = self._scores_of(copy)[self.present]
        # An estimator from an older release may have other signs than a new fit.
        signs = np.where(np.sum(stored * again, axis=0) < 0, -1.0, 1.0)
        if np.abs(again * signs - stored).max() > 1e-5 * np.abs(stored).max():
            return None
        self._check_same_sample(solution)
        return Refit(solution, signs.reshape(-1, self.fitted.n_components), copy._map)

    def require_refit(self, who: str) -> Refit:
        """Return the `refit`, or say why there is none."""
        if reason := _NOT_OBSERVATIONS.get(self.estimator._sampled):
            raise NotPlaceableError(reason)
        if self.refit is None:
            raise other_data(self.estimator, who)
        return self.refit

    def matched(self, name: str, who: str) -> Matched:
        """Find the stored points of one set among those of the refit."""
        matched = match_points(self.fitted, self.require_refit(who).map, name)
        if matched is None:
            raise ValueError(
                f"The fitted {name_points(name)} cannot all be found in these data, by label or by "
                f"position. {who} needs them all, with the labels and dtypes of the fit."
            )
        return matched

    def column_followed(self, groups: Array, pairs: Pairs, in_all: bool = False) -> Followed | None:
        """Find a column of the fit that determines some of the groups."""
        estimator, codings = self.estimator, self.estimator._table_codings()
        telling = telling_column(
            self.tables, codings, groups, pairs, self.estimates_missing, in_all
        )
        if telling is None:
            return None
        table, place = telling
        conditions = vars(estimator).get("_is_condition") if table.name == "X" else None
        is_condition = conditions is not None and bool(conditions[place])
        return Followed(table.name, table.column_labels[place], is_condition)

    def residuals(self) -> Array | None:
        """Return what the fit's conditions leave of its coded columns, if it had any; gaps stay."""
        problem = self.refit and self.refit.solution.problem
        if not isinstance(problem, MomentProblem) or problem.stage.effects is None:
            return None
        return problem.stage.residuals(problem.chunk.joined() - problem.stage.source.moments.mean)

    def _may_be_rows_of_fit(self) -> bool:
        """Tell what can be told without solving anything."""
        lacks_y = self.fitted.second_scores and len(self.tables) == 1
        if self.estimator._sampled != "rows" or lacks_y:
            return False
        is_weighted = self.data.sample_weight is not None
        if is_weighted and not has_fit_parameter(self.estimator, "sample_weight"):
            return False
        return self._are_centred()

    def _scores_of(self, estimator: Estimator) -> Array:
        if len(self.tables) == 1:
            return self.apply(estimator.transform)
        return self.apply(lambda X, y: np.hstack(estimator.transform(X, y)), n_tables=2)

    def _are_centred(self) -> bool:
        """Tell whether the scores have the mean zero, as those of the fit's own rows do."""
        shares = self.masses[self.present] / self.masses.sum()

        def is_centred(scores: Array) -> bool:
            return bool(np.abs(shares @ scores).max() <= 1e-5 * np.sqrt(shares @ scores**2).max())

        if len(self.tables) == 2:
            in_fit = self.estimator._scores_in_fit(*_rows(self.tables, self.present))
            if in_fit is not None:
                return is_centred(in_fit)
        return is_centred(self.x_scores[self.present]) and is_centred(self.scores[self.present])

    def _check_same_sample(self, solution: ScoredSolution) -> None:
        """Require the fit's number of observations and, if it had one, its design."""
        stored = self.fitted.sample
        if not self._has_same_design(solution):
            raise ValueError(
                "The estimator was fitted with other clusters or strata: pass the same here, or "
                "the ellipses and test values would be wrong."
            )
        if stored is not None:
            size = solution.problem.sample.effective_size(stored.survey)
            if not np.isclose(size, stored.n_observations, rtol=1e-6):
                raise ValueError(
                    f"The estimator was fitted to {stored.n_observations:,.6g} observations, and "
                    f"these data count as {size:,.6g}: pass the same rows and sample_weight."
                )

    def _has_same_design(self, solution: ScoredSolution) -> bool:
        """Compare the clusters and strata by their number and their effect, if the fit had any."""
        stored, links = self.fitted.sample, self.fitted.links
        had_design = links.degrees_of_freedom < np.inf if stored is None else stored.has_design
        if not had_design:
            return True
        if stored is not None and not stored.has_units_of(solution.problem.record):
            return False
        if links.errors is None or _has_errors(solution, links):
            return True
        if stored is not None or self.data.sample_weight is None:
            return False
        # Formats 1 and 2 have no record, and took weights of 0 and 1 in strata as counts.
        _, as_counts = _solve_again(self.estimator, self.data, weight_kind="repeats")
        return _has_errors(as_counts, links)


def refit_matrix(estimator: Estimator, data: Data, name: str, who: str) -> tuple[Solution, Matched]:
    """Solve again for a table whose rows are no observations; it must give the stored results."""
    fitted = estimator._map
    copy, solution = _solve_again(estimator, data)
    matches = {each: match_points(fitted, copy._map, each) for each in fitted.point_sets}
    if not all(matches.values()) or not _has_errors(solution, fitted.links):
        raise other_data(estimator, who)
    return solution, cast(Matched, matches[name])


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


def _solve_again(estimator: Estimator, data: Data, **parameters: object) -> tuple[Estimator, Any]:
    """Fit a copy with the components and the sampling of the fit, whatever has been set since."""
    if getattr(estimator, "sampling", estimator._sampled) != estimator._sampled:
        parameters["sampling"] = estimator._sampled
    data, fitted = replace(data, use="supplementary"), estimator._map
    complete = fitted.links.errors is not None
    return estimator._solve_copy(data, complete, n_components=fitted.n_components, **parameters)


def other_data(estimator: Estimator, who: str) -> NotPlaceableError:
    """Make the error for data that are not those of the fit."""
    return NotPlaceableError(
        f"These data do not give the fitted map. {who} needs the X, y, sample_weight and design "
        f"that this {type(estimator).__name__} was fitted to, and its parameters unchanged."
    )


def _has_errors(solution: Solution, links: Estimates) -> bool:
    """Tell whether the solution gives the standard errors that the links have."""
    return are_errors_of(np.sqrt(delta_method(solution, turns=False).links), links)


def are_errors_of(errors: Array, links: Estimates) -> bool:
    """Tell whether these are the standard errors that the links have."""
    stored = np.asarray(links.errors)
    errors = errors.reshape(stored.shape)
    floor = 1e-5 * np.fmax.reduce(errors, axis=None, initial=0) + 1e-7 * links.values.max()
    return np.allclose(errors, stored, rtol=0, atol=floor, equal_nan=True)


def _rows(tables: list[Table], flags: Array) -> list[TableLike]:
    return [take_rows(table, flags) for table in tables]
