import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import ConcorCano, ConcorGM, SVDBip

from ..helpers import ESTIMATORS, PCA, TWO_TABLES, example, linked_tables

pytestmark = pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_tables_hold_the_fitted_numbers(cls):
    model, data = example(cls)
    components = model.fit(*data).summary(level=0.9)
    assert list(components.index) == [1, 2]
    assert_allclose(
        components["upper"] - components.iloc[:, 0], 1.6448536 * components["standard_error"]
    )
    assert 0 < components["cumulative_share"][2] <= 1
    for name, ellipses in model.confidence_ellipses_.items():
        table = model.summary(name)
        assert_allclose(table["coordinate"], ellipses.centers)
        assert_allclose(table["standard_error", 2], ellipses.standard_errors[:, 1])
    with pytest.raises(ValueError, match=f"points must be one of.*{name}"):
        model.summary("other")


@pytest.mark.parametrize("cls", [*TWO_TABLES, SVDBip])
def test_links(cls):
    model, data = example(cls)
    links = model.fit(*data).summary("links")
    assert_allclose(links["link"], model.cov2_.ravel())
    assert_allclose(links["standard_error"], model.cov2_standard_errors_.ravel())
    assert_allclose(links["share"].groupby("component").sum(), 1)
    assert_allclose(links["link"].groupby("component").sum(), model.summary()["link"])


def test_shares_are_of_the_whole_cross_covariance():
    X, Y = linked_tables()
    model = ConcorGM(x_partition=list("aaabbb"), y_partition=list("cccdddd")).fit(X, Y)
    cross = np.cov(X.T, Y.T, bias=True)[:6, 6:]
    assert_allclose(model.summary()["share"], model.cov2_.sum((0, 1)) / np.sum(cross**2))
    assert_allclose(
        model.summary("links").loc[("b", "c"), "share_of_pair"],
        model.cov2_[1, 0] / np.sum(cross[3:, :3] ** 2),
    )
    assert list(model.summary("y")["block"]) == list("cccdddd")
    assert_allclose(ConcorCano(6).fit(X, Y).summary()["share"].sum(), 1)


def test_pca_diagnostics():
    X = linked_tables()[0]
    model = PCA(6).fit(X)
    table = model.summary("features")
    assert_allclose(
        table["correlation"], np.corrcoef(X.T, model.transform(X).T)[:6, 6:], atol=1e-12
    )
    assert_allclose(table["cos2"].sum(axis=1), 1)
    assert_allclose(table["contribution"].sum(), 1)
