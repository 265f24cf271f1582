"""A grid search that reads the rows once."""

from __future__ import annotations

import pickle
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from inspect import signature
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv
from sklearn.utils import indexable

from .._core.arrays import Array
from .._estimators.families.two_table_folds import (
    FoldMetric,
    MomentFold,
    moment_folds,
    require_two_tables,
)
from .._estimators.families.two_tables import TwoTableEstimator
from .._input.data import Data
from .._input.parameters.scalars import read_calibration
from .._input.tables.containers import is_lazy
from .._typing import TableLike
from ._folds import RowFold, Split, check_order, count_rows, make_splits
from ._metadata import Keywords, Metadata, Scorer, Scores, route
from ._scorers import held_out_correlation

_Fold: TypeAlias = MomentFold | RowFold
_Sides: TypeAlias = list[tuple[Any, int, str]]


class PartitionSearchCV(GridSearchCV):
    """`GridSearchCV` for a two-table estimator, without reading the data for every candidate.

    A fit needs only the means and covariances of its rows. These are computed once for all
    folds, and every candidate is fitted and scored from them. The parameters, attributes and
    ``cv_results_`` are those of `sklearn.model_selection.GridSearchCV`, and the grid may hold any
    of the estimator's parameters. Only the final refit computes ellipses.

    That works for the estimator's own score and for `held_out_correlation`, alone or in a dict.
    With any other scorer, `y_kind` in the grid, hundreds of splits, a split that repeats rows, a
    fold without weight, or a training fold that lacks a category or has fewer rows than columns,
    every candidate is fitted to the rows as usual; Dask data are then refused.

    See Also
    --------
    propose_partitions : Candidates for the grid, from the columns' correlations.
    held_out_correlation : A score by which to tune the shrinkage.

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

    def fit(self, X: TableLike, y: TableLike | None = None, **params: Any) -> PartitionSearchCV:
        """Score every candidate on every fold, and refit the best.

        Parameters
        ----------
        X, y : {array-like, DataFrame, Dask collection}
            The two tables.
        **params
            ``groups`` for the splitter; ``sample_weight``, which the folds are both fitted and
            scored with; and ``clusters`` and ``strata`` for the ellipses of the refit. To keep
            clusters whole, pass them as ``groups`` too, with ``cv=GroupKFold()``. With metadata
            routing, each goes where it is requested.

        Returns
        -------
        PartitionSearchCV
            The fitted search.
        """
        require_two_tables(self.estimator, "PartitionSearchCV")
        check_scoring(self.estimator, self.scoring)
        scorers = {
            name: check_scoring(self.estimator, scoring)
            for name, scoring in self._scoring_by_name().items()
        }
        metadata = route(self, scorers, params)

        n_rows = count_rows(X)
        if not (is_lazy(X) or is_lazy(y)):
            X, y = indexable(X, y)
        is_stratified = is_classifier(self.estimator) and not is_lazy(y)
        cv = check_cv(self.cv, y if is_stratified else None, classifier=is_stratified)
        check_order(cv, {"X": X, "y": y} | metadata.split, is_read_once=metadata.has_one_weighting)
        splits = make_splits(cv, X, y, metadata.split, n_rows)

        candidates = list(ParameterGrid(self.param_grid))
        if not (candidates and splits):
            raise ValueError("No fits were performed: cv has no splits, or the grid is empty.")
        names = set().union(*candidates)
        clone(self.estimator).set_params(**dict.fromkeys(names))  # Refuses an unknown name.

        needs_rows = names & {"y_kind", "conditions", "handle_missing"}
        folds = None if needs_rows else self._moment_folds(X, y, metadata, splits, n_rows)
        folds = folds or [RowFold(X, y, scorers, metadata, split) for split in splits]
        results = self._search(folds)
        for name in "best_estimator_", "refit_time_":
            results.pop(name, None)

        for name in _fitted(self):
            delattr(self, name)
        self.__dict__.update(
            results, scorer_=scorers if self._names_metrics() else scorers["score"]
        )
        if self.refit:
            self._refit_best(X, y, metadata.fit)
        return self

    def _names_metrics(self) -> bool:
        return not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring))

    def _scoring_by_name(self) -> dict[str, str | Scorer | None]:
        """Return `scoring` as a dict."""
        if isinstance(self.scoring, dict):
            return self.scoring
        if self._names_metrics():
            return {name: name for name in self.scoring}
        return {"score": self.scoring}

    def _moment_folds(
        self, X: TableLike, y: TableLike, metadata: Metadata, splits: list[Split], n_rows: int
    ) -> Sequence[_Fold] | None:
        """Return the folds as moments, or None if the candidates must be fitted to the rows."""
        lazy = is_lazy(X) or is_lazy(y) or metadata.is_lazy_in_folds
        scorings = self._scoring_by_name()
        folds = None
        if all(scoring is None or scoring is held_out_correlation for scoring in scorings.values()):
            metrics = {
                name: FoldMetric(
                    is_correlation=scoring is held_out_correlation,
                    sample_weight=metadata.score[name].get("sample_weight"),
                )
                for name, scoring in scorings.items()
            }
            data = Data(X, y, metadata.fit.get("sample_weight"))
            try:
                folds = moment_folds(self.estimator, data, metrics, splits, n_rows)
            except (TypeError, ValueError):
                # On the rows, bad data fail only the folds that hold them, as `error_score` says.
                if lazy:
                    raise
        if lazy and not folds:
            raise TypeError(
                "This search must fit every candidate to the rows, which needs the data in memory: "
                "call .compute(). help(PartitionSearchCV) says which searches take Dask data."
            )
        return folds

    def _search(self, folds: Sequence[_Fold]) -> Keywords:
        """Let `GridSearchCV` try the candidates, and return its results.

        Each of its "rows" is one side of a fold, so it trains on one row and tests on the next.
        """
        shared: Sequence[_Fold] | Array = folds
        if isinstance(folds[0], MomentFold) and effective_n_jobs(self.n_jobs) > 1:
            # Every task gets all rows, and joblib copies no large array: it maps it in memory.
            shared = np.array(list(map(pickle.dumps, folds)))
        sides = [(shared, k, side) for k in range(len(folds)) for side in ("train", "test")]
        scorers = {name: partial(_score, name) for name in self._scoring_by_name()}
        settings = {name: getattr(self, name) for name in signature(GridSearchCV).parameters}
        search = GridSearchCV(**settings).set_params(
            estimator=_Candidate(self.estimator),
            scoring=scorers if self._names_metrics() else scorers["score"],
            cv=[([train], [train + 1]) for train in range(0, len(sides), 2)],
            pre_dispatch=self.pre_dispatch or "all",
        )
        try:
            return _fitted(search.fit(sides))
        except (TypeError, KeyError):
            # It cannot tabulate numbers, as of failures, beside dicts, so ask for each key alone.
            if not callable(self.scoring) or not (keys := self._keys_of_scores(sides)):
                raise
            search.scoring = {str(key): partial(_score, "score", key=key) for key in keys}
            return _fitted(search.fit(sides))

    def _keys_of_scores(self, sides: _Sides) -> list[str]:
        """Return the keys of the first dict that the scorer gives, trying a test side first."""
        for parameters, side in product(ParameterGrid(self.param_grid), reversed(sides)):
            with suppress(Exception):  # The search reports these.
                candidate = _Candidate(clone(self.estimator)).set_params(**parameters).fit([side])
                if isinstance(scores := _score("score", candidate, [side]), dict):
                    return list(scores)
        return []

    def _refit_best(self, X: TableLike, y: TableLike, params: Keywords) -> None:
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        start = time.perf_counter()
        best.fit(X, y, **params)
        self.refit_time_ = time.perf_counter() - start
        self.best_estimator_ = best
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_


class _Candidate(BaseEstimator):
    """Stands for a `model` in that search: it takes its parameters, and fits it to a fold."""

    def __init__(self, model: TwoTableEstimator) -> None:
        self.model = model

    def set_params(self, **parameters: Any) -> _Candidate:
        self.model.set_params(**parameters)
        return self

    def fit(self, sides: _Sides) -> _Candidate:
        if len(sides) == 1:  # The refit, which gets them all, is left to the real data.
            read_calibration(self.model.inference)  # An invalid value fails the candidate.
            self.model.inference = None
            ((folds, k, _),) = sides
            self.fold_ = pickle.loads(folds[k]) if isinstance(folds, np.ndarray) else folds[k]
            self.fold_.fit(self.model)
        return self


def _score(metric: str, candidate: _Candidate, sides: _Sides, key: str | None = None) -> Scores:
    ((_, _, side),) = sides
    scores = candidate.fold_.score(candidate.model, metric, side)
    return scores[key] if key is not None and isinstance(scores, dict) else scores


def _fitted(search: GridSearchCV) -> Keywords:
    """Return the attributes that `fit` has set."""
    names = [name for name in vars(search) if name.endswith("_") and not name.startswith("_")]
    return {name: getattr(search, name) for name in names}
