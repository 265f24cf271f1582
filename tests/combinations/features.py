"""The table of features. A new feature adds a row to `FEATURES`.

The rows are copies of a few patterns, so that a fit depends on them through the patterns' total
weights alone, and finite differences in those few give every row's influence.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_concor import Calibration, Concor, ConcorCano, ConcorGM, ConcorGMReg, ConcorReg, SVDBip

from ..helpers import (
    CA,
    CCA,
    ESTIMATORS,
    FAMD,
    MANY_BLOCKS,
    MCA,
    MFA,
    PCA,
    RDA,
    TAKE_CONDITIONS,
    TAKE_GAPS,
    TWO_TABLES,
    WEIGHTED,
    linked_tables,
)

N_PATTERNS, N = 14, 80
RNG = np.random.default_rng(0)
#: The last pattern is in one row, of a positive weight.
PATTERN = np.r_[N_PATTERNS - 1, RNG.permutation(np.arange(N - 1) % (N_PATTERNS - 1))]
REPEATS, SAMPLING = RNG.integers(1, 5, N), RNG.lognormal(5, 0.5, N)
CLUSTERS, STRATA = RNG.permutation(N) % 20, RNG.permutation(N) % 3
#: A subpopulation that lacks a whole stratum, two whole clusters and some other rows.
INSIDE = (
    ((STRATA[0] + 1) % 3 != STRATA) & (abs(CLUSTERS - CLUSTERS[0]) != 1) & (np.arange(N) % 9 != 4)
)
# Survey weights differ from the counts row by row, but give each pattern the same share, inside the
# subpopulation and outside. The two kinds then have one estimand, which is refitted once.
CELLS = 2 * PATTERN + INSIDE
SAMPLING *= 60 * np.bincount(CELLS, REPEATS)[CELLS] / np.bincount(CELLS, SAMPLING)[CELLS]
EXTRA = pd.DataFrame(
    {"group": np.resize(["ten", "five", "twenty"], N_PATTERNS), "size": RNG.normal(size=N_PATTERNS)}
)
EXTRA["partly known"] = (EXTRA["size"] ** 2).mask(EXTRA.index % 6 == 3)


#: The fields that change the patterns.
OF_TABLES = "categories", "rare", "gaps", "conditions", "hellinger", "polychoric"


@dataclass(frozen=True)
class Case:
    """An estimator with the features that are switched on."""

    cls: type
    scaled: bool = False
    categories: bool = False
    rare: bool = False
    passive: bool = False
    gaps: bool = False
    conditions: bool | str = False
    hellinger: bool = False
    rotation: str | None = None
    unnormalised: bool = False
    polychoric: bool = False
    weights: str | None = None
    zeros: bool = False
    clusters: bool = False
    strata: bool = False
    aligned: bool = False
    calibrated: bool | str = False
    wide: bool = False
    supplementary: bool = False
    question: str | None = None
    container: str = "pandas"
    pickled: bool = False
    share: bool = False
    cut_by_function: bool = False
    panel: bool = False
    one_by_one: bool = False
    sparse: bool = False
    classifier: bool = False
    wide_gaps: bool = False
    names: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self):
        if (self.passive and self.cls is not MCA) or self.question in ("centroids", "reread"):
            object.__setattr__(self, "categories", True)
        if self.question == "stability":
            object.__setattr__(self, "sparse", True)
        if self.unnormalised and not self.rotation:
            object.__setattr__(self, "rotation", "varimax")

    def __str__(self):
        return f"{self.cls.__name__}: {' + '.join(self.names)}"

    @property
    def estimand(self):
        """The case without whatever leaves the estimates alone."""
        kept = self.only(*OF_TABLES, "scaled", "passive", "zeros", "rotation", "unnormalised")
        counts = self.counts_rows and self.weights == "repeats" and not self.clusters
        return replace(kept, weights="repeats" if counts else self.weights and "survey")

    @property
    def counts_rows(self):
        """Whether their number sets the shrinkage of gaps, or the rule for empty cells."""
        return self.gaps or self.polychoric

    @property
    def is_turned(self):
        """Whether refits are matched by Procrustes' rotation."""
        return self.aligned and not self.rotation

    @property
    def inference(self):
        return {False: "delta", True: Calibration(19), "auto": "auto"}[self.calibrated]

    def only(self, *fields):
        """Switch off all other fields, so that cases which agree in these share a cached result."""
        return Case(self.cls, **{name: getattr(self, name) for name in fields})

    def model(self, **more):
        cls, params = self.cls, {"alignment": "procrustes" if self.aligned else "axes"}
        if cls is CA:
            params["sampling"] = "rows"
        if cls is MFA:
            params["partition"] = (2, 2)
        if cls is SVDBip:
            params["column_partition"] = (2, 2)
        if cls in MANY_BLOCKS:
            params |= {"x_partition": (2, 2), "n_init": 1, "tol": 1e-12}
        if self.cut_by_function:
            params["partition" if cls is MFA else "x_partition"] = half_of
        if self.weights:
            params["weight_kind"] = self.weights
        if self.passive:
            params["passive"] = {"a": [0]} if cls is MCA else {"b": ["mid"]}
        if self.gaps:
            params["handle_missing"] = "estimate"
        if self.conditions:
            params["conditions"] = ["batch"]
        if self.conditions == "flags":
            params["conditions"] = pd.Series({name: name == "batch" for name in [*"dcba", "batch"]})
        if self.hellinger:
            params["hellinger"] = True
        if self.rotation:
            params |= {"rotation": self.rotation, "kaiser_normalization": not self.unnormalised}
        if self.polychoric:
            params["correlation"] = "polychoric"
        if self.sparse:
            params["x_keep"] = 1 if cls is ConcorGM else 2
        if self.scaled:
            params |= SCALINGS[cls]
        return cls(2, **params | more)

    def patterns(self):
        """Return the tables, with one row for each pattern."""
        return patterns(self.only(*OF_TABLES))

    def row_weights(self):
        weights = {None: np.ones(N), "repeats": REPEATS * 1.0, "survey": SAMPLING}[self.weights]
        return weights * INSIDE if self.zeros else weights

    def design(self):
        design = {"sample_weight": self.row_weights()} if self.weights or self.zeros else {}
        design |= {"clusters": CLUSTERS} if self.clusters else {}
        return design | ({"strata": STRATA} if self.strata else {})


def half_of(name):
    return int(name > "b")


@cache
def patterns(case):
    X, Y = linked_tables(N_PATTERNS, 4, 3, seed=2)
    X, Y = pd.DataFrame(X, columns=list("abcd")), pd.DataFrame(Y, columns=list("uvw"))
    is_last = np.arange(N_PATTERNS) == N_PATTERNS - 1
    if case.cls is MCA or case.polychoric:
        X = X.apply(pd.qcut, q=3, labels=False)
    if case.cls is CA:
        X = X.rank()
    if case.categories:
        X["b"] = pd.qcut(X["b"], 3, ["low", "mid", "high"])
    if case.rare and case.cls is MCA:
        X["d"] = X["d"].mask(is_last, 9)
    elif case.rare and case.categories:
        X["b"] = X["b"].cat.add_categories("rare").mask(is_last, "rare")
    elif case.rare:
        X["d"] = 0.3 * is_last
    if case.conditions:
        X.insert(1, "batch", np.where(np.arange(N_PATTERNS) % 4 < 2, "early", "late"))
    if case.cls is CCA or case.hellinger:
        Y = Y.rank()
    if case.gaps:
        X["a"], X["b"] = X["a"].drop(2), X["b"].drop(5)
        Y.loc[5, list("uvw") if case.hellinger else "u"] = np.nan
    return [X, Y][: 1 + (case.cls in (CCA, RDA, *TWO_TABLES))]


SCALINGS = {
    CA: {"scaling": "standard"},
    MCA: {"scaling": "standard"},
    PCA: {"scale": True},
    RDA: {"scale": True},
    MFA: {"scale": False},
} | {cls: {"scale": True, "block_scaling": "first_eigenvalue"} for cls in TWO_TABLES}


class Feature(NamedTuple):
    """Who takes a feature, and the field of `Case` that it sets."""

    takers: list[type]
    field: str
    value: object = True


OF_ROWS = [CA, *WEIGHTED]
FEATURES = {
    "repeat counts": Feature(WEIGHTED, "weights", "repeats"),
    "survey weights": Feature(WEIGHTED, "weights", "survey"),
    "zero weights": Feature(WEIGHTED, "zeros"),
    "clusters": Feature(OF_ROWS, "clusters"),
    "strata": Feature(OF_ROWS, "strata"),
    "calibration": Feature(ESTIMATORS, "calibrated"),
    "the default inference": Feature(ESTIMATORS, "calibrated", "auto"),
    "wide data": Feature([PCA, FAMD, Concor], "wide"),
    "alignment": Feature(ESTIMATORS, "aligned"),
    "categories": Feature([MCA, CCA, FAMD, MFA, *TWO_TABLES, RDA], "categories"),
    "rare category": Feature(OF_ROWS, "rare"),
    "passive category": Feature([MCA, FAMD, MFA], "passive"),
    "gaps": Feature(TAKE_GAPS, "gaps"),
    "scaling": Feature(list(SCALINGS), "scaled"),
    "polars": Feature(ESTIMATORS, "container", "polars"),
    "odd Arrow types": Feature(ESTIMATORS, "container", "arrow"),
    "R's NA": Feature(TAKE_GAPS, "container", "R"),
    "dask": Feature(WEIGHTED, "container", "dask"),
    "supplementary": Feature(OF_ROWS, "supplementary"),
    "pickle": Feature(ESTIMATORS, "pickled"),
    "conditions": Feature(TAKE_CONDITIONS, "conditions"),
    "conditions by named flags": Feature(TAKE_CONDITIONS, "conditions", "flags"),
    "hellinger": Feature([RDA], "hellinger"),
    "varimax": Feature([PCA], "rotation", "varimax"),
    "oblimin": Feature([PCA], "rotation", "oblimin"),
    "no Kaiser normalisation": Feature([PCA], "unnormalised"),
    "skewed items": Feature([PCA], "question", "skewed"),
    "polychoric correlations": Feature([PCA], "polychoric"),
    "figure of loadings": Feature([CA, PCA, FAMD, Concor], "question", "loadings"),
    "difference of points": Feature(ESTIMATORS, "question", "points"),
    "difference of groups": Feature(OF_ROWS, "question", "groups"),
    "reordered categories": Feature([MCA, CCA, FAMD, MFA, ConcorCano, RDA], "question", "reread"),
    "a remembered design": Feature([CA, MCA, PCA, CCA, Concor], "question", "dropped"),
    "diagnostics": Feature(OF_ROWS, "question", "diagnostics"),
    "test of components": Feature(OF_ROWS, "question", "components"),
    "all arrangements": Feature([CCA, RDA, Concor], "question", "arrangements"),
    "test of a Pipeline": Feature(OF_ROWS, "question", "pipeline"),
    "centring within groups": Feature([PCA, RDA, Concor], "question", "centred"),
    "later eigenvalues": Feature([CA, MCA, PCA, FAMD, MFA, CCA, RDA], "question", "later"),
    "test of terms": Feature([CCA, RDA], "question", "terms"),
    "variance partition": Feature([CCA, RDA], "question", "partition"),
    "share of the inertia": Feature([CA, MCA, PCA, FAMD, MFA], "share"),
    "partition by a function": Feature([MFA, *MANY_BLOCKS], "cut_by_function"),
    "sampled blocks": Feature([MFA], "panel"),
    "importances": Feature([CCA, RDA, *TWO_TABLES], "question", "importances"),
    "reconstruction": Feature([FAMD, MFA], "question", "reconstruction"),
    "centroids": Feature([CCA, RDA, ConcorReg, ConcorGMReg], "question", "centroids"),
    "figure of blocks": Feature([MFA], "question", "blocks"),
    "held-out scores": Feature(OF_ROWS, "question", "held out"),
    "report, plotly figures and tidy tables": Feature(
        [CA, SVDBip, MCA, PCA, CCA, MFA, Concor, ConcorGM], "question", "report"
    ),
    "the ways of many components": Feature([MCA, PCA, FAMD, MFA, *TWO_TABLES], "one_by_one"),
}
#: These have checks of their own, in place of finite differences, and so join no mixture.
OF_SIGNATURES = {
    "sparse weights": Feature([Concor, ConcorGM], "sparse"),
    "stability of a selection": Feature([Concor, ConcorGM], "question", "stability"),
    "classifier": Feature([ConcorGM], "classifier"),
    "gaps in a wide table": Feature([PCA, FAMD, MFA, Concor, RDA], "wide_gaps"),
}
FEATURES |= OF_SIGNATURES


#: Features with tables of their own, and the questions that they answer. The others are about
#: estimates and covariances, which these leave alone.
QUESTIONS = {
    "wide": ["groups", "report"],
    "classifier": ["report"],
    "wide_gaps": ["components", "stability", "report"],
}
#: Fields that exclude each other, or of which one implies the other.
APART = [
    {"wide", "sparse"},
    *({"wide_gaps", other} for other in ("wide", "gaps", "polychoric", "panel", "share")),
    {"wide_gaps", "cut_by_function"},
]


def is_checked(one, two):
    if one.field == two.field or {one.field, two.field} in APART:
        return False
    question, other = (one, two) if one.field == "question" else (two, one)
    return question.field != "question" or question.value in QUESTIONS.get(
        other.field, [question.value]
    )


def pairs():
    """List every pair of features, for every estimator that takes both."""
    return [
        Case(cls, **{one.field: one.value, two.field: two.value}, names=(first, second))
        for cls in ESTIMATORS
        for (first, one), (second, two) in combinations(FEATURES.items(), 2)
        if cls in one.takers and cls in two.takers and is_checked(one, two)
    ]


def mixtures():
    """Draw a few cases with about half of all the features that an estimator takes."""
    rng, cases = np.random.default_rng(1), []
    for cls in ESTIMATORS * 3:
        names = [name for name, own in FEATURES.items() if cls in own.takers]
        names = [name for name in names if name not in OF_SIGNATURES and rng.random() < 0.5]
        names = [name for name in names if name != "wide data" or len(cases) >= 2 * len(ESTIMATORS)]
        chosen = {FEATURES[name].field: name for name in rng.permutation(names).tolist()}
        settings = {field: FEATURES[name].value for field, name in chosen.items()}
        cases.append(Case(cls, **settings, names=tuple(chosen.values())))
    return cases
