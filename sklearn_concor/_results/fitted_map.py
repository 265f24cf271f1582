"""The fitted map: all that summaries, figures and resampling know of an estimator."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
import pandas as pd

from .._core.arrays import Array, divide
from .._core.maps import CORRELATIONS, VARIANCES, Axes, Map
from .._core.partitioned.blocks import owners
from .._core.sampling.designs import SampleRecord
from .._core.sampling.reference import Corrected, Pivots, region
from .._input.parameters.partitions import Partition
from .._input.parameters.scalars import check_number
from .._messages import listing
from .._typing import Label

OVERLAP = (
    "A block's scores are correlated with each other, so a column's squared correlations with them "
    "overlap, and can add up to over 1."
)
NO_SPARSE_ELLIPSES = (
    "Sparse weights have no ellipses or standard errors, as these would ignore the selection. "
    "resampling.selection_stability says how often each column would be kept again."
)


@dataclass(frozen=True)
class PointSet:
    """One set of labelled points.

    Attributes
    ----------
    centers : ndarray of shape (n_points, r)
    statistics : dict of ndarray of shape (n_points,) or (n_points, r)
        Contributions, correlations and the like, under the names that summaries show.
    groups : ndarray of shape (n_points,)
        The variable or block of each point, as a number into `group_names`.
    can_drop : ndarray of shape (n_points,), optional
        In a fit with sparse weights: flags the columns of the blocks that keep only some.
    """

    labels: pd.Index
    centers: Array
    statistics: dict[str, Array]
    groups: Array
    group_names: list[Label]
    can_drop: Array | None = None

    @classmethod
    def of(
        cls,
        labels: pd.Index,
        centers: Array,
        statistics: dict[str, Array],
        groups: Array | None = None,
        group_names: Sequence[Label] = (),
    ) -> PointSet:
        """Describe points; one that does not occur is put at the origin."""
        groups = np.zeros(len(labels), dtype=int) if groups is None else groups
        return cls(labels, np.nan_to_num(centers), statistics, groups, list(group_names))

    @property
    def holds_correlations(self) -> bool:
        """Whether the points lie at their correlations with the scores."""
        correlations = self.statistics.get("correlation")
        return correlations is not None and np.allclose(correlations, self.centers, atol=1e-12)

    @property
    def is_kept(self) -> Array:
        """Flag, (n_points, r), the points that no selection has dropped from a component."""
        can_drop = np.zeros(1, dtype=bool) if self.can_drop is None else self.can_drop
        return np.asarray((self.centers != 0) | ~can_drop[:, None])

    def summary(self, standard_errors: Array | None) -> pd.DataFrame:
        """Tabulate the coordinates, their errors if there are any, and the statistics."""
        columns = {"coordinate": self.centers}
        if standard_errors is not None:
            columns["standard_error"] = standard_errors
        columns |= self.statistics
        if self.can_drop is not None:
            columns["kept"] = np.asarray(self.is_kept.any(axis=1))
        table = by_component(columns, self.labels)
        if self.group_names and np.any(np.sum(self.statistics.get("cos2", [[0]]), axis=1) > 1.001):
            table.attrs["note"] = OVERLAP
        return table


@dataclass(frozen=True)
class Estimates:
    """Values between 0 and `most`, with their standard errors if these are known."""

    name: str
    values: Array
    most: float = np.inf
    errors: Array | None = None
    degrees_of_freedom: float = np.inf
    pivots: Pivots | None = None
    corrected: Corrected | None = None

    def columns(self, level: float) -> dict[str, Array]:
        """Give the values with their errors and intervals."""
        if self.errors is None:
            return {self.name: self.values}
        check_number("level", level, low=0, high=1, closed=False)
        if self.corrected is None:
            squares = np.reshape(self.errors, (-1, 1, 1)) ** 2
            squares, reference = region(squares, [0], self.degrees_of_freedom, self.pivots)
            margins = np.sqrt(squares.ravel() * reference.quantile(level))
            margins = margins.reshape(self.values.shape)
            lower, upper = self.values - margins, self.values + margins
        else:
            lower, upper = self.corrected.limits(self.values, level, self.errors)
            lower = np.where(np.isnan(upper), np.nan, lower)
        return {
            self.name: self.values,
            "standard_error": self.errors,
            "lower": np.clip(lower, 0, self.most),
            "upper": np.minimum(upper, self.most),
        }

    def less_bias(self) -> dict[str, Array]:
        """Give the values less their bias, as a last column, unless inference was skipped."""
        if self.corrected is None:
            return {} if self.errors is None else {"corrected": self.values}
        return {"corrected": np.minimum(self.corrected.values, self.most)}

    def table(self, index: pd.Index, level: float) -> pd.DataFrame:
        """Tabulate the `columns`, for values of shape (n, r)."""
        return by_component(self.columns(level), index)


@dataclass(frozen=True)
class Triplot:
    """A regression as ecologists draw it.

    Attributes
    ----------
    responses : ndarray of shape (q, r)
        The covariances of Y with one block's standardised scores.
    cos2 : ndarray of shape (q, r)
    shares : ndarray of shape (r,)
        Of the whole variance of Y.
    spreads : ndarray of shape (r,)
        The standard deviations of those scores.
    """

    responses: Array
    cos2: Array
    shares: Array
    spreads: Array


def level_centroids(correlations: Array, std: Array, mean: Array, is_level: Array) -> Array:
    """Return the mean standard scores of the rows in each level; NaN for a column of numbers.

    The scores are centred and unrelated to any conditions, so that mean is their covariance with
    what the conditions leave of the level's indicator, over its share.
    """
    return np.where(is_level[:, None], correlations * divide(std, mean)[:, None], np.nan)


@dataclass(frozen=True)
class FittedMap:
    """An estimator's results, in one form for all methods.

    Attributes
    ----------
    scree, links : Estimates
        Each component's inertia, variance or total link; and ``cov2_``.
    shares : ndarray of shape (r,)
        Of the `sizes`.
    axes : Axes
        What is fixed only up to signs or a rotation, and in which metric.
    statistics : dict of ndarray of shape (r,)
        Further columns for the table of components.
    group_kind : str
        What the groups of points are: ``"variable"`` or ``"block"``.
    scored : str or None
        With two sides cut into blocks: the one whose blocks `transform` gives scores for.
    rows_on_map : bool
        Whether those scores are in the units of the points.
    arrows : str or None
        The point set that holds correlations, to be drawn as arrows beside the others.
    second_scores : bool
        Whether `transform` also gives scores from y.
    partial_blocks : list
        The blocks that `partial_transform` gives scores for.
    triplots : list of Triplot
        For a regression: one for each block of X.
    mirrors : ndarray of shape (n_frames, r), optional
        Signs to draw with, for a fit from a release that signed each block on its own.
    centroids : ndarray of shape (p, r), optional
        For a triplot: what `level_centroids` gives for the coded columns of X.
    sample : SampleRecord, optional
        If the rows were the observations, and the fit was not pickled before format 3.
    later_values : ndarray, optional
        The next few eigenvalues, which a fit with ellipses finds, from format 4.
    cosines : ndarray of shape (n_frames, r), optional
        In wide data: what the points of each axis have shrunk by, and NaN where it is noise.
    close_components : list of int
        Those that rotate into each other between samples, unless they are aligned.
    scalars : dict of Estimates
        The variances and the correlations of rotated components. The `scree` stays unrotated.
    is_latent : bool
        Whether the points are of latent variables, and not of the columns as they are given.
    advice : str or None
        The warning about the ellipses, once these are finished. None before format 8.
    n_reliable : int or None
        The number of components that this warning advises to keep, if it says so.
    """

    point_sets: dict[str, PointSet]
    scree: Estimates
    shares: Array
    links: Estimates
    axes: Axes
    statistics: dict[str, Array] = field(default_factory=dict)
    group_kind: str = "block"
    scored: str | None = None
    rows_on_map: bool = False
    arrows: str | None = None
    second_scores: bool = False
    partial_blocks: list[Label] = field(default_factory=list)
    triplots: list[Triplot] = field(default_factory=list)
    mirrors: Array | None = None
    centroids: Array | None = None
    sample: SampleRecord | None = None
    later_values: Array | None = None
    cosines: Array | None = None
    close_components: list[int] = field(default_factory=list)
    scalars: dict[str, Estimates] = field(default_factory=dict)
    is_latent: bool = False
    advice: str | None = None
    n_reliable: int | None = None

    @property
    def is_rotated(self) -> bool:
        """Whether the components were rotated to simple structure."""
        return VARIANCES in self.scalars

    @property
    def is_sparse(self) -> bool:
        """Whether some block keeps only some of its columns."""
        return any(points.can_drop is not None for points in self.point_sets.values())

    def refuse_sparse(self, who: str) -> None:
        """Refuse what needs the uncertainty of the weights, if these are sparse."""
        if self.is_sparse:
            raise ValueError(f"{who} needs a fit that keeps all columns. {NO_SPARSE_ELLIPSES}")

    @property
    def correlations(self) -> Array:
        """Those of rotated components; for others, the identity."""
        return self.scalars[CORRELATIONS].values if self.is_rotated else np.eye(self.n_components)

    @property
    def is_oblique(self) -> bool:
        """Whether a rotation has let the components correlate."""
        return bool(np.triu(self.correlations, 1).any())

    @property
    def sizes(self) -> Estimates:
        """The sizes of the components that the points are on."""
        return self.scalars.get(VARIANCES, self.scree)

    @property
    def n_components(self) -> int:
        """Number of components."""
        return len(self.shares)

    @property
    def score_blocks(self) -> list[Label]:
        """The names of the blocks that have scores of their own."""
        return self.point_sets[self.scored].group_names if self.scored else []

    def with_names(self, names: Sequence[Label]) -> FittedMap:
        """Name the columns of X, where they were labelled by their positions."""

        def named(label: Label) -> Label:
            if isinstance(label, tuple):
                return named(label[0]), *label[1:]
            is_position = isinstance(label, Integral) and 0 <= int(label) < len(names)
            return names[int(label)] if is_position else label

        sets_of_x = {"x", "features", "categories"}
        if not self.second_scores:
            sets_of_x.add("columns")
        point_sets = dict(self.point_sets)
        for name in sets_of_x.intersection(point_sets):
            points = point_sets[name]
            labels = pd.Index(list(map(named, points.labels)), dtype=object, tupleize_cols=False)
            group_names = points.group_names
            if self.group_kind == "variable":
                group_names = list(map(named, group_names))
            point_sets[name] = replace(points, labels=labels, group_names=group_names)
        return replace(self, point_sets=point_sets)

    def block_number(self, block: Label, argument: str) -> int:
        """Find a block that has scores by its name; the first by default."""
        if block is None:
            return 0
        if block not in self.score_blocks:
            raise ValueError(
                f"{argument} must be one of the blocks of X ({listing(self.score_blocks)}); "
                f"got {block!r}."
            )
        return self.score_blocks.index(block)

    def pair_index(self) -> pd.MultiIndex:
        """Label every pair of blocks and component."""
        blocks = [label_index(points.group_names) for points in self.point_sets.values()]
        levels = [*blocks, range(1, self.n_components + 1)]
        codes = np.indices([len(level) for level in levels]).reshape(3, -1)
        names = [f"{side.removesuffix('s')}_block" for side in self.point_sets]
        return pd.MultiIndex(levels, codes, names=[*names, "component"])


def inertia_columns(
    masses: Array, standard: Array, distances: Array, inertias: Array
) -> dict[str, Array]:
    """Diagnose points, given their standard coordinates and squared distances to the origin."""
    squares = standard**2
    return {
        "contribution": masses[:, None] * squares,
        "cos2": divide(squares * inertias, distances[:, None], np.nan),
        "mass": masses,
        "inertia": masses * distances,
    }


def block_column(groups: Array, names: Iterable[Label]) -> dict[str, Array]:
    """Name each point's block."""
    return {"block": label_index(names).to_numpy()[groups]}


def label_index(labels: Iterable[Label], name: str | None = None) -> pd.Index:
    """Make an index of one level, even if the labels are tuples."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def component_index(r: int) -> pd.Index:
    """Number the components from 1."""
    return pd.RangeIndex(1, r + 1, name="component")


def by_component(statistics: dict[str, Array], index: pd.Index) -> pd.DataFrame:
    """Lay statistics of shape (n,) or (n, r) side by side, under (statistic, component)."""
    columns: dict[tuple[str, int | str], Array] = {}
    for name, statistic in statistics.items():
        if statistic.ndim == 1:
            columns[name, ""] = statistic
        else:
            columns |= {(name, s + 1): column for s, column in enumerate(statistic.T)}
    frame = pd.DataFrame(dict(enumerate(columns.values())), index=index)

    # Levels in order of appearance keep the codes sorted, which selection by label needs.
    name_codes, names = pd.factorize(pd.Index([name for name, _ in columns]))
    number_codes, numbers = pd.factorize(pd.Index([number for _, number in columns]))
    frame.columns = pd.MultiIndex(
        [names, numbers], [name_codes, number_codes], names=["statistic", "component"]
    )
    return frame


def block_points(
    labels: pd.Index, centers: Array, blocks: Partition, statistics: dict[str, Array]
) -> PointSet:
    """Describe one side's points."""
    groups, names = owners(list(blocks.values())), list(blocks)
    return PointSet.of(labels, centers, statistics | block_column(groups, names), groups, names)


def linked_map(
    solved: Map, sides: dict[str, PointSet], scored: str, links: Estimates, pair_totals: Array
) -> FittedMap:
    """Describe the map, given the sum of squares of each pair of blocks, (kx, ky)."""
    scree = Estimates("link", solved.values, most=links.most * pair_totals.size)
    shares = divide(solved.values, pair_totals.sum())
    return FittedMap(sides, scree, shares, links, solved.axes, scored=scored)


def link_table(
    fitted: FittedMap, pair_totals: Array, statistics: dict[str, Array], level: float
) -> pd.DataFrame:
    """Tabulate each pair of blocks' link on each component, with further `statistics`."""
    squares = fitted.links.values.reshape(*pair_totals.shape, -1)
    columns = fitted.links.columns(level)
    columns["share"] = divide(squares, fitted.scree.values)
    columns["share_of_pair"] = divide(squares, pair_totals[..., None])
    columns |= statistics | fitted.links.less_bias()
    flat = {name: column.ravel() for name, column in columns.items()}
    return pd.DataFrame(flat, index=fitted.pair_index())
