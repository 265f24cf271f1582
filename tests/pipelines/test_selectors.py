"""Choosing columns by their importance, and blocks that survive it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import RFE, SelectFromModel, SelectKBest, f_regression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_concor import Concor, ConcorCano, ConcorGM, ConcorGMReg, SuspectDataWarning, SVDBip
from sklearn_concor.model_selection import PartitionSearchCV

from ..helpers import (
    CCA,
    MFA,
    RDA,
    TWO_TABLES,
    assert_same_fit,
    example,
    linked_tables,
    mixed_table,
)

PAIRED = [*TWO_TABLES, CCA, RDA]
X, Y = linked_tables(200, 8, 4)
NAMED = pd.DataFrame(X, columns=[f"{['gene', 'lipid'][k % 2]}_{k}" for k in range(8)])


def kind(name):
    return name.split("_")[0]


def shares(values):
    return values / values.sum()


def test_importances_of_covariance_links():
    model = Concor(2).fit(X, Y)
    covariances = np.cov(X.T, model.transform(X, Y)[1].T)[:8, 8:]
    assert_allclose(model.feature_importances_, shares(np.sum(covariances**2, axis=1)))


def test_importances_of_blocks_add_up_to_their_links():
    model = ConcorGM(x_partition=["a", "b"] * 4, y_partition=(2, 2), scale=True).fit(X, Y)
    by_block = model.feature_importances_.reshape(4, 2).sum(axis=0)
    assert_allclose(by_block, shares(model.cov2_.sum(axis=(1, 2))))


@pytest.mark.parametrize("cls", [ConcorCano, RDA])
def test_importances_are_what_each_column_alone_explains(cls):
    frame, responses = mixed_table(200), linked_tables(200)[1]
    model = cls(2).fit(frame, responses)
    scores = (responses - responses.mean(axis=0)) @ model.y_components_.T
    if cls is RDA:  # Its weights are loadings.
        scores /= np.linalg.norm(model.y_components_, axis=1)
    explained = []
    for _, column in frame.items():
        design = np.c_[np.ones(200), pd.get_dummies(column.to_frame(), dtype=float)]
        explained.append(np.sum((design @ np.linalg.lstsq(design, scores, rcond=None)[0]) ** 2))
    assert_allclose(model.feature_importances_, shares(np.array(explained)))


@pytest.mark.parametrize("cls", [ConcorCano, RDA, CCA])
def test_given_conditions_categories_count_as_the_dimension_that_is_left(cls):
    kinds = np.random.default_rng(0).choice(list("uvw"), 200, p=[0.8, 0.1, 0.1])
    contrast = 1.0 * (kinds == "v") - (kinds == "w")
    frame = pd.DataFrame(
        {"site": 1.0 * (kinds == "u"), "kind": pd.Categorical(kinds), "a": X[:, 0]}
    )
    responses = np.exp(0.1 * Y + np.outer(contrast, [1, 0, 0, -1]))
    coded, plain = (
        cls(conditions=["site"], inference=None).fit(table, responses).feature_importances_
        for table in (frame, frame.assign(kind=contrast))
    )
    assert_allclose(coded, plain)


@pytest.mark.parametrize("table", [X, NAMED.add_prefix("scaled__")])
def test_a_series_that_cannot_be_matched_by_name_gets_a_warning(table):
    blocks = NAMED.columns.to_series().map(kind)
    with pytest.warns(SuspectDataWarning, match=r"read by position.*list\(partition\)"):
        warned = MFA(partition=blocks).fit(table)
    assert_same_fit(MFA(partition=list(blocks)).fit(table), warned)


@pytest.mark.parametrize("cls", PAIRED)
def test_selectors_find_the_linked_columns(cls):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(300, 8))
    responses = np.exp(
        0.3 * (columns[:, [2, 5, 5, 2]] * [1, 1, -1, -1] + rng.normal(size=(300, 4)))
    )
    model, getter = cls(inference=None), {"importance_getter": "feature_importances_"}
    for selector in (SelectFromModel(model), SelectFromModel(model, **getter)):
        assert selector.fit(columns, responses).get_support(indices=True).tolist() == [2, 5]
    selector = RFE(model, n_features_to_select=2, step=3, **getter)
    assert selector.fit(columns, responses).get_support(indices=True).tolist() == [2, 5]


@pytest.mark.parametrize("cls", PAIRED)
def test_conditions_have_no_importance(cls):
    model, (columns, responses) = example(cls, conditions=["batch"], inference=None)
    assert not hasattr(model, "feature_importances_")
    frame = pd.DataFrame(columns).add_prefix("x")
    frame.insert(2, "batch", np.resize(list("abc"), 60))
    importances = model.fit(frame, responses).feature_importances_
    assert (importances > 0).tolist() == (frame.columns != "batch").tolist()
    assert importances.sum() == pytest.approx(1)


@pytest.mark.parametrize(("cls", "name"), [(MFA, "partition"), (ConcorGM, "x_partition")])
@pytest.mark.parametrize("partition", [kind, NAMED.columns.to_series().map(kind)])
def test_blocks_survive_a_selector(cls, name, partition):
    pipeline = make_pipeline(SelectKBest(f_regression, k=6), cls(1, **{name: partition}))
    pipeline.set_output(transform="pandas").fit(NAMED, Y[:, 0])
    kept = NAMED.loc[:, pipeline[0].get_support()]
    assert_same_fit(pipeline[-1], cls(1, **{name: list(map(kind, kept))}).fit(kept, Y[:, 0]))


def test_a_function_cuts_rows_and_skips_conditions():
    matrix = NAMED.T.iloc[:, :9]
    by_labels = SVDBip(row_partition=list(map(kind, NAMED))).fit(matrix)
    assert_same_fit(SVDBip(row_partition=kind).fit(matrix), by_labels)
    model = ConcorGM(x_partition=kind, conditions=["age"]).fit(NAMED.assign(age=Y[:, 0]), Y[:, 1:])
    assert {name: len(block) for name, block in model.x_blocks_.items()} == {"gene": 4, "lipid": 4}


def test_functions_can_be_searched():
    model, grid = ConcorGMReg(1, inference=None), {"x_partition": [kind, len, None]}
    ours, theirs = (
        cls(model, grid, cv=2).fit(NAMED, Y) for cls in (PartitionSearchCV, GridSearchCV)
    )
    assert_allclose(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"])


@pytest.mark.parametrize(
    ("partition", "table", "message"),
    [
        (str, X, 'have none.*set_output.transform="pandas"'),
        ({"gene_0": "a"}.get, NAMED, "gave None for 'lipid_1'"),
        ({"gene_0": "a"}.__getitem__, NAMED, "failed for the column 'lipid_1'"),
        (str.split, NAMED, r"gave \['gene_0'\]"),
        ((5, 5), NAMED, "selection, give a function"),
        ({"a": [*NAMED, "gene_8"]}, NAMED, "selection, give a function"),
        (pd.Series(list("aaaabbbbb")), pd.DataFrame(X), "9 labels for 8 columns"),
    ],
)
def test_partitions_that_fail_say_why(partition, table, message):
    with pytest.raises(ValueError, match=message):
        MFA(partition=partition).fit(table)
