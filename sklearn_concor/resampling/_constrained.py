"""The tables of a constrained ordination: its terms, and the partition of its variance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.resampling.regressions import ConstrainedProblem, Regression, Regressions
from .._core.resampling.replicates import ProgressChoice
from .._core.sampling.reference import permutation_p_values
from .._estimators.common.access import column_flags, solve_copy, with_design
from .._input.data import Data
from .._input.parameters.columns import read_choices
from .._input.tables.table import Table, read_table
from .._messages import listing
from .._results.fitted_map import label_index
from .._typing import ColumnLike, EstimatorLike, Label, Seed, SelectionLike, TableLike
from ._draws import Draws, Tests, check_written_out

TAKERS = "CanonicalCorrespondenceAnalysis and RedundancyAnalysis"


def variance_partition(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike,
    sets: Mapping[Label, SelectionLike],
    *,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    n_permutations: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: ProgressChoice = "auto",
) -> pd.DataFrame:
    """Divide the inertia of y among sets of columns of X: each set's own part, and the common ones.

    The parts are sums and differences of adjusted R² (Peres-Neto et al., 2006), and so can be
    negative. To test a set's own part, give `permutation_test` the other sets as `conditions`; a
    common part has no test.

    Parameters
    ----------
    estimator : CanonicalCorrespondenceAnalysis or RedundancyAnalysis
        Fitted or not. The effect of its `conditions` belongs to no set, and stays in the residual.
    X, y : array-like
        As for its `fit`, in memory. Columns of X that are in no set, and no condition, are ignored.
    sets : dict
        Two to four names, each with the names or positions of some columns of X.
    sample_weight, clusters, strata : array-like of shape (n_samples,), optional
        As for its `fit`. On the rows that it was fitted to, they are by default that fit's. Strata
        only tell apart clusters that have one label; to remove their effect, make them a condition.
    n_permutations : int, default=999
        For canonical CA, and with clusters or survey weights, which find by permutation what chance
        would explain.
    random_state : int, RandomState, Generator or None, default=None
        Seeds those permutations.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Whether to show a progress bar. ``"auto"`` shows one after two seconds, in a terminal or
        notebook.

    Returns
    -------
    pandas.DataFrame
        The ``share`` of each part in the total inertia, labelled by the tuple of the sets that
        have it in common, and by ``()`` for the residual. The shares sum to 1.

    See Also
    --------
    permutation_test : Test a set's own part, or each column's.
    sklearn_concor.RedundancyAnalysis : Gives the parts of the variance of y.
    sklearn_concor.CanonicalCorrespondenceAnalysis : Gives the parts of its chi-square inertia.

    References
    ----------
    - Borcard, Legendre and Drapeau (1992). Partialling out the spatial component of ecological
      variation.
    - Peres-Neto, Legendre, Dray and Borcard (2006). Variation partitioning of species data
      matrices: estimation and comparison of fractions.

    Examples
    --------
    >>> from sklearn_concor import RedundancyAnalysis
    >>> from sklearn_concor.datasets import load_lichen
    >>> from sklearn_concor.resampling import variance_partition
    >>> lichen, rda = load_lichen(), RedundancyAnalysis(hellinger=True)
    >>> sets = {"minerals": ["Al", "P", "K"], "humus": ["pH", "Humdepth"]}
    >>> parts = variance_partition(rda, lichen.environment, lichen.species, sets)
    >>> parts["share"].round(2).to_dict()
    {('minerals',): 0.13, ('humus',): -0.01, ('minerals', 'humus'): 0.14, (): 0.73}
    """
    draws_of = Draws.of(n_permutations, random_state, n_jobs, progress)
    table = read_table(X, "X")
    table.require_memory("variance_partition")
    flags = column_flags(estimator, table)
    if "categorical_features" not in flags:
        raise TypeError(f"variance_partition is for {TAKERS}; got {type(estimator).__name__}.")
    is_condition = flags["conditions"]
    members = _read_sets(sets, table, is_condition)

    data = with_design(estimator, Data(X, y, sample_weight, clusters, strata, use="shares"))
    used = members.any(axis=0) | is_condition
    columns = table.data.loc[:, used] if hasattr(table.data, "loc") else table.data[:, used]
    _, solution = solve_copy(
        estimator,
        replace(data, X=columns),
        n_components=1,
        **{name: chosen[used] for name, chosen in flags.items()},
    )
    problem = solution.problem
    assert isinstance(problem, ConstrainedProblem)
    if problem.regressions.weighs_rows:
        check_written_out(solution)

    everyone = range(len(sets))
    parts = [part for size in everyone for part in combinations(everyone, size + 1)]
    unions = [np.flatnonzero(np.any(members[list(part)][:, used], axis=0)) for part in parts]
    explained = problem.regressions.adjusted_shares(unions, draws_of.mean)
    if np.isnan(explained).any():
        raise ValueError(
            "The sets together have as many independent columns as the rows or clusters allow, so "
            "chance would explain as much, and no share can be adjusted. Use fewer columns."
        )
    # A union of sets explains every part that any of them has.
    covers = np.array([[bool(set(union) & set(part)) for part in parts] for union in parts])
    shares = np.linalg.solve(covers, explained)  # eq:variance-partition
    names = list(sets)
    labels = [tuple(names[k] for k in part) for part in [*parts, ()]]
    return pd.DataFrame({"share": np.r_[shares, 1 - shares.sum()]}, label_index(labels, "sets"))


def model_table(regressions: Regressions, totals: Array) -> pd.DataFrame:
    """Tabulate the whole model, given the inertias that chance explains."""
    row = _row(regressions, regressions.whole)
    if not np.isnan(row["F"]):
        row["p_value"] = float(permutation_p_values(row["inertia"], totals))
    return pd.DataFrame([row], ["model"])


def term_table(regressions: Regressions, labels: pd.Index, tests: Tests) -> pd.DataFrame:
    """Test each variable given all the others; the `labels` are those of all columns of X."""

    def row(variable: int) -> dict[str, float]:
        term = regressions.term(variable)
        row = _row(regressions, term)
        if not np.isnan(row["F"]):
            draw, name = term.null_total(), f"the term {listing([labels[variable]])}"
            row["p_value"] = tests.p_value(name, draw.scheme, term.inertia, tests.draws(draw))
        return row

    variables = np.unique(regressions.variables)
    return pd.DataFrame(map(row, variables), label_index(labels[variables], "term"))


def _row(regressions: Regressions, part: Regression) -> dict[str, float]:
    ratio = regressions.f_ratio(part)
    return {"df": part.rank, "inertia": part.inertia, "F": ratio, "p_value": np.nan}


def _read_sets(sets: Mapping[Label, SelectionLike], table: Table, is_condition: Array) -> Array:
    """Flag each set's columns: (n_sets, n_columns)."""
    if not isinstance(sets, Mapping) or not 2 <= len(sets) <= 4:
        raise ValueError(
            "sets must be a dict of two to four names, each with some columns of X, such as "
            f"{{'soil': ['pH', 'N'], 'space': ['x', 'y']}}; got {sets!r}."
        )
    members = read_choices(list(sets.values()), "sets", table.width, table.columns)
    for name, flags in zip(sets, members, strict=True):
        title = f"The set {listing([name])}"
        if not flags.any():
            raise ValueError(f"{title} is empty. Remove it.")
        if (both := flags & is_condition).any():
            raise ValueError(
                f"{title} holds {listing(table.column_labels[both])}, which the estimator removes "
                "as a condition. Take it out of the one or the other."
            )
    return members
