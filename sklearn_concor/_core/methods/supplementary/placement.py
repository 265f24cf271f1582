"""The places of supplementary variables, as a function of their joint moments with the scores.

Everything follows from ``cov(t, z)``, which a row changes by ``t z + cov(x, z)·da``. The second
term, the uncertainty of the axes, comes from the active problem's own derivative.
"""

from collections.abc import Iterable

import numpy as np

from ...arrays import Array, as_dense, divide
from ...maps import Map, where_varying
from ...rows.chunks import Chunk, chunk_size
from ...sampling.delta import unit_features
from ...sampling.influence import Changes, Jacobian
from ...sampling.reference import test_value
from ..shared.scoring import ScoreChanges
from .covariances import Covariances, active_rows
from .problem import JointSolution


def place(joint: JointSolution) -> tuple[Map, Jacobian]:
    """Put categories at their mean scores, and numeric variables at their correlations.

    The links are the correlation ratios and the squared correlations.
    """
    layout, active = joint.problem.layout, joint.active.map
    parts = list(map(_Placement, joint.parts))
    estimates = ((part.correlations, part.means, part.spreads) for part in parts)
    correlations, means, spreads = _joined(joint, estimates)
    points = layout.point_sets(where_varying(correlations, spreads), means)
    points = dict(reversed(points.items()))

    def jacobian(changes: Changes) -> Changes:
        moved, pairs = changes["scores"], zip(parts, changes["parts"], strict=True)
        *of_points, links = _joined(joint, (part.changes(direct, moved) for part, direct in pairs))
        changes = layout.point_sets(*of_points)
        if moved.rotation is not None:
            for name, by_axis in points.items():
                changes[name] -= moved.rotation @ np.nan_to_num(by_axis)
        return changes | {"links": layout.by_variable(links)}

    frames = {name: np.full(axes.shape[1], joint.problem.block) for name, axes in points.items()}
    centers = {name: by_axis.T for name, by_axis in points.items()}
    links = layout.by_variable(correlations**2).T
    return Map(centers, links, active.values, active.axes, active.frames and frames), jacobian


def test_values(joint: JointSolution) -> Array:
    """Return the categories' test values, (n_categories, r).

    For plain rows that is how many standard deviations a category's mean lies from that of a
    random group.
    """
    (values,) = _joined(joint, ((_Placement(part).test_values(),) for part in joint.parts))
    values = values[:, joint.problem.layout.is_indicator].T
    return values if joint.problem.design.shows_variance else values * np.nan


def optimism(joint: JointSolution) -> Array:
    """Return the part of each mean score, (n_categories, r), that comes from fitting its rows.

    To first order that is what they would lose, were each placed by a fit without its unit.
    """
    problem, scoring = joint.problem, joint.scoring
    of_rows, totals = unit_features(joint.of_scores, active_rows(problem.chunk), problem.design)
    of_clusters = None if totals is None else scoring.changes(totals).reported

    def term(chunk: Chunk) -> tuple[Array, Array]:
        active = active_rows(chunk)
        if of_clusters is None:
            moved = scoring.changes(of_rows(active)).reported
        else:
            moved = of_clusters[chunk.units]
        shifts = np.einsum("ksd,kd->ks", moved, as_dense(scoring.columns(active)))  # eq:optimism
        masses = chunk.filled_weights() * (1.0 if scoring.masses is None else scoring.masses(chunk))
        members = np.asarray(chunk.tables[-1]).T * masses
        return members @ shifts, members.sum(axis=1, keepdims=True)

    size = chunk_size(max(joint.of_scores.width, problem.layout.width))
    return divide(*problem.chunk.sum(term, size))[problem.layout.is_indicator]


def _joined(joint: JointSolution, by_part: Iterable[tuple[Array, ...]]) -> list[Array]:
    """Join the parts' arrays of each kind along their last axes, in the order of the variables."""
    owners = [part.variables[part.layout.owner] for part in joint.problem.parts]
    order = np.argsort(np.concatenate(owners), kind="stable")
    return [np.concatenate(kind, axis=-1)[..., order] for kind in zip(*by_part, strict=True)]


class _Placement:
    """The correlations and the mean scores, (r, q), of one part's coded columns."""

    def __init__(self, covariances: Covariances) -> None:
        self.covariances = covariances
        moments, with_scores = covariances.moments, covariances.with_scores
        #: A numeric variable's variance, and a category's share.
        self.spreads = np.where(
            covariances.part.layout.is_indicator, np.maximum(moments.means, 0), moments.of_variables
        )
        self._to_correlation = divide(1.0, np.sqrt(moments.of_scores * self.spreads))
        #: For a category, its part of the correlation ratio.
        self.correlations = with_scores * self._to_correlation
        self._lengths = covariances.scoring.lengths[:, None]
        self.means = divide(self._lengths * with_scores, self.spreads, np.nan)

    def test_values(self) -> Array:
        """Test each indicator's correlation with each score."""
        covariances = self.covariances
        if not covariances.part.layout.is_indicator.any():
            return self.correlations * np.nan
        rest = np.where(covariances.moments.of_variables > 0, np.maximum(1 - self.spreads, 0), 0)
        return test_value(divide(self.correlations, np.sqrt(rest)), covariances.effective_rows())

    def changes(self, features: Array, moved: ScoreChanges) -> tuple[Array, Array, Array]:
        """Return the changes, (K, r, q), of the correlations, the means and the unaligned links."""
        moments, with_scores = self.covariances.moments, self.covariances.with_scores
        direct, spreads, squares = self.covariances.split(features)
        direct = direct.reshape(-1, *with_scores.shape)
        growth = divide(spreads, self.spreads)[:, None]

        # From here on, `moved` holds the changes' covariances with the variables and the scores.
        moved = moved.times(np.hstack([moments.x_with_variables, moments.x_with_scores]))
        q = with_scores.shape[1]

        def correlation_changes(change: Array) -> Array:
            scores = squares + 2 * np.einsum("kss->ks", change[..., q:])
            shrinking = (growth + divide(scores[..., None], moments.of_scores)) / 2
            return (direct + change[..., :q]) * self._to_correlation - self.correlations * shrinking

        totals = self._lengths * (direct - with_scores * growth)  # eq:category-influence
        totals += moved.reported[..., :q]
        on_axes = correlation_changes(moved.on_axes)
        if moved.standard is moved.on_axes:
            aligned = on_axes
        elif self.covariances.is_complete:
            aligned = correlation_changes(moved.standard)
        else:
            # Scores that are not exactly uncorrelated and standard do not turn as their points do.
            of_scores = self.covariances.scoring.weights @ moments.x_with_scores
            turns = (moved.on_axes - moved.standard)[..., q:]
            aligned = on_axes - turns @ np.linalg.pinv(of_scores) @ self.correlations
        return aligned, divide(totals, self.spreads), 2 * self.correlations * on_axes
