"""Tables that can be analysed, but are probably not what was meant."""

import re
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from sklearn_concor import (
    Calibration,
    Concor,
    ConcorReg,
    DoubtfulEllipsesWarning,
    SuspectDataWarning,
    datasets,
    supplementary,
)

from ..helpers import (
    CCA,
    FAMD,
    MCA,
    MFA,
    PCA,
    assert_same_fit,
    example,
    linked_tables,
    mixed_table,
    survey,
)

LICHEN, MIXED = datasets.load_lichen(), mixed_table(200)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("cls", [PCA, FAMD, MFA, Concor])
def test_a_row_of_totals(cls, first):
    model, data = example(cls)
    frames = [pd.DataFrame(table + 10) for table in data]
    for frame in frames:
        frame.loc["Total"] = frame.sum().round(1)
    with pytest.warns(SuspectDataWarning, match=r"'Total' of X .*total.*margins=False"):
        model.fit(*(frame[::-1] if first else frame for frame in frames))
    left_out = clone(model).fit(*frames, sample_weight=np.r_[np.ones(60), 0])
    assert_same_fit(left_out, model.fit(*(frame.drop("Total") for frame in frames)))


def test_a_row_of_totals_beside_categories():
    with pytest.warns(SuspectDataWarning, match=r"Row 200 of X .*total.*Drop it"):
        FAMD().fit(pd.concat([MIXED, MIXED.sum(numeric_only=True).to_frame(200).T]))


@pytest.mark.parametrize("dtype", [bool, int])
@pytest.mark.parametrize("model", [FAMD(), MFA()], ids=repr)
def test_dummies_in_a_mixed_table(model, dtype):
    dummies = pd.get_dummies(MIXED, dtype=dtype)
    for table in (dummies, dd.from_pandas(dummies, npartitions=2)):
        with pytest.warns(SuspectDataWarning, match=r"'u_a', 'u_b', 'u_c' .*from_dummies"):
            model.fit(table)
    undone = dummies.iloc[:, :4].join(pd.from_dummies(dummies.iloc[:, 4:], sep="_"))
    assert_allclose(model.fit(undone).eigenvalues_, clone(model).fit(MIXED).eigenvalues_)


@pytest.mark.parametrize("model", [MCA(), FAMD(), MFA(partition=(2, 2))], ids=repr)
def test_questions_that_are_skipped_together(model):
    answers = pd.DataFrame(survey(400)).astype("category")
    answers.iloc[:40, 1:] = np.nan
    with pytest.warns(
        SuspectDataWarning, match=r"missing answers of 1, 2, 3 .*handle_missing=.*fillna"
    ):
        model.fit(answers)
    labelled = answers.astype(object).fillna("no answer").astype(str)
    assert_allclose(clone(model).fit(labelled).eigenvalues_, model.eigenvalues_)
    assert MCA(handle_missing="passive").fit(answers).summary("categories").index.size == 12


@pytest.mark.parametrize("cls", [FAMD, CCA])
def test_a_word_among_a_spreadsheets_numbers(cls):
    frame = MIXED.assign(age=(np.arange(200) % 40).astype(object))
    frame.loc[3, "age"] = "unknown"
    with pytest.warns(SuspectDataWarning, match=r"'age' .*as text.*'unknown'.*to_numeric"):
        cls().fit(frame, np.exp(linked_tables(200)[1] / 4))


def test_species_first():
    counts = np.random.default_rng(0).poisson(3, (24, 12))
    for X, y in ((LICHEN.species, LICHEN.environment), (counts, LICHEN.environment[["Al", "pH"]])):
        with pytest.warns(SuspectDataWarning) as caught:
            CCA(inference=None).fit(X, y)
        (warning,) = caught
        assert re.search(r"swapped.*fit\(environment, species\)", str(warning.message))
        CCA(inference=None).fit(y, X)


@pytest.mark.parametrize("inference", ["delta", Calibration(19)])
@pytest.mark.parametrize("y", [np.repeat(["a", "b"], 30), np.repeat([0, 1], 30)])
def test_noise_that_separates_classes(y, inference):
    X, model = (
        np.random.default_rng(0).normal(size=(60, 100)),
        Concor(scale=True, inference=inference),
    )
    with pytest.warns(DoubtfulEllipsesWarning, match="permutation_test"):
        model.fit(X, y)
    X[:30, :40] += 1.5
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    assert not any("permutation_test" in str(own.message) for own in caught)


@pytest.mark.parametrize("chosen", [["u", "v"], [0, 1], [True, True, False, False, False, False]])
@pytest.mark.parametrize("cls", [FAMD, MFA, CCA])
def test_codes_can_be_named_as_categories(cls, chosen):
    coded, y = (
        MIXED.assign(u=MIXED["u"].cat.codes, v=MIXED["v"].cat.codes),
        np.exp(MIXED[["a", "b", "c"]] / 4),
    )
    fill = SimpleImputer(strategy="most_frequent"), ["u", "v"]
    first = make_column_transformer(fill, remainder="passthrough", verbose_feature_names_out=False)
    pipeline = make_pipeline(first, cls(categorical_features=chosen)).set_output(transform="pandas")
    expected = cls().fit(MIXED[list("uvabcd")], y)
    assert_same_fit(pipeline.fit(coded, y)[-1], expected)
    assert_allclose(pipeline.transform(coded), expected.transform(MIXED[list("uvabcd")]))


def test_no_categories_and_bad_choices():
    coded = MIXED.assign(u=MIXED["u"].cat.codes.astype("category")).drop(columns="v")
    assert_same_fit(FAMD(categorical_features=None).fit(coded), FAMD().fit(coded.astype(float)))
    for chosen, message in [
        ("u", "a list of"),
        (["w"], "refers to 'w'"),
        ([True], "1 flags for 5"),
    ]:
        with pytest.raises(ValueError, match=message):
            FAMD(categorical_features=chosen).fit(coded)


def test_errors_name_the_true_cause():
    soil, species = LICHEN.environment[["Al", "P", "K"]], LICHEN.species
    cca, regression = CCA().fit(soil, species), ConcorReg().fit(soil, species)
    amounts = pd.DataFrame({"total": [" ", *np.linspace(1, 900, 6000).astype(str)], "a": 1.0})
    for action, message in [
        (lambda: CCA().fit(soil, species.T), "pass y.T"),
        (lambda: CCA().fit(soil, species - 1), "do not centre.*ConcorReg"),
        (lambda: cca.score(soil, species - 1), "do not centre"),
        (lambda: supplementary(cca, soil, species, soil[["P"]]), "variables come before y"),
        (lambda: supplementary(cca, soil, soil["P"] * np.inf, species), "infinity"),
        (lambda: Concor(2).fit(soil, np.arange(24) % 3), 'y_kind="classes"'),
        (
            lambda: FAMD().fit(soil.assign(day=pd.date_range("2020", periods=24).date)),
            "'day' .*dates.*convert it",
        ),
        (lambda: FAMD().fit(amounts), "'total' .*as text.*' '.*to_numeric"),
        (lambda: regression.transform(soil.assign(P=np.nan)), "empty.*handle_missing"),
        (lambda: regression.score(soil.assign(P=np.nan), species), "empty.*handle_missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            action()
