"""A fitted estimator's data as plain arrays, and a copy of the estimator that fits those."""

from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from .._core.arrays import Array, Matrix
from .._core.chunks import Chunk
from .._estimators.correspondence import CorrespondenceAnalysis
from .._estimators.multiple import MultipleCorrespondenceAnalysis
from .._estimators.two_tables import TwoTableEstimator
from .._input.categories import encode, factorise
from .._input.counts import read_counts
from .._input.numeric import numbers
from .._input.tables import read_table
from .._input.weights import read_weights, weight_values

_PARTITIONS = ("x", "y", "row", "column")


@dataclass(frozen=True)
class Data:
    """Tables of numbers, level numbers or counts, without the rows of weight zero."""

    template: Any
    tables: tuple[Matrix, ...]
    weights: Array | None

    @classmethod
    def of(cls, fitted: Any, X: Any, y: Any, sample_weight: Any) -> "Data":
        """Convert the data that `fitted` was fitted to, once for all replicates."""
        tables = [read_table(X, "X", allow_sparse=True)]
        if isinstance(fitted, TwoTableEstimator):
            tables.append(read_table(y, "y", vector=True))
        weights = read_weights(sample_weight)
        for table in tables if weights is None else [*tables, weights]:
            table.require_memory("Resampling")
        if isinstance(fitted, CorrespondenceAnalysis):
            arrays = [read_counts(tables[0]).values]
        elif isinstance(fitted, MultipleCorrespondenceAnalysis):
            arrays = [encode(factorise(tables[0].data), fitted.categories_)]
        else:
            arrays = [numbers(table.data, table.name) for table in tables]
        values = None if weights is None else weight_values(weights.data)
        rows = Chunk(tuple(arrays), values).present()
        # Arrays have no names, so the partitions are given by position.
        template = clone(fitted).set_params(n_components=fitted.n_components_)
        for side in _PARTITIONS:
            if hasattr(template, f"{side}_partition"):
                template.set_params(**{f"{side}_partition": getattr(fitted, f"{side}_blocks_")})
        return cls(template, rows.tables, rows.weights)

    def refit(self, tables: tuple[Matrix, ...], weights: Array | None = None) -> Any:
        """Fit other data of the same form."""
        extra = {} if weights is None else {"sample_weight": weights}
        return clone(self.template).fit(*tables, **extra)
