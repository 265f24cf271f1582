"""The derivative of a partitioned SVD: of its solution, not of the iteration that found it.

With the gradient ``A_k[:, s] = Σ_h c_skh R_kh v_hs``, every row block of a solution satisfies

    A_k = P_k U_k Λ_k        U_k' P_k U_k = I

and every column block likewise. The multipliers Λ_k are upper triangular for a successive
solution and symmetric for a simultaneous one; nothing else differs. Linearised at ``P_k = I``
and solved for one block's ``(dU_k, dΛ_k)``, these equations say

    dU = (direct response to the perturbation) + K_U dV        dV = (direct response) + K_V dU

Substituting the longer side into the shorter leaves one system, which is inverted once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Cost, apply, triangle
from ..maps import Defined
from .blocks import Blocks, block_norms, deflate, images_of
from .decomposition import Decomposition

#: A relative addition to diag(Λ), which keeps an exact tie from dividing by zero.
_DAMPING = 1e-14
#: The same for a known tie, which it keeps from spoiling the other components by rounding.
_TIE_DAMPING = 1e-8
#: An axis that a unit force moves this far is not determined by the data.
_UNBOUNDED = 1e9


class Forces(NamedTuple):
    """What K perturbations do directly to one side's equations.

    Attributes
    ----------
    gradient : ndarray of shape (K, r, p)
        ``Σ_h c dR_kh v_hs − dP_k U_k Λ_k[:, s]``.
    metric : ndarray of shape (K, r, r, n_blocks), or None
        ``U_k' dP_k U_k``.
    """

    gradient: Array
    metric: Array | None = None


class BlockChange(NamedTuple):
    """The changes of the axes, (K, r, p) and (K, r, q), and of the links, (K, r, kx, ky)."""

    u: Array
    v: Array
    links: Array


def cost(rows: Array, columns: Array, r: int) -> Cost:
    """Estimate the cost of `linearise` for blocks of these sizes."""
    sizes = r * np.r_[rows, columns].astype(np.float64)
    short, long = sorted([r * float(rows.sum()), r * float(columns.sum())])
    return Cost(
        operations=2 * np.sum(sizes**3) + 2 * long * short**2 + short**3,
        numbers=2 * np.sum(sizes**2) + 4 * long * short,
    )


@dataclass(frozen=True)
class BlockInverse:
    """The map from a block's forces and metric changes to ``dU_k``.

    Outside the span of its axes and pulls the equations are just ``dU Λ = force``. So a large
    block inverts them only inside that span.

    Attributes
    ----------
    inside : ndarray of shape (r * d, r * d + r (r + 1) / 2)
    span : ndarray of shape (size, d), or None
        An orthonormal basis; None if it is the whole block.
    outside : ndarray of shape (r, r), or None
        The inverse of Λ'.
    """

    inside: Array
    span: Array | None = None
    outside: Array | None = None

    @classmethod
    def of(
        cls, axes: Array, pulls: Array, multipliers: Array, strengths: Array, symmetric: bool
    ) -> BlockInverse:
        """Invert the equations; `symmetric` multipliers are those of a simultaneous solution."""
        spanning = np.concatenate([axes, *pulls])
        if axes.shape[1] <= max(4 * len(spanning), 48):
            return cls(_inverse(axes, pulls, multipliers, strengths, symmetric))
        span = np.linalg.qr(spanning.T)[0]
        inside = _inverse(axes @ span, pulls @ span, multipliers, strengths, symmetric)
        outside = np.linalg.inv(multipliers.T / strengths[:, None]) / strengths
        return cls(inside, span, outside)

    def solve(self, forces: Array, metric: Array | None) -> Array:
        """Respond to forces, (K, r, size), and metric changes, (K, r, r)."""
        n = len(self.inside)
        within = forces if self.span is None else apply(forces, self.span)
        moved = within.reshape(len(forces), -1) @ self.inside[:, :n].T
        if metric is not None:
            first, second = triangle(forces.shape[1])
            moved += metric[:, first, second] @ self.inside[:, n:].T
        moved = moved.reshape(within.shape)
        if self.span is None or self.outside is None:
            return moved
        return self.outside @ forces + apply(moved - self.outside @ within, self.span.T)

    def solve_columns(self, component: int, forces: Array) -> Array:
        """Respond to forces on one component, (size, K): (r, size, K)."""
        within = forces if self.span is None else self.span.T @ forces
        columns = self.inside[:, component * len(within) : (component + 1) * len(within)]
        moved = (columns @ within).reshape(-1, *within.shape)
        if self.span is None or self.outside is None:
            return moved
        rates = self.outside[:, component, None, None]
        return rates * forces + self.span @ (moved - rates * within)


def _inverse(
    axes: Array, pulls: Array, multipliers: Array, strengths: Array, symmetric: bool
) -> Array:
    """Invert the Jacobian in ``(dU, dΛ)``, and keep the rows that give dU."""
    r, size = axes.shape
    n = r * size
    hessian = -multipliers.T[:, None, :, None] * np.eye(size)[:, None]
    np.einsum("sisj->sij", hessian)[:] += pulls.swapaxes(1, 2) @ pulls

    # Each pair of components has one constraint, from U'U = I, and one free multiplier.
    earlier, later = triangle(r)
    n_pairs = len(earlier)
    upper, lower = np.zeros((2, n_pairs, r, size))
    upper[np.arange(n_pairs), later] = axes[earlier]
    lower[np.arange(n_pairs), earlier] = axes[later]
    constraints = (upper + lower).reshape(n_pairs, n)
    directions = constraints if symmetric else upper.reshape(n_pairs, n)

    jacobian = np.zeros((n + n_pairs, n + n_pairs))
    jacobian[:n, :n] = hessian.reshape(n, n)
    jacobian[:n, n:] = -directions.T
    jacobian[n:, :n] = constraints
    scale = np.concatenate([strengths.repeat(size), np.ones(n_pairs)])
    return -np.linalg.inv(jacobian / scale[:, None])[:n] / scale


@dataclass(frozen=True)
class Equations:
    """The equations of one side's blocks.

    Attributes
    ----------
    pulls : ndarray of shape (r, n_other_blocks, p)
        ``R_kh v_hs``.
    multipliers : ndarray of shape (n_blocks, r, r)
    strengths : ndarray of shape (n_blocks, r)
        The natural size of each axis's equation: its sum of squared links, if it has any.
    inverses : list of BlockInverse
    response : ndarray of shape (r, p, r * q)
        K_U.
    defined : ndarray of shape (n_blocks, r)
        Whether each axis has a derivative.
    """

    blocks: Blocks
    pulls: Array
    multipliers: Array
    strengths: Array
    inverses: list[BlockInverse]
    response: Array
    defined: Array

    def direct_response(self, forces: Forces, links: Array) -> Array:
        """Move the axes with the other side held still; `links` is ``u' dR v``, own side first."""
        moved = np.empty(forces.gradient.shape)
        for k, (block, inverse) in enumerate(zip(self.blocks.slices, self.inverses, strict=True)):
            through_links = links[:, :, k].swapaxes(0, 1) @ self.pulls[..., block]
            metric = None if forces.metric is None else forces.metric[..., k]
            force = forces.gradient[..., block] + through_links.swapaxes(0, 1)
            moved[..., block] = inverse.solve(force, metric)
        return moved

    def follow(self, other: Array) -> Array:
        """Move the axes in answer to a change of the other side's."""
        flat = other.reshape(len(other), -1) @ self.flat_response.T
        return flat.reshape(len(other), *self.response.shape[:2])

    @property
    def flat_response(self) -> Array:
        """`response` as a matrix."""
        return self.response.reshape(-1, self.response.shape[2])

    def link_changes(self, moved: Array) -> Array:
        """Return what moving this side does to the links: (K, r, n_blocks, n_other_blocks)."""
        by_block = [
            moved[..., block].swapaxes(0, 1) @ self.pulls[..., block].swapaxes(1, 2)
            for block in self.blocks.slices
        ]
        return np.array(by_block).transpose(2, 1, 0, 3)


@dataclass(frozen=True)
class Linearisation:
    """The solved equations of a solution.

    Attributes
    ----------
    inverse : ndarray
        Of ``I − K_short K_long``.
    """

    rows: Equations
    columns: Equations
    inverse: Array
    rows_are_longer: bool

    def solve(self, row_forces: Forces, column_forces: Forces, links: Array) -> BlockChange:
        """Respond to perturbations whose direct effect ``u' dR v`` on the links is `links`."""
        u = self.rows.direct_response(row_forces, links)
        v = self.columns.direct_response(column_forces, links.swapaxes(2, 3))
        if self.rows_are_longer:
            v = self._settle(v + self.columns.follow(u))
            u += self.rows.follow(v)
        else:
            u = self._settle(u + self.rows.follow(v))
            v += self.columns.follow(u)
        return self._with_links(u, v, links)

    def follow_columns(self, v: Array) -> BlockChange:
        """Respond to a change of the column axes that comes from other rows."""
        return self._with_links(self.rows.follow(v), v, direct=0.0)

    def only_row_block(self, k: int) -> Linearisation:
        """Restrict perturbations and results to one block of the rows, the longer side."""
        rows, columns = self.rows, self.columns
        block = rows.blocks.slices[k]
        block_rows = Equations(
            blocks=Blocks(rows.blocks.sizes[[k]]),
            pulls=rows.pulls[..., block],
            multipliers=rows.multipliers[[k]],
            strengths=rows.strengths[[k]],
            inverses=[rows.inverses[k]],
            response=np.ascontiguousarray(rows.response[:, block]),
            defined=rows.defined[[k]],
        )
        r, q, _ = columns.response.shape
        response = columns.response.reshape(r, q, r, -1)[..., block].reshape(r, q, -1)
        block_columns = replace(columns, pulls=columns.pulls[:, [k]], response=response)
        return replace(self, rows=block_rows, columns=block_columns)

    def _settle(self, short: Array) -> Array:
        return (short.reshape(len(short), -1) @ self.inverse.T).reshape(short.shape)

    def _with_links(self, u: Array, v: Array, direct: Array | float) -> BlockChange:
        through_v = self.columns.link_changes(v).swapaxes(2, 3)
        return BlockChange(u, v, direct + self.rows.link_changes(u) + through_v)


def linearise(solution: Decomposition) -> Linearisation:
    """Solve the equations, and find the axes that a zero link or a tie leaves undetermined."""
    transposed = solution.transposed
    row_linked, column_linked = solution.linked(), transposed.linked()
    system = _assemble(solution, row_linked, column_linked)

    row_bounded, column_bounded = _probe(system, solution)
    if not (row_bounded[row_linked].all() and column_bounded[column_linked].all()):
        system = _assemble(solution, row_linked & row_bounded, column_linked & column_bounded)

    if row_linked.all() and column_linked.all():
        return system
    reliable = _before_loose_axis(solution) & _before_loose_axis(transposed)
    return replace(
        system,
        rows=replace(system.rows, defined=system.rows.defined & reliable),
        columns=replace(system.columns, defined=system.columns.defined & reliable),
    )


def _assemble(solution: Decomposition, row_defined: Array, column_defined: Array) -> Linearisation:
    """Solve the equations, damping those of the axes that are not defined."""
    matrix, rows, columns = solution.matrix, solution.rows, solution.columns
    row_pulls = images_of(matrix.T, columns, solution.v)
    column_pulls = images_of(matrix, rows, solution.u)

    # The derivative of A[:, s] with respect to v_s, and transposed that of B[:, s].
    coupling = columns.spread(row_pulls.swapaxes(1, 2))
    coupling *= column_pulls.repeat(rows.sizes, axis=1)
    coupling += columns.spread(solution.links).repeat(rows.sizes, axis=1) * matrix

    row_side = _row_equations(solution, row_pulls, coupling, row_defined)
    transposed = solution.transposed
    column_side = _row_equations(transposed, column_pulls, coupling.swapaxes(1, 2), column_defined)

    rows_are_longer = matrix.shape[0] >= matrix.shape[1]
    long, short = (row_side, column_side) if rows_are_longer else (column_side, row_side)
    loop = short.flat_response @ long.flat_response
    try:
        inverse = np.linalg.inv(np.eye(len(loop)) - loop)
    except np.linalg.LinAlgError:
        inverse = np.full_like(loop, np.nan)  # `_probe` then finds no axis determined.
    return Linearisation(row_side, column_side, inverse, rows_are_longer)


def _row_equations(
    solution: Decomposition, pulls: Array, coupling: Array, defined: Array
) -> Equations:
    """Invert the equations of each row block."""
    r, p, q = coupling.shape
    strengths = _strengths(solution.links)
    damping = strengths * np.where(defined, _DAMPING, _TIE_DAMPING)

    rows = solution.rows
    gradient = np.sum(rows.spread(solution.links.swapaxes(1, 2)) * pulls, axis=1)  # eq:gradient
    # The entry from the weaker component, the later one, has the smaller rounding error.
    upper = np.triu([solution.u[:, k] @ gradient[:, k].T for k in rows.slices])  # eq:stationarity
    multipliers = upper + damping[:, None] * np.eye(r)
    if solution.simultaneous:
        multipliers += np.triu(upper, 1).swapaxes(1, 2)

    inverses = []
    response = np.empty((r, p, r, q))
    for k, block in enumerate(solution.rows.slices):
        axes, pull = solution.u[:, block], pulls[..., block]
        inverse = BlockInverse.of(axes, pull, multipliers[k], strengths[k], solution.simultaneous)
        inverses.append(inverse)
        for s in range(r):
            response[:, block, s] = inverse.solve_columns(s, coupling[s, block])

    return Equations(
        solution.rows, pulls, multipliers, strengths, inverses, response.reshape(r, p, -1), defined
    )


def _strengths(links: Array) -> Array:
    """Sum each row axis's squared links; without any, take its block's largest, or that of all."""
    totals = np.sum(links**2, axis=2).T
    largest = totals.max(axis=1, keepdims=True)
    fallbacks = np.where(largest > 0, largest, totals.max() or 1.0)
    return np.where(totals > 0, totals, fallbacks)


def _probe(system: Linearisation, solution: Decomposition) -> tuple[Array, Array]:
    """Push on every axis with forces of its natural size, and flag those that stay near."""
    random = np.random.default_rng(0)

    def push(side: Equations) -> Forces:
        sizes = side.blocks.spread((side.strengths * side.defined).T)
        return Forces(sizes * random.standard_normal((2, *sizes.shape)))

    def stays_near(blocks: Blocks, moved: Array) -> Array:
        mean_move = blocks.sum(np.abs(moved).max(axis=0)) / blocks.sizes
        return mean_move.T < _UNBOUNDED

    row_forces, column_forces = push(system.rows), push(system.columns)
    with np.errstate(all="ignore"):
        change = system.solve(row_forces, column_forces, np.zeros((2, *solution.links.shape)))
        return stays_near(solution.rows, change.u), stays_near(solution.columns, change.v)


def _before_loose_axis(solution: Decomposition) -> Array:
    """Flag the components that do not depend on an arbitrary choice of a row axis.

    An axis without a link is harmless if nothing is left of its block. Otherwise the smallest
    perturbation swings it round, and every later component with it.
    """
    r = len(solution.u)
    rows, columns = solution.rows, solution.columns
    for s, unlinked in enumerate(~solution.linked().T):
        if unlinked.any():
            remainder = deflate(solution.matrix, rows, columns, solution.u[:s], solution.v[:s])
            if (block_norms(remainder, rows, columns) > solution.floors)[unlinked].any():
                return np.arange(r) < (0 if solution.simultaneous else s)
    return np.ones(r, dtype=bool)


def squared_link_changes(links: Array, changes: Array) -> dict[str, Array]:
    """Name the changes of the squared links and of their totals."""
    squares = 2 * links * changes
    flat = squares.reshape(*squares.shape[:2], -1)
    return {"links": flat, "values": flat.sum(axis=2, keepdims=True)}


def rotation(moved: Array, axes: Array) -> Array:
    """Return the part, (K, r, r), of a change of one block's whitened axes that rotates them."""
    turn = apply(moved, axes.T)
    return (turn - turn.swapaxes(1, 2)) / 2


def without_rotation(moved: Array, axes: Array, blocks: Blocks) -> Array:
    """Take from changes (K, r, p) of whitened axes the part that rotates each block's map."""
    aligned = np.empty_like(moved)
    for block in blocks.slices:
        turn = rotation(moved[..., block], axes[:, block])
        aligned[..., block] = moved[..., block] - apply(turn, axes[:, block])  # eq:block-alignment
    return aligned


def defined_axes(rows: Array, columns: Array, absent_points: bool = False) -> Defined:
    """Combine the flags of both sides, each (n_blocks, r): a link needs both its axes."""
    links = rows[:, None] & columns
    return Defined(np.concatenate([rows, columns]), links.reshape(-1, rows.shape[1]), absent_points)
