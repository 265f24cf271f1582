"""What every estimator shares: the course of a fit, stored results, summaries and pickling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._core.arrays import Array, Cost
from ..._core.problems import Solution
from ..._input.data import Data
from ..._input.limits import AUTO_LIMIT, check_memory, gigabytes
from ..._input.parameters.scalars import check_choice, read_calibration
from ..._input.slips.headers import check_header
from ..._input.tables.matching import check_same_columns
from ..._input.tables.table import Table, read_table
from ..._results import doubts, inference
from ..._results.advice import Doubt, advise
from ..._results.fitted_map import FittedMap
from ..._results.migration import from_format_1, with_later_parameters
from ..._results.storage import from_plain, to_plain
from ..._results.summaries import by_component, component_index
from ...calibration import Calibration

#: Version of the fitted state in a pickle. Raise it, and migrate in `__setstate__`, whenever a
#: stored attribute is added, renamed or given another meaning.
PICKLE_FORMAT = 3

_Self = TypeVar("_Self", bound="Estimator")
_INFERENCE_RESULTS = ("confidence_ellipses_", "cov2_standard_errors_", "eigenvalue_covariance_")


@dataclass(frozen=True)
class Prepared:
    """A problem, with what the estimator needs to report on its solution.

    Attributes
    ----------
    tables : list of Table
        The data as given, for their labels.
    doubts : list of Doubt
        What speaks against the ellipses, whatever the solution.
    suspect : bool
        Whether a warning has called the data themselves into question, so that no more are due.
    """

    problem: Any
    r: int
    tables: list[Table]
    doubts: list[Doubt] = field(default_factory=list)
    suspect: bool = False
    labels: dict[str, pd.Index] = field(default_factory=dict)


class Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Base of all estimators.

    The state is pickled as built-in objects, so that it depends neither on how the private
    modules are laid out nor on the versions of other libraries.
    """

    n_components: int | str
    alignment: str
    inference: str | Calibration | None
    n_components_: int
    components_: Array
    cov2_: Array

    #: What `set_output` was last given.
    _output: str | None = None
    _map: FittedMap
    #: A smaller sample gets a warning.
    _fewest_observations: ClassVar[float] = doubts.FEWEST_OBSERVATIONS

    def summary(self, points: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the results. Components are numbered from 1 here, as in plots.

        Parameters
        ----------
        points : str, optional
            A point set, named as in ``confidence_ellipses_``, or one of the further tables
            that the class's notes list. By default, the table of components.
        level : float, default=0.95
            Confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            For a point set, one row per point and columns (statistic, component). Standard
            errors and intervals are left out if inference was skipped.
        """
        check_is_fitted(self)
        fitted, tables = self._map, self._further_tables()
        check_choice("points", points, [None, *fitted.point_sets, *tables])
        if points is None:
            shares = {"share": fitted.shares, "cumulative_share": np.cumsum(fitted.shares)}
            columns = fitted.scree.columns(level) | shares | fitted.statistics
            return pd.DataFrame(columns, index=component_index(self.n_components_))
        if points in tables:
            return tables[points](level)
        own = fitted.point_sets[points]
        columns = {"coordinate": own.centers}
        if hasattr(self, "confidence_ellipses_"):
            columns["standard_error"] = self.confidence_ellipses_[points].standard_errors
        return by_component(columns | own.statistics, own.labels)

    def _further_tables(self) -> dict[str, Callable[[float], pd.DataFrame]]:
        """Name the other summaries, each a function of the confidence level."""
        return {}

    def _prepare(self, data: Data) -> Prepared:
        """Check the parameters, and read the data into a problem."""
        raise NotImplementedError

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        """Refuse what is too large, in memory or in its units, to solve."""

    def _store(self, prepared: Prepared, solution: Any) -> FittedMap:
        """Set the method's own attributes, and describe its map."""
        raise NotImplementedError

    def _check_solution(self, prepared: Prepared, solution: Any, infer: bool) -> None:
        """Warn about components that are degenerate."""
        raise NotImplementedError

    def _doubts(self, prepared: Prepared, found: Any) -> list[Doubt]:
        """Say what speaks against the ellipses, given their uncertainty."""
        raise NotImplementedError

    def _can_jump(self, solution: Any) -> bool:
        """Say whether the axes can leap to another maximum, which no standard error foresees.

        Eigenvectors only turn, with standard errors that grow as they do, and calibration follows.
        """
        return False

    def _fit(self, data: Data, complete: bool = False) -> Solution:
        """Start from no results, and bring the old ones back whole if the fit fails."""
        before = dict(vars(self))
        for name in before:
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)
        try:
            return self._solve(data, complete)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _solve(self, data: Data, complete: bool) -> Solution:
        calibration = read_calibration(self.inference)
        if self.inference is not None:
            data = replace(data, use="calibration" if calibration else "ellipses")
        prepared = self._prepare(data)
        infer = self._wants_inference(prepared.problem.cost(prepared.r))
        self._check_size(prepared, infer)
        solution: Solution = prepared.problem.solve(prepared.r, complete=infer or complete)
        self.n_components_ = prepared.r
        self._map = fitted = replace(
            self._store(prepared, solution), sample=prepared.problem.record
        )
        self._n_features_out = prepared.r * max(len(fitted.score_blocks), 1)
        self.cov2_ = fitted.links.values.copy()
        self._check_solution(prepared, solution, infer)
        if infer:
            self._infer(prepared, solution, calibration)
        return solution

    def _solve_copy(
        self: _Self, data: Data, complete: bool = False, **parameters: Any
    ) -> tuple[_Self, Solution]:
        """Fit a copy without ellipses; if `complete`, its solution can still give them."""
        copy = clone(self).set_params(inference=None, **parameters)
        return copy, copy._fit(data, complete)

    def _row_totals(self, X: Any, y: Any = None) -> Array | float:
        """Return what rows count for besides their weights."""
        return 1.0

    def _why_not_observations(self) -> str | None:
        """Say why no variable can be placed by the rows of X, if so."""
        return None

    def _infer(
        self, prepared: Prepared, solution: Solution, calibration: Calibration | None
    ) -> None:
        fitted, found = self._map, inference.of(solution, calibration)
        self.confidence_ellipses_ = found.ellipses(fitted.point_sets)
        scree, links = (
            found.estimates("values", fitted.scree),
            found.estimates("links", fitted.links),
        )
        self._map = replace(fitted, scree=scree, links=links)
        self.cov2_standard_errors_ = np.array(links.errors)
        problem, concerns = prepared.problem, self._doubts(prepared, found.uncertainty)
        if not prepared.suspect:
            concerns += doubts.small_sample(problem.record, self._fewest_observations)
            concerns += prepared.doubts + doubts.thin_points(problem, fitted.point_sets)
            if found.jumps is not None and self._can_jump(solution):
                concerns += doubts.jumping_axes(found.jumps, fitted.axes, problem.procrustes)
            advise(concerns, self.confidence_ellipses_, problem)

    def _is_procrustes(self) -> bool:
        check_choice("alignment", self.alignment, ("axes", "procrustes"))
        return bool(self.alignment == "procrustes")

    def _read(self, X: Any, *, reset: bool, allow_sparse: bool = False) -> Table:
        """Wrap X, and record its columns or compare them with those recorded."""
        if not reset:
            check_is_fitted(self)
        table = read_table(X, "X", allow_sparse=allow_sparse)
        # scikit-learn knows only string labels, and is shown the header alone.
        header: Any = np.empty((0, table.width))
        names = table.column_labels.tolist()
        if all(isinstance(name, str) for name in names) and table.column_labels.is_unique:
            header = pd.DataFrame(header, columns=[str(name) for name in names])
        if reset:
            check_header(table)
            self._columns = table.columns
        validate_data(self, header, reset=reset, skip_check_array=True)
        check_same_columns(table, self._columns, self.n_features_in_)
        output = self._output or get_config()["transform_output"]
        return replace(table, wants_frame=output != "default")

    def set_output(self: _Self, *, transform: str | None = None) -> _Self:
        """Choose the container that `transform` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            A DataFrame is computed at once, also from Dask data, whose index pandas keeps.

        Returns
        -------
        object
            The estimator.
        """
        super().set_output(transform=transform)
        self._output = transform or self._output
        return self

    def __sklearn_clone__(self: _Self) -> _Self:
        copy: _Self = super().__sklearn_clone__()
        return copy.set_output(transform=self._output) if self._output else copy

    def _wants_inference(self, cost: Cost) -> bool:
        """Decide whether to compute ellipses, and remember the reason if not."""
        self._skipped: str | None = None
        if self.inference is None:
            self._skipped = "inference=None was set"
        elif self.inference != "auto":
            check_memory(
                cost.numbers, "The ellipses", "Set inference=None, or ask for fewer components."
            )
        elif cost.operations > AUTO_LIMIT.operations or cost.numbers > AUTO_LIMIT.numbers:
            self._skipped = (
                f"they would take about {cost.operations:.0e} operations and "
                f'{gigabytes(cost.numbers)}, above the limit of inference="auto" '
                f"({AUTO_LIMIT.operations:.0e} operations, {gigabytes(AUTO_LIMIT.numbers)})"
            )
        return self._skipped is None

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            state = vars(self)
            if name in _INFERENCE_RESULTS and "n_components_" not in state:
                raise AttributeError(f"{name} is set by fit, and this estimator is not fitted yet.")
            if name in _INFERENCE_RESULTS and "confidence_ellipses_" not in state:
                raise AttributeError(
                    f"There is no {name}: the ellipses were skipped because "
                    f"{state.get('_skipped')}. "
                    'Fit with inference="delta" to compute them.'
                )
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        seen: dict[int, Any] = {}
        state = {name: to_plain(value, seen) for name, value in super().__getstate__().items()}
        return state | {"_pickle_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (found := state.pop("_pickle_format", PICKLE_FORMAT)) > PICKLE_FORMAT:
            raise ValueError(
                f"This estimator was saved in format {found} by a later sklearn_concor; this one "
                f"reads up to format {PICKLE_FORMAT}. Upgrade sklearn_concor."
            )
        state = {name: from_plain(value) for name, value in state.items()}
        if found == 1:
            state = from_format_1(state)
        if found < PICKLE_FORMAT:
            state = with_later_parameters(type(self), state)
        super().__setstate__(state)


class WeightedEstimator(Estimator):
    """Base of the estimators whose rows are observations, with weights and a design."""

    weight_kind: str

    def fit(
        self: _Self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
    ) -> _Self:
        """Find the axes and, unless `inference` says otherwise, their ellipses.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            One row per observation.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q) or (n_samples,)
            The second table, paired with X by position. A method of one table ignores it.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights, of the kind that `weight_kind` says.
        clusters, strata : array-like of shape (n_samples,), optional
            Labels of the clusters that were sampled, and of the strata they were sampled in. The
            ellipses then vary between clusters within strata.

        Returns
        -------
        object
            The fitted estimator.
        """
        self._fit(Data(X, y, sample_weight, clusters, strata))
        return self
