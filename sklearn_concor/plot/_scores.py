"""The observations themselves, in the units of their scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.parameters.scalars import check_choice, check_count
from .._input.tables.table import read_table
from .._input.values.kinds import text_columns
from .._results.fitted_map import FittedMap
from .._typing import ColumnLike, EstimatorLike, Label, TableLike
from ._content.choice import shown_components
from ._content.groups import Groups
from ._content.means import Sampling, as_variable, shapes_by_label
from ._content.panels import Panel, block_titles, pair_panel
from ._content.source import Source, row_index
from ._content.text import as_text, axis_title
from ._drawing.scores import PanelAxes, ScoresArtists, ScoresDrawing


class _Given(NamedTuple):
    """The estimator, and the rows as it sees them."""

    source: Source
    rows: GivenRows


class ScoresDisplay(ScoresArtists):
    """The observations: named if they are few, and coloured by a group or a number.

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
        The first of them.
    points_ : dict of matplotlib PathCollection
        The markers of each group, in the first panel.
    ellipses_ : list of matplotlib Ellipse
        Panel after panel, group after group.
    intervals_ : list of matplotlib LineCollection
        In their place, for a single component.
    partial_points_ : dict of matplotlib PathCollection
        For MFA: each block's markers.
    labels_ : list of matplotlib Text
        The labels that were placed in the first panel.
    legend_ : matplotlib Legend or None
        None without groups.
    colorbar_ : matplotlib Colorbar or None
        For numeric `groups`.
    note_ : matplotlib Text or None
        What the ellipses are.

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
        self._given: _Given | None = None
        #: The block that each panel's means lie in.
        self._blocks: dict[str, int] = {}
        self._partial: dict[str, Array] = {}
        self._pairs: list[tuple[str, str]] = []
        self._remark = ""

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
        partial_points: bool = True,
        sample_weight: ColumnLike | None = None,
        clusters: ColumnLike | None = None,
        strata: ColumnLike | None = None,
        components: Sequence[int] = (0, 1),
        ellipses: str | None = "confidence",
        level: float = 0.95,
        max_labels: int = 45,
        ax: PanelAxes | None = None,
    ) -> ScoresDisplay:
        """Draw the scores that a fitted estimator gives some rows.

        Given the very data of the fit, the confidence ellipses of the groups' means are those of
        `sklearn_concor.supplementary`: they include the uncertainty of the axes, and follow the
        estimator's `alignment` and `inference`. Otherwise they take the axes as fixed, and the note
        under the figure says so. Both follow the weights, clusters and strata.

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
        partial_points : bool, default=True
            For MFA: whether to show where each block alone places the groups' means or, without
            groups, the rows; of more than 25, the ten on which the blocks disagree most.
        sample_weight, clusters, strata : array-like of shape (n_samples,), optional
            As in `fit`. Rows of weight zero, and empty rows of counts, are not drawn.
        components, ellipses, level, max_labels, ax
            As for `plot`.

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

        given, groups = source.read_rows(Data(X, y, sample_weight, clusters, strata), groups)
        y_is_classes = y is not None and _holds_classes(fitted, given.data.y)
        if y_is_classes and groups is None:
            groups = given.data.y
        scores = source.by_block(given.x_scores if y_is_classes and not in_pairs else given.scores)
        titles = block_titles(fitted, len(scores))
        n_x_blocks = max(len(fitted.score_blocks), 1)
        x_blocks = range(n_x_blocks) if block is None else [fitted.block_number(block, "block")]
        y_blocks = range(n_x_blocks, len(scores)) if block is None or in_pairs else []
        blocks = [*x_blocks, *y_blocks]

        display = cls(
            {titles[k]: scores[k] for k in blocks},
            labels=labels,
            groups=groups,
            shares=None if fitted.scored else fitted.shares,
        )
        display._given = _Given(source, given)
        display._remark = source.remark
        if in_pairs:
            display._pairs = [(titles[k], titles[h]) for k in x_blocks for h in y_blocks]
        elif fitted.links.errors is not None:
            display._blocks = {titles[k]: k for k in (blocks if fitted.scored else x_blocks)}
        if partial_points and len(fitted.partial_blocks) > 1:
            names = [as_text(name) for name in fitted.partial_blocks]
            partial_scores = given.apply(source.estimator.partial_transform)
            display._partial = dict(zip(names, np.hsplit(partial_scores, len(names)), strict=True))
        return display.plot(
            ax, components=components, ellipses=ellipses, level=level, max_labels=max_labels
        )

    def plot(
        self,
        ax: PanelAxes | None = None,
        *,
        components: Sequence[int] = (0, 1),
        ellipses: str | None = "confidence",
        level: float = 0.95,
        max_labels: int = 45,
    ) -> ScoresDisplay:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of them, optional
            One for each panel, or one whose place is divided among them.
        components : sequence of one or two int, default=(0, 1)
            Positions of the components. One gives a strip for each group.
        ellipses : {"confidence", "concentration"} or None, default="confidence"
            For each group: the confidence ellipse of its mean, filled; or, dashed and empty, the
            ellipse that would hold this share of its members if they were normally distributed.
        level : float, default=0.95
            The confidence level, or that share.
        max_labels : int, default=45
            The observations are named if there are at most so many; in several panels, half that.

        Returns
        -------
        ScoresDisplay
            With its artists.
        """
        check_choice("ellipses", ellipses, ("confidence", "concentration", None))
        check_count("max_labels", max_labels, low=0)
        stack = np.array(list(self.scores.values()), dtype=float)
        drawn = ~np.isnan(stack).any(axis=(0, 2))
        scores = dict(zip(self.scores, stack[:, drawn], strict=True))
        shown = shown_components(components, stack.shape[2])
        index = self.labels if isinstance(self.labels, pd.Index) else None
        groups = Groups.of(self.groups, drawn, "groups", index)

        if self._given is None:
            sampling = Sampling(weights=drawn.astype(float))
        else:
            sampling = Sampling.of(self._given.rows)
            if self._pairs or (groups.are_classes and (ellipses or self._partial)):
                self._given.rows.check_weighting("the figure's means and correlations")

        panels = self._panels(scores, shown, sampling.weights[drawn])
        if groups.are_classes and ellipses:
            panels = [
                self._with_shapes(panel, groups, sampling, shown, ellipses, level)
                for panel in panels
            ]
        partial_points = {}
        if len(shown) == 2:
            partial_points = {name: rows[drawn][:, shown] for name, rows in self._partial.items()}
        labels = None
        if self.labels is not None and drawn.sum() <= max_labels / min(len(panels), 2):
            labels = list(compress(self.labels, drawn))
        ScoresDrawing(self, panels, groups, sampling, ellipses, labels, partial_points).draw(ax)
        return self

    def _panels(
        self, scores: Mapping[str, Array], components: list[int], weights: Array
    ) -> list[Panel]:
        """Make a panel for each block or each pair; a single pair gets one for each component."""
        if len(self._pairs) == 1:
            return [pair_panel(scores, self._pairs[0], s, weights) for s in components]
        if self._pairs:
            return [pair_panel(scores, pair, components[0], weights) for pair in self._pairs]
        axis_titles = [axis_title(s, self.shares, self._remark) for s in components]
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
        shape = "ellipses" if panel.positions.shape[1] == 2 else "intervals"
        note = f"{100 * level:g}% {kind} {shape}"
        if kind == "concentration":
            shapes = sampling.concentrations(panel.positions, groups, level)
            return replace(panel, shapes=shapes, note=f"{note}.")
        if self._given is not None:
            source, given = self._given
            if panel.title in self._blocks and given.refit is not None:
                variable = as_variable(groups, given.present)
                means = source.placed(given, variable, self._blocks[panel.title])["categories"]
                shapes = shapes_by_label(means, groups, components, level)
                return replace(panel, shapes=shapes, note=f"{note} of the means.")
            given.check_clustering("the groups' ellipses")
        shapes = sampling.fixed_means(panel.positions, groups, level)
        note += " of the means, with the axes taken as fixed."
        return replace(panel, shapes=shapes, note=note)


def _holds_classes(fitted: FittedMap, y: TableLike) -> bool:
    """Tell whether y is one column of text, or one that the estimator made indicators of."""
    table = read_table(y, "y", vector=True, allow_sparse=True)
    *_, y_points = fitted.point_sets.values()
    has_indicators = fitted.second_scores and len(y_points.labels) > 1
    return table.width == 1 and (has_indicators or bool(text_columns(table).all()))
