"""Wording and delivery of errors and warnings."""

import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from traceback import walk_stack
from types import FrameType, ModuleType

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ._typing import Label
from .exceptions import SuspectDataWarning

_LIBRARIES = ("sklearn_concor.", "sklearn.", "joblib.", "contextlib")


def warn(message: str, category: type[Warning] = SuspectDataWarning) -> None:
    """Warn, pointing at the user's own line however deep the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _is_library(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str) -> ModuleType:
    """Import an optional library, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        what, extra = ("Plotting", "plot") if library == "matplotlib" else ("This", "report")
        raise ImportError(
            f"{what} needs {library}. Install it with `pip install {library}`, or install "
            f"sklearn_concor with its extra `{extra}`."
        ) from error


def narrowing_selector() -> BaseEstimator | None:
    """Find the selector that has led here, if it is one that fits to subsets of the columns."""
    module = sys.modules.get("sklearn.feature_selection")
    if module is None:
        return None
    for frame, _ in walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__", "").startswith(module.__name__):
            selector = frame.f_locals.get("self")
            if isinstance(selector, module.RFE | module.SequentialFeatureSelector):
                return selector
    return None


def _is_library(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").startswith(_LIBRARIES))


def listing(labels: Iterable[Label], most: int = 8) -> str:
    """Quote the first few labels, and count the rest."""
    labels = list(labels)
    text = ", ".join(repr(_plain(label)) for label in labels[:most])
    return text if len(labels) <= most else f"{text} and {len(labels) - most:,} more"


def label_text(label: Label) -> str:
    """Write a label, a (variable, category) pair or a missing value."""
    if isinstance(label, tuple):
        return ": ".join(map(label_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))  # One missing value turns a column of codes into floats.
    return "(missing)" if pd.isna(label) else str(label)


def is_pair(label: Label) -> bool:
    """Tell whether a label is a (variable, category)."""
    return isinstance(label, tuple) and len(label) == 2


def enumerated(words: Iterable[str]) -> str:
    """Join words as in a sentence, each once."""
    *others, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def name_components(indices: Iterable[int]) -> str:
    """Name components as people count them, from 1."""
    numbers = [int(index) + 1 for index in indices]
    noun = "components" if len(numbers) > 1 else "component"
    return f"{noun} {listing(numbers)}"


def name_points(point_set: str) -> str:
    """Name the points of a set, as they stand after "the"."""
    return f"{point_set} columns" if point_set in ("x", "y") else point_set


def _plain(label: Label) -> Label:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return label.item() if isinstance(label, np.generic) else label
