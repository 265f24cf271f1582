"""Small public data sets, shipped with the package."""

from importlib.resources import files
from typing import Any

import pandas as pd

__all__ = ["load_caith", "load_ces11", "load_hair_eye", "load_smoke", "load_titanic", "load_wg93"]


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
    return table.loc[table.index.repeat(table.pop("Freq"))].reset_index(drop=True)


def load_wg93() -> pd.DataFrame:
    """Load four questions on attitudes to science, put to 871 people in West Germany.

    From the International Social Survey Programme of 1993, as selected in the R package ca.

    Returns
    -------
    pandas.DataFrame of shape (871, 4)
        Columns ``A`` to ``D``, each on a scale from 1 to 5.
    """
    return _read("wg93")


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
    table = _read("ces11")
    scales = {
        "education": ["lessHS", "HS", "somePS", "college", "bachelors", "higher"],
        "religion": ["not", "notvery", "somewhat", "very"],
    }
    return table.astype({name: pd.CategoricalDtype(s, ordered=True) for name, s in scales.items()})


def _read(name: str, **options: Any) -> pd.DataFrame:
    with files(__name__).joinpath("data").joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, **options)
