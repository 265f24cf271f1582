"""The delta method for a matrix with independent noise on every entry.

Noise E on row block k acts only through ``E_kh v_hs`` and ``u_ks' E``. So the rank-one matrices
``e_i v_hs'`` and ``u_ks n'``, with n the rows of ``I − V V'``, serve as its pseudo-observations.
They move block k and the column axes; every other row block merely follows the columns. Summing
block by block, and the following once at the end, keeps the work linear in the rows.
"""

import numpy as np

from ...arrays import Array, Cost
from ...partitioned import derivative as stationarity
from ...partitioned.blocks import Blocks, Side
from ...partitioned.derivative import Change, Forces, Linearisation, linearise
from ...partitioned.solver import Decomposition, project_out
from ...partitioned.uncertainty import (
    BlockUncertainty,
    block_uncertainty,
    link_changes,
    without_rotation,
)
from ...rows.chunks import Chunk, add, chunk_size
from ...sampling.delta import masked, pseudo_observations, sum_squares


def inference_cost(rows: list[Array], columns: list[Array], r: int) -> Cost:
    """Estimate the cost of `uncertainty` for blocks with these positions."""
    sides = (np.array([len(group) for group in side]) for side in (rows, columns))
    short, long = sorted(sides, key=np.sum)
    long = np.minimum(long, short.sum())
    system = stationarity.cost(long, short, r)
    width = float(r * short.sum())
    counts = r * long * len(short) + width
    operations = 4 * np.sum(counts * (width + r * long) ** 2)
    return Cost(system.operations + operations, system.numbers + 4 * width**2)


def uncertainty(
    found: Decomposition, sides: dict[str, Side], noise_variance: float, procrustes: bool
) -> BlockUncertainty:
    """Compute the covariances of the axes and links of a matrix with the longer side as rows."""
    (long_name, long), (short_name, short) = sides.items()
    system = linearise(found)
    r, q = found.v.shape
    # The change in each component's total link when all rows follow a change of the columns.
    followed = system.follow_columns(np.eye(r * q).reshape(-1, r, q))
    total_slopes = link_changes(found.links, followed.links)["totals"][..., 0]
    del followed

    blocks = [system.only_row_block(k) for k in range(len(found.rows))]
    own, shared = [], None
    for k, block in enumerate(blocks):
        block_sums, block_shared = _own_noise(found, k, block, total_slopes)
        own.append(block_sums)
        shared = add(shared, block_shared)
    assert shared is not None
    columns = shared["columns"][0]
    factor = pseudo_observations(columns).reshape(-1, r, q)
    rows = [
        add(sums, _row_sums(found.links[:, [k]], block.follow_columns(factor)))
        for k, (sums, block) in enumerate(zip(own, blocks, strict=True))
    ]

    row_blocks = [
        sums["axes"][0].reshape(r, size, r, size)
        for sums, size in zip(rows, found.rows.sizes, strict=True)
    ]
    column_blocks = [columns.reshape(r, q, r, q)[:, b, :, b] for b in found.columns.slices]
    if procrustes:
        row_blocks = list(map(_aligned, row_blocks, (found.u[:, b] for b in found.rows.slices)))
        column_axes = (found.v[:, b] for b in found.columns.slices)
        column_blocks = list(map(_aligned, column_blocks, column_axes))
    row_points, row_turns = _expand(long, row_blocks, system.rows, system.row_defined)
    column_points, column_turns = _expand(
        short, column_blocks, system.columns, system.column_defined
    )
    links = {
        "links": noise_variance * np.concatenate([sums["links"] for sums in rows]),
        "totals": noise_variance * shared["totals"],
    }
    points = {long_name: noise_variance * row_points, short_name: noise_variance * column_points}
    turns = np.sqrt(noise_variance * row_turns), np.sqrt(noise_variance * column_turns)
    return block_uncertainty(system, points, links, turns)


def _aligned(covariance: Array, axes: Array) -> Array:
    """Take the rotation from both sides of one block's covariance, (r, size, r, size)."""
    for _ in range(2):
        rows = without_rotation(covariance.reshape(-1, *axes.shape), axes, Blocks([axes.shape[1]]))
        covariance = rows.reshape(covariance.shape).transpose(2, 3, 0, 1)
    return covariance


def _own_noise(
    found: Decomposition, k: int, system: Linearisation, total_slopes: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Sum over the noise in row block k.

    Returns the block's own sums, less the part that only follows the columns, and its share of
    the sums for the column axes and the total links.
    """
    (r, q), size = found.v.shape, found.rows.sizes[k]
    ky = len(found.columns)
    axes, links = found.u[:, found.rows.slices[k]], found.links[:, [k]]
    in_block = found.columns.owner == np.arange(ky)[:, None]
    lefts = np.vstack([np.eye(size), axes])
    rights = np.vstack(
        [
            (found.v[:, None] * in_block).reshape(-1, q),
            project_out(np.eye(q), found.columns, found.v),
        ]
    )
    pairs = np.hstack(
        [
            np.mgrid[:size, : r * ky].reshape(2, -1),
            np.mgrid[size : size + r, r * ky : len(rights)].reshape(2, -1),
        ]
    )

    def term(chunk: Chunk) -> tuple[dict[str, Array], dict[str, Array]]:
        x, y = lefts[chunk.tables[0]], rights[chunk.tables[1]]
        t, z = x @ axes.T, found.columns.sum(y[:, None] * found.v)
        row_forces = Forces(np.sum(links[:, 0] * z, axis=2)[..., None] * x[:, None])
        column_forces = Forces(found.columns.spread(links[:, 0]) * t[..., None] * y[:, None])
        change = system.solve(row_forces, column_forces, (t[..., None] * z)[:, :, None])
        following = system.follow_columns(change.v)
        flat = change.v.reshape(len(x), -1)
        totals = link_changes(links, change.links - following.links)["totals"]
        totals += (flat @ total_slopes)[..., None]
        less = {name: -total for name, total in _row_sums(links, following).items()}
        shared = sum_squares({"columns": flat[..., None], "totals": totals})
        return add(_row_sums(links, change), less), shared

    return Chunk(tuple(pairs)).sum(term, chunk_size(r * (q + size), gram=True))


def _row_sums(links: Array, change: Change) -> dict[str, Array]:
    axes = change.u.reshape(len(change.u), -1, 1)
    return sum_squares({"axes": axes, "links": link_changes(links, change.links)["links"]})


def _expand(
    side: Side, covariances: list[Array], equations: stationarity.Side, defined: Array
) -> tuple[Array, Array]:
    """Turn each block's covariance, (r, size, r, size), into its points' and its largest."""
    r = defined.shape[1]
    points, turns = np.empty((side.length, r, r)), np.empty(defined.shape)
    for k, (group, basis) in enumerate(zip(side.groups, side.bases, strict=True)):
        covariance = covariances[k]
        turns[k] = np.linalg.eigvalsh(np.einsum("sisj->sij", covariance))[:, -1]
        if basis is None:
            block = np.einsum("siti->ist", covariance)
        else:
            block = np.empty((len(group), r, r))
            for s, t in np.ndindex(r, r):
                block[:, s, t] = np.einsum("ij,ij->i", basis @ covariance[s, :, t], basis)
            # Outside the basis the matrix is zero, so there ``dU Λ = Σ_h c E v`` and no more.
            inverse = np.linalg.inv(equations.multipliers[k])
            outside = inverse.T @ (np.diag(equations.multipliers[k])[:, None] * inverse)
            block += (1 - np.einsum("ij,ij->i", basis, basis))[:, None, None] * outside
        points[group] = masked(block, defined[k])
    return points, np.maximum(turns, 0)
