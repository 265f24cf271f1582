"""What the estimators that solve a partitioned SVD share."""

from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._core.partitioned.blocks import owners
from ..._core.partitioned.solver import block_norms
from ..._core.partitioned.uncertainty import BlockUncertainty
from ..._input.parameters.partitions import Partition
from ..._messages import listing, name_components, warn
from ..._results import doubts
from ..._results.advice import Doubt
from ..._results.doubts import check_convergence
from ..._results.fitted_map import Estimates, FittedMap, PointSet
from ..._results.summaries import block_column
from ...exceptions import DegenerateComponentWarning
from ..common.base import Estimator, Prepared


def block_points(
    labels: pd.Index, centers: Array, blocks: Partition, statistics: dict[str, Array]
) -> PointSet:
    """Describe one side's points."""
    groups, names = owners(list(blocks.values())), list(blocks)
    return PointSet.of(labels, centers, statistics | block_column(groups, names), groups, names)


class BlockEstimator(Estimator):
    """Base of the methods with two sides, each cut into blocks."""

    #: Further columns for the table of links, each (kx, ky, r).
    _link_statistics: dict[str, Array]

    def _linked_map(
        self, solution: Any, sides: dict[str, PointSet], scored: str, links: Estimates
    ) -> FittedMap:
        """Store the signed links, and describe the map."""
        found, totals = solution.decomposition, solution.map.values
        self._links = found.links
        self._pair_totals = block_norms(found.matrix, found.rows, found.columns) ** 2
        scree = Estimates("link", totals, links.most * self._pair_totals.size)
        shares = divide(totals, self._pair_totals.sum())
        return FittedMap(sides, scree, shares, links, solution.map.axes, scored=scored)

    def _check_solution(self, prepared: Prepared, solution: Any, infer: bool) -> None:
        check_convergence(solution.decomposition)
        self._warn_blocks(
            {side: ~linked for side, linked in self._linked().items()},
            "The link is zero for {}, so the axes are arbitrary and the ellipses NaN. Ask for "
            "fewer components, or leave out a block that is unrelated to the other side.",
        )

    def _doubts(self, prepared: Prepared, found: BlockUncertainty) -> list[Doubt]:
        self._warn_blocks(
            {side: np.isnan(found.turns[side]) & linked for side, linked in self._linked().items()},
            "Other axes are tied with those of {}, or these depend on an arbitrary one, so the "
            "ellipses are NaN. Ask for fewer components, or use shrinkage if the fit is perfect.",
        )
        result = doubts.weak_links(self._map.scree.values, np.sqrt(found.values))
        procrustes = prepared.problem.procrustes
        for (side, own), ranks in zip(
            self._map.point_sets.items(), prepared.problem.ranks, strict=True
        ):
            name = side.removesuffix("s")
            result += doubts.loose_blocks(found.turns[side], name, own.group_names, procrustes)
            if procrustes:
                result += doubts.rigid_blocks(ranks, prepared.r, name, own.group_names)
        return result

    def _can_jump(self, solution: Any) -> bool:
        return bool(solution.decomposition.may_have_rivals())

    def _linked(self) -> dict[str, Array]:
        """Flag, for each side, the axes (n_blocks, r) that have a link."""
        flags = (np.any(self._links, axis=other).T for other in (2, 1))
        return dict(zip(self._map.point_sets, flags, strict=True))

    def _warn_blocks(self, flags: dict[str, Array], message: str) -> None:
        places = []
        for side, flagged in flags.items():
            if flagged.any():
                names = self._map.point_sets[side].group_names
                blocks = listing(names[k] for k in np.flatnonzero(flagged.any(axis=1)))
                components = name_components(np.flatnonzero(flagged.any(axis=0)))
                places.append(f"{components} in {side.removesuffix('s')} block {blocks}")
        if places:
            warn(message.format(" and ".join(places)), DegenerateComponentWarning)

    def _further_tables(self) -> dict[str, Any]:
        return {"links": self._link_table}

    def _link_table(self, level: float) -> pd.DataFrame:
        squares, columns = np.moveaxis(self._links**2, 0, -1), self._map.links.columns(level)
        columns["share"] = divide(squares, self._map.scree.values)
        columns["share_of_pair"] = divide(squares, self._pair_totals[..., None])
        columns |= self._link_statistics
        flat = {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame(flat, index=self._map.pair_index())
