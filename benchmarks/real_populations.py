"""Real data sets taken as populations, and samples from them as users would draw them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn import datasets as sklearn_data

import sklearn_concor as sc
from sklearn_concor import datasets

CA, MCA = sc.CorrespondenceAnalysis, sc.MultipleCorrespondenceAnalysis
PCA = sc.PrincipalComponentAnalysis
#: Row positions, and the further arguments of `fit`.
Draw = tuple[np.ndarray, dict[str, Any]]


@dataclass(frozen=True)
class Scenario:
    """A model, the whole population's tables, and a way to sample them."""

    data: str
    method: str
    size: str
    model: Any
    tables: tuple[Any, ...]
    #: None for a table of counts, of which `size` observations are drawn.
    draw: Callable[[np.random.Generator], Draw] | None
    #: If given, these supplementary variables are judged in place of the active points.
    variables: Any = None

    def sample(self, rng: np.random.Generator) -> tuple[list[Any], Draw | None]:
        """Draw the tables of one sample."""
        if self.draw is None:
            table = self.tables[0].to_numpy()
            counts = rng.multinomial(int(self.size), table.ravel() / table.sum())
            return [self.tables[0] * 0 + counts.reshape(table.shape)], None
        drawn = self.draw(rng)
        return [table.iloc[drawn[0]] for table in self.tables], drawn


def rows(total: int, n: int, rng: np.random.Generator) -> Draw:
    return rng.integers(total, size=n), {}


def districts(schools: pd.DataFrame, n: int, stratify: bool, rng: np.random.Generator) -> Draw:
    """Draw whole districts; if `stratify`, equally many of the small, middling and large ones."""
    members = list(schools.groupby("dnum").indices.values())
    strata = np.digitize([len(own) for own in members], [4, 12]) * stratify
    chosen = np.concatenate(
        [
            rng.choice(np.flatnonzero(strata == h), n // (strata.max() + 1))
            for h in np.unique(strata)
        ]
    )
    sizes = [len(members[k]) for k in chosen]
    design = {"clusters": np.repeat(np.arange(len(chosen)), sizes)}
    if stratify:
        own = np.repeat(strata[chosen], sizes)
        design |= {"strata": own, "sample_weight": np.bincount(strata)[own] * 1.0}
    return np.concatenate([members[k] for k in chosen]), design


def by_type(schools: pd.DataFrame, n: int, rng: np.random.Generator) -> Draw:
    """Draw elementary, high and middle schools as 2 : 1 : 1."""
    members, counts = schools.groupby("stype").indices.values(), [n // 2, n // 4, n // 4]
    pairs = list(zip(members, counts, strict=True))
    weights = np.repeat([len(own) / count for own, count in pairs], counts)
    design = {"strata": np.repeat(np.arange(3), counts), "sample_weight": weights}
    return np.concatenate([rng.choice(own, count) for own, count in pairs]), design


def school_population() -> pd.DataFrame:
    """All complete rows of ``apipop``, California's schools in 2000, from R's survey package."""
    return pd.read_csv(Path(__file__).with_name("schools_population.csv.gz"))


def _resampled() -> Iterator[tuple[str, str, Any, list[Any], tuple[int, ...]]]:
    """Name each analysis, with the sizes to draw besides the data's own."""
    wine, cancer, diabetes, iris, digits, linnerud = (
        getattr(sklearn_data, f"load_{name}")(as_frame=True)
        for name in ("wine", "breast_cancer", "diabetes", "iris", "digits", "linnerud")
    )
    dune, lichen, loire = datasets.load_dune(), datasets.load_lichen(), datasets.load_loire_wines()
    schools, scaled = datasets.load_schools("stratified"), PCA(scale=True)
    yield "dune", "CA of sites", CA(sampling="rows"), [dune.species], (100,)
    yield "lichen", "CA of sites", CA(sampling="rows"), [lichen.species], (100,)
    yield "wg93", "MCA", MCA(), [datasets.load_wg93()], (50, 150)
    yield "titanic", "MCA", MCA(), [datasets.load_titanic()], (200,)
    yield "schools", "MCA", MCA(), [schools.iloc[:, -4:]], (60,)
    yield "decathlon", "PCA", scaled, [datasets.load_decathlon()], (150,)
    yield "Loire wines", "PCA", scaled, [loire.iloc[:, 2:]], (60,)
    yield "lichen soil", "PCA", scaled, [lichen.environment], (100,)
    yield "schools", "PCA", scaled, [schools.iloc[:, 2:10]], (30,)
    yield "iris", "PCA", scaled, [iris.data], (30,)
    yield "wine", "PCA", scaled, [wine.data], (50,)
    yield "breast cancer", "PCA", scaled, [cancer.data], (100,)
    yield "diabetes", "PCA", scaled, [diabetes.data], (50,)
    yield "digits", "PCA, unscaled", PCA(), [digits.data], (200,)
    yield "wg93", "specific MCA", MCA(passive=[3]), [datasets.load_wg93()], (150,)
    cca, famd = sc.CanonicalCorrespondenceAnalysis(), sc.FactorAnalysisOfMixedData()
    yield (
        "lichen",
        "canonical CA",
        cca,
        [lichen.environment[["Al", "P", "K"]], lichen.species],
        (100,),
    )
    yield "dune", "canonical CA", cca, [dune.environment[["A1", "Management"]], dune.species], (60,)
    yield "Loire wines", "FAMD", famd, [loire.iloc[:, [0, 1, 15, 21, 27, 28, 29, 30]]], (100,)
    yield "schools", "FAMD", famd, [schools.iloc[:, 2:]], (50,)
    mfa = sc.MultipleFactorAnalysis
    yield "Loire wines", "MFA", mfa(partition=(5, 3, 10, 9)), [loire.iloc[:, 2:29]], (100,)
    yield "schools", "MFA", mfa(partition=(4, 4, 4)), [schools.iloc[:, 2:]], (60,)
    cut = [wine.data.iloc[:, :5], wine.data.iloc[:, 5:]]
    yield "wine", "ConcorCano", sc.ConcorCano(), cut, (100,)
    blocks = sc.ConcorGM(x_partition=(5, 4), scale=True, n_init=1)
    yield "wine", "ConcorGM", blocks, [wine.data.iloc[:, :9], wine.data.iloc[:, 9:]], (60,)
    cut = [cancer.data.iloc[:, :10], cancer.data.iloc[:, 10:]]
    yield "breast cancer", "Concor", sc.Concor(y_partition=(10, 10), scale=True), cut, (60,)
    cut = [diabetes.data.iloc[:, :4], diabetes.data.iloc[:, 4:]]
    yield "diabetes", "ConcorReg", sc.ConcorReg(scale=True), cut, (100,)
    yield "linnerud", "Concor", sc.Concor(scale=True), [linnerud.data, linnerud.target], (60,)


def scenarios() -> list[Scenario]:
    """List every real data set at its own size and at smaller ones, and the school designs."""
    found = []
    for name, sizes in (("smoke", (100,)), ("hair_eye", (60, 200)), ("caith", (200,))):
        table = getattr(datasets, f"load_{name}")()
        for n in (table.to_numpy().sum(), *sizes):
            found.append(Scenario(name, "CA", str(n), CA(), (table,), None))
    for name, method, model, tables, sizes in _resampled():
        for n in (len(tables[0]), *sizes):
            draw = partial(rows, len(tables[0]), n)
            found.append(Scenario(name, method, str(n), model, tuple(tables), draw))
    survey = datasets.load_wg93(background=True)
    for n in (871, 150):
        answers, draw = (survey.iloc[:, :4],), partial(rows, len(survey), n)
        found.append(
            Scenario("wg93", "supplementary", str(n), MCA(), answers, draw, survey.iloc[:, 4:])
        )
    schools = school_population()
    designs = {
        "30 districts": partial(districts, schools, 30, False),
        "100 districts": partial(districts, schools, 100, False),
        "45 districts in 3 strata": partial(districts, schools, 45, True),
        "200 in 3 strata": partial(by_type, schools, 200),
    }
    for method, model, table in (
        ("PCA", PCA(scale=True, weight_kind="survey"), schools.iloc[:, 1:9]),
        ("MCA", MCA(weight_kind="survey"), schools.iloc[:, 9:12]),
    ):
        for size, draw in designs.items():
            found.append(Scenario("all schools", method, size, model, (table,), draw))
    return found


def untuned() -> list[Scenario]:
    """List populations and analyses that had no say in any constant of the default inference."""
    votes = datasets.load_ces11().select_dtypes(exclude="number").iloc[:, -5:].dropna()
    air, tastes = datasets.load_airquality().dropna().iloc[:, :4], datasets.load_chocolates()
    tastes = tastes.iloc[:, -14:]
    digits = sklearn_data.load_digits(as_frame=True).data
    cells = sklearn_data.load_breast_cancer(as_frame=True).data
    cut = [tastes.iloc[:, :6], tastes.iloc[:, 6:]]
    halves = [digits.iloc[:, :32], digits.iloc[:, 32:]]
    cases = [
        ("ces11", "MCA", MCA(), [votes], (80, 400)),
        ("airquality", "PCA", PCA(scale=True), [air], (30, 111)),
        ("chocolates", "PCA", PCA(scale=True), [tastes], (40, 150)),
        ("chocolates", "RDA", sc.RedundancyAnalysis(), cut, (100,)),
        ("digits", "Concor", sc.Concor(), halves, (100,)),
        ("breast cancer", "MFA", sc.MultipleFactorAnalysis(partition=(10,) * 3), [cells], (60,)),
    ]
    return _at_sizes(cases)


def _at_sizes(cases: list[tuple[str, str, Any, Any, tuple[int, ...]]]) -> list[Scenario]:
    return [
        Scenario(name, method, str(n), model, tuple(tables), partial(rows, len(tables[0]), n))
        for name, method, model, tables, sizes in cases
        for n in sizes
    ]


def few_districts() -> list[Scenario]:
    """List samples of so few clusters that they show where calibration ends."""
    schools, model = school_population(), PCA(scale=True)
    return [
        Scenario(
            "few schools",
            "PCA",
            f"{n} districts",
            model,
            (schools.iloc[:, 1:9],),
            partial(districts, schools, n, False),
        )
        for n in (6, 10, 16)
    ]


def with_conditions() -> list[Scenario]:
    """List redundancy analyses and fits with conditions, up to as many as no calibration mends."""
    lichen, dune, wine = (
        datasets.load_lichen(),
        datasets.load_dune(),
        sklearn_data.load_wine(as_frame=True),
    )
    soil = lichen.environment[["Al", "P", "K", "pH", "Humdepth"]]
    meadows = dune.environment[["A1", "Management", "Moisture"]].astype({"Moisture": float})
    wines = wine.data.assign(cultivar=wine.target.astype("category"))
    cells = sklearn_data.load_breast_cancer(as_frame=True).data
    rda, cca = partial(sc.RedundancyAnalysis, hellinger=True), sc.CanonicalCorrespondenceAnalysis
    cano = sc.ConcorCano(conditions=["cultivar"])
    cases = [
        ("lichen", "RDA", rda(), (soil.iloc[:, :3], lichen.species), (24, 100)),
        ("lichen", "RDA given 2", rda(conditions=[3, 4]), (soil, lichen.species), (24, 100)),
        ("dune", "canonical CA given 1", cca(conditions=[2]), (meadows, dune.species), (20, 60)),
        ("wine", "PCA given 2", PCA(scale=True, conditions=["cultivar"]), (wines,), (50,)),
        ("wine", "ConcorCano given 2", cano, (wines.iloc[:, 8:], wines.iloc[:, :5]), (100,)),
        (
            "iris",
            "PCA given 10",
            PCA(conditions=range(4, 14)),
            (_with_noise(10),),
            (30, 40, 60, 100),
        ),
        (
            "breast cancer",
            "PCA given 10",
            PCA(scale=True, conditions=range(10)),
            (cells,),
            (40, 100),
        ),
    ]
    return _at_sizes(cases)


def _with_noise(n_columns: int) -> pd.DataFrame:
    iris = sklearn_data.load_iris().data.repeat(20, axis=0)
    return pd.DataFrame(np.c_[iris, np.random.default_rng(0).normal(size=(len(iris), n_columns))])
