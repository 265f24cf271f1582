"""Figures, as scikit-learn Displays. Drawing needs the extra ``plot``: matplotlib and textalloc."""

from ._circle import CorrelationCircleDisplay
from ._links import LinksDisplay
from ._map import MapDisplay
from ._scree import ScreeDisplay

__all__ = ["CorrelationCircleDisplay", "LinksDisplay", "MapDisplay", "ScreeDisplay"]
