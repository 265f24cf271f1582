"""What every estimator shares: the course of a fit, stored results, summaries and pickling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._core.arrays import Array
from ..._core.methods.shared.eigen_solution import EigenMap
from ..._core.problems import Problem
from ..._core.uncertainty import delta_method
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
from ..._results.advice import Doubt, give_advice
from ..._results.axes import axis_doubts, close_components, warn_degenerate
from ..._results.first_use import Unfinished
from ..._results.fitted_map import NO_SPARSE_ELLIPSES, FittedMap, component_index
from ..._results.inference import Inference
from ..._results.migration import (
    State,
    from_format_1,
    from_format_2,
    from_format_4,
    with_later_parameters,
)
from ..._results.planning import needs_calibration, plan_for
from ..._results.storage import Seen, from_plain, to_plain
from ..._results.tidy import point_table, tidied
from ..._typing import ColumnLike, TableLike
from ...calibration import Calibration
from .memory import Memory

#: Version of the fitted state in a pickle. Raise it, and migrate in `__setstate__`, whenever a
#: stored attribute is added, renamed or given another meaning.
PICKLE_FORMAT = 8

#: Summaries by name, each a function of the confidence level.
Summaries: TypeAlias = dict[str, Callable[[float], pd.DataFrame]]

ProblemT = TypeVar("ProblemT", bound=Problem)
_Self = TypeVar("_Self", bound="Estimator")

#: What holds data, and so is never pickled.
_HOLDS_DATA = ("_unfinished", "_memory")
_OF_INFERENCE = (*_HOLDS_DATA, "_ellipses", "_advice")


class _UnlessSkipped:
    """Stands behind an attribute that only inference sets, to say why it is missing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: Estimator | None, owner: type) -> Any:
        if estimator is None:
            return self
        raise estimator._missing(self._name)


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
    cov2_standard_errors_: Any = _UnlessSkipped()
    eigenvalue_covariance_: Any = _UnlessSkipped()

    #: What `set_output` was last given.
    _output: str | None = None
    _map: FittedMap
    #: Why there are no ellipses, if there are none.
    _skipped: str | None
    #: What is left to do before the ellipses are used, or else the ellipses; and the advice that
    #: their first use gives.
    _unfinished: Unfinished | None = None
    _ellipses: Bunch | None = None
    _advice: str = ""
    _memory: Memory | None = None
    #: What was sampled. Variables can be placed, and groups compared, only if it is the rows.
    _sampled: str = "rows"
    #: A smaller sample gets a warning.
    _fewest_observations: ClassVar[float] = doubts.FEWEST_OBSERVATIONS

    @property
    def confidence_ellipses_(self) -> Bunch:
        """The `Ellipses` of each point set. By default, their first use calibrates them."""
        self._use_inference()
        if self._ellipses is None:
            raise self._missing("confidence_ellipses_")
        return self._ellipses

    @confidence_ellipses_.setter
    def confidence_ellipses_(self, ellipses: Bunch) -> None:
        self._finish_inference()
        self._ellipses = ellipses

    @confidence_ellipses_.deleter
    def confidence_ellipses_(self) -> None:
        self._unfinished, self._ellipses, self._advice = None, None, ""

    def summary(
        self, points: str | None = None, *, level: float = 0.95, tidy: bool = False
    ) -> pd.DataFrame:
        """Tabulate the results. Components are numbered from 1 here, as in plots.

        Parameters
        ----------
        points : str, optional
            A point set, named as in ``confidence_ellipses_``, or one of the further tables
            that the class's notes list. By default, the table of components.
        level : float, default=0.95
            Confidence level of the intervals.
        tidy : bool, default=False
            Whether to give one row for each point and component, with the labels as columns of
            text, as Parquet, polars and Altair take them. Points then have their intervals too.

        Returns
        -------
        pandas.DataFrame
            For a point set, one row per point and columns (statistic, component). Standard
            errors and intervals are left out if inference was skipped, and so is ``corrected``:
            a component's value or a link less its bias, which is zero unless the data are wide.
            Where a block's scores are correlated, its ``cos2`` overlap and can add up to over 1;
            ``attrs["note"]`` says so.
        """
        check_is_fitted(self)
        self._use_inference()
        fitted, tables = self._map, self._further_tables()
        if points == "rows" and "rows" not in fitted.point_sets:
            way = "row_summary(X)" if hasattr(self, "row_summary") else "transform(X)"
            raise ValueError(f"A fit does not keep its rows. For their coordinates, call {way}.")
        check_choice("points", points, [None, *fitted.point_sets, *tables])
        if points is None:
            shares = {"share": fitted.shares, "cumulative_share": np.cumsum(fitted.shares)}
            columns = fitted.sizes.columns(level) | shares | fitted.statistics
            columns |= fitted.sizes.less_bias()
            return tidied(pd.DataFrame(columns, component_index(self.n_components_)), tidy)
        if points in tables:
            return tidied(tables[points](level), tidy)
        ellipses = None if self._ellipses is None else self._ellipses[points]
        return point_table(fitted.point_sets[points], ellipses, level, tidy)

    def _further_tables(self) -> Summaries:
        """Name the summaries besides those of the components and the point sets."""
        return {}

    def _with_all_columns(self, X: TableLike) -> TableLike:
        """Add to new rows any columns that they may lack."""
        return X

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
            self._infer(prepared, solution, concerns)
        if self._unfinished and not self._unfinished.plan:
            self._finish_inference()
        if self._unfinished or data.weights or data.unit_labels:
            resampled = solution if self._unfinished else None
            self._memory = Memory.of(data, self._map.second_scores, resampled)
        if self.inference != "auto":
            self._use_inference()
        return solution

    def _trial_shares(self, prepared: Prepared, r: int) -> Array:
        trial = replace(prepared, r=r)
        self._check_size(trial, infer=False)
        return self._store(trial, prepared.problem.unrotated.solve(r)).shares

    def _fit(self, data: Data, complete: bool = False) -> Any:
        """Start from no results, and bring the old ones back whole if the fit fails."""
        before = dict(vars(self))
        for name in before:
            if (name.endswith("_") and not name.startswith("_")) or name in _OF_INFERENCE:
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

    def _infer(self, prepared: Prepared, solution: Any, concerns: list[Doubt]) -> None:
        """Apply the delta method, gather the doubts about it, and plan what mends them."""
        problem, uncertainty = prepared.problem, delta_method(solution)
        self._map = Inference(uncertainty, problem.degrees_of_freedom).of_map(self._map)
        self.cov2_standard_errors_ = np.array(self._map.links.errors)
        axes = solution.unrotated
        self._map = replace(self._map, close_components=close_components(axes, uncertainty))
        if isinstance(axes, EigenMap):
            self._map = replace(self._map, later_values=axes.later_values())
            self.eigenvalue_covariance_ = uncertainty.values.copy()

        concerns = axis_doubts(solution, self._map, uncertainty) + concerns
        concerns += doubts.small_sample(problem.record, self._fewest_observations)
        concerns += prepared.doubts + doubts.wide_data(solution) + doubts.many_conditions(problem)
        concerns += doubts.thin_points(problem.record, problem.support(), self._map.point_sets)
        unasked = self.inference == "auto"
        is_needed = not prepared.suspect and needs_calibration(solution, uncertainty, concerns)
        plan = plan_for(self.inference, solution, is_needed)
        solution = solution.detached() if plan else solution
        # Public attributes can share memory with the centres, and users flip their signs in place.
        point_sets = {
            name: replace(points, centers=points.centers.copy())
            for name, points in self._map.point_sets.items()
        }
        self._unfinished = Unfinished(
            solution, uncertainty, point_sets, plan, None if prepared.suspect else concerns, unasked
        )

    def _finish_inference(self) -> None:
        """Correct and calibrate as planned, unless that is done."""
        if (unfinished := self._unfinished) is not None:
            solved = self._memory.solved if self._memory else None
            self._map, self._ellipses = unfinished.finish(self._map, solved)
            self._advice = self._map.advice or ""
            self.__dict__.pop("_unfinished", None)

    def _use_inference(self) -> None:
        """Finish it, and give its advice once."""
        self._finish_inference()
        if advice := self._advice:
            self._advice = ""
            give_advice(advice)

    def _missing(self, name: str) -> AttributeError:
        """Say why a result of inference is missing."""
        if not hasattr(self, "n_components_"):
            return AttributeError(f"{name} is set by fit, and this estimator is not fitted yet.")
        if self._map.links.errors is not None:
            return AttributeError(f"{type(self).__name__} has no {name}.")
        if self._map.is_sparse:
            return AttributeError(f"There is no {name}. {NO_SPARSE_ELLIPSES}")
        return AttributeError(
            f"There is no {name}: the ellipses were skipped because {self._skipped}. Fit with "
            'inference="delta" to compute them.'
        )

    def _is_procrustes(self) -> bool:
        check_choice("alignment", self.alignment, ("axes", "procrustes"))
        return bool(self.alignment == "procrustes")

    def _read(self, X: TableLike, *, reset: bool, allow_sparse: bool = False) -> Table:
        """Wrap X, and record its columns or compare them with those recorded."""
        if not reset:
            check_is_fitted(self)
            X = self._with_all_columns(X)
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

    def __dir__(self) -> list[str]:
        # Whoever lists attributes reads them all, as a notebook's diagram does, and that is no use.
        unused = {"confidence_ellipses_"} if self._unfinished or self._advice else set()
        return [name for name in object.__dir__(self) if name not in unused and hasattr(self, name)]

    def __getstate__(self) -> State:
        self._finish_inference()
        seen: Seen = {}
        state = super().__getstate__()
        state = {name: to_plain(state[name], seen) for name in state if name not in _HOLDS_DATA}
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
            state = with_later_parameters(type(self), from_format_4(state))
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
