"""Multiple correspondence analysis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from .._core.arrays import Array, divide
from .._core.methods.mca import MCAProblem, MCASolution, category_totals
from .._core.rows.burt import BurtTabulator, sum_of_categories
from .._core.rows.chunks import Chunk
from .._core.rows.coded import Layout
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.components import resolve_n_components
from .._input.parameters.scalars import check_choice
from .._input.row_maps import map_rows
from .._input.suspect.categories import (
    check_marks,
    check_missing_axes,
    check_number_of_levels,
    check_tally,
)
from .._input.suspect.counts import check_connected
from .._input.tables.table import RowMap, Table, read_table
from .._input.values.categories import (
    Column,
    category_labels,
    check_new_values,
    encode,
    encode_chunk,
    factorise,
    is_passive,
    read_passive,
)
from .._input.values.coding import Coding
from .._input.values.tally import Tally
from .._messages import listing
from .._results.advice import Doubt
from .._results.fitted_map import (
    Estimates,
    FittedMap,
    PointSet,
    component_index,
    inertia_columns,
    label_index,
)
from .._typing import CategoriesLike, ColumnLike, TableLike
from ..calibration import Calibration
from .common.access import given_rows
from .common.base import Prepared, Summaries
from .common.docstrings import documented
from .families.one_table import RowEstimator, read_scores

#: The power of the inertia that multiplies standard coordinates.
_SCALINGS = {"principal": 0.5, "standard": 0.0}


@documented(
    cov2_shape="shape (n_variables, n_components)", columns="variables", width="n_variables"
)
class MultipleCorrespondenceAnalysis(RowEstimator):
    """Multiple correspondence analysis of categorical variables, with confidence ellipses.

    Finds the scores for the rows whose squared correlation ratios with the variables have the
    largest mean: the correspondence analysis of the indicator matrix, which is never formed.
    With `passive` categories it is specific MCA.

    Parameters
    ----------
    $n_components
    scaling : {"principal", "standard"}, default="principal"
        Whether the coordinates of categories and rows have the inertia as their variance, or 1.
    correction : {None, "benzecri", "greenacre"}, default=None
        How to correct the shares of inertia, which the indicator matrix understates. It changes
        only `explained_inertia_ratio_`, `corrected_eigenvalues_` and what a share retains.
    passive : list or dict, optional
        Categories that take no part in the axes, such as rare or junk answers: a list for all
        variables, or ``{"variable": [categories]}``. Their rows stay. Of the corrections, only
        Benzécri's then applies.
    handle_missing : {"category", "passive", "error"}, default="category"
        Whether a variable's missing values form one more category, active or passive.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What `transform` does about a category that `fit` did not see. Unless it is an error,
        the category counts as the origin.
    $alignment
    $weight_kind
    $inference

    Attributes
    ----------
    categories_ : list of ndarray
        Each variable's categories: sorted, or in the order of an ordered categorical, with NaN
        last. Passive ones, and those that do not occur, are left out.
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
    total_inertia_ : float
        The sum of all inertias, without a correction.
    cov2_ : ndarray of shape (n_variables, n_components)
        Each variable's squared correlation ratio with the row scores; with passive categories, the
        part of it that the active ones make.
    $cov2_standard_errors_
    $eigenvalue_covariance_
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``categories``.
    $n_components_
    $n_features_in_
    $feature_names_in_

    See Also
    --------
    CorrespondenceAnalysis : For the table of counts of two variables.
    FactorAnalysisOfMixedData : For numeric columns beside the categorical ones.
    MultipleFactorAnalysis : For blocks of variables that should count equally.
    supplementary : Place variables that take no part in the axes.

    Notes
    -----
    ``summary("variables")`` gives the squared correlation ratios.

    References
    ----------
    - Greenacre (2007). Correspondence Analysis in Practice.
    - Benzécri (1979). Sur le calcul des taux d'inertie dans l'analyse d'un questionnaire.
    - Le Roux and Rouanet (2010). Multiple Correspondence Analysis.
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.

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

    #: Its categories are judged one by one.
    _fewest_observations = 0

    def __init__(
        self,
        n_components: float | str = "auto",
        *,
        scaling: str = "principal",
        correction: str | None = None,
        passive: CategoriesLike = None,
        handle_missing: str = "category",
        handle_unknown: str = "warn",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.scaling = scaling
        self.correction = correction
        self.passive = passive
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def transform(self, X: TableLike) -> Array:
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
        table = self._read(X, reset=False)
        factors = divide(self._lengths, len(self.categories_) * np.sqrt(self.eigenvalues_))
        return self._sums(table, self.components_ * factors[:, None])

    def inverse_transform(self, X: TableLike) -> Array:
        """Return the answers that coordinates most likely stand for.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Row coordinates in the chosen scaling.

        Returns
        -------
        ndarray of shape (n_samples, n_variables)
            Each variable's category with the largest reconstructed indicator; exact with all
            components. A variable's passive categories count as their most frequent one.
        """
        principal = read_scores(self, X) * divide(np.sqrt(self.eigenvalues_), self._lengths)
        departures = principal @ self._all_categories(self.components_)
        indicators = self._shares * (self._active + departures)
        passive_shares = self._shares * ~self._active

        answers = []
        start = 0
        for categories in self._categories:
            columns = slice(start, start + len(categories))
            start = columns.stop
            likelihoods, passive = indicators[:, columns], passive_shares[columns]
            if passive.any():
                likelihoods[:, np.argmax(passive)] = 1 - likelihoods.sum(axis=1)
            answers.append(categories[np.argmax(likelihoods, axis=1)])
        if len({column.dtype for column in answers}) > 1:
            answers = [column.astype(object) for column in answers]
        return np.column_stack(answers)

    def supplementary_coordinates(
        self, X: TableLike, variables: TableLike, sample_weight: ColumnLike | None = None
    ) -> pd.DataFrame:
        """Place the categories of variables that took no part in the fit.

        A category's principal coordinate is the mean standard coordinate of its rows, just as
        for the active ones. `sklearn_concor.supplementary` adds ellipses and numeric variables.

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
        who = "supplementary_coordinates"
        given = given_rows(self, Data(X, sample_weight=sample_weight), who)
        extra = read_table(variables, "variables", vector=True)
        extra.require_memory(who)
        scores = given.x_scores * divide(1.0, np.sqrt(self.eigenvalues_))
        given.check_weighting("these coordinates")

        rows = given.data.lined_up([extra, given.tables[0]], [factorise, len])
        tally = rows.reduce(Tally.of)
        assert tally is not None
        for variable, levels in zip(extra.column_labels, tally.levels, strict=True):
            check_number_of_levels(listing([variable]), levels, tally.sample.n_rows)

        categories, sizes, counts = tally.present()
        coded = rows.map(partial(encode_chunk, categories))
        assert isinstance(coded, Chunk)
        totals = category_totals(Chunk((coded.tables[0], scores), coded.weights), sizes)
        labels = category_labels(extra.column_labels, categories)
        components = component_index(self.n_components_)
        return pd.DataFrame(totals / counts[:, None], index=labels, columns=components)

    def _table_codings(self) -> list[Coding]:
        return [Coding(np.ones(self.n_features_in_, dtype=bool), self._categories)]

    def _prepare(self, data: Data) -> Prepared[MCAProblem]:
        check_choice("scaling", self.scaling, _SCALINGS)
        check_choice("correction", self.correction, (None, "benzecri", "greenacre"))
        check_choice("handle_missing", self.handle_missing, ("category", "passive", "error"))
        check_choice("handle_unknown", self.handle_unknown, ("warn", "ignore", "error"))

        table = self._read(data.X, reset=True)
        rows, design = data.observations([table], [factorise], self.weight_kind)
        tally = rows.reduce(Tally.of)
        assert tally is not None
        self._categories, sizes, counts = tally.present()
        self._choose_active(table.column_labels, tally)
        missing = self.handle_missing
        if missing == "category" and all(is_passive([np.nan], named)[0] for named in self._passive):
            missing = "passive"
        suspect = check_tally(tally, table.column_labels, missing, design.record(tally.sample))

        check_marks(table.column_labels, tally.levels, self._passive)
        n_rows = tally.sample.n_rows
        problem = MCAProblem(
            rows.map(partial(encode_chunk, self._categories)),
            design,
            self._is_procrustes(),
            tabulator=BurtTabulator(sizes, n_rows),
            layout=Layout(sizes),
            counts=counts,
            observations=tally.sample,
            exponent=_SCALINGS[self.scaling],
            active=self._active,
            every_value=self.correction == "benzecri",
        )
        data.check_weights(problem, self.weight_kind, problem.is_tabulation)

        reason = (
            f"{n_rows} sample(s) have {self._active.sum()} active categories, less one for each "
            f"of the {len(sizes)} variables that has no passive one"
        )
        r = resolve_n_components(
            self.n_components, problem.most_components, reason, takes_share=True
        )
        labels = category_labels(table.column_labels, self.categories_)
        return Prepared(problem, r, [table], suspect=suspect, labels={"categories": labels})

    def _choose_active(self, variables: pd.Index, tally: Tally) -> None:
        """Record which categories are passive, and which are left."""
        answers = [levels.values for levels in tally.levels]
        missing_is_passive = self.handle_missing == "passive"
        self._passive = read_passive(self.passive, variables, answers, missing_is_passive)
        self.categories_ = []
        flags = []
        for categories, passive in zip(self._categories, self._passive, strict=True):
            active = ~is_passive(categories, passive)
            self.categories_.append(categories[active])
            flags.append(active)
        self._active = np.concatenate(flags)
        if self.correction == "greenacre" and not self._active.all():
            raise ValueError(
                'correction="greenacre" needs the whole Burt matrix, and has no meaning with '
                'passive categories. Use correction="benzecri", as is usual for specific MCA.'
            )

    def _check_size(self, prepared: Prepared[MCAProblem], infer: bool) -> None:
        if prepared.problem.is_dense(prepared.r, infer):
            sizes = prepared.problem.sizes
            largest = listing(prepared.tables[0].column_labels[[sizes.argmax()]])
            check_memory(
                6.0 * sizes.sum() ** 2,
                f"The Burt matrix of {sizes.sum():,} categories, {sizes.max():,} of them in "
                f"column {largest},",
                "It is not needed for a few components with inference=None and correction=None or "
                '"greenacre".',
            )

    def _store(self, prepared: Prepared[MCAProblem], solution: MCASolution) -> FittedMap:
        problem, inertias = solution.problem, solution.map.values
        corrected, total = solution.corrected_inertias(self.correction)
        self.eigenvalues_ = inertias
        self.corrected_eigenvalues_ = corrected[: prepared.r]
        self.explained_inertia_ratio_ = divide(self.corrected_eigenvalues_, total)
        self.total_inertia_ = problem.total_inertia
        self.components_ = solution.standard[:, self._active]
        self.category_coordinates_ = solution.map.points["categories"]
        self._shares = problem.shares
        self._lengths = inertias**problem.exponent

        shares = problem.shares[self._active]
        masses = shares / len(self.categories_)
        distances = np.maximum(1 / shares - 1, 0)
        categories = PointSet.of(
            prepared.labels["categories"],
            self.category_coordinates_,
            inertia_columns(masses, self.components_.T, distances, inertias),
            groups=problem.layout.owner[self._active],
            group_names=prepared.tables[0].column_labels,
        )
        statistics = {"corrected_inertia": self.corrected_eigenvalues_} if self.correction else {}
        return FittedMap(
            {"categories": categories},
            scree=Estimates("inertia", inertias, most=1),
            shares=self.explained_inertia_ratio_,
            links=Estimates("eta2", solution.map.links, most=1),
            axes=solution.map.axes,
            statistics=statistics,
            group_kind="variable",
            rows_on_map=True,
        )

    def _check_solution(
        self, prepared: Prepared[MCAProblem], solution: MCASolution, infer: bool
    ) -> list[Doubt]:
        if not prepared.suspect:
            categories = self._map.point_sets["categories"]
            shares = self._shares[self._active]
            check_connected(self.eigenvalues_, self.components_.T, shares, categories.labels)
            remedy = 'Set handle_missing="passive" to keep them off the axes'
            check_missing_axes(categories.labels, categories.statistics["contribution"], remedy)
        return []

    def _all_categories(self, terms: Array) -> Array:
        """Put zeros for the passive categories into terms (k, n_active)."""
        padded = np.zeros((len(terms), len(self._active)))
        padded[:, self._active] = terms
        return padded

    def _sums(self, table: Table, terms: Array) -> Array:
        """Add up the terms, (k, n_active), of each row's categories, and subtract their mean."""
        check = partial(
            check_new_values,
            variables=table.column_labels,
            allow_missing=self.handle_missing != "error",
            handle_unknown=self.handle_unknown,
            passive=self._passive,
        )
        terms = self._all_categories(terms)
        means = terms @ self._shares
        means[np.abs(means) < 1e-13 * np.abs(terms) @ self._shares] = 0  # So the origin is exact.
        add_up = partial(_row_sums, self._categories, terms, means, check)
        return map_rows(RowMap(table, add_up, (len(terms),)))

    def _principal_rows(self, table: Table) -> Array:
        # A row's squared distance is Σ (g − c)² / c over the active categories, divided by m.
        terms = np.vstack([self.components_, 1 / self._shares[self._active] - 2])
        sums = self._sums(replace(table, wants_frame=False), terms / len(self.categories_))
        return sums + np.r_[np.zeros(self.n_components_), self.total_inertia_]

    def _row_lengths(self) -> Array:
        return divide(self._lengths, np.sqrt(self.eigenvalues_))

    def _further_tables(self) -> Summaries:
        names = self._map.point_sets["categories"].group_names
        return {"variables": partial(self._map.links.table, label_index(names, "variable"))}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.handle_missing != "error"
        return tags


def _row_sums(
    categories: list[Array],
    terms: Array,
    means: Array,
    check: Callable[[list[Column], Array], None],
    data: TableLike,
) -> Array:
    columns = factorise(data)
    codes = encode(columns, categories)
    check(columns, codes)
    sums = sum_of_categories(codes, np.array([len(levels) for levels in categories]), terms)
    sums -= means
    return sums
