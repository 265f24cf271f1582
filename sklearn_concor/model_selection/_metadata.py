"""Which of a search's arguments go to the estimator, to the splitter and to each scorer."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any, TypeAlias

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._input.tables.containers import is_lazy
from .._messages import warn
from .._typing import TableLike

Keywords: TypeAlias = dict[str, Any]
#: A number for each metric, by its name; or one number, which stands for every metric.
Scores: TypeAlias = float | dict[str, float]
Scorer: TypeAlias = Callable[..., Scores]

_DESIGN = {"clusters", "strata"}


@dataclass(frozen=True)
class Metadata:
    """Keyword arguments for the refit, for the splitter and, by its name, for each scorer."""

    fit: Keywords
    split: Keywords
    score: dict[str, Keywords]

    @property
    def fold_fit(self) -> Keywords:
        """The arguments for fitting a fold, which has no ellipses and so needs no design."""
        return _without(self.fit, _DESIGN)

    @property
    def has_design(self) -> bool:
        """Whether the refit gets clusters or strata."""
        return any(self.fit.get(name) is not None for name in _DESIGN)

    @property
    def is_lazy_in_folds(self) -> bool:
        """Whether any argument for fitting or scoring a fold is a Dask collection."""
        calls = (self.fold_fit, *self.score.values())
        return any(is_lazy(argument) for params in calls for argument in params.values())

    @property
    def has_one_weighting(self) -> bool:
        """Whether the folds are fitted and scored with the same weights."""
        weights = self.fit.get("sample_weight")
        return all(params.get("sample_weight") is weights for params in self.score.values())


def route(search: BaseEstimator, scorers: dict[str, Scorer], params: Keywords) -> Metadata:
    """Route the arguments of `fit`: as requested, or without routing to whatever takes them."""
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(search, "fit", **params)
        score = {name: _requested(scorer, params) for name, scorer in scorers.items()}
        return Metadata(dict(routed.estimator.fit), dict(routed.splitter.split), score)

    if unknown := set(params) - {"groups", "sample_weight", *_DESIGN}:
        raise TypeError(
            f"PartitionSearchCV.fit got unexpected arguments {sorted(unknown)}. Without metadata "
            "routing it takes groups, sample_weight, clusters and strata."
        )
    score = {name: {} for name in scorers}
    if params.get("sample_weight") is not None:
        for name, scorer in scorers.items():
            if _may_take_weights(scorer):
                score[name]["sample_weight"] = params["sample_weight"]
            else:
                _warn_unweighted(scorer)
    return Metadata(_without(params, {"groups"}), {"groups": params.get("groups")}, score)


def call_scorer(
    scorer: Scorer, model: BaseEstimator, X: TableLike, y: TableLike, params: Keywords
) -> Scores:
    """Score a model, without the weights if they were passed on a guess and are refused."""
    try:
        return scorer(model, X, y, **params)
    except TypeError as error:
        refused = "unexpected keyword argument 'sample_weight'" in str(error)
        if not (refused and is_from_sklearn(scorer)) or get_config()["enable_metadata_routing"]:
            raise
    _warn_unweighted(scorer)
    return scorer(model, X, y)


def is_from_sklearn(instance: object) -> bool:
    """Tell whether a scorer or a splitter is of one of scikit-learn's classes."""
    return type(instance).__module__.startswith("sklearn.")


def _without(params: Keywords, names: set[str]) -> Keywords:
    return {name: argument for name, argument in params.items() if name not in names}


def _requested(scorer: Scorer, params: Keywords) -> Keywords:
    mapping = MethodMapping().add(caller="fit", callee="score")
    router = MetadataRouter(owner="PartitionSearchCV").add(scorer=scorer, method_mapping=mapping)
    return dict(router.route_params(caller="fit", params=params).scorer.score)


def _may_take_weights(scorer: Scorer) -> bool:
    if not is_from_sklearn(scorer):
        return "sample_weight" in signature(scorer).parameters
    # Early versions of scikit-learn list no metric's arguments, so only a call can tell.
    return _lists_weights(scorer) or not _lists_weights(get_scorer("r2"))


def _lists_weights(scorer: Any) -> bool:
    """Tell whether a scikit-learn scorer, whose class is private, lists ``sample_weight``."""
    routing = scorer.get_metadata_routing()
    return isinstance(routing, MetadataRouter) or "sample_weight" in routing.score.requests


def _warn_unweighted(scorer: Scorer) -> None:
    warn(
        f"The scoring {scorer} does not support sample_weight, so the folds are fitted with the "
        "weights but scored without them. Use a scorer that takes sample_weight.",
        UserWarning,
    )
