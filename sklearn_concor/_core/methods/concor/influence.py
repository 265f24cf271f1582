"""The delta method for the two-table methods.

One centred observation gives ``dR = x y'`` and ``dP_k = (1 − τ) x_k x_k'``. With its block
scores t and z, the force on row block k is ``x_k`` times the scalar

    Σ_h c_skh z_hs − (1 − τ) Σ_t t_kt Λ_k[t, s]

so the features are these multiples of x and y, and the products of the scores.

Standardising is a metric too: in fixed units it makes ``P = (1 − τ) Σ + τ diag(Σ)``, which adds
``τ diag(x²)`` to dP, and the weights of the standardised columns stretch by ``x² / 2``.
Scaling the blocks adds the relative change of each block's size to that ``x²``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Cost, divide, products
from ...partitioned import derivative as stationarity
from ...partitioned.blocks import Blocks
from ...partitioned.derivative import Change, Forces, Linearisation, linearise
from ...partitioned.solver import Decomposition
from ...partitioned.uncertainty import (
    BlockUncertainty,
    axis_changes,
    block_uncertainty,
    largest_turns,
    link_changes,
    without_rotation,
)
from ...rows.chunks import add
from ...rows.stages import Deviations
from ...sampling.delta import MomentInfluence, delta_cost, masked
from .frames import Frame


def inference_cost(n_rows: int, x: Frame, y: Frame, r: int) -> Cost:
    """Estimate the cost of `uncertainty`."""
    width = float(r * len(x.groups) * len(y.groups) + _width(x, r) + _width(y, r))
    ranks = x.blocks.sizes, y.blocks.sizes
    system = stationarity.cost(*ranks, r)
    whitening = sum(len(g) * b.rank for f in (x, y) for g, b in zip(f.groups, f.bases, strict=True))
    each = 4.0 * r * whitening + 2 * system.numbers
    summing = delta_cost(n_rows, int(width), each)
    return Cost(system.operations + summing.operations, system.numbers + summing.numbers)


def _needs_squares(frame: Frame) -> bool:
    """Tell whether the weights depend on the variances other than through Σ."""
    return frame.scale or (frame.standardised and any(b.is_collinear for b in frame.bases))


def _whitens_first(frame: Frame) -> bool:
    """Tell whether a row's forces are written in whitened coordinates, which are far fewer."""
    return not (frame.scale or frame.scaling) and 2 * len(frame.blocks.owner) < len(frame.std)


def _parts(frame: Frame, r: int) -> list[int]:
    """Count a table's features: forces, products of scores, squares and sizes of blocks."""
    p = len(frame.std)
    k, scaled = len(frame.groups), frame.scaling is not None
    return [
        r * (len(frame.blocks.owner) if _whitens_first(frame) else p),
        (frame.shrinkage < 1) * r * r * k,
        _needs_squares(frame) * p,
        scaled * k,
    ]


def _width(frame: Frame, r: int) -> int:
    return sum(_parts(frame, r))


class _Growth(NamedTuple):
    """Relative changes, (K, p), of the variances and of the squared units that are analysed."""

    variances: Array | None
    units: Array | None


class _Table:
    """One table's share of the features, with its columns sorted by block."""

    def __init__(self, frame: Frame, weights: Array, multipliers: Array) -> None:
        self.frame, self.weights, self.multipliers = frame, weights, multipliers
        self.r = len(weights)
        self.parts = Blocks(_parts(frame, self.r)).slices
        self.width = _width(frame, self.r)
        self._sorted = Blocks([len(group) for group in frame.groups])
        order = np.concatenate(frame.groups)
        is_sorted = np.all(np.diff(order) == 1)
        self._order: Any = slice(None) if is_sorted else order
        self._unsort: Any = slice(None) if is_sorted else np.argsort(order)
        self._raw_weights = (weights * frame.to_working)[:, order]

    def read(self, both: Array) -> tuple[Array, Array]:
        """Return this table's part of centred columns, (p, n), and its scores, (r, n_blocks, n)."""
        centred = both[self.frame.columns][self._order]
        scores = [self._raw_weights[:, block] @ centred[block] for block in self._sorted.slices]
        return centred, np.stack(scores, axis=1)

    def features(self, centred: Array, scores: Array, pull: Array, out: Array) -> None:
        """Write the features, given ``Σ_h c z`` as `pull`, (r, n_blocks, n)."""
        forces, metric, squares, sizes = (out[part] for part in self.parts)
        if len(metric):
            resisted = self.multipliers.swapaxes(1, 2) @ scores.swapaxes(0, 1)
            pull = pull - (1 - self.frame.shrinkage) * resisted.swapaxes(0, 1)
            np.multiply(scores[:, None], scores, out=metric.reshape(self.r, *scores.shape))
        forces, frame, rows, blocks = (
            forces.reshape(self.r, -1, out.shape[1]),
            self.frame,
            centred,
            self._sorted,
        )
        if _whitens_first(frame):
            rows, blocks = frame.whiten(centred[self._unsort].T * frame.to_working).T, frame.blocks
        for k, block in enumerate(blocks.slices):
            np.multiply(pull[:, k, None], rows[block], out=forces[:, block])
        if len(squares):
            np.square(centred, out=squares)
        if self.frame.scaling:
            self.frame.scaling.features(centred[self._unsort], sizes)

    def forces(self, features: Array) -> tuple[Forces, _Growth]:
        """Return the forces in whitened coordinates, and how the units grow."""
        frame, r, count = self.frame, self.r, len(features)
        gradient, scores, raw_squares, sizes = (features[:, part] for part in self.parts)
        gradient = gradient.reshape(count, r, -1)
        metric = np.zeros((count, r, r, len(frame.groups)))
        if scores.size:
            metric += (1 - frame.shrinkage) * scores.reshape(metric.shape)
        squares = divide(raw_squares[:, self._unsort], frame.std**2) if raw_squares.size else None
        if _whitens_first(frame):
            return Forces(gradient, metric), _Growth(squares, None)
        gradient, units = (
            gradient[..., self._unsort] * frame.to_working,
            squares if frame.scale else None,
        )
        if frame.scaling:
            units = add(units, frame.scaling.growth(sizes, units))
        if units is not None and frame.shrinkage > 0:
            resisted = np.einsum("ti,its->si", self.weights, self.multipliers[frame.owner])
            gradient -= frame.shrinkage * units[:, None] * resisted
            pairs = frame.shrinkage * products(self.weights, self.weights)
            for k, group in enumerate(frame.groups):
                metric[..., k] += (units[:, group] @ pairs[:, group].T).reshape(count, r, r)
        return Forces(frame.whiten(gradient), metric), _Growth(squares, units)

    def reported(self, moved: Array, growth: _Growth) -> Array:
        """Turn the change of the whitened axes into that of the weights that users see."""
        frame = self.frame
        change = frame.weights(moved)
        if growth.variances is not None:
            # Collinear weights lie in the range of the standardised block, which tilts as the
            # variances change. The whitened coordinates do not reach outside it.
            for group, basis in frame.parts:
                if basis.is_collinear:
                    stretch = growth.variances[:, None, group] * self.weights[:, group]
                    change[..., group] -= stretch - basis.inside(stretch)
        if growth.units is not None:
            change += growth.units[:, None] * (self.weights / 2)
        change *= frame.to_reported
        return change


@dataclass(frozen=True)
class ConcorInfluence(MomentInfluence):
    """What one row does to the weights and the links."""

    x: _Table
    y: _Table
    links: Array
    system: Linearisation
    axes: tuple[Array, Array]
    procrustes: bool
    diagnose: bool

    @classmethod
    def of(
        cls, x: Frame, y: Frame, found: Decomposition, procrustes: bool, diagnose: bool
    ) -> ConcorInfluence:
        """Linearise a solution."""
        system = linearise(found)
        return cls(
            _Table(x, x.weights(found.u), system.rows.multipliers),
            _Table(y, y.weights(found.v), system.columns.multipliers),
            found.links,
            system,
            (found.u, found.v),
            procrustes,
            diagnose,
        )

    def uncertainty(self, sums: dict[str, Array]) -> BlockUncertainty:
        """Sort the summed squares of the changes into a record."""
        x, y, system = self.x.frame, self.y.frame, self.system
        points = {
            "x": masked(sums["x"], system.row_defined[x.owner]),
            "y": masked(sums["y"], system.column_defined[y.owner]),
        }
        turns = largest_turns("x", x.blocks, sums), largest_turns("y", y.blocks, sums)
        return block_uncertainty(system, points, sums, turns)

    @property
    def n_results(self) -> int:
        """Number of changes that a pseudo-observation causes."""
        return self.x.weights.size + self.y.weights.size

    @property
    def width(self) -> int:
        return self.x.width + self.y.width + self.links.size

    def moment_features(self, deviations: Deviations, out: Array) -> None:
        x_out, y_out, links_out = np.split(out, [self.x.width, self.x.width + self.y.width])
        x, t = self.x.read(deviations.for_covariances)
        y, z = self.y.read(deviations.for_covariances)
        self.x.features(x, t, self.links @ z, x_out)
        self.y.features(y, z, self.links.swapaxes(1, 2) @ t, y_out)
        np.multiply(t[:, :, None], z[:, None], out=links_out.reshape(*self.links.shape, -1))

    def change(self, features: Array) -> tuple[Change, _Growth, _Growth]:
        """Return the change of the whitened solution, and how each table's units grow."""
        x_part, y_part, direct = np.hsplit(features, [self.x.width, self.x.width + self.y.width])
        x_forces, x_growth = self.x.forces(x_part)
        y_forces, y_growth = self.y.forces(y_part)
        change = self.system.solve(x_forces, y_forces, direct.reshape(-1, *self.links.shape))
        return change, x_growth, y_growth

    def propagate(self, features: Array) -> dict[str, Array]:
        change, x_growth, y_growth = self.change(features)
        changes = link_changes(self.links, change.links)
        sides = zip(
            "xy", (self.x, self.y), self.axes, change[:2], (x_growth, y_growth), strict=True
        )
        for name, table, axes, moved, growth in sides:
            if self.procrustes:
                moved = without_rotation(moved, axes, table.frame.blocks)
            changes[name] = table.reported(moved, growth)
            if self.diagnose:
                changes |= axis_changes(name, table.frame.blocks, moved)
        return changes
