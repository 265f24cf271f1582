"""Whether a variable took part in a fit, so that a test of it on the axes would be circular."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.arrays import Array, divide
from .._input.tables.table import read_table
from .._typing import ColumnLike
from ..plot._content.groups import Groups, are_bins, group_role
from .analysis import Analysis

CIRCULAR = "That took part in the fit, or follows a column that did, so a test would be circular."
#: A variable of this rank correlation with a column is that column, transformed or rounded.
_COPY = 0.99


def follows_fit(analysis: Analysis, column: ColumnLike) -> bool:
    """Tell whether a variable follows categories of the fit, or copies or bins a numeric column."""
    groups = Groups.of(column, analysis.present, "supplementary", None)
    if groups.numbers is None:
        role = group_role(analysis.source, analysis.rows, groups)
        return role is not None or are_cut_from_fit(analysis, groups)
    ranks = _ranks(groups.numbers[:, None])
    return bool(np.any(np.abs(ranks.T @ _ranks(_numbers(analysis))) > _COPY))


def are_cut_from_fit(analysis: Analysis, groups: Groups) -> bool:
    """Tell whether groups are bands of a numeric column of the fit, as age classes are of age."""
    return any(are_bins(column, groups) for column in _numbers(analysis).T)


def _numbers(analysis: Analysis) -> Array:
    """Return the numeric columns of dense tables, as they were before any steps of a Pipeline."""
    tables = [read_table(analysis.given.X, "X", allow_sparse=True), *analysis.rows.tables[1:]]
    frames = [pd.DataFrame(each.data) for each in tables if not sparse.issparse(each.data)]
    numbers = [each[analysis.present].infer_objects().select_dtypes("number") for each in frames]
    arrays = [each.to_numpy(dtype=float, na_value=np.nan) for each in numbers]
    return np.hstack([np.empty((analysis.present.sum(), 0)), *arrays])


def _ranks(numbers: Array) -> Array:
    """Centre each column's ranks and scale them to length 1, with zero for a missing value."""
    ranks = pd.DataFrame(numbers).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy(dtype=float)
    return divide(centred, np.linalg.norm(centred, axis=0))
