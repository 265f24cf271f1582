"""What all Displays share: one scene, which either library draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .._input.parameters.scalars import check_flag
from .._messages import listing
from ._drawing.canvas import Artists
from ._interactive.chart import Chart

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

SceneT = TypeVar("SceneT")
_Self = TypeVar("_Self", bound="Display[Any]")


class Display(Artists, Generic[SceneT]):
    """Base of the Displays. The options of `plot` choose a scene, which holds all that is shown."""

    plot: Callable[..., Any]
    #: The options that `plot` or `from_estimator` was last given.
    _options: Mapping[str, Any] = {}
    #: Makes the scene from those options.
    _scene: Callable[..., SceneT]
    #: Turns a scene into plotly's traces.
    _chart: Callable[[SceneT], Chart]

    def to_plotly(self, **options: Any) -> Figure:
        """Draw the same content as an interactive figure. This needs the extra ``report``.

        Pointing at a point gives its name and its numbers, and shows its ellipse. A click in the
        legend hides or shows a variable or a group.

        Parameters
        ----------
        **options
            Any of those of `plot` but `ax`. By default the ones that were last used.

        Returns
        -------
        plotly.graph_objects.Figure
            It shows itself in a notebook, and has ``show`` and ``write_html``. Where only its data
            are passed on, as in Dash, pointing gives the numbers but adds no ellipse.
        """
        parameters = signature(self.plot).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY
        }
        if unknown := [name for name in options if name not in defaults]:
            raise TypeError(
                f"to_plotly takes {listing(defaults)}; got {listing(unknown)}. What is to be drawn "
                "is chosen in from_estimator."
            )
        return self._chart(self._scene(**{**defaults, **self._options, **options})).figure()

    def _view(self, **options: Any) -> SceneT:
        """Make the scene for `plot`, and remember its options."""
        scene = self._scene(**options)
        self._options = options
        return scene

    def _start(self: _Self, ax: object, draw: bool, **options: Any) -> _Self:
        """End `from_estimator`."""
        check_flag("draw", draw)
        self._options = options
        return self.plot(ax, **options) if draw else self
