"""Cross-validated scores: each row is placed by a fit that has not seen it."""

import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import (
    BaseCrossValidator,
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)
from sklearn.utils.validation import has_fit_parameter

from ..._core.arrays import Array
from ..._estimators.common.access import fitted_map
from ..._estimators.common.given import GivenRows
from ..._input.data import Data
from ..._input.parameters.scalars import check_count
from ..._input.tables.containers import to_pandas
from ..._typing import TableLike
from .groups import needs_y
from .source import ROW_ARGUMENTS, Source

#: A number of folds, a splitter, or the positions of each split's training and test rows.
Folds: TypeAlias = int | BaseCrossValidator | Iterable[tuple[Array, Array]]
_Split: TypeAlias = tuple[Array, Array]


def make_splits(
    cv: Folds, source: Source, data: Data, given: GivenRows, classes: Array | None
) -> list[_Split]:
    """Split the rows of positive weight into folds, stratified by the codes in `classes`."""
    if data.y is None and (given.fitted.second_scores or any(map(needs_y, source.earlier_steps))):
        raise ValueError("cv fits the estimator again in each fold: pass the y of its fit too.")
    given.has_design("the folds of cv")
    present = given.present
    rows, units = np.flatnonzero(present), _units(data)
    if isinstance(cv, Real):
        splits = _plain_splits(cv, rows, classes, None if units is None else units[rows])
    else:
        target = data.y
        if classes is not None:
            target = np.zeros(len(present), dtype=int)
            target[rows] = classes
        positions = np.arange(len(present))
        splits = [
            (np.intersect1d(positions[train], rows), np.intersect1d(positions[test], rows))
            for train, test in check_cv(cv).split(data.X, target, units)
        ]

    tested = np.sort(np.concatenate([rows[:0], *(test for _, test in splits)]))
    if not np.array_equal(tested, rows) or any(np.isin(*split).any() for split in splits):
        raise ValueError(
            "cv must hold every row out exactly once, as KFold does and ShuffleSplit does not. "
            "Pass a number of folds, or such a splitter."
        )
    if units is not None and any(np.isin(units[a], units[b]).any() for a, b in splits):
        raise ValueError(
            "cv puts rows of the same cluster in both the training and the test set. Pass "
            "a number of folds, or a splitter of groups such as GroupKFold."
        )
    return [(train, test) for train, test in splits if len(test)]


def held_out_scores(
    source: Source, data: Data, given: GivenRows, targets: list[Array], splits: list[_Split]
) -> list[Array]:
    """Return each block's out-of-fold scores, aligned with the full fit's scores in `targets`.

    The alignment is the orthogonal Procrustes rotation of the training rows' two sets of scores.
    It is the same for all the rows of a fold, and reads neither their scores nor their classes.
    """
    n_x_blocks = max(len(source.fitted.score_blocks), 1)
    held_out = [np.full_like(target, np.nan) for target in targets]
    for number, (train, test) in enumerate(splits, start=1):
        try:
            fold = _refitted(source, data, train)
        except ValueError as error:
            raise ValueError(
                f"Fold {number} of cv cannot be fitted to its {len(train):,} rows. Use more folds, "
                f"so that each fit has more rows. The cause: {error}"
            ) from error
        y = data.y if len(targets) > n_x_blocks else None
        rows = fold.read_rows(Data(data.X, y, given.weights * given.present))
        for out, scores, target in zip(held_out, fold.by_block(rows.scores), targets, strict=True):
            products = np.nan_to_num(scores[train].T * given.masses[train]) @ target[train]
            left, _, right = np.linalg.svd(products)
            out[test] = scores[test] @ left @ right
    return held_out


def _plain_splits(
    n_folds: Any, rows: Array, classes: Array | None, units: Array | None
) -> list[_Split]:
    """Make unshuffled folds of whole clusters, stratified by class where that is possible."""
    n_units = len(rows if units is None else np.unique(units))
    check_count("cv", n_folds, low=2)
    if n_folds > n_units:
        raise ValueError(
            f"cv={n_folds} asks for more folds than there are "
            f"{'rows' if units is None else 'clusters'}: pass at most {n_units:,}."
        )
    splits: list[_Split] = []
    if classes is not None and np.bincount(classes).max() >= n_folds:
        stratified = StratifiedKFold if units is None else StratifiedGroupKFold
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated class")
            splits = list(stratified(n_folds).split(rows, classes, units))
    if not splits or not all(len(test) for _, test in splits):
        plain = KFold if units is None else GroupKFold
        splits = list(plain(n_folds).split(rows, classes, units))
    return [(rows[train], rows[test]) for train, test in splits]


def _units(data: Data) -> Array | None:
    """Number each row's cluster; as in `fit`, those of different strata differ."""
    if data.clusters is None:
        return None
    codes = [pd.factorize(pd.DataFrame(labels.data).iloc[:, 0])[0] for labels in data.unit_labels]
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def _refitted(source: Source, data: Data, rows: Array) -> Source:
    """Refit all steps to some rows. Their warnings would only repeat those of the full fit."""
    arguments = {name: getattr(data, name) for name in ROW_ARGUMENTS}
    arguments = {name: _take(table, rows) for name, table in arguments.items() if table is not None}
    X, y = arguments.pop("X"), arguments.pop("y", None)
    steps = [clone(step) for step in source.earlier_steps]
    estimator = clone(source.estimator)
    estimator.set_params(inference=None, n_components=source.fitted.n_components)
    taken = {name: table for name, table in arguments.items() if has_fit_parameter(estimator, name)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for step in steps:
            has_both = hasattr(step, "fit_transform")
            X = step.fit_transform(X, y) if has_both else step.fit(X, y).transform(X)
        estimator.fit(X, y, **taken)
    return Source(estimator, steps, fitted_map(estimator))


def _take(table: TableLike, rows: Array) -> TableLike:
    """Return some rows of whatever a Pipeline may be given, be it a list of documents."""
    table = to_pandas(table)
    if isinstance(table, pd.DataFrame | pd.Series):
        return table.iloc[rows]
    if isinstance(table, list | tuple | range):
        return [table[k] for k in rows]
    return (table.tocsr() if sparse.issparse(table) else table)[rows]
