"""Bringing the state in an older pickle up to the current format."""

from typing import Any

import numpy as np


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Add what format 2 stores, leaving every result as it was."""
    if output := state.get("_sklearn_output_config", {}).get("transform"):
        state["_output"] = output
    if "_scree" in state:
        state["_scree"]["most"] = 1.0 if state["_scree"].name == "inertia" else np.inf
    if "_masses" in state:
        state["_holds_profiles"] = False
    return state
