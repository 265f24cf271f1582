"""One round of improvements to the axes of a partitioned matrix.

A state holds the row axes and the column axes side by side, (n_starts, r, p + q). With one side
fixed, the blocks of the other are independent problems, solved in batches of equal size.
"""

from __future__ import annotations

import numpy as np

from ..arrays import EPSILON, Array, divide
from .blocks import Blocks
from .selection import Selection

#: A link below this share of its block's norm is rounding error.
_NEGLIGIBLE = 1e-14


class Sweeper:
    """Improves both sides in turn.

    `exact` makes each block's single axis the best there is, a leading singular vector.
    Otherwise the axes become the polar factor of the gradient: for one axis, a power step.
    """

    def __init__(self, matrix: Array, rows: Blocks, columns: Blocks, exact: bool) -> None:
        self._matrix = matrix
        self.rows = _Strips(matrix, rows)
        self.columns = _Strips(matrix.T, columns)
        self.exact = exact
        self.length = sum(matrix.shape)

    def padded(self) -> tuple[Sweeper, Array]:
        """Pad a small matrix with zeros until each side is one batch; say where its entries go.

        A sweep of small blocks costs by the batch. A single axis never leaves its block's span.
        """
        rows, row_places = _evened(self.rows.blocks)
        columns, column_places = _evened(self.columns.blocks)
        p, q = len(rows.owner), len(columns.owner)
        if p * q > 10_000 or p + q == self.length:
            return self, np.arange(self.length)
        matrix = np.zeros((p, q))
        matrix[np.ix_(row_places, column_places)] = self._matrix
        return Sweeper(matrix, rows, columns, self.exact), np.r_[row_places, p + column_places]

    def __call__(self, states: Array) -> tuple[Array, Array, Array]:
        """Return better states, the sum of squared links and the largest relative gradient."""
        u, v = self._split(states)
        if self.exact:
            v, _, v_gradient = self.columns.improve(v, self.rows.images(u), exact=True)
            u, criterion, u_gradient = self.rows.improve(u, self.columns.images(v), exact=True)
        else:
            u, _, u_gradient = self.rows.improve(u, self.columns.images(v), exact=False)
            v, criterion, v_gradient = self.columns.improve(v, self.rows.images(u), exact=False)
        return np.concatenate([u, v], axis=-1), criterion, np.maximum(u_gradient, v_gradient)

    def retract(self, states: Array) -> Array:
        """Return the nearest states whose axes are orthonormal in every block."""
        u, v = self._split(states)
        return np.concatenate([self.rows.retract(u), self.columns.retract(v)], axis=-1)

    def _split(self, states: Array) -> tuple[Array, Array]:
        p = len(self._matrix)
        return states[..., :p], states[..., p:]


class SparseSweeper(Sweeper):
    """Takes exact steps, or this share of them, in which each side answers the other's weights.

    The threshold moves with the directions, so no criterion rises, and every leap is accepted.
    """

    def __init__(self, matrix: Array, rows: Selection, columns: Selection, step: float) -> None:
        super().__init__(matrix, rows.blocks, columns.blocks, exact=True)
        self._selections, self._step = (rows, columns), step

    def __call__(self, states: Array) -> tuple[Array, Array, Array]:
        """Return new directions, one value for all, and the largest relative gradient."""
        (u, v), (sparse_u, sparse_v) = self._split(states), self._selections
        v, _, v_gradient = self.columns.improve(v, self.rows.images(sparse_u(u)), exact=True)
        u, _, u_gradient = self.rows.improve(u, self.columns.images(sparse_v(v)), exact=True)
        moved = np.concatenate([u, v], axis=-1)
        if self._step < 1:
            moved = self.retract(states + self._step * (moved - states))
        return moved, np.ones(len(states)), np.maximum(u_gradient, v_gradient)


def _evened(blocks: Blocks) -> tuple[Blocks, Array]:
    """Make every block as long as the longest, and say where the old positions go."""
    even = Blocks(np.full(len(blocks), blocks.sizes.max()))
    return even, np.arange(len(blocks.owner)) + blocks.spread(even.starts - blocks.starts)


class _Strips:
    """The row blocks of a matrix."""

    def __init__(self, matrix: Array, blocks: Blocks) -> None:
        self.blocks = blocks
        self._strips = [matrix[positions] for _, positions in blocks.batches]
        self._energies = blocks.sum(np.einsum("ij,ij->i", matrix, matrix))
        self._floors = _NEGLIGIBLE**2 * self._energies

    def leading(self, r: int, columns: slice = slice(None)) -> Array:
        """Return each block's first r left singular vectors, (r, p), given these columns."""
        axes = np.empty((r, len(self.blocks.owner)))
        for (_, positions), strip in zip(self.blocks.batches, self._strips, strict=True):
            left = np.linalg.svd(strip[..., columns], full_matrices=False)[0]
            axes[:, positions] = left[..., :r].transpose(2, 0, 1)
        return axes

    def images(self, axes: Array) -> Array:
        """Return ``u_ks' R_k`` for every block k: (n_starts, r, n_blocks, q)."""
        flat = axes.reshape(-1, axes.shape[-1])
        images = np.empty((len(flat), len(self.blocks), self._strips[0].shape[-1]))
        for (numbers, positions), strip in zip(self.blocks.batches, self._strips, strict=True):
            images[:, numbers] = (flat[:, positions].transpose(1, 0, 2) @ strip).transpose(1, 0, 2)
        return images.reshape(*axes.shape[:2], *images.shape[1:])

    def retract(self, axes: Array) -> Array:
        """Orthonormalise each block's axes."""
        orthonormal = np.empty_like(axes)
        for _, positions in self.blocks.batches:
            by_block = axes[..., positions].swapaxes(1, 2)
            orthonormal[..., positions] = _polar(by_block).swapaxes(1, 2)
        return orthonormal

    def improve(self, axes: Array, images: Array, exact: bool) -> tuple[Array, Array, Array]:
        """Return better axes, and the value and relative gradient of the given ones."""
        better = np.empty_like(axes)
        strengths, steps = np.empty((2, len(axes), len(self.blocks), axes.shape[1]))
        for numbers, positions in self.blocks.batches:
            # Axes: start, block, component, (block of the other side,) position.
            old = axes[..., positions].swapaxes(1, 2)
            pulls = images[..., positions].transpose(0, 3, 1, 2, 4)
            links = pulls @ old[..., None]
            gradient = (links.swapaxes(-1, -2) @ pulls)[..., 0, :]
            strength = np.square(links[..., 0]).sum(axis=-1)
            strengths[:, numbers] = strength

            idle = strength <= self._floors[numbers, None]
            if idle.any():
                # An axis with no link has no gradient: it keeps its place but gives way.
                hold = 1e-8 * np.where(idle.all(axis=-1), 1.0, strength.max(axis=-1))
                gradient = np.where(idle[..., None], hold[..., None, None] * old, gradient)

            new = _polar(gradient)  # eq:simultaneous-step
            steps[:, numbers] = np.abs(new - old).max(axis=3)
            if old.shape[2] == 1 and (exact or idle.any()):
                new = _best_axis(pulls, old, self._floors[numbers])  # eq:successive-step
            better[..., positions] = new.swapaxes(1, 2)

        # Rounding keeps a weak axis moving, in proportion to how weak it or its component is.
        weakness = np.maximum(
            divide(self._energies[:, None], strengths),
            divide(self._energies.sum(), strengths.sum(axis=1, keepdims=True)),
        )
        excess = steps - 4 * EPSILON * np.sqrt(weakness)
        return better, strengths.sum(axis=(1, 2)), excess.max(axis=(1, 2))


def _polar(axes: Array) -> Array:
    """Return the nearest orthonormal rows, for a stack (..., r, size)."""
    if axes.shape[-2] == 1:
        return axes / np.sqrt(np.einsum("...i,...i->...", axes, axes))[..., None]
    # With the axes as columns, the decomposition stays accurate when their lengths differ widely.
    left, _, right = np.linalg.svd(axes.swapaxes(-1, -2), full_matrices=False)
    return (left @ right).swapaxes(-1, -2)


def _best_axis(pulls: Array, old: Array, floors: Array) -> Array:
    """Return the first right singular vectors of `pulls`, with the signs of the `old` axes."""
    transposed = pulls.swapaxes(-1, -2)
    if pulls.shape[-2] < pulls.shape[-1]:
        gram = pulls @ transposed
        best = (transposed @ _first_eigenvectors(gram, pulls @ old[..., None]))[..., 0]
        best = divide(best, np.sqrt(np.square(best).sum(axis=-1, keepdims=True)))
    else:
        gram = transposed @ pulls
        best = _first_eigenvectors(gram, old[..., None])[..., 0]
    best = np.where((best * old).sum(axis=-1, keepdims=True) < 0, -best, best)
    has_link = np.einsum("...ii", gram)[..., None] > floors[:, None, None]
    return np.where(has_link, best, old)


def _first_eigenvectors(grams: Array, guesses: Array) -> Array:
    """Return the first eigenvector of each matrix in a stack, as a column like `guesses`.

    For many matrices, a 128th power by squaring is several times faster than LAPACK. Its answer
    stands only where it accounts for all of that power's trace, which proves it the first.
    """
    if grams.size < 1000:
        return np.linalg.eigh(grams).eigenvectors[..., -1:]
    power = _with_unit_trace(grams)
    for n_squarings in (4, 3):
        for _ in range(n_squarings):
            power = power @ power
        power = _with_unit_trace(power)

    vectors = power @ guesses
    vectors *= divide(1.0, np.linalg.norm(vectors, axis=-2, keepdims=True))
    unsure = np.sum(vectors * (power @ vectors), axis=(-2, -1)) < 1 - 1e-9
    if unsure.any():
        vectors[unsure] = np.linalg.eigh(grams[unsure]).eigenvectors[..., -1:]
    return vectors


def _with_unit_trace(matrices: Array) -> Array:
    return matrices * divide(1.0, np.einsum("...ii", matrices))[..., None, None]
