"""Whether a variable took part in a fit, so that a test of it on the axes would be circular."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.arrays import Array, divide
from .._typing import ColumnLike
from ..plot._content.groups import Groups, are_bins, group_role
from .analysis import Analysis

CIRCULAR = "That took part in the fit, or follows a column that did, so a test would be circular."
#: A variable of this rank correlation with a column is that column, transformed or rounded.
_COPY = 0.99


class FitColumns:
    """The columns of a fit, against which any number of variables can be checked."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        tables, present = analysis.given_tables.values(), analysis.present
        frames = [pd.DataFrame(each.data) for each in tables if not sparse.issparse(each.data)]
        numbers = [each[present].infer_objects().select_dtypes("number") for each in frames]
        arrays = [each.to_numpy(dtype=float, na_value=np.nan) for each in numbers]
        #: The numeric columns of dense tables, as they were before any steps of a Pipeline.
        self._numbers = np.hstack([np.empty((present.sum(), 0)), *arrays])

    @cached_property
    def _ranked(self) -> Array:
        return _ranks(self._numbers)

    def are_followed_by(self, column: ColumnLike) -> bool:
        """Tell whether a variable follows their categories, or copies or bins a numeric one."""
        analysis = self._analysis
        groups = Groups.of(column, analysis.present, "supplementary", None)
        if groups.numbers is None:
            role = group_role(analysis.source, analysis.rows, groups)
            return role is not None or self.are_cut_into(groups)
        return bool(np.any(np.abs(_ranks(groups.numbers[:, None]).T @ self._ranked) > _COPY))

    def are_cut_into(self, groups: Groups) -> bool:
        """Tell whether groups are bands of a numeric one, as age classes are of age."""
        return any(are_bins(column, groups) for column in self._numbers.T)


def _ranks(numbers: Array) -> Array:
    """Centre each column's ranks and scale them to length 1, with zero for a missing value."""
    ranks = pd.DataFrame(numbers).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy(dtype=float)
    return divide(centred, np.linalg.norm(centred, axis=0))
