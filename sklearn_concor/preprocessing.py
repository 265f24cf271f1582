"""Transformers for the steps of a Pipeline before an estimator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._core.arrays import Array
from ._input.parameters.columns import read_choices
from ._input.sample.designs import label_codes
from ._input.tables.matching import check_same_columns
from ._input.tables.table import Table, read_table
from ._input.values.numbers import check_finite, numbers
from ._messages import listing, warn
from ._typing import Label, TableLike

__all__ = ["CenterWithin"]


class CenterWithin(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Subtract each group's mean from its rows, for repeated measures on people who may be new.

    The means are those of the rows that `transform` is given; `fit` learns none. So pass all rows
    of a person together, and split folds by person. An estimator's `conditions` differ: they remove
    the means that its fit found, and know none for a new person.

    Parameters
    ----------
    groups : str or int
        The name or position of the column of X that labels the groups. It is dropped. The other
        columns must be numbers, and their missing values stay missing.

    Attributes
    ----------
    n_features_in_ : int
        Number of columns of X, with that of the groups.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if these are all text.

    See Also
    --------
    sklearn_concor.resampling.permutation_test : Tests a Pipeline with this step within the groups.

    Notes
    -----
    A group's mean depends on the occasions that it has. So the groups should have the same ones,
    such as every treatment once.

    References
    ----------
    - Westerhuis, van Velzen, Hoefsloot and Smilde (2010). Multivariate paired data analysis:
      multilevel PLSDA versus OPLSDA.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_concor.preprocessing import CenterWithin
    >>> visits = pd.DataFrame({"person": ["a", "a", "b", "b"], "pulse": [60, 70, 80, 84]})
    >>> CenterWithin("person").fit_transform(visits).ravel().tolist()
    [-5.0, 5.0, -2.0, 2.0]
    """

    def __init__(self, groups: Label) -> None:
        self.groups = groups

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: TableLike, y: TableLike | None = None) -> CenterWithin:
        """Find the column of the groups.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The groups' labels and the measurements, in memory.
        y : None
            Ignored.

        Returns
        -------
        CenterWithin
            This transformer.
        """
        table = self._read(X, reset=True)
        (chosen,) = read_choices([self.groups], "groups", table.width, table.columns)
        if chosen.sum() != 1 or table.width == 1:
            raise ValueError(
                f"groups must name one column of X, and leave others to centre; it names "
                f"{chosen.sum()} of n_features={table.width}. Combine several with "
                "frame.groupby(columns).ngroup()."
            )
        self._position = int(chosen.argmax())
        self._labels = None if table.columns is None else table.columns.tolist()
        return self

    def transform(self, X: TableLike) -> Array:
        """Centre the rows of each group on their own mean.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            All rows of some groups, which `fit` need not have seen.

        Returns
        -------
        ndarray of shape (n_samples, n_features - 1)
            The deviations from the groups' means.
        """
        check_is_fitted(self, "_position")
        groups, values = self._split(self._read(X, reset=False))
        sizes = np.bincount(groups)
        if n_single := np.count_nonzero(sizes == 1):
            warn(
                f"{n_single:,} of the {len(sizes):,} groups have a single row, which becomes all "
                "zeros. Pass all rows of a group together; in cross-validation, use GroupKFold."
            )
        return values - pd.DataFrame(values).groupby(groups).mean().to_numpy()[groups]

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of all columns of X; by default those seen in `fit`.

        Returns
        -------
        ndarray of shape (n_features - 1,)
            Those names, without that of the groups.
        """
        return np.delete(super().get_feature_names_out(input_features), self._position)

    def _read(self, X: TableLike, reset: bool) -> Table:
        table = read_table(X, "X")
        table.require_memory("CenterWithin")
        validate_data(self, table.data, reset=reset, skip_check_array=True)
        return table

    def _split(self, table: Table) -> tuple[Array, Array]:
        """Return each row's group as a number, and the other columns."""
        check_same_columns(table, self._labels and pd.Index(self._labels), self.n_features_in_)
        frame, is_kept = pd.DataFrame(table.data), np.arange(table.width) != self._position
        groups = label_codes(frame.loc[:, ~is_kept])
        if n_missing := np.count_nonzero(groups < 0):
            raise ValueError(
                f"The groups, in column {listing(frame.columns[~is_kept])}, are missing in "
                f"{n_missing:,} row(s). Drop those rows, or fill the labels in."
            )
        values = np.asarray(numbers(frame.loc[:, is_kept], "X", gaps=True), dtype=np.float64)
        remedy = "Replace infinite values, by NaN if they are unknown."
        check_finite(np.isinf(values).sum(axis=0) == 0, frame.columns[is_kept], "X", remedy=remedy)
        return np.unique(groups, return_inverse=True)[1], values
