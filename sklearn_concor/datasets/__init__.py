"""Small public data sets, shipped with the package."""

from importlib.resources import files

import pandas as pd
from sklearn.utils import Bunch

from .._input.parameters.scalars import check_choice

__all__ = [
    "load_airquality",
    "load_caith",
    "load_ces11",
    "load_chocolates",
    "load_decathlon",
    "load_dune",
    "load_hair_eye",
    "load_lichen",
    "load_loire_wines",
    "load_napping",
    "load_nutrimouse",
    "load_personality",
    "load_schools",
    "load_smoke",
    "load_titanic",
    "load_wg93",
]


def load_hair_eye() -> pd.DataFrame:
    """Load the hair and eye colours of 592 students (Snee 1974).

    Returns
    -------
    pandas.DataFrame of shape (4, 4)
        Counts, with hair colours as rows.
    """
    return _read("hair_eye", index_col=0).rename_axis(columns="eye")


def load_caith() -> pd.DataFrame:
    """Load the eye and hair colours of 5,387 people in Caithness, Scotland (Fisher 1940).

    Returns
    -------
    pandas.DataFrame of shape (4, 5)
        Counts, with eye colours as rows.
    """
    return _read("caith", index_col=0).rename_axis(columns="hair")


def load_smoke() -> pd.DataFrame:
    """Load a fictional table of 193 employees by staff group and smoking (Greenacre 1984).

    Returns
    -------
    pandas.DataFrame of shape (5, 4)
        Counts. The rows are senior and junior managers, senior and junior employees, and
        secretaries.
    """
    return _read("smoke", index_col=0).rename_axis(columns="smoking")


def load_titanic(*, aggregated: bool = False) -> pd.DataFrame:
    """Load the class, sex, age and fate of the 2,201 people on the Titanic (Dawson 1995).

    Parameters
    ----------
    aggregated : bool, default=False
        Whether to give one row per combination, with its count in a column ``Freq``.

    Returns
    -------
    pandas.DataFrame of shape (2201, 4), or (32, 5) if aggregated
        Columns ``Class``, ``Sex``, ``Age`` and ``Survived``.
    """
    table = _read("titanic")
    if aggregated:
        return table
    counts = table.pop("Freq")
    return table.loc[table.index.repeat(counts)].reset_index(drop=True)


def load_wg93(*, background: bool = False) -> pd.DataFrame:
    """Load four questions on attitudes to science, put to 871 people in West Germany.

    From the International Social Survey Programme of 1993, as selected in the R package ca.

    Parameters
    ----------
    background : bool, default=False
        Whether to add ``sex`` and ``edu`` (education), as categories, and the ``age`` class as a
        number from 1 to 6.

    Returns
    -------
    pandas.DataFrame of shape (871, 4) or (871, 7)
        Columns ``A`` to ``D``, each on a scale from 1 to 5.
    """
    answers = _read("wg93")
    if not background:
        return answers
    return answers.join(_read("wg93_background").astype({"sex": "category", "edu": "category"}))


def load_ces11() -> pd.DataFrame:
    """Load 2,231 answers to the 2011 Canadian Election Study, with their sampling weights.

    By Fournier, Cutler, Soroka and Stolle, distributed by the Institute for Social Research,
    York University, as selected in the R package carData.

    Returns
    -------
    pandas.DataFrame of shape (2231, 7)
        ``province``, ``gender``, ``education``, ``urban``, the importance of ``religion``, whether
        to ``ban_abortion``, and a ``weight`` that scales the sample to the adult population.
    """
    scales = {
        "education": ["lessHS", "HS", "somePS", "college", "bachelors", "higher"],
        "religion": ["not", "notvery", "somewhat", "very"],
    }
    dtypes = {name: pd.CategoricalDtype(levels, ordered=True) for name, levels in scales.items()}
    return _read("ces11").astype(dtypes)


def load_schools(sample: str = "clustered") -> pd.DataFrame:
    """Load a sample of Californian schools, with their Academic Performance Index of 2000.

    These are ``apiclus2`` and ``apistrat`` of the R package survey.

    Parameters
    ----------
    sample : {"clustered", "stratified"}, default="clustered"
        126 schools in 40 sampled districts, ``dnum``; or 200 sampled by their type, ``stype``.

    Returns
    -------
    pandas.DataFrame of shape (126, 14) or (200, 14)
        The district, the sampling weight ``pw``, the index ``api00``, seven percentages that
        describe pupils, parents and teachers, and four categorical columns.
    """
    check_choice("sample", sample, ("clustered", "stratified"))
    return _read(f"schools_{sample}")


def load_dune() -> Bunch:
    """Load the plants of 20 Dutch dune meadows (Jongman, ter Braak and van Tongeren 1987).

    As in the R package vegan.

    Returns
    -------
    Bunch
        ``species``, the cover classes of 30 species; and ``environment``, the thickness of the
        ``A1`` horizon and the categories ``Moisture``, ``Management``, ``Use`` and ``Manure``.
    """
    environment = _read("dune_environment", index_col=0)
    categories = dict.fromkeys(environment.columns[1:], "category")
    return Bunch(species=_read("dune", index_col=0), environment=environment.astype(categories))


def load_lichen() -> Bunch:
    """Load the vegetation of 24 lichen pastures (Väre, Ohtonen and Oksanen 1995).

    These are ``varespec`` and ``varechem`` of the R package vegan.

    Returns
    -------
    Bunch
        ``species``, the cover of 44 species; and ``environment``, 14 properties of the soil.
    """
    return Bunch(
        species=_read("lichen", index_col=0), environment=_read("lichen_soil", index_col=0)
    )


def load_loire_wines() -> pd.DataFrame:
    """Load a tasting panel's mean scores for 21 Loire wines (INRA Angers).

    As in the R package FactoMineR.

    Returns
    -------
    pandas.DataFrame of shape (21, 31)
        The categories ``Label`` and ``Soil``, then blocks of 5, 3, 10, 9 and 2 scores: odour at
        rest, look, odour after shaking, taste and overall judgement.
    """
    wines = _read("loire_wines", index_col=0).rename(index=str.strip)
    return wines.astype({"Label": "category", "Soil": "category"})


def load_napping() -> pd.DataFrame:
    """Load ten Loire wines, each placed on a sheet by eleven assessors (Pagès 2005).

    As in the R package SensoMineR.

    Returns
    -------
    pandas.DataFrame of shape (10, 22)
        The coordinates ``X1`` and ``Y1`` on the first assessor's sheet, and so on.
    """
    return _read("napping", index_col=0)


def load_chocolates() -> pd.DataFrame:
    """Load six chocolates, each rated twice by 29 assessors (Agrocampus Rennes).

    This is ``sensochoc`` of the R package SensoMineR.

    Returns
    -------
    pandas.DataFrame of shape (348, 18)
        One row for each tasting: its ``Panelist``, ``Session``, ``Rank`` in the order of serving
        and ``Product``, then 14 ratings from 0 to 10.
    """
    return _read("chocolates")


def load_decathlon() -> pd.DataFrame:
    """Load 41 decathlons of the 2004 Olympic Games and Décastar, as in the R package FactoMineR.

    Returns
    -------
    pandas.DataFrame of shape (41, 10)
        Seconds or metres in each event.
    """
    return _read("decathlon", index_col=0)


def load_airquality() -> pd.DataFrame:
    """Load New York's air quality on 153 days of 1973, with missing values (Chambers et al. 1983).

    As in R's package datasets.

    Returns
    -------
    pandas.DataFrame of shape (153, 6)
        ``Ozone``, missing on 37 days, ``Solar.R`` (radiation), missing on 7, ``Wind``, ``Temp``,
        and the ``Month`` and ``Day`` as numbers.
    """
    return _read("airquality")


def load_personality() -> pd.DataFrame:
    """Load 2,800 people's answers to 25 personality items (Revelle, Wilt and Rosenthal 2010).

    This is ``bfi`` of the R package psych, from the SAPA project.

    Returns
    -------
    pandas.DataFrame of shape (2800, 28)
        Five items each of agreeableness (``A1`` to ``A5``), conscientiousness (``C``), extraversion
        (``E``), neuroticism (``N``) and openness (``O``), from 1, very inaccurate, to 6, very
        accurate, with missing values. Some are worded in reverse. Then ``gender``, 1 for men and 2
        for women; ``education``, from 1 to 5; and ``age``.
    """
    return _read("personality")


def load_nutrimouse() -> Bunch:
    """Load genes and fatty acids in the livers of 40 mice (Martin et al. 2007).

    As in the R package mixOmics.

    Returns
    -------
    Bunch
        ``genes``, the expression of 120 genes; ``lipids``, the percentages of 21 fatty acids; and
        ``design``, with one of five kinds of ``diet``, and the ``genotype``: ``wt``, the wild type,
        or ``ppar``, which lacks the receptor PPAR-alpha. Four mice have each combination.
    """
    tables = {name: _read(f"nutrimouse_{name}") for name in ("genes", "lipids")}
    return Bunch(**tables, design=_read("nutrimouse_design").astype("category"))


def _read(name: str, index_col: int | None = None) -> pd.DataFrame:
    with files(__name__).joinpath("data").joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, index_col=index_col)
