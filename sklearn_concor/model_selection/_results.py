"""The trials of a search, gathered as `GridSearchCV` reports them."""

from collections import Counter
from numbers import Number
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from .._core.arrays import Array
from .._messages import warn
from ._trials import Trial


def report_failures(trials: list[Trial], error_score: Any) -> None:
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
    candidates: list[dict[str, Any]], trials: list[Trial], metrics: list[str]
) -> dict[str, Any]:
    """Tabulate trials that come candidate after candidate."""

    def by_candidate(values: list[Any]) -> Array:
        return np.array(values, dtype=np.float64).reshape(len(candidates), -1)

    results = _summary("fit_time", by_candidate([trial.fit_time for trial in trials]))
    results |= _summary("score_time", by_candidate([trial.score_time for trial in trials]))
    for name in dict.fromkeys(name for candidate in candidates for name in candidate):
        results[f"param_{name}"] = _parameter_column(name, candidates)
    results["params"] = candidates
    for metric in metrics:
        for side in trials[0].scores:
            key = f"{side}_{metric}"
            scores = by_candidate([trial.score(side, metric) for trial in trials])
            results |= {f"split{split}_{key}": column for split, column in enumerate(scores.T)}
            results |= _summary(key, scores)
            means = results[f"mean_{key}"]
            if not np.isfinite(means).all():
                warn(f"One or more of the {side} scores are non-finite: {means}", UserWarning)
            if side == "test":
                results[f"rank_{key}"] = _ranks(means)
    return results


def _summary(key: str, values: Array) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):
        return {f"mean_{key}": values.mean(axis=1), f"std_{key}": values.std(axis=1)}


def _ranks(means: Array) -> Array:
    """Rank the highest first, and NaN last."""
    ranks: Array = rankdata(np.where(np.isnan(means), np.inf, -means), method="min")
    return ranks.astype(np.int32)


def _parameter_column(name: str, candidates: list[dict[str, Any]]) -> np.ma.MaskedArray:
    """List a parameter's values, masked for the candidates that do not set it."""
    values = {row: candidate[name] for row, candidate in enumerate(candidates) if name in candidate}
    numeric = all(isinstance(value, Number | np.bool_) for value in values.values())
    dtype = np.array(list(values.values())).dtype if numeric else object
    column = np.ma.MaskedArray(np.empty(len(candidates), dtype), mask=True)
    for row, value in values.items():
        column[row] = value
    return column
