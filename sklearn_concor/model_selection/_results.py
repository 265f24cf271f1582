"""The trials of a search, gathered as `GridSearchCV` reports them."""

from collections import Counter
from numbers import Number
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from .._core.arrays import Array
from .._messages import warn
from ._metadata import Keywords
from ._trials import ErrorScore, Trial


def report_failures(trials: list[Trial], error_score: ErrorScore) -> None:
    """Warn if some fits failed, and raise if all did."""
    errors = Counter(trial.fit_error for trial in trials if trial.fit_error)
    details = "Set error_score='raise' to debug them.\n" + "".join(
        f"{'-' * 80}\n{count} fits failed with the following error:\n{error}"
        for error, count in errors.items()
    )
    if errors.total() == len(trials):
        raise ValueError(f"\nAll the {len(trials)} fits failed.\n{details}")
    if errors:
        warn(
            f"\n{errors.total()} fits failed out of a total of {len(trials)}.\n"
            f"Their scores are set to {error_score}. {details}",
            FitFailedWarning,
        )


def cv_results(
    candidates: list[Keywords], trials: list[Trial], metrics: list[str]
) -> dict[str, Any]:
    """Tabulate trials that come candidate after candidate."""

    def by_candidate(numbers: list[float]) -> Array:
        return np.array(numbers, dtype=np.float64).reshape(len(candidates), -1)

    columns: dict[str, Any] = {}
    columns |= _summary("fit_time", by_candidate([trial.fit_time for trial in trials]))
    columns |= _summary("score_time", by_candidate([trial.score_time for trial in trials]))
    for name in parameter_names(candidates):
        columns[f"param_{name}"] = _parameter_column(name, candidates)
    columns["params"] = candidates
    for metric in metrics:
        for side in trials[0].scores:
            scores = by_candidate([trial.score(side, metric) for trial in trials])
            columns |= _score_columns(side, metric, scores)
    return columns


def parameter_names(candidates: list[Keywords]) -> list[str]:
    """List the parameters that any candidate sets."""
    return list(dict.fromkeys(name for candidate in candidates for name in candidate))


def _score_columns(side: str, metric: str, scores: Array) -> dict[str, Array]:
    """Tabulate scores of shape (n_candidates, n_splits)."""
    key = f"{side}_{metric}"
    columns = {f"split{split}_{key}": column for split, column in enumerate(scores.T)}
    columns |= _summary(key, scores)
    means = columns[f"mean_{key}"]
    if not np.isfinite(means).all():
        warn(f"One or more of the {side} scores are non-finite: {means}", UserWarning)
    if side == "test":
        columns[f"rank_{key}"] = _ranks(means)
    return columns


def _summary(key: str, by_split: Array) -> dict[str, Array]:
    with np.errstate(invalid="ignore"):
        return {f"mean_{key}": by_split.mean(axis=1), f"std_{key}": by_split.std(axis=1)}


def _ranks(means: Array) -> Array:
    """Rank the highest first, and NaN last."""
    ranks: Array = rankdata(np.where(np.isnan(means), np.inf, -means), method="min")
    return ranks.astype(np.int32)


def _parameter_column(name: str, candidates: list[Keywords]) -> np.ma.MaskedArray:
    """List a parameter's settings, masked for the candidates that do not set it."""
    rows = [row for row, candidate in enumerate(candidates) if name in candidate]
    settings = [candidates[row][name] for row in rows]
    numeric = all(isinstance(setting, Number | np.bool_) for setting in settings)
    dtype = np.array(settings).dtype if numeric else object
    column = np.ma.MaskedArray(np.empty(len(candidates), dtype), mask=True)
    for row, setting in zip(rows, settings, strict=True):
        column[row] = setting
    return column
