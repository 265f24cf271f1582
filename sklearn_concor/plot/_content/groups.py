"""The groups or numbers that colour the observations, and whether the fit used these groups."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin, VarianceThreshold
from sklearn.utils import get_tags

from ..._core.arrays import Array, as_dense
from ..._core.maps import Pairs
from ..._core.rows.chunks import Chunk
from ..._estimators.common.access import solve_copy
from ..._estimators.common.given import GivenRows
from ..._input.suspect.fitted_groups import telling_column
from ..._input.tables.containers import is_categorical, is_lazy
from ..._input.tables.matching import misplaced_labels, warn_misplaced
from ..._input.tables.table import read_table
from ..._input.values.categories import encode, factorise, text_columns
from ..._input.values.coding import Coding
from ..._input.values.tally import Tally
from ..._messages import is_pair
from ..._results.fitted_map import FittedMap
from ..._typing import ColumnLike, TableLike
from .source import Source
from .text import as_text

#: Whole numbers with more values than this are a quantity, not labels.
_MOST_CODES = 12
_FITTED = "The axes were fitted to these groups, and would set them apart even in pure noise."
_REMOVED = "The differences between these groups that the conditions explain were partialled out."
_IN_X = "The scores are computed from these groups, which therefore separate by construction."
_PERHAPS = "The Pipeline was fitted to y: groups related to y would separate even in pure noise."
_IF_SEEN = "In any rows used for the fit, the groups lie further apart than in new rows."
#: Each group is compared with this many of those that follow it.
_NEIGHBOURS = 12


@dataclass(frozen=True)
class Groups:
    """Each observation's group, as a number into `names`; or else its value in `numbers`."""

    codes: Array
    names: list[str]
    title: str = ""
    numbers: Array | None = None
    #: False if the user passed none, so that all observations are one group.
    exist: bool = True

    @classmethod
    def of(cls, groups: ColumnLike, drawn: Array, argument: str, index: pd.Index | None) -> Groups:
        """Read one value for each row of this index, and keep those of the `drawn` rows."""
        one_group = np.zeros(drawn.sum(), dtype=int)
        if groups is None:
            return cls(one_group, ["observations"], exist=False)

        table = read_table(groups.compute() if is_lazy(groups) else groups, argument, vector=True)
        if table.data.shape != (len(drawn), 1):
            raise ValueError(
                f"{argument} must have one value for each of the {len(drawn):,} rows of X."
            )
        if misplaced_labels(index, table.index):
            warn_misplaced("X", argument)
        title = "" if table.columns is None else as_text(table.columns[0])
        data = table.data.loc[drawn] if isinstance(table.data, pd.DataFrame) else table.data[drawn]

        numbers = _as_quantity(pd.DataFrame(data).iloc[:, 0].infer_objects())
        if numbers is not None:
            return cls(one_group, [title or argument], title, numbers)
        columns = factorise(data)
        tally = Tally.of(Chunk((columns,)))
        assert tally is not None
        categories = tally.present()[0]
        names = [as_text(category) for category in categories[0].tolist()]
        return cls(encode(columns, categories)[:, 0], names, title)

    @property
    def are_classes(self) -> bool:
        """Whether there are groups to tell apart."""
        return self.exist and self.numbers is None

    @property
    def distinct_names(self) -> list[str]:
        """The names, with primes added to any duplicates."""
        return [name + "'" * self.names[:k].count(name) for k, name in enumerate(self.names)]


def _as_quantity(column: pd.Series) -> Array | None:
    """Return a column as numbers, unless it holds labels or the codes of a few groups."""
    if column.dtype.kind not in "iuf" or is_categorical(column.dtype):
        return None
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    distinct = np.unique(numbers[np.isfinite(numbers)])
    most_codes = 4 if np.any(distinct % 1) else _MOST_CODES
    return numbers if len(distinct) > most_codes else None


class Role(Enum):
    """The part that some groups played in a fit."""

    X = auto()
    Y = auto()
    CONDITION = auto()
    #: An earlier step of the Pipeline was fitted to a y that is not given.
    PERHAPS_Y = auto()


def group_role(source: Source, given: GivenRows, groups: Groups) -> Role | None:
    """Find the part that these groups played in the fit, if any."""
    if not groups.are_classes or len(groups.names) < 2:
        return None
    codes = np.full(len(given.present), -1)
    codes[given.present] = groups.codes
    first = np.repeat(np.arange(len(groups.names)), _NEIGHBOURS)
    second = first + 1 + np.arange(len(first)) % _NEIGHBOURS
    pairs = Pairs("groups", first[second <= first[-1]], second[second <= first[-1]])
    return _role(source, given, groups, codes, pairs)


def _role(
    source: Source, given: GivenRows, groups: Groups, codes: Array, pairs: Pairs
) -> Role | None:
    """Find the part of the fit that separates these pairs of groups; `codes` cover all rows."""
    followed = given.column_followed(codes, pairs, in_all=True)
    if followed and followed.is_condition:
        # Groups that are finer than the condition may still have been fitted.
        X = given.tables[0]
        place = X.column_labels.get_loc(followed.label)
        column = pd.DataFrame(as_dense(X.data)).iloc[given.present, place]
        levels = pd.Series(pd.factorize(column)[0]).groupby(groups.codes).max().to_numpy()
        alike = levels[pairs.first] == levels[pairs.second]
        if alike.all() or not alike.any():
            return Role.CONDITION
        left = Pairs("groups", pairs.first[alike], pairs.second[alike])
        return _role(source, given, groups, codes, left) or Role.CONDITION
    if followed:
        return Role.X if followed.table == "X" else Role.Y

    has_learner = any(map(needs_y, source.earlier_steps))
    if given.data.y is None:
        if given.fitted.second_scores and _reproduce_y(given, groups, codes):
            return Role.Y
        return Role.PERHAPS_Y if has_learner else None
    y = read_table(given.data.y, "y", vector=True, allow_sparse=True)
    if y.width > 1 or not (given.fitted.second_scores or has_learner):
        return None
    classes = Groups.of(given.data.y, given.present, "y", None)
    if classes.numbers is not None:
        return Role.Y if are_bins(classes.numbers, groups) else None
    n_cells = len(np.unique(np.c_[classes.codes, groups.codes], axis=0))
    is_same = n_cells == len(classes.names) == len(groups.names)
    if is_same or telling_column([y], [Coding(np.array([True]), [])], codes, pairs, False, True):
        return Role.Y
    return None


def group_notes(role: Role | None, given: GivenRows, are_held_out: bool = False) -> list[str]:
    """Return the note that warns of groups that had this role in the fit."""
    if role is Role.CONDITION:
        return [_REMOVED]
    if role and not are_held_out and _are_rows_of_fit(given):
        return [_PERHAPS if role is Role.PERHAPS_Y else _FITTED]
    if role is Role.X:
        return [_IN_X]
    return [_IF_SEEN] if role and not are_held_out else []


def _are_rows_of_fit(given: GivenRows) -> bool:
    """Tell whether these are the training rows: exactly if all data are given, else by counts."""
    record, n_rows = given.fitted.sample, given.present.sum()
    lacks_weights = record is not None and record.weighted and given.data.sample_weight is None
    if not lacks_weights and len(given.tables) > given.fitted.second_scores:
        try:
            return given.refit is not None
        except ValueError:  # They give the fit's scores, but come with another design.
            return True
    if record is None:
        return True
    # Without their weights, or their species, rows that the fit left out cannot be told.
    if lacks_weights or given.fitted.rows_on_map:
        return bool(n_rows >= record.n_rows)
    scores = given.x_scores[given.present]
    mean = np.average(scores, axis=0, weights=given.masses[given.present])
    is_centred = np.abs(mean).max() <= 1e-5 * scores.std()
    return n_rows == record.n_rows and (given.estimates_missing or is_centred)


def are_bins(numbers: Array, groups: Groups) -> bool:
    """Tell whether the groups are bins of these numbers, and too large to be so by chance."""
    known = ~np.isnan(numbers)
    order = np.argsort(numbers[known])
    codes, n_groups = groups.codes[known][order], len(np.unique(groups.codes[known]))
    steps = np.diff(numbers[known][order])[np.diff(codes) != 0]  # Equal numbers share a bin.
    return 1 < n_groups <= len(codes) / 4 and len(steps) == n_groups - 1 and bool(steps.all())


def _reproduce_y(given: GivenRows, groups: Groups, codes: Array) -> bool:
    """Tell whether the groups are a variable of the y that is not given, or all of it."""
    fitted = given.fitted
    labels = fitted.point_sets["y" if fitted.scored else "columns"].labels
    if {as_text(label[1]) for label in labels if is_pair(label)} >= set(groups.names):
        return True
    if len(labels) not in (1, len(groups.names)):
        return False
    names = np.array(groups.names)[codes]
    for y, dtype in ((names, object), (names, float), (np.eye(len(groups.names))[codes], float)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                data = replace(given.data, y=y.astype(dtype))
                again, _ = solve_copy(given.estimator, data, n_components=fitted.n_components)
        except (TypeError, ValueError):
            continue
        if np.allclose(again.scree.values, fitted.scree.values, rtol=1e-7, atol=0):
            return True
    return False


def needs_y(step: BaseEstimator) -> bool:
    """Tell whether a step of a Pipeline, or a part of it, learns from y, as a selector does."""
    parts = [step, *step.get_params().values()] if hasattr(step, "get_params") else []
    for part in parts:
        if isinstance(part, SelectorMixin):  # Their tags do not tell.
            if not isinstance(part, VarianceThreshold):
                return True
        elif isinstance(part, BaseEstimator) and get_tags(part).target_tags.required:
            return True
    return False


def holds_classes(fitted: FittedMap, y: TableLike) -> bool:
    """Tell whether y is one column of text, or one that the estimator made indicators of."""
    table = read_table(y, "y", vector=True, allow_sparse=True)
    name = "y" if fitted.scored else "columns"
    has_indicators = fitted.second_scores and len(fitted.point_sets[name].labels) > 1
    return table.width == 1 and (has_indicators or bool(text_columns(table).all()))
