"""Bringing the state in an older pickle up to the current format. No result changes."""

import inspect
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._core.arrays import Array, divide
from .._core.maps import Axes
from .._core.methods.concor.scores import score_correlations
from .._core.partitioned.decomposition import joint_signs
from .._input.values.coding import Coding
from .fitted_map import (
    Estimates,
    FittedMap,
    PointSet,
    block_column,
    inertia_columns,
    level_centroids,
)

#: An estimator's attributes.
State: TypeAlias = dict[str, Any]
#: The arguments of `FittedMap` that depend on the method.
_Fields: TypeAlias = dict[str, Any]


def from_format_1(state: State) -> State:
    """Gather the scattered results in a `FittedMap`."""
    if output := state.get("_sklearn_output_config", {}).get("transform"):
        state["_output"] = output
    if "_point_sets" not in state:
        return state

    point_sets = {
        name: PointSet(points.labels, points.centers, {}, points.groups, points.group_names)
        for name, points in state.pop("_point_sets").items()
    }
    scree = state.pop("_scree")
    # Each of these fills in the points' statistics and the attributes that came later.
    if scree.name == "link":
        fields = _upgrade_blocks(state, point_sets)
    elif "features" in point_sets:
        fields = _upgrade_pca(state, point_sets["features"])
    elif "categories" in point_sets:
        fields = _upgrade_mca(state, point_sets["categories"])
    else:
        fields = _upgrade_ca(state, point_sets)

    most = 1.0 if scree.name == "inertia" else np.inf
    link_name = "eta2" if "categories" in point_sets else "link"
    state["_map"] = FittedMap(
        point_sets,
        scree=Estimates(scree.name, scree["values"], most, scree.errors),
        shares=scree.shares,
        links=Estimates(link_name, state["cov2_"], most, state.get("cov2_standard_errors_")),
        **fields,
    )
    return state


def _upgrade_pca(state: State, features: PointSet) -> _Fields:
    components, std = state["components_"], state.pop("_std")
    state["total_variance_"] = float(std @ std)
    correlations = divide(state["loadings_"], std[:, None])
    features.statistics.update(
        contribution=components.T**2, cos2=correlations**2, correlation=correlations
    )
    return {"axes": Axes.of_map(components, 1, np.sqrt(state["eigenvalues_"]))}


def _upgrade_mca(state: State, categories: PointSet) -> _Fields:
    inertias, standard, shares = state["eigenvalues_"], state["components_"], state["_shares"]
    n_variables = len(state["categories_"])
    state["_categories"] = state["categories_"]
    state["_passive"] = [[] for _ in range(n_variables)]
    state["_active"] = np.ones(len(shares), dtype=bool)
    state["total_inertia_"] = len(shares) / n_variables - 1

    masses = shares / n_variables
    distances = np.maximum(1 / shares - 1, 0)
    categories.statistics.update(inertia_columns(masses, standard.T, distances, inertias))
    axes = Axes.of_map(standard, masses, state["_lengths"] * (inertias > 0))
    fields: _Fields = {"axes": axes, "rows_on_map": True, "group_kind": "variable"}
    if state.pop("_is_corrected"):
        fields["statistics"] = {"corrected_inertia": state["corrected_eigenvalues_"]}
    return fields


def _upgrade_ca(state: State, sides: dict[str, PointSet]) -> _Fields:
    state |= {"_holds_profiles": False, "_sampled": "cells"}
    state["total_inertia_"] = state.pop("_inertia")

    inertias, masses = state["eigenvalues_"], state["_masses"]
    for side, distances in state.pop("_distances").items():
        statistics = inertia_columns(masses[side], state["_standard"][side], distances, inertias)
        sides[side].statistics.update(statistics)
    lengths = state["_lengths"]["columns"] * (inertias > 0)
    axes = Axes.of_map(state["components_"], masses["columns"], lengths)
    return {"axes": axes, "rows_on_map": True}


def _upgrade_blocks(state: State, sides: dict[str, PointSet]) -> _Fields:
    has_two_tables = "x" in sides
    vectors, duals, sizes = [], [], []
    for side, (name, points) in enumerate(sides.items()):
        weights = patterns = points.centers.T
        if has_two_tables:
            loadings = state[f"{name}_loadings_"]
            points.statistics.update(correlation=loadings, cos2=loadings**2)
            weights = weights * state["_scales"][side]
            patterns = divide(state["_patterns"][side], _score_factors(state, side))
        points.statistics.update(block_column(points.groups, points.group_names))
        order = np.argsort(points.groups, kind="stable")
        vectors.append(weights[:, order])
        duals.append(patterns[:, order])
        sizes.append(np.bincount(points.groups))

    state["_link_statistics"] = {}
    if has_two_tables:
        _upgrade_two_tables(state)
    links = state["_links"]
    linked = np.vstack([np.any(links, axis=2).T, np.any(links, axis=1).T])
    return {
        "axes": Axes(np.hstack(vectors), np.hstack(duals), np.concatenate(sizes), linked * 1.0),
        "scored": "x" if has_two_tables else "columns",
        "second_scores": has_two_tables,
        "mirrors": _mirrors(links),
    }


def _score_factors(state: State, side: int) -> Array:
    return np.hsplit(state["_score_factors"], [state["n_features_in_"]])[side]


def _mirrors(links: Array) -> Array:
    """Return the signs that turn blocks signed one by one into blocks signed together."""
    r, kx, ky = links.shape
    return np.hstack(joint_signs(links, np.ones((r, kx + ky)))).T


def _upgrade_two_tables(state: State) -> None:
    """Derive what the stored results determine, and set the rest to NaN until the next fit."""
    state["_codings"] = []
    variances = []
    for side, name in enumerate("xy"):
        weights = state["components_" if name == "x" else "y_components_"]
        state["_codings"].append(Coding.of_numbers(weights.shape[1]))
        # A score's deviation is the sum of its columns' deviations times weights and loadings.
        factors = _score_factors(state, side)
        has_deviations = state["scale"] or not np.all(factors == 1)
        terms = divide(weights * state["_scales"][side], factors) * state[f"{name}_loadings_"].T
        sums = [terms[:, block].sum(axis=1) for block in state[f"{name}_blocks_"].values()]
        variances.append(np.column_stack(sums) ** 2 * (1 if has_deviations else np.nan))

    correlations = score_correlations(state["_links"], *variances)
    state["score_correlations_"] = correlations.reshape(state["cov2_"].shape)
    state["_link_statistics"] = {"correlation": correlations, "rv": correlations * np.nan}
    if "coef_" in state:
        state["explained_variance_ratio_"] = np.full(len(state["_links"]), np.nan)


def from_format_2(cls: type, state: State) -> State:
    """Say that a fit which could now have had gaps, or conditions, had none; add centroids."""
    if "n_components_" not in state:
        return state
    added: State = {"_completion": None} if hasattr(cls, "_stage") else {}
    if hasattr(cls, "conditions"):
        width = state["n_features_in_"]
        added |= {"_effects": None, "_is_condition": np.zeros(width, dtype=bool)}
        if "_means" in state:
            added["_residual_classes"] = []
        if "mean_" in state:
            added |= {"_coding": Coding.of_numbers(width), "_mean": state["mean_"]}
        if "constrained_inertia_" in state:
            added["conditional_inertia_"] = 0.0
    return _with_centroids(added | state)


def _with_centroids(state: State) -> State:
    """Derive those of a triplot. Without conditions, an indicator's share gives its deviation."""
    fitted = state["_map"]
    if not (fitted.triplots or (fitted.arrows and fitted.second_scores)):
        return state
    is_level = state["_codings"][0].layout.is_indicator
    shares = state["_means"][0] * is_level
    std = np.sqrt(np.maximum(shares * (1 - shares), 0))
    centroids = level_centroids(state["x_loadings_"], std, shares, is_level)
    return state | {"_map": replace(fitted, centroids=centroids)}


def from_format_4(state: State) -> State:
    """Move the ellipses behind their property, with any advice that waits for their first use."""
    advice, results = state.pop("_withheld", None) or ("", {})
    state |= results
    if "confidence_ellipses_" in state:
        state.update(_ellipses=state.pop("confidence_ellipses_"), _advice=advice)
    return state


def with_later_parameters(cls: type, state: State) -> State:
    """Give the parameters that an older format lacks their defaults, also in a user's subclass."""
    ours = next(base for base in cls.__mro__ if base.__module__.startswith("sklearn_concor."))
    parameters = inspect.signature(ours).parameters
    return {name: parameter.default for name, parameter in parameters.items()} | state
