"""Missing values in every spelling; and text or numbers that only look like them."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, SuspectDataWarning, datasets, supplementary

from ..helpers import (
    CCA,
    FAMD,
    MCA,
    PCA,
    RDA,
    assert_same_fit,
    linked_tables,
    survey,
    with_gaps,
    with_rs_na,
)

ESTIMATE = {"handle_missing": "estimate"}
X, Y = (pd.DataFrame(table).add_prefix("c") for table in linked_tables(200))
GAPPY = with_gaps(X)
ANSWERS = pd.DataFrame(np.array(list("abc"), object)[survey(200, (3,) * 4)]).add_prefix("q")
ITEMS = pd.DataFrame(1 + survey(200, (5,) * 6)).add_prefix("q")


def arrow_frame(columns):
    return pd.DataFrame({name: pd.arrays.ArrowExtensionArray(c) for name, c in columns.items()})


def with_arrow_nan(frame):
    return arrow_frame({name: pa.array(column.to_numpy()) for name, column in frame.items()})


@pytest.mark.parametrize("spelt", [with_rs_na, with_arrow_nan])
def test_every_nan_is_a_gap(spelt):
    model, plain = (PCA(**ESTIMATE).fit(table) for table in (spelt(GAPPY), GAPPY))
    assert_same_fit(model, plain)
    assert_allclose(model.impute(spelt(GAPPY)).to_numpy(float), plain.impute(GAPPY))
    extra = with_gaps(Y[["c0"]])
    found, expected = (supplementary(model, f(GAPPY), f(extra)) for f in (spelt, pd.DataFrame))
    assert_allclose(found.summary("features"), expected.summary("features"))
    for refusing in (PCA(), FAMD(), Concor(), CCA()):
        with pytest.raises(ValueError, match=r"'c0' is empty.*dropna\(axis=1"):
            refusing.fit(spelt(X.assign(c0=np.nan)), abs(Y))


@pytest.mark.parametrize("wrap", [arrow_frame, pa.table])
def test_arrows_views_and_dictionaries_with_missing_entries(wrap):
    codes = survey(200, (3,) * 4).T
    words, numbers = ["a", None, "b"], [1.0, 2.0, np.nan]
    plain = pd.DataFrame(
        {
            name: np.array(v, object)[c]
            for name, v, c in zip("uvwx", [words, numbers] * 2, codes, strict=True)
        }
    )
    table = wrap(
        {
            "u": pa.array(plain["u"].tolist(), pa.string_view(), from_pandas=True),
            "v": pa.DictionaryArray.from_arrays(codes[1], pa.array(numbers)),
            "w": pa.DictionaryArray.from_arrays(codes[2], pa.array(words, pa.string_view())),
            "x": pa.DictionaryArray.from_arrays(codes[3], pa.array([1.0, 2.0, None])),
        }
    )
    model = MCA(handle_missing="passive").fit(table, sample_weight=np.arange(200) % 2)
    assert_same_fit(model, MCA(handle_missing="passive").fit(plain, None, np.arange(200) % 2))


@pytest.mark.parametrize("mark", ["", " ", ".", ".b", "NA", "nan"])
@pytest.mark.parametrize("cls", [MCA, FAMD])
def test_text_that_marks_a_gap_gets_a_warning(cls, mark):
    gappy, model = with_gaps(ANSWERS, 0.1), cls(handle_missing="passive", inference=None)
    marked = gappy.fillna(mark)
    with pytest.warns(SuspectDataWarning, match=re.escape(f"X.mask(X.isin({[mark]}))")):
        model.fit(marked)
    mended = model.fit(marked.mask(marked.isin([mark]))).eigenvalues_
    assert_allclose(mended, cls(passive=[mark], inference=None).fit(marked).eigenvalues_)


def test_a_blank_label_of_a_cluster_gets_a_warning():
    with pytest.warns(SuspectDataWarning, match=r"clusters has the label ''.*drop those rows"):
        PCA().fit(X, clusters=np.resize(["", *"abcdefghij"], 200))


@pytest.mark.parametrize("columns", [["c1"], list(X)])
def test_statas_letters_among_numbers(columns):
    table = X.astype(object)
    table.loc[50, columns], table.loc[90, "c1"] = ".a", ".b"
    with pytest.raises(ValueError, match=r"missing value.*'\.a', '\.b' NaN.*to_numeric"):
        PCA().fit(table)
    assert PCA(**ESTIMATE).fit(table.apply(pd.to_numeric, errors="coerce")).n_components_ == 2


@pytest.mark.parametrize("code", [9, 99, -9, 999])
def test_a_far_code_on_a_short_scale(code):
    coded = with_gaps(ITEMS, 0.04).fillna(code)
    for model, data in (
        (PCA(), [coded]),
        (FAMD(), [coded.assign(u=ANSWERS["q0"])]),
        (Concor(), [X, coded]),
        (CCA(), [coded, abs(Y)]),
    ):
        with pytest.warns(SuspectDataWarning, match=rf"'q0', .*replace\(\[{code}\], numpy.nan"):
            model.fit(*data)
    PCA(**ESTIMATE).fit(coded.replace([code], np.nan))
    PCA().fit(coded, sample_weight=(coded != code).all(axis=1))


def test_counts_and_cover_classes_are_no_codes():
    rng = np.random.default_rng(0)
    for _ in range(20):
        counts = rng.negative_binomial(0.3, 0.2, (40, rng.integers(4, 30)))
        covers = rng.choice([0, 1, 3, 15, 38, 63], (40, 10), p=[0.5, 0.2, 0.1, 0.1, 0.06, 0.04])
        ratings = rng.normal(4, 2, (12, 40)).round().clip(1, 9)
        signed = rng.normal(0, 3, (40, 10)).round().clip(-10, 10)
        for table in (counts, covers, ratings, signed, rng.poisson(2.5, (50, 60))):
            assert PCA(inference=None).fit(table).n_components_ == 2
    assert RDA(inference=None).fit(X[:20], datasets.load_dune().species.to_numpy()).n_components_


def test_product_codes_as_a_supplementary_variable():
    model, codes = PCA(1).fit(X), np.resize([317, 582, 146, 903, 754], 200)
    with pytest.warns(SuspectDataWarning, match=r'146, 317.*astype\("category"\)'):
        placed = supplementary(model, X, codes).summary("features")
    assert_allclose(supplementary(model, X, codes - codes.mean()).summary("features"), placed)
    for quantity in ([125, 250, 500, 750], [1998, 2003, 2011, 2012], [152, 174, 201, 227]):
        supplementary(model, X, np.resize(quantity, 200))


@pytest.mark.parametrize("design", [{}, {"sample_weight": np.linspace(2, 9, 200)}])
def test_merged_cells_as_a_condition(design):
    site = pd.Series(np.arange(200) // 4).map("site {}".format)
    merged = X.assign(site=site.mask(site.duplicated()))
    for handling in ("error", "estimate"):
        model = PCA(conditions=["site"], handle_missing=handling, weight_kind="survey")
        with pytest.raises(ValueError, match=r"'site' .*only once.*ffill"):
            model.fit(merged, **design)
    assert model.set_params(inference=None).fit(merged.ffill(), **design).eigenvalues_.all()


@pytest.mark.parametrize("table", [ANSWERS, ANSWERS.assign(size=X["c0"])])
def test_further_rows_of_a_header(table):
    rows = [[f"What of {name}?" for name in table], [f"field {name}" for name in table]]
    text = pd.concat([pd.DataFrame(rows, columns=table.columns), table]).to_csv(index=False)
    with pytest.warns(SuspectDataWarning) as caught:
        FAMD(inference=None).fit(pd.read_csv(io.StringIO(text)))
    assert "row 0, 1 of X" in str(caught[0].message)
    assert "skiprows=[1, 2]" in str(caught[0].message)
    assert_same_fit(FAMD().fit(pd.read_csv(io.StringIO(text), skiprows=[1, 2])), FAMD().fit(table))


def test_correlations_and_distances_are_no_rows():
    distances = np.linalg.norm(X.to_numpy()[:20, None] - X.to_numpy()[:20], axis=2)
    for model, data in ((PCA(), [X.corr()]), (FAMD(), [X.cov()]), (RDA(), [X[:20], distances])):
        with pytest.warns(SuspectDataWarning, match=r"symmetric.*Pass the data"):
            model.fit(*data)
    PCA().fit(X[:6])


def test_ordered_answers_are_shown_their_codes():
    ordered = with_gaps(ANSWERS).astype(pd.CategoricalDtype(list("cba"), ordered=True))
    with pytest.raises(ValueError, match=r"column\.cat\.codes\.where\(column\.notna\(\)\)"):
        PCA(**ESTIMATE).fit(ordered)
    codes = ordered.apply(lambda column: column.cat.codes.where(column.notna()))
    assert PCA(**ESTIMATE).fit(codes).n_components_ == 2


def test_absent_columns_are_shown_reindex():
    model, some = PCA(**ESTIMATE).fit(X), X[["c0", "c1"]]
    with pytest.raises(ValueError, match=r"yet now missing(?s:.*)X\.reindex"):
        model.transform(some)
    assert np.isfinite(model.transform(some.reindex(columns=X.columns))).all()


def test_a_row_that_lacks_one_table_is_still_a_row_of_the_fit():
    gappy = X.mask(X.index.to_series() < 5, axis=0)
    model = Concor(1, **ESTIMATE).fit(gappy, Y)
    assert supplementary(model, gappy, ANSWERS["q0"], Y).summary("categories")["count"].sum() == 200
    with pytest.warns(SuspectDataWarning, match=r"5 row\(s\) of X .*missing.*dropna"):
        model.transform(gappy)


def test_wide_gaps_are_sent_to_a_setting_that_takes_them():
    wide = pd.DataFrame(linked_tables(200, 350)[0])
    gappy = with_gaps(wide, 0.01)
    for use in (PCA().fit, PCA(inference=None).fit(wide).transform):
        with pytest.raises(ValueError, match='handle_missing="estimate"'):
            use(gappy)
    expected = PCA(inference=None).fit_transform(wide)
    for table in (gappy, wide):
        scores = PCA(**ESTIMATE).fit(table).transform(gappy)
        assert np.abs(scores - expected).max() < 0.02 * np.abs(expected).max()


def test_a_variable_that_never_meets_an_active_column_names_it():
    gappy = X.assign(c2=X["c2"].where(X.index < 100))
    with pytest.raises(ValueError, match="active column 'c2'"):
        supplementary(PCA(1, **ESTIMATE).fit(gappy), gappy, Y["c0"].where(X.index >= 100))


def test_an_arrow_table_with_dictionaries_keeps_its_index_out_of_the_data():
    answers = ANSWERS.astype("category").rename(index="row {}".format)
    assert_same_fit(MCA().fit(pa.Table.from_pandas(answers)), MCA().fit(answers))
