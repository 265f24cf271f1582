"""A stage is written once, and gives every method that rests on moments the right ellipses.

A small stage that no method knows of reads the rows itself, and gives a row any influence on the
moments. Conditions are built on an earlier stage, and so on that one too.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from sklearn_concor import ConcorCano, ConcorGMReg
from sklearn_concor._core.methods.canonical import Profiles
from sklearn_concor._core.rows.chunks import Chunk
from sklearn_concor._core.rows.conditions import Conditioned
from sklearn_concor._core.rows.moments import Moments, Sample, take_moments
from sklearn_concor._core.rows.stages import CompleteRows, Deviations, Stage
from sklearn_concor._core.uncertainty import delta_method
from sklearn_concor._estimators.common.access import solve_copy
from sklearn_concor._input.data import Data

from ..helpers import CCA, FAMD, MFA, PCA, assert_close, linked_tables, mixed_table

N = 40
X, Y = linked_tables(N, p=6, q=4)
CASES = {
    "PCA": (PCA(scale=True), X),
    "FAMD": (FAMD(), mixed_table(N)),
    "MFA": (MFA(partition=(3, 3)), mixed_table(N)),
    "ConcorCano": (ConcorCano(y_partition=(2, 2), scale=True, shrinkage=0.2), X, Y),
    "ConcorGMReg": (ConcorGMReg(x_partition=(3, 3), block_scaling="first_eigenvalue"), X, Y),
    "CCA": (CCA(), X[:, :3], np.abs(Y + 3)),
}


@dataclass(frozen=True)
class PairwiseMoments(Stage):
    """Each mean and covariance from the rows that observe its columns."""

    #: For each pair of columns: the share of the rows with both, and the second one's mean there.
    shares: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, rows):
        table, weights = np.hstack(rows.tables), rows.filled_weights()
        seen = np.isfinite(table)
        weighted = seen.T * weights / weights.sum()
        shares = weighted @ seen
        mean = np.nansum(weighted * table.T, axis=1) / np.diag(shares)
        centred = np.nan_to_num(table - mean)
        moments = Moments(Sample.of(rows), mean, (weighted * centred.T) @ centred / shares)
        return cls(moments, shares, weighted @ centred / shares)

    def refitted(self, rows):
        return self.of(rows)

    def centred(self, chunk):
        return np.nan_to_num(np.hstack(chunk.tables) - self.moments.mean).T

    def row_features(self, rows, features, width):
        by_mean, by_covariance = coefficients(features, width, len(self.shares))

        def write(chunk, out):
            x, seen = self.centred(chunk).T, np.isfinite(np.hstack(chunk.tables))
            d_mean = x / np.diag(self.shares)
            products = x[:, :, None] * x[:, None] - self.moments.matrix
            through_mean = d_mean[:, :, None] * self.offsets
            d_covariances = products * seen[:, :, None] * seen[:, None] / self.shares
            d_covariances -= through_mean + through_mean.swapaxes(1, 2)
            out[:-1] = by_mean @ d_mean.T + np.einsum("wjk,njk->wn", by_covariance, d_covariances)

        return write


def coefficients(features, width, d):
    """Read off the features as linear functions of the mean and of the covariances."""

    def evaluate(for_mean, for_covariances):
        out = np.empty((width, for_mean.shape[1]))
        features(Deviations(for_mean, for_covariances), out)
        return out

    units = np.eye(d)
    pairs = (units[:, :, None] + units[:, None]).reshape(d, -1)
    of_pairs, of_units = evaluate(0 * pairs, pairs).reshape(-1, d, d), evaluate(0 * units, units)
    return evaluate(units, 0 * units), (of_pairs - of_units[:, None] - of_units[..., None]) / 2


def staged(problem, gaps, condition):
    """Give a prepared problem other rows and another stage, and leave its method alone."""
    first, *others = (np.array(table, dtype=float) for table in problem.chunk.tables)
    if gaps:
        first[::9, 0] = np.nan
    if condition:
        first = np.c_[X[:, -1] + np.random.default_rng(1).normal(size=N), first]
    rows = Chunk((first, *others))
    width = sum(table.shape[1] for table in rows.tables)
    if isinstance(problem.stage, Profiles):
        stage = Profiles.of(rows, width)
    else:
        stage = PairwiseMoments.of(rows) if gaps else CompleteRows(take_moments(rows, width))
    return replace(problem, rows=rows, stage=Conditioned.of(stage, np.arange(width) < condition))


STAGES = {"condition": (False, True), "gaps": (True, False), "both": (True, True)}


@pytest.mark.parametrize(
    ("name", "stages"),
    [(name, stages) for name in CASES for stages in STAGES if name != "CCA"]
    + [("CCA", "condition")],
)
def test_ellipses_through_any_stage_match_finite_differences(name, stages):
    estimator, *tables = CASES[name]
    plain = solve_copy(estimator, Data(*tables))[1]
    problem = staged(plain.problem, *STAGES[stages])
    solution = problem.solve(2, complete=True)
    assert not np.allclose(solution.map.values, plain.map.values)

    def points(weights):
        rows = replace(problem.chunk, weights=weights)
        refitted = problem.with_rows(rows, problem.design).solve(2).map
        return np.vstack(list(refitted.turned_to(solution.map.axes, False).values()))

    step = 1e-4
    slopes = np.array([points(1 + row) - points(1 - row) for row in step * np.eye(N)]) / (2 * step)
    covariances = delta_method(solution).points
    stacked = np.vstack([covariances[name] for name in solution.map.points])
    assert_close(stacked, np.einsum("ips,ipt->pst", slopes, slopes), 1e-6)
