"""Tests that two sets of linear combinations have no link, given a third.

Complete rows are permuted: the residuals of the first set, without their weights, which are then
weighed and made residuals again (ter Braak and te Beest, 2022). That costs them some variance,
and the nearest rows that have their old covariances take their place.

A row with gaps has no residuals. What each row adds to the estimated covariances between the two
sets gets a random sign instead (Hemerik, Goeman and Finos, 2020), which is as valid as those
estimates are.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Matrix, divide, products
from ..problems import Draw, MomentProblem
from ..rows.chunks import Chunk, chunk_size
from ..rows.moments import LinearMap, Moments
from ..rows.stages import Deviations
from ..rows.strata import WithinStrata, strata_basis
from ..rows.whitening import spectrum_of_gram, spectrum_of_root
from ..sampling.designs import Design
from .replicates import Batched, Generators

#: A direction that keeps less than this share of its variance lies among the given columns.
_LEAST_LEFT = 1e-10


class Link(NamedTuple):
    """The three sets, as functions of the centred rows of a stage's source."""

    x: LinearMap
    y: LinearMap
    given: LinearMap


def unlinked(
    problem: MomentProblem,
    link: Link,
    statistic: Callable[[Array], Array],
    within_strata: bool = True,
    is_quick: bool = True,
) -> Draw:
    """Prepare to draw a statistic of the covariances between x and y, were there no link.

    The `statistic` takes a stack of these matrices, which is long only if it `is_quick`.
    """
    source, rows = problem.stage.source, counted_rows(problem).expanded()
    link = given_removed(link, source.moments)
    draw: _Flipped | _Permuted
    if source.has_gaps:
        draw = _Flipped.of(problem, link, rows)
    else:
        masses, are_removed = source.masses(rows), isinstance(source, WithinStrata)
        units = rows.units if within_strata or are_removed else None
        strata = Chunk((np.empty(len(rows)),), units=units)
        draw = _Permuted.of(link, source.centred(rows).T, masses, strata)
        if are_removed and units is not None:
            draw = replace(draw, of_strata=strata_basis(units, masses))
    size = min(chunk_size(8 * draw.size), 256) if is_quick else 1
    return Batched(partial(_statistic_of, statistic, draw), size)


def counted_rows(problem: MomentProblem) -> Chunk:
    """Keep the rows that hold weight and mass."""
    rows = problem.chunk.present()
    return rows[problem.stage.source.masses(rows) > 0]


def _statistic_of(
    statistic: Callable[[Array], Array], draw: _Flipped | _Permuted, generators: Generators
) -> Array:
    return statistic(draw(generators))


def given_removed(link: Link, moments: Moments) -> Link:
    """Whiten the given columns, and take them out of both others."""
    gram = moments.between(link.given, link.given)
    if not len(gram):
        return link
    whitener = spectrum_of_gram(gram, np.sqrt(np.maximum(np.diag(gram), 0))).whitener(0)

    def given(rows: Array) -> Array:
        return link.given(rows) @ whitener

    def residuals(side: LinearMap) -> LinearMap:
        slopes = moments.between(given, side)
        return lambda rows: side(rows) - given(rows) @ slopes

    return Link(residuals(link.x), residuals(link.y), given)


@dataclass(frozen=True)
class _Permuted:
    """The rows of x are ``white @ root.T``. Those of y and the `basis` are weighted by `roots`."""

    white: Array
    root: Array
    y: Array
    #: Orthonormal columns that span the constant and the given ones.
    basis: Array
    roots: Array
    strata: Chunk
    #: Such columns for the strata, if these are given too.
    of_strata: Matrix | None = None

    @classmethod
    def of(cls, link: Link, centred: Array, masses: Array, strata: Chunk) -> _Permuted:
        roots = np.sqrt(masses / masses.sum())[:, None]
        x = link.x(centred)
        spectrum = spectrum_of_root(x * roots, np.linalg.norm(x * roots, axis=0))
        basis, _ = np.linalg.qr(np.hstack([roots, link.given(centred) * roots]))
        white = x @ spectrum.whitener(0)
        return cls(white, spectrum.root(), link.y(centred) * roots, basis, roots, strata)

    @property
    def size(self) -> int:
        """About the numbers that a draw holds."""
        return len(self.root) * sum(self.y.shape)

    def __call__(self, generators: Generators) -> Array:
        orders = np.array(list(map(partial(Design().permutation, self.strata), generators)))
        x = self.white.T.take(orders, axis=1)
        x *= self.roots.T
        flat = x.reshape(-1, len(self.y))
        flat -= (flat @ self.basis) @ self.basis.T  # eq:residual-permutation
        if self.of_strata is not None:
            flat -= (flat @ self.of_strata) @ self.of_strata.T
        cross = (flat @ self.y).reshape(*x.shape[:2], self.y.shape[1]).swapaxes(0, 1)
        values, vectors = np.linalg.eigh(x.swapaxes(0, 1) @ x.transpose(1, 2, 0))
        inverse_roots = divide(values > _LEAST_LEFT, np.sqrt(np.abs(values)))
        return self.root @ ((vectors * inverse_roots[:, None]) @ vectors.swapaxes(1, 2)) @ cross


@dataclass(frozen=True)
class _Flipped:
    """Each row's term in the covariances, (n, x.width * y.width)."""

    terms: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, problem: MomentProblem, link: Link, rows: Chunk) -> _Flipped:
        source, n = problem.stage.source, len(rows)
        observed = source.moments.between(link.x, link.y)

        def features(deviations: Deviations, out: Array) -> None:
            changes = deviations.for_covariances.T
            out[:] = products(link.x(changes).T, link.y(changes).T)

        centred = np.ones((observed.size + 1, n))
        write = source.row_features(problem.rows, features, observed.size)
        write(replace(rows, units=None), centred)
        # Residuals are too small by the dimensions that were fitted: the given ones, and about
        # one for each column, in the share of the rows that lack one of a pair.
        spent = 2 * np.isnan(rows.joined()).sum() / n
        left = n - 1 - link.given(source.moments.mean[None]).shape[1] - spent
        terms = (centred[:-1].T + observed.ravel()) / np.sqrt(n * max(left, 1))  # eq:sign-flips
        return cls(terms, observed.shape)

    @property
    def size(self) -> int:
        """About the numbers that a draw holds."""
        return sum(self.terms.shape)

    def __call__(self, generators: Generators) -> Array:
        flips = np.stack([random.integers(2, size=len(self.terms)) for random in generators])
        return ((2.0 * flips - 1) @ self.terms).reshape(len(flips), *self.shape)
