"""What a case should give: from finite differences, and the textbook's sums over a design."""

from functools import cache

import numpy as np

from ..helpers import CA, CCA, MCA, between_clusters
from .features import CLUSTERS, EXTRA, N_PATTERNS, PATTERN, STRATA, N

STEP = 1e-6
MEMBERS = [(EXTRA["group"] == name).to_numpy() for name in sorted(set(EXTRA["group"]))]


@cache
def refits(estimand):
    """Fit the patterns with their total weights, and with each of these a little larger."""
    totals, tables = np.bincount(PATTERN, estimand.row_weights()), estimand.patterns()
    found = []
    for weights in totals * (1 + STEP * np.eye(N_PATTERNS + 1, N_PATTERNS, -1)):
        if estimand.cls is CA:
            model = estimand.model(inference=None).fit(tables[0].mul(weights, axis=0))
        else:
            model = estimand.model(inference=None, weight_kind="survey")
            model.fit(*tables, sample_weight=weights)
        if estimand.cls in (CA, CCA):
            weights = weights * tables[-1].sum(axis=1).to_numpy()
        extra = placed(model.transform(tables[0])[:, :2], weights)
        if estimand.cls is MCA:  # There they lie as active categories do.
            extra["categories"] /= np.sqrt(model.eigenvalues_)
        found.append((model._map, extra))
    return totals, found


def placed(scores, weights):
    """Put the groups at their mean scores, and the size at its correlations with them."""
    covariances = np.cov(np.c_[EXTRA["size"], scores].T, aweights=weights)
    spreads = np.sqrt(np.diag(covariances))
    return {
        "categories": np.array([np.average(scores[own], 0, weights[own]) for own in MEMBERS]),
        "features": covariances[:1, 1:] / spreads[0] / spreads[1:],
    }


@cache
def derivatives(estimand, aligned, supplementary):
    """Return each point set's centres, and their slopes in the patterns' total weights."""
    totals, found = refits(estimand)
    moved = {}
    for fitted, extra in found:
        turns, first = fitted.axes.turns_to(found[0][0].axes, aligned), 0
        for name, own in fitted.point_sets.items():
            frames = first + own.groups if fitted.scored else np.zeros(len(own.centers), int)
            first += len(own.group_names)
            points = (own.centers[:, None] @ turns[frames])[:, 0]
            if name != "rows" and not supplementary:
                moved.setdefault(name, []).append(points)
        for name, points in extra.items() if supplementary else ():
            moved.setdefault(name, []).append(points @ turns[0])
    steps = (STEP * totals)[:, None, None]
    return {name: (own[0], (np.array(own[1:]) - own[0]) / steps) for name, own in moved.items()}


def expected(case):
    """Return each point set's centres and covariances."""
    found = derivatives(case.estimand, case.aligned, case.supplementary)
    return {name: (centers, covariances(case, slopes)) for name, (centers, slopes) in found.items()}


def units(case):
    """Return each unit's weight in each pattern, and its stratum; repeat counts are written out."""
    rows, weights = np.arange(N), case.row_weights()
    if case.weights == "repeats" and not case.clusters:
        rows = np.repeat(rows, weights.astype(int))
        weights = np.ones(len(rows))
    labels = CLUSTERS[rows] if case.clusters else np.arange(len(rows))
    keys, unit = np.unique(np.c_[STRATA[rows] * case.strata, labels], axis=0, return_inverse=True)
    held = np.zeros((len(keys), N_PATTERNS))
    np.add.at(held, (unit.ravel(), PATTERN[rows]), weights)
    return held, keys[:, 0]


def has_design(case):
    return case.clusters or case.strata or case.cls is CA


def covariances(case, slopes):
    """Sum the squares of the units' totals about their strata's means."""
    held, strata = units(case)
    totals = np.tensordot(held, slopes, 1)
    if has_design(case):
        totals = between_clusters(totals, np.arange(len(totals)), strata)
    return np.einsum("kis,kit->ist", totals, totals)


def degrees_of_freedom(case):
    held, strata = units(case)
    strata = strata[held.any(axis=1)]
    return len(strata) - len(set(strata)) if has_design(case) else np.inf
