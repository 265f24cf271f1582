"""The observations themselves, in the units of their scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.parameters.components import check_components
from .._input.parameters.scalars import check_choice, check_count
from .._input.tables.table import read_table
from .._input.values.kinds import text_columns
from ._groups import Groups
from ._means import Sampling, as_variable, shapes_by_label
from ._scores_drawing import Panel, ScoresDrawing
from ._source import Source, row_index
from ._text import as_text, axis_title


class ScoresDisplay:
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
        labels: Sequence[Any] | None = None,
        groups: Any = None,
        shares: Array | None = None,
    ) -> None:
        self.scores = scores
        self.labels = labels
        self.groups = groups
        self.shares = shares
        #: The rows as the estimator sees them, and the block that each panel's means lie in.
        self._given: tuple[Source, GivenRows] | None = None
        self._blocks: dict[str, int] = {}
        self._partial: dict[str, Array] = {}
        self._pairs: list[tuple[str, str]] = []
        self._remark = ""

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        block: Any = None,
        panels: str = "blocks",
        partial_points: bool = True,
        sample_weight: Any = None,
        clusters: Any = None,
        strata: Any = None,
        components: Sequence[int] = (0, 1),
        ellipses: str | None = "confidence",
        level: float = 0.95,
        max_labels: int = 45,
        ax: Any = None,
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
        source, index = Source.of(estimator), row_index(X)
        fitted = source.fitted
        check_choice("panels", panels, ("blocks", "pairs"))
        if panels == "pairs" and (y is None or not fitted.second_scores):
            raise ValueError(
                'panels="pairs" draws the scores of X against those of y: it needs an estimator '
                "of two tables, and y."
            )
        given, groups = source.given(Data(X, y, sample_weight, clusters, strata), groups)
        classes = y is not None and _holds_classes(source, given.data.y)
        groups = given.data.y if groups is None and classes else groups
        scores = source.by_block(given.x_scores if classes and panels == "blocks" else given.scores)
        count, titles = max(len(fitted.score_blocks), 1), _titles(source, len(scores))
        chosen = list(range(count)) if block is None else [fitted.block_number(block, "block")]
        others = list(range(count, len(scores))) if block is None or panels == "pairs" else []
        display = cls(
            {titles[k]: scores[k] for k in chosen + others},
            labels=index,
            groups=groups,
            shares=None if fitted.scored else fitted.shares,
        )
        display._remark, display._given = source.remark, (source, given)
        if panels == "pairs":
            display._pairs = [(titles[k], titles[h]) for k in chosen for h in others]
        elif fitted.links.errors is not None:
            display._blocks = {titles[k]: k for k in (chosen + others if fitted.scored else chosen)}
        if partial_points and len(fitted.partial_blocks) > 1:
            parts = np.hsplit(
                given.apply(source.estimator.partial_transform), len(fitted.partial_blocks)
            )
            display._partial = dict(zip(map(as_text, fitted.partial_blocks), parts, strict=True))
        return display.plot(
            ax, components=components, ellipses=ellipses, level=level, max_labels=max_labels
        )

    def plot(
        self,
        ax: Any = None,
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
        every = np.array(list(self.scores.values()), dtype=float)
        drawn, chosen = (
            ~np.isnan(every).any(axis=(0, 2)),
            check_components(components, every.shape[2]),
        )
        if len(chosen) > 2:
            raise ValueError(f"components must be one or two positions; got {components!r}.")
        index = self.labels if isinstance(self.labels, pd.Index) else None
        groups = Groups.of(self.groups, drawn, "groups", index)
        scores = dict(zip(self.scores, every[:, drawn], strict=True))
        sampling = Sampling(drawn * 1.0) if self._given is None else Sampling.of(self._given[1])
        summarised = groups.are_classes and (ellipses or self._partial)
        if self._given is not None and (summarised or self._pairs):
            self._given[1].check_weighting("the figure's means and correlations")
        axis_titles = [axis_title(s, self.shares, self._remark) for s in chosen]
        panels = self._pair_panels(scores, chosen, sampling.weights[drawn]) or [
            Panel(title, values[:, chosen], axis_titles) for title, values in scores.items()
        ]
        if groups.are_classes and ellipses:
            panels = [
                self._with_shapes(panel, groups, sampling, chosen, ellipses, level)
                for panel in panels
            ]
        partial_points = {
            name: own[drawn][:, chosen] for name, own in self._partial.items() if len(chosen) == 2
        }
        labels = None
        if self.labels is not None and drawn.sum() <= max_labels / min(len(panels), 2):
            labels = list(compress(self.labels, drawn))
        ScoresDrawing(self, panels, groups, sampling, ellipses, labels, partial_points).draw(ax)
        return self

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
        return replace(
            panel, shapes=shapes, note=f"{note} of the means, with the axes taken as fixed."
        )

    def _pair_panels(
        self, scores: Mapping[str, Array], chosen: list[int], weights: Array
    ) -> list[Panel]:
        panels = []
        for s in chosen if len(self._pairs) == 1 else chosen[:1]:
            for pair in self._pairs:
                positions = np.column_stack([scores[title][:, s] for title in pair])
                with np.errstate(invalid="ignore", divide="ignore"):
                    covariances = np.cov(positions.T, aweights=weights)
                    correlation = covariances[0, 1] / np.sqrt(np.prod(np.diag(covariances)))
                titles = [f"{title}, component {s + 1}" for title in pair]
                panels.append(
                    Panel(f"Correlation {correlation:.2f}", positions, titles, equal=False)
                )
        return panels


def _holds_classes(source: Source, y: Any) -> bool:
    table = read_table(y, "y", vector=True, allow_sparse=True)
    coded = (
        source.fitted.second_scores and len(list(source.fitted.point_sets.values())[-1].labels) > 1
    )
    return table.width == 1 and (coded or bool(text_columns(table).all()))


def _titles(source: Source, count: int) -> list[str]:
    fitted = source.fitted
    if not fitted.scored:
        return ["From the environment", "From the species"] if count == 2 else [""]
    titles = []
    for side in [fitted.scored, *(["y"] if fitted.second_scores else [])]:
        names, label = fitted.point_sets[side].group_names, {"x": "X", "y": "Y"}.get(side, "Column")
        titles += (
            [label]
            if names == [0]
            else [own if isinstance(own, str) else f"{label} block {as_text(own)}" for own in names]
        )
    return [f"{title} (y)" if title in titles[:k] else title for k, title in enumerate(titles)]
