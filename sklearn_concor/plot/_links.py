"""The heat map of the links between blocks."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._typing import EstimatorLike, Label
from ._content.choice import shown_components
from ._content.source import Source
from ._content.text import block_text, wrapped
from ._drawing.canvas import Display
from ._drawing.style import PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colorbar import Colorbar
    from matplotlib.image import AxesImage
    from matplotlib.text import Text

_MOST_ANNOTATED = 12
_MOST_TICKS = 30


class LinksDisplay(Display):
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

    @classmethod
    def from_estimator(
        cls, estimator: EstimatorLike, *, component: int | None = 0, ax: Axes | None = None
    ) -> LinksDisplay:
        """Draw the links of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted two-table estimator, `SVDBip` or `MultipleFactorAnalysis`.
        component, ax
            As for `plot`.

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
            return display.plot(ax)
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
        if fitted.links.corrected is not None:
            display._corrected = fitted.links.less_bias()["corrected"].reshape(shape)
        return display.plot(ax, component=component)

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
        if self._holds_rv:
            links, errors, title = self.links[..., 0], None, "RV coefficient"
        elif component is None:
            links = np.sum(self.links, axis=2)
            errors = None
            title = "Squared link, all components"
        else:
            shown_components([component], self.links.shape[2])
            links = self.links[..., component]
            errors = None if self.standard_errors is None else self.standard_errors[..., component]
            title = f"Squared link, component {component + 1}"

        height, width = np.minimum(links.shape, 8)
        ax = self._use_axes(ax, (3.0 + (0.7 if self._holds_rv else 1) * width, 2.2 + 0.7 * height))
        most = 1 if self._holds_rv else None
        self.image_ = ax.imshow(links, cmap="cividis", vmin=0, vmax=most, aspect="auto")
        self.labels_ = []
        if max(links.shape) <= _MOST_ANNOTATED:
            self.labels_ = _annotate(ax, links, errors, ".2f" if self._holds_rv else ".3g")
        if self._corrected is not None:
            shown = self._corrected[..., slice(None) if component is None else [component]]
            for label, link in zip(self.labels_, shown.sum(axis=2).flat, strict=False):
                label.set_text(f"{label.get_text()}\ncorrected {link:.3g}")
        self.colorbar_ = self.figure_.colorbar(self.image_, ax=ax, label=title)
        row_side, column_side = self.sides
        _name_blocks(ax.yaxis, self.row_names, row_side, may_slant=False)
        _name_blocks(ax.xaxis, self.column_names, column_side, may_slant=True)
        return self


def _annotate(ax: Axes, links: Array, errors: Array | None, form: str) -> list[Text]:
    """Write each link in its cell."""
    labels = []
    for (k, h), link in np.ndenumerate(links):
        text = format(link, form)
        if errors is not None and not np.isnan(errors[k, h]):
            text += f"\n(SE {errors[k, h]:.2g})"
        ink = "black" if link > 0.55 * links.max() else "white"
        labels.append(ax.text(h, k, text, ha="center", va="center", color=ink, fontsize=9))
    return labels


def _name_blocks(axis: Axis, names: Sequence[Label], side: str, may_slant: bool) -> None:
    step = ceil(len(names) / _MOST_TICKS)
    texts = [block_text(name) for name in names]
    texts = wrapped(texts[::step], width=20, lines=2 if len(names) <= 6 else 1)
    look = PLAIN
    if may_slant and len(texts) * min(max(map(len, texts)), 20) > 36:
        look = PLAIN | {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(range(0, len(names), step), texts, **look)
    axis.set_label_text(f"{side.capitalize()} block" if side else "", **PLAIN)
