"""The delta method for a matrix with independent noise on every entry.

Noise E on row block k acts only through ``E_kh v_hs`` and ``u_ks' E``. So the rank-one matrices
``e_i v_hs'`` and ``u_ks n'``, with n the rows of ``I − V V'``, serve as its pseudo-observations.
They move block k and the column axes; every other row block merely follows the columns. Summing
block by block, and the following once at the end, keeps the work linear in the rows.
"""

import numpy as np

from ...arrays import Array, Cost
from ...maps import Pairs
from ...partitioned import derivative as stationarity
from ...partitioned.blocks import Blocks, project_out
from ...partitioned.decomposition import Decomposition
from ...partitioned.derivative import (
    BlockChange,
    Equations,
    Forces,
    Linearisation,
    squared_link_changes,
    without_rotation,
)
from ...rows.chunks import Chunk, add, chunk_size
from ...sampling.delta import pseudo_observations, sum_squares
from .sides import CompactSide

#: Sums of squared changes, by the name of what changes.
_Sums = dict[str, Array]


def inference_cost(sizes: list[Array], r: int) -> Cost:
    """Estimate the cost of `covariances`, given the sizes of each side's blocks."""
    short, long = sorted(sizes, key=np.sum)
    long = np.minimum(long, short.sum())
    system = stationarity.cost(long, short, r)
    width = float(r * short.sum())
    counts = r * long * len(short) + width
    operations = 4 * np.sum(counts * (width + r * long) ** 2)
    return Cost(system.operations + operations, system.numbers + 4 * width**2)


def covariances(
    svd: Decomposition, system: Linearisation, sides: dict[str, CompactSide], procrustes: bool
) -> _Sums:
    """Sum over noise of variance 1, in a matrix with the longer side as its rows."""
    row_sums, shared = _unit_noise(svd, system)
    sums = {
        "links": np.stack([of_block["links"] for of_block in row_sums]),
        "values": shared["values"],
    }
    by_block = _by_block(svd, row_sums, shared, procrustes)
    for name, blocks, equations in zip(sides, by_block, (system.rows, system.columns), strict=True):
        sums[name] = _of_points(sides[name], blocks, equations)
        for k, covariance in enumerate(blocks):
            sums[f"turns {name} {k}"] = np.einsum("sisj->sij", covariance)
    return sums


def of_pairs(
    svd: Decomposition,
    system: Linearisation,
    sides: dict[str, CompactSide],
    procrustes: bool,
    pairs: Pairs,
) -> Array:
    """Return the covariance of each pairwise difference, for noise of variance 1."""
    r, which = len(svd.v), list(sides).index(pairs.name)
    blocks = _by_block(svd, *_unit_noise(svd, system), procrustes)[which]
    side, equations = sides[pairs.name], (system.rows, system.columns)[which]
    covariances = np.empty((len(pairs.first), r, r))
    for k, (group, basis) in enumerate(zip(side.groups, side.bases, strict=True)):
        inside = np.isin(pairs.first, group)
        first, second = (np.searchsorted(group, ends[inside]) for ends in pairs[1:])
        points = np.eye(len(group)) if basis is None else basis
        # A difference of two points is √2 times a point of another orthonormal basis.
        steps = (points[first] - points[second]) / np.sqrt(2)
        covariances[inside] = 2 * _through_basis(blocks[k], steps, equations.multipliers[k])
    return covariances


def _by_block(
    svd: Decomposition, row_sums: list[_Sums], shared: _Sums, procrustes: bool
) -> tuple[list[Array], list[Array]]:
    """Return the covariance, (r, size, r, size), of each row block and of each column block."""
    r, q = svd.v.shape
    row_blocks = [
        sums["axes"].reshape(r, size, r, size)
        for sums, size in zip(row_sums, svd.rows.sizes, strict=True)
    ]
    all_columns = shared["columns"].reshape(r, q, r, q)
    column_blocks = [all_columns[:, block, :, block] for block in svd.columns.slices]
    if not procrustes:
        return row_blocks, column_blocks
    return _aligned(row_blocks, svd.u, svd.rows), _aligned(column_blocks, svd.v, svd.columns)


def _unit_noise(svd: Decomposition, system: Linearisation) -> tuple[list[_Sums], _Sums]:
    """Sum over noise of variance 1: for each row block, and for the column axes and total links."""
    r, q = svd.v.shape
    total_slopes = _total_slopes(svd, system)
    block_systems = [system.only_row_block(k) for k in range(len(svd.rows))]

    row_sums = []
    shared: _Sums = {}
    for k, block_system in enumerate(block_systems):
        direct, share = _block_noise(svd, k, block_system, total_slopes)
        row_sums.append(direct)
        shared = add(shared, share)

    column_changes = pseudo_observations(shared["columns"][0]).reshape(-1, r, q)
    for k, block_system in enumerate(block_systems):
        following = _row_sums(svd.links[:, [k]], block_system.follow_columns(column_changes))
        row_sums[k] = add(row_sums[k], following)
    return row_sums, shared


def _total_slopes(svd: Decomposition, system: Linearisation) -> Array:
    """Return the change in each component's total link when all rows follow a column's change."""
    r, q = svd.v.shape
    following = system.follow_columns(np.eye(r * q).reshape(-1, r, q))
    return squared_link_changes(svd.links, following.links)["values"][..., 0]


def _block_noise(
    svd: Decomposition, k: int, system: Linearisation, total_slopes: Array
) -> tuple[_Sums, _Sums]:
    """Sum over the noise in row block k.

    Returns the block's own sums, less the part that only follows the columns, and its share of
    the sums for the column axes and the total links.
    """
    r, q = svd.v.shape
    size, ky = svd.rows.sizes[k], len(svd.columns)
    axes = svd.u[:, svd.rows.slices[k]]
    links = svd.links[:, [k]]

    # The pseudo-observations x y' pair each e_i with each v_hs, and each u_ks with each n.
    in_block = svd.columns.owner == np.arange(ky)[:, None]
    column_axes = (svd.v[:, None] * in_block).reshape(-1, q)
    lefts = np.vstack([np.eye(size), axes])
    rights = np.vstack([column_axes, project_out(np.eye(q), svd.columns, svd.v)])
    e_with_v = np.mgrid[:size, : r * ky].reshape(2, -1)
    u_with_n = np.mgrid[size : size + r, r * ky : len(rights)].reshape(2, -1)
    pairs = Chunk(tuple(np.hstack([e_with_v, u_with_n])))

    def term(chunk: Chunk) -> tuple[_Sums, _Sums]:
        x, y = lefts[chunk.tables[0]], rights[chunk.tables[1]]
        t = x @ axes.T
        z = svd.columns.sum(y[:, None] * svd.v)
        row_forces = Forces(np.sum(links[:, 0] * z, axis=2)[..., None] * x[:, None])
        column_forces = Forces(svd.columns.spread(links[:, 0]) * t[..., None] * y[:, None])
        change = system.solve(row_forces, column_forces, (t[..., None] * z)[:, :, None])
        following = system.follow_columns(change.v)

        dv = change.v.reshape(len(x), -1)
        totals = squared_link_changes(links, change.links - following.links)["values"]
        totals += (dv @ total_slopes)[..., None]
        shared = sum_squares({"columns": dv[..., None], "values": totals})

        direct = _row_sums(links, change)
        for name, squares in _row_sums(links, following).items():
            direct[name] -= squares
        return direct, shared

    return pairs.sum(term, chunk_size(r * (q + size), gram=True))


def _row_sums(links: Array, change: BlockChange) -> _Sums:
    axes = change.u.reshape(len(change.u), -1, 1)
    return sum_squares({"axes": axes, "links": squared_link_changes(links, change.links)["links"]})


def _aligned(covariances: list[Array], axes: Array, blocks: Blocks) -> list[Array]:
    """Take the rotation from both sides of each block's covariance, (r, size, r, size)."""
    aligned = []
    for covariance, block in zip(covariances, blocks.slices, strict=True):
        r, size = covariance.shape[:2]
        for _ in range(2):
            rows = without_rotation(covariance.reshape(-1, r, size), axes[:, block], Blocks([size]))
            covariance = rows.reshape(covariance.shape).transpose(2, 3, 0, 1)
        aligned.append(covariance)
    return aligned


def _of_points(side: CompactSide, covariances: list[Array], equations: Equations) -> Array:
    """Turn each block's covariance, (r, size, r, size), into those of its points."""
    points = np.empty((side.length, *equations.multipliers.shape[1:]))
    for k, (group, basis) in enumerate(zip(side.groups, side.bases, strict=True)):
        if basis is None:
            points[group] = np.einsum("siti->ist", covariances[k])
        else:
            points[group] = _through_basis(covariances[k], basis, equations.multipliers[k])
    return points


def _through_basis(covariance: Array, basis: Array, multipliers: Array) -> Array:
    """Return the covariances, (n, r, r), of the points of a block that was solved in a basis."""
    r = len(multipliers)
    points = np.empty((len(basis), r, r))
    for s, t in np.ndindex(r, r):
        points[:, s, t] = np.einsum("ij,ij->i", basis @ covariance[s, :, t], basis)

    # Outside the basis the matrix is zero, so there ``dU Λ = Σ_h c E v`` and no more.
    inverse = np.linalg.inv(multipliers)
    outside = inverse.T @ (np.diag(multipliers)[:, None] * inverse)
    outside_shares = 1 - np.einsum("ij,ij->i", basis, basis)
    points += outside_shares[:, None, None] * outside
    return points
