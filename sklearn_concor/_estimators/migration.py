"""Bringing the state in an older pickle up to the current format. No result changes."""

from typing import Any

import numpy as np

from .._core.arrays import Array, divide
from .._core.maps import Axes
from .fitted_map import Estimates, FittedMap, PointSet, block_column, inertia_columns


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Gather the scattered results in a `FittedMap`."""
    if output := state.get("_sklearn_output_config", {}).get("transform"):
        state["_output"] = output
    if "_point_sets" not in state:
        return state
    old, scree = state.pop("_point_sets"), state.pop("_scree")
    describe = _blocks if scree.name == "link" else _one_table
    statistics, fields = describe(state, old)
    point_sets = {
        name: PointSet(own.labels, own.centers, statistics[name], own.groups, own.group_names)
        for name, own in old.items()
    }
    most = 1.0 if scree.name == "inertia" else np.inf
    name = "eta2" if "categories" in old else "link"
    state["_map"] = FittedMap(
        point_sets,
        Estimates(scree.name, scree["values"], most, scree.errors),
        scree.shares,
        Estimates(name, state["cov2_"], most, state.get("cov2_standard_errors_")),
        **fields,
    )
    return state


def _one_table(state: dict[str, Any], old: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    values, axes = state["eigenvalues_"], state["components_"]
    if "features" in old:
        correlations = divide(state["loadings_"], state.pop("_std")[:, None])
        own = {"contribution": axes.T**2, "cos2": correlations**2, "correlation": correlations}
        return {"features": own}, {"axes": Axes.of_map(axes, 1, np.sqrt(values))}
    fields: dict[str, Any] = {"rows_on_map": True}
    if "categories" in old:
        shares, lengths = state["_shares"], state["_lengths"]
        masses, distances = shares / len(state["categories_"]), np.maximum(1 / shares - 1, 0)
        statistics = {"categories": inertia_columns(masses, axes.T, distances, values)}
        fields["group_kind"] = "variable"
        if state.pop("_is_corrected"):
            fields["statistics"] = {"corrected_inertia": state["corrected_eigenvalues_"]}
    else:
        masses, lengths = state["_masses"]["columns"], state["_lengths"]["columns"]
        statistics = {
            side: inertia_columns(state["_masses"][side], state["_standard"][side], own, values)
            for side, own in state.pop("_distances").items()
        }
        state |= {"_holds_profiles": False, "_sampled": "cells"}
        state["total_inertia_"] = state.pop("_inertia")
    return statistics, fields | {"axes": Axes.of_map(axes, masses, lengths * (values > 0))}


def _blocks(state: dict[str, Any], old: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    statistics: dict[str, dict[str, Array]] = {}
    vectors, duals, sizes = [], [], []
    for side, (name, own) in enumerate(old.items()):
        weights = pattern = own.centers.T
        statistics[name] = {}
        if "x" in old:
            loadings = state[f"{name}_loadings_"]
            statistics[name] = {"correlation": loadings, "cos2": loadings**2}
            factors = np.hsplit(state["_score_factors"], [state["n_features_in_"]])[side]
            weights = weights * state["_scales"][side]
            pattern = divide(state["_patterns"][side], factors)
        statistics[name] |= block_column(own.groups, own.group_names)
        order = np.argsort(own.groups, kind="stable")
        vectors.append(weights[:, order])
        duals.append(pattern[:, order])
        sizes.append(np.bincount(own.groups))
    linked = np.vstack([np.any(state["_links"], axis=other).T for other in (2, 1)])
    axes = Axes(np.hstack(vectors), np.hstack(duals), np.concatenate(sizes), linked * 1.0)
    return statistics, {"axes": axes, "scored": "x" if "x" in old else "columns"}
