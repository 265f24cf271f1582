"""Fitting and scoring an estimator on the rows of a cross-validation fold."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass

from .._estimators.families.two_tables import TwoTableEstimator
from .._typing import TableLike
from ._metadata import Keywords, Metadata, Scorer, Scores, call_scorer
from ._splits import Split


@dataclass(frozen=True)
class RowFold:
    """One split of data in memory."""

    X: TableLike
    y: TableLike
    scorers: dict[str, Scorer]
    metadata: Metadata
    split: Split

    def fit(self, model: TwoTableEstimator) -> None:
        """Fit a new estimator to the training rows."""
        if self.metadata.has_design and model.weight_kind == "frequency":
            model.weight_kind = "survey"  # With a design, fractional weights deserve no warning.
        X, y, params = self._rows("train", self.metadata.fold_fit)
        model.fit(X, y, **params)

    def score(self, model: TwoTableEstimator, metric: str, side: str) -> Scores:
        """Score the fitted estimator on the side "train" or "test"."""
        X, y, params = self._rows(side, self.metadata.score[metric])
        return call_scorer(self.scorers[metric], model, X, y, params)

    def _rows(self, side: str, params: Keywords) -> tuple[TableLike, TableLike, Keywords]:
        taken = {name: self._take(argument, side) for name, argument in params.items()}
        return self._take(self.X, side), self._take(self.y, side), taken

    def _take(self, data: TableLike, side: str) -> TableLike:
        """Take a side's rows, in the container they came in, of what has an entry for each row."""
        if _length(data) != _length(self.X):
            return data
        positions = self.split[side]
        if hasattr(data, "iloc") or type(data).__module__.startswith("pyarrow"):
            return data.take(positions)
        return data[positions] if hasattr(data, "shape") else [data[k] for k in positions.tolist()]


def _length(data: TableLike) -> int | None:
    if hasattr(data, "shape"):
        return data.shape[0] if data.shape else None
    return len(data) if isinstance(data, Sized) and not isinstance(data, str | Mapping) else None
