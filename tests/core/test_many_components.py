"""The quick ways to the ellipses of many components give what the plain ones give."""

import numpy as np
import pytest

from sklearn_concor import Concor, ConcorCano, DegenerateComponentWarning
from sklearn_concor._core.partitioned import substitution
from sklearn_concor._core.sampling import delta
from sklearn_concor._estimators.common import base
from sklearn_concor._input.limits import AUTO_LIMIT

from ..helpers import (
    ALIGNMENTS,
    FAMD,
    MANY_BLOCKS,
    MCA,
    MFA,
    PCA,
    TWO_TABLES,
    assert_same_fit,
    linked_tables,
    mixed_table,
    one_by_one,
    survey,
)

N = 400
RNG = np.random.default_rng(0)
DESIGNS = {
    "plain": {},
    "weights": {"sample_weight": RNG.integers(0, 4, N)},
    "clusters": {"clusters": RNG.permutation(N) % 330, "sample_weight": RNG.lognormal(size=N)},
    "strata": {"strata": np.arange(N) % 3},
}


def example(cls, alignment):
    X, Y = linked_tables(N, 19, 20)
    if cls in TWO_TABLES:
        blocks = {"x_partition": (9, 10), "n_init": 1} if cls in MANY_BLOCKS else {}
        options = {"y_partition": (11, 9), "scale": alignment == "axes"}
        return cls(9, alignment=alignment, **options, **blocks), (X, Y)
    table = {PCA: X, MCA: survey(N, (9,) * 12)}.get(cls, mixed_table(N))
    options = {PCA: {"scale": True}, MFA: {"partition": (3, 3)}}.get(cls, {})
    return cls(6, alignment=alignment, **options), (table,)


@pytest.mark.parametrize(
    ("cls", "design"),
    [
        *((cls, design) for cls in (PCA, MCA, Concor) for design in DESIGNS),
        *((cls, "weights") for cls in (FAMD, MFA, *TWO_TABLES[1:5])),
    ],
)
@pytest.mark.parametrize("alignment", ALIGNMENTS)
def test_one_row_and_component_at_a_time(cls, design, alignment):
    def fit(always):
        model, tables = example(cls, alignment)
        with one_by_one(always):
            return model.fit(*tables, **DESIGNS[design])

    assert_same_fit(fit(True), fit(False), 1e-8)


def test_steps_that_are_too_large_to_multiply_out(monkeypatch):
    tables = linked_tables(30, 60, 70)
    expected = Concor(3, y_partition=(30, 40)).fit(*tables)
    monkeypatch.setattr(substitution, "_MOST_MULTIPLIED_OUT", 0)
    with one_by_one(True):
        assert_same_fit(Concor(3, y_partition=(30, 40)).fit(*tables), expected)


def test_a_tie_leaves_the_same_components_undefined():
    X, Y = linked_tables(40, 4, 4)
    Y[:, :2] = X[:, :2]
    masks = []
    for always in False, True:
        with one_by_one(always), pytest.warns(DegenerateComponentWarning):
            masks.append(np.isnan(ConcorCano(3).fit(X, Y).confidence_ellipses_.x.covariances))
    assert masks[0].any()
    assert np.array_equal(*masks)


@pytest.mark.parametrize("cls", [PCA, FAMD, MCA])
def test_the_limit_counts_the_way_that_is_taken(cls, monkeypatch):
    """No Gram matrix is formed, and none is charged for."""
    table = survey(2200, (4,) * 25) if cls is MCA else linked_tables(2200, 100)[0]
    monkeypatch.setattr(base, "AUTO_LIMIT", AUTO_LIMIT._replace(operations=1e10))
    monkeypatch.delattr(delta, "pseudo_observations")
    assert np.isfinite(cls(20).fit(table).cov2_standard_errors_).all()
