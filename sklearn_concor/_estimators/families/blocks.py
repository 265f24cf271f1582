"""What the estimators that solve a partitioned SVD share."""

from typing import TypeVar

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._core.methods.concor.problem import ConcorProblem, ConcorSolution
from ..._core.methods.svdbip.problem import SVDBipProblem, SVDBipSolution
from ..._core.partitioned.blocks import block_norms, owners
from ..._core.partitioned.uncertainty import BlockUncertainty
from ..._input.parameters.partitions import Partition
from ..._messages import listing, name_components, warn
from ..._results import doubts
from ..._results.advice import Doubt
from ..._results.fitted_map import Estimates, FittedMap, PointSet
from ..._results.summaries import block_column
from ...exceptions import DegenerateComponentWarning
from ..common.base import Estimator, Prepared, Summaries

_Problem = TypeVar("_Problem", bound=ConcorProblem | SVDBipProblem)
_Solution = TypeVar("_Solution", bound=ConcorSolution | SVDBipSolution)


def block_points(
    labels: pd.Index, centers: Array, blocks: Partition, statistics: dict[str, Array]
) -> PointSet:
    """Describe one side's points."""
    groups, names = owners(list(blocks.values())), list(blocks)
    return PointSet.of(labels, centers, statistics | block_column(groups, names), groups, names)


class BlockEstimator(Estimator[_Problem, _Solution, BlockUncertainty]):
    """Base of the methods with two sides, each cut into blocks."""

    #: The signed links, (r, kx, ky).
    _links: Array
    #: Further columns for the table of links, each (kx, ky, r).
    _link_statistics: dict[str, Array]

    def _store_links(self, solution: _Solution) -> None:
        """Store the signed links, and the most that each pair of blocks has to give."""
        decomposition = solution.decomposition
        self._links = decomposition.links
        norms = block_norms(decomposition.matrix, decomposition.rows, decomposition.columns)
        self._pair_totals = norms**2

    def _linked_map(
        self, solution: _Solution, sides: dict[str, PointSet], scored: str, links: Estimates
    ) -> FittedMap:
        """Describe the map, once the links are stored."""
        totals = solution.map.values
        scree = Estimates("link", totals, most=links.most * self._pair_totals.size)
        shares = divide(totals, self._pair_totals.sum())
        return FittedMap(sides, scree, shares, links, solution.map.axes, scored=scored)

    def _check_solution(
        self, prepared: Prepared[_Problem], solution: _Solution, infer: bool
    ) -> None:
        doubts.check_convergence(solution.decomposition)
        self._warn_blocks(
            {side: ~linked for side, linked in self._linked().items()},
            "The link is zero for {}, so the axes are arbitrary and the ellipses NaN. Ask for "
            "fewer components, or leave out a block that is unrelated to the other side.",
        )

    def _check_uncertainty(self, uncertainty: BlockUncertainty) -> None:
        turns = uncertainty.turns
        self._warn_blocks(
            {side: np.isnan(turns[side]) & linked for side, linked in self._linked().items()},
            "Other axes are tied with those of {}, or these depend on an arbitrary one, so the "
            "ellipses are NaN. Ask for fewer components, or use shrinkage if the fit is perfect.",
        )

    def _doubts(self, prepared: Prepared[_Problem], uncertainty: BlockUncertainty) -> list[Doubt]:
        problem, sides = prepared.problem, self._map.point_sets
        concerns = doubts.weak_links(self._map.scree.values, np.sqrt(uncertainty.values))
        for side, ranks in zip(sides, problem.ranks, strict=True):
            name, blocks = side.removesuffix("s"), sides[side].group_names
            concerns += doubts.loose_blocks(
                uncertainty.turns[side], name, blocks, problem.procrustes
            )
            if problem.procrustes:
                concerns += doubts.rigid_blocks(ranks, prepared.r, name, blocks)
        return concerns

    def _jump_doubts(
        self, solution: _Solution, jumps: Array, errors: BlockUncertainty
    ) -> list[Doubt]:
        if not solution.decomposition.may_have_rivals():
            return []
        problem = solution.problem
        seen = doubts.jumping_axes(jumps, self._map.axes, problem.procrustes)
        can_align = not problem.procrustes and self.n_components_ > 1
        if seen or can_align or problem.record is None:
            return seen
        return doubts.hidden_rivals(errors.turns.values())

    def _linked(self) -> dict[str, Array]:
        """Flag, for each side, the axes (n_blocks, r) that have a link."""
        first, second = self._map.point_sets
        return {first: np.any(self._links, axis=2).T, second: np.any(self._links, axis=1).T}

    def _warn_blocks(self, flags: dict[str, Array], message: str) -> None:
        """Warn, if any axis is flagged, with their components and blocks in place of ``{}``."""
        places = []
        for side, flagged in flags.items():
            if flagged.any():
                names = self._map.point_sets[side].group_names
                blocks = listing(names[k] for k in np.flatnonzero(flagged.any(axis=1)))
                components = name_components(np.flatnonzero(flagged.any(axis=0)))
                places.append(f"{components} in {side.removesuffix('s')} block {blocks}")
        if places:
            warn(message.format(" and ".join(places)), DegenerateComponentWarning)

    def _further_tables(self) -> Summaries:
        return {"links": self._link_table}

    def _link_table(self, level: float) -> pd.DataFrame:
        squares = np.moveaxis(self._links**2, 0, -1)
        columns = self._map.links.columns(level)
        columns["share"] = divide(squares, self._map.scree.values)
        columns["share_of_pair"] = divide(squares, self._pair_totals[..., None])
        columns |= self._link_statistics
        flat = {name: column.ravel() for name, column in columns.items()}
        return pd.DataFrame(flat, index=self._map.pair_index())
