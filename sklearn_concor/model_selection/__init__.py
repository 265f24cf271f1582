"""Choosing the partitions and the shrinkage of a two-table estimator."""

from ._proposals import propose_partitions
from ._scorers import held_out_correlation
from ._search import PartitionSearchCV

__all__ = ["PartitionSearchCV", "held_out_correlation", "propose_partitions"]
