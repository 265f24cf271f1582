"""What a case should give: from finite differences, and the textbook's sums over a design."""

from functools import cache

import numpy as np
import pandas as pd

from ..helpers import CA, CCA, MCA
from .features import CLUSTERS, EXTRA, N_PATTERNS, PATTERN, STRATA, N

STEP = 1e-6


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
    members = [EXTRA["group"] == name for name in sorted(set(EXTRA["group"]))]
    covariances = np.cov(np.c_[EXTRA["size"], scores].T, aweights=weights)
    spreads = np.sqrt(np.diag(covariances))
    return {
        "categories": np.array([np.average(scores[own], 0, weights[own]) for own in members]),
        "features": covariances[:1, 1:] / spreads[0] / spreads[1:],
    }


def expected(case):
    """Return each point set's centres and covariances."""
    totals, found = refits(case.estimand)
    moved = {}
    for fitted, extra in found:
        turns, first = fitted.axes.turns_to(found[0][0].axes, case.aligned), 0
        for name, own in fitted.point_sets.items():
            frames = first + own.groups if fitted.scored else np.zeros(len(own.centers), int)
            first += len(own.group_names)
            points = (own.centers[:, None] @ turns[frames])[:, 0]
            if name != "rows" and not case.supplementary:
                moved.setdefault(name, []).append(points)
        for name, points in extra.items() if case.supplementary else ():
            moved.setdefault(name, []).append(points @ turns[0])
    return {
        name: (
            own[0],
            covariances(case, (np.array(own[1:]) - own[0]) / (STEP * totals)[:, None, None]),
        )
        for name, own in moved.items()
    }


def units(case):
    """Return each observation's row, weight, unit and stratum; repeat counts are written out."""
    rows, weights = np.arange(N), case.row_weights()
    if case.weights == "repeats" and not case.clusters:
        rows = np.repeat(rows, weights.astype(int))
        weights = np.ones(len(rows))
    unit = CLUSTERS[rows] if case.clusters else np.arange(len(rows))
    return pd.DataFrame(
        {"row": rows, "weight": weights, "unit": unit, "stratum": STRATA[rows] * case.strata}
    )


def has_design(case):
    return case.clusters or case.strata or case.cls is CA


def covariances(case, slopes):
    """Sum the squares of the units' totals about their strata's means."""
    table = units(case)
    terms = slopes[PATTERN[table["row"]]].reshape(len(table), -1) * table[["weight"]].to_numpy()
    totals = pd.DataFrame(terms).groupby([table["stratum"], table["unit"]]).sum()
    if has_design(case):
        strata = totals.groupby(level=0)
        sizes = strata.transform("size")
        totals = (totals - strata.transform("mean")).mul(np.sqrt(sizes / (sizes - 1)), axis=0)
    totals = totals.to_numpy().reshape(len(totals), *slopes.shape[1:])
    return np.einsum("kis,kit->ist", totals, totals)


def degrees_of_freedom(case):
    held = units(case).query("weight > 0")
    count = len(held.groupby(["stratum", "unit"])) - held["stratum"].nunique()
    return count if has_design(case) else np.inf
