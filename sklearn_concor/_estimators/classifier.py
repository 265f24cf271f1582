"""Linear discriminant analysis of the scores of blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import column_or_1d

from .._core.arrays import Array
from .._core.methods.concor.problem import ConcorProblem, ConcorSolution
from .._core.methods.shared.scoring import block_scores
from .._core.partitioned.solver import Options
from .._input.coded_rows import CodedRows
from .._input.data import Data
from .._input.parameters.scalars import is_integer
from .._input.row_maps import Centring
from .._input.tables.containers import to_pandas
from .._input.tables.missing import is_missing
from .._input.tables.table import RowMap, Table
from .._messages import listing
from .._results.discriminant import Discriminant
from .._results.fitted_map import FittedMap
from .._typing import ColumnLike, KeepLike, PartitionLike, SelectionLike, TableLike
from ..calibration import Calibration
from .common.base import Prepared
from .common.docstrings import by_name
from .concor import with_reference
from .families.two_tables import TwoTableEstimator

_OWN = """\
n_components : int, default=2
    The most axes per block. There are fewer than the classes, and no more than the smallest
    block's rank.
scale : bool or pair of bool, default=True
    Whether to standardise the columns of X, and the indicators of the classes.
priors : "equal", None, array-like or dict, default="equal"
    The classes' probabilities before a row is seen. Equal ones favour the balanced accuracy, and
    suit a study that chose the classes' sizes. None takes their shares in the sample. Numbers go by
    label, or in the order of ``classes_``."""

_CLASSES = """\
classes_ : ndarray of shape (n_classes,)
    The labels, sorted. ``y_components_`` follows the order of an unsorted Categorical.
priors_ : ndarray of shape (n_classes,)
    Their probabilities."""


@with_reference(_CLASSES, **by_name(_OWN))
class ConcorClassifier(ClassifierMixin, TwoTableEstimator):
    """Classification from several blocks of columns, of which a new row may lack some.

    `ConcorGM` links each block of X to the classes, through a few columns if `x_keep` is set.
    Linear discriminant analysis, with Ledoit and Wolf's shrinkage, then takes the scores of all
    blocks. A row whose block is wholly NaN is classified by its other blocks, and so is a frame
    that lacks a block's columns.

    $reference

    See Also
    --------
    ConcorGM : The same axes, for any second table.
    sklearn_concor.resampling.selection_stability : Which columns would be kept again.
    sklearn_concor.plot.LoadingsDisplay : Draw the signature.

    $notes

    References
    ----------
    - Lê Cao, Rossouw, Robert-Granié and Besse (2008). A sparse PLS for variable selection when
      integrating omics data.
    - Ledoit and Wolf (2004). A well-conditioned estimator for large-dimensional covariance
      matrices.

    Examples
    --------
    >>> from sklearn_concor import ConcorClassifier
    >>> from sklearn_concor.datasets import load_nutrimouse
    >>> mice = load_nutrimouse()
    >>> X, y = mice.genes.join(mice.lipids), mice.design["genotype"]
    >>> blocks = {"genes": mice.genes.columns, "lipids": mice.lipids.columns}
    >>> model = ConcorClassifier(x_partition=blocks, x_keep=5).fit(X[::2], y[::2])
    >>> model.score(X[1::2], y[1::2]), model.score(mice.genes[1::2], y[1::2])
    (1.0, 0.85)
    """

    _cuts_x = True
    y_partition, y_kind = None, "classes"

    def __init__(
        self,
        n_components: int = 2,
        *,
        x_partition: PartitionLike | None = None,
        x_keep: KeepLike = None,
        scale: bool | tuple[bool, bool] = True,
        block_scaling: str | None = None,
        priors: str | ColumnLike | None = "equal",
        conditions: SelectionLike = None,
        handle_missing: str = "error",
        weight_kind: str = "frequency",
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.x_partition = x_partition
        self.x_keep = x_keep
        self.scale = scale
        self.block_scaling = block_scaling
        self.priors = priors
        self.conditions = conditions
        self.handle_missing = handle_missing
        self.weight_kind = weight_kind
        self.alignment = alignment
        self.inference = inference

    def predict_proba(self, X: TableLike) -> Array:
        """Compute each class's probability, from the blocks that a row holds.

        With many columns for the rows they are too extreme, as the training scores separate the
        classes better than new ones do. `sklearn.calibration.CalibratedClassifierCV` corrects that.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, p)
            A block may be wholly NaN in a row, or absent from a frame.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``.
        """
        table = self._read(X, reset=False)
        table.require_memory(type(self).__name__)
        is_held = ~self._absent_blocks(table.data)
        if (empty := ~is_held.any(axis=1)).any():
            raise ValueError(
                f"Row {listing(table.row_labels[empty])} of X has no value in any block (all are "
                "NaN), so it cannot be classified. Remove such rows."
            )
        scores = super()._scores(table, side=0).function(table.data)
        known = is_held.repeat(self.n_components_, axis=1)
        return softmax(self._discriminant.log_odds(scores, known), axis=1)

    def predict(self, X: TableLike) -> Array:
        """Give each row its most probable class.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, p)
            A block may be wholly NaN in a row, or absent from a frame.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from ``classes_``.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: TableLike, y: ColumnLike, sample_weight: ColumnLike | None = None) -> float:
        """Return the share of the rows that are classified rightly.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, p)
            A block may be wholly NaN in a row, or absent from a frame.
        y : array-like of shape (n_samples,)
            The true classes.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights.

        Returns
        -------
        float
            The accuracy. On the training rows it is far too high if there are many columns.
        """
        return float(super().score(X, y, sample_weight))

    def _with_all_columns(self, X: TableLike) -> TableLike:
        """Give a frame the columns of any whole blocks that it lacks, as NaN."""
        fitted = self._columns
        if fitted is not None and isinstance(frame := to_pandas(X), pd.DataFrame):
            lacks = ~fitted.isin(frame.columns)
            of_blocks = [columns for columns in self._block_columns() if lacks[columns].all()]
            is_rest = lacks.any() and len(frame.columns) == np.sum(~lacks) > 0
            if is_rest and sum(map(len, of_blocks)) == lacks.sum():
                X = frame.reindex(columns=fitted)
        return X

    def _block_columns(self) -> list[Array]:
        """List each block's positions among the columns as they are given."""
        owner = self._codings[0].layout.owner[~self._given()]
        return [np.unique(owner[block]) for block in self.x_blocks_.values()]

    def _absent_blocks(self, data: TableLike) -> Array:
        """Flag, (n, n_blocks), where a row has no value in a block."""
        gaps = is_missing(data)
        return np.column_stack([gaps[:, columns].all(axis=1) for columns in self._block_columns()])

    def _centring(self, side: int = 0) -> Centring:
        centring = super()._centring(side)
        if side or centring.completion is not None:
            return centring
        active = np.flatnonzero(~self._given())
        blocks = [active[block] for block in self.x_blocks_.values()]
        return replace(centring, completion=_AbsentBlocks(blocks))

    def _scores(self, table: Table, side: int) -> RowMap:
        """Give an absent block NaN for its scores, unless missing values are estimated."""
        of_rows = super()._scores(table, side)
        if side or self._completion is not None:
            return of_rows

        def with_nan(data: TableLike) -> Array:
            is_absent = self._absent_blocks(data).repeat(self.n_components_, axis=1)
            return np.where(is_absent, np.nan, of_rows.function(data))

        return of_rows._replace(function=with_nan)

    def _read_y(self, y: TableLike | None, *, reset: bool) -> Table:
        table = super()._read_y(y, reset=reset)
        table.require_memory(type(self).__name__)
        if not table.is_vector:
            table = super()._read_y(column_or_1d(table.data, warn=True), reset=reset)
        return table

    def _read_pair(self, data: Data) -> CodedRows:
        """Require at least two classes, and one for every row that holds weight."""
        labels = pd.DataFrame(self._read_y(data.y, reset=True).data).iloc[:, 0]
        if data.weights is not None and len(data.weights.data) == len(labels):
            labels = labels[np.ravel(data.weights.data) != 0]
        if labels.isna().any():
            raise ValueError("y has missing values (NaN). Leave out the rows without a class.")
        values = np.asarray(labels.astype(object).infer_objects())
        with np.errstate(invalid="ignore"):  # It casts infinity before it refuses that.
            kind = type_of_target(values, input_name="y")
        if kind not in ("binary", "multiclass"):
            raise ValueError(
                f"Unknown label type: {kind}. A classifier takes text or whole numbers, so convert "
                "other labels with astype(str). If y is a quantity, use ConcorGM or ConcorGMReg."
            )
        if labels.nunique() == 1:
            raise ValueError("y has only one class. A classifier needs rows of at least two.")
        coded = super()._read_pair(data)
        coded.tables[0].require_memory(type(self).__name__)
        return coded

    def _options(self) -> Options:
        """The classes are one block, so there is no search among starts."""
        return Options()

    def _count_components(self, limit: int, reason: str) -> int:
        if is_integer(self.n_components) and 1 <= limit < self.n_components:
            return limit
        return super()._count_components(limit, reason)

    def _store(self, prepared: Prepared[ConcorProblem], solution: ConcorSolution) -> FittedMap:
        fitted, problem = super()._store(prepared, solution), solution.problem
        rows, (x, _) = problem.chunk.present(), problem.frames
        centred = problem.stage.centred(rows).T[:, x.columns]
        scores = block_scores(self._weights(0), x.groups, centred).reshape(len(rows), -1)
        labels = np.asarray(pd.Series(self._codings[1].categories[0]).infer_objects())
        self.classes_, places = np.unique(labels, return_inverse=True)
        classes = places[rows.tables[1].codes[:, 0]]
        self._discriminant = Discriminant.of(
            scores, classes, rows.weights, problem.has_repeats, self._priors()
        )
        self.priors_ = self._discriminant.priors.copy()
        return fitted

    def _priors(self) -> Array | None:
        if self.priors is None:
            return None
        is_equal = isinstance(self.priors, str) and self.priors == "equal"
        given = pd.Series([1] * len(self.classes_) if is_equal else self.priors)
        if isinstance(self.priors, dict | pd.Series):
            given = given.reindex(self.classes_)
        priors = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float)
        if len(priors) != len(self.classes_) or not (priors.min() > 0 and priors.max() < np.inf):
            raise ValueError(
                'priors must be "equal", None, or a positive number for each class '
                f"({listing(self.classes_)}); got {self.priors!r}."
            )
        return cast(Array, priors / priors.sum())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags


@dataclass(frozen=True)
class _AbsentBlocks:
    """Lets rows that lack whole blocks pass as complete; those blocks' scores are not used."""

    blocks: list[Array]

    def fill(self, centred: Array) -> Array:
        for block in self.blocks:
            centred[np.ix_(np.isnan(centred[:, block]).all(axis=1), block)] = 0
        return centred
