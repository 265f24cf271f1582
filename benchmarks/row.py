"""One speed comparison, and the checks that it compares like with like."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

from .measure import Work


@dataclass
class Row:
    """One line of the table."""

    title: str
    ours: Work
    peer: Work | None = None
    peer_name: str = ""
    #: Our time may be at most this multiple of the peer's.
    most_ratio: float | None = None
    most_megabytes: float | None = None
    #: Raises unless our result and the peer's agree, or ours solves its problem.
    check: Callable[[Any, Any], None] | None = None


def same_eigenvalues(ours: Any, peer: Any) -> None:
    """prince uses a randomised SVD, which is good to a few digits."""
    assert_allclose(ours.eigenvalues_, peer.eigenvalues_, rtol=1e-4)


def has_ellipses(ours: Any, _: Any) -> None:
    """These rows leave `inference` at "auto", which must compute them."""
    assert all(np.isfinite(e.covariances).all() for e in ours.confidence_ellipses_.values())
