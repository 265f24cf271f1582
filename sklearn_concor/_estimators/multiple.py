"""Multiple correspondence analysis."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from .._core.arrays import Array, divide
from .._core.methods.mca import MCAProblem, MCASolution, category_totals
from .._core.rows.burt import BurtTabulator, sum_of_categories
from .._core.rows.chunks import Chunk
from .._input.categories import Tally, category_labels, encode, encode_chunk, factorise
from .._input.category_checks import check_new_values, check_number_of_levels, check_tally
from .._input.count_checks import check_connected
from .._input.data import Data
from .._input.limits import check_memory
from .._input.observations import map_rows, observations
from .._input.parameters import check_choice, resolve_n_components
from .._input.tables import Table, read_table
from .._messages import listing
from ..calibration import Calibration
from . import doubts
from .base import Prepared
from .eigen import EigenEstimator
from .fitted_map import (
    Estimates,
    FittedMap,
    PointSet,
    by_component,
    component_index,
    inertia_columns,
)

#: The power of the inertia that multiplies standard coordinates.
_SCALINGS = {"principal": 0.5, "standard": 0.0}


class MultipleCorrespondenceAnalysis(EigenEstimator):
    """Multiple correspondence analysis of categorical variables, with confidence ellipses.

    Finds the scores for the rows whose squared correlation ratios with the variables have the
    largest mean: the correspondence analysis of the indicator matrix, which is never formed.
    The ellipses assume independent rows.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of axes, at most the categories less the variables. ``"auto"`` is 2, or 1 if the
        data allow no more.
    scaling : {"principal", "standard"}, default="principal"
        Whether the coordinates of categories and rows have the inertia as their variance, or 1.
    correction : {None, "benzecri", "greenacre"}, default=None
        How to correct the shares of inertia, which the indicator matrix understates. It changes
        only `explained_inertia_ratio_` and `corrected_eigenvalues_`.
    handle_missing : {"category", "error"}, default="category"
        Whether a variable's missing values form one more category.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What `transform` does about a category that `fit` did not see. Unless it is an error,
        the category counts as the origin.
    alignment : {"axes", "procrustes"}, default="axes"
        Whether the ellipses describe the coordinates on each axis, or the map up to a
        rotation. Use the latter when retained inertias are close.
    weight_kind : {"frequency", "survey"}, default="frequency"
        Whether a weight is a repeat count, or a sampling weight whose scale means nothing.
    inference : {"auto", "delta", "calibrated", None} or Calibration, default="auto"
        Whether to compute ellipses. ``"auto"`` does unless the problem is very large.
        ``"calibrated"`` sizes them by resampling, which small samples need.

    Attributes
    ----------
    categories_ : list of ndarray
        Each variable's categories: sorted, or in the order of an ordered categorical, with NaN
        last. Those that do not occur are left out.
    components_ : ndarray of shape (n_components, n_categories)
        Standard coordinates. On each axis the most extreme category is positive.
    category_coordinates_ : ndarray of shape (n_categories, n_components)
        In the chosen scaling. A component of zero inertia has them at zero.
    eigenvalues_ : ndarray of shape (n_components,)
        Principal inertias of the indicator matrix.
    corrected_eigenvalues_ : ndarray of shape (n_components,)
        The same after `correction`.
    explained_inertia_ratio_ : ndarray of shape (n_components,)
        Their shares of the total, after `correction`.
    cov2_ : ndarray of shape (n_variables, n_components)
        Each variable's squared correlation ratio with the row scores.
    cov2_standard_errors_ : ndarray of shape (n_variables, n_components)
        With inference.
    eigenvalue_covariance_ : ndarray of shape (n_components, n_components)
        With inference. It does not depend on `alignment`, and is NaN at a tie.
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``categories``.
    n_components_ : int
        Number of axes.
    n_features_in_ : int
        Number of variables.
    feature_names_in_ : ndarray of shape (n_variables,)
        Their names, if all are strings.

    Notes
    -----
    ``summary("variables")`` gives the squared correlation ratios.

    Examples
    --------
    >>> from sklearn_concor import MultipleCorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_titanic
    >>> mca = MultipleCorrespondenceAnalysis().fit(load_titanic())
    >>> mca.eigenvalues_.round(3)
    array([0.445, 0.305])
    >>> mca.summary("categories").loc["Sex", "coordinate"].round(2)
    component     1     2
    category
    Female     1.57  0.01
    Male      -0.43 -0.00
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        scaling: str = "principal",
        correction: str | None = None,
        handle_missing: str = "category",
        handle_unknown: str = "warn",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.scaling = scaling
        self.correction = correction
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
    ) -> MultipleCorrespondenceAnalysis:
        """Analyse categorical variables.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_variables)
            One column per variable; every distinct value is a category.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights, of the kind that `weight_kind` says.
        clusters, strata : array-like of shape (n_samples,), optional
            Labels of the clusters that were sampled, and of the strata they were sampled in. The
            ellipses then vary between clusters within strata.

        Returns
        -------
        MultipleCorrespondenceAnalysis
            The fitted estimator.
        """
        self._fit(Data(X, y, sample_weight, clusters, strata))
        return self

    def transform(self, X: Any) -> Array:
        """Place rows on the map.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_variables)
            The variables seen in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Coordinates in the chosen scaling; a lazy Dask array for Dask input.
        """
        return self._scores(self._read(X, reset=False), self._lengths)

    def supplementary_coordinates(
        self, X: Any, variables: Any, sample_weight: Any = None
    ) -> pd.DataFrame:
        """Place the categories of variables that took no part in the fit.

        A category's principal coordinate is the mean standard coordinate of its rows, just as
        for the active ones.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, n_variables)
            The active variables.
        variables : {array-like, Series, DataFrame} of shape (n_samples,) or (n_samples, k)
            The supplementary variables, for the same rows.
        sample_weight : array-like of shape (n_samples,), optional
            The weights used in `fit`.

        Returns
        -------
        pandas.DataFrame
            One row per (variable, category) and one column per component, numbered from 1, in
            the chosen scaling.
        """
        table = self._read(X, reset=False)
        extra = read_table(variables, "variables", vector=True)
        for given in (table, extra):
            given.require_memory("supplementary_coordinates")
        scores = self._scores(table, divide(self._lengths, np.sqrt(self.eigenvalues_)))
        rows = observations([extra, table], [factorise, len], sample_weight)
        tally = rows.reduce(Tally.of)
        assert tally is not None
        for variable, levels in zip(extra.column_labels, tally.levels, strict=True):
            check_number_of_levels(listing([variable]), levels, tally.sample.n_rows)
        categories, sizes, sums = tally.present()
        coded = rows.map(partial(encode_chunk, categories)).rows()
        assert isinstance(coded, Chunk)
        totals = category_totals(Chunk((coded.tables[0], scores), coded.weights), sizes)
        labels = category_labels(extra.column_labels, categories)
        components = component_index(self.n_components_)
        return pd.DataFrame(totals / sums[:, :1], index=labels, columns=components)

    def _prepare(self, data: Data) -> Prepared:
        check_choice("scaling", self.scaling, _SCALINGS)
        check_choice("correction", self.correction, (None, "benzecri", "greenacre"))
        check_choice("handle_missing", self.handle_missing, ("category", "error"))
        check_choice("handle_unknown", self.handle_unknown, ("warn", "ignore", "error"))
        table = self._read(data.X, reset=True)
        rows, design = data.rows([table], [factorise], self.weight_kind)
        tally = rows.reduce(Tally.of)
        assert tally is not None
        allow_missing = self.handle_missing == "category"
        suspect = check_tally(tally, table.column_labels, allow_missing, design.survey)
        self.categories_, sizes, sums = tally.present()
        (counts, squares), n_rows = sums.T, tally.sample.n_rows
        problem = MCAProblem(
            rows.map(partial(encode_chunk, self.categories_)).rows(),
            design,
            self._is_procrustes(),
            BurtTabulator(sizes, n_rows),
            sizes,
            counts,
            tally.sample,
            _SCALINGS[self.scaling],
            every_value=self.correction == "benzecri",
        )
        data.check_weights(problem)
        reason = (
            f"{n_rows} sample(s) have {len(counts)} categories, less one for each of {len(sizes)} "
            "variables"
        )
        r = resolve_n_components(self.n_components, problem.most_components, reason)
        labels = category_labels(table.column_labels, self.categories_)
        effective = counts**2 / squares if design.survey else counts
        thin = doubts.thin_points(effective, labels, "categories")
        return Prepared(problem, r, [table], thin, suspect, {"categories": labels})

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        sizes = prepared.problem.sizes
        if prepared.problem.is_dense(prepared.r, infer):
            check_memory(
                6.0 * sizes.sum() ** 2,
                f"The Burt matrix of {sizes.sum():,} categories, {sizes.max():,} of them in "
                f"column {listing(prepared.tables[0].column_labels[[sizes.argmax()]])},",
                "It is not needed for a few components with inference=None and correction=None or "
                '"greenacre".',
            )

    def _store(self, prepared: Prepared, solution: MCASolution) -> FittedMap:
        problem, found, m = solution.problem, solution.map, len(self.categories_)
        corrected, total = solution.corrected_inertias(self.correction)
        self.corrected_eigenvalues_ = corrected[: prepared.r]
        self.explained_inertia_ratio_ = divide(self.corrected_eigenvalues_, total)
        self._shares, self._lengths = problem.shares, found.values**problem.exponent
        self.components_, self.category_coordinates_ = solution.standard, found.points["categories"]
        distances = np.maximum(1 / problem.shares - 1, 0)
        points = PointSet.of(
            prepared.labels["categories"],
            self.category_coordinates_,
            inertia_columns(problem.shares / m, self.components_.T, distances, found.values),
            np.repeat(np.arange(m), problem.sizes),
            prepared.tables[0].column_labels,
        )
        if not prepared.suspect:
            check_connected(found.values, self.components_.T, problem.shares, points.labels)
        return FittedMap(
            {"categories": points},
            Estimates("inertia", found.values, most=1),
            self.explained_inertia_ratio_,
            Estimates("eta2", found.links, most=1),
            found.axes,
            {"corrected_inertia": self.corrected_eigenvalues_} if self.correction else {},
            group_kind="variable",
            rows_on_map=True,
        )

    def _scores(self, table: Table, lengths: Array) -> Array:
        """Return the rows' standard coordinates times `lengths`."""
        factors = divide(lengths, len(self.categories_) * np.sqrt(self.eigenvalues_))
        check = partial(
            check_new_values,
            variables=table.column_labels,
            allow_missing=self.handle_missing == "category",
            handle_unknown=self.handle_unknown,
        )
        task = partial(_row_scores, self.categories_, self.components_ * factors[:, None], check)
        return map_rows(table, task, (self.n_components_,))

    def _further_tables(self) -> dict[str, Any]:
        return {"variables": self._variables}

    def _variables(self, level: float) -> pd.DataFrame:
        columns, names = (
            self._map.links.columns(level),
            self._map.point_sets["categories"].group_names,
        )
        return by_component(columns, pd.Index(names, name="variable", tupleize_cols=False))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.handle_missing == "category"
        return tags


def _row_scores(categories: list[Array], values: Array, check: Any, data: Any) -> Array:
    columns = factorise(data)
    codes = encode(columns, categories)
    check(columns, codes)
    return sum_of_categories(codes, np.array([len(known) for known in categories]), values)
