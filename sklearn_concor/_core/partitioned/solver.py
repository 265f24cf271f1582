"""The one partitioned SVD.

A matrix R has row blocks k and column blocks h, and every block has r orthonormal axes. With
the links ``c_skh = u_ks' R_kh v_hs``, the problem is to maximise ``Σ c²``. Other metrics are
whitened away before they get here.
"""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, divide
from ..ascent import Ascent, ascend
from ..eigen.solver import solve_dense, solve_if_quick
from .blocks import Blocks, block_norms, deflate, links_of
from .decomposition import Decomposition
from .selection import Selection
from .sweeps import SparseSweeper, Sweeper

#: A link below this share of the largest that its two blocks could have is zero.
ZERO_LINK = 1e-13
MAX_ITER = 1000
TOLERANCE = 1e-13
#: The least for sparse weights, as thresholding magnifies rounding errors.
_SPARSE_TOLERANCE = 1e-10
#: Sparse sweeps can go round in a circle. They take steps of these lengths in turn, each so often.
_SPARSE_STEPS, _ITERATIONS_OF_STEP = (1.0, 1 / 4, 1 / 16), 100
_FIRST_SEED = np.random.default_rng(0)


@dataclass(frozen=True)
class Options:
    """How to search."""

    simultaneous: bool = False
    #: Take power steps, not exact ones, for successive components.
    power: bool = False
    n_init: int = 1
    max_iter: int = MAX_ITER
    tol: float = TOLERANCE
    #: Never drawn from: a search takes a copy.
    random: np.random.Generator = _FIRST_SEED

    def for_resamples(self, precision: float) -> Options:
        """Stop once the axes are as precise as is worth it beside their sampling error."""
        return replace(self, n_init=1, tol=max(self.tol, precision))


def solve(
    matrix: Array,
    rows: Blocks,
    columns: Blocks,
    r: int,
    options: Options,
    bounds: Array | float,
    near: Array | None = None,
    selections: tuple[Selection, Selection] | None = None,
) -> Decomposition:
    """Find r axes per block. `bounds`, (kx, ky), is the largest link that each pair could have.

    `near`, (r, p + q), is a further start: the solution of a similar matrix. The `selections` of
    both sides make successive components sparse.
    """
    floors = np.full((len(rows), len(columns)), ZERO_LINK * bounds)
    # Squared links of squared units would overflow long before the data do.
    unit = np.abs(matrix).max() or 1.0
    if options.n_init > 1:
        options = deepcopy(options)  # Every resample is to get the same starts.
    search = _Search(matrix / unit, rows, columns, floors / unit, options, near, selections)
    simultaneous = options.simultaneous and r > 1
    ascent = search.simultaneous(r) if simultaneous else search.successive(r)

    u, v = ascent.state[:, : len(matrix)], ascent.state[:, len(matrix) :]
    scored = (selections[0](u), selections[1](v)) if selections else (u, v)
    links = links_of(matrix, rows, columns, *scored)
    links[np.abs(links) <= floors] = 0
    if simultaneous:
        order = np.argsort(-np.sum((links / unit) ** 2, axis=(1, 2)), kind="stable")
        u, v, links = u[order], v[order], links[order]
    return Decomposition(
        matrix, rows, columns, u, v, links, floors, simultaneous, ascent.n_iter, ascent.converged
    )


@dataclass(frozen=True)
class _Search:
    """The arguments of `solve`, with the matrix in units of its largest entry."""

    matrix: Array
    rows: Blocks
    columns: Blocks
    floors: Array
    options: Options
    near: Array | None
    selections: tuple[Selection, Selection] | None

    def successive(self, r: int) -> Ascent:
        """Maximise for one component, deflate and repeat."""
        rows, columns = self.rows, self.columns
        matrix = self.matrix
        u = np.empty((0, matrix.shape[0]))
        v = np.empty((0, matrix.shape[1]))
        n_iter = 1
        converged = True
        in_rows, in_columns = self._removed()
        for s in range(r):
            if s > 0:
                matrix = deflate(matrix, rows, columns, u * in_rows, v * in_columns)
            matrix = self._flushed(matrix)

            ascent = self._one_component(matrix, s)
            if self.selections:
                ascent = self._selected(matrix, s, ascent.state)
            new_u, new_v = np.hsplit(ascent.state, [len(matrix)])
            n_iter = max(n_iter, ascent.n_iter)
            converged = converged and ascent.converged

            linked = np.abs(links_of(matrix, rows, columns, new_u, new_v)[0]) > self.floors
            new_u = _next_axes(u * in_rows, new_u[0], matrix, rows, linked.any(axis=1))
            new_v = _next_axes(v * in_columns, new_v[0], matrix.T, columns, linked.any(axis=0))
            u, v = np.vstack([u, new_u]), np.vstack([v, new_v])
        return Ascent(np.hstack([u, v]), n_iter, converged)

    def _removed(self) -> tuple[Array | bool, Array | bool]:
        """Flag each side's coordinates from which the earlier axes are projected out.

        That is a dense block's, and a sparse one's if the other side is sparse too. Its direction
        holds the whole component, where its weights would leave most of it to be found again.
        """
        if not self.selections:
            return True, True
        rows, columns = self.selections
        return rows.is_dense | bool(columns), columns.is_dense | bool(rows)

    def simultaneous(self, r: int) -> Ascent:
        """Maximise for all components at once."""
        sweeper = Sweeper(self._flushed(self.matrix), self.rows, self.columns, exact=False)
        starts = [np.hstack([sweeper.rows.leading(r), sweeper.columns.leading(r)])]
        if self.options.n_init > 1:
            starts.append(self.successive(r).state)
        return self._ascend(sweeper, self._starts(sweeper, starts, components=slice(None)))

    def _one_component(self, matrix: Array, s: int) -> Ascent:
        if len(self.rows) == 1:
            return Ascent(np.hstack(_one_block(matrix, self.columns)), 1, True)
        if len(self.columns) == 1:
            return Ascent(np.hstack(_one_block(matrix.T, self.rows)[::-1]), 1, True)
        sweeper = Sweeper(matrix, self.rows, self.columns, exact=not self.options.power)
        if self.options.power:
            u = sweeper.rows.leading(1, self.columns.slices[-1])
            v = sweeper.columns.leading(1, self.rows.slices[-1])
        else:
            u, v = sweeper.rows.leading(1), sweeper.columns.leading(1)
        states = self._starts(sweeper, [np.hstack([u, v])], components=slice(s, s + 1))

        sweeper, places = sweeper.padded()
        padded = np.zeros((*states.shape[:2], sweeper.length))
        padded[..., places] = states
        ascent = self._ascend(sweeper, padded)
        return ascent._replace(state=ascent.state[:, places])

    def _selected(self, matrix: Array, s: int, dense: Array) -> Ascent:
        """Go on from the dense axes, with a threshold in each sweep; if need be, in short steps."""
        assert self.selections
        rows = self.selections[0].of_component(s, matrix)
        columns = self.selections[1].of_component(s, matrix.T)
        blocks = Blocks(np.r_[self.rows.sizes, self.columns.sizes])
        start = dense + blocks.spread(blocks.sum(dense**2) == 0)  # Any will do without a link.
        tol, ascent = max(self.options.tol, _SPARSE_TOLERANCE), Ascent(start, 0, False)
        for step in _SPARSE_STEPS:
            if most := min(self.options.max_iter - ascent.n_iter, _ITERATIONS_OF_STEP):
                sweeper = SparseSweeper(matrix, rows, columns, step)
                more = ascend(
                    sweeper, sweeper.retract, sweeper.retract(ascent.state[None]), most, tol
                )
                ascent = more._replace(n_iter=ascent.n_iter + more.n_iter)
            if ascent.converged:
                break
        return ascent

    def _ascend(self, sweeper: Sweeper, starts: Array) -> Ascent:
        return ascend(sweeper, sweeper.retract, starts, self.options.max_iter, self.options.tol)

    def _starts(self, sweeper: Sweeper, starts: list[Array], components: slice) -> Array:
        """Add enough random starts to make `n_init`, and the near one."""
        count = self.options.n_init - len(starts)
        more = self.options.random.standard_normal((count, *starts[0].shape))
        if self.near is not None:
            more = np.concatenate([more, self.near[None, components] + 1e-9 * starts[0]])
        return np.concatenate([starts, sweeper.retract(more)]) if len(more) else np.array(starts)

    def _flushed(self, matrix: Array) -> Array:
        """Zero the blocks that hold nothing but rounding error."""
        kept = block_norms(matrix, self.rows, self.columns) > self.floors
        return matrix if kept.all() else matrix * kept[np.ix_(self.rows.owner, self.columns.owner)]


def _one_block(matrix: Array, columns: Blocks) -> tuple[Array, Array]:
    """With one row block, the first singular pair solves the problem."""
    if matrix.shape[0] <= matrix.shape[1]:
        u = _first_axis(matrix.T)
    else:
        u = _first_axis(matrix) @ matrix.T
        u = divide(u, np.linalg.norm(u))
    v = u @ matrix  # eq:one-block
    norms = np.sqrt(columns.sum(v**2))
    return u, divide(v, columns.spread(norms))


def _first_axis(matrix: Array) -> Array:
    """Return the first right singular vector, (1, size); by iteration if that is quicker."""
    size, system = matrix.shape[1], None
    if size >= 500:
        trace = float(np.einsum("ij,ij", matrix, matrix))
        system = solve_if_quick(lambda v: (matrix @ v) @ matrix, size, 1, trace, size // 20)
    return (system or solve_dense(matrix.T @ matrix, 1)).vectors[:1]


def _next_axes(axes: Array, new: Array, matrix: Array, blocks: Blocks, linked: Array) -> Array:
    """Make each row block's new axis orthogonal to its earlier ones, to the last digit.

    A block without a link could take any. It takes the direction of least use to later
    components, the one in which its rows are smallest.
    """
    for block, has_link in zip(blocks.slices, linked, strict=True):
        earlier = axes[:, block]
        axis = new[block]
        if not has_link:
            strip = divide(matrix[block], np.linalg.norm(matrix[block]))
            _, directions = np.linalg.eigh(strip @ strip.T + 2 * earlier.T @ earlier)
            axis = directions[:, 0]
        axis = axis - (earlier @ axis) @ earlier
        new[block] = axis / np.sqrt(axis @ axis)
    return new
