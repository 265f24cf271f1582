"""Resampling: ellipses without the delta method, tests, and the partition of variance."""

from ._bootstrap import bootstrap_ellipses
from ._constrained import variance_partition
from ._permutation import permutation_test
from ._permutation_result import PermutationResult
from ._replicate_weights import replicate_ellipses

__all__ = [
    "PermutationResult",
    "bootstrap_ellipses",
    "permutation_test",
    "replicate_ellipses",
    "variance_partition",
]
