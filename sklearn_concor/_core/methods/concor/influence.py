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
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Cost, divide, products, spans
from ...partitioned import derivative as stationarity
from ...partitioned.blocks import Blocks
from ...partitioned.decomposition import Decomposition
from ...partitioned.derivative import (
    BlockChange,
    Equations,
    Forces,
    Linearisation,
    linearise,
    squared_link_changes,
    without_rotation,
)
from ...partitioned.substitution import Coupling, Substitution, substitution
from ...rows.chunks import add
from ...rows.stages import Deviations
from ...sampling.delta import delta_cost
from ...sampling.influence import Influence
from .frames import Frame


def inference_cost(n_rows: int, x: Frame, y: Frame, r: int) -> Cost:
    """Estimate the cost of the delta method."""
    n_links = r * len(x.groups) * len(y.groups)
    width = n_links + sum(_feature_counts(x, r)) + sum(_feature_counts(y, r))
    system = stationarity.cost(x.blocks.sizes, y.blocks.sizes, r)
    summing = delta_cost(n_rows, int(width), each=4.0 * r * _whitening(x, y) + 2 * system.numbers)
    return system.plus(summing)


def _substituting(x: Frame, y: Frame, r: int) -> float:
    """Count the operations that a pseudo-observation takes in a `Substitution`."""
    p, q = len(x.blocks.owner), len(y.blocks.owner)
    return 6.0 * r * (_whitening(x, y) + p * q) + 8.0 * r * r * (p + q)


def _whitening(x: Frame, y: Frame) -> int:
    """Count the numbers in the whiteners of all blocks."""
    blocks = zip(x.groups + y.groups, x.bases + y.bases, strict=True)
    return sum(len(group) * basis.rank for group, basis in blocks)


def _needs_squares(frame: Frame) -> bool:
    """Tell whether the weights depend on the variances other than through Σ."""
    return frame.scale or (frame.standardised and any(basis.is_collinear for basis in frame.bases))


def _whitens_first(frame: Frame, r: int) -> bool:
    """Tell whether to whiten a row, and not its r forces: for far fewer features, or a large r."""
    return 2 * len(frame.blocks.owner) < len(frame.std) or r > 8


def _feature_counts(frame: Frame, r: int) -> list[int]:
    """Count a table's features: forces, products of scores, squares and sizes of blocks."""
    n_columns, n_blocks = len(frame.std), len(frame.groups)
    n_coordinates = len(frame.blocks.owner) if _whitens_first(frame, r) else n_columns
    return [
        r * n_coordinates,
        r * r * n_blocks if frame.shrinkage < 1 else 0,
        n_columns if _needs_squares(frame) else 0,
        n_blocks if frame.scaling else 0,
    ]


class _Growth(NamedTuple):
    """Relative changes, (K, p), of the variances and of the squared units that are analysed."""

    variances: Array | None
    units: Array | None


class _Table:
    """One table's share of the features, with its columns sorted by block."""

    def __init__(self, frame: Frame, axes: Array, equations: Equations | Coupling) -> None:
        self.frame = frame
        self.axes = axes
        self.weights = frame.weights(axes)
        self.multipliers = equations.multipliers

        counts = _feature_counts(frame, len(axes))
        self.width = sum(counts)
        self._kinds = spans(counts)

        self._sorted = Blocks([len(group) for group in frame.groups])
        order = np.concatenate(frame.groups)
        is_sorted = (order[1:] > order[:-1]).all()
        self._order: Array | slice = slice(None) if is_sorted else order
        self._unsort: Array | slice = slice(None) if is_sorted else np.argsort(order)
        self._raw_weights = (self.weights * frame.to_working)[:, order]

    def read(self, all_columns: Array) -> tuple[Array, Array]:
        """Return this table's part of centred columns, (p, n), and its scores, (r, n_blocks, n)."""
        centred = all_columns[self.frame.columns][self._order]
        scores = [self._raw_weights[:, block] @ centred[block] for block in self._sorted.slices]
        return centred, np.array(scores).swapaxes(0, 1)

    def features(self, centred: Array, scores: Array, pull: Array, out: Array) -> None:
        """Write the features, given ``Σ_h c z`` as `pull`, (r, n_blocks, n)."""
        frame = self.frame
        r, _, n = scores.shape
        forces, score_products, squares, sizes = (out[kind] for kind in self._kinds)
        if frame.shrinkage < 1:
            resisted = self.multipliers.swapaxes(1, 2) @ scores.swapaxes(0, 1)
            pull = pull - (1 - frame.shrinkage) * resisted.swapaxes(0, 1)
            np.multiply(scores[:, None], scores, out=score_products.reshape(r, *scores.shape))

        if _whitens_first(frame, r):
            coordinates = frame.whiten(centred[self._unsort].T * frame.to_working).T
            blocks = frame.blocks
        else:
            coordinates = centred
            blocks = self._sorted
        forces = forces.reshape(r, -1, n)
        for k, block in enumerate(blocks.slices):
            np.multiply(pull[:, k, None], coordinates[block], out=forces[:, block])  # eq:block-row

        if len(squares):
            np.square(centred, out=squares)
        if frame.scaling:
            frame.scaling.features(centred[self._unsort], sizes)

    def forces(self, features: Array) -> tuple[Forces, _Growth]:
        """Return the forces in whitened coordinates, and how the units grow."""
        frame = self.frame
        count, r = len(features), len(self.axes)
        gradient, score_products, squares, sizes = (features[:, kind] for kind in self._kinds)
        gradient = gradient.reshape(count, r, -1)
        shape = count, r, r, len(frame.groups)
        if frame.shrinkage < 1:
            metric = (1 - frame.shrinkage) * score_products.reshape(shape)
        else:
            metric = np.zeros_like(gradient[..., None], shape=shape)
        variances = divide(squares[:, self._unsort], frame.std**2) if squares.size else None
        units = variances if frame.scale else None
        if frame.scaling:
            units = add(units, frame.scaling.growth(sizes, units))
        # Forces in working units, which are yet to be whitened.
        working = None
        if units is not None and frame.shrinkage > 0:
            multipliers = self.multipliers[frame.owner]
            resisted = np.einsum("ti,its->si", self.weights, multipliers, order="C")
            working = units[:, None] * (-frame.shrinkage * resisted)
            pairs = frame.shrinkage * products(self.weights, self.weights)
            for k, (group, _) in enumerate(frame.placed_bases):
                metric[..., k] += (units[:, group] @ pairs[:, group].T).reshape(count, r, r)
        if not _whitens_first(frame, r):
            gradient = frame.whiten(add(working, gradient[..., self._unsort] * frame.to_working))
        elif working is not None:
            gradient = gradient + frame.whiten(working)
        return Forces(gradient, metric), _Growth(variances, units)

    def reported(self, moved: Array, growth: _Growth) -> Array:
        """Turn the change of the whitened axes into that of the weights that users see."""
        frame = self.frame
        change = frame.weights(moved)
        if growth.variances is not None:
            # Collinear weights lie in the range of the standardised block, which tilts as the
            # variances change. The whitened coordinates do not reach outside it.
            for group, basis in frame.placed_bases:
                if basis.is_collinear:
                    stretch = growth.variances[:, None, group] * self.weights[:, group]
                    stretch -= basis.inside(stretch)
                    change[..., group] -= stretch
        if growth.units is not None:
            change += growth.units[:, None] * (self.weights / 2)
        change *= frame.to_reported
        return change


@dataclass(frozen=True)
class ConcorDerivative:
    """The derivative of the weights and the links with respect to the moments."""

    x: _Table
    y: _Table
    links: Array
    system: Linearisation | Substitution
    procrustes: bool

    @classmethod
    def of(cls, x: Frame, y: Frame, svd: Decomposition, procrustes: bool) -> ConcorDerivative:
        """Linearise a solution."""
        system = substitution(svd) or linearise(svd)
        tables = _Table(x, svd.u, system.rows), _Table(y, svd.v, system.columns)
        return cls(*tables, svd.links, system, procrustes)

    @cached_property
    def _kinds(self) -> list[slice]:
        """The places of the features of X, of Y and of the links."""
        return spans([self.x.width, self.y.width, self.links.size])

    def of_moments(self) -> Influence:
        """Say what a change of the moments does."""
        x, y, operations = self.x, self.y, np.inf
        if isinstance(self.system, Substitution):
            operations = _substituting(x.frame, y.frame, len(self.links))
        width, n_results = x.width + y.width + self.links.size, x.weights.size + y.weights.size
        return Influence(width, self.moment_features, self.propagate, operations, n_results)

    def moment_features(self, deviations: Deviations, out: Array) -> None:
        """Write each table's features, and the products of their scores."""
        x_out, y_out, links_out = (out[kind] for kind in self._kinds)
        x, t = self.x.read(deviations.for_covariances)
        y, z = self.y.read(deviations.for_covariances)
        self.x.features(x, t, self.links @ z, x_out)
        self.y.features(y, z, self.links.swapaxes(1, 2) @ t, y_out)
        np.multiply(t[:, :, None], z[:, None], out=links_out.reshape(*self.links.shape, -1))

    def change(self, features: Array) -> tuple[BlockChange, _Growth, _Growth]:
        """Return the change of the whitened solution, and how each table's units grow."""
        of_x, of_y, direct = (features[:, kind] for kind in self._kinds)
        x_forces, x_growth = self.x.forces(of_x)
        y_forces, y_growth = self.y.forces(of_y)
        change = self.system.solve(x_forces, y_forces, direct.reshape(-1, *self.links.shape))
        return change, x_growth, y_growth

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the links, the weights and each block's whitened axes."""
        change, x_growth, y_growth = self.change(features)
        changes = squared_link_changes(self.links, change.links)
        sides = ("x", self.x, change.u, x_growth), ("y", self.y, change.v, y_growth)
        for name, table, moved, growth in sides:
            if self.procrustes:
                moved = without_rotation(moved, table.axes, table.frame.blocks)
            changes[name] = table.reported(moved, growth)
            for k, block in enumerate(table.frame.blocks.slices):
                changes[f"turns {name} {k}"] = moved[..., block].swapaxes(1, 2)
        return changes
