"""Every choice of columns is read in one way, and nothing ambiguous passes in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import RFE, SelectFromModel, SequentialFeatureSelector
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import Concor, SuspectDataWarning
from sklearn_concor.resampling import permutation_test, variance_partition

from ..helpers import CCA, FAMD, MFA, PCA, RDA, linked_tables

VALUES, Y = linked_tables(100)
X, NUMBERED = pd.DataFrame(VALUES, columns=list("abcdef")), pd.DataFrame(VALUES, None, range(1, 7))


def removed(conditions, table=X):
    kept = PCA(conditions=conditions, inference=None).fit(table).summary("features").index
    return table.columns.difference(kept).tolist()


def test_all_sets_are_read_alike():
    found = variance_partition(RDA(), NUMBERED, Y, {"A": [1, 2, 3], "B": [4, 5, 6]})
    assert_allclose(found, variance_partition(RDA(), X, Y, {"A": list("abc"), "B": list("def")}))


def test_a_position_that_names_another_column_stays_one_with_a_warning():
    with pytest.warns(SuspectDataWarning, match=r"position of the column named 2.*columns=str"):
        assert removed([1], NUMBERED) == [2]
    assert removed(["1"], NUMBERED.rename(columns=str)) == ["1"]
    assert removed([1, 6], NUMBERED) == [1, 6]
    assert removed([1], pd.DataFrame(VALUES)) == [1]
    shuffled = pd.DataFrame(VALUES, columns=[5, 4, 3, 2, 1, 0])
    with pytest.warns(SuspectDataWarning, match=r"partition holds 0, 1.*rename\(columns=str\)"):
        MFA(partition=[[0, 1], [2, 3, 4, 5]], inference=None).fit(shuffled)


def test_a_float_is_a_name_before_it_is_a_position():
    assert removed([2.0], NUMBERED.rename(columns=float)) == [2.0]


@pytest.mark.parametrize("wrap", [pd.Series, dict])
def test_flags_with_names_are_matched_by_them(wrap):
    flags = wrap({name: name == "f" for name in "fabcde"})
    assert removed(flags) == ["f"]
    famd = FAMD(categorical_features=flags, inference=None).fit(X.assign(f=X["f"] > 0))
    assert famd.summary("features").index.tolist() == list("abcde")
    assert removed({"b": True}) == ["b"]
    assert removed(wrap({name: name == 1 for name in NUMBERED}), NUMBERED) == [1]
    with pytest.warns(
        SuspectDataWarning, match=r"conditions is read by position.*list\(conditions\)"
    ):
        assert removed(pd.Series(flags), X.add_prefix("x")) == ["xa"]


@pytest.mark.parametrize("chosen", [[0, 0, 0, 0, 0, 1], np.arange(100) % 3, np.arange(100) % 3 + 7])
def test_codes_of_rows_and_flags_of_0_and_1_are_refused(chosen):
    for model in (PCA(conditions=chosen), FAMD(categorical_features=chosen)):
        with pytest.raises(
            ValueError, match=r"(conditions|categorical_features) .*add such values to X"
        ):
            model.fit(X)


def test_a_repeated_name_gets_a_warning():
    with pytest.warns(SuspectDataWarning, match=r"conditions .*more than once: 'a', 'a'"):
        assert removed(["a", "a"]) == ["a"]


@pytest.mark.parametrize("model", [Concor(1, conditions=[3]), RDA(1, categorical_features=[3])])
def test_selectors_that_shift_the_columns_are_refused(model):
    table, model = X.assign(d=np.arange(100) % 3), model.set_params(inference=None)
    elsewhere = SequentialFeatureSelector(make_pipeline(StandardScaler(), model), n_jobs=2)
    for selector in (RFE(model), SequentialFeatureSelector(model), elsewhere):
        with pytest.raises(ValueError, match=r"subsets of the columns.*SelectFromModel"):
            selector.fit(table, Y[:, 0])
    chosen = SelectFromModel(model, importance_getter="feature_importances_").fit(table, Y[:, 0])
    assert chosen.get_support().any()


def test_positions_among_derived_columns_do_not_shift():
    def select(*steps):
        pipeline = make_pipeline(*steps, LinearRegression())
        return SequentialFeatureSelector(
            pipeline, n_features_to_select=3, direction="backward"
        ).fit(X, Y[:, 0])

    plain, given_first = PCA(2, inference=None), PCA(1, conditions=[0], inference=None)
    assert select(StandardScaler(), plain, given_first).get_support().sum() == 3
    with pytest.raises(ValueError, match=r"subsets of the columns.*SelectFromModel"):
        select(given_first, PCA(1, inference=None))
    search = GridSearchCV(RDA(1, inference=None), {"conditions": [[0]]}, cv=2)
    with pytest.raises(ValueError, match=r"subsets of the columns.*SelectFromModel"):
        select(search, PCA(1, inference=None))


@pytest.mark.parametrize("shift", [1, 10])
def test_flags_for_other_years_get_a_warning(shift):
    years = X.set_axis(range(2000, 2000 + X.shape[1]), axis=1)
    flags = pd.Series(years.columns == 2000, years.columns + shift)
    with pytest.warns(SuspectDataWarning, match=r"by position.*not match 2000.*list\(conditions\)"):
        PCA(1, conditions=flags, inference=None).fit(years)
    PCA(1, conditions=flags.reset_index(drop=True), inference=None).fit(years)


def test_selectors_take_an_estimator_that_chooses_no_columns():
    selectors = [RFE(RDA(1, conditions=none, inference=None)) for none in (None, [])]
    first, second = (selector.fit(X, Y[:, 0]).get_support() for selector in selectors)
    assert first.sum() == 3
    assert first.tolist() == second.tolist()


@pytest.mark.parametrize("model", [RDA(conditions=[1, 2, 3]), CCA(), PCA(conditions=[1, 2, 3])])
def test_powers_of_a_year_that_rounding_hides_get_a_warning(model):
    year = 2015.0 + np.arange(100) % 10
    raw, centred = (np.c_[VALUES[:, 0], t, t**2, t**3, VALUES[:, 1]] for t in (year, year - 2020))
    with pytest.warns(SuspectDataWarning, match=r"columns 1, 2, 3 of X .*collinear.*centre"):
        model.set_params(inference=None).fit(raw, abs(Y))
    permutation_test(model, centred, abs(Y), n_permutations=3)
    raw[:, 3] = 2 * year + 1  # Exact copies lose nothing.
    model.fit(raw, abs(Y))


def test_a_rounded_total_or_copy_is_no_power():
    a, b = np.random.default_rng(0).normal(50, 5, (2, 100))
    for third in (a + b, 1.8 * a + 32):
        assert RDA(inference=None).fit(np.c_[a, b, third].astype(np.float32), Y).n_components_ == 2
