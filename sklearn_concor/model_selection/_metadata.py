"""Which of a search's arguments go to the estimator, to the splitter and to each scorer."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

from sklearn import get_config
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._messages import warn

_DESIGN = {"clusters", "strata"}


@dataclass(frozen=True)
class Metadata:
    """Keyword arguments for the refit, for the splitter and, by its name, for each scorer."""

    fit: dict[str, Any]
    split: dict[str, Any]
    score: dict[str, dict[str, Any]]

    @property
    def fold_fit(self) -> dict[str, Any]:
        """The arguments for fitting a fold, which has no ellipses and so needs no design."""
        return {name: value for name, value in self.fit.items() if name not in _DESIGN}

    @property
    def has_design(self) -> bool:
        """Whether the refit gets clusters or strata."""
        return any(self.fit.get(name) is not None for name in _DESIGN)

    @property
    def has_one_weighting(self) -> bool:
        """Whether the folds are fitted and scored with the same weights."""
        return len({id(own.get("sample_weight")) for own in (self.fit, *self.score.values())}) == 1


def route(search: Any, scorers: dict[str, Any], params: dict[str, Any]) -> Metadata:
    """Follow the requests if routing is on; otherwise weights go to whatever takes them."""
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(search, "fit", **params)
        score = {name: _requested(scorer, params) for name, scorer in scorers.items()}
        return Metadata(dict(routed.estimator.fit), dict(routed.splitter.split), score)
    if unknown := set(params) - {"groups", "sample_weight", *_DESIGN}:
        raise TypeError(f"PartitionSearchCV.fit got unexpected arguments {sorted(unknown)}.")
    score = {name: {} for name in scorers}
    if params.get("sample_weight") is not None:
        for name, scorer in scorers.items():
            if _may_take_weights(scorer):
                score[name]["sample_weight"] = params["sample_weight"]
            else:
                _warn_unweighted(scorer)
    fit = {name: value for name, value in params.items() if name != "groups"}
    return Metadata(fit, {"groups": params.get("groups")}, score)


def call_scorer(scorer: Any, model: Any, X: Any, y: Any, params: dict[str, Any]) -> Any:
    """Score a model, without the weights if they were passed on a guess and are refused."""
    try:
        return scorer(model, X, y, **params)
    except TypeError as error:
        refused = "unexpected keyword argument 'sample_weight'" in str(error)
        if not (refused and is_from_sklearn(scorer)) or get_config()["enable_metadata_routing"]:
            raise
    _warn_unweighted(scorer)
    return scorer(model, X, y)


def is_from_sklearn(instance: Any) -> bool:
    """Tell whether a scorer or a splitter is of one of scikit-learn's classes."""
    return type(instance).__module__.startswith("sklearn.")


def _requested(scorer: Any, params: dict[str, Any]) -> dict[str, Any]:
    mapping = MethodMapping().add(caller="fit", callee="score")
    router = MetadataRouter(owner="PartitionSearchCV").add(scorer=scorer, method_mapping=mapping)
    return dict(router.route_params(caller="fit", params=params).scorer.score)


def _may_take_weights(scorer: Any) -> bool:
    if not is_from_sklearn(scorer):
        return "sample_weight" in signature(scorer).parameters
    # Early versions of scikit-learn list no metric's arguments, so only a call can tell.
    return _lists_weights(scorer) or not _lists_weights(get_scorer("r2"))


def _lists_weights(scorer: Any) -> bool:
    routing = scorer.get_metadata_routing()
    return isinstance(routing, MetadataRouter) or "sample_weight" in routing.score.requests


def _warn_unweighted(scorer: Any) -> None:
    warn(
        f"The scoring {scorer} does not support sample_weight, so the folds are fitted with the "
        "weights but scored without them.",
        UserWarning,
    )
