"""What the estimators that solve a partitioned SVD share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.arrays import Array, divide
from .._core.block_uncertainty import BlockUncertainty
from .._core.blocks import owners
from .._core.partitioned import Solution, block_norms
from .._input.blocks import check_convergence
from .._input.partitions import Partition
from .._messages import listing, name_components, warn
from ..exceptions import DegenerateComponentWarning
from . import doubts
from .base import Estimator, point_set
from .summaries import estimate_columns


def block_points(labels: pd.Index, axes: Array, blocks: Partition) -> Bunch:
    """Describe one side's points."""
    return point_set(labels, axes.T, owners(list(blocks.values())), list(blocks))


class BlockEstimator(Estimator):
    """Base of the methods with two sides, each cut into blocks."""

    def _store_solution(
        self, solution: Solution, sides: dict[str, Bunch], one_x_block: bool, most: float = np.inf
    ) -> None:
        """Store the links; with `one_x_block`, `cov2_` has no axis for the first side."""
        self._point_sets = sides
        self._links = solution.links
        self._pair_totals = block_norms(solution.matrix, solution.rows, solution.columns) ** 2
        squares = solution.squares()
        self.cov2_ = squares[0] if one_x_block else squares
        self.n_components_ = len(solution.links)
        totals = squares.sum(axis=(0, 1))
        shares = divide(totals, self._pair_totals.sum())
        self._scree = Bunch(
            name="link", values=totals, shares=shares, errors=None, most=most * squares[..., 0].size
        )
        check_convergence(solution)
        self._warn_blocks(
            [~linked for linked in self._linked()],
            "The link is zero for {}, so the axes are arbitrary and the ellipses NaN. Ask for "
            "fewer components, or leave out a block that is unrelated to the other side.",
        )

    def _store_covariances(self, found: BlockUncertainty) -> None:
        points = dict(zip(self._point_sets, found.points, strict=True))
        self._store_ellipses(points, found.links.reshape(self.cov2_.shape))
        self._scree.errors = np.sqrt(found.totals)

    def _store_uncertainty(self, found: BlockUncertainty, more_doubts: Sequence[str] = ()) -> None:
        """Store the covariances, and warn about those that are missing or doubtful."""
        self._store_covariances(found)
        self._warn_blocks(
            [np.isnan(t) & linked for t, linked in zip(found.turns, self._linked(), strict=True)],
            "Other axes are tied with those of {}, or these depend on an arbitrary one, so the "
            "ellipses are NaN. Ask for fewer components, or use shrinkage if the fit is perfect.",
        )
        found_doubts = doubts.near_zero(self._scree["values"], self._scree.errors)
        for (side, own), turns in zip(self._point_sets.items(), found.turns, strict=True):
            found_doubts += doubts.loose_blocks(turns, side.removesuffix("s"), own.group_names)
        doubts.warn_doubts([*found_doubts, *more_doubts])

    def _linked(self) -> list[Array]:
        """Flag, for each side, the axes (n_blocks, r) that have a link."""
        return [np.any(self._links, axis=other).T for other in (2, 1)]

    def _is_nonzero(self, points: str) -> Array:
        return self._linked()[list(self._point_sets).index(points)][self._point_sets[points].groups]

    def _warn_blocks(self, flags: list[Array], message: str) -> None:
        places = []
        for (side, points), flagged in zip(self._point_sets.items(), flags, strict=True):
            if flagged.any():
                names = [points.group_names[k] for k in np.flatnonzero(flagged.any(axis=1))]
                components = name_components(np.flatnonzero(flagged.any(axis=0)))
                places.append(f"{components} in {side.removesuffix('s')} block {listing(names)}")
        if places:
            warn(message.format(" and ".join(places)), DegenerateComponentWarning)

    def _point_diagnostics(self, points: str) -> dict[str, Any]:
        own = self._point_sets[points]
        return {"block": pd.Index(own.group_names, tupleize_cols=False)[own.groups].to_numpy()}

    def _further_tables(self) -> dict[str, Any]:
        return {"links": self._link_table}

    def _link_table(self, level: float) -> pd.DataFrame:
        squares = np.moveaxis(self._links**2, 0, -1)
        errors = getattr(self, "cov2_standard_errors_", None)
        columns = estimate_columns(
            "link", self.cov2_, errors, level, self._scree.most / self._pair_totals.size
        )
        columns["share"] = divide(squares, self._scree["values"])
        columns["share_of_pair"] = divide(squares, self._pair_totals[..., None])
        levels = [pd.Index(p.group_names, tupleize_cols=False) for p in self._point_sets.values()]
        index = pd.MultiIndex(
            [*levels, range(1, self.n_components_ + 1)],
            np.indices(squares.shape).reshape(3, -1),
            names=[*(f"{side.removesuffix('s')}_block" for side in self._point_sets), "component"],
        )
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=index)
