"""Files as people and spreadsheets save them: the clean result, or a message with the cause."""

import io
import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import SuspectDataWarning, datasets

from ..helpers import CA, CCA, FAMD, MCA, PCA, count_table, linked_tables, mixed_table, survey

SAMPLES = {
    CA: datasets.load_caith().rename(columns={"fair": "très clair"}),
    MCA: pd.DataFrame(survey(), columns=["âge", "b", "c", "d"]).map(lambda k: f"réponse {k}"),
    PCA: pd.DataFrame(linked_tables()[0].round(3), columns=["durée", *"bcdef"]),
}


def text(cls, **options):
    return SAMPLES[cls].to_csv(**{"index": cls is CA, "lineterminator": "\n"} | options)


def fit(cls, content, encoding="utf-8", **options):
    options = {"index_col": 0 if cls is CA else None, "encoding": encoding} | options
    with warnings.catch_warnings():
        warnings.simplefilter("error", SuspectDataWarning)
        return cls().fit(pd.read_csv(io.BytesIO(content.encode(encoding)), **options)).eigenvalues_


def commas(cls):
    return text(cls).split("\n")[0].count(",") * ","


@pytest.mark.parametrize("cls", SAMPLES)
def test_harmless_differences(cls):
    clean = cls().fit(SAMPLES[cls]).eigenvalues_
    for found in (
        fit(cls, text(cls), "cp1252"),
        fit(cls, text(cls), "utf-16"),
        fit(cls, text(cls, lineterminator="\r\n"), "utf-8-sig"),
        fit(cls, text(cls).replace("\n", "\n\n")),
        fit(cls, text(cls).replace(",", " , ")),
        fit(cls, text(cls, sep=";", decimal=","), sep=";", decimal=","),
        fit(cls, "Table 1\n" + text(cls), skiprows=1),
    ):
        assert_allclose(found, clean)


@pytest.mark.parametrize("cls", SAMPLES)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda cls: text(cls, sep=";", decimal=","), "sep="),
        (lambda cls: text(cls, sep="\t"), "sep="),
        (lambda cls: f"Table 1{commas(cls)}\n" + text(cls), "skiprows"),
        (lambda cls: "Table 1\n" + text(cls), "skiprows"),
        (lambda cls: text(cls) + f"{commas(cls)}\n" * 2, "dropna"),
        (lambda cls: text(cls).replace("\n", ",\n"), "Unnamed"),
    ],
    ids=["semicolons", "tabs", "title row", "bare title", "empty rows", "empty column"],
)
def test_the_cause_is_named(cls, content, message):
    with pytest.raises((ValueError, SuspectDataWarning), match=message):
        fit(
            cls,
            content(cls),
            **({"index_col": None} if content(cls).startswith("Table 1\n") else {}),
        )


def test_decimal_commas_row_labels_and_stray_spaces():
    with pytest.raises(ValueError, match="decimal=','"):
        fit(PCA, text(PCA, sep=";", decimal=","), sep=";")
    with pytest.raises(ValueError, match=r"'eye'.*index_col=0"):
        fit(CA, text(CA), index_col=None)
    with pytest.raises(SuspectDataWarning, match="index_col=0"):
        fit(PCA, text(PCA, index=True))
    with pytest.raises(SuspectDataWarning, match=r"'réponse 1 '.*str\.strip"):
        fit(MCA, text(MCA).replace("1,", "1 ,", 5))


def test_mistakes_in_mixed_tables():
    table, counts = mixed_table(), pd.DataFrame(count_table((60, 4)))
    with pytest.raises(ValueError, match=r'2 whole rows .*dropna\(how="all"\)'):
        FAMD().fit(table.reindex(range(62)))
    with pytest.raises(ValueError, match=r"'last' is empty.*dropna\(axis=1"):
        FAMD().fit(table.assign(last=float("nan")))
    with pytest.warns(SuspectDataWarning, match=r"'a' .*as text.*decimal=") as caught:
        FAMD(inference=None).fit(table.assign(a=table["a"].astype(str).str.replace(".", ",")))
    assert len(caught) == 1
    with pytest.raises(SuspectDataWarning, match=r"'all' .*total.*margins=False"):
        CCA().fit(table, counts.add_prefix("s").assign(all=counts.sum(axis=1)))
