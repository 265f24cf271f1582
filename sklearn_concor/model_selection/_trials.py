"""Trying one candidate on one fold, with `GridSearchCV`'s handling of errors and of `verbose`."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Number
from traceback import format_exc
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from sklearn.base import clone

from .._estimators.families.two_tables import TwoTableEstimator
from .._input.parameters.scalars import read_calibration
from .._messages import warn
from ._metadata import Keywords, Scores

ErrorScore: TypeAlias = float | Literal["raise"]


class Fold(Protocol):
    """One split of the data, as rows or as moments."""

    def fit(self, model: TwoTableEstimator) -> None:
        """Fit a new estimator to the training side."""
        ...

    def score(self, model: TwoTableEstimator, metric: str, side: str) -> Scores:
        """Score the fitted estimator on the side "train" or "test"."""
        ...


@dataclass(frozen=True)
class Trial:
    """How a candidate did on a fold.

    Attributes
    ----------
    scores : dict
        Those of the side "test" and, if they were asked for, of "train".
    fit_error : str or None
        The traceback, if the fit failed.
    """

    scores: dict[str, Scores]
    fit_time: float
    score_time: float
    fit_error: str | None = None

    @property
    def metrics(self) -> list[str] | None:
        """The names of the metrics, if they have any."""
        scores = self.scores["test"]
        return list(scores) if isinstance(scores, dict) else None

    def score(self, side: str, metric: str) -> float:
        """Look up one score."""
        scores = self.scores[side]
        return scores[metric] if isinstance(scores, dict) else scores


@dataclass(frozen=True)
class TrialRunner:
    """What all trials of a search share; `metrics` is None for one scorer, called "score"."""

    estimator: TwoTableEstimator
    metrics: list[str] | None
    sides: tuple[str, ...]
    error_score: ErrorScore
    verbose: int
    n_candidates: int
    n_splits: int

    def announce(self) -> None:
        """Say how much there is to do."""
        if self.verbose:
            print(
                f"Fitting {self.n_splits} folds for each of {self.n_candidates} candidates, "
                f"totalling {self.n_candidates * self.n_splits} fits"
            )

    def run(self, parameters: Keywords, fold: Fold, candidate: int, split: int) -> Trial:
        """Fit and score the estimator with these parameters, and report on it if asked."""
        if self.verbose < 2:
            return self._fit_and_score(parameters, fold)
        place = f" {split + 1}/{self.n_splits}" if self.verbose > 2 else ""
        settings = ", ".join(f"{name}={parameters[name]}" for name in sorted(parameters))
        if self.verbose > 9:
            place += f"; {candidate + 1}/{self.n_candidates}"
            print(f"[CV{place}] START {settings}".ljust(80, "."))
        trial = self._fit_and_score(parameters, fold)
        outcome = f"{settings};" if settings else ""
        if self.verbose > 2:
            outcome += _describe_scores(trial)
        outcome += f" total time={trial.fit_time + trial.score_time:6.1f}s"
        print(f"[CV{place}] END ".ljust(80 - len(outcome), ".") + outcome)
        return trial

    def _fit_and_score(self, parameters: Keywords, fold: Fold) -> Trial:
        model = clone(self.estimator).set_params(**clone(parameters, safe=False))
        start = time.perf_counter()
        try:
            read_calibration(model.inference)  # An invalid value fails the candidate all the same.
            model.inference = None
            fold.fit(model)
        except Exception:
            if self.error_score == "raise":
                raise
            failed: Scores = self.error_score
            if self.metrics:
                failed = dict.fromkeys(self.metrics, self.error_score)
            fit_time = time.perf_counter() - start
            return Trial(dict.fromkeys(self.sides, failed), fit_time, 0.0, fit_error=format_exc())
        fit_end = time.perf_counter()

        scores = {"test": self._scores(model, fold, "test")}
        score_end = time.perf_counter()
        if "train" in self.sides:
            scores["train"] = self._scores(model, fold, "train")
        return Trial(scores, fit_time=fit_end - start, score_time=score_end - fit_end)

    def _scores(self, model: TwoTableEstimator, fold: Fold, side: str) -> Scores:
        if self.metrics:
            return _numbers({name: self._score(model, fold, name, side) for name in self.metrics})
        scores = self._score(model, fold, "score", side)
        return _numbers(scores) if isinstance(scores, dict) else _number(scores)

    def _score(self, model: TwoTableEstimator, fold: Fold, metric: str, side: str) -> Scores:
        try:
            return fold.score(model, metric, side)
        except Exception:
            if self.error_score == "raise":
                raise
            warn(
                "Scoring failed. The score on this train-test partition for these parameters "
                f"will be set to {self.error_score}. Details: \n{format_exc()}",
                UserWarning,
            )
            return self.error_score


def _numbers(scores: Mapping[str, Scores]) -> dict[str, float]:
    return {metric: _number(score) for metric, score in scores.items()}


def _number(score: Any) -> Any:
    """Unwrap whatever a user's scorer returned, and require a number of any kind."""
    number = score.item() if hasattr(score, "item") and np.size(score) == 1 else score
    if not isinstance(number, Number):
        raise ValueError(f"scoring must return a number, got {score} ({type(score)}) instead.")
    return number


def _describe_scores(trial: Trial) -> str:
    def by_side(metric: str) -> str:
        sides = reversed(trial.scores)
        return ", ".join(f"{side}={trial.score(side, metric):.3f}" for side in sides)

    if trial.metrics:
        return "".join(f" {metric}: ({by_side(metric)})" for metric in sorted(trial.metrics))
    if "train" in trial.scores:
        return f", score=({by_side('score')})"
    return f", score={trial.scores['test']:.3f}"
