"""The delta method for correspondence analysis, with the sums over cells in closed form.

In the notation of `table.py`, put ``α_s = z_js − f_is`` and ``β_s = f_is − λ_s z_js``.
One observation in cell (i, j) has

    residuals       α_s a_i + β_s e_j − z_js c
    metric changes  z_js z_jt

and moves the row principal coordinates by ``df_k = a_k·dz + [k = i] α / m_i``. Its features are
the vectors ``α_s a_i + β_s e_j`` and the *scalars* ``z_js``, ``z_js z_jt − δ_st`` and
``z_js f_it``, each a *column factor* times a *row factor*, which is 1 or ``f_it``.
Their second moments are weighted Gram matrices of the profiles: O(r² I J²) time, and no
array beyond a chunk of the table.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Cost, apply, as_dense, divide, products, slices, spans, triangle
from ...eigen.derivative import Change, EigenDerivative
from ...maps import DIFFERENCES, Pairs
from ...rows.chunks import chunk_size
from ...sampling.delta import pseudo_observations, sum_squares
from .table import Counts, TableAxes


def inference_cost(n_rows: int, n_columns: int, r: int) -> Cost:
    """Estimate the cost of `CellSums` for the table in its tall orientation."""
    width = r * n_columns + 2 * r**2
    sums = 3.0 * (n_rows + n_columns) * r**2
    # The terms in r³ are the scalars', partly element by element; they matter for large r only.
    per_row = (r + 4.0) * r * n_columns**2 + r**3 * (12.0 * n_columns + 1000)
    return Cost(operations=n_rows * per_row + 4.0 * width**3, numbers=10.0 * width**2 + sums)


class _Scalars(NamedTuple):
    """The scalars by kind: ``z_js``, ``z_js z_jt − δ_st`` and ``z_js f_it``."""

    z: Array
    metric: Array
    crossed: Array

    @classmethod
    def of(cls, scalars: Array, r: int) -> _Scalars:
        """Cut up the last axis."""
        square = (*scalars.shape[:-1], r, r)
        z, metric, crossed = (scalars[..., kind] for kind in spans([r, r * r, r * r]))
        return cls(z, metric.reshape(square), crossed.reshape(square))


class CellSums:
    """The covariances that one observation gives the first r axes, summed row by row.

    `exponents` are the powers of λ that scale the row and the column standard coordinates.
    `align_on` names the side, ``"rows"`` or ``"columns"``, that a Procrustes rotation fits.
    """

    def __init__(
        self,
        table: Counts,
        solution: TableAxes,
        r: int,
        exponents: dict[str, float],
        align_on: str | None,
    ) -> None:
        self.table = table
        self.exponents = exponents
        self.align_on = align_on
        self.derivative = EigenDerivative(solution.system, np.arange(r))
        self.z = z = solution.columns[:r]
        self.f = f = solution.rows[:r] * np.sqrt(solution.values[:r, None])

        #: Each row's covariance of z under its profile, (I, r, r).
        self.spread = self._average(products(z, z)).reshape(-1, r, r)
        self.spread -= f.T[:, :, None] * f.T[:, None]

        self.column_factors = np.vstack(
            [z, products(z, z) - np.eye(r).reshape(-1, 1), np.repeat(z, r, axis=0)]
        )
        self._row_lengths = self.derivative.power(exponents["rows"] - 0.5)
        self.row_factors = np.vstack([np.ones(f.shape[1]), f])
        #: Which row factor each scalar has.
        self.row_factor_of = np.r_[np.zeros(r + r * r, dtype=int), np.tile(np.arange(1, r + 1), r)]

    def covariances(self) -> dict[str, Array]:
        """Return the covariances of both sides, of the inertias and of the turns."""
        change, of_columns, of_row_weights = self._changes()
        sums = sum_squares({"columns": of_columns, **change.named()})
        return sums | {"rows": self._row_covariances(of_row_weights)}

    def of_pairs(self, pairs: Pairs) -> Array:
        """Return the covariance of each pairwise difference of rows, or of columns."""
        _, of_columns, of_row_weights = self._changes()
        if pairs.name == "rows":
            return self._row_differences(of_row_weights, pairs)
        return sum_squares(pairs({"columns": of_columns}))[DIFFERENCES]

    def _changes(self) -> tuple[Change, Array, Array]:
        """Return what the pseudo-observations do to the axes, the columns and the rows' weights."""
        derivative, masses = self.derivative, self.table.column_masses
        r, n_columns = derivative.vectors.shape
        natural_sizes = np.r_[np.tile(np.sqrt(masses), r), np.ones(len(self.column_factors))]
        factor = pseudo_observations(self._second_moments(), natural_sizes)
        vectors = factor[:, : r * n_columns].reshape(-1, r, n_columns)
        scalars = _Scalars.of(factor[:, r * n_columns :], r)

        residuals = vectors - scalars.z[..., None] * masses  # eq:ca-cell
        change = derivative.change(residuals, scalars.metric)

        def moved(power: float) -> Array:
            return derivative.mixed(change, power, self._mixing(change.couplings, scalars, power))

        return change, moved(self.exponents["columns"]), moved(self.exponents["rows"] - 0.5)

    def _average(self, functions: Array) -> Array:
        """Average functions of j, (k, J), under each row's profile: (I, k)."""
        return (self.table.values @ functions.T) / self.table.row_totals[:, None]

    def _alpha_scalars(self, rows: slice | Array, profile: Array) -> Array:
        """Average ``α_s`` times each scalar under the profiles of some rows: (n, r, K)."""
        times_z = profile @ products(self.z, self.column_factors).T
        averages = times_z.reshape(len(profile), len(self.z), -1)
        averages -= self.f.T[rows, :, None] * (profile @ self.column_factors.T)[:, None]
        return averages * self.row_factors[:, rows][self.row_factor_of].T[:, None]

    def _second_moments(self) -> Array:
        """Return ``Σ p_ij w w'`` for the features w: the r vectors, then the scalars."""
        r, n_columns = self.z.shape
        score_grams, alpha_grams, alpha_with_scalars = self._profile_sums()
        # Σ_i p_ij times each product of two row factors, (r + 1, r + 1, J).
        factor_sums = (self.table.values.T @ products(self.row_factors, self.row_factors).T).T
        factor_sums = factor_sums.reshape(r + 1, r + 1, -1) / self.table.row_totals.sum()
        # Σ_i p_ij β_s times each row factor, (r, r + 1, J).
        lambda_z = self.derivative.values[:, None] * self.z
        beta_sums = factor_sums[1:] - lambda_z[:, None] * factor_sums[0]

        width = r * n_columns + len(self.column_factors)
        moments = np.empty((width, width))
        vectors, scalars = slice(r * n_columns), slice(r * n_columns, None)
        self._vector_moments(score_grams, alpha_grams, beta_sums, out=moments[vectors, vectors])

        through_alpha = alpha_with_scalars.reshape(n_columns, r, -1).transpose(2, 1, 0)
        through_beta = (beta_sums[:, self.row_factor_of] * self.column_factors).transpose(1, 0, 2)
        moments[scalars, vectors] = (through_alpha + through_beta).reshape(-1, r * n_columns)
        moments[vectors, scalars] = moments[scalars, vectors].T

        for factor, sums in enumerate(factor_sums):
            sharing = np.flatnonzero(self.row_factor_of == factor)
            partners = self.column_factors * sums[self.row_factor_of]
            moments[scalars.start + sharing, scalars] = self.column_factors[sharing] @ partners.T
        return moments

    def _profile_sums(self) -> tuple[tuple[Array, ...], tuple[Array, ...], Array]:
        """Take the three sums that need a pass over the profiles.

        They are ``Σ m_i a_i a_i'`` weighted by ``f_is``; the same weighted, for s ≤ t, by the
        mean of ``α_s α_t`` less ``2 f_is f_it``; and ``Σ p_ij α_s a_i`` times each scalar.
        """
        table, f = self.table, self.f
        r, n_columns = self.z.shape
        first, second = triangle(r)
        weights = np.hstack([f.T, self.spread[:, first, second] - 2 * (f[first] * f[second]).T])
        weights *= table.row_masses[:, None]

        def term(rows: slice, profile: Array) -> tuple[tuple[Array, ...], Array]:
            weighted = self._alpha_scalars(rows, profile) * table.row_masses[rows, None, None]
            grams = tuple(_signed_gram(profile, weight) for weight in weights[rows].T)
            return grams, profile.T @ weighted.reshape(len(profile), -1)

        by_scalars = max(chunk_size(r * len(self.column_factors)), 64)
        size = min(chunk_size(n_columns, gram=True), by_scalars)
        grams, with_scalars = table.sum(term, size)
        return grams[:r], grams[r:], with_scalars

    def _vector_moments(
        self,
        score_grams: Sequence[Array],
        alpha_grams: Sequence[Array],
        beta_sums: Array,
        out: Array,
    ) -> None:
        """Write ``Σ p_ij (α_s a_i + β_s e_j)(α_t a_i + β_t e_j)'`` at block (s, t)."""
        z, masses = self.z, self.table.column_masses
        values, system = self.derivative.values, self.derivative.system
        # The Gram matrix weighted by the masses alone is A + c c', known from its solutions.
        patterns = system.vectors * masses
        mass_gram = (patterns.T * system.values) @ patterns + np.outer(masses, masses)

        def alpha_beta(s: int, t: int) -> Array:
            """Σ p_ij α_s β_t a_i e_j', but for its term in ``f_is f_it``."""
            return score_grams[t] * z[s] + (score_grams[s] - mass_gram * z[s]) * (values[t] * z[t])

        blocks = list(slices(len(out), len(masses)))
        pairs = combinations_with_replacement(range(len(z)), 2)
        for (s, t), alpha_alpha in zip(pairs, alpha_grams, strict=True):
            block = alpha_alpha + alpha_beta(s, t) + alpha_beta(t, s).T
            block[np.diag_indices(len(masses))] += beta_sums[s, t + 1]
            out[blocks[s], blocks[t]] = block
            out[blocks[t], blocks[s]] = block.T

    def _mixing(self, couplings: Array, scalars: _Scalars, exponent: float) -> Array:
        """Mix the retained axes, given the couplings (..., r, r) and the scalars."""
        if self.align_on is None:
            return self.derivative.mixing(couplings, scalars.metric, exponent)
        twist = self._row_twist(couplings, scalars) if self.align_on == "rows" else 0.0
        map_exponent = self.exponents[self.align_on]
        return self.derivative.aligned_mixing(
            couplings, scalars.metric, exponent, map_exponent, twist
        )

    def _row_twist(self, couplings: Array, scalars: _Scalars) -> Array:
        """Return how the antisymmetric part of the rows' turn differs from the columns'.

        The rows' axes turn by ``(λ_t C_st + α_s f_it) / (γ_s γ_t)`` where the columns' turn by
        C_st. The difference is finite at a tie.
        """
        gamma = self.derivative.power(0.5)
        gaps = np.subtract.outer(gamma, gamma)
        twist = couplings * divide(gaps, np.add.outer(gamma, gamma))
        twist += scalars.metric * gamma[:, None] * gaps
        twist += scalars.crossed - scalars.crossed.swapaxes(-1, -2)
        return divide(twist, np.outer(gamma, gamma))

    def _row_covariances(self, moved: Array) -> Array:
        """Return the covariances of the rows ``a_k·(h z)``, given the changes of ``h z``.

        A row moves with the axes, and directly with its own profile; the two covary.
        """
        table = self.table
        r, n_columns = self.z.shape
        h = self._row_lengths

        axes = [np.ascontiguousarray(moved[:, s]) for s in range(r)]
        triangles = {}
        for s, t in combinations_with_replacement(range(r), 2):
            form = axes[s].T @ axes[t]
            triangles[s, t] = np.triu(form) + np.tril(form, -1).T

        # Start with the direct change, h α / m_k.
        # eq:ca-row-change
        covariances = self.spread * np.outer(h, h) / table.row_masses[:, None, None]

        def add_rows(rows: slice, profile: Array) -> None:
            cross = self._axes_with_direct(rows, profile, profile, self.f.T[rows])
            covariances[rows] += cross + cross.transpose(0, 2, 1)
            for (s, t), form in triangles.items():
                through_axes = _quadratic_forms(profile, form)  # eq:ca-row-change
                covariances[rows, s, t] += through_axes
                if s != t:
                    covariances[rows, t, s] += through_axes

        row_width = max(n_columns, r * len(self.column_factors))
        table.sum(add_rows, max(chunk_size(row_width), 256))
        return covariances

    def _row_differences(self, moved: Array, pairs: Pairs) -> Array:
        """Return the covariances of pairwise differences. Direct changes do not covary."""
        table, h, sides = self.table, self._row_lengths, (pairs.first, pairs.second)
        profiles = [as_dense(table.values[rows]) / table.row_totals[rows, None] for rows in sides]
        steps, score_steps = (
            profiles[0] - profiles[1],
            (self.f[:, sides[0]] - self.f[:, sides[1]]).T,
        )
        covariances = sum_squares({"rows": apply(moved, steps.T)})["rows"]
        for sign, rows, profile in zip((1, -1), sides, profiles, strict=True):
            cross = self._axes_with_direct(rows, profile, steps, score_steps)
            covariances += sign * (cross + cross.transpose(0, 2, 1))
            covariances += self.spread[rows] * np.outer(h, h) / table.row_masses[rows, None, None]
        return covariances

    def _axes_with_direct(
        self, rows: slice | Array, profile: Array, placed: Array, scores: Array
    ) -> Array:
        """Covary ``b_k·d(h z)_s`` with row k's direct change ``h_u α_u / m_k``, at [k, s, u].

        The b_k are `placed`, and have these `scores`; for a row's own covariance b_k is a_k.
        """
        z, values, h = self.z, self.derivative.values, self._row_lengths
        f, spread = self.f.T[rows], self.spread[rows]
        scalars = _Scalars.of(self._alpha_scalars(rows, profile), len(z))

        # z_t·residual_s is α_s f_it + f_is z_jt − λ_s z_js z_jt; times α_u, at [k, u, s, t].
        crossed = spread[..., None] * f[:, None, None]
        couplings = crossed + crossed.swapaxes(-1, -2) - values[:, None] * scalars.metric
        mixing = self._mixing(couplings, scalars, self.exponents["rows"] - 0.5)
        cross = np.einsum("kust,kt->ksu", mixing, scores)

        one_and_z = np.vstack([np.ones(z.shape[1]), z])
        for s, resolvent in enumerate(self.derivative.resolvents):
            # Outside the retained axes, a residual moves row k by its product with this.
            response = placed @ resolvent
            to_masses = response @ self.table.column_masses
            response *= profile
            averages = apply(response, np.vstack([one_and_z, one_and_z * z[s]]).T)
            response_means, response_z_means = np.hsplit(averages, 2)
            beta_means = f[:, [s]] * response_means - values[s] * response_z_means
            through_alpha = (response_means[:, 0] - to_masses)[:, None] * spread[:, s]
            cross[:, s] += h[s] * (through_alpha + beta_means[:, 1:] - f * beta_means[:, :1])
        return cross * h


def _quadratic_forms(profile: Array, form: Array) -> Array:
    """Compute ``a' T a`` for each row, skipping the zeros of the upper triangle T by panels."""
    forms = np.zeros(len(profile))
    for panel in slices(len(form), 128):
        product = profile[:, : panel.stop] @ form[: panel.stop, panel]
        forms += np.einsum("ij,ij->i", product, profile[:, panel])
    return forms


def _signed_gram(profile: Array, weights: Array) -> Array:
    """Compute ``profile' diag(weights) profile`` as a difference of two symmetric products."""

    def gram(rows: Array) -> Array:
        scaled = profile[rows]
        scaled *= np.sqrt(np.abs(weights[rows]))[:, None]
        return scaled.T @ scaled

    return gram(weights > 0) - gram(weights < 0)
