"""Multiple correspondence analysis of coded rows.

With g a row's indicator vector and c its mean, the eigenproblem is ``A = mean(g g') − c c'``
against ``B = diag(c)``. Centring moves the trivial solution to the value zero. The values λ
are m times the inertias, and the standard coordinates are ``√m y``.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .arrays import Array, Cost, Matrix, apply, divide, products, signs
from .burt import BurtTabulator, indicator
from .chunks import Chunk, Rows, chunk_size
from .delta import propagate_factor, pseudo_observations
from .eigen import EigenSystem, solve_dense, solve_iteratively
from .eigen_derivative import EigenDerivative
from .one_table import MapUncertainty, axis_changes, map_uncertainty, retained_values

#: Up to this many categories the Burt matrix is formed even if only a few axes are wanted.
_DENSE_CATEGORIES = 1500


@dataclass(frozen=True)
class Survey:
    """Coded rows with their margins.

    Attributes
    ----------
    rows : Rows
        One table of level numbers, (n, m).
    sizes : ndarray of shape (m,)
        Levels per variable.
    counts : ndarray of shape (J,)
        Total weight per category, all positive.
    n_rows : int
    """

    rows: Rows
    sizes: Array
    counts: Array
    n_rows: int

    @cached_property
    def weight(self) -> float:
        """Total weight of the rows."""
        return float(self.counts[: self.sizes[0]].sum())

    @cached_property
    def shares(self) -> Array:
        """Share of the rows in each category."""
        return self.counts / self.weight

    @cached_property
    def tabulator(self) -> BurtTabulator:
        """The cross-tabulation plan."""
        return BurtTabulator(self.sizes, self.n_rows)

    def by_variable(self, values: Array) -> Array:
        """Sum the last axis over each variable's categories."""
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=-1)

    def chunk_size(self, n_weights: int = 1) -> int:
        """Rows per chunk with so many weights each; a code is far smaller than a float."""
        return chunk_size(max(len(self.sizes) // 4, n_weights // 4), gram=True)


def is_dense(n_categories: int, r: int, complete: bool) -> bool:
    """Tell whether `solve` forms the Burt matrix."""
    return complete or n_categories <= max(_DENSE_CATEGORIES, 10 * r)


def solve(survey: Survey, r: int, complete: bool) -> tuple[EigenSystem, float | None]:
    """Find r + 1 axes, or all if `complete`, and the sum of all λ² if it comes for free."""
    m, root = len(survey.sizes), np.sqrt(survey.shares)
    energy = None
    if is_dense(len(root), r, complete):
        burt = survey.rows.sum(partial(_burt, survey.tabulator), survey.chunk_size())
        matrix = burt / (survey.weight * np.outer(root, root)) - np.outer(root, root)
        system = solve_dense(matrix, None if complete else r + 1, scale=m)
        energy = float(np.sum(matrix**2))
    else:

        def product(vector: Array) -> Array:
            term = partial(_burt_product, survey.sizes, vector / root)
            image = survey.rows.sum(term, survey.chunk_size()) / (survey.weight * root)
            return image - root * (root @ vector)

        system = solve_iteratively(product, len(root), r, scale=m)
    system = system.scaled(1 / root)
    return system.signed(signs(system.vectors[:r])), energy


def corrected_inertias(
    survey: Survey, system: EigenSystem, correction: str | None, energy: float | None
) -> tuple[Array, float]:
    """Return the inertias after a correction, and the total that they are shares of.

    Benzécri's total needs every solution in `system`; `energy` is as `solve` returns it.
    """
    m, excess = len(survey.sizes), len(survey.counts) - len(survey.sizes)
    values = retained_values(system, len(system.values))
    if correction is None:
        return values / m, excess / m
    corrected = divide(np.where(values > 1 + system.floor, values - 1, 0.0), m - 1) ** 2
    if correction == "benzecri":
        return corrected, float(corrected.sum())
    energy = _sum_of_squared_values(survey) if energy is None else energy
    return corrected, float(divide(energy - excess, m * (m - 1)))


def category_totals(rows: Chunk, sizes: Array) -> Array:
    """Sum the weighted rows of the second table over the categories coded in the first."""

    def term(chunk: Chunk) -> Array:
        codes, values = chunk.tables
        return indicator(codes, sizes).T @ (values * chunk.filled_weights()[:, None])

    return rows.sum(term, chunk_size(len(sizes)))


def _sum_of_squared_values(survey: Survey) -> float:
    """Sum λ² over all axes, from one sparse strip of the Burt matrix at a time."""
    total = 0.0
    for variable, start in enumerate(np.cumsum(survey.sizes) - survey.sizes):
        term = partial(_burt_strip, survey.sizes, variable)
        strip = survey.rows.sum(term, survey.chunk_size()).tocoo()
        total += np.sum(
            strip.data**2 / (survey.counts[start + strip.row] * survey.counts[strip.col])
        )
    return total - len(survey.sizes) ** 2


def inference_cost(n_rows: int, n_variables: int, n_categories: int, r: int) -> Cost:
    """Estimate the cost of `uncertainty`; a scattered addition counts as 20 operations."""
    width = (r + 1) * n_categories
    tabulating = 10.0 * n_rows * n_variables**2 * (r + 1) * (r + 2) / 2
    return Cost(tabulating + 4.0 * r * width * n_categories**2 + width**3, 6.0 * width**2)


def uncertainty(
    survey: Survey,
    system: EigenSystem,
    r: int,
    *,
    exponent: float,
    survey_weights: bool,
    procrustes: bool,
) -> MapUncertainty:
    """Compute the covariances of ``λ^exponent y``, of λ and of the correlation ratios.

    A row with scores ``s = g·y`` has the residuals ``g s − c s − λ g∘y`` and metric changes
    ``g·(y_s y_t)``. All are linear in the features ``(1, s) ⊗ g``, whose second moments are
    Burt matrices weighted by 1, ``s_s`` and ``s_s s_t``.
    """
    derivative = EigenDerivative(system, np.arange(r))
    term = partial(_score_burts, survey.tabulator, derivative.vectors, survey_weights)
    burts = survey.rows.sum(term, survey.chunk_size((r + 1) * (r + 2) // 2)) / survey.weight**2
    pair = np.zeros((r + 1, r + 1), dtype=int)
    pair[np.triu_indices(r + 1)] = np.arange(len(burts))
    gram = np.block([[burts[index] for index in row] for row in np.maximum(pair, pair.T)])
    propagate = partial(_propagate, survey, derivative, exponent, procrustes)
    sums = propagate_factor(propagate, pseudo_observations(gram))
    return map_uncertainty(derivative, sums, procrustes)


def _propagate(
    survey: Survey, derivative: EigenDerivative, exponent: float, procrustes: bool, features: Array
) -> dict[str, Array]:
    axes, shares = derivative.vectors, survey.shares
    r = len(axes)
    features = features.reshape(len(features), r + 1, -1)
    # Every row has one category per variable, so g itself holds the constant that centres it.
    g = features[:, :1] - features[:, :1].sum(axis=2, keepdims=True) * shares / len(survey.sizes)
    scores = apply(g, axes.T).transpose(0, 2, 1)
    residuals = features[:, 1:] - scores * shares
    residuals -= features[:, :1] * (derivative.values[:, None] * axes)
    change = derivative.change(residuals, apply(g, products(axes, axes).T).reshape(-1, r, r))
    principal = derivative.power(0.5)[:, None] * axes
    ratios = 2 * shares * principal * derivative.points(change, 0.5) + g * principal**2
    return {
        "categories": derivative.map_points(change, exponent, procrustes),
        "links": survey.by_variable(ratios),
        **axis_changes(derivative, change, residuals),
    }


def _burt(tabulator: BurtTabulator, chunk: Chunk) -> Array:
    merged = tabulator.merge(chunk.tables[0])
    return tabulator.tabulate(merged, chunk.filled_weights()[:, None])[0]


def _score_burts(tabulator: BurtTabulator, axes: Array, squared: bool, chunk: Chunk) -> Array:
    merged = tabulator.merge(chunk.tables[0])
    terms = np.vstack([np.ones(len(chunk)), tabulator.sum_of_categories(merged, axes)])
    first, second = np.triu_indices(len(terms))
    weights = terms[first] * terms[second] * chunk.filled_weights() ** (2 if squared else 1)
    return tabulator.tabulate(merged, np.ascontiguousarray(weights.T))


def _burt_product(sizes: Array, vector: Array, chunk: Chunk) -> Array:
    matrix = indicator(chunk.tables[0], sizes)
    return matrix.T @ (chunk.filled_weights() * (matrix @ vector))


def _burt_strip(sizes: Array, variable: int, chunk: Chunk) -> Matrix:
    own = indicator(chunk.tables[0][:, [variable]], sizes[[variable]])
    own.data *= chunk.filled_weights()
    return own.T.tocsr() @ indicator(chunk.tables[0], sizes)
