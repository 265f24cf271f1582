"""Differences between two points or two groups, with their ellipses and tests."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from ._core.arrays import Array
from ._core.maps import DIFFERENCES, Pairs
from ._core.methods.supplementary.placement import optimism, place
from ._core.problems import Derived, Solution, differences_within
from ._estimators.common.access import (
    fitted_map,
    further_inference,
    given_rows,
    solve_again,
    with_design,
)
from ._estimators.common.given import GivenRows
from ._estimators.families.two_tables import TwoTableEstimator
from ._input.data import Data
from ._input.parameters.components import check_components
from ._input.parameters.scalars import check_choice
from ._input.tables.table import read_table
from ._messages import listing, name_points, warn
from ._results import doubts
from ._results.advice import advise
from ._results.fitted_map import FittedMap, PointSet, label_index
from ._results.tidy import tidied
from ._supplementary import solve_variables
from ._typing import ColumnLike, EstimatorLike, Label, TableLike
from .ellipses import Ellipses

PairsLike: TypeAlias = Iterable[tuple[Label, Label]]

#: The most pairs that are compared by default.
MOST_PAIRS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class DifferenceResult:
    """The outcome of `differences`.

    Attributes
    ----------
    ellipses : Ellipses
        The confidence ellipse of each difference, first point minus second, labelled by the pair.
        One that excludes the origin shows a significant difference.

    See Also
    --------
    differences : The function that returns this.
    Ellipses : What can be asked of its ellipses.
    """

    ellipses: Ellipses

    def summary(
        self, components: Sequence[int] | None = None, *, tidy: bool = False
    ) -> pd.DataFrame:
        """Test for each pair that its two points coincide.

        Parameters
        ----------
        components : sequence of int, optional
            Positions of the components to compare them in. By default all that were retained.
            With ``alignment="procrustes"`` only all together have a meaning of their own.
        tidy : bool, default=False
            Whether to give the labels as the columns ``first`` and ``second``, of text.

        Returns
        -------
        pandas.DataFrame
            The ``distance`` between the two on the map; the ``p_value``, which is one less the
            level at which their ellipse reaches the origin; and Holm's ``adjusted_p_value``, which
            allows for the number of pairs. NaN where there is no ellipse, as for a group of one
            row or cluster.
        """
        centers = self.ellipses.centers
        r = centers.shape[1]
        chosen = list(range(r)) if components is None else check_components(components, r)
        p_values = self.ellipses._p_values(chosen)
        columns = {
            "distance": np.linalg.norm(centers[:, chosen], axis=1),
            "p_value": p_values,
            "adjusted_p_value": holm(p_values),
        }
        return tidied(pd.DataFrame(columns, index=self.ellipses.labels), tidy)

    def __repr__(self) -> str:
        return f"DifferenceResult: each pair's test that its two points coincide\n{self.summary()}"


def differences(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    pairs: PairsLike | None = None,
    points: str | None = None,
    groups: ColumnLike | None = None,
    block: Label | None = None,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
) -> DifferenceResult:
    """Test whether two points of a map differ, or the mean scores of two groups of rows.

    The errors of two points are correlated, so the overlap of their ellipses cannot tell. The
    ellipse of their difference comes from their joint covariance, includes the uncertainty of the
    axes, and follows the estimator's design, `alignment` and `inference`. So by default it is
    calibrated wherever the fit or the pairs need that, with the fit's own resamples.

    Parameters
    ----------
    estimator : estimator
        Any fitted estimator of this package that has ellipses.
    X, y : array-like
        The data that it was fitted to, in memory.
    pairs : list of pairs of labels, optional
        The points or groups to compare. By default all pairs, up to 1,000. Two points of different
        blocks of a block method have no common axes, and cannot be compared.
    points : str, optional
        Their point set, named as in ``confidence_ellipses_``. By default the only one, or the only
        one that has the labels in `pairs`.
    groups : array-like of shape (n_samples,), optional
        Labels of the rows, such as the wave of a survey, to compare in place of points. They lie
        where `supplementary` puts categories; rows without a label are in no pair. Groups that the
        estimator was fitted to are refused. So should be clusters found in its scores, but these
        cannot be recognised: their p-values are invalid.
    block : block name, optional
        Whose scores place the groups, if X has several blocks; by default the first's. With
        `points`, the one block whose pairs are compared.
    sample_weight, clusters, strata : array-like, optional
        By default those of its `fit`; others are refused. Only a fit without a design can be
        given one here.

    Returns
    -------
    DifferenceResult
        With ``ellipses`` and ``summary``.

    See Also
    --------
    supplementary : Place the groups on the map, each with its own ellipse.
    Calibration : Ask for more resamples, and so for steadier p-values.
    sklearn_concor.resampling.permutation_test : Test whether there is any structure at all.

    References
    ----------
    - Holm (1979). A simple sequentially rejective multiple test procedure.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis, differences
    >>> from sklearn_concor.datasets import load_caith
    >>> table = load_caith()
    >>> ca = CorrespondenceAnalysis().fit(table)
    >>> differences(ca, table, pairs=[("blue", "light")]).summary().round(2)
                  distance  p_value  adjusted_p_value
    first second
    blue  light       0.09     0.06              0.06
    """
    fitted = fitted_map(estimator)
    fitted.refuse_sparse("differences")
    if fitted.links.errors is None:
        raise ValueError(
            "differences needs standard errors, and this estimator has none. Fit it with "
            'inference="auto" or, if it is too large for that, inference="delta".'
        )
    named = None if pairs is None else check_pairs(pairs)
    data = with_design(estimator, Data(X, y, sample_weight, clusters, strata))
    if groups is None:
        ellipses = _of_points(estimator, data, named, _point_set(fitted, points, named), block)
    elif points is None:
        given = given_rows(estimator, data, "differences")
        ellipses = _of_groups(given, groups, named, fitted.block_number(block, "block"))
    else:
        raise ValueError("Pass either points or groups: one call compares one kind.")

    return DifferenceResult(ellipses)


def _ellipses(
    estimator: EstimatorLike,
    data: Data,
    solution: Solution,
    points: PointSet,
    pairs: Pairs,
    signs: Array,
    extent: Array,
    overfit: Array | None = None,
) -> Ellipses:
    """Put an ellipse round each difference of the `points`, and say what speaks against these.

    Parameters
    ----------
    signs : ndarray of shape (n_pairs, r)
        Take the solution's axes to the stored ones.
    extent : ndarray of shape (n_pairs, 1) or (r,)
        The size of the terms that cancel in a difference, beside which it can be rounding error.
    overfit : ndarray of shape (n_points, r), optional
        What fitting to a second table has added to the means of groups.
    """
    problem, (name, first, second) = solution.problem, pairs
    of_pairs = Derived(solution, partial(differences_within, pairs))
    support, is_lone = {}, np.zeros(len(points.labels), dtype=bool)
    if (units := problem.support().get(name)) is not None:
        support[name] = units * np.isin(np.arange(len(units)), [first, second])
        is_lone = (units > 0) & (units < 1 + 1e-9)  # One unit shows no variance of its own.
    fewest = max(doubts.FEWEST_PER_POINT, doubts.FEWEST_PER_COMPARED * signs.shape[1])
    concerns = doubts.small_sample(problem.record) + doubts.many_conditions(problem)
    concerns += doubts.thin_points(problem.record, support, {name: points}, fewest)

    cosines = fitted_map(estimator).cosines if solution is solution.of_fit else None
    inference, concerns = further_inference(estimator, data, of_pairs, concerns, cosines)
    inference = inference.signed(signs)
    inference.uncertainty.points[DIFFERENCES][is_lone[first] | is_lone[second]] = np.nan
    centers = of_pairs.map.points[DIFFERENCES] * signs
    centers[np.abs(centers) < 1e-10 * extent] = 0
    pair_set = PointSet.of(_pair_labels(points.labels, pairs), centers, {})
    ellipses = replace(inference.ellipses({DIFFERENCES: pair_set})[DIFFERENCES], centers=centers)
    if overfit is not None:
        added = (overfit[first] - overfit[second]) * signs
        concerns += doubts.overfitted_differences(ellipses, added)
    advise(concerns, {DIFFERENCES: ellipses}, problem, unasked=estimator.inference == "auto")
    return ellipses


def _point_set(
    fitted: FittedMap, points: str | None, named: list[tuple[Label, Label]] | None
) -> str:
    if points is not None:
        check_choice("points", points, fitted.point_sets)
        return points
    labels = {name: point_set.labels for name, point_set in fitted.point_sets.items()}
    candidates = list(labels)
    if named is not None and len(labels) > 1:
        candidates = [name for name in labels if set().union(*named) <= set(labels[name])]
    if len(candidates) != 1:
        raise ValueError(
            f"Say what to compare: points, which is one of {listing(labels)}, or groups of rows."
        )
    return candidates[0]


def _of_points(
    estimator: EstimatorLike,
    data: Data,
    named: list[tuple[Label, Label]] | None,
    name: str,
    block: Label | None,
) -> Ellipses:
    fitted = fitted_map(estimator)
    points, what = fitted.point_sets[name], name_points(name)
    frames = points.groups if fitted.scored else np.zeros_like(points.groups)
    in_block = np.ones(len(frames), dtype=bool)
    if block is not None:
        if block not in points.group_names:
            raise ValueError(
                f"block must name a block of the {what}, of which there are "
                f"{listing(points.group_names) or 'none'}; got {block!r}."
            )
        in_block = points.groups == points.group_names.index(block)

    if named is None:
        first, second = all_pairs(frames, in_block, what)
    else:
        first, second = find_pairs(named, points.labels, what)
    if (apart := frames[first] != frames[second]).any():
        k = np.argmax(apart)
        raise ValueError(
            f"{listing(points.labels[[first[k], second[k]]])} lie in different blocks. Each block "
            "has axes of its own, so the two have no difference. Compare points of one block."
        )
    solution, (places, signs) = solve_again(estimator, data, name, "differences")
    if (
        isinstance(estimator, TwoTableEstimator)
        and (sizes := estimator._class_sizes(name)) is not None
    ):
        _check_class_sizes(sizes, points.labels, Pairs(name, first, second))
    extent = np.abs(points.centers[first]).max(axis=1, keepdims=True)
    order = np.argsort(places)
    in_refit = PointSet.of(points.labels[order], points.centers[order], {})
    pairs = Pairs(name, places[first], places[second])
    return _ellipses(estimator, data, solution, in_refit, pairs, signs[first], extent)


def _check_class_sizes(sizes: Array, labels: pd.Index, pairs: Pairs) -> None:
    smaller, larger = np.sort([sizes[pairs.first], sizes[pairs.second]], axis=0)
    if (unequal := (smaller > 0) & (larger > 1.02 * smaller)).any():
        shrinkage = "(1, 0)" if pairs.name == "y" else "(0, 1)"
        warn(
            f"The classes {listing(_pair_labels(labels, pairs)[unequal], most=3)} differ in size. "
            "Their weights grow with it, and so can differ where their means do not. To compare "
            f"the means, use ConcorCano or ConcorGMCano with shrinkage={shrinkage}."
        )


def _of_groups(
    given: GivenRows, groups: ColumnLike, named: list[tuple[Label, Label]] | None, block: int
) -> Ellipses:
    table = read_table(groups, "groups", vector=True)
    if table.width != 1:
        raise ValueError(f"groups must be one label for each row; got {table.width} columns.")
    signs = given.require_refit("differences").signs[block]
    joint, rows = solve_variables(given, table, block, as_categories=True)
    solution = Derived(joint, place)
    labels = label_index(rows.codings[0].categories[0].tolist())
    is_labelled = ~labels.isna()
    if named is None:
        first, second = all_pairs(np.zeros(len(labels), dtype=int), is_labelled, "groups")
    else:
        first, second = find_pairs(named, labels, "groups")
    pairs = Pairs("categories", first, second)

    codes = rows.rows.reduce(lambda chunk: chunk.tables[0].codes[:, 0])
    _check_not_fitted(given, np.where(given.present & is_labelled[codes], codes, -1), pairs)
    points = PointSet.of(labels, solution.map.points["categories"], {})
    extent = np.nanstd(given.scores, axis=0).reshape(-1, len(signs))[block]
    added = optimism(joint) if given.fitted.second_scores else None
    by_pair = np.tile(signs, (len(first), 1))
    return _ellipses(given.estimator, given.data, solution, points, pairs, by_pair, extent, added)


def _check_not_fitted(given: GivenRows, groups: Array, pairs: Pairs) -> None:
    followed = given.column_followed(groups, pairs)
    if followed is None:
        return
    column = f"column {listing([followed.label])} of {followed.table}"
    if followed.is_condition:
        raise ValueError(
            f"These groups are determined by {column}, whose effect the estimator removes as a "
            "condition, so their scores cannot differ. Fit without that condition."
        )
    raise ValueError(
        f"The estimator was fitted to these groups, as they are determined by {column}. Its axes "
        "then separate them even in pure noise, so a test on those axes is invalid. Fit without "
        "that column, or test their link with permutation_test."
    )


def _pair_labels(labels: pd.Index, pairs: Pairs) -> pd.MultiIndex:
    codes, level = pd.factorize(label_index(labels), use_na_sentinel=False)
    by_side = [codes[pairs.first], codes[pairs.second]]
    return pd.MultiIndex([level, level], by_side, names=["first", "second"])


def holm(p_values: Array) -> Array:
    """Adjust for the number of tests, of which a NaN is none."""
    order = np.argsort(p_values)
    remaining = np.count_nonzero(~np.isnan(p_values)) - np.arange(len(order))
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * remaining), 1)
    return adjusted


def check_pairs(pairs: PairsLike) -> list[tuple[Label, Label]]:
    """Require a list of pairs of labels."""
    listed = list(pairs) if np.iterable(pairs) else []
    if not listed or not all(map(_is_pair, listed)):
        raise ValueError(
            f"pairs must be a list of pairs of labels, such as [('a', 'b')]; got {pairs!r}."
        )
    return [(first, second) for first, second in listed]


def _is_pair(pair: object) -> bool:
    if not isinstance(pair, tuple | list | np.ndarray):
        return False
    return len(pair) == 2 and all(isinstance(label, Hashable) for label in pair)


def find_pairs(
    pairs: list[tuple[Label, Label]], labels: pd.Index, what: str
) -> tuple[Array, Array]:
    """Return the positions of each pair's first and second labels."""
    places = {label: place for place, label in enumerate(labels)}
    named = dict.fromkeys(label for pair in pairs for label in pair)
    if unknown := [label for label in named if label not in places]:
        raise ValueError(
            f"pairs names {listing(unknown)}, but the {what} are {listing(labels)}. Each pair is "
            "two such labels, and pairs is a list of them."
        )
    if repeated := [label for label in labels[labels.duplicated()].unique() if label in named]:
        raise ValueError(f"Several {what} are called {listing(repeated)}. Give each its own label.")
    first, second = np.array([[places[label] for label in pair] for pair in pairs]).T
    if np.any(first == second):
        raise ValueError(f"pairs compares {listing(labels[first[first == second]])} with itself.")
    return first, second


def all_pairs(frames: Array, is_compared: Array, what: str) -> tuple[Array, Array]:
    """Return all pairs of flagged points that share a coordinate frame."""
    places = np.flatnonzero(is_compared)
    sizes = np.bincount(frames[places])
    count = int(sizes @ (sizes - 1) // 2)
    if not count:
        raise ValueError(f"There are no two {what} to compare.")
    if count > MOST_PAIRS:
        raise ValueError(
            f"The {len(places):,} {what} make {count:,} pairs, and at most {MOST_PAIRS:,} are "
            "compared by default. Name those that matter, as in pairs=[('a', 'b')]."
        )
    first, second = (places[side] for side in np.triu_indices(len(places), 1))
    together = frames[first] == frames[second]
    return first[together], second[together]
