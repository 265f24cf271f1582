"""Whether a figure's groups took part in the fit, so that their scores flatter them."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin, VarianceThreshold
from sklearn.utils import get_tags

from ..._core.arrays import Array, as_dense
from ..._core.maps import Pairs
from ..._estimators.common.access import solve_copy
from ..._estimators.common.given import GivenRows
from ..._input.slips.fitted_groups import telling_column
from ..._input.tables.table import read_table
from .groups import Groups
from .source import Source
from .text import as_text, is_pair

_FITTED = "The axes were fitted to these groups, and would set them apart even in pure noise."
_REMOVED = "These groups' differences were removed as a condition, as far as it explains them."
_IN_X = "These groups are among the columns that place the rows, and so lie apart in any case."
_PERHAPS = "The Pipeline learnt from y: groups that follow it lie apart even in pure noise."
_IF_SEEN = "Any rows that the model has seen lie further apart than new ones would."
#: Each group is compared with so many of those that follow it.
_NEIGHBOURS = 12


def group_role(source: Source, given: GivenRows, groups: Groups) -> str | None:
    """Say where the fit met these groups: in ``"X"``, in ``"y"``, as a ``"condition"``, or not.

    It is ``"perhaps"`` if an earlier step learnt from a y that is not given.
    """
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
) -> str | None:
    """Say so for some pairs of the groups, whose `codes` cover all rows."""
    followed = given.column_followed(codes, pairs, given.may_have_gaps, in_all=True)
    if followed and followed.is_condition:
        # Groups that are finer than the condition may still have been fitted.
        X = given.tables[0]
        place = X.column_labels.get_loc(followed.label)
        column = pd.DataFrame(as_dense(X.data)).iloc[given.present, place]
        levels = pd.Series(pd.factorize(column)[0]).groupby(groups.codes).max().to_numpy()
        alike = levels[pairs.first] == levels[pairs.second]
        if alike.all() or not alike.any():
            return "condition"
        left = Pairs("groups", pairs.first[alike], pairs.second[alike])
        return _role(source, given, groups, codes, left) or "condition"
    if followed:
        return followed.table

    has_learner = any(map(needs_y, source.earlier_steps))
    if given.data.y is None:
        if given.fitted.second_scores and _stand_for_y(given, groups, codes):
            return "y"
        return "perhaps" if has_learner else None
    y = read_table(given.data.y, "y", vector=True, allow_sparse=True)
    if y.width > 1 or not (given.fitted.second_scores or has_learner):
        return None
    classes = Groups.of(given.data.y, given.present, "y", None)
    if classes.numbers is not None:
        return "y" if _are_ranges(classes.numbers, groups) else None
    n_cells = len(np.unique(np.c_[classes.codes, groups.codes], axis=0))
    is_same = n_cells == len(classes.names) == len(groups.names)
    return (
        "y"
        if is_same or telling_column([y], [np.array([True])], codes, pairs, False, True)
        else None
    )


def group_notes(role: str | None, given: GivenRows, are_held_out: bool = False) -> list[str]:
    """Warn the reader of groups that had this role."""
    if role == "condition":
        return [_REMOVED]
    if role and not are_held_out and _are_rows_of_fit(given):
        return [_PERHAPS if role == "perhaps" else _FITTED]
    if role == "X":
        return [_IN_X]
    return [_IF_SEEN] if role and not are_held_out else []


def _are_rows_of_fit(given: GivenRows) -> bool:
    """Tell that for certain if all the fit's data are given, and otherwise by counting."""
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
    return n_rows == record.n_rows and (given.may_have_gaps or is_centred)


def _are_ranges(numbers: Array, groups: Groups) -> bool:
    """Tell whether the groups were cut from these numbers, and are large enough to show that."""
    known = ~np.isnan(numbers)
    codes = groups.codes[known][np.argsort(numbers[known])]
    n_groups = len(np.unique(codes))
    return 1 < n_groups <= len(codes) / 4 and np.count_nonzero(np.diff(codes)) == n_groups - 1


def _stand_for_y(given: GivenRows, groups: Groups, codes: Array) -> bool:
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
