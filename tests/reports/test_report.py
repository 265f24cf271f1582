"""A report says what the library's own functions give, and no more than they support."""

import html
import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_concor
from sklearn_concor import (
    Concor,
    ConcorClassifier,
    ConcorGM,
    DoubtfulEllipsesWarning,
    SuspectDataWarning,
    SVDBip,
    diagnostics,
    differences,
    report,
    supplementary,
)
from sklearn_concor._core.arrays import Cost
from sklearn_concor._report import analysis, cautions, excel, naming
from sklearn_concor.datasets import load_hair_eye, load_nutrimouse, load_wg93
from sklearn_concor.resampling import permutation_test, selection_stability

from ..helpers import CA, ESTIMATORS, MCA, MFA, PCA, RDA, example, linked_tables, with_gaps
from .helpers import ODD_LABELS, figures, points, prose, sheets

FEW = {"n_permutations": 39}
NOTHING = "No structure was found"
TITLES = ["1. What was analysed", "2. How many", "3. The map", "4. What each axis means"]
TITLES += ["5. Observations", "6. What to be careful about", "7. Method"]


def slow_but(cases, *quick):
    return [pytest.param(case, marks=[pytest.mark.slow] * (case not in quick)) for case in cases]


def one_factor(n=200, seed=0):
    """Two columns rise with a factor, one falls, and three are noise."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=n)
    values = np.outer(factor, [2, 1.5, -1.8, 0, 0, 0]) + rng.normal(size=(n, 6))
    return pd.DataFrame(values, columns=["up", "up too", "down", "n1", "n2", "n3"]), factor


@pytest.mark.parametrize("cls", slow_but(ESTIMATORS, CA, PCA, Concor))
def test_every_estimator_has_all_sections_and_its_own_numbers(cls, tmp_path):
    model, data = example(cls, **{"n_init": 1} if "n_init" in cls().get_params() else {})
    written = report(model.fit(*data), *data, n_permutations=19)
    text, tables = prose(written), sheets(written, tmp_path)
    places = [text.index(title) for title in TITLES]
    assert places == sorted(places) and "not drawn" not in text
    assert (
        f"sklearn_concor {sklearn_concor.__version__}" in text
        and f"model = {cls.__name__}(" in text
    )
    expected = model.summary(tidy=True).drop(columns="corrected")
    assert_allclose(tables["components"][list(expected)].astype(float), expected, rtol=1e-14)
    drawn = points(figures(written)[1][0])
    for ellipses in model.confidence_ellipses_.values():
        told = drawn["details"].str.contains(f"Component 1: {ellipses.centers[0, 0]:.3g}")
        assert told.any()


def test_it_names_the_true_ends_and_leaves_the_noise_alone(tmp_path):
    X, factor = one_factor()
    groups = pd.Series(np.where(factor > 0.5, "high", np.resize(["a", "b"], 200)), name="kind")
    extra = pd.DataFrame(
        {"linked": -factor, "unrelated": np.random.default_rng(5).normal(size=200)}
    )
    pca = PCA(3).fit(X)
    written = report(pca, X, groups=groups, supplementary=extra, title="One factor")
    text, tables = prose(written), sheets(written, tmp_path)
    assert str(written).startswith("One factor\n- Principal component analysis of 200 rows")
    assert "The first component is more than noise (p ≤ 0.005). Component 2 is not shown" in text
    assert "positive end has “up” and “up too”, and the negative end has “down”." in text
    assert "No meaning is given to components 2 and 3" in text
    assert "2 of the 3 pairs of groups of “kind” differ" in text
    assert "Not shown to differ: “a” and “b”." in text
    assert "On component 1, the negative end has “linked”." in text

    test = permutation_test(pca, X, by="components", n_permutations=199, random_state=0)
    influence = diagnostics(pca, X)["influence"]
    assert f"Leaving out row “{influence.idxmax()}” would move the points by about" in text
    for name, column, expected in (
        ("components", "p_value", test.sequential["p_value"]),
        ("numeric variables", "lower", pca.confidence_ellipses_.features.intervals()[0].ravel()),
        ("scores", "score", pca.transform(X).ravel()),
        ("differences", "p_value", differences(pca, X, groups=groups).summary()["p_value"]),
        (
            "supplementary numbers",
            "coordinate",
            supplementary(pca, X, extra).ellipses.features.centers.ravel(),
        ),
        ("influence", "influence", influence),
    ):
        assert_allclose(tables[name][column], expected, rtol=1e-14)
    assert [len(views) for views in figures(written)] == [1, 3, 3]


def noise(kind, rng):
    if kind == "counts":
        return CA(), [rng.poisson(9, (8, 6))]
    if kind == "documents":
        return CA(sampling="rows"), [rng.poisson(4, (60, 12))]
    if kind == "answers":
        return MCA(), [rng.integers(3, size=(100, 5))]
    if kind == "entries":
        return SVDBip(row_partition=(15, 15), column_partition=(4, 4)), [rng.normal(size=(30, 8))]
    X, classes = rng.normal(size=(45, 60)), np.resize(list("abc"), 45)
    if kind == "rotated":
        return PCA(rotation="varimax"), [X[:, :8]]
    if kind == "selected":
        return make_pipeline(SelectKBest(k=5), Concor()), [X, classes]
    return ConcorClassifier(x_keep=5 if kind == "sparse" else None), [X, classes]


KINDS = ["counts", "documents", "answers", "entries", "rotated", "selected", "sparse", "wide"]


@pytest.mark.calibrates
@pytest.mark.parametrize("kind", slow_but(KINDS, "counts", "answers"))
def test_noise_reads_as_no_structure(kind):
    """One sample in twenty does not, as the next test counts."""
    model, data = noise(kind, np.random.default_rng(2))
    text = prose(report(model.fit(*data), *data, **FEW))
    assert NOTHING in text and "No axis is interpreted" in text
    assert not re.search(r"end has|differs? significantly|is more than noise \(", text)


@pytest.mark.slow
@pytest.mark.calibrates
@pytest.mark.parametrize("kind", ["counts", "documents", "sparse"])
def test_noise_is_called_structure_as_seldom_as_the_level_says(kind):
    n_wrong = 0
    for seed in range(40):
        model, data = noise(kind, np.random.default_rng(seed))
        n_wrong += NOTHING not in str(report(model.fit(*data), *data, **FEW))
    assert n_wrong <= 6  # Of a binomial(40, 0.05), 99.7% are.


def test_documents_on_two_topics_are_not_called_noise_for_want_of_a_test():
    rng, topics = np.random.default_rng(0), np.resize([0, 1], 40)
    counts = rng.poisson(rng.gamma(2, 2, (2, 15))[topics])
    text = prose(report(CA(sampling="rows").fit(counts), counts, groups=topics))
    assert "were not tested. The permutation test takes single counts as independent" in text
    assert NOTHING not in text and "“0” and “1” differ on the map" in text


def test_a_p_value_near_the_level_gets_more_draws():
    table = np.array([[30, 20], [20, 30]]) + np.array([[1, 0], [0, 0]])
    assert "with 999 permutations" in prose(report(CA().fit(table), table))
    assert "with 199 permutations" in prose(report(CA().fit(10 * table), 10 * table))


def test_what_would_take_long_says_so_and_its_advice_works(monkeypatch):
    monkeypatch.setattr(analysis, "FIRST_USE_LIMIT", Cost(0, 0))
    monkeypatch.setattr(cautions, "FIRST_USE_LIMIT", Cost(0, 0))
    X = one_factor()[0]
    pca = PCA(alignment="procrustes").fit(X)
    text = prose(report(pca, X))
    assert "Influence was not measured. That would take long." in text
    assert "would take long. To run it anyway, pass n_permutations=99." in text
    assert "It is not known whether" in text and "only describes this sample" in text
    assert NOTHING not in text and "end has" not in str(report(PCA().fit(X), X))
    assert "is more than noise (p ≤ 0.010)" in prose(report(pca, X, n_permutations=99))
    assert "no p-value is under 0.1" in prose(report(pca, X, n_permutations=9))


def test_gaps_in_two_tables_of_many_columns_are_too_slow_to_test():
    X, Y = (with_gaps(table, 0.1) for table in linked_tables(90, 150, 4))
    model = Concor(handle_missing="estimate").fit(X, Y)
    assert "were not tested. That would take long" in prose(report(model, X, Y))


def test_rotation_of_noise_and_missing_intervals_are_not_interpreted():
    X = one_factor()[0]
    text = prose(report(PCA(rotation="varimax").fit(X), X, **FEW))
    assert "Fit again with n_components=1" in text and "end has" not in text
    text = prose(report(PCA(inference=None).fit(X), X, **FEW))
    assert (
        "no intervals. They were skipped because inference=None" in text and "end has" not in text
    )


def test_the_data_and_their_design_are_described_and_remembered(tmp_path):
    X, rows = with_gaps(one_factor()[0], 0.05), np.arange(200)
    design = {
        "sample_weight": (rows >= 20) * (1.5 + rows % 3),
        "clusters": rows % 40,
        "strata": rows % 2,
    }
    pca = PCA(handle_missing="estimate", conditions=["n3"]).fit(X.fillna({"n3": 0}), **design)
    X = X.fillna({"n3": 0})
    written = report(pca, X, **FEW)
    text, weights = prose(written), design["sample_weight"]
    assert "180 rows and 6 columns. Another 20 rows had a weight or a total of zero" in text
    assert f"Missing are {X[20:].isna().sum().sum()} values" in text and "were estimated" in text
    assert f"effective sample size of {weights.sum() ** 2 / np.sum(weights**2):.0f}" in text
    assert "40 clusters in 2 strata" in text and "“n3” was partialled out" in text
    assert "model.fit(X, sample_weight=sample_weight, clusters=clusters, strata=strata)" in text
    assert len(sheets(written, tmp_path)["influence"]) == 40

    saved = pickle.loads(pickle.dumps(pca))
    assert str(report(saved, X, **design, **FEW)) == str(written)
    with pytest.raises(ValueError, match="do not give the fitted map"):
        report(saved, X, sample_weight=weights)


@pytest.mark.filterwarnings("default::sklearn_concor.exceptions.DoubtfulEllipsesWarning")
def test_every_warning_is_listed_also_if_it_was_raised_before():
    X = one_factor(12)[0].assign(n1=np.arange(12) + 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pca = PCA().fit(X.drop(columns="n1"))
        pca.summary()
    (doubt,) = [each for each in caught if each.category is DoubtfulEllipsesWarning]
    text = prose(report(pickle.loads(pickle.dumps(pca)), X.drop(columns="n1"), **FEW))
    assert all(line[3:] in text for line in str(doubt.message).splitlines()[1:])
    assert text.count("may cover less often") == 1 and "1 warning to read" in text

    table = load_hair_eye().assign(Total=lambda counts: counts.sum(axis=1))
    with pytest.warns(SuspectDataWarning) as raised:
        ca = CA().fit(table)
    assert " ".join(str(raised[0].message).split()) in prose(report(ca, table, **FEW))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_older_pickle_says_that_its_warning_is_lost():
    fits = pickle.loads((Path(__file__).parents[1] / "pickles" / "format_3.pickle").read_bytes())
    model, data = next(fit[:2] for fit in fits if type(fit[0]) is PCA)
    assert "did not keep its warning" in prose(report(model, *data, **FEW))
    fits = pickle.loads((Path(__file__).parents[1] / "pickles" / "format_1.pickle").read_bytes())
    model, data = next(fit for fit in fits if type(fit[0]).__name__ == "ConcorGM")
    with pytest.raises(ValueError, match="Fit it again"):
        report(model, *data)
    assert "ConcorGM(" in prose(report(model.fit(*data), *data, n_permutations=3))


def test_classes_are_held_out_and_a_signature_is_named_by_its_stability(tmp_path):
    mice = load_nutrimouse()
    X, y = mice.genes, mice.design["genotype"]
    model = Concor(1, x_keep=8, scale=True).fit(X, y)
    written = report(model, X, y, **FEW)
    shares = selection_stability(model, X, y, random_state=0)[1]
    stable = shares.index[(shares >= 0.6) & (model.components_[0] != 0)]
    assert f"Of 8 with a weight, {len(stable)} are stable" in prose(written)
    assert_allclose(sheets(written, tmp_path)["columns of X"]["stability"], shares)
    assert "Cross-validated scores" in figures(written)[2][0]["layout"]["meta"]["note"]


def test_a_pipeline_keeps_its_names_and_a_search_is_a_caution():
    X, Y = (
        pd.DataFrame(table).add_prefix(side)
        for table, side in zip(linked_tables(), "xy", strict=True)
    )
    search = GridSearchCV(make_pipeline(StandardScaler(), Concor()), {"concor__n_components": [1]})
    text = prose(report(search.fit(X, Y), X, Y, **FEW))
    assert "passed through StandardScaler" in text and "chosen on these data" in text
    assert re.search("columns of X, the positive end has “x", text)


def test_other_data_with_the_same_eigenvalues_are_refused():
    X, table = one_factor()[0], load_hair_eye()
    for model, fitted, other in (
        (PCA(), X, X + 10),
        (PCA(inference=None), X.to_numpy(), X.to_numpy()[:, ::-1]),
        (CA(inference=None), table, 100 * table),
        (CA(), table, table.T),
    ):
        with pytest.raises(ValueError, match="do not give the fitted map"):
            report(model.fit(fitted), other)


def test_variables_that_shaped_the_fit_are_not_tested_as_supplementary():
    X, factor = one_factor()
    classes = np.where(factor > 0, "high", "low")
    extra = pd.DataFrame({"class": classes, "copy": np.exp(X["up"]), "new": factor})
    extra["rare"] = [f"row {k}" if k < 12 else "rest" for k in range(200)]
    text = prose(report(Concor(1).fit(X, classes), X, classes, supplementary=extra, **FEW))
    assert "“class” is not interpreted" in text and "“copy” is not interpreted" in text
    assert "Not tested, for having under 30 rows: 12 points." in text
    assert re.search(r"On component 1, the \w+ end has “new”\.", text)


def test_bands_of_a_fitted_column_are_a_caution():
    X = one_factor()[0]
    bands, pca = pd.qcut(X["up"], 3), PCA().fit(X)
    text = prose(report(pca, X, groups=bands, supplementary=bands, **FEW))
    assert "if they were cut from it" in text and "“up” is not interpreted" in text
    # Sorted groups are no bands of a column of ties.
    X = X.assign(n1=np.arange(200) >= 190).astype(float)
    text = prose(report(pca.fit(X), X, groups=X["n1"].index >= 195, **FEW))
    assert "differ on the map" in text and "cut from it" not in text


def test_the_printed_call_gives_the_report_again():
    X, y = linked_tables(60, 40, 3)
    x_partition = ["the first block", "the second block"] * 20
    written = report(ConcorGM(1, x_partition=x_partition, n_init=1).fit(X, y), X, y, **FEW)
    *fit, again = html.unescape(re.search("(?s)<code>(.*?)</code>", written.to_html())[1]).split(
        "\n"
    )
    names = {"X": X, "y": y, "x_partition": x_partition} | vars(sklearn_concor)
    exec("\n".join(fit), names)
    assert prose(eval(again, names)) == prose(written)


def test_the_terms_of_an_ordination_are_tested_if_there_are_several(tmp_path):
    X, Y = linked_tables()
    rda = RDA(conditions=[0]).fit(X, Y)
    expected = permutation_test(rda, X, Y, by="terms", random_state=0, **FEW).terms
    assert_allclose(
        sheets(report(rda, X, Y, **FEW), tmp_path)["test of terms"][list(expected)], expected
    )
    lone = RDA(1, conditions=[0]).fit(X[:, :2], Y)
    assert "test of terms" not in sheets(report(lone, X[:, :2], Y, **FEW), tmp_path)


def test_of_many_blocks_the_one_that_is_drawn_is_named():
    X, Y = linked_tables(60, 14, 3)
    model = ConcorGM(1, x_partition=[*"aabbccddeeffgg"], n_init=1, inference=None).fit(X, Y)
    for block, name in ((None, "a"), ("c", "c")):
        text = prose(report(model, X, Y, block=block, n_permutations=3))
        assert f"The observations, on the map of “{name}”." in text


def test_one_numeric_response_is_no_classes():
    X, factor = one_factor()
    assert "classes" not in prose(report(RDA(1).fit(X, factor), X, factor, **FEW))


def test_a_panel_is_tested_by_the_clusters_that_it_remembers():
    X = linked_tables(9, 24)[0]
    panel = MFA(partition=(2,) * 12, sampling="blocks").fit(X, clusters=np.arange(12) // 2)
    assert "were not tested" not in prose(report(panel, X, **FEW))


def test_a_component_without_sound_intervals_gets_no_meaning():
    X, Y = linked_tables(200)
    model = Concor().fit(X, Y)
    model.summary()
    model._map = replace(model._map, advice="- component 2 is unstable.", n_reliable=1)
    text = prose(report(model, X, Y, **FEW))
    assert "Both components are more than noise" in text
    assert "No meaning is given to component 2, for want of sound intervals" in text


def test_bad_arguments_are_refused():
    survey = load_wg93()
    mca = MCA().fit(survey)
    for arguments, message in (
        ({"X": survey[1:]}, "do not give the fitted map"),
        ({"clusters": np.arange(871) % 50}, "do not give the fitted map"),
        ({"groups": [1, 2]}, "groups"),
        ({"groups": survey}, "one label for each row"),
        ({"supplementary": survey[:5]}, "supplementary"),
        ({"level": 95}, "level"),
        ({"n_permutations": "many"}, "n_permutations"),
        ({"random_state": "seed"}, "random_state"),
        ({"block": "a"}, "block"),
    ):
        with pytest.raises(ValueError, match=message):
            report(mca, **{"X": survey} | arguments)
    with pytest.raises(NotFittedError):
        report(MCA(), survey)
    with pytest.raises(ValueError, match="requires y"):
        report(Concor().fit(*linked_tables()), linked_tables()[0])


def test_labels_stay_text_in_the_page_and_the_workbook(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).integers(5, 90, (8, 3)), ODD_LABELS)
    written = report(CA().fit(table), table, title=ODD_LABELS[1], **FEW)
    page = written.to_html()
    assert "<script>window.broken" not in page and "<img src=x" not in page and "49”" not in page
    assert prose(written).startswith(ODD_LABELS[1])
    assert sheets(written, tmp_path)["rows"]["point"][::2].tolist() == ODD_LABELS
    for sheet in openpyxl.load_workbook(tmp_path / "report.xlsx"):
        cells = [cell for row in sheet for cell in row]
        assert all(cell.data_type != "f" and cell.hyperlink is None for cell in cells)


def test_the_files(tmp_path, monkeypatch):
    table = load_hair_eye()
    written = report(CA().fit(table), table, **FEW)
    assert written.to_html(tmp_path / "page.html") is None
    assert (tmp_path / "page.html").read_text("utf-8") == written.to_html()
    assert written._repr_html_().startswith("<iframe")
    with pytest.raises(ValueError, match=r"\.xlsx"):
        written.to_excel(tmp_path / "report.xls")
    monkeypatch.setattr(excel, "MOST_ROWS", 5)
    tables = sheets(written, tmp_path)
    assert pd.concat([tables["rows"], tables["rows 2"]])["point"][::2].tolist() == list(table.index)


def test_every_method_has_a_name_and_a_source_in_the_bibliography():
    bibliography = (Path(__file__).parents[2] / "docs" / "references.md").read_text("utf-8")
    for cls in [*ESTIMATORS, ConcorClassifier]:
        assert cls.__name__ in naming._METHODS
        authors, year = naming.naming_of(cls()).source.split(", ")
        assert re.search(rf"- {re.split(' and | et al', authors)[0]},[^(]*\({year}\)", bibliography)
