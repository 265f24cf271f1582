"""The observations themselves, in the units of their scores."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.parameters.scalars import check_choice, check_count
from .._typing import ColumnLike, EstimatorLike, Label, TableLike
from ..ellipses import Ellipses
from ._content.choice import shown_components
from ._content.folds import Folds, held_out_scores, make_splits
from ._content.groups import Groups, Role, group_notes, group_role, holds_classes
from ._content.scores import (
    Panel,
    Sampling,
    as_variable,
    block_titles,
    pair_panel,
    regions_by_label,
)
from ._content.scores_scene import PartialPoints, ScoresScene
from ._content.source import Source, in_memory, row_index
from ._content.text import Method, as_text, axis_title, block_text, caption, correlated_axes, hints
from ._display import Display
from ._drawing.scores import PanelAxes, ScoresArtists, ScoresDrawing
from ._interactive.scores import scores_chart

#: The partial points of more blocks than this cannot be read.
_MOST_PARTIAL_BLOCKS = 8
#: Up to this many observations are labelled by default.
_ALL_NAMED = 45


class ScoresDisplay(Display[ScoresScene], ScoresArtists):
    """A score plot of the observations, coloured by a group or a number, and labelled if few.

    Build one with `from_estimator`.

    Parameters
    ----------
    scores : dict of ndarray of shape (n_samples, n_components)
        The scores of each panel, under its title. A row with NaN is not drawn.
    labels : sequence of shape (n_samples,), optional
        The observations' names.
    groups : array-like of shape (n_samples,), optional
        Their groups, or numbers for a colour bar.
    shares : ndarray of shape (n_components,), optional
        Each component's share, for the axis titles.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of matplotlib Axes
        One for each panel.
    ax_ : matplotlib Axes
        The first panel.
    points_ : dict of matplotlib PathCollection
        The markers of each group, in the first panel.
    ellipses_ : list of matplotlib Ellipse
        Ordered by panel, then by group.
    intervals_ : list of matplotlib LineCollection
        For a single component, in place of ellipses.
    partial_points_ : dict of matplotlib PathCollection
        For MFA: each block's markers; invisible if they were left out.
    means_ : dict of matplotlib PathCollection
        The marker of each group's mean, in the first panel of a plane.
    labels_, mean_labels_ : list of matplotlib Text
        The labels of the observations, and of the means, that were placed in the first panel.
    legend_ : matplotlib Legend or None
        None without groups.
    colorbar_ : matplotlib Colorbar or None
        For numeric `groups`.
    note_ : matplotlib Text or None
        What the ellipses are, and whether the axes were fitted to the groups.

    See Also
    --------
    MapDisplay : The columns or categories, with the rows if asked.
    sklearn_concor.differences : Test whether two groups' mean scores differ.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_concor import PrincipalComponentAnalysis
    >>> from sklearn_concor.plot import ScoresDisplay
    >>> X, cultivars = load_wine(return_X_y=True)
    >>> pca = PrincipalComponentAnalysis(scale=True).fit(X)
    >>> len(ScoresDisplay.from_estimator(pca, X, groups=cultivars).ellipses_)
    3
    """

    _chart = staticmethod(scores_chart)

    def __init__(
        self,
        scores: Mapping[str, Array],
        *,
        labels: Sequence[Label] | None = None,
        groups: ColumnLike | None = None,
        shares: Array | None = None,
    ) -> None:
        self.scores = scores
        self.labels = labels
        self.groups = groups
        self.shares = shares
        self._source: Source | None = None
        self._given: GivenRows | None = None
        #: The block that each panel's means lie in.
        self._blocks: dict[str, int] = {}
        self._partial: dict[str, Array] = {}
        self._pairs: list[tuple[str, str]] = []
        self._notes: list[str] = []
        self._is_held_out = False
        #: The means of groups in blocks, which are placed once for all components.
        self._placed: dict[Hashable, Ellipses] = {}
        #: What a legend calls the blocks whose partial points are shown.
        self._partial_titles: list[str] = []

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        X: TableLike,
        y: TableLike | None = None,
        *,
        groups: ColumnLike | None = None,
        block: Label | None = None,
        panels: str = "blocks",
        partial_points: bool | None = None,
        cv: Folds | None = None,
        sample_weight: ColumnLike | None = None,
        clusters: ColumnLike | None = None,
        strata: ColumnLike | None = None,
        components: Sequence[int] = (0, 1),
        ellipses: str | None = "confidence",
        level: float = 0.95,
        max_labels: int | None = None,
        ax: PanelAxes | None = None,
        draw: bool = True,
    ) -> ScoresDisplay:
        """Draw the scores that a fitted estimator gives some rows.

        Given the very data of the fit, the confidence ellipses of the groups' means are those of
        `sklearn_concor.supplementary`: they include the uncertainty of the axes, and follow the
        estimator's `alignment` and `inference`. Otherwise they take the axes as fixed, and the note
        under the figure says so. Both follow the weights, clusters and strata.

        Groups that took part in the fit lie apart even in pure noise, and the note says that too.
        With `cv`, the figure shows how far apart they lie in rows that the fit has not seen.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any fitted estimator of this package.
        X : array-like
            The rows.
        y : array-like, optional
            The second table, whose blocks get panels too. A y of classes colours the rows instead.
        groups : array-like of shape (n_samples,), optional
            Labels, or numbers for a colour bar. Whole numbers of up to 12 values are labels.
        block : block name, optional
            The one block of X to draw. By default all.
        panels : {"blocks", "pairs"}, default="blocks"
            A panel for each block's own scores, or for each block of X against each block of y.
        partial_points : bool, optional
            For MFA: whether to show where each block alone places the groups' means or, without
            groups, the rows; of many, those on which the blocks disagree most. By default, with up
            to eight blocks. Cross-validated scores have none.
        cv : int, cross-validation splitter or iterable of splits, optional
            Places each row by a copy of the estimator, or of the whole Pipeline, that was fitted to
            the other folds. Pass the data of the fit. A number gives folds as in scikit-learn, not
            shuffled, stratified by the classes, and of whole `clusters`. Each fold's axes are
            rotated to the full fit's by its training rows. The folds share rows, so the ellipses
            of these means are somewhat too small: a guide, and no test.
        sample_weight, clusters, strata : array-like of shape (n_samples,), optional
            As in `fit`. Rows of weight zero, and empty rows of counts, are not drawn.
        components, ellipses, level, max_labels, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

        Returns
        -------
        ScoresDisplay
            With its artists.
        """
        source = Source.of(estimator)
        fitted = source.fitted
        labels = row_index(X)
        check_choice("panels", panels, ("blocks", "pairs"))
        in_pairs = panels == "pairs"
        if in_pairs and (y is None or not fitted.second_scores):
            raise ValueError(
                'panels="pairs" draws the scores of X against those of y: it needs an estimator '
                "of two tables, and y."
            )

        data, groups = in_memory(Data(X, y, sample_weight, clusters, strata), groups)
        given = source.read_rows(data)
        data = replace(given.data, X=data.X)  # With the design of the fit, if that was left out.
        y_is_classes = y is not None and holds_classes(fitted, given.data.y)
        if y_is_classes and groups is None:
            groups = given.data.y
        classes = Groups.of(groups, given.present, "groups", None)
        role = group_role(source, given, classes)

        # A held-out row's scores from y would give its class away.
        is_x_alone = (y_is_classes or (cv is not None and role is Role.Y)) and not in_pairs
        scores = source.by_block(given.x_scores if is_x_alone else given.scores)
        titles = block_titles(fitted, len(scores))
        n_x_blocks = max(len(fitted.score_blocks), 1)
        asked = range(n_x_blocks) if block is None else [fitted.block_number(block, "block")]
        x_blocks = [k for k in asked if not np.isnan(scores[k]).all()]
        if not x_blocks:
            raise ValueError("No row of X has values in the blocks to draw. Pass their columns.")
        y_blocks = range(n_x_blocks, len(scores)) if block is None or in_pairs else []
        blocks = [*x_blocks, *y_blocks]

        notes = group_notes(role, given, are_held_out=cv is not None)
        lacks_one = np.isnan([scores[k] for k in x_blocks]).any(axis=(0, 2)) & given.present
        if len(x_blocks) > 1 and lacks_one.any():
            notes.append(f"Rows that lack a block are left out: {lacks_one.sum():,}.")
        if cv is not None:
            if y_is_classes:
                classes = Groups.of(given.data.y, given.present, "y", None)
            codes = classes.codes if classes.are_classes else None
            splits = make_splits(cv, source, data, given, codes)
            scores = held_out_scores(source, data, given, scores, splits)
            how = f"each row is placed by a fit without it ({len(splits):,} folds)"
            notes.insert(0, f"Cross-validated scores: {how}.")
            if n_lost := np.count_nonzero(np.isnan(scores).any(axis=(0, 2)) & given.present):
                notes.append(f"Rows with no count in that fit's columns are left out: {n_lost:,}.")

        display = cls(
            {titles[k]: scores[k] for k in blocks},
            labels=labels,
            groups=groups,
            shares=None if fitted.scored or cv is not None else fitted.shares,
        )
        display._source, display._given = source, given
        display._notes = notes
        display._is_held_out = cv is not None
        if in_pairs:
            display._pairs = [(titles[k], titles[h]) for k in x_blocks for h in y_blocks]
        elif fitted.links.errors is not None and cv is None:
            display._blocks = {titles[k]: k for k in (blocks if fitted.scored else x_blocks)}
        if cv is None and (partial_points or partial_points is None):
            display._add_partial_points(given, is_asked=bool(partial_points))
        return display._start(
            ax, draw, components=components, ellipses=ellipses, level=level, max_labels=max_labels
        )

    def plot(
        self,
        ax: PanelAxes | None = None,
        *,
        components: Sequence[int] = (0, 1),
        ellipses: str | None = "confidence",
        level: float = 0.95,
        max_labels: int | None = None,
    ) -> ScoresDisplay:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of them, optional
            One for each panel, or one whose place is divided among them: it becomes the first.
        components : sequence of one or two int, default=(0, 1)
            Positions of the components. One gives a strip for each group.
        ellipses : {"confidence", "concentration"} or None, default="confidence"
            For each group: the confidence ellipse of its mean, filled; or, dashed and empty, the
            ellipse that would hold this share of its members if they were normally distributed.
        level : float, default=0.95
            The confidence level, or the share of members inside a concentration ellipse.
        max_labels : int, optional
            Maximum number of labels, for the outermost observations. By default all are labelled
            if there are at most 45, or half that in several panels, and otherwise none. The
            groups' means are labelled if their number is within this limit.

        Returns
        -------
        ScoresDisplay
            With its artists.
        """
        scene = self._view(
            components=components, ellipses=ellipses, level=level, max_labels=max_labels
        )
        ScoresDrawing(self, scene).draw(ax)
        return self

    def _scene(
        self, components: Sequence[int], ellipses: str | None, level: float, max_labels: int | None
    ) -> ScoresScene:
        check_choice("ellipses", ellipses, ("confidence", "concentration", None))
        most = _ALL_NAMED if max_labels is None else max_labels
        check_count("max_labels", most, low=0)
        stack = np.array(list(self.scores.values()), dtype=float)
        drawn = ~np.isnan(stack).any(axis=(0, 2))
        scores = dict(zip(self.scores, stack[:, drawn], strict=True))
        shown = shown_components(components, stack.shape[2])
        index = self.labels if isinstance(self.labels, pd.Index) else None
        groups = Groups.of(self.groups, drawn, "groups", index)

        if self._given is None:
            sampling = Sampling(weights=drawn.astype(float))
        else:
            sampling = Sampling.of(self._given, drawn)
            has_means = groups.are_classes and (ellipses or len(shown) == 2)
            if (self._pairs or has_means) and not (has_means and ellipses == "confidence"):
                self._given.check_weighting("the figure's means and correlations")

        panels = self._panels(scores, shown, sampling.weights[drawn])
        if groups.are_classes and ellipses:
            panels = [
                self._with_shapes(panel, groups, sampling, shown, ellipses, level)
                for panel in panels
            ]
        if groups.are_classes:
            panels = [_with_means(panel, groups, sampling) for panel in panels]
        partial_points = {}
        if len(shown) == 2:
            partial_points = {name: rows[drawn][:, shown] for name, rows in self._partial.items()}
        is_asked = max_labels or drawn.sum() <= most / min(len(panels), 2)
        method = Method() if self._source is None else self._source.method
        return ScoresScene(
            panels=panels,
            groups=groups,
            ellipses=ellipses,
            level=level,
            labels=list(compress(range(len(drawn)) if self.labels is None else self.labels, drawn)),
            are_labelled=self.labels is not None and bool(is_asked),
            max_labels=most,
            partial=PartialPoints(partial_points, self._partial_titles, groups, sampling),
            remarks=self._notes + correlated_axes(method, shown),
        )

    def _add_partial_points(self, given: GivenRows, is_asked: bool) -> None:
        blocks = given.fitted.partial_blocks
        if len(blocks) > 1:
            scores = np.hsplit(given.apply(given.estimator.partial_transform), len(blocks))
            self._partial = dict(zip(map(as_text, blocks), scores, strict=True))
            if is_asked or len(blocks) <= _MOST_PARTIAL_BLOCKS:
                self._partial_titles = [block_text(name) for name in blocks]

    def _panels(
        self, scores: Mapping[str, Array], components: list[int], weights: Array
    ) -> list[Panel]:
        """Make a panel for each block or each pair; a single pair gets one for each component."""
        if len(self._pairs) == 1:
            return [pair_panel(scores, self._pairs[0], s, weights) for s in components]
        if self._pairs:
            return [pair_panel(scores, pair, components[0], weights) for pair in self._pairs]
        remark = "" if self._source is None else self._source.remark
        axis_titles = [axis_title(s, self.shares, remark) for s in components]
        return [Panel(title, rows[:, components], axis_titles) for title, rows in scores.items()]

    def _with_shapes(
        self,
        panel: Panel,
        groups: Groups,
        sampling: Sampling,
        components: list[int],
        kind: str,
        level: float,
    ) -> Panel:
        """Give a panel each group's ellipse or interval, and a note on what it is."""
        n_axes = panel.positions.shape[1]
        if kind == "concentration":
            shapes = sampling.concentration_ellipses(panel.positions, groups, level)
            note = caption(level, n_axes, ["groups' members"], Method(), kind)
            return replace(panel, shapes=shapes, note=note)
        fixed, limits = sampling.mean_regions(panel.positions, groups, level)
        source, given = self._source, self._given
        if source is not None and given is not None:
            if panel.title in self._blocks and given.refit is not None:
                block = self._blocks[panel.title]
                key = block, *groups.names, groups.codes.tobytes()
                if key not in self._placed:
                    variable = as_variable(groups, given.present)
                    self._placed[key] = source.placed(given, variable, block)["categories"]
                means = self._placed[key]
                shapes, limits = regions_by_label(means, groups, components, level)
                are_few = np.isnan(fixed).any(axis=1)  # Too few units to show their own spread.
                shapes[np.isnan(fixed)], limits[are_few] = np.nan, np.nan
                sample = given.refit.solution.problem.record
                method = replace(source.method, name=means.method, sample=sample)
                notes = [caption(level, n_axes, ["means"], method)]
                notes += hints(replace(method, noise=()), components, has_shapes=True)
                return replace(panel, shapes=shapes, limits=limits, note=" ".join(notes))
            if not given.has_design("the groups' ellipses"):
                return panel
        sample = sampling.record(panel.positions, groups)
        method = Method(sample=sample, fixed_axes=True, shares_rows=self._is_held_out)
        return replace(
            panel, shapes=fixed, limits=limits, note=caption(level, n_axes, ["means"], method)
        )


def _with_means(panel: Panel, groups: Groups, sampling: Sampling) -> Panel:
    """Add the groups' means to a plane: the centres of their ellipses, if they have any."""
    if panel.positions.shape[1] == 1:
        return panel
    if panel.shapes is not None:
        return replace(panel, means=panel.shapes[:, :2])
    return replace(panel, means=np.array(sampling.means(panel.positions, groups)))
