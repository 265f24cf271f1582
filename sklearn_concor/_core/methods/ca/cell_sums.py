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

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ...arrays import Array, Cost, apply, divide, products, slices
from ...eigen.derivative import EigenDerivative
from ...eigen.uncertainty import MapUncertainty, axis_changes, map_uncertainty
from ...rows.chunks import chunk_size
from ...sampling.delta import pseudo_observations, sum_squares
from .table import Counts, Decomposition


def inference_cost(n_rows: int, n_columns: int, r: int) -> Cost:
    """Estimate the cost of `uncertainty` for the table in its tall orientation."""
    width = r * n_columns + 2 * r**2
    # The terms in r³ are the scalars', partly element by element; they matter for large r only.
    per_row = (r + 4.0) * r * n_columns**2 + r**3 * (12.0 * n_columns + 1000)
    return Cost(n_rows * per_row + 4.0 * width**3, 10.0 * width**2)


def uncertainty(
    table: Counts,
    solution: Decomposition,
    n_observations: float,
    exponents: tuple[float, float],
    align_on: str | None,
) -> MapUncertainty:
    """Compute the covariances of both sides under multinomial sampling.

    `exponents` are the powers of λ that scale the row and the column standard coordinates.
    `align_on` names the side, ``"rows"`` or ``"columns"``, that a Procrustes rotation fits.
    """
    # Components of zero inertia come last, and have no coordinates to take part in the sums.
    r, live = len(solution.values), int(np.count_nonzero(solution.values))
    sums = {
        "rows": np.zeros((len(table.row_totals), r, r)),
        "columns": np.zeros((len(table.column_totals), r, r)),
        "eigenvalues": np.zeros((1, r, r)),
        "turns": np.zeros((min(r + 1, len(table.column_totals)), r, r)),
    }
    if live:
        for name, total in _sums(_Cells(table, solution, live, exponents, align_on)).items():
            sums[name][: len(total), :live, :live] = total / n_observations
    derivative = EigenDerivative(solution.system, np.arange(r))
    return map_uncertainty(derivative, sums, procrustes=align_on is not None)


def _sums(cells: "_Cells") -> dict[str, Array]:
    """Return the covariances for a single observation."""
    table, derivative, exponents = cells.table, cells.derivative, cells.exponents
    r, n_columns = derivative.vectors.shape
    natural = np.r_[np.tile(np.sqrt(table.column_masses), r), np.ones(len(cells.column_factors))]
    factor = pseudo_observations(cells.second_moments(), natural)
    vectors, scalars = (
        factor[:, : r * n_columns].reshape(-1, r, n_columns),
        factor[:, r * n_columns :],
    )
    residuals = vectors - scalars[:, :r, None] * table.column_masses
    change = derivative.change(residuals, scalars[:, r : r + r * r].reshape(-1, r, r))

    def moved(exponent: float) -> Array:
        return derivative.mixed(change, exponent, cells.mixing(change.couplings, scalars, exponent))

    changes = {"columns": moved(exponents[1]), **axis_changes(change)}
    sums = sum_squares(changes)
    sums["rows"] = cells.row_covariances(moved(exponents[0] - 0.5))
    return sums


class _Cells:
    """Sums over the cells of a table, taken row by row."""

    def __init__(
        self,
        table: Counts,
        solution: Decomposition,
        r: int,
        exponents: tuple[float, float],
        align_on: str | None,
    ) -> None:
        self.table, self.exponents, self.align_on = table, exponents, align_on
        self.derivative = EigenDerivative(solution.system, np.arange(r))
        self.z = z = solution.columns[:r]
        self.f = f = solution.rows[:r] * np.sqrt(solution.values[:r, None])
        #: Each row's covariance of z under its profile, (I, r, r).
        self.spread = (
            self._average(products(z, z)).reshape(-1, r, r) - f.T[:, :, None] * f.T[:, None]
        )
        self.column_factors = np.vstack(
            [z, products(z, z) - np.eye(r).reshape(-1, 1), np.repeat(z, r, axis=0)]
        )
        self.row_factors = np.vstack([np.ones(f.shape[1]), f])
        #: Which row factor each scalar has.
        self.row_factor_of = np.r_[np.zeros(r + r * r, dtype=int), np.tile(np.arange(1, r + 1), r)]

    def _average(self, functions: Array) -> Array:
        """Average functions of j, (k, J), under each row's profile: (I, k)."""
        return (self.table.values @ functions.T) / self.table.row_totals[:, None]

    def _by_column(self, functions: Array) -> Array:
        """Sum ``p_ij`` times functions of i, (k, I), over the rows: (k, J)."""
        return (self.table.values.T @ functions.T).T / self.table.row_totals.sum()

    def _alpha_scalars(self, rows: slice, profile: Array) -> Array:
        """Average ``α_s`` times each scalar under the profiles of some rows: (n, r, K)."""
        times_z = profile @ products(self.z, self.column_factors).T
        averages = times_z.reshape(len(profile), len(self.z), -1)
        averages -= self.f.T[rows, :, None] * (profile @ self.column_factors.T)[:, None]
        return averages * self.row_factors[self.row_factor_of, rows].T[:, None]

    def second_moments(self) -> Array:
        """Return ``Σ p_ij w w'`` for the features w: the r vectors, then the scalars."""
        (r, n_columns), factors = self.z.shape, self.row_factors
        score_grams, alpha_grams, alpha_with_scalars = self._profile_sums()
        #: Σ_i p_ij times each product of two row factors, (r + 1, r + 1, J).
        factor_sums = self._by_column(products(factors, factors)).reshape(r + 1, r + 1, -1)
        #: Σ_i p_ij β_s times each row factor, (r, r + 1, J).
        beta_sums = (
            factor_sums[1:] - (self.derivative.values[:, None] * self.z)[:, None] * factor_sums[0]
        )

        moments = np.empty((r * n_columns + len(self.column_factors),) * 2)
        vectors, scalars = slice(r * n_columns), slice(r * n_columns, None)
        self._vector_moments(score_grams, alpha_grams, beta_sums, out=moments[vectors, vectors])
        through_alpha = alpha_with_scalars.reshape(n_columns, r, -1).transpose(2, 1, 0)
        through_beta = (beta_sums[:, self.row_factor_of] * self.column_factors).transpose(1, 0, 2)
        moments[scalars, vectors] = (through_alpha + through_beta).reshape(-1, r * n_columns)
        moments[vectors, scalars] = moments[scalars, vectors].T
        for factor, sums in enumerate(factor_sums):
            chosen = np.flatnonzero(self.row_factor_of == factor)
            partners = self.column_factors * sums[self.row_factor_of]
            moments[scalars.start + chosen, scalars] = self.column_factors[chosen] @ partners.T
        return moments

    def _profile_sums(self) -> tuple[tuple[Array, ...], tuple[Array, ...], Array]:
        """Take the three sums that need a pass over the profiles.

        They are ``Σ m_i a_i a_i'`` weighted by ``f_is``; the same weighted, for s ≤ t, by the
        mean of ``α_s α_t`` less ``2 f_is f_it``; and ``Σ p_ij α_s a_i`` times each scalar.
        """
        table, f, (r, n_columns) = self.table, self.f, self.z.shape
        first, second = np.triu_indices(r)
        weights = np.hstack([f.T, self.spread[:, first, second] - 2 * (f[first] * f[second]).T])
        weights *= table.row_masses[:, None]

        def term(rows: slice, profile: Array) -> tuple[tuple[Array, ...], Array]:
            weighted = self._alpha_scalars(rows, profile) * table.row_masses[rows, None, None]
            grams = tuple(_signed_gram(profile, weight) for weight in weights[rows].T)
            return grams, profile.T @ weighted.reshape(len(profile), -1)

        by_scalars = max(chunk_size(r * len(self.column_factors)), 64)
        grams, with_scalars = table.sum(term, min(chunk_size(n_columns, gram=True), by_scalars))
        return grams[:r], grams[r:], with_scalars

    def _vector_moments(
        self,
        score_grams: Sequence[Array],
        alpha_grams: Sequence[Array],
        beta_sums: Array,
        out: Array,
    ) -> None:
        """Write ``Σ p_ij (α_s a_i + β_s e_j)(α_t a_i + β_t e_j)'`` at block (s, t)."""
        z, values, masses = self.z, self.derivative.values, self.table.column_masses
        # The Gram matrix weighted by the masses alone is A + c c', known from its solutions.
        patterns = self.derivative.system.vectors * masses
        mass_gram = (patterns.T * self.derivative.system.values) @ patterns + np.outer(
            masses, masses
        )

        def alpha_beta(s: int, t: int) -> Array:
            """Σ p_ij α_s β_t a_i e_j', but for its term in ``f_is f_it``."""
            return score_grams[t] * z[s] + (score_grams[s] - mass_gram * z[s]) * (values[t] * z[t])

        blocks = list(slices(len(out), len(masses)))
        for (s, t), alpha_alpha in zip(
            combinations_with_replacement(range(len(z)), 2), alpha_grams, strict=True
        ):
            block = alpha_alpha + alpha_beta(s, t) + alpha_beta(t, s).T
            block[np.diag_indices(len(masses))] += beta_sums[s, t + 1]
            out[blocks[s], blocks[t]], out[blocks[t], blocks[s]] = block, block.T

    def mixing(self, couplings: Array, scalars: Array, exponent: float) -> Array:
        """Mix the retained axes, given the couplings (..., r, r) and scalars (..., K)."""
        derivative, r = self.derivative, len(self.z)
        metric = scalars[..., r : r + r * r].reshape(couplings.shape)
        if self.align_on is None:
            return derivative.mixing(couplings, metric, exponent)
        if self.align_on == "columns":
            return derivative.aligned_mixing(couplings, metric, exponent, self.exponents[1])
        # The rows' axes turn by (λ_t C_st + α_s f_it) / (γ_s γ_t) where the columns' turn by
        # C_st. The two antisymmetric parts differ by this twist, which is finite at a tie.
        roots = derivative.power(0.5)
        crossed = scalars[..., r + r * r :].reshape(couplings.shape)
        twist = couplings * divide(np.subtract.outer(roots, roots), np.add.outer(roots, roots))
        twist += metric * roots[:, None] * np.subtract.outer(roots, roots)
        twist += crossed - np.swapaxes(crossed, -1, -2)
        twist = divide(twist, np.outer(roots, roots))
        return derivative.aligned_mixing(couplings, metric, exponent, self.exponents[0], twist)

    def row_covariances(self, moved: Array) -> Array:
        """Return the covariances of the rows ``a_k·(h z)``, given the changes of ``h z``.

        A row moves with the axes, and directly with its own profile; the two covary.
        """
        table, (r, n_columns) = self.table, self.z.shape
        lengths = self.derivative.power(self.exponents[0] - 0.5)
        axes = [np.ascontiguousarray(moved[:, s]) for s in range(r)]
        triangles = {}
        for s, t in zip(*np.triu_indices(r), strict=True):
            form = axes[s].T @ axes[t]
            triangles[s, t] = np.triu(form) + np.tril(form, -1).T
        resolvents = [self.derivative.resolvent(s) for s in range(r)]
        result = self.spread * np.outer(lengths, lengths) / table.row_masses[:, None, None]

        def add_rows(rows: slice, profile: Array) -> None:
            cross = self._axes_with_direct(rows, profile, resolvents, lengths)
            result[rows] += cross + cross.transpose(0, 2, 1)
            for (s, t), triangle in triangles.items():
                form = _quadratic_forms(profile, triangle)
                result[rows, s, t] += form
                if s != t:
                    result[rows, t, s] += form

        size = max(chunk_size(max(n_columns, r * len(self.column_factors))), 256)
        table.sum(add_rows, size)
        return result

    def _axes_with_direct(
        self, rows: slice, profile: Array, resolvents: list[Array], lengths: Array
    ) -> Array:
        """Covary ``a_k·d(h z)_s`` with row k's direct change ``h_u α_u / m_k``, at [k, s, u]."""
        z, f, values = self.z, self.f.T[rows], self.derivative.values
        r, spread = len(z), self.spread[rows]
        scalars = self._alpha_scalars(rows, profile)
        squares = scalars[..., r : r + r * r].reshape(-1, r, r, r)
        # z_t·residual_s is α_s f_it + f_is z_jt − λ_s z_js z_jt; times α_u, at [k, u, s, t].
        crossed = spread[..., None] * f[:, None, None]
        couplings = crossed + np.swapaxes(crossed, -1, -2) - values[:, None] * squares
        mixing = self.mixing(couplings, scalars, self.exponents[0] - 0.5)
        result = np.einsum("kust,kt->ksu", mixing, f)
        one_and_z = np.vstack([np.ones(z.shape[1]), z])
        for s, resolvent in enumerate(resolvents):
            # Outside the retained axes, a residual moves row k by its product with this.
            response = profile @ resolvent
            to_masses = response @ self.table.column_masses
            response *= profile
            averages = apply(response, np.vstack([one_and_z, one_and_z * z[s]]).T)
            response_means, response_z_means = np.hsplit(averages, 2)
            beta_means = f[:, [s]] * response_means - values[s] * response_z_means
            through_alpha = (response_means[:, 0] - to_masses)[:, None] * spread[:, s]
            result[:, s] += lengths[s] * (through_alpha + beta_means[:, 1:] - f * beta_means[:, :1])
        return result * lengths


def _quadratic_forms(profile: Array, triangle: Array) -> Array:
    """Compute ``a' T a`` for each row, skipping the zeros of the upper triangle T by panels."""
    forms = np.zeros(len(profile))
    for panel in slices(len(triangle), 128):
        product = profile[:, : panel.stop] @ triangle[: panel.stop, panel]
        forms += np.einsum("ij,ij->i", product, profile[:, panel])
    return forms


def _signed_gram(profile: Array, weights: Array) -> Array:
    """Compute ``profile' diag(weights) profile`` as a difference of two symmetric products."""
    grams = []
    for chosen in (weights > 0, weights < 0):
        scaled = profile[chosen]
        scaled *= np.sqrt(np.abs(weights[chosen]))[:, None]
        grams.append(scaled.T @ scaled)
    return grams[0] - grams[1]
