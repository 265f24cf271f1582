"""Names for what users pass.

Most stand for an open set of types, from libraries that are optional or ship no annotations. So
they tell the reader what is meant, and leave the checking to `_input`.
"""

from typing import Any, TypeAlias

import numpy as np

#: An array, nested lists, a DataFrame or Series of pandas, polars, pyarrow or Dask, a Dask array,
#: or where it is allowed a sparse matrix.
TableLike: TypeAlias = Any
#: One value for each row, in any such container.
ColumnLike: TypeAlias = Any
#: Blocks as sizes, one label for each member, groups of names or positions, or a function of names.
PartitionLike: TypeAlias = Any
#: How many columns to keep: a number, one for each component, a dict of these by block, or None.
KeepLike: TypeAlias = Any
#: Some columns, by their names, their positions or one flag each.
SelectionLike: TypeAlias = Any
#: Categories of any variable, or a dict of them by variable.
CategoriesLike: TypeAlias = Any
#: The name of a row, column, block or category, which may be any hashable value.
Label: TypeAlias = Any
#: One of this package's estimators, as far as users know.
EstimatorLike: TypeAlias = Any

Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.RandomState | None
