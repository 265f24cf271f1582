"""Resampling: ellipses without the delta method, and tests of whether there is any link."""

from ._bootstrap import bootstrap_ellipses
from ._permutation import PermutationResult, permutation_test
from ._replicate_weights import replicate_ellipses

__all__ = ["PermutationResult", "bootstrap_ellipses", "permutation_test", "replicate_ellipses"]
