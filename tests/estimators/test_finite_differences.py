"""Every ellipse and standard error against finite differences of refits.

Neither the alignment nor the kind of weights moves a fit's points, so one set of refits serves all.
"""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor import (
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMCano,
    ConcorGMReg,
    ConcorReg,
    SVDBip,
)
from sklearn_concor._core.methods.mca import MCAProblem
from sklearn_concor._estimators.common.access import fitted_map

from ..helpers import (
    ALIGNMENTS,
    CA,
    CCA,
    FAMD,
    MANY_BLOCKS,
    MCA,
    MFA,
    PCA,
    STRATEGIES,
    TWO_TABLES,
    WEIGHTED,
    assert_close,
    between_clusters,
    count_table,
    example,
    linked_tables,
    mixed_table,
    nudged,
    slopes_of,
    survey,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::sklearn_concor.SuspectDataWarning"),
]
BOTH_KINDS = ("frequency", "survey")


def rotations(refits, original, points):
    """Return the Procrustes rotation of each refit's points, by block or for the whole map."""
    if not hasattr(original, "eigenvalues_"):
        turns, frame, axes = {}, 0, fitted_map(original).axes
        edges = np.cumsum(axes.sizes)[:-1]
        ours = np.split(np.array([fitted_map(refit).axes.vectors for refit in refits]), edges, 2)
        theirs = np.hsplit(axes.duals, edges)
        for name, stack in points.items():
            turns[name] = np.empty((*stack.shape, original.n_components_))
            for block in getattr(original, f"{name.removesuffix('s')}_blocks_").values():
                turns[name][:, block] = procrustes(ours[frame].swapaxes(1, 2), theirs[frame].T)
                frame += 1
        return turns
    if type(original) in (FAMD, MFA):
        target, *loadings = (m.components_.T * np.sqrt(m.eigenvalues_) for m in (original, *refits))
        return dict.fromkeys(points, procrustes(loadings, target))
    name = list(points)[
        0 if type(original) is CCA or getattr(original, "sampling", "") == "columns" else -1
    ]
    target = fitted_map(original).point_sets[name]
    masses = np.reshape(target.statistics.get("mass", 1), (-1, 1))
    return dict.fromkeys(points, procrustes(points[name], masses * target.centers))


def procrustes(stack, target):
    """Return the rotation that takes each matrix nearest to the target: (len(stack), 1, r, r)."""
    left, _, right = np.linalg.svd(np.swapaxes(stack, 1, 2) @ target)
    return (left @ right)[:, None]


def results(refits, original):
    """Stack the refits' point sets, rotated to the original's if that is aligned, and links."""
    maps = [fitted_map(refit) for refit in refits]
    points = {
        name: np.array([fitted.point_sets[name].centers for fitted in maps])
        for name in original.confidence_ellipses_
    }
    if original.alignment == "procrustes":
        turns = rotations(refits, original, points)
        points = {name: (points[name][:, :, None] @ turns[name])[:, :, 0] for name in points}
    return points | {
        "links": [refit.cov2_ for refit in refits],
        "totals": [fitted.scree.values for fitted in maps],
    }


def refitted(model, fit, values, spreads):
    """Fit the values, and each small change of them, without ellipses."""
    plain = clone(model).set_params(inference=None)
    return [fit(clone(plain), moved) for moved in nudged(values, spreads)]


def assert_matches(model, refits, factors, design):
    """Compare with the covariance that errors of `factors` times the refits' spreads give."""
    moved = results(refits, model)
    stacks = {name: (slopes_of(stack).T * factors).T for name, stack in moved.items()}
    if design:
        stacks = {name: between_clusters(stack, **design) for name, stack in stacks.items()}
    for name, ellipses in model.confidence_ellipses_.items():
        assert_allclose(ellipses.centers, model.summary(name)["coordinate"])
        assert_close(ellipses.centers, moved[name][0], 1e-9)
        expected = np.einsum("kis,kit->ist", stacks[name], stacks[name])
        errors = np.sqrt(np.einsum("iss->is", expected))
        size = errors[:, :, None] * errors[:, None] + 1e-8 * expected.max()
        assert np.max(np.abs(ellipses.covariances - expected) / size) < 1e-5
    assert_allclose(
        model.cov2_standard_errors_, np.linalg.norm(stacks["links"], axis=0), rtol=1e-5, atol=1e-9
    )
    assert_allclose(
        model.summary()["standard_error"], np.linalg.norm(stacks["totals"], axis=0), rtol=1e-5
    )
    if hasattr(model, "eigenvalue_covariance_"):
        expected = stacks["totals"].T @ stacks["totals"]
        assert_allclose(
            model.eigenvalue_covariance_, expected, rtol=1e-5, atol=1e-8 * expected.max()
        )


def check(model, fit, values, spreads, design=None, reach=1):
    """Compare with the covariance that errors of these spreads in `values` give.

    `reach` scales the step, for results that curve more than usual within one spread.
    """
    refits = refitted(model, fit, values, reach * spreads)
    for alignment in ALIGNMENTS:
        fitted = fit(clone(model).set_params(alignment=alignment), values, **design or {})
        assert_matches(fitted, refits, 1 / reach, design)


def check_in_weights(model, *data, kinds=("frequency",)):
    """Results do not change with the scale of the weights, so these vary like Poisson counts."""
    weights = np.random.default_rng(1).integers(1, 4, len(data[0])).astype(float)
    model = clone(model).set_params(weight_kind=kinds[0])
    refits = refitted(model, lambda plain, w: plain.fit(*data, sample_weight=w), weights, weights)
    for kind, alignment in product(kinds, ALIGNMENTS):
        model.set_params(weight_kind=kind, alignment=alignment).fit(*data, sample_weight=weights)
        assert_matches(model, refits, 1 if kind == "survey" else weights**-0.5, None)


@pytest.mark.parametrize(
    "scaling", ["benzecri", "goodman", "row_principal", "column_principal", "standard"]
)
@pytest.mark.parametrize(("shape", "r"), [((6, 4), 2), ((4, 6), 3), ((2, 4), 1)])
def test_ca(shape, r, scaling):
    table = count_table(shape).astype(float)
    check(CA(r, scaling=scaling), CA.fit, table, np.sqrt(table))


@pytest.mark.parametrize(
    ("scaling", "kind", "r"), [("principal", "frequency", 2), ("standard", "survey", 3)]
)
def test_mca(scaling, kind, r):
    check_in_weights(MCA(r, scaling=scaling), survey(40), kinds=[kind])


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(("n", "p", "kinds"), [(30, 5, BOTH_KINDS), (10, 14, ["survey"])])
def test_pca(n, p, kinds, scale):
    check_in_weights(PCA(3, scale=scale), linked_tables(n, p)[0], kinds=kinds)


@pytest.mark.parametrize("cls", WEIGHTED)
def test_clusters_in_strata_with_a_subpopulation(cls):
    """With few clusters and with many; whole ones lie outside the subpopulation in both."""
    model, data = example(cls, n=44, n_components=1)
    model.set_params(**{"n_init": 1} if cls in MANY_BLOCKS else {})
    rows = np.arange(44)
    weights = np.random.default_rng(1).uniform(1, 4, 44) * (rows // 2 % 4 != 1)
    refits = refitted(model, lambda plain, w: plain.fit(*data, sample_weight=w), weights, weights)
    for n_clusters in (4, 40):
        design = {"clusters": rows // 2 % n_clusters, "strata": rows % 2}
        assert_matches(model.fit(*data, sample_weight=weights, **design), refits, 1, design)


@pytest.mark.parametrize(
    ("shape", "sampling", "scaling"),
    [
        ((20, 4), "rows", "benzecri"),
        ((8, 11), "rows", "goodman"),
        ((5, 12), "columns", "row_principal"),
    ],
)
def test_ca_of_sampled_points(shape, sampling, scaling):
    table, axis = count_table(shape) / 7, int(sampling == "columns")
    points = np.arange(shape[axis])
    design = {"clusters": points // 2, "strata": points >= 4}
    ones = np.ones(len(points))

    def fit(estimator, factors, **design):
        return estimator.fit(table * np.expand_dims(factors, 1 - axis), **design)

    check(CA(sampling=sampling, scaling=scaling), fit, ones, ones, design)


@pytest.mark.parametrize("n", [9, 50])
@pytest.mark.parametrize(
    "model",
    [FAMD(), MFA(partition=list("abcabb")), MFA(3, partition=(3, 3), scale=False)],
    ids=repr,
)
def test_mixed_data(model, n):
    check_in_weights(model, mixed_table(n))


@pytest.mark.parametrize(("n", "kind"), [(14, "survey"), (70, "frequency")])
def test_canonical_ca(n, kind):
    X, species = mixed_table(n)[["a", "u"]], count_table((n, 12 if n < 20 else 4))
    check_in_weights(CCA(), X, species, kinds=[kind])


@pytest.mark.parametrize("small", [False, True])
def test_specific_mca(small, monkeypatch):
    monkeypatch.setattr(MCAProblem, "is_small", small)
    check_in_weights(MCA(passive={0: [1], 1: [0, 3]}), survey(40))


@pytest.mark.parametrize("kind", ["inertia", "first_eigenvalue"])
@pytest.mark.parametrize(
    "model",
    [
        Concor(scale=(True, False)),
        ConcorCano(scale=(True, False)),
        ConcorGMCano(x_partition=(3, 3), shrinkage=(0.2, 0.6), scale=(False, True), n_init=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_scaled_blocks_with_categories(model, kind):
    model = clone(model).set_params(y_partition=list("ababbab"), block_scaling=kind)
    check_in_weights(model, mixed_table(24), linked_tables(24, seed=1)[1])


def two_table_cases():
    for cls in TWO_TABLES:
        for strategy in STRATEGIES if cls in MANY_BLOCKS else [None]:
            for shrinkage in [None] if cls in (Concor, ConcorGM) else [0.0, 0.3]:
                params = {"strategy": strategy, "n_init": strategy and 1, "shrinkage": shrinkage}
                given = {name: value for name, value in params.items() if value is not None}
                yield pytest.param(cls, given, id=f"{cls.__name__}-{strategy}-{shrinkage}")


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(("cls", "params"), list(two_table_cases()))
def test_two_tables(cls, params, scale):
    model, data = example(cls, n=24, scale=scale, **params)
    check_in_weights(model, *data)


def test_more_rows_than_features_and_scattered_blocks():
    model = ConcorGMCano(
        x_partition=list("ababba"),
        y_partition=((6, 0, 2), (1, 3, 4, 5)),
        shrinkage=0.2,
        scale=True,
        n_init=1,
    )
    check_in_weights(model, *linked_tables(80), kinds=BOTH_KINDS)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_three_components_with_default_search(strategy):
    model = ConcorGMReg(3, x_partition=(4, 4), y_partition=(3, 4), strategy=strategy)
    check_in_weights(model, *linked_tables(20, 8, 7))


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    "model", [Concor(), ConcorCano(shrinkage=0.4), ConcorReg(shrinkage=0.4)], ids=repr
)
def test_blocks_wider_than_the_sample(model, scale):
    model = clone(model).set_params(y_partition=(13, 4), scale=scale)
    check_in_weights(model, *linked_tables(10, 25, 17))


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("cls", [Concor, ConcorCano, ConcorReg])
def test_collinear_and_constant_columns(cls, scale):
    X, Y = linked_tables(30, 4, 5)
    X, Y = np.c_[X, X[:, 0] - 3 * X[:, 1], np.ones(30)], np.c_[Y, Y[:, -1]]
    check_in_weights(cls(y_partition=(2, 4), scale=scale), X, Y)


@pytest.mark.parametrize(
    ("shape", "rows", "columns", "params"),
    [
        ((6, 7), (3, 3), (3, 4), {}),
        ((7, 6), (3, 4), (3, 3), {"solver": "power"}),
        ((7, 6), (3, 4), (3, 3), {"strategy": "simultaneous"}),
        ((13, 5), (8, 3, 2), (2, 3), {}),
        ((5, 11), (2, 3), (8, 3), {"strategy": "simultaneous"}),
        ((9, 5), None, (2, 3), {}),
    ],
)
def test_svdbip(shape, rows, columns, params):
    matrix = linked_tables(*shape)[0]
    model = SVDBip(row_partition=rows, column_partition=columns, n_init=1, **params).fit(matrix)
    check(model, SVDBip.fit, matrix, np.full(shape, np.sqrt(model.noise_variance_)), reach=0.2)
