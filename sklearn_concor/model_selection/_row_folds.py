"""Fitting and scoring an estimator on the rows of a cross-validation fold."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

from ._metadata import Metadata, call_scorer
from ._splits import Split


@dataclass(frozen=True)
class RowFold:
    """One split of data in memory."""

    X: Any
    y: Any
    scorers: dict[str, Any]
    metadata: Metadata
    split: Split

    def fit(self, model: Any) -> None:
        """Fit a new estimator to the training rows."""
        if self.metadata.has_design and model.weight_kind == "frequency":
            model.weight_kind = "survey"  # With a design, fractional weights deserve no warning.
        X, y, params = self._rows("train", self.metadata.fold_fit)
        model.fit(X, y, **params)

    def score(self, model: Any, metric: str, side: str) -> Any:
        """Score the fitted estimator on the side "train" or "test"."""
        X, y, params = self._rows(side, self.metadata.score[metric])
        return call_scorer(self.scorers[metric], model, X, y, params)

    def _rows(self, side: str, params: dict[str, Any]) -> tuple[Any, Any, dict[str, Any]]:
        taken = {name: self._take(value, side) for name, value in params.items()}
        return self._take(self.X, side), self._take(self.y, side), taken

    def _take(self, data: Any, side: str) -> Any:
        """Take a side's rows, in the container they came in, of what has an entry for each row."""
        if _length(data) != _length(self.X):
            return data
        positions = self.split[side]
        if hasattr(data, "iloc") or type(data).__module__.startswith("pyarrow"):
            return data.take(positions)
        return data[positions] if hasattr(data, "shape") else [data[k] for k in positions.tolist()]


def _length(data: Any) -> int | None:
    if hasattr(data, "shape"):
        return data.shape[0] if data.shape else None
    return len(data) if isinstance(data, Sized) and not isinstance(data, str | Mapping) else None
