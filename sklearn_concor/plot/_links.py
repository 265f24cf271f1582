"""The heat map of the links between blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._typing import EstimatorLike, Label
from ._content.choice import shown_components
from ._content.links import LinksScene
from ._content.source import Source
from ._content.text import block_text
from ._display import Display
from ._drawing.canvas import PLAIN
from ._interactive.components import links_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar
    from matplotlib.image import AxesImage
    from matplotlib.text import Text


class LinksDisplay(Display[LinksScene]):
    """A heat map of the squared link between each pair of blocks; for MFA, of their RV coefficient.

    Build one with `from_estimator`.

    Parameters
    ----------
    links : ndarray of shape (n_row_blocks, n_column_blocks, n_components)
        As ``cov2_``.
    row_names, column_names : sequence
        The blocks' names.
    standard_errors : ndarray of the same shape as `links`, optional
        Written in the cells.
    sides : pair of str, default=("x", "y")
        What the two kinds of block are called.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    image_ : matplotlib AxesImage
        The cells.
    colorbar_ : matplotlib Colorbar
        The colour scale.
    labels_ : list of matplotlib Text
        The numbers in the cells; none with more than twelve blocks on a side.

    See Also
    --------
    BlocksDisplay : For MFA, which blocks carry which components.
    MapDisplay : The columns that make up a link.

    References
    ----------
    - Escoufier (1973). Le traitement des variables vectorielles.
    """

    image_: AxesImage
    colorbar_: Colorbar
    labels_: list[Text]
    _chart = staticmethod(links_chart)

    def __init__(
        self,
        links: Array,
        row_names: Sequence[Label],
        column_names: Sequence[Label],
        *,
        standard_errors: Array | None = None,
        sides: Sequence[str] = ("x", "y"),
    ) -> None:
        self.links = links
        self.row_names = row_names
        self.column_names = column_names
        self.standard_errors = standard_errors
        self.sides = sides
        self._holds_rv = False
        self._corrected: Array | None = None
        #: The ends of the 95% intervals, on a last axis.
        self._limits: Array | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        *,
        component: int | None = 0,
        ax: Axes | None = None,
        draw: bool = True,
    ) -> LinksDisplay:
        """Draw the links of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted two-table estimator, `SVDBip` or `MultipleFactorAnalysis`.
        component, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

        Returns
        -------
        LinksDisplay
            With its artists.
        """
        source = Source.of(estimator)
        fitted = source.fitted
        if names := fitted.partial_blocks:
            display = cls(source.estimator.rv_[..., None], names, names, sides=("", ""))
            display._holds_rv = True
            return display._start(ax, draw)
        if not fitted.scored:
            raise TypeError(f"{type(source.estimator).__name__} has no blocks; use ScreeDisplay.")
        rows, columns = fitted.point_sets.values()
        shape = (len(rows.group_names), len(columns.group_names), -1)
        errors = fitted.links.errors
        display = cls(
            fitted.links.values.reshape(shape),
            rows.group_names,
            columns.group_names,
            standard_errors=None if errors is None else errors.reshape(shape),
            sides=[side.removesuffix("s") for side in fitted.point_sets],
        )
        if errors is not None:
            table = fitted.links.columns(0.95)
            display._limits = np.stack([table[end].reshape(shape) for end in ("lower", "upper")], 3)
        if fitted.links.corrected is not None:
            display._corrected = fitted.links.less_bias()["corrected"].reshape(shape)
        return display._start(ax, draw, component=component)

    def plot(self, ax: Axes | None = None, *, component: int | None = 0) -> LinksDisplay:
        """Draw the heat map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        component : int or None, default=0
            Position of the component; None sums over all, without standard errors. RV
            coefficients belong to no component.

        Returns
        -------
        LinksDisplay
            With its artists.
        """
        scene = self._view(component=component)
        height, width = np.minimum(scene.links.shape, 8)
        ax = self._use_axes(ax, (3.0 + (0.7 if scene.are_rv else 1) * width, 2.2 + 0.7 * height))
        self.image_ = ax.imshow(scene.links, cmap="cividis", vmin=0, vmax=scene.most, aspect="auto")
        self.labels_ = [
            ax.text(h, k, text, ha="center", va="center", color=ink, fontsize=9)
            for k, h, text, ink in scene.annotations
        ]
        self.colorbar_ = self.figure_.colorbar(self.image_, ax=ax, label=scene.title)
        for side, axis in enumerate([ax.yaxis, ax.xaxis]):
            (places, texts), look = scene.ticks(side), PLAIN
            if axis is ax.xaxis and len(texts) * min(max(map(len, texts)), 20) > 36:
                look = PLAIN | {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
            axis.set_ticks(places, texts, **look)
            axis.set_label_text(scene.axis_title(side), **PLAIN)
        return self

    def _scene(self, component: int | None) -> LinksScene:
        names = [list(map(block_text, side)) for side in (self.row_names, self.column_names)]
        if self._holds_rv:
            return LinksScene(self.links[..., 0], names, self.sides, "RV coefficient", are_rv=True)
        errors = limits = None
        if component is None:
            shown, title = slice(None), "Squared link, all components"
        else:
            (s,) = shown_components([component], self.links.shape[2])
            shown, title = slice(s, s + 1), f"Squared link, component {s + 1}"
            errors = None if self.standard_errors is None else self.standard_errors[..., s]
            limits = None if self._limits is None else self._limits[:, :, s]
        links = np.sum(self.links[..., shown], axis=2)
        corrected = None if self._corrected is None else self._corrected[..., shown].sum(axis=2)
        return LinksScene(links, names, self.sides, title, errors, limits, corrected)
