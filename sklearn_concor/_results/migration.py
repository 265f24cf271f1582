"""Bringing the state in an older pickle up to the current format. No result changes."""

import inspect
from typing import Any

import numpy as np

from .._core.arrays import Array, divide
from .._core.maps import Axes
from .._core.methods.concor.scores import score_correlations
from .._core.partitioned.solver import joint_signs
from .._input.values.coding import Coding
from .fitted_map import Estimates, FittedMap, PointSet
from .summaries import block_column, inertia_columns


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
        std = state.pop("_std")
        correlations, state["total_variance_"] = (
            divide(state["loadings_"], std[:, None]),
            float(std @ std),
        )
        own = {"contribution": axes.T**2, "cos2": correlations**2, "correlation": correlations}
        return {"features": own}, {"axes": Axes.of_map(axes, 1, np.sqrt(values))}
    fields: dict[str, Any] = {"rows_on_map": True}
    if "categories" in old:
        shares, lengths = state["_shares"], state["_lengths"]
        masses, distances = shares / len(state["categories_"]), np.maximum(1 / shares - 1, 0)
        statistics = {"categories": inertia_columns(masses, axes.T, distances, values)}
        fields["group_kind"], m = "variable", len(state["categories_"])
        state["_categories"], state["_passive"] = state["categories_"], [[] for _ in range(m)]
        state["_active"], state["total_inertia_"] = (
            np.ones(len(shares), dtype=bool),
            len(shares) / m - 1,
        )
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
    state["_link_statistics"] = {}
    if "x" in old:
        _two_tables(state)
    scored = "x" if "x" in old else "columns"
    return statistics, {
        "axes": axes,
        "scored": scored,
        "second_scores": "x" in old,
        "mirrors": _mirrors(state["_links"]),
    }


def _mirrors(links: Array) -> Array:
    """Return the signs that turn blocks signed one by one into blocks signed together."""
    r, kx, ky = links.shape
    return np.hstack(joint_signs(links, np.ones((r, kx + ky)))).T


def _two_tables(state: dict[str, Any]) -> None:
    """Derive what the stored results determine, and set the rest to NaN until the next fit."""
    links, variances = state["_links"], []
    weights = state["components_"], state["y_components_"]
    state["_codings"] = [Coding(np.zeros(own.shape[1], dtype=bool), []) for own in weights]
    factors = np.hsplit(state["_score_factors"], [state["n_features_in_"]])
    for side, name in enumerate("xy"):
        # A score's deviation is the sum of its columns' deviations times weights and loadings.
        known = state["scale"] or not np.all(factors[side] == 1)
        terms = (
            divide(weights[side] * state["_scales"][side], factors[side])
            * state[f"{name}_loadings_"].T
        )
        sums = [terms[:, block].sum(axis=1) for block in state[f"{name}_blocks_"].values()]
        variances.append(np.column_stack(sums) ** 2 * (1 if known else np.nan))
    correlations = score_correlations(links, *variances)
    state["score_correlations_"] = correlations.reshape(state["cov2_"].shape)
    state["_link_statistics"] = {"correlation": correlations, "rv": correlations * np.nan}
    if "coef_" in state:
        state["explained_variance_ratio_"] = np.full(len(links), np.nan)


def with_later_parameters(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """Give the parameters that an older format lacks their defaults, also in a user's subclass."""
    ours = next(own for own in cls.__mro__ if own.__module__.startswith("sklearn_concor."))
    return {name: own.default for name, own in inspect.signature(ours).parameters.items()} | state
