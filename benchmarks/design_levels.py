"""The level and the power of tests of a design, in percent, with 12 clusters and with 30.

``python -m benchmarks.design_levels [words in a scenario's name] [samples]``
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline

import sklearn_concor as sc
from sklearn_concor.preprocessing import CenterWithin
from sklearn_concor.resampling import permutation_test

Rng = np.random.Generator
SIZES, SAMPLES, VISITS = (12, 30), 1000, 6
RDA, CCA = sc.RedundancyAnalysis, sc.CanonicalCorrespondenceAnalysis
PCA, MCA = sc.PrincipalComponentAnalysis, sc.MultipleCorrespondenceAnalysis
FAMD, MFA = sc.FactorAnalysisOfMixedData, sc.MultipleFactorAnalysis


@dataclass(frozen=True)
class Design:
    """Plots of six visits, which differ twice as much as their visits do.

    Attributes
    ----------
    unequal : bool
        Whether the plots have 2 to 20 visits.
    spread : float
        How much more the treated plots vary.
    treated : float
        Their share.
    weights : bool
        Whether there are survey weights, log-normal for plots and for visits.
    strata : int
        The plots in each stratum, if there are any. The strata differ as much as the plots.
    drift : bool
        Whether each plot takes a random walk.
    single : bool
        Whether there are no clusters, and five rows for each that there would be.
    """

    unequal: bool = False
    spread: float = 1.0
    treated: float = 0.5
    weights: bool = False
    strata: int = 0
    drift: bool = False
    gaps: bool = False
    single: bool = False


class Sample:
    """Plots of a design, and noise on them."""

    def __init__(self, design: Design, n_plots: int, rng: Rng) -> None:
        self.design, self.rng = design, rng
        n_plots *= 5 if design.single else 1
        sizes = np.full(n_plots, 1 if design.single else VISITS)
        if design.unequal:
            sizes = rng.permutation(np.geomspace(2, 20, n_plots).round().astype(int))
        self.plot = np.repeat(np.arange(n_plots), sizes)
        self.visit = np.concatenate(list(map(np.arange, sizes)))
        self.is_treated = (self.plot * design.treated + 1e-9) % 1 < design.treated
        self.arguments = {} if design.single else {"clusters": self.plot}
        if design.weights:
            weights = rng.lognormal(0, 0.5, n_plots)[self.plot] * rng.lognormal(0, 0.3, sum(sizes))
            self.arguments["sample_weight"] = weights
        if design.strata:
            self.arguments["strata"] = self.plot // design.strata

    def noise(self, width: int, spread: float = 1.0) -> np.ndarray:
        rng, plot = self.rng, self.plot
        values = rng.normal(size=(plot.max() + 1, width))[plot]
        within = rng.normal(0, 0.5, values.shape)
        values += (
            pd.DataFrame(within).groupby(plot).cumsum().to_numpy() if self.design.drift else within
        )
        values *= np.where(self.is_treated, spread, 1)[:, None]
        if self.design.strata:
            values += rng.normal(size=(plot.max() + 1, width))[self.arguments["strata"]]
        return values

    def test(self, model: Any, *tables: Any, count: int = 99, **options: Any) -> Any:
        model = clone(model)
        if self.design.gaps:
            *others, last = tables
            tables = (*others, pd.DataFrame(last).mask(self.rng.random(last.shape) < 0.15))
            model.set_params(handle_missing="estimate")
        options = self.arguments | options
        return permutation_test(
            model, *tables, n_permutations=count, random_state=self.rng, **options
        )


def _responses(s: Sample, signal: np.ndarray, width: int = 6) -> np.ndarray:
    return s.noise(width, s.design.spread) + signal[:, None] * np.resize([1, -1], width)


def treatment(model: Any, s: Sample, effect: float, width: int = 6) -> float:
    """A treatment of whole plots."""
    Y = _responses(s, 0.8 * effect * s.is_treated, width)
    if isinstance(model, CCA):
        Y = s.rng.poisson(np.exp(2.5 + 0.5 * Y))
    return s.test(model, s.is_treated[:, None] * 1.0, Y).p_value


def term(name: str, s: Sample, effect: float) -> float:
    """One of a treatment of whole plots and the visit, when the other has a strong effect."""
    X = pd.DataFrame({"treatment": s.is_treated, "visit": s.visit / 5}, dtype=float)
    sizes = (
        [0.8 * effect, 2] if name == "treatment" else [2, 0.25 * effect * (1 + 2 * s.design.drift)]
    )
    return s.test(RDA(1), X, _responses(s, X.to_numpy() @ sizes), by="terms").terms["p_value"][name]


def courses(as_strata: bool, s: Sample, effect: float) -> float:
    """The treatment by visit, given the plots and the visits."""
    X = pd.DataFrame({"plot": s.plot, "visit": s.visit, "both": s.is_treated * (1 + s.visit)})
    Y = _responses(s, s.visit * (0.5 + 0.2 * effect * s.is_treated))
    options = {"strata": s.plot, "clusters": None} if as_strata else {}
    return s.test(RDA(1, conditions=["plot", "visit"]), X.astype(str), Y, **options).p_value


def measurements(model: Any, s: Sample, effect: float, widths: tuple[int, int] = (3, 6)) -> float:
    """Columns of X that vary between and within the plots. Any condition, the last, acts on all."""
    X, Y = s.noise(widths[0]), s.noise(widths[1])
    Y += 0.4 * effect * X[:, :1]
    if model.conditions:
        X[:, :-1] += X[:, -1:]
        Y += X[:, -1:]
    return s.test(model, X, Y).p_value


def second_axis(model: Any, s: Sample, effect: float) -> float:
    """The second component, after a strong first one."""
    X = s.noise(3)
    Y = _responses(s, 0.4 * effect * X[:, 1]) + 1.5 * X[:, :1]
    return s.test(model, X, Y, by="components").sequential["p_value"].iloc[1]


def one_table(model: Any, s: Sample, effect: float, width: int = 6) -> float:
    """Skewed variables with a common factor. Any condition, the last, acts on all."""
    X = np.exp(0.3 * (s.noise(width) + 0.7 * effect * s.noise(1)))
    if getattr(model, "conditions", None):
        X[:, :-1] += X[:, -1:]
    if isinstance(model, MCA):
        X = np.digitize(X, [0.85, 1.2])
    if isinstance(model, FAMD):
        X = pd.DataFrame(X[:, 1:]).rename(columns=str).assign(high=np.where(X[:, 0] > 1, "y", "n"))
    if isinstance(model, MFA):
        X = X + 0.3 * s.noise(2).repeat(width // 2, axis=1)
    return s.test(model, X).p_value


def selection(within: bool, s: Sample, effect: float) -> float:
    """Five of 50 columns are selected for classes of whole plots, or of visits after centring."""
    classes, X = (s.visit % 2 if within else s.is_treated * 1), s.noise(50)
    X[:, :5] += effect * classes[:, None] * (0.3 if within else 1.3)
    steps = [CenterWithin(50)] * within + [SelectKBest(k=5), sc.Concor(1, y_kind="classes")]
    X = np.c_[X, s.plot] if within else X
    return s.test(make_pipeline(*steps), X, classes, count=19).p_value


Scenario = tuple[Callable[[Sample, float], float], Design]
EQUAL, UNEQUAL, DRIFT = Design(), Design(unequal=True), Design(drift=True)
WEIGHTED, SURVEY = Design(weights=True), Design(unequal=True, weights=True)
STRATIFIED, ROWS = Design(unequal=True, weights=True, strata=6), Design(weights=True, single=True)
PAIRS = Design(unequal=True, weights=True, strata=2)
GAPPY = Design(unequal=True, weights=True, gaps=True)
_plots, _rda = partial(treatment, RDA(1)), partial(measurements, RDA())
_pca = partial(one_table, PCA(scale=True))
SCENARIOS: dict[str, Scenario] = {
    "treatment, equal plots": (_plots, EQUAL),
    "treatment, unequal plots": (_plots, UNEQUAL),
    "treatment, twice the spread": (_plots, Design(spread=2)),
    "treatment, twice the spread in unequal plots": (_plots, Design(spread=2, unequal=True)),
    "treatment, twice the spread in a third": (_plots, Design(spread=2, treated=1 / 3)),
    "treatment, half the spread in a third": (_plots, Design(spread=0.5, treated=1 / 3)),
    "treatment, weights": (_plots, WEIGHTED),
    "treatment, weights and unequal plots": (_plots, SURVEY),
    "treatment, weights and 50 species": (partial(treatment, RDA(1), width=50), SURVEY),
    "treatment, weights and twice the spread": (_plots, Design(weights=True, spread=2)),
    "treatment, weights and twice the spread in a third": (
        _plots,
        Design(weights=True, spread=2, treated=1 / 3),
    ),
    "treatment, drift": (_plots, DRIFT),
    "treatment, pairs of plots": (_plots, Design(strata=2)),
    "treatment, gaps": (_plots, Design(gaps=True)),
    "treatment, canonical CA": (partial(treatment, CCA(1)), UNEQUAL),
    "treatment, ConcorCano": (partial(treatment, sc.ConcorCano(1)), UNEQUAL),
    "terms: treatment beside visit": (partial(term, "treatment"), DRIFT),
    "terms: visit beside treatment": (partial(term, "visit"), DRIFT),
    "terms: treatment, unequal plots": (partial(term, "treatment"), UNEQUAL),
    "terms: visit, unequal plots": (partial(term, "visit"), UNEQUAL),
    "treatment by visit, drift": (partial(courses, False), DRIFT),
    "treatment by visit, drift, plots as strata": (partial(courses, True), DRIFT),
    "treatment by visit, drift, unequal plots": (
        partial(courses, False),
        Design(drift=True, unequal=True),
    ),
    "measurements, equal clusters": (_rda, EQUAL),
    "measurements, survey": (_rda, SURVEY),
    "measurements, stratified survey": (_rda, STRATIFIED),
    "measurements, two clusters in each stratum": (_rda, PAIRS),
    "measurements, weights alone": (_rda, ROWS),
    "measurements, survey with a condition": (partial(measurements, RDA(conditions=[2])), SURVEY),
    "measurements, survey with gaps": (_rda, GAPPY),
    "measurements, Concor": (partial(measurements, sc.Concor()), SURVEY),
    "measurements, ConcorCano": (partial(measurements, sc.ConcorCano()), SURVEY),
    "measurements, Concor of 20 and 30": (
        partial(measurements, sc.Concor(), widths=(20, 30)),
        SURVEY,
    ),
    "measurements, Concor of 6 and 6": (partial(measurements, sc.Concor(), widths=(6, 6)), SURVEY),
    "measurements, RDA of 20 and 30": (partial(measurements, RDA(), widths=(20, 30)), SURVEY),
    "second axis, RDA": (partial(second_axis, RDA()), SURVEY),
    "second axis, Concor": (partial(second_axis, sc.Concor()), SURVEY),
    "one table, PCA of equal clusters": (_pca, EQUAL),
    "one table, PCA of a survey": (_pca, SURVEY),
    "one table, PCA of 25 columns": (partial(one_table, PCA(scale=True), width=25), SURVEY),
    "one table, PCA of 100 columns": (partial(one_table, PCA(scale=True), width=100), SURVEY),
    "one table, PCA of a stratified survey": (_pca, STRATIFIED),
    "one table, PCA with two clusters in each stratum": (_pca, PAIRS),
    "one table, PCA with weights alone": (_pca, ROWS),
    "one table, PCA with a condition": (partial(one_table, PCA(conditions=[5])), SURVEY),
    "one table, PCA with gaps": (_pca, GAPPY),
    "one table, MCA": (partial(one_table, MCA()), SURVEY),
    "one table, FAMD": (partial(one_table, FAMD()), SURVEY),
    "one table, MFA": (partial(one_table, MFA(partition=(3, 3))), SURVEY),
    "one table, MFA of 15 and 15": (partial(one_table, MFA(partition=(15, 15)), width=30), SURVEY),
    "Pipeline, selection between plots": (partial(selection, False), UNEQUAL),
    "Pipeline, selection with weights": (partial(selection, False), SURVEY),
    "Pipeline, selection within plots": (partial(selection, True), EQUAL),
}


def rejected(name: str, n_plots: int, effect: float, samples: int) -> float:
    """Return the share of p-values of at most 0.05."""
    p_value, design = SCENARIOS[name]
    rng = np.random.default_rng(n_plots)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        p_values = [p_value(Sample(design, n_plots, rng), effect) for _ in range(samples)]
    return float(np.mean(np.less_equal(p_values, 0.05)))


def _row(name: str, samples: int) -> str:
    samples //= 4 if "Pipeline" in name else 1
    levels = [f"{100 * rejected(name, size, 0, samples):.1f}" for size in SIZES]
    powers = [f"{100 * rejected(name, size, 1, samples // 5):.0f}" for size in SIZES]
    return f"| {name} | {' | '.join(levels + powers)} |"


def main() -> None:
    samples = next((int(word) for word in sys.argv[1:] if word.isdigit()), SAMPLES)
    words = [word for word in sys.argv[1:] if not word.isdigit()] or [""]
    names = [name for name in SCENARIOS if any(word in name for word in words)]
    print("| Scenario | Level, 12 | 30 | Power, 12 | 30 |\n|---|--:|--:|--:|--:|")
    for row in Parallel(-1, return_as="generator")(delayed(_row)(name, samples) for name in names):
        print(row, flush=True)


if __name__ == "__main__":
    main()
