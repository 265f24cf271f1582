"""A Pipeline's test refits its steps, and so allows for a selection."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import SelectFpr, SelectKBest, VarianceThreshold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, Normalizer, RobustScaler, StandardScaler

from sklearn_concor import Concor
from sklearn_concor.plot import ScreeDisplay
from sklearn_concor.preprocessing import CenterWithin
from sklearn_concor.resampling import permutation_test

from ..helpers import CA, MCA, MFA, PCA, RDA, count_table, linked_tables

NOISE = np.random.default_rng(0).normal(size=(42, 60))
PERSON, CLASSES = np.arange(42) // 6, np.arange(42) % 3
FEW = {"n_permutations": 19, "random_state": 0}


def selecting(*first, r=1):
    return make_pipeline(*first, SelectKBest(k=4), Concor(r, y_kind="classes", inference=None))


def link(pipeline, X, y):
    return clone(pipeline).fit(X, y)[-1].cov2_.sum()


def test_a_selection_from_noise_looks_real_only_to_the_last_step():
    pipeline = selecting(r=2).fit(NOISE, CLASSES)
    alone = permutation_test(pipeline[-1], pipeline[0].transform(NOISE), CLASSES, **FEW)
    test = permutation_test(pipeline, NOISE, CLASSES, by="components", **FEW)
    assert test.statistic == pytest.approx(alone.statistic)
    assert alone.p_value == 0.05 and test.p_value > 0.2
    assert test.scheme == "The 42 rows were shuffled, with the Pipeline refitted."
    assert test.sequential_method == "against the largest component"
    assert "against the largest" in repr(test)
    assert permutation_test(pipeline, NOISE + CLASSES[:, None], CLASSES, **FEW).p_value == 0.05
    pytest.importorskip("matplotlib")
    assert ScreeDisplay.from_estimator(pipeline, test=test).chance_ is not None


@pytest.mark.slow
def test_classes_of_whole_people_are_exchanged_and_equal_refits():
    person = np.arange(42) % 8
    y = pd.Series(np.where(person < 4, "ill", "well"), np.arange(42) + 100)
    refits = [link(selecting(), NOISE, np.isin(person, k)) for k in combinations(range(8), 4)]
    test = permutation_test(selecting(), pd.DataFrame(NOISE, y.index), y, clusters=person)
    assert_allclose(np.sort([test.statistic, *test.null_distribution]), np.sort(refits))


@pytest.mark.slow
def test_classes_within_people_flip_the_signs_and_equal_refits():
    X = pd.DataFrame(NOISE).add_prefix("g")
    X -= X.groupby(PERSON).transform("mean")
    pipeline, signs = selecting(CenterWithin("person")), product([1, -1], repeat=6)

    def labelled(frame):
        return pd.concat(
            [frame.iloc[:, :9], pd.Series(PERSON, name="person"), frame.iloc[:, 9:]], axis=1
        )

    refits = [link(pipeline, labelled(X.mul(np.r_[1, s][PERSON], axis=0)), CLASSES) for s in signs]
    test = permutation_test(pipeline, labelled(X), CLASSES, clusters=PERSON)
    assert_allclose(test.null_distribution, refits[1:])
    within = permutation_test(pipeline, labelled(X), CLASSES, **FEW)
    assert within.scheme.startswith("The 42 rows were shuffled within the 7 strata")


def test_steps_that_ignore_y_leave_every_test_and_the_design_of_the_fit():
    (X, Y), plot = linked_tables(), np.arange(60) // 5
    nested = Pipeline([("none", "passthrough"), ("all", make_pipeline(Normalizer(), RDA()))])
    test = permutation_test(
        nested.fit(X, Y, all__redundancyanalysis__clusters=plot), X, Y, by="terms", **FEW
    )
    expected = permutation_test(
        RDA(), Normalizer().fit_transform(X), Y, clusters=plot, by="terms", **FEW
    )
    assert test.scheme == expected.scheme
    assert_allclose(test.terms, expected.terms)


def test_steps_that_keep_columns_apart_leave_the_test_of_blocks():
    X, mfa = np.c_[np.ones(42), NOISE[:, :6]], MFA(partition=(3, 3))
    test = permutation_test(make_pipeline(VarianceThreshold(), StandardScaler(), mfa), X, **FEW)
    assert_allclose(
        test.null_distribution, permutation_test(mfa, X[:, 1:], **FEW).null_distribution
    )


def test_a_link_that_a_step_makes_between_columns_is_no_link():
    doubled = make_column_transformer(("passthrough", [0, 1, 2]), (StandardScaler(), [0]))
    X = pd.DataFrame(NOISE[:, :3])
    assert permutation_test(PCA(), doubled.fit_transform(X), **FEW).p_value == 0.05
    test = permutation_test(make_pipeline(doubled, PCA()), X, by="components", **FEW)
    assert test.p_value > 0.1 and test.sequential_method == "parallel analysis"


def test_signs_are_flipped_after_the_steps_that_go_by_a_columns_shape():
    X, options = np.exp(NOISE), {"clusters": PERSON, **FEW}
    test = permutation_test(selecting(RobustScaler()), X, CLASSES, **options)
    scaled = permutation_test(selecting(), RobustScaler().fit_transform(X), CLASSES, **options)
    assert_allclose(test.null_distribution, scaled.null_distribution)
    late = make_pipeline(SelectKBest(k=4), RobustScaler(), Concor(1, y_kind="classes"))
    with pytest.raises(ValueError, match=r"from SelectKBest on.*Put the other steps first"):
        permutation_test(late, X, CLASSES, **options)

    for step, last, table in ((MinMaxScaler(), PCA(), X), ("passthrough", MCA(), X > 1)):
        some = make_column_transformer((step, [5, 2, 9]))
        test = permutation_test(make_pipeline(some, last), table, **options)
        alone = permutation_test(last, some.fit_transform(table), **options)
        assert_allclose(test.null_distribution, alone.null_distribution)
    with pytest.raises(ValueError, match="complete numbers"):
        permutation_test(make_pipeline(SelectKBest(k=4), MCA()), X > 1, CLASSES, **options)


def test_groups_that_were_centred_together_stay_together():
    plot = np.arange(42) // 3
    test = permutation_test(
        selecting(CenterWithin(0)), np.c_[PERSON, NOISE], plot % 2, clusters=plot, **FEW
    )
    assert test.scheme.startswith("The 14 clusters were exchanged whole within the 7 strata")
    inside = selecting(make_column_transformer((CenterWithin(0), list(range(61)))))
    with pytest.raises(ValueError, match=r"holds a CenterWithin.*as strata"):
        permutation_test(inside, np.c_[PERSON, NOISE], CLASSES)
    assert (
        "7 strata"
        in permutation_test(inside, np.c_[PERSON, NOISE], CLASSES, strata=PERSON, **FEW).scheme
    )


def test_classes_of_unequal_spread_are_not_exchanged():
    plot = np.arange(42) // 2
    rare = 1 * (plot % 4 == 0)
    test = permutation_test(
        selecting(), NOISE * (1 + 3 * rare[:, None]), rare, clusters=plot, **FEW
    )
    assert test.scheme.startswith("The signs were flipped")


def test_a_draw_that_selects_nothing_has_no_link():
    X = NOISE[:, :8] + np.eye(8)[CLASSES] * 3
    pipeline = make_pipeline(SelectFpr(alpha=0.05), Concor(2, y_kind="classes"))
    test = permutation_test(pipeline, X, CLASSES, **FEW)
    assert test.p_value == 0.05 and 0 < np.count_nonzero(test.null_distribution) < 19


def test_what_changes_with_the_selection_is_refused():
    y = CLASSES * 1.0
    with pytest.raises(ValueError, match=r"no fixed terms.*other rows"):
        permutation_test(make_pipeline(SelectKBest(k=3), RDA(1)), NOISE, y, by="terms")
    with pytest.raises(ValueError, match="Write the repeats out"):
        permutation_test(selecting(), NOISE, CLASSES, sample_weight=1 + CLASSES)
    with pytest.raises(ValueError, match="Pass the last step"):
        permutation_test(make_pipeline(VarianceThreshold(), CA()), count_table())

    X = np.c_[PERSON, NOISE]
    choice = make_column_transformer(("passthrough", [0]), (SelectKBest(k=3), slice(1, None)))
    given = make_pipeline(choice, RDA(1, conditions=[0]))
    with pytest.raises(ValueError, match="Pass it as strata too"):
        permutation_test(given, X, y)
    assert permutation_test(given, X, y, strata=PERSON, **FEW).p_value > 0.05
