"""Scikit-learn's linear discriminant analysis, kept in a form that can do without some scores."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from .._core.arrays import Array, divide

#: Up to this many observations, repeated rows are written out.
_MOST_WRITTEN_OUT = 10**6
#: The least variance within the classes, as a share of a score's whole variance.
_LEAST_WITHIN = 1e-10


@dataclass(frozen=True)
class Discriminant:
    """Normal classes with one covariance matrix.

    Attributes
    ----------
    scale : ndarray of shape (n_scores,)
        Takes the scores to the standard units of the others.
    means : ndarray of shape (n_classes, n_scores)
    """

    scale: Array
    priors: Array
    means: Array
    covariance: Array

    @classmethod
    def of(
        cls,
        scores: Array,
        classes: Array,
        weights: Array | None,
        repeat: bool,
        priors: Array | None,
    ) -> Discriminant:
        """Fit to centred scores. The `priors` have no part in pooling the covariances."""
        weights = np.ones(len(scores)) if weights is None else weights
        shares = np.bincount(classes, weights) / weights.sum()
        scale = divide(1.0, np.sqrt(np.average(scores**2, axis=0, weights=weights)))
        if repeat and weights.sum() <= _MOST_WRITTEN_OUT:
            rows = np.repeat(np.arange(len(scores)), np.rint(weights).astype(int))
            scores, classes = scores[rows], classes[rows]
        else:
            scores = _with_weighted_moments(scores, classes, weights)
        # Ledoit and Wolf's estimate, which is made for each class, is zero for two rows.
        shrinkage = "auto" if np.bincount(classes).max() > 2 else 0.5
        with warnings.catch_warnings():  # A class of one row has a mean, and adds no covariance.
            warnings.filterwarnings("ignore", "Only one sample available")
            lda = LinearDiscriminantAnalysis("lsqr", shrinkage=shrinkage, priors=shares)
            lda.fit(scores * scale, classes)
        covariance = lda.covariance_ + _LEAST_WITHIN * np.eye(len(scale))
        return cls(scale, shares if priors is None else priors, lda.means_, covariance)

    def log_odds(self, scores: Array, known: Array) -> Array:
        """Return each class's log probability, but for a constant, given the `known` scores."""
        odds = np.empty((len(scores), len(self.priors)))
        patterns, members = np.unique(known, axis=0, return_inverse=True)
        for number, used in enumerate(patterns):
            rows, means = members.ravel() == number, self.means[:, used]
            slopes = np.linalg.solve(self.covariance[np.ix_(used, used)], means.T)  # eq:classes
            standard = scores[np.ix_(rows, used)] * self.scale[used]
            odds[rows] = standard @ slopes - np.sum(means.T * slopes, axis=0) / 2
        return odds + np.log(self.priors)


def _with_weighted_moments(scores: Array, classes: Array, weights: Array) -> Array:
    """Move the rows of each class to its weighted mean and, to first order, covariances."""
    moved = np.empty_like(scores)
    for rows in (classes == k for k in np.unique(classes)):
        relative = weights[rows] / weights[rows].mean()
        mean = np.average(scores[rows], axis=0, weights=relative)
        offsets = (scores[rows] - mean) * np.sqrt(relative)[:, None]
        moved[rows] = mean + offsets - offsets.mean(axis=0)
    return moved
