"""Resampling: ellipses without the delta method, tests, stability, and shares of variance."""

from ._bootstrap import bootstrap_ellipses, replicate_ellipses
from ._constrained import variance_partition
from ._permutation import permutation_test
from ._permutation_result import PermutationResult
from ._stability import selection_stability

__all__ = [
    "PermutationResult",
    "bootstrap_ellipses",
    "permutation_test",
    "replicate_ellipses",
    "selection_stability",
    "variance_partition",
]
