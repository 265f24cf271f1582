"""How the rows were sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..rows.chunks import Chunk


@dataclass(frozen=True)
class Design:
    """Independent rows, whose weights are sampling weights if `survey`, or else repeat counts."""

    survey: bool = False

    def squared_weights(self, chunk: Chunk) -> Array:
        """Return what each row's squared influence is multiplied by."""
        return chunk.filled_weights() ** (2 if self.survey else 1)

    def resampled(self, rows: Chunk, random: np.random.Generator) -> tuple[Chunk, Design]:
        """Draw rows with replacement."""
        rows = rows.present()
        n, weights = len(rows), rows.weights
        if weights is not None and not self.survey:
            drawn = random.multinomial(round(weights.sum()), weights / weights.sum())
        else:
            drawn = np.bincount(random.integers(n, size=n), minlength=n) * rows.filled_weights()
        return replace(rows, weights=drawn.astype(np.float64)).present(), self
