"""Candidate partitions."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from .._core.rows.moments import unit_factors
from .._input.coded_rows import CodedRows
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.scalars import check_choice, check_count
from .._input.tables.table import read_table
from .._input.values.categories import declared_categories
from .._typing import ColumnLike, TableLike


def propose_partitions(
    X: TableLike,
    max_blocks: int = 8,
    *,
    sample_weight: ColumnLike | None = None,
    handle_missing: str = "error",
) -> list[tuple[str, ...]]:
    """Cluster the columns of a table into 1, 2, ... blocks of correlated columns.

    The columns are clustered by average linkage on 1 minus their squared correlation. For a
    column of dtype ``category`` the RV coefficient of its indicators takes its place.

    Parameters
    ----------
    X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
        Either table of a two-table estimator.
    max_blocks : int, default=8
        Number of blocks in the finest partition; at most the number of columns.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights.
    handle_missing : {"error", "estimate"}, default="error"
        ``"estimate"`` accepts missing values and estimates the correlations, as the estimators do.

    Returns
    -------
    list of tuple of str
        Nested partitions into 1, 2, ... blocks, each as one label per column. A block may be a
        single column, which allows only ``n_components=1``.

    See Also
    --------
    PartitionSearchCV : Choose among the proposals by cross-validation.

    References
    ----------
    - Escoufier (1973). Le traitement des variables vectorielles.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_concor.model_selection import propose_partitions
    >>> propose_partitions(load_iris().data, max_blocks=2)
    [('1', '1', '1', '1'), ('1', '2', '1', '1')]
    """
    check_count("max_blocks", max_blocks)
    check_choice("handle_missing", handle_missing, ("error", "estimate"))
    table = read_table(X, "X")
    check_memory(4.0 * table.width**2, f"Clustering {table.width:,} columns", "Select fewer.")
    is_categorical = declared_categories(table)
    coded = CodedRows.of(
        Data(X, sample_weight=sample_weight),
        [table],
        [is_categorical],
        handle_missing=handle_missing,
    )
    moments = coded.stage().moments
    if table.width == 1:
        return [("1",)]

    factors = unit_factors(moments.std, standardise=True)
    if is_categorical.any():
        owner = coded.codings[0].layout.owner
        coded_columns = [np.flatnonzero(owner == k) for k in range(table.width)]
        similarity = moments.rv_coefficients(coded_columns, factors)
    else:
        similarity = moments.between(lambda x: x * factors, lambda x: x * factors) ** 2
    distances = squareform(np.maximum(1 - similarity, 0), checks=False)
    root = hierarchy.to_tree(hierarchy.linkage(distances, "average"))
    return _cuts(root, min(max_blocks, table.width))


def _cuts(root: hierarchy.ClusterNode, max_blocks: int) -> list[tuple[str, ...]]:
    """Undo the last merges one by one, which adds one block each time even if heights tie."""
    nodes = [root]
    partitions = []
    for _ in range(max_blocks):
        labels = np.empty(root.count, dtype=object)
        blocks = sorted((node.pre_order() for node in nodes), key=min)
        for number, columns in enumerate(blocks, start=1):
            labels[columns] = str(number)
        partitions.append(tuple(labels))
        last_merge = nodes.pop(int(np.argmax([node.id for node in nodes])))
        nodes += [last_merge.left, last_merge.right]
    return partitions
