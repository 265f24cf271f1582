"""The columns that EM works on, in standard units, and how the others follow from them.

A column is left out if, wherever it is observed, it is a linear function of columns that are
observed there too: a constant, the last indicator of a variable, a duplicate or a total. None of
this depends on the weights, so the basis has no derivative.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array, divide
from ..chunks import Chunk, Rows, chunk_size
from ..coded import Layout
from ..moments import Moments, chunk_moments
from .overlap import Overlap

#: A column is determined by others that leave less than this share of its variance.
_DETERMINED = 1e-10


@dataclass(frozen=True)
class Basis:
    """The free columns ``u = (x − centre) @ to_free``, and the way back, ``offset + to_data @ u``.

    Attributes
    ----------
    free : ndarray of shape (k,)
        Their positions.
    centre, offset, scale : ndarray of shape (n_columns,)
        `scale` is a column's spread, or 1 if it has none.
    to_free, to_data : ndarray of shape (n_columns, k)
    is_derived : ndarray of shape (n_columns,)
        Flags the functions of other variables.
    slack : ndarray of shape (n_columns, n_derived)
        How the columns, in units of their `scale`, would move if one of those relations failed.
    is_blind : ndarray of shape (n_columns, n_columns)
        Flags ``[j, k]`` if the rows that observe column j cannot show how it depends on column k,
        as when they lack that category.
    """

    free: Array
    centre: Array
    to_free: Array
    offset: Array
    to_data: Array
    scale: Array
    is_derived: Array
    slack: Array
    is_blind: Array

    @classmethod
    def of(cls, rows: Rows, overlap: Overlap, layout: Layout) -> Basis:
        """Read the rows, and find the exact relations between their columns."""
        varies, centre, width = overlap.varies, overlap.centre, layout.width
        ranges = np.where(varies, overlap.highest - overlap.lowest, 1.0)
        groups = _groups(overlap, layout)
        term = partial(_observed_sums, centre, ranges, groups)
        sums, squares, group_moments = rows.sum(term, chunk_size(width, gram=True))

        mean_squares = divide(squares, overlap.counts)
        variances = mean_squares - divide(sums, overlap.counts) ** 2
        std = np.where(varies, np.sqrt(np.diag(mean_squares)), 1.0)
        is_blind = (variances <= _DETERMINED * (mean_squares + std**2)) & np.outer(varies, varies)
        # Of two categories, blame the one that is absent, not the one that is always there.
        is_blind &= ~layout.is_indicator | (sums <= 0)
        is_unseen = np.asarray(is_blind.any(axis=0))

        references = _references(overlap, layout, is_unseen)
        is_candidate = varies.copy()
        is_candidate[references] = False
        blend = _blend(overlap, layout, is_unseen) * is_candidate * is_candidate[:, None]
        blending = np.eye(width) + blend
        related = _Related(is_candidate)
        for group, moments in zip(groups, group_moments, strict=True):
            assert moments is not None
            related.add(group, moments, blending[np.ix_(group.columns, group.columns)])

        # Each column's intercept and its slopes on the free ones, in units of their ranges.
        free = np.flatnonzero(related.is_free)
        terms = np.c_[related.intercepts, related.slopes[:, free]]
        terms -= blend.T @ terms
        for column in references:
            terms[column] = -terms[layout.owner == layout.owner[column]].sum(axis=0)

        is_derived = is_candidate & ~related.is_free
        return cls(
            free,
            centre,
            to_free=blending[:, free] / ranges[:, None] / std[free],
            offset=centre + ranges * terms[:, 0],
            to_data=ranges[:, None] * terms[:, 1:] * std[free],
            scale=ranges * std,
            is_derived=is_derived,
            slack=((np.eye(width) - blend.T) * std / std[:, None])[:, is_derived],
            is_blind=is_blind | related.is_blind,
        )

    @property
    def is_unseen(self) -> Array:
        """Flag the columns whose effect on some other cannot be seen."""
        return np.asarray(self.is_blind.any(axis=0))

    def standardised(self, chunk: Chunk) -> Array:
        """Return the free columns of these rows."""
        values = chunk.joined()
        missing = np.isnan(values)
        values -= self.centre
        values[missing] = 0
        return np.where(missing[:, self.free], np.nan, values @ self.to_free)


class _Group(NamedTuple):
    """Columns with the same gaps, and all that are observed wherever they are, themselves last."""

    members: Array
    columns: Array


def _groups(overlap: Overlap, layout: Layout) -> list[_Group]:
    """List the groups that could hold a relation between variables, the most observed first."""
    covers = (overlap.counts == overlap.n_observed[:, None]) & overlap.varies
    alike = covers & covers.T
    firsts = np.unique(alike[overlap.varies].argmax(axis=1))
    groups = []
    for first in firsts[np.argsort(-overlap.n_observed[firsts], kind="stable")]:
        if np.any(layout.owner[covers[first]] != layout.owner[first]):
            members = np.flatnonzero(alike[first])
            others = np.flatnonzero(covers[first] & ~alike[first])
            groups.append(_Group(members, np.concatenate([others, members])))
    return groups


def _observed_sums(
    centre: Array, ranges: Array, groups: list[_Group], chunk: Chunk
) -> tuple[Array, Array, tuple[Moments | None, ...]]:
    """Sum each column and its square where each other is observed; take each group's moments."""
    values = (chunk.joined() - centre) / ranges
    missing = np.isnan(values)
    observed, known = 1.0 - missing, np.where(missing, 0, values)
    tables = (known[~missing[:, members[0]]][:, columns] for members, columns in groups)
    moments = tuple(chunk_moments(Chunk((x,)), x.shape[1]) if len(x) else None for x in tables)
    return observed.T @ known, observed.T @ known**2, moments


def _references(overlap: Overlap, layout: Layout, is_unseen: Array) -> Array:
    """Choose, where a variable's indicators sum to 1, a common one that every column sees."""
    references = []
    for variable in np.flatnonzero(layout.sizes > 1):
        columns = np.flatnonzero((layout.owner == variable) & overlap.varies)
        if len(columns) and overlap.totals[columns].sum() == overlap.n_observed[columns[0]]:
            references.append(columns[np.argmax(overlap.centre[columns] - is_unseen[columns])])
    return np.array(references, dtype=int)


def _blend(overlap: Overlap, layout: Layout, is_unseen: Array) -> Array:
    """Let an unseen category, as a row, count for each seen one by its share.

    Where its own effect is shrunk away, it is then like their average, and not like the reference.
    """
    is_category = layout.is_indicator & overlap.varies
    unseen, seen = is_category & is_unseen, is_category & ~is_unseen
    rest = (
        overlap.n_observed - layout.by_variable(np.where(unseen, overlap.totals, 0))[layout.owner]
    )
    shares = divide(np.where(seen, overlap.totals, 0), rest)
    return np.outer(unseen, shares) * (layout.owner[:, None] == layout.owner)


class _Related:
    """The columns that are still free, and the others as linear functions of these."""

    def __init__(self, is_free: Array) -> None:
        self.is_free = is_free.copy()
        self.slopes, self.intercepts = np.diag(is_free * 1.0), np.zeros(len(is_free))
        self.is_blind = np.zeros(self.slopes.shape, dtype=bool)

    def add(self, group: _Group, moments: Moments, blending: Array) -> None:
        """Derive a group's members. A relation of other columns, in its rows alone, blinds them."""
        members, columns = group
        mean, matrix = moments.mean @ blending, blending.T @ moments.matrix @ blending
        blended = Moments(moments.sample, mean, matrix)
        for place, slopes in _relations(blended, self.is_free[columns]):
            column = columns[place]
            if column in members:
                self.is_free[column] = False
                self.slopes[column, columns] = slopes
                self.intercepts[column] = mean[place] - slopes @ mean
            else:
                self.is_blind[np.ix_(members, np.r_[column, columns[slopes != 0]])] = True


def _relations(moments: Moments, candidates: Array) -> list[tuple[int, Array]]:
    """Find the candidates that earlier ones determine, with their slopes on these.

    A relation must hold in twice as many rows as it has terms, since few rows fit any.
    """
    places = np.flatnonzero(candidates & (moments.std > 1e-8))
    std = moments.std[places]
    swept = moments.matrix[np.ix_(places, places)] / np.outer(std, std)
    if not len(places) or np.linalg.eigvalsh(swept)[0] > _DETERMINED:
        return []

    # Gauss-Jordan steps leave a column's slopes in the pivots' rows, and its residual variance.
    relations, pivots = [], np.zeros(len(places), dtype=bool)
    for k, place in enumerate(places):
        if swept[k, k] > _DETERMINED:
            pivot_row = swept[k] / swept[k, k]
            swept -= np.outer(swept[:, k], pivot_row)
            swept[k], pivots[k] = pivot_row, True
            continue
        terms = pivots & (np.abs(swept[:, k]) > 1e-8)
        if moments.sample.n_rows > 2 * (terms.sum() + 1):
            slopes = np.zeros(len(candidates))
            slopes[places] = terms * swept[:, k] * std[k] / std
            relations.append((int(place), slopes))
    return relations
