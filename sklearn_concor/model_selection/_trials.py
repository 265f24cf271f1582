"""Trying one candidate on one fold, with `GridSearchCV`'s handling of errors and of `verbose`."""

import time
from dataclasses import dataclass
from numbers import Number
from traceback import format_exc
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from .._input.parameters.scalars import read_calibration
from .._messages import warn


class Fold(Protocol):
    """One split of the data, as rows or as moments."""

    def fit(self, model: Any) -> None:
        """Fit a new estimator to the training side."""
        ...

    def score(self, model: Any, metric: str, side: str) -> Any:
        """Score the fitted estimator on the side "train" or "test"."""
        ...


@dataclass(frozen=True)
class Trial:
    """How a candidate did on a fold.

    Attributes
    ----------
    scores : dict
        For each side: a dict by metric, or one number that stands for every metric.
    fit_error : str or None
        The traceback, if the fit failed.
    """

    scores: dict[str, Any]
    fit_time: float
    score_time: float
    fit_error: str | None = None

    @property
    def metrics(self) -> list[str] | None:
        """The names of the metrics, if they have any."""
        return list(self.scores["test"]) if isinstance(self.scores["test"], dict) else None

    def score(self, side: str, metric: str) -> Any:
        """Look up one score."""
        scores = self.scores[side]
        return scores[metric] if isinstance(scores, dict) else scores


@dataclass(frozen=True)
class TrialRunner:
    """What all trials of a search share; `metrics` is None for one scorer, called "score"."""

    estimator: Any
    metrics: list[str] | None
    sides: tuple[str, ...]
    error_score: Any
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

    def run(self, parameters: dict[str, Any], fold: Fold, candidate: int, split: int) -> Trial:
        """Fit and score the estimator with these parameters, and report on it if asked."""
        if self.verbose < 2:
            return self._fit_and_score(parameters, fold)
        place = f" {split + 1}/{self.n_splits}" * (self.verbose > 2)
        settings = ", ".join(f"{name}={parameters[name]}" for name in sorted(parameters))
        if self.verbose > 9:
            place += f"; {candidate + 1}/{self.n_candidates}"
            print(f"[CV{place}] START {settings}".ljust(80, "."))
        trial = self._fit_and_score(parameters, fold)
        outcome = settings + ";" * bool(settings) + _describe_scores(trial) * (self.verbose > 2)
        outcome += f" total time={trial.fit_time + trial.score_time:6.1f}s"
        print(f"[CV{place}] END ".ljust(80 - len(outcome), ".") + outcome)
        return trial

    def _fit_and_score(self, parameters: dict[str, Any], fold: Fold) -> Trial:
        model = clone(self.estimator).set_params(**clone(parameters, safe=False))
        start = time.perf_counter()
        try:
            read_calibration(model.inference)  # An invalid value fails the candidate all the same.
            model.inference = None
            fold.fit(model)
        except Exception:
            if self.error_score == "raise":
                raise
            failed = (
                dict.fromkeys(self.metrics, self.error_score) if self.metrics else self.error_score
            )
            seconds = time.perf_counter() - start
            return Trial(dict.fromkeys(self.sides, failed), seconds, 0.0, format_exc())
        fitted = time.perf_counter()
        scores = {"test": self._scores(model, fold, "test")}
        scored = time.perf_counter()
        if "train" in self.sides:
            scores["train"] = self._scores(model, fold, "train")
        return Trial(scores, fitted - start, scored - fitted)

    def _scores(self, model: Any, fold: Fold, side: str) -> Any:
        if self.metrics:
            scores = {metric: self._score(model, fold, metric, side) for metric in self.metrics}
        else:
            scores = self._score(model, fold, "score", side)
        if isinstance(scores, dict):
            return {metric: _number(score) for metric, score in scores.items()}
        return _number(scores)

    def _score(self, model: Any, fold: Fold, metric: str, side: str) -> Any:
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


def _number(score: Any) -> Any:
    number = score.item() if hasattr(score, "item") and np.size(score) == 1 else score
    if not isinstance(number, Number):
        raise ValueError(f"scoring must return a number, got {score} ({type(score)}) instead.")
    return number


def _describe_scores(trial: Trial) -> str:
    def by_side(metric: str) -> str:
        return ", ".join(
            f"{side}={trial.score(side, metric):.3f}" for side in reversed(trial.scores)
        )

    if trial.metrics:
        return "".join(f" {metric}: ({by_side(metric)})" for metric in sorted(trial.metrics))
    if "train" in trial.scores:
        return f", score=({by_side('score')})"
    return f", score={trial.scores['test']:.3f}"
