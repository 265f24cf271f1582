"""Resampling: ellipses without the delta method, and tests of whether there is any link."""

from ._bootstrap import bootstrap_ellipses
from ._permutation import PermutationResult, permutation_test

__all__ = ["PermutationResult", "bootstrap_ellipses", "permutation_test"]
