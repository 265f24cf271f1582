"""Resampling: ellipses without the delta method, tests, and the partition of variance."""

from ._bootstrap import bootstrap_ellipses, replicate_ellipses
from ._constrained import variance_partition
from ._permutation import permutation_test
from ._permutation_result import PermutationResult

__all__ = [
    "PermutationResult",
    "bootstrap_ellipses",
    "permutation_test",
    "replicate_ellipses",
    "variance_partition",
]
