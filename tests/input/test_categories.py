"""Surveys as users bring them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import OneHotEncoder

from sklearn_concor import SuspectDataWarning

from ..helpers import MCA, assert_same_fit, survey

CODES = survey()
CLEAN = MCA().fit(CODES)


def answers(*levels):
    """The survey with its first variables' levels renamed."""
    frame = pd.DataFrame(CODES, columns=list("abcd"))
    for name, own in zip("abcd", levels, strict=False):
        frame[name] = np.fromiter(own, dtype=object)[frame[name]]
    return frame


def test_categories_are_keyed_by_variable_and_level():
    frame = answers(["b__c", "c", "d"], ["c", "d", "e", "f"]).rename(columns={"b": "a__b"})
    model = MCA().fit(frame)
    assert_same_fit(model, CLEAN)
    assert {("a", "b__c"), ("a__b", "c"), ("a", "c")} <= set(
        model.confidence_ellipses_.categories.labels
    )


def test_categories_are_those_of_one_hot_encoder():
    frame = answers(["z", np.nan, "m"]).astype({"b": float, "c": bool})
    for found, expected in zip(
        MCA().fit(frame).categories_, OneHotEncoder().fit(frame).categories_, strict=True
    ):
        assert pd.Index(found).equals(pd.Index(expected))
        assert found.dtype == expected.dtype


def test_unused_levels_are_ignored_and_order_is_kept():
    frame, order = answers(["low", "mid", "high"]), ["none", "low", "mid", "high"]
    polars = pl.DataFrame({name: frame[name].tolist() for name in frame}).cast(
        {"a": pl.Enum(order)}
    )
    for table in (frame.astype({"a": pd.CategoricalDtype(order, ordered=True)}), polars):
        model = MCA().fit(table)
        assert model.categories_[0].tolist() == order[1:]
        assert_same_fit(model, CLEAN)


def test_integer_codes_match_floats():
    floats = CODES.astype(float)
    floats[0, 0] = np.nan
    with pytest.warns(SuspectDataWarning, match=r"\(0, nan\)"):
        assert_array_equal(CLEAN.transform(floats)[1:], CLEAN.transform(CODES)[1:])


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_every_kind_of_missing_value_is_one_category(dtype):
    frame = answers(["x", "y", None])
    gaps = np.flatnonzero(CODES[:, 0] == 2)
    frame["a"] = frame["a"].astype(object)
    frame.loc[gaps[::3], "a"], frame.loc[gaps[1::3], "a"] = pd.NA, np.nan
    frame = frame.astype({"a": dtype})
    model = MCA().fit(frame)
    assert_same_fit(model, CLEAN)
    assert_allclose(model.transform(frame), CLEAN.transform(CODES))
    assert pd.isna(model.summary("categories").index[2][1])
    with pytest.raises(ValueError, match=r"missing.*'a'.*handle_missing"):
        MCA(handle_missing="error").fit(frame)
    with pytest.raises(ValueError, match=r"missing.*'a'"):
        MCA(handle_missing="error").fit(frame.dropna()).transform(frame)


def test_numbers_mixed_with_text():
    frame = answers([2, 10, "refused"])
    for table in (frame, frame.to_numpy().tolist()):
        model = MCA().fit(table)
        assert model.categories_[0].tolist() == [2, 10, "refused"]
        assert_same_fit(model, CLEAN)


def test_unseen_categories_count_as_the_origin():
    rows = np.array([[9, 9, 9, 9], [0, 9, 9, 9]])
    with pytest.warns(SuspectDataWarning, match=r'unknown.*\(0, 9\).*handle_unknown="ignore"'):
        assert_allclose(CLEAN.transform(rows), [[0, 0], CLEAN.components_[:, 0] / 4])
    assert np.isfinite(MCA(handle_unknown="ignore").fit(CODES).transform(rows)).all()
    with pytest.raises(ValueError, match=r'unknown.*\(0, 9\).*handle_unknown="ignore"'):
        MCA(handle_unknown="error").fit(CODES).transform(rows)


@pytest.mark.parametrize(
    "levels", [["Yes", "yes", "yes "], [1, "1", "x"], ["No.", "No", "x"], ["é", "e\u0301", "x"]]
)
def test_near_duplicates_are_kept_apart_with_a_warning(levels):
    with pytest.warns(SuspectDataWarning, match=r"Column 'a'.*str\.strip") as caught:
        assert len(MCA().fit(answers(levels)).categories_[0]) == 3
    assert all(repr(level) in str(caught[0].message) for level in levels[:2])


@pytest.mark.parametrize(("kind", "unit"), [("an identifier", 1), ("a continuous", 0.37)])
def test_identifiers_and_measurements(kind, unit):
    with pytest.warns(SuspectDataWarning, match=f"'extra'.*{kind}"):
        MCA().fit(answers().assign(extra=np.arange(200) * unit))
    with pytest.raises(ValueError, match=f"'extra'.*{kind}.*limit"):
        MCA().fit(pd.DataFrame(survey(6000)).assign(extra=np.arange(6000) * unit))


def test_values_that_cannot_be_categories():
    with pytest.raises(TypeError, match=r"Column 'a'.*a string or a number"):
        MCA().fit(answers([[1], [2], [3]]))
    with pytest.raises(ValueError, match=r"infinity in column 'a'.*NaN"):
        MCA().fit(answers([1.0, 2.0, np.inf]))


@pytest.mark.parametrize("correction", [None, "benzecri", "greenacre"])
def test_a_constant_variable_with_any_correction(correction):
    frame = answers().assign(same="x")
    full = MCA(8, correction=correction).fit(frame)
    for r in (1, 3):
        model = MCA(r, correction=correction).fit(frame)
        assert_allclose(model.explained_inertia_ratio_, full.explained_inertia_ratio_[:r])
    assert_allclose(full.summary("categories")["contribution"].sum(), 1)
    assert_allclose(full.category_coordinates_[-1], 0, atol=1e-12)
    assert_allclose(full.eigenvalues_[:2], CLEAN.eigenvalues_ * 4 / 5)
    total = full.explained_inertia_ratio_.sum()
    assert total < 1 if correction == "greenacre" else total == pytest.approx(1)
    if correction:
        assert_allclose(
            full.corrected_eigenvalues_, (5 / 4 * np.maximum(full.eigenvalues_ - 1 / 5, 0)) ** 2
        )


@pytest.mark.parametrize("scaling", ["principal", "standard"])
def test_an_active_variable_passed_as_supplementary_lands_on_itself(scaling):
    frame, weights = answers(["x", "y", None]), np.arange(200) % 3
    model = MCA(scaling=scaling).fit(frame, sample_weight=weights)
    found = model.supplementary_coordinates(frame, frame, weights)
    pd.testing.assert_frame_equal(
        found, model.summary("categories")["coordinate"], check_column_type=False
    )
    assert_allclose(model.supplementary_coordinates(frame, frame["b"], weights), found.loc["b"])
