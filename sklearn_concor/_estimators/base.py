"""What every estimator shares: the course of a fit, stored results, summaries and pickling."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.arrays import Array, Cost
from .._input.limits import AUTO_LIMIT, check_memory, gigabytes
from .._input.parameters import check_choice
from .._input.tables import Table, check_header, check_same_columns, read_table
from ..ellipses import Ellipses
from .migration import from_format_1
from .storage import from_plain, to_plain
from .summaries import by_component, component_index, estimate_columns

#: Version of the fitted state in a pickle. Raise it, and migrate in `__setstate__`, whenever a
#: stored attribute is added, renamed or given another meaning.
PICKLE_FORMAT = 2

_Self = TypeVar("_Self", bound="Estimator")
_INFERENCE_RESULTS = ("confidence_ellipses_", "cov2_standard_errors_", "eigenvalue_covariance_")


class Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Base of all estimators.

    The state is pickled as built-in objects, so that it depends neither on how the private
    modules are laid out nor on the versions of other libraries.
    """

    n_components: int | str
    inference: str | None
    n_components_: int
    components_: Array
    cov2_: Array

    #: What `set_output` was last given.
    _output: str | None = None
    #: For each point set: its `labels`, its `centers`, and the `groups` (variables or blocks)
    #: that its points belong to, as numbers into `group_names`.
    _point_sets: dict[str, Bunch]
    #: Each component's `name` (inertia, variance or link), `values`, `shares` and `errors`,
    #: and the `most` that a value can be.
    _scree: Bunch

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
        tables = self._further_tables()
        check_choice("points", points, [None, *self._point_sets, *tables])
        if points is None:
            scree = self._scree
            columns = estimate_columns(scree.name, scree["values"], scree.errors, level, scree.most)
            columns |= {"share": scree.shares, "cumulative_share": np.cumsum(scree.shares)}
            index = component_index(self.n_components_)
            return pd.DataFrame(columns | self._component_diagnostics(), index=index)
        if points in tables:
            return tables[points](level)
        columns = {"coordinate": self._point_sets[points].centers}
        if hasattr(self, "confidence_ellipses_"):
            columns["standard_error"] = self.confidence_ellipses_[points].standard_errors
        return by_component(
            columns | self._point_diagnostics(points), self._point_sets[points].labels
        )

    def _is_nonzero(self, points: str) -> Array:
        """Flag the components, of all points or of each, that have an inertia or a link."""
        return self._scree["values"] > 0

    def _duals(self) -> dict[str, Array]:
        """Return the coordinates times their metric, for the point sets that define the axes."""
        return {name: points.centers for name, points in self._point_sets.items()}

    def _point_diagnostics(self, points: str) -> dict[str, Any]:
        raise NotImplementedError

    def _component_diagnostics(self) -> dict[str, Array]:
        return {}

    def _further_tables(self) -> dict[str, Callable[[float], pd.DataFrame]]:
        """Name the other summaries, each a function of the confidence level."""
        return {}

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Start from no results, and bring the old ones back whole if the fit fails."""
        before = dict(vars(self))
        for name in before:
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)
        try:
            check_choice("inference", self.inference, ("auto", "delta", None))
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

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
        elif self.inference == "delta":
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

    def _store_ellipses(self, covariances: dict[str, Array], link_variances: Array) -> None:
        self.cov2_standard_errors_ = np.sqrt(link_variances)
        self.confidence_ellipses_ = Bunch(
            **{
                name: Ellipses(points.labels, points.centers, covariances[name])
                for name, points in self._point_sets.items()
            }
        )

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
        super().__setstate__(from_format_1(state) if found == 1 else state)


def point_set(
    labels: pd.Index, centers: Array, groups: Array | None = None, group_names: Sequence[Any] = ()
) -> Bunch:
    """Describe one set of points."""
    groups = np.zeros(len(labels), dtype=int) if groups is None else groups
    return Bunch(labels=labels, centers=centers, groups=groups, group_names=list(group_names))
