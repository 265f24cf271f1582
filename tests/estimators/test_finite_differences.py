"""Every ellipse and standard error against central differences of refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import orthogonal_procrustes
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
    between_clusters,
    count_table,
    example,
    linked_tables,
    mixed_table,
    survey,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_concor.SuspectDataWarning")
STEP = 1e-5
ALIGNMENTS = ["axes", "procrustes"]


def rotations(refit, original, found):
    """Return the Procrustes rotation of each point, by block or for the whole map."""
    if not hasattr(original, "eigenvalues_"):
        turns, frame = {}, 0
        ours, theirs = (fitted_map(model).axes for model in (refit, original))
        edges = np.cumsum(ours.sizes)[:-1]
        for name in found:
            turns[name] = np.empty((len(found[name]), *[original.n_components_] * 2))
            for block in getattr(original, f"{name.removesuffix('s')}_blocks_").values():
                pair = (np.hsplit(own, edges)[frame].T for own in (ours.vectors, theirs.duals))
                turns[name][block], frame = orthogonal_procrustes(*pair)[0], frame + 1
        return turns
    if type(original) in (FAMD, MFA):
        pair = (m.components_.T * np.sqrt(m.eigenvalues_) for m in (refit, original))
        return dict.fromkeys(found, orthogonal_procrustes(*pair)[0])
    name = list(found)[
        0 if type(original) is CCA or getattr(original, "sampling", "") == "columns" else -1
    ]
    points = fitted_map(original).point_sets[name]
    masses = np.reshape(points.statistics.get("mass", 1), (-1, 1))
    rotation = orthogonal_procrustes(found[name], masses * points.centers)[0]
    return dict.fromkeys(found, rotation)


def results(refit, original):
    """Return a refit's point sets, rotated to the original's if that is aligned, and links."""
    fitted = fitted_map(refit)
    found = {name: fitted.point_sets[name].centers for name in original.confidence_ellipses_}
    if original.alignment == "procrustes":
        turns = rotations(refit, original, found)
        found = {name: (points[:, None] @ turns[name])[:, 0] for name, points in found.items()}
    return found | {"links": refit.cov2_, "totals": fitted.scree.values}


def check(model, refit, values, variances, design=None):
    """Compare with the covariance that errors of these variances in `values` give."""
    slopes = []
    for index in np.ndindex(values.shape):
        step = np.zeros(values.shape)
        step[index] = STEP * np.sqrt(variances[index])
        plain = clone(model).set_params(inference=None)
        up, down = (results(refit(plain, values + sign * step), model) for sign in (1, -1))
        slopes.append({name: (up[name] - down[name]) / (2 * STEP) for name in up})
    stacks = {name: np.array([slope[name] for slope in slopes]) for name in slopes[0]}
    if design:
        stacks = {name: between_clusters(stack, **design) for name, stack in stacks.items()}
    for name, ellipses in model.confidence_ellipses_.items():
        assert_allclose(ellipses.centers, model.summary(name)["coordinate"])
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


def check_in_weights(model, *data):
    """Results do not change with the scale of the weights, so these vary like Poisson counts."""
    weights = np.random.default_rng(1).integers(1, 4, len(data[0])).astype(float)
    model.fit(*data, sample_weight=weights)
    variances = weights**2 if model.weight_kind == "survey" else weights
    check(model, lambda plain, w: plain.fit(*data, sample_weight=w), weights, variances)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize(
    "scaling", ["benzecri", "goodman", "row_principal", "column_principal", "standard"]
)
@pytest.mark.parametrize(("shape", "r"), [((6, 4), 2), ((4, 6), 3), ((2, 4), 1)])
def test_ca(shape, r, scaling, alignment):
    table = count_table(shape).astype(float)
    model = CA(r, scaling=scaling, alignment=alignment).fit(table)
    check(model, lambda plain, counts: plain.fit(counts), table, table)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize(
    ("scaling", "kind", "r"), [("principal", "frequency", 2), ("standard", "survey", 3)]
)
def test_mca(scaling, kind, r, alignment):
    check_in_weights(MCA(r, scaling=scaling, alignment=alignment, weight_kind=kind), survey(40))


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    ("n", "p", "kind"), [(30, 5, "frequency"), (30, 5, "survey"), (10, 14, "survey")]
)
def test_pca(n, p, kind, scale, alignment):
    check_in_weights(
        PCA(3, scale=scale, alignment=alignment, weight_kind=kind), linked_tables(n, p)[0]
    )


@pytest.mark.parametrize("n_clusters", [4, 40])
@pytest.mark.parametrize("cls", WEIGHTED)
def test_clusters_in_strata_with_a_subpopulation(cls, n_clusters):
    model, data = example(cls, n=44, n_components=1)
    model.set_params(**{"n_init": 1} if cls in MANY_BLOCKS else {})
    rows = np.arange(44)
    design = {"clusters": rows // 2 % n_clusters, "strata": rows % 2}
    weights = np.random.default_rng(1).uniform(1, 4, 44) * (design["clusters"] != 1)
    model.fit(*data, sample_weight=weights, **design)
    check(model, lambda plain, w: plain.fit(*data, sample_weight=w), weights, weights**2, design)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize(
    ("shape", "sampling", "scaling"),
    [
        ((20, 4), "rows", "benzecri"),
        ((8, 11), "rows", "goodman"),
        ((5, 12), "columns", "row_principal"),
    ],
)
def test_ca_of_sampled_points(shape, sampling, scaling, alignment):
    table, axis = count_table(shape) / 7, int(sampling == "columns")
    points = np.arange(shape[axis])
    design = {"clusters": points // 2, "strata": points >= 4}
    model = CA(sampling=sampling, scaling=scaling, alignment=alignment).fit(table, **design)

    def refit(plain, factors):
        return plain.fit(table * np.expand_dims(factors, 1 - axis))

    check(model, refit, np.ones(len(points)), np.ones(len(points)), design)


@pytest.mark.parametrize(
    ("cls", "params"),
    [(cls, {"scale": cls in MANY_BLOCKS}) for cls in TWO_TABLES]
    + [(ConcorCano, {"shrinkage": 0.3}), (ConcorGM, {"strategy": "simultaneous"})],
)
def test_aligned_blocks(cls, params):
    params = params | ({"n_init": 1} if cls in MANY_BLOCKS else {})
    model, data = example(cls, n=24, alignment="procrustes", **params)
    check_in_weights(model, *data)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("n", [9, 50])
@pytest.mark.parametrize(
    "model",
    [FAMD(), MFA(partition=list("abcabb")), MFA(3, partition=(3, 3), scale=False)],
    ids=repr,
)
def test_mixed_data(model, n, alignment):
    check_in_weights(clone(model).set_params(alignment=alignment), mixed_table(n))


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize(("n", "kind"), [(14, "survey"), (70, "frequency")])
def test_canonical_ca(n, kind, alignment):
    model = CCA(alignment=alignment, weight_kind=kind)
    check_in_weights(model, mixed_table(n)[["a", "u"]], count_table((n, 12 if n < 20 else 4)))


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("small", [False, True])
def test_specific_mca(alignment, small, monkeypatch):
    monkeypatch.setattr(MCAProblem, "is_small", small)
    check_in_weights(MCA(passive={0: [1], 1: [0, 3]}, alignment=alignment), survey(40))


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


@pytest.mark.parametrize("kind", ["frequency", "survey"])
def test_more_rows_than_features_and_scattered_blocks(kind):
    model = ConcorGMCano(
        x_partition=list("ababba"),
        y_partition=((6, 0, 2), (1, 3, 4, 5)),
        shrinkage=0.2,
        scale=True,
        weight_kind=kind,
        n_init=1,
    )
    check_in_weights(model, *linked_tables(80))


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
@pytest.mark.parametrize("alignment", ALIGNMENTS)
def test_svdbip(shape, rows, columns, params, alignment):
    params = params | {"alignment": alignment}
    matrix = linked_tables(*shape)[0]
    model = SVDBip(row_partition=rows, column_partition=columns, n_init=1, **params).fit(matrix)
    check(model, lambda plain, x: plain.fit(x), matrix, np.full(shape, model.noise_variance_))
