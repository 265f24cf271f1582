"""The partitioned SVD of the covariances between two tables, in the metric of each block."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import partitioned
from .arrays import Array, apply, divide
from .blocks import Blocks, owners
from .metrics import Spectrum
from .moments import Moments, unit_factors
from .partitioned import Options, Solution


@dataclass(frozen=True)
class Frame:
    """Coordinates in which each block of one table has the identity as its metric.

    *Working* units are the data's, divided by their standard deviations if `standardised`.

    Attributes
    ----------
    columns : slice
        Where the table stands among the columns of the moments.
    groups : list of ndarray
        Positions, within the table, of each block's columns.
    shrinkage : float
        The metric is ``(1 − shrinkage) Σ + shrinkage I``: 1 for covariance, 0 for correlation.
    scale : bool
        Whether the weights are wanted for standardised columns.
    spectra, whiteners : list
        For each block, in working units.
    """

    columns: slice
    groups: list[Array]
    shrinkage: float
    scale: bool
    std: Array
    spectra: list[Spectrum]
    whiteners: list[Array]

    @classmethod
    def of(
        cls, moments: Moments, columns: slice, groups: list[Array], shrinkage: float, scale: bool
    ) -> Frame:
        """Whiten each block."""
        spectra = [moments.spectrum(columns.start + group) for group in groups]
        if scale or shrinkage == 0:
            spectra = [spectrum.standardised() for spectrum in spectra]
        whiteners = [spectrum.whitener(shrinkage) for spectrum in spectra]
        return cls(columns, groups, shrinkage, scale, moments.std[columns], spectra, whiteners)

    @classmethod
    def pair(
        cls,
        moments: Moments,
        groups: tuple[list[Array], list[Array]],
        shrinkages: tuple[float, float],
        scale: bool,
    ) -> tuple[Frame, Frame]:
        """Whiten two tables that stand side by side in `moments`."""
        split = sum(len(group) for group in groups[0])
        return (
            cls.of(moments, slice(0, split), groups[0], shrinkages[0], scale),
            cls.of(moments, slice(split, None), groups[1], shrinkages[1], scale),
        )

    @property
    def standardised(self) -> bool:
        """Whether the working units are standard; a pure covariance metric allows any."""
        return self.scale or self.shrinkage == 0

    @cached_property
    def to_working(self) -> Array:
        """Factors from the data's units to the working ones; zero for a constant column."""
        return unit_factors(self.std, self.standardised)

    @cached_property
    def to_reported(self) -> Array:
        """Factors from weights in working units to those that users see."""
        return np.ones_like(self.std) if self.scale else self.to_working

    @cached_property
    def blocks(self) -> Blocks:
        """The blocks of whitened coordinates, as long as their ranks."""
        return Blocks([spectrum.rank for spectrum in self.spectra])

    @cached_property
    def owner(self) -> Array:
        """The block of each column."""
        return owners(self.groups)

    def whiten(self, working: Array) -> Array:
        """Take rows, or forces, from working units to whitened coordinates."""
        pairs = zip(self.groups, self.whiteners, strict=True)
        return np.concatenate([apply(working[..., g], w) for g, w in pairs], axis=-1)

    def whiten_rows(self, rows: Array) -> Array:
        """Whiten this table's part of rows that hold both tables in the data's units."""
        return self.whiten(rows[:, self.columns] * self.to_working)

    def weights(self, axes: Array) -> Array:
        """Turn whitened axes into weights in working units, in the table's column order."""
        weights = np.empty((*axes.shape[:-1], len(self.std)))
        for group, block, w in zip(self.groups, self.blocks.slices, self.whiteners, strict=True):
            weights[..., group] = apply(axes[..., block], w.T)
        return weights

    def patterns(self, weights: Array) -> Array:
        """Multiply weights in working units by their block's metric."""
        patterns = self.shrinkage * weights
        if self.shrinkage < 1:
            for group, spectrum in zip(self.groups, self.spectra, strict=True):
                root = spectrum.root()
                patterns[:, group] += (1 - self.shrinkage) * (weights[:, group] @ root) @ root.T
        return patterns

    def loadings(self, moments: Moments, weights: Array) -> Array:
        """Correlate each column with its own block's scores, (n_columns, r)."""
        loadings = np.empty(weights.shape)
        for group in self.groups:
            own = weights[:, group] * self.to_working[group]
            loadings[:, group] = moments.correlations(self.columns.start + group, own)
        return loadings.T

    def freedom(self) -> Array:
        """Count the directions that each block's metric whitens: its rank, less by shrinkage."""
        if self.shrinkage in (0, 1):
            return (1 - self.shrinkage) * self.blocks.sizes
        pairs = zip(self.spectra, self.whiteners, strict=True)
        return (1 - self.shrinkage) * np.array([np.sum((s.root().T @ w) ** 2) for s, w in pairs])

    def reach(self) -> Array:
        """Bound the standard deviation that a score of each block can have."""
        totals = np.array([np.sum(spectrum.std**2) for spectrum in self.spectra])
        if self.shrinkage == 0:
            # Whitening magnifies rounding error, which is what this bound is used to judge.
            return np.array([spectrum.values.min() ** -0.5 for spectrum in self.spectra])
        return np.sqrt(totals / ((1 - self.shrinkage) * totals + self.shrinkage))


def solve(moments: Moments, x: Frame, y: Frame, r: int, options: Options) -> Solution:
    """Find r whitened axes per block, with their signs fixed."""
    matrix = moments.between(x.whiten_rows, y.whiten_rows)
    found = partitioned.solve(
        matrix, x.blocks, y.blocks, r, options, np.outer(x.reach(), y.reach())
    )
    x_weights, y_weights = x.weights(found.u), y.weights(found.v)
    return found.signed([x_weights[:, g] for g in x.groups], [y_weights[:, g] for g in y.groups])


def by_block(weights: Array, groups: list[Array], table: Array) -> Array:
    """Return each block's scores, (n, n_blocks, r), for weights (r, n_columns)."""
    if len(groups) == 1:
        return (table @ weights.T)[:, None]
    return np.stack([table[:, group] @ weights[:, group].T for group in groups], axis=1)


def regression(moments: Moments, x: Frame, y: Frame, weights: Array) -> Array:
    """Regress Y on all X scores by least squares: coefficients (q, p) in the data's units."""

    def scores(rows: Array) -> Array:
        return by_block(weights, x.groups, rows[:, x.columns]).reshape(len(rows), -1)

    gram = moments.between(scores, scores)
    inverse = divide(1.0, np.sqrt(np.diag(gram)))
    cross = moments.between(scores, lambda rows: rows[:, y.columns]) * inverse[:, None]
    slopes = np.linalg.lstsq(gram * inverse * inverse[:, None], cross, rcond=1e-13)[0]
    slopes = (slopes * inverse[:, None]).reshape(len(x.groups), len(weights), -1)
    coefficients = np.empty((slopes.shape[2], weights.shape[1]))
    for group, block_slopes in zip(x.groups, slopes, strict=True):
        coefficients[:, group] = block_slopes.T @ weights[:, group]
    return coefficients


def reproduced_share(
    moments: Moments,
    factors: Array,
    patterns: tuple[Array, Array],
    groups: tuple[list[Array], list[Array]],
    links: Array,
) -> float:
    """Return ``1 − ‖R − R̂‖² / ‖R‖²`` without forming either matrix.

    R is the cross-moment of the columns times `factors`, and
    ``R̂_kh = Σ_s c_skh (P_k u_ks)(Q_h v_hs)'``, whose vectors are the `patterns`.
    """
    split = patterns[0].shape[1]

    def project(side: int, rows: Array) -> Array:
        table = np.hsplit(rows * factors, [split])[side]
        return by_block(patterns[side], groups[side], table).reshape(len(rows), -1)

    r, kx, ky = links.shape
    observed = moments.between(lambda rows: project(0, rows), lambda rows: project(1, rows))
    agreement = np.einsum("kshs,skh->", observed.reshape(kx, r, ky, r), links)
    x_grams, y_grams = (
        np.stack([side[:, group] @ side[:, group].T for group in blocks])
        for side, blocks in zip(patterns, groups, strict=True)
    )
    fitted = np.einsum("skh,tkh,kst,hst->", links, links, x_grams, y_grams)
    return float(divide(2 * agreement - fitted, moments.cross_energy(split, factors)))
