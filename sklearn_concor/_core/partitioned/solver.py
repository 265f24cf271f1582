"""The one partitioned SVD.

A matrix R has row blocks k and column blocks h, and every block has r orthonormal axes. With
the links ``c_skh = u_ks' R_kh v_hs``, the problem is to maximise ``Σ c²``. Other metrics are
whitened away before they get here.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, divide, signs
from ..eigen.solver import solve_dense
from ..maps import Axes, Map
from .ascent import Ascent, ascend
from .blocks import Blocks, owners
from .sweeps import Sweeper

#: A link below this share of the largest that its two blocks could have is zero.
ZERO_LINK = 1e-13
MAX_ITER, TOLERANCE = 1000, 1e-13


@dataclass(frozen=True)
class Options:
    """How to search."""

    simultaneous: bool = False
    #: Take power steps, not exact ones, for successive components.
    power: bool = False
    n_init: int = 1
    max_iter: int = MAX_ITER
    tol: float = TOLERANCE
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def for_resamples(self, precision: float) -> Options:
        """Stop once the axes are as precise as is worth it beside their sampling error."""
        return replace(self, n_init=1, tol=max(self.tol, precision))


@dataclass(frozen=True)
class Decomposition:
    """Axes of a partitioned matrix.

    Attributes
    ----------
    matrix : ndarray of shape (p, q)
    rows, columns : Blocks
    u, v : ndarray of shape (r, p) and (r, q)
    links : ndarray of shape (r, kx, ky)
        Exactly zero where they are rounding error.
    floors : ndarray of shape (kx, ky)
        The size of that rounding error.
    """

    matrix: Array
    rows: Blocks
    columns: Blocks
    u: Array
    v: Array
    links: Array
    floors: Array
    simultaneous: bool
    n_iter: int
    converged: bool

    def transposed(self) -> Decomposition:
        """Exchange the two sides."""
        return replace(
            self,
            matrix=self.matrix.T,
            rows=self.columns,
            columns=self.rows,
            u=self.v,
            v=self.u,
            links=self.links.swapaxes(1, 2),
            floors=self.floors.T,
        )

    def signed(self, row_weights: list[Array], column_weights: list[Array]) -> Decomposition:
        """Apply the sign rule, given the weights that users see, one array per block.

        The first row block's largest weight is positive. Every other block is signed so that
        the link which joins it to a maximum spanning tree of the links is positive.
        """
        own = np.stack([signs(weights) for weights in row_weights + column_weights], axis=1)
        row_signs, column_signs = joint_signs(self.links, own)
        return replace(
            self,
            u=self.u * self.rows.spread(row_signs),
            v=self.v * self.columns.spread(column_signs),
            links=self.links * row_signs[:, :, None] * column_signs[:, None] + 0.0,
        )

    def may_have_rivals(self) -> bool:
        """Say whether the criterion can have other maxima, as that of a plain SVD cannot."""
        cut = len(self.rows) > 1, len(self.columns) > 1
        return any(cut) if self.simultaneous else all(cut)

    def linked(self) -> Array:
        """Flag the row axes that have a link: (kx, r)."""
        return np.any(self.links, axis=2).T

    def squares(self) -> Array:
        """Return the squared links with the components last: (kx, ky, r)."""
        return np.moveaxis(self.links**2, 0, -1)

    def map(
        self,
        points: dict[str, Array],
        groups: Sequence[list[Array]],
        metric: Sequence[tuple[Array, Array]],
    ) -> Map:
        """Describe the two sides, given their weights, their blocks, and their axes with duals."""
        orders = [np.concatenate(side) for side in groups]
        vectors, duals = (
            np.hstack([side[part][:, order] for side, order in zip(metric, orders, strict=True)])
            for part in range(2)
        )
        sizes = np.array([len(group) for side in groups for group in side])
        lengths = np.vstack([self.linked(), self.transposed().linked()]) * 1.0
        frames = owners(groups[0]), owners(groups[1]) + len(groups[0])
        return Map(
            {name: weights.T for name, weights in points.items()},
            self.squares(),
            self.squares().sum(axis=(0, 1)),
            Axes(vectors, duals, sizes, lengths),
            dict(zip(points, frames, strict=True)),
        )

    def global_columns(self) -> Array:
        """Return the unit vectors ``V_s``, whose blocks are ``c_sh v_hs``, for one row block."""
        links = self.links[:, 0]
        shares = divide(links, np.linalg.norm(links, axis=1, keepdims=True), len(links.T) ** -0.5)
        return self.v * self.columns.spread(shares)


def solve(
    matrix: Array,
    rows: Blocks,
    columns: Blocks,
    r: int,
    options: Options,
    bounds: Array | float,
    near: Array | None = None,
) -> Decomposition:
    """Find r axes per block. `bounds`, (kx, ky), is the largest link that each pair could have.

    `near`, (r, p + q), is a further start: the solution of a similar matrix.
    """
    floors = np.broadcast_to(ZERO_LINK * bounds, (len(rows), len(columns)))
    # Squared links of squared units would overflow long before the data do.
    unit = np.abs(matrix).max() or 1.0
    if options.n_init > 1:
        options = deepcopy(options)  # Every resample is to get the same starts.
    problem = _Problem(matrix / unit, rows, columns, floors / unit, options, near)
    simultaneous = options.simultaneous and r > 1
    found = problem.simultaneous(r) if simultaneous else problem.successive(r)
    u, v = np.hsplit(found.state, [len(matrix)])
    links = links_of(matrix, rows, columns, u, v)
    links[np.abs(links) <= floors] = 0
    if simultaneous:
        order = np.argsort(-np.sum((links / unit) ** 2, axis=(1, 2)), kind="stable")
        u, v, links = u[order], v[order], links[order]
    return Decomposition(
        matrix, rows, columns, u, v, links, floors, simultaneous, found.n_iter, found.converged
    )


def joint_signs(links: Array, own: Array) -> tuple[Array, Array]:
    """Sign the row and the column blocks together: (r, kx) and (r, ky).

    `own`, (r, kx + ky), holds the signs for a block that nothing links to the earlier ones.
    """
    kx, chosen = links.shape[1], own.copy()
    for component, signed in zip(links, chosen, strict=True):
        # Prim's algorithm; `offers` is each block's strongest link to the tree, with its sign.
        waiting, offers = np.ones(len(signed), dtype=bool), np.zeros(len(signed))
        for _ in signed:
            strengths = np.where(waiting, np.abs(offers), -1.0)
            block = int(np.argmax(strengths >= (1 - 1e-6) * strengths.max()))
            signed[block], waiting[block] = np.sign(offers[block]) or signed[block], False
            others = offers[kx:] if block < kx else offers[:kx]
            new = signed[block] * (component[block] if block < kx else component[:, block - kx])
            np.copyto(others, new, where=np.abs(new) > (1 + 1e-6) * np.abs(others))
    return chosen[:, :kx], chosen[:, kx:]


def images_of(matrix: Array, rows: Blocks, u: Array) -> Array:
    """Return ``u_ks' R_k`` for every row block: (r, kx, q)."""
    return np.stack([u[:, block] @ matrix[block] for block in rows.slices], axis=1)


def links_of(matrix: Array, rows: Blocks, columns: Blocks, u: Array, v: Array) -> Array:
    """Return ``u_ks' R_kh v_hs``: (r, kx, ky)."""
    return columns.sum(images_of(matrix, rows, u) * v[:, None])


def project_out(matrix: Array, rows: Blocks, u: Array) -> Array:
    """Remove the span of each row block's axes."""
    return np.vstack([matrix[b] - u[:, b].T @ (u[:, b] @ matrix[b]) for b in rows.slices])


def deflate(matrix: Array, rows: Blocks, columns: Blocks, u: Array, v: Array) -> Array:
    """Remove the span of the axes from both sides of every block."""
    return project_out(project_out(matrix, rows, u).T, columns, v).T


def block_norms(matrix: Array, rows: Blocks, columns: Blocks) -> Array:
    """Return the Frobenius norm of each block: (kx, ky)."""
    return np.sqrt(rows.sum(columns.sum(matrix**2), axis=0))


@dataclass(frozen=True)
class _Problem:
    matrix: Array
    rows: Blocks
    columns: Blocks
    floors: Array
    options: Options
    near: Array | None

    def successive(self, r: int) -> Ascent:
        """Maximise for one component, deflate and repeat."""
        rows, columns, matrix = self.rows, self.columns, self.matrix
        u, v = np.empty((0, matrix.shape[0])), np.empty((0, matrix.shape[1]))
        n_iter, converged = 1, True
        for _ in range(r):
            matrix = self._flushed(deflate(matrix, rows, columns, u, v) if len(u) else matrix)
            if len(rows) == 1:
                new_u, new_v = _one_block(matrix, columns)
            elif len(columns) == 1:
                new_v, new_u = _one_block(matrix.T, rows)
            else:
                found = self._one_component(matrix, slice(len(u), len(u) + 1))
                new_u, new_v = np.hsplit(found.state, [len(matrix)])
                n_iter, converged = max(n_iter, found.n_iter), converged and found.converged
            linked = np.abs(links_of(matrix, rows, columns, new_u, new_v)[0]) > self.floors
            u = _extended(u, new_u[0], matrix, rows, linked.any(axis=1))
            v = _extended(v, new_v[0], matrix.T, columns, linked.any(axis=0))
        return Ascent(np.hstack([u, v]), n_iter, converged)

    def simultaneous(self, r: int) -> Ascent:
        """Maximise for all components at once."""
        sweeper = Sweeper(self._flushed(self.matrix), self.rows, self.columns, exact=False)
        starts = [np.hstack([sweeper.rows.leading(r), sweeper.columns.leading(r)])]
        if self.options.n_init > 1:
            starts.append(self.successive(r).state)
        states = self._starts(sweeper, starts, slice(None))
        return ascend(sweeper, sweeper.retract, states, self.options.max_iter, self.options.tol)

    def _one_component(self, matrix: Array, component: slice) -> Ascent:
        sweeper = Sweeper(matrix, self.rows, self.columns, exact=not self.options.power)
        if self.options.power:
            u = sweeper.rows.leading(1, self.columns.slices[-1])
            v = sweeper.columns.leading(1, self.rows.slices[-1])
        else:
            u, v = sweeper.rows.leading(1), sweeper.columns.leading(1)
        states = self._starts(sweeper, [np.hstack([u, v])], component)
        sweeper, places = sweeper.padded()
        padded = np.zeros((*states.shape[:2], sweeper.length))
        padded[..., places] = states
        found = ascend(sweeper, sweeper.retract, padded, self.options.max_iter, self.options.tol)
        return found._replace(state=found.state[:, places])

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
        u = solve_dense(matrix @ matrix.T, 1).vectors
    else:
        u = solve_dense(matrix.T @ matrix, 1).vectors @ matrix.T
        u = divide(u, np.linalg.norm(u))
    v = u @ matrix
    return u, divide(v, columns.spread(np.sqrt(columns.sum(v**2))))


def _extended(axes: Array, new: Array, matrix: Array, blocks: Blocks, linked: Array) -> Array:
    """Append an axis to each row block, orthogonal to its earlier ones to the last digit.

    A block without a link could take any. It takes the direction of least use to later
    components, the one in which its rows are smallest.
    """
    for block, has_link in zip(blocks.slices, linked, strict=True):
        earlier, axis = axes[:, block], new[block]
        if not has_link:
            strip = divide(matrix[block], np.linalg.norm(matrix[block]))
            axis = np.linalg.eigh(strip @ strip.T + 2 * earlier.T @ earlier)[1][:, 0]
        axis = axis - (earlier @ axis) @ earlier
        new[block] = axis / np.linalg.norm(axis)
    return np.vstack([axes, new])
