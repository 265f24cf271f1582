"""One round of improvements to the axes of a partitioned matrix.

A state holds the row axes and the column axes side by side, (n_starts, r, p + q). With one side
fixed, the blocks of the other are independent problems, solved in batches of equal size.
"""

import numpy as np

from ..arrays import EPSILON, Array, divide
from .blocks import Blocks

#: A link below this share of its block's norm is rounding error.
_NEGLIGIBLE = 1e-14


class Sweeper:
    """Improves both sides in turn.

    `exact` makes each block's single axis the best there is, a leading singular vector.
    Otherwise the axes become the polar factor of the gradient: for one axis, a power step.
    """

    def __init__(self, matrix: Array, rows: Blocks, columns: Blocks, exact: bool) -> None:
        self.rows, self.columns = _Side(matrix, rows), _Side(matrix.T, columns)
        self.exact, self._split = exact, len(matrix)
        self._matrix, self.length = matrix, sum(matrix.shape)

    def padded(self) -> tuple["Sweeper", Array]:
        """Pad a small matrix with zeros until each side is one batch; say where its entries go.

        A sweep of small blocks costs by the batch. A single axis never leaves its block's span.
        """
        sides = self.rows.blocks, self.columns.blocks
        even = [Blocks(np.full(len(own), own.sizes.max())) for own in sides]
        shape = [len(own.owner) for own in even]
        if shape[0] * shape[1] > 10_000 or sum(shape) == self.length:
            return self, np.arange(self.length)
        rows, columns = (
            np.arange(len(own.owner)) + own.spread(wide.starts - own.starts)
            for own, wide in zip(sides, even, strict=True)
        )
        matrix = np.zeros(shape)
        matrix[np.ix_(rows, columns)] = self._matrix
        return Sweeper(matrix, even[0], even[1], self.exact), np.r_[rows, shape[0] + columns]

    def __call__(self, states: Array) -> tuple[Array, Array, Array]:
        """Return better states, the sum of squared links and the largest relative gradient."""
        u, v = states[..., : self._split], states[..., self._split :]
        if self.exact:
            v, _, first = self.columns.improve(v, self.rows.images(u), exact=True)
            u, values, second = self.rows.improve(u, self.columns.images(v), exact=True)
        else:
            u, _, first = self.rows.improve(u, self.columns.images(v), exact=False)
            v, values, second = self.columns.improve(v, self.rows.images(u), exact=False)
        return np.concatenate([u, v], axis=-1), values, np.maximum(first, second)

    def retract(self, states: Array) -> Array:
        """Return the nearest states whose axes are orthonormal in every block."""
        u, v = states[..., : self._split], states[..., self._split :]
        return np.concatenate([self.rows.retract(u), self.columns.retract(v)], axis=-1)


class _Side:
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
        result = np.empty_like(axes)
        for _, positions in self.blocks.batches:
            result[..., positions] = _polar(axes[..., positions].swapaxes(1, 2)).swapaxes(1, 2)
        return result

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
            strength = np.einsum("bksh,bksh->bks", links[..., 0], links[..., 0])
            strengths[:, numbers] = strength
            idle = strength <= self._floors[numbers, None]
            if idle.any():
                # An axis with no link has no gradient: it keeps its place but gives way.
                hold = 1e-8 * np.where(idle.all(axis=-1), 1.0, strength.max(axis=-1))
                gradient = np.where(idle[..., None], hold[..., None, None] * old, gradient)
            new = _polar(gradient)
            steps[:, numbers] = np.abs(new - old).max(axis=3)
            if old.shape[2] == 1 and (exact or idle.any()):
                new = _best_axis(pulls, old, self._floors[numbers])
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
        best = divide(best, np.linalg.norm(best, axis=-1, keepdims=True))
    else:
        gram = transposed @ pulls
        best = _first_eigenvectors(gram, old[..., None])[..., 0]
    best = np.where((best * old).sum(axis=-1, keepdims=True) < 0, -best, best)
    return np.where(np.einsum("...ii", gram)[..., None] > floors[:, None, None], best, old)


def _first_eigenvectors(grams: Array, guesses: Array) -> Array:
    """Return the first eigenvector of each matrix in a stack, as a column like `guesses`.

    For many matrices, a 128th power by squaring is several times faster than LAPACK. Its answer
    stands only where it accounts for all of that power's trace, which proves it the first.
    """
    if grams.size < 1000:
        return np.linalg.eigh(grams)[1][..., -1:]
    power = grams
    for step in range(8):
        if step:
            power = power @ power
        if step in (0, 4, 7):
            power = power * divide(1.0, np.einsum("...ii", power))[..., None, None]
    vectors = power @ guesses
    vectors *= divide(1.0, np.linalg.norm(vectors, axis=-2, keepdims=True))
    unsure = np.sum(vectors * (power @ vectors), axis=(-2, -1)) < 1 - 1e-9
    if unsure.any():
        vectors[unsure] = np.linalg.eigh(grams[unsure])[1][..., -1:]
    return vectors
