"""What each question about a case should give: from finite differences, and from plain fits."""

import warnings
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_concor import (
    Concor,
    DegenerateComponentWarning,
    Ellipses,
    SuspectDataWarning,
    SVDBip,
    diagnostics,
    differences,
)
from sklearn_concor._input.tables.containers import as_categorical, to_pandas
from sklearn_concor.preprocessing import CenterWithin
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test, variance_partition

from ..helpers import CA, CCA, MCA, MFA, TWO_TABLES, assert_close
from ..questionnaires.helpers import one_trait
from . import differences as finite
from .features import CLUSTERS, N_PATTERNS, PATTERN, STRATA, N
from .figures import check_blocks, check_centroids, check_held_out, check_loadings
from .reports import check_report

FEW = {"n_permutations": 3, "random_state": 0}


def check_difference(case, model, tables, design, variables):
    """Compare the first two points of the last set, or the first two groups."""
    if case.question == "groups":
        name = "categories"
        chosen = {"groups": variables["group"], "pairs": [("five", "ten")]}
    else:
        name, points = [*model.confidence_ellipses_.items()][-1]
        chosen = {"points": name, "pairs": [tuple(points.labels[:2])]}
    result = differences(model, *tables, **chosen, **design)
    ellipses, p_value = result.ellipses, result.summary()["p_value"].item()
    assert ellipses.calibrated == bool(case.calibrated)
    if not np.isnan(p_value):
        assert ellipses.contains([[0, 0]], level=0.9).item() == (p_value >= 0.1)
    if case.cls is SVDBip:  # Its rows are no sample.
        assert_close(ellipses.centers[0], points.centers[0] - points.centers[1], 1e-9)
        return
    shares, freedom = finite.units(case.only("weights", "zeros", "clusters", "strata"))
    centers, slopes = finite.derivatives(case.estimand, case.aligned, case.question == "groups")[
        name
    ]
    totals = shares @ (slopes[:, 0] - slopes[:, 1]).reshape(N_PATTERNS, 2)
    expected = Ellipses([0], centers[:1] - centers[1], [totals.T @ totals])
    assert_close(ellipses.centers, expected.centers, 1e-6)
    tolerance = 1e-4 * expected.covariances.max() + 1e-12
    assert_allclose(ellipses.covariances, expected.covariances, atol=tolerance)
    assert ellipses.degrees_of_freedom == freedom


def check_diagnostics(case, model, tables, design, variables):
    """A unit's influence is the root mean square of its slopes, in standard errors."""
    found = diagnostics(model, *tables, **design)
    weights, errors = case.row_weights(), finite.expected(replace(case, supplementary=False))
    shares = np.eye(N_PATTERNS)[PATTERN] / np.bincount(PATTERN, weights)
    shares *= 1 if case.weights == "repeats" and not case.clusters else weights[:, None]
    shares = pd.DataFrame(shares)[weights > 0]
    if case.clusters:
        keys = [labels[weights > 0] for labels in (STRATA, CLUSTERS)[not case.strata :]]
        shares, found = shares.groupby(keys).sum(), found.sort_index()
    else:
        assert found[weights == 0].isna().all(axis=None)
        found = found[weights > 0]
    squares = []
    for name, (_, slopes) in finite.derivatives(case.estimand, case.aligned, False).items():
        variances = np.einsum("iss->is", errors[name][1])
        moves = model.confidence_ellipses_[name].standard_errors > 1e-7
        squares.append((shares.to_numpy() @ slopes[:, moves]) ** 2 / variances[moves])
    assert found.index.tolist() == shares.index.tolist()
    assert_close(found["influence"], np.sqrt(np.hstack(squares).mean(axis=1)), 1e-4)
    has_distances = len(tables) == 1 and not case.clusters
    assert ("score_distance" in found) == ("residual_distance" in found) == has_distances
    if has_distances:
        _check_distances(
            case, model, to_pandas(tables[0])[weights > 0], weights[weights > 0], found
        )


def _check_distances(case, model, X, weights, found):
    """The scores count in standard deviations, and the residuals hold the rest of the inertia."""
    if case.rotation:  # Neither depends on it.
        model = clone(model).set_params(rotation=None, inference=None)
        model.fit(X, sample_weight=weights)
    scores = np.asarray(model.transform(X))
    masses = weights * (X.to_numpy(float).sum(axis=1) if case.cls is CA else 1)
    # Imputed rows vary less than the fit's inertias say.
    spreads = np.cov(scores.T, aweights=masses, ddof=0)
    spreads = np.diag(model.eigenvalues_) if case.gaps else spreads
    if case.gaps and case.polychoric:
        spreads = model.components_ @ _pairwise_products(X, masses) @ model.components_.T
    squares = np.sum(scores @ np.linalg.inv(spreads) * scores, axis=1)
    assert_close(found["score_distance"], np.sqrt(squares), 1e-7)
    if not case.counts_rows:
        left = np.average(found["residual_distance"] ** 2, weights=masses)
        share = model.summary()["share"].sum()
        assert left == pytest.approx(model.eigenvalues_.sum() * (1 / share - 1))


def _pairwise_products(X, weights):
    """Average the products of the means of the answers' slices, where both are observed."""
    values = X.to_numpy(float, na_value=np.nan).copy()
    is_seen = ~np.isnan(values)
    for column, seen in zip(values.T, is_seen.T, strict=True):
        _, codes = np.unique(column[seen], return_inverse=True)
        totals = np.r_[0, np.bincount(codes, weights[seen]).cumsum()]
        cuts = stats.norm.ppf(totals / totals[-1])
        column[seen], column[~seen] = stats.truncnorm.mean(cuts[:-1], cuts[1:])[codes], 0
    return (values.T * weights @ values) / (is_seen.T * weights @ is_seen)


def check_reread(case, model, tables, design, variables):
    """Rows whose categories come back in the reverse order give the same tests."""
    X = to_pandas(tables[0])
    name = next(n for n in ("categories", "x", "features") if n in model.confidence_ellipses_)
    b = as_categorical(X["b"])
    b = pd.Categorical(X["b"].to_numpy(float, na_value=np.nan)) if b is None else b
    reread = X.assign(b=b.reorder_categories(b.categories[::-1], ordered=True))
    pair = [label for label in model.confidence_ellipses_[name].labels if label[0] == "b"][:2]
    found, expected = (
        differences(model, table, *tables[1:], points=name, pairs=[pair], **design).ellipses
        for table in (reread, X)
    )
    assert_allclose(found.centers, expected.centers, atol=1e-7)
    assert_allclose(found.covariances, expected.covariances, rtol=1e-5, atol=1e-12)


def check_dropped(case, model, tables, design, variables):
    """The fit remembers its design. A pickle does not, and objects if that is left out."""
    few = {"n_resamples": 5, "random_state": 0}
    expected = bootstrap_ellipses(model, *tables, **design, **few)
    for name in design:
        others = {key: value for key, value in design.items() if key != name}
        if model._memory is not None:
            for points, found in bootstrap_ellipses(model, *tables, **others, **few).items():
                assert_allclose(found.covariances, expected[points].covariances)
        elif name != "sample_weight":
            with pytest.raises(ValueError, match=f"fitted with {name}"):
                bootstrap_ellipses(model, *tables, **others)
    assert (model._memory is None) >= case.pickled


def check_test(case, model, tables, design, variables):
    """The statistics are the fit's, and a term's inertia is that of a fit given the others."""
    if case.cls is CA:
        with pytest.raises(ValueError, match="whole rows were sampled"):
            permutation_test(model, *tables, by=case.question, **design, **FEW)
        return
    test = permutation_test(model, *tables, by=case.question, **design, **FEW)
    assert ("clusters" in test.scheme, "strata" in test.scheme) == (case.clusters, case.strata)
    if case.weights == "survey":
        assert "signs were flipped" in test.scheme
    # The draws are on the statistic's scale, and within the inertia that there is.
    assert 1e-3 < test.null_distribution.mean() / test.statistic < 1e2
    is_flipped = case.clusters or case.weights == "survey"
    if case.strata and is_flipped and len(tables) == 1 and not case.conditions:
        # The strata's means are removed in the fit's metric, which lowers each value a little.
        ratios = test.sequential["statistic"] / model._map.scree.values
        assert ratios.between(0.7, 1.3 if case.counts_rows else 1).all()
        return
    if case.strata and (case.conditions or len(tables) == 2):  # They are one more condition.
        tables = [to_pandas(tables[0]).assign(stratum=STRATA.astype(str)), *tables[1:]]
        conditions = ["stratum", *(["batch"] if case.conditions else [])]
        model = case.model(conditions=conditions, inference=None).fit(*tables, **design)
    if case.question == "components":
        assert_close(test.sequential["statistic"], model._map.scree.values, 1e-7)
        assert test.sequential["p_value"].is_monotonic_increasing
        return
    assert test.terms.index.tolist() == list("abcd")
    assert test.terms["df"].tolist()[0] == 1
    if not case.strata:
        assert test.model["inertia"].item() == pytest.approx(model.constrained_inertia_)
    if not (case.gaps or case.scaled):  # Both depend on what the conditions are.
        others = [name for name in tables[0].columns if name != "b"]
        alone = case.model(conditions=others, inference=None).set_params(n_components=1)
        inertia = alone.fit(*tables, **design).constrained_inertia_
        assert test.terms.loc["b", "inertia"] == pytest.approx(inertia)


def check_skewed(case, model, tables, design, variables):
    """Easy and hard items of one trait get a second component only by Pearson, and a warning."""
    X = pd.DataFrame(one_trait(0, 12 * N)).add_prefix("item")
    design = {name: np.tile(values, 12) for name, values in case.design().items()}
    if case.weights == "repeats":  # A copy is no new observation.
        design["sample_weight"] = np.sign(design["sample_weight"])
    if case.clusters:
        design["clusters"] = design["clusters"] + N * np.arange(12).repeat(N)
    X = X.mask(np.resize(np.eye(25, 12), X.shape) > 0) if case.gaps else X
    model = clone(model).set_params(n_components=2, scale=True)
    if case.conditions:
        X, model = X.assign(batch=np.arange(12 * N) % 2), model.set_params(conditions=["batch"])
    advice = "without conditions" if case.conditions else "no sign of component 2"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test = permutation_test(model, X, by="components", **design, **FEW | {"n_permutations": 19})
    assert (test.sequential["p_value"] <= 0.05).tolist() == [True, not case.polychoric]
    assert [advice in str(each.message) for each in caught] == [True] * (not case.polychoric)


def check_partition(case, model, tables, design, variables):
    """The parts add up to the adjusted R² of all columns."""
    sets = {"first": ["a", "b"], "second": ["c", "d"]}
    options = {name: design[name] for name in design if name != "strata"}
    options |= {"n_permutations": 19, "random_state": 0}
    shares = variance_partition(clone(model), *tables, sets, **options)
    whole = permutation_test(clone(model), *tables, **options)
    by_chance = 0.01 if case.cls is CCA else 1e-9
    assert 1 - shares["share"].iloc[-1] == pytest.approx(whole.adjusted_r2, abs=by_chance)


def check_arrangements(case, model, tables, design, variables):
    """Two strata of three rows have 36 arrangements, each with the statistic of a refit."""
    weights = case.row_weights()
    movable = np.flatnonzero(weights == 1 if case.weights == "repeats" else weights > 0)
    movable = movable[np.sort(np.unique(PATTERN[movable], return_index=True)[1])][:6]
    strata = np.arange(N) + 2
    strata[movable] = [0, 0, 0, 1, 1, 1]
    options = {name: design[name] for name in design if name != "strata"} | {"strata": strata}
    if case.clusters:  # Six clusters have 32 patterns of signs.
        options = {name: design[name] for name in design if name == "sample_weight"}
        test = permutation_test(clone(model), *tables, **options, clusters=np.arange(N) % 6)
        assert len(test.null_distribution) == 31 and test.smallest_p_value == 1 / 32
        return
    if case.weights == "survey":
        return
    with warnings.catch_warnings():  # So few rows leave some columns constant, and many ties.
        warnings.simplefilter("ignore", SuspectDataWarning)
        if case.gaps:  # EM then has an indicator for nearly every row.
            warnings.simplefilter("ignore", ConvergenceWarning)
        model = clone(model).set_params(n_components=1, inference=None)
        if case.conditions and case.cls is not Concor and not case.gaps and not case.weights:
            with pytest.raises(ValueError, match="No arrangement changes"):  # X fills all the room.
                permutation_test(model, *tables, **options)
            return
        drawn = permutation_test(model, *tables, **options, n_permutations=39).null_distribution
        # Signs, and the copies of a repeated row, are drawn at random.
        assert len(drawn) in ((35, 39) if case.gaps else (39,) if case.weights else (35,))
        if len(drawn) == 39 or case.conditions or case.gaps:
            return
        X, refits = to_pandas(tables[0]), []
        for first, second in product(permutations(movable[:3]), permutations(movable[3:])):
            order = np.arange(N)
            order[movable] = first + second
            model.fit(X.iloc[order].set_axis(X.index), tables[1], design.get("sample_weight"))
            refits.append(model.summary().iloc[0, 0])
    assert_close(np.sort(drawn), np.sort(refits[1:]), 1e-9)


class Shifted(TransformerMixin, BaseEstimator):
    """Adds to a column what depends on the order of the rows, but changes no covariance."""

    def fit_transform(self, X, y=None):
        source = np.asarray(to_pandas(X if y is None else y).iloc[:, -1], dtype=float)
        return to_pandas(X).assign(a=to_pandas(X)["a"] + np.nan_to_num(source) @ np.arange(N) / N)


def check_pipeline(case, model, tables, design, variables):
    """Steps that change nothing leave the test as it is, also if each draw must refit them."""
    if case.cls is CA:
        with pytest.raises(ValueError, match="whole rows were sampled"):
            permutation_test(make_pipeline(FunctionTransformer(), model), *tables, **design)
        return
    plain = permutation_test(model, *tables, **design, **FEW)
    same = permutation_test(make_pipeline(FunctionTransformer(), model), *tables, **design, **FEW)
    assert same.scheme == plain.scheme
    assert_allclose(same.null_distribution, plain.null_distribution)

    pipeline = make_pipeline(Shifted(), clone(model))
    if case.cls is MCA:
        return
    is_flipped = case.clusters or case.weights == "survey"
    if (
        is_flipped
        and case.cls in TWO_TABLES
        and not (case.gaps or case.categories or case.zeros or case.conditions)
    ):
        choosing = make_pipeline(
            SelectKBest(lambda X, y: y.std() + np.ones(4), k="all"), clone(model)
        )
        flipped = permutation_test(
            choosing.set_output(transform="pandas"), *tables, **design, **FEW
        )
        assert flipped.scheme.startswith("The signs were flipped") and "refitted" in flipped.scheme
        assert case.strata or flipped.statistic == pytest.approx(plain.statistic)
    is_refused = (
        case.conditions or case.cls is MFA or (case.weights == "repeats" and not is_flipped)
    )
    if is_refused or is_flipped:  # Signs pass through no step but a selector.
        with pytest.raises(ValueError, match="changes from draw to draw"):
            permutation_test(pipeline, *tables, **design, **FEW)
        return
    refitted = permutation_test(pipeline, *tables, **design, **FEW)
    assert refitted.scheme.endswith("with the Pipeline refitted.")
    assert refitted.components["statistic"].tolist() == pytest.approx(model._map.scree.values)
    if case.cls in TWO_TABLES and not case.gaps:
        assert_close(refitted.null_distribution, plain.null_distribution, 1e-6)


def check_centred(case, model, tables, design, variables):
    """The step and the test equal centring by hand, and a test within the groups."""
    X = to_pandas(tables[0]).assign(person=np.arange(N) % 8)
    pipeline = make_pipeline(CenterWithin("person"), clone(model)).set_output(transform="pandas")
    if case.categories or case.conditions:
        with pytest.raises(ValueError, match="text"):
            permutation_test(pipeline, X, *tables[1:], **design, **FEW)
        return
    centred = X.drop(columns="person").astype(float)
    centred -= centred.groupby(X["person"]).transform("mean")
    test = permutation_test(pipeline, X, *tables[1:], **design, **FEW)
    if not case.clusters:
        design = design | {"strata": X["person"] * 3 + STRATA * case.strata}
    by_hand = permutation_test(clone(model), centred, *tables[1:], **design, **FEW)
    assert test.statistic == pytest.approx(by_hand.statistic)
    assert test.null_hypothesis.endswith("stratum") == (case.strata or not case.clusters)


def check_later(case, model, tables, design, variables):
    """They are those of a fit with more components, and none is left out."""
    later = model._map.later_values
    more = clone(model).set_params(n_components=2 + len(later), inference=None)
    assert_allclose(later, more.fit(*tables, **design).eigenvalues_[2:], rtol=1e-6)
    with pytest.raises((ValueError, DegenerateComponentWarning), match=r"above the limit|is zero"):
        more.set_params(n_components=3 + len(later)).fit(*tables, **design)


def check_importances(case, model, tables, design, variables):
    """They are those of the patterns under their total weights, and a condition has none."""
    importances = model.feature_importances_
    assert_close(importances, finite.refits(case.estimand)[0][0].feature_importances_, 1e-6)
    assert importances.sum() == pytest.approx(1)
    assert (importances > 0).tolist() == [name != "batch" for name in tables[0].columns]


def check_reconstruction(case, model, tables, design, variables):
    """Rows come back as from the patterns' fit; complete numbers, as their regression on scores."""
    weights = case.row_weights()
    X, weights = to_pandas(tables[0])[weights > 0], weights[weights > 0]
    scores, plain = model.transform(X), finite.refits(case.estimand)[0][0]
    rebuilt = model.inverse_transform(scores)
    same = plain.inverse_transform(
        plain.transform(X if hasattr(plain, "feature_names_in_") else X.to_numpy())
    )
    is_number = X.columns.isin(X.select_dtypes("number"))
    assert rebuilt[:, ~is_number].tolist() == same[:, ~is_number].tolist()
    numbers = rebuilt[:, is_number].astype(float)
    assert_close(numbers, same[:, is_number].astype(float), 1e-6)
    if not case.gaps:
        regression = LinearRegression().fit(scores, X.loc[:, is_number], weights)
        assert_close(numbers, regression.predict(scores), 1e-8)


CHECKS = {
    "points": check_difference,
    "groups": check_difference,
    "diagnostics": check_diagnostics,
    "reread": check_reread,
    "dropped": check_dropped,
    "components": check_test,
    "arrangements": check_arrangements,
    "pipeline": check_pipeline,
    "centred": check_centred,
    "later": check_later,
    "skewed": check_skewed,
    "terms": check_test,
    "partition": check_partition,
    "importances": check_importances,
    "reconstruction": check_reconstruction,
    "centroids": check_centroids,
    "blocks": check_blocks,
    "held out": check_held_out,
    "loadings": check_loadings,
    "report": check_report,
}
