"""A plotly figure that takes our script along. Importing this needs plotly."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any

import plotly.graph_objects as go
import plotly.io as pio

from ..._messages import require

SCRIPT = files(__package__).joinpath("explore.js").read_text("utf-8")
CONFIG = {"displaylogo": False, "responsive": True, "showSendToCloud": False}
_NOTEBOOKS = "mimetype", "notebook", "jupyterlab", "vscode", "nteract", "colab"


class InteractiveFigure(go.Figure):
    """A figure that shows the ellipse of the point that is pointed at, wherever it is a page."""

    def to_html(self, *args: Any, **options: Any) -> str:
        """Return a page, as `plotly.io.to_html` does."""
        return str(super().to_html(*args, **_with_script(options, args)))

    def write_html(self, file: Any, *args: Any, **options: Any) -> None:
        """Write a page, as `plotly.io.write_html` does."""
        super().write_html(file, *args, **_with_script(options, args))

    def show(self, renderer: str | None = None, *args: Any, **options: Any) -> None:
        """Show the figure, as `plotly.io.show` does."""
        # A notebook's own renderer would drop the script.
        if renderer or options or not _is_notebook():
            super().show(renderer, *args, **_with_script(options, ()))
        else:
            self._ipython_display_()

    def _repr_html_(self) -> str:
        return in_frame(self.to_html(), (self.layout.height or 450) + 30, "Interactive figure")

    def _ipython_display_(self) -> None:
        if _is_notebook():
            require("IPython.display").display_html(self._repr_html_(), raw=True)
        else:
            self.show()


def in_frame(page: str, height: float, title: str) -> str:
    """Wrap a page for a notebook, apart from its styles and scripts."""
    return (
        f'<iframe title="{escape(title)}" sandbox="allow-scripts allow-downloads" width="100%" '
        f'height="{height:.0f}" style="border: 1px solid #ddd; background: white" '
        f'srcdoc="{escape(page)}"></iframe>'
    )


def _is_notebook() -> bool:
    return any(name in pio.renderers.default for name in _NOTEBOOKS)


def _with_script(options: dict[str, Any], positional: Sequence[Any]) -> dict[str, Any]:
    """Add our script to any of the user's, and our configuration unless they give theirs."""
    theirs = options.get("post_script") or []
    scripts = [theirs] if isinstance(theirs, str) else list(theirs)
    ours = SCRIPT + "explore(document.getElementById('{plot_id}'));"
    return ({} if positional else {"config": CONFIG}) | options | {"post_script": [ours, *scripts]}
