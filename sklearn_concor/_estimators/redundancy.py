"""Redundancy analysis."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.arrays import Array, apply, divide
from .._core.methods.canonical import CanonicalProblem, CanonicalSolution
from .._core.rows.moments import unit_factors
from .._input.coded_rows import CodedRows
from .._input.data import Data
from .._input.parameters.scalars import check_choice, check_flag
from .._input.row_maps import Centring
from .._input.tables.table import RowMap, Table
from .._input.values.categories import chosen_categories, second_table_categories
from .._input.values.counts import hellinger, hellinger_of_chunk, warn_empty_rows
from .._results.fitted_map import FittedMap
from .._typing import SelectionLike
from ..calibration import Calibration
from .common.base import Prepared
from .common.docstrings import documented
from .families.constrained import ATTRIBUTES, ConstrainedEstimator
from .families.regression import Regressor


@documented(cov2_shape="shape (n_components,)", columns="columns of X", attributes=ATTRIBUTES)
class RedundancyAnalysis(Regressor, ConstrainedEstimator):
    """Principal component analysis of the part of a table that an environment predicts.

    ``fit(X, y)`` takes the environment as X and the species, or other responses, as y. The axes,
    `predict` and `score` are those of `ConcorReg` with one block each. It reads X, names its
    results and is drawn as `CanonicalCorrespondenceAnalysis` is. Inertias are variances, and
    divide by n.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of axes, at most the rank of X and the number of species. ``"auto"`` is 2, or 1 if
        the data allow no more.
    hellinger : bool, default=False
        Whether y is replaced by the square roots of each row's shares, which suits abundances.
        `predict` and `score` then refer to those roots.
    $conditions
    scale : bool, default=False
        Whether to standardise the columns of y. With conditions, what they leave is standardised;
        that is then the total inertia, and the conditional one is zero.
    $categorical_features
    $handle_missing
    $alignment
    $weight_kind
    $inference

    Attributes
    ----------
    components_ : ndarray of shape (n_components, p)
        Weights that turn the coded and centred X into standard row scores.
    y_components_ : ndarray of shape (n_components, n_species)
        Unit axes of the species, each with its largest entry positive.
    column_coordinates_ : ndarray of shape (n_species, n_components)
        The species' covariances with the row scores; with `scale`, their correlations.
    coef_ : ndarray of shape (n_species, n_coded), or (n_coded,) for a one-dimensional y
        The regression of y on the scores and the conditions, in the units of the data.
    intercept_ : ndarray of shape (n_species,), or float
        Its constant.
    $attributes

    See Also
    --------
    CanonicalCorrespondenceAnalysis : For species that each peak somewhere along a gradient.
    ConcorReg : For responses in several blocks.
    sklearn_concor.resampling.permutation_test : Test the model, its axes or its terms.
    sklearn_concor.resampling.variance_partition : Divide the variance among sets of columns of X.

    References
    ----------
    - Rao (1964). The use and interpretation of principal component analysis in applied research.
    - Legendre and Gallagher (2001). Ecologically meaningful transformations for ordination of
      species data.
    - Legendre and Legendre (2012). Numerical Ecology.

    Examples
    --------
    >>> from sklearn_concor import RedundancyAnalysis
    >>> from sklearn_concor.datasets import load_lichen
    >>> lichen = load_lichen()
    >>> soil = lichen.environment[["Al", "P", "K", "pH", "Humdepth"]]
    >>> rda = RedundancyAnalysis(hellinger=True, conditions=["pH", "Humdepth"])
    >>> rda.fit(soil, lichen.species).explained_inertia_ratio_.round(3)
    array([0.128, 0.051])
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        hellinger: bool = False,
        conditions: SelectionLike = None,
        scale: bool = False,
        categorical_features: SelectionLike = "from_dtype",
        handle_missing: str = "error",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.hellinger = hellinger
        self.conditions = conditions
        self.scale = scale
        self.categorical_features = categorical_features
        self.handle_missing = handle_missing
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def _weights(self, side: int) -> Array:
        return self._y_weights if side else self.components_

    def _species_scores(self, table: Table) -> RowMap:
        project = partial(apply, matrix=self._y_weights.T)
        return self._centring(1).map(table, project, (self.n_components_,))

    def _centring(self, side: int = 0) -> Centring:
        centring = super()._centring(side)
        if side and self.hellinger:
            labels = self._map.point_sets["columns"].labels
            return replace(centring, convert=partial(hellinger, labels))
        return centring

    def _converted(self, coded: CodedRows) -> CodedRows:
        if not self.hellinger:
            return coded
        convert = partial(hellinger_of_chunk, coded.tables[1].column_labels)
        return replace(coded, rows=coded.rows.map(convert))

    def _prepare(self, data: Data) -> Prepared[CanonicalProblem]:
        check_flag("hellinger", self.hellinger)
        check_flag("scale", self.scale)
        check_choice("handle_missing", self.handle_missing, ("error", "estimate"))
        X, Y = tables = self._read_tables(data, reset=True)
        categorical = [chosen_categories(X, self.categorical_features), second_table_categories(Y)]
        if self.hellinger and categorical[1].any():
            raise ValueError("hellinger=True needs counts or amounts in y, which holds categories.")
        coded = self._code(data, tables, categorical, handle_missing=self.handle_missing)
        coded.check_numbers()
        coded = self._converted(coded)

        x_width = coded.active_tables[0].width
        stage, concerns = self._stage(coded, data, whitened=[np.arange(x_width)])
        problem = self._pose(coded, stage, "variances" if self.scale else "unit", self.hellinger)
        data.check_weights(problem, self.weight_kind)
        if self.hellinger:
            warn_empty_rows(coded.rows, Y)
        most = f"y has {np.count_nonzero(problem.masses)} column(s) that vary"
        prepared = self._with_components(problem, coded, most)
        return replace(prepared, doubts=prepared.doubts + concerns)

    def _species_statistics(self, solution: CanonicalSolution) -> dict[str, Array]:
        squares, inertias = self.y_components_.T**2, solution.problem.variances
        cos2 = divide(squares * self.eigenvalues_, inertias[:, None], np.nan)
        return {"contribution": squares, "cos2": cos2, "inertia": inertias}

    def _store(
        self, prepared: Prepared[CanonicalProblem], solution: CanonicalSolution
    ) -> FittedMap:
        fitted, problem = super()._store(prepared, solution), solution.problem
        factors = unit_factors(problem.moments.std[problem.p :], self.scale)
        self._y_weights = divide(self.y_components_ * factors, np.sqrt(self.eigenvalues_)[:, None])
        self._store_regression((self.components_ @ problem.cross).T @ self.components_)
        return fitted
