"""The derivative of a successive solution, one component after another.

Component s is the first component of the matrix from which the earlier axes are projected out. So
its equations are that small problem's, and the earlier changes enter them as further forces. Write
``du_s = du⊥ + Σ_t a_t u_t`` over the earlier t, and likewise ``dv_s`` with b. In each block

    a_t = −u_t' dP u_s − u_s' du_t

is known from the constraints. The force on ``du⊥`` gains ``Σ_h c_sh R_h Σ_t b_th v_ht`` and loses
``Σ_t du_t Λ[t, s]``, and the direct change of a link gains what a and b do to it.

This gives what all the equations give together, in work that is linear and not cubic in r.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from .blocks import Blocks, deflate, images_of
from .decomposition import Decomposition
from .derivative import BlockChange, Forces, Linearisation, linearise

#: Fewer unknowns than this are solved sooner all at once.
_FEWEST_UNKNOWNS = 500
#: A step with no more inputs than this is quicker as one matrix.
_MOST_MULTIPLIED_OUT = 400


@dataclass(frozen=True)
class Coupling:
    """How one side's components depend on the earlier ones. Changes have K on their last axis.

    Attributes
    ----------
    axes : ndarray of shape (r, p)
    links : ndarray of shape (r, n_blocks, n_other_blocks)
    pulls : ndarray of shape (r, n_other_blocks, p)
        ``R_kh v_hs``.
    crossed : ndarray of shape (n_blocks, r, r, n_other_blocks)
        ``u_kt' R_kh v_hs`` at ``[k, t, s, h]``.
    multipliers : ndarray of shape (n_blocks, r, r)
    defined : ndarray of shape (n_blocks, r)
        True throughout.
    """

    blocks: Blocks
    axes: Array
    links: Array
    pulls: Array
    crossed: Array
    multipliers: Array
    defined: Array

    @classmethod
    def of(cls, solution: Decomposition) -> Coupling:
        """Describe the rows."""
        rows, axes, links = solution.rows, solution.u, solution.links
        pulls = images_of(solution.matrix.T, solution.columns, solution.v)
        crossed = np.stack([np.inner(axes[:, k], pulls[..., k]) for k in rows.slices])
        multipliers = np.triu(np.einsum("ktsh,skh->kts", crossed, links))
        return cls(rows, axes, links, pulls, crossed, multipliers, solution.linked())

    def drag(self, earlier: Array) -> Array:
        """Return ``Σ_t du_t Λ[t, s]``, (p, K), given the s earlier changes, (s, p, K)."""
        s, p, count = earlier.shape
        drag = np.empty((p, count))
        for block, multipliers in zip(self.blocks.slices, self.multipliers, strict=True):
            flat = drag[block].reshape(-1)
            np.matmul(multipliers[:s, s], earlier[:, block].reshape(s, len(flat)), out=flat)
        return drag

    def forces(self, gradient: Array, shares: Array, other_shares: Array) -> Forces:
        """Complete component s's. Shares are (s + 1, n_blocks, K), and end with ``−u' dP u``."""
        s, (p, count) = len(shares) - 1, gradient.shape
        rates = self.pulls[:s] * self.blocks.spread(self.links[s].T)
        gradient = gradient + rates.reshape(-1, p).T @ other_shares[:s].reshape(-1, count)
        return Forces(gradient.T[:, None], -shares[s].T[:, None, None])

    def link_changes(self, shares: Array) -> Array:
        """Return what the shares do to that component's links, (n_blocks, n_other_blocks, K)."""
        s = len(shares) - 1
        return self.crossed[:, :s, s].swapaxes(1, 2) @ shares[:s].swapaxes(0, 1)

    def completed(self, outside: Array, shares: Array) -> tuple[Array, Array]:
        """Put the shares into ``du⊥``, (p, K); also return its products with the later axes."""
        s, moved, later = len(shares) - 1, [], []
        for k, block in enumerate(self.blocks.slices):
            axes = self.axes[:, block]
            overlaps = axes @ outside[block]
            moved.append(outside[block] + axes[:s].T @ (shares[:s, k] - overlaps[:s]))
            later.append(overlaps[s + 1 :])
        return np.vstack(moved), np.stack(later, axis=1)


@dataclass(frozen=True)
class Substitution:
    """Stands in for the `Linearisation` of all components, with a linear `_step` for each."""

    rows: Coupling
    columns: Coupling
    steps: list[Callable[[Array], Array]]

    def solve(self, row_forces: Forces, column_forces: Forces, links: Array) -> BlockChange:
        """Respond to perturbations whose direct effect ``u' dR v`` on the links is `links`."""
        count, r, p = row_forces.gradient.shape
        d = p + column_forces.gradient.shape[2]
        assert row_forces.metric is not None and column_forces.metric is not None
        metrics = [
            np.moveaxis(metric, 0, -1) for metric in (row_forces.metric, column_forces.metric)
        ]
        shares = -np.concatenate(metrics, axis=2)
        direct = np.moveaxis(links, 0, -1).reshape(r, -1, count)

        changes = np.empty((r, d + direct.shape[1], count))
        u, v, link_changes = np.split(changes, [p, d], axis=1)
        for s, step in enumerate(self.steps):
            inputs = (
                row_forces.gradient[:, s].T - self.rows.drag(u[:s]),
                column_forces.gradient[:, s].T - self.columns.drag(v[:s]),
                direct[s],
                shares[s, : s + 1].reshape(-1, count),
            )
            outputs = step(np.vstack(inputs))
            changes[s] = outputs[: changes.shape[1]]
            shares[s + 1 :, s] -= outputs[changes.shape[1] :].reshape(-1, *shares.shape[2:])
        stacks = u, v, link_changes.reshape(*links.shape[1:], count)
        return BlockChange(*(np.moveaxis(stack, -1, 0) for stack in stacks))


def _step(rows: Coupling, columns: Coupling, component: Linearisation, inputs: Array) -> Array:
    """Take forces, direct links and shares to the changes, and their products with later axes."""
    (_, kx, ky), count = rows.links.shape, inputs.shape[1]
    cuts = np.cumsum([rows.axes.shape[1], columns.axes.shape[1], kx * ky])
    on_u, on_v, direct, shares = np.vsplit(inputs, cuts)
    a, b = np.split(shares.reshape(-1, kx + ky, count), [kx], axis=1)

    links = direct.reshape(kx, ky, count) + rows.link_changes(a)
    links += columns.link_changes(b).swapaxes(0, 1)
    change = component.solve(
        rows.forces(on_u, a, b), columns.forces(on_v, b, a), links.transpose(2, 0, 1)[:, None]
    )
    u, with_later_u = rows.completed(change.u[:, 0].T, a)
    v, with_later_v = columns.completed(change.v[:, 0].T, b)
    with_later = np.hstack([with_later_u, with_later_v]).reshape(-1, count)
    return np.vstack([u, v, change.links.reshape(count, -1).T, with_later])


def substitution(solution: Decomposition) -> Substitution | None:
    """Linearise each component; None if that does not pay, or if any axis is undetermined."""
    matrix, (r, kx, ky) = solution.matrix, solution.links.shape
    if solution.simultaneous or r == 1 or r * sum(matrix.shape) < _FEWEST_UNKNOWNS:
        return None
    rows, columns = Coupling.of(solution), Coupling.of(solution.transposed)
    steps: list[Callable[[Array], Array]] = []
    for s in range(r):
        u, v, links = solution.u[[s]], solution.v[[s]], solution.links[[s]]
        component = linearise(replace(solution, matrix=matrix, u=u, v=v, links=links))
        if not (component.rows.defined.all() and component.columns.defined.all()):
            return None
        step = partial(_step, rows, columns, component)
        n_inputs = sum(matrix.shape) + kx * ky + (s + 1) * (kx + ky)
        is_small = n_inputs <= _MOST_MULTIPLIED_OUT
        steps.append(partial(np.matmul, step(np.eye(n_inputs))) if is_small else step)
        matrix = deflate(matrix, solution.rows, solution.columns, u, v)
    return Substitution(rows, columns, steps)
