"""A grid search that reads the rows once."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv

from .._estimators.folds import Folds, count_rows, require_two_tables
from .._input.containers import is_lazy, to_pandas
from ._scorers import held_out_correlation


class PartitionSearchCV(GridSearchCV):
    """`GridSearchCV` for a two-table estimator, without reading the data for every candidate.

    A fit needs only the means and covariances of its rows. These are taken once for all folds,
    and every candidate is fitted and scored from them. The parameters, attributes and
    ``cv_results_`` are those of `sklearn.model_selection.GridSearchCV`, and the grid may hold any
    of the estimator's parameters. Only the final refit computes ellipses.

    That works for the estimator's own score and for `held_out_correlation`, alone or in a dict.
    With any other scorer, `y_kind` in the grid, fewer rows than columns, hundreds of splits or a
    category that a training fold lacks, every candidate is fitted to the rows as usual; Dask data
    are then refused.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_concor import ConcorGM
    >>> from sklearn_concor.model_selection import PartitionSearchCV, propose_partitions
    >>> rng = np.random.default_rng(0)
    >>> latent = np.repeat(rng.normal(size=(400, 3)), 2, axis=1)
    >>> X, Y = latent + rng.normal(size=(2, 400, 6))
    >>> grid = {"y_partition": propose_partitions(Y, max_blocks=4)}
    >>> PartitionSearchCV(ConcorGM(1, x_partition=(2, 2, 2)), grid).fit(X, Y).best_params_
    {'y_partition': ('1', '1', '2', '2', '3', '3')}
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> PartitionSearchCV:
        """Score every candidate on every fold, and refit the best.

        Parameters
        ----------
        X, y : {array-like, DataFrame, Dask collection}
            The two tables.
        **params
            ``groups`` for the splitter; ``sample_weight``, which the folds are both fitted and
            scored with; and ``clusters`` and ``strata`` for the ellipses of the refit. To keep
            clusters whole, pass them as ``groups`` too, with ``cv=GroupKFold()``.

        Returns
        -------
        PartitionSearchCV
            The fitted search.
        """
        require_two_tables(self.estimator, "PartitionSearchCV")
        if unknown := set(params) - {"groups", "sample_weight", "clusters", "strata"}:
            raise TypeError(f"PartitionSearchCV.fit got unexpected arguments {sorted(unknown)}.")
        names = {name for candidate in ParameterGrid(self.param_grid) for name in candidate}
        clone(self.estimator).set_params(**dict.fromkeys(names))  # Refuses an unknown name.
        scoring, folds = _scoring_from_moments(self.scoring), None
        if scoring and "y_kind" not in names:
            folds = Folds.of(
                self.estimator, X, y, params.get("sample_weight"), self._splits(X, y, params)
            )
        if folds is None:
            if any(map(is_lazy, (X, y, *params.values()))):
                raise TypeError(
                    "This search must fit every candidate to the rows, and so needs them in "
                    "memory: call .compute(). See PartitionSearchCV for what takes Dask data."
                )
            return super().fit(X, y, **params)

        # GridSearchCV does the bookkeeping, on "rows" that only name the folds' moments.
        pairs = np.arange(len(folds.moments)).reshape(-1, 2, 1)
        settings = self.get_params(deep=False) | {
            "estimator": _Candidate(folds),
            "scoring": scoring,
            "cv": [tuple(pair) for pair in pairs],
        }
        inner = GridSearchCV(**settings).fit(pairs.reshape(-1, 1))
        for name in (
            "cv_results_",
            "n_splits_",
            "multimetric_",
            "best_index_",
            "best_score_",
            "best_params_",
        ):
            self.__dict__.pop(name, None)
            if hasattr(inner, name):
                setattr(self, name, getattr(inner, name))
        scorers = self.scoring if isinstance(self.scoring, Mapping) else None
        self.scorer_: Any = check_scoring(self.estimator, self.scoring)
        if scorers is not None:
            self.scorer_ = {
                name: check_scoring(self.estimator, own) for name, own in scorers.items()
            }
        if self.refit:
            self._refit(X, y, {name: own for name, own in params.items() if name != "groups"})
        return self

    def _splits(self, X: Any, y: Any, params: dict[str, Any]) -> list[Any]:
        labels, groups = (to_pandas(own) for own in (y, params.get("groups")))
        if is_lazy(labels):
            labels = labels.compute() if labels.ndim == 1 else None
        groups = groups.compute() if is_lazy(groups) else groups
        return list(check_cv(self.cv).split(np.empty((count_rows(X), 0)), labels, groups))

    def _refit(self, X: Any, y: Any, params: dict[str, Any]) -> None:
        start = time.perf_counter()
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        self.best_estimator_ = best.fit(X, y, **params)
        self.refit_time_ = time.perf_counter() - start
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_


class _Candidate(BaseEstimator):
    """Stands for the estimator with some parameters, fitted to the moments that X names."""

    def __init__(self, folds: Folds) -> None:
        self.folds, self._parameters = folds, dict[str, Any]()

    def __sklearn_clone__(self) -> _Candidate:
        return _Candidate(self.folds)

    def set_params(self, **parameters: Any) -> _Candidate:
        self._parameters = parameters
        return self

    def fit(self, X: Any, y: Any = None) -> _Candidate:
        if len(X) == 1:  # Otherwise this is the refit, which is done on the real rows.
            self.model = self.folds.fit(self._parameters, X.item())
        return self


def _own_score(candidate: _Candidate, X: Any, y: Any = None) -> float:
    return candidate.folds.score(candidate.model, X.item())


def _correlation(candidate: _Candidate, X: Any, y: Any = None) -> float:
    return candidate.folds.correlation(candidate.model, X.item())


def _scoring_from_moments(scoring: Any) -> Any:
    """Return the scorers that give the same from moments, or None if there are none."""
    if isinstance(scoring, Mapping):
        scorers = {name: _scoring_from_moments(own) for name, own in scoring.items()}
        return scorers if all(scorers.values()) else None
    return (
        _own_score if scoring is None else _correlation if scoring is held_out_correlation else None
    )
