"""When the warning about plain ellipses fires, and what it says."""

import re

import numpy as np
import pytest

from sklearn_concor import Concor, ConcorCano, DoubtfulEllipsesWarning, SVDBip, datasets

from ..helpers import CA, MCA, PCA, linked_tables

pytestmark = pytest.mark.filterwarnings("error::sklearn_concor.DoubtfulEllipsesWarning")


def message(model, *data, **weights):
    with pytest.warns(DoubtfulEllipsesWarning) as caught:
        model.set_params(inference="delta").fit(*data, **weights)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return str(caught[0].message)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (CA(), datasets.load_caith()),
        (CA(), datasets.load_hair_eye()),
        (MCA(), datasets.load_titanic()),
        (MCA(alignment="procrustes"), datasets.load_wg93()),
    ],
    ids=["caith", "hair_eye", "titanic", "wg93 aligned"],
)
def test_silent_where_coverage_is_right(model, data):
    assert hasattr(model.fit(data), "confidence_ellipses_")


def test_close_components():
    text = message(MCA(), datasets.load_wg93())
    assert "components 1, 2 are not separated" in text
    assert 'alignment="procrustes"' in text
    assert "component 2, which is not retained" in message(MCA(1), datasets.load_wg93())


def test_few_observations_and_a_component_near_zero():
    text = message(CA(), datasets.load_smoke())
    assert re.search("rows 'SM', 'JM', 'SC' .*fewer than 30", text)
    assert "component 2 cannot be told apart from zero" in text
    assert "only 40 observations" in message(PCA(1), linked_tables(40)[0])


def test_survey_weights_do_not_hide_a_rare_category():
    people = datasets.load_titanic()
    people.loc[:4, "Class"] = "Stowaway"
    text = message(MCA(weight_kind="survey"), people, sample_weight=np.full(len(people), 1e4))
    assert "('Class', 'Stowaway')" in text


def test_too_many_whitened_columns():
    X, Y = linked_tables(1000, 60, 7)
    assert "so many columns for 1,000" in message(ConcorCano(1), X, Y)
    assert "x block 0 has so many columns" in message(ConcorCano(1), X[:100], Y[:100])
    assert hasattr(ConcorCano(1, shrinkage=0.9, scale=True).fit(X, Y), "confidence_ellipses_")


def test_a_block_with_hardly_a_link():
    X, Y = linked_tables(3000)
    Y[:, :3] = np.random.default_rng(1).normal(size=(3000, 3))
    assert "in y block 'noise' cannot" in message(
        Concor(y_partition=["noise"] * 3 + ["real"] * 4), X, Y
    )
    assert "row block 0" in message(SVDBip(), np.random.default_rng(0).normal(size=(20, 20)))
