"""What every estimator shares: the course of a fit, stored results, summaries and pickling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._core.arrays import Array
from ..._core.methods.shared.eigen_solution import EigenMap
from ..._core.problems import Problem, Solution
from ..._input.data import Data
from ..._input.limits import AUTO_LIMIT, check_memory, gigabytes
from ..._input.parameters.columns import COLUMN_CHOICES, check_not_narrowed
from ..._input.parameters.components import fewest_reaching, is_share
from ..._input.parameters.scalars import check_choice, read_calibration
from ..._input.suspect.headers import check_header
from ..._input.tables.matching import check_same_columns
from ..._input.tables.table import Table, read_table
from ..._input.values.coding import Coding
from ..._results import doubts
from ..._results.advice import Doubt, advice_on, advise_on_fit, give_advice
from ..._results.axes import axis_doubts, warn_degenerate
from ..._results.fitted_map import FittedMap, component_index
from ..._results.inference import Inference, draw_inference
from ..._results.migration import State, from_format_1, from_format_2, with_later_parameters
from ..._results.storage import Seen, from_plain, to_plain
from ..._typing import ColumnLike, TableLike
from ...calibration import Calibration

#: Version of the fitted state in a pickle. Raise it, and migrate in `__setstate__`, whenever a
#: stored attribute is added, renamed or given another meaning.
PICKLE_FORMAT = 4

#: Summaries by name, each a function of the confidence level.
Summaries: TypeAlias = dict[str, Callable[[float], pd.DataFrame]]

ProblemT = TypeVar("ProblemT", bound=Problem)
_Self = TypeVar("_Self", bound="Estimator")

_INFERENCE_RESULTS = ("confidence_ellipses_", "cov2_standard_errors_", "eigenvalue_covariance_")


@dataclass(frozen=True)
class Prepared(Generic[ProblemT]):
    """A problem, with what the estimator needs to report on its solution.

    Attributes
    ----------
    r : int
        The number of components.
    tables : list of Table
        The data as given, for their labels.
    doubts : list of Doubt
        What speaks against the ellipses, whatever the solution.
    suspect : bool
        Whether a warning has called the data themselves into question, so that no more are due.
    labels : dict of pandas.Index
        Those of each point set, if the tables do not give them.
    """

    problem: ProblemT
    r: int
    tables: list[Table]
    doubts: list[Doubt] = field(default_factory=list)
    suspect: bool = False
    labels: dict[str, pd.Index] = field(default_factory=dict)


class Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Base of all estimators.

    `_solve` is the course of a fit. It calls the hooks, which stand before it in their order.

    The state is pickled as built-in objects, so that it depends neither on how the private
    modules are laid out nor on the versions of other libraries.
    """

    n_components: float | str
    alignment: str
    inference: str | Calibration | None
    n_components_: int
    components_: Array
    cov2_: Array

    #: What `set_output` was last given.
    _output: str | None = None
    _map: FittedMap
    #: Why there are no ellipses, if there are none.
    _skipped: str | None
    #: Advice that `fit` has not given, and the attributes whose first use will.
    _withheld: tuple[str, State] | None = None
    #: What was sampled. Variables can be placed, and groups compared, only if it is the rows.
    _sampled: str = "rows"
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
            errors and intervals are left out if inference was skipped. Where a block's scores are
            correlated, its ``cos2`` overlap and can add up to over 1; ``attrs["note"]`` says so.
        """
        check_is_fitted(self)
        self._give_withheld_advice()
        fitted, tables = self._map, self._further_tables()
        if points == "rows" and "rows" not in fitted.point_sets:
            way = "row_summary(X)" if hasattr(self, "row_summary") else "transform(X)"
            raise ValueError(f"A fit does not keep its rows. For their coordinates, call {way}.")
        check_choice("points", points, [None, *fitted.point_sets, *tables])
        if points is None:
            shares = {"share": fitted.shares, "cumulative_share": np.cumsum(fitted.shares)}
            columns = fitted.scree.columns(level) | shares | fitted.statistics
            return pd.DataFrame(columns, index=component_index(self.n_components_))
        if points in tables:
            return tables[points](level)
        errors = None
        if hasattr(self, "confidence_ellipses_"):
            errors = self.confidence_ellipses_[points].standard_errors
        return fitted.point_sets[points].summary(errors)

    def _further_tables(self) -> Summaries:
        """Name the summaries besides those of the components and the point sets."""
        return {}

    def _row_totals(self, X: TableLike, y: TableLike | None = None) -> Array | float:
        """Return what rows count for besides their weights."""
        return 1.0

    def _scores_in_fit(self, X: TableLike, y: TableLike) -> Array | None:
        """Return scores as `fit` would see these rows, if `transform` sees them otherwise."""
        return None

    def _table_codings(self) -> list[Coding]:
        """Say which columns of each table are categorical; nothing for a lone table of counts."""
        return []

    def _prepare(self, data: Data) -> Prepared:
        """Check the parameters, read the data into a problem, and record how they were read."""
        raise NotImplementedError

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        """Refuse what is too large, in memory or in its units, to solve."""

    def _store(self, prepared: Prepared, solution: Any) -> FittedMap:
        """Set the method's own attributes, and describe its map."""
        raise NotImplementedError

    def _check_solution(self, prepared: Prepared, solution: Any, infer: bool) -> list[Doubt]:
        """Warn if the map points to a mistake in the data; return the method's own doubts."""
        return []

    def _solve(self, data: Data, complete: bool) -> Any:
        """Take the course of a fit, and return its solution."""
        calibration = read_calibration(self.inference)
        if self.inference is not None:
            data = replace(data, use="calibration" if calibration else "ellipses")
        prepared = self._prepare(data)
        if is_share(self.n_components):
            shares_of = partial(self._trial_shares, prepared)
            r = fewest_reaching(float(self.n_components), prepared.r, shares_of)
            prepared = replace(prepared, r=r)
        problem, r = prepared.problem, prepared.r
        self._skipped = self._why_skip_ellipses(problem, r)
        infer = self._skipped is None
        self._check_size(prepared, infer)

        solution = problem.solve(r, complete=infer or complete)
        self.n_components_ = r
        self._map = replace(self._store(prepared, solution), sample=problem.record)
        self._n_features_out = r * max(len(self._map.score_blocks), 1)
        self.cov2_ = self._map.links.values.copy()
        concerns = self._check_solution(prepared, solution, infer)
        if not prepared.suspect:
            warn_degenerate(solution, self._map, infer)

        if infer:
            inference = draw_inference(solution, calibration)
            self._store_inference(solution, inference)
            if not prepared.suspect:
                self._advise(prepared, axis_doubts(solution, self._map, inference) + concerns)
        return solution

    def _trial_shares(self, prepared: Prepared, r: int) -> Array:
        trial = replace(prepared, r=r)
        self._check_size(trial, infer=False)
        return self._store(trial, prepared.problem.solve(r)).shares

    def _fit(self, data: Data, complete: bool = False) -> Any:
        """Start from no results, and bring the old ones back whole if the fit fails."""
        before = dict(vars(self))
        for name in before:
            if (name.endswith("_") and not name.startswith("_")) or name == "_withheld":
                delattr(self, name)
        try:
            return self._solve(data, complete)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _solve_copy(
        self: _Self, data: Data, complete: bool, **parameters: object
    ) -> tuple[_Self, Any]:
        """Fit a copy without ellipses; if `complete`, its solution can still give them."""
        copy = clone(self).set_params(inference=None, **parameters)
        return copy, copy._fit(data, complete)

    def _why_skip_ellipses(self, problem: Problem, r: int) -> str | None:
        """Say why no ellipses are computed, if so. Refuse them if asked for and too large."""
        if self.inference is None:
            return "inference=None was set"
        cost = problem.cost(r)
        other_way = "; resampling.bootstrap_ellipses needs no derivative"
        if self.inference != "auto":
            remedy = f"Set inference=None, or ask for fewer components{other_way}."
            check_memory(cost.numbers, "The ellipses", remedy)
        elif cost.operations > AUTO_LIMIT.operations or cost.numbers > AUTO_LIMIT.numbers:
            return (
                f"they would take about {cost.operations:.0e} operations and "
                f'{gigabytes(cost.numbers)}, above the limit of inference="auto" '
                f"({AUTO_LIMIT.operations:.0e} operations, {gigabytes(AUTO_LIMIT.numbers)})"
                f"{other_way}"
            )
        return None

    def _store_inference(self, solution: Solution, inference: Inference) -> None:
        self.confidence_ellipses_ = inference.ellipses(self._map.point_sets)
        scree = inference.with_errors(self._map.scree, "values")
        links = inference.with_errors(self._map.links, "links")
        self._map = replace(self._map, scree=scree, links=links)
        self.cov2_standard_errors_ = np.array(links.errors)
        if isinstance(solution, EigenMap):
            self._map = replace(self._map, later_values=solution.later_values())
            self.eigenvalue_covariance_ = inference.uncertainty.values

    def _advise(self, prepared: Prepared, concerns: list[Doubt]) -> None:
        """Add the doubts about the sample, and gather all in one warning."""
        problem = prepared.problem
        concerns += doubts.small_sample(problem.record, self._fewest_observations)
        concerns += prepared.doubts + doubts.many_conditions(problem)
        concerns += doubts.thin_points(problem.record, problem.support(), self._map.point_sets)
        advice = advice_on(concerns, self.confidence_ellipses_, problem)
        if advice and not advise_on_fit(advice, type(self).__name__):
            state = self.__dict__
            results = {name: state.pop(name) for name in _INFERENCE_RESULTS if name in state}
            self._withheld = advice, results

    def _give_withheld_advice(self) -> None:
        """Raise the warning that a fit within a search has deferred to this use."""
        if self._withheld is not None:
            advice, results = self._withheld
            give_advice(advice)
            self.__dict__.update(results)
            del self._withheld

    def _is_procrustes(self) -> bool:
        check_choice("alignment", self.alignment, ("axes", "procrustes"))
        return bool(self.alignment == "procrustes")

    def _read(self, X: TableLike, *, reset: bool, allow_sparse: bool = False) -> Table:
        """Wrap X, and record its columns or compare them with those recorded."""
        if not reset:
            check_is_fitted(self)
        table = read_table(X, "X", allow_sparse=allow_sparse)
        if reset:
            check_header(table)
            self._columns = table.columns
        validate_data(self, _header(table), reset=reset, skip_check_array=True)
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
        # A selector clones first, and may then fit in processes where it cannot be seen.
        for name in COLUMN_CHOICES:
            check_not_narrowed(vars(self).get(name), name)
        copy: _Self = super().__sklearn_clone__()
        return copy.set_output(transform=self._output) if self._output else copy

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            state = vars(self)
            if name in _INFERENCE_RESULTS:
                self._give_withheld_advice()
            if name in _INFERENCE_RESULTS and "n_components_" not in state:
                raise AttributeError(f"{name} is set by fit, and this estimator is not fitted yet.")
            if name in _INFERENCE_RESULTS and "confidence_ellipses_" not in state:
                raise AttributeError(
                    f"There is no {name}: the ellipses were skipped because "
                    f'{state.get("_skipped")}. Fit with inference="delta" to compute them.'
                )
            return object.__getattribute__(self, name)

    def __getstate__(self) -> State:
        seen: Seen = {}
        state = {name: to_plain(value, seen) for name, value in super().__getstate__().items()}
        return state | {"_pickle_format": PICKLE_FORMAT}

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        saved_format = state.pop("_pickle_format", PICKLE_FORMAT)
        if saved_format > PICKLE_FORMAT:
            raise ValueError(
                f"This estimator was saved in format {saved_format} by a later sklearn_concor; "
                f"this one reads up to format {PICKLE_FORMAT}. Upgrade sklearn_concor."
            )
        state = {name: from_plain(plain) for name, plain in state.items()}
        if saved_format == 1:
            state = from_format_1(state)
        if saved_format <= 2:
            state = from_format_2(type(self), state)
        if saved_format < PICKLE_FORMAT:
            state = with_later_parameters(type(self), state)
        super().__setstate__(state)


class WeightedEstimator(Estimator):
    """Base of the estimators whose rows are observations, with weights and a design."""

    weight_kind: str

    def fit(
        self: _Self,
        X: TableLike,
        y: TableLike | None = None,
        sample_weight: ColumnLike | None = None,
        *,
        clusters: ColumnLike | None = None,
        strata: ColumnLike | None = None,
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


def _header(table: Table) -> TableLike:
    """Return all that scikit-learn is shown of a table: no rows, and labels if they are strings."""
    no_rows = np.empty((0, table.width))
    names = table.column_labels.tolist()
    if all(isinstance(name, str) for name in names) and table.column_labels.is_unique:
        return pd.DataFrame(no_rows, columns=[str(name) for name in names])
    return no_rows
