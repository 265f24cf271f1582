"""Dask data are paired and read as they would be in memory, or refused."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

from sklearn_concor import ConcorCano, ConcorReg, SuspectDataWarning
from sklearn_concor._input.lazy import lineage

from ..helpers import MCA, PCA, assert_same_fit, linked_tables

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(np.hstack(linked_tables(600, 2, 1)), columns=["a", "b", "y"]).assign(
    k=RNG.integers(0, 20, 600), id=RNG.permutation(600), w=RNG.integers(1, 5, 600)
)
AB = ["a", "b"]


def scrambled(part):
    return part.sample(frac=1)


REORDERINGS = {
    "merge": lambda d: d.drop(columns="y").merge(
        dd.from_pandas(FRAME[["id", "y"]], npartitions=3), on="id"
    ),
    "small merge": lambda d: dd.from_pandas(FRAME[["id", "y"]][::-1], 1, sort=False).merge(
        d.drop(columns="y"), on="id"
    ),
    "set_index": lambda d: d.set_index("k"),
    "sort_values": lambda d: d.sort_values("k"),
    "shuffle": lambda d: d.shuffle("k"),
    "shuffle by tasks": lambda d: d.shuffle("k", shuffle_method="tasks"),
    "groupby": lambda d: d.groupby("id").mean(split_out=3),
    "sample": lambda d: d.sample(frac=1.0, random_state=0),
}


@pytest.fixture(scope="module")
def lazy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(FRAME, npartitions=6).to_parquet(folder)
    return dd.read_parquet(folder)


def fit(frame, convert=lambda table: table, **params):
    tables = (convert(table) for table in (frame[AB], frame["y"], frame["w"]))
    return ConcorCano(**params).fit(*tables)


IN_MEMORY = fit(FRAME)


@pytest.mark.parametrize("how", REORDERINGS)
def test_columns_of_one_frame_stay_together(lazy, how):
    assert_same_fit(fit(REORDERINGS[how](lazy)), IN_MEMORY)


def test_a_random_order_within_partitions_is_shared(lazy):
    assert_same_fit(fit(lazy.map_partitions(scrambled)), IN_MEMORY)


def test_what_cannot_be_paired_is_refused_and_the_remedy_works(lazy):
    shuffled = lazy.shuffle("k")
    for attempt in (
        lambda: fit(shuffled, lambda table: table.values),
        lambda: fit(lazy.map_partitions(scrambled), lambda table: table.values, inference=None),
        lambda: ConcorCano().fit(shuffled[AB], lazy["y"]),
        lambda: ConcorCano().fit(shuffled[AB], FRAME["y"].to_numpy()),
    ):
        with pytest.raises(ValueError, match=r"\.persist\(\)"):
            attempt()
    assert_same_fit(fit(shuffled.persist(), lambda table: table.values), IN_MEMORY)


def test_equal_labels_prove_a_pairing():
    frame, groups = dd.from_pandas(FRAME, npartitions=2), FRAME.groupby("id").mean()
    X, y = frame.groupby("id")[AB].mean(), frame.groupby("id")["y"].mean()
    model = ConcorCano(inference=None)
    expected = clone(model).fit(groups[AB], groups["y"])
    for partner in (y, y.compute()):
        assert_allclose(model.fit(X, partner).cov2_, expected.cov2_)
        scores = np.hstack(dask.compute(*model.transform(X, partner)))
        assert_allclose(np.corrcoef(scores.T)[0, 1] ** 2, expected.cov2_)
    for attempt in (model.fit, model.score, lambda *pair: model.transform(*pair)[0].compute()):
        with pytest.raises(ValueError, match=r"\.persist\(\)"):
            attempt(X, groups["y"])


def test_a_step_that_is_not_listed_is_unsafe(lazy, monkeypatch):
    monkeypatch.setattr(lineage, "_ROW_BY_ROW", lineage._ROW_BY_ROW - {"fillna"})
    with pytest.raises(ValueError, match="fillna"):
        ConcorCano().fit(lazy[AB].fillna(0), FRAME["y"].to_numpy())


def test_scores_that_were_changed_in_place_are_taken_as_they_are():
    frame = dd.from_pandas(FRAME, npartitions=2).groupby("id").mean()
    scores = PCA(inference=None).set_output(transform="pandas").fit_transform(frame[AB])
    scores.iloc[:, 0] = 1 + scores.iloc[:, 0] ** 2
    model = ConcorCano(inference=None)
    assert_allclose(
        clone(model).fit(scores, frame["y"]).cov2_, model.fit(scores, frame["y"].compute()).cov2_
    )


def test_transform_of_two_tables_computes_nothing(lazy):
    model, shuffled = IN_MEMORY, lazy.shuffle("k")
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("transform computed")):
        model.transform(shuffled[AB], shuffled["y"])


def test_only_the_needed_columns_are_read():
    asked = []

    def read(start, columns=None):
        asked.append(columns)
        return FRAME[start : start + 300][columns or list(FRAME)]

    frame = dd.from_map(read, [0, 300], meta=FRAME[:0])
    assert_same_fit(fit(frame), IN_MEMORY)
    dask.compute(*IN_MEMORY.transform(frame[AB], frame["y"]))
    assert {name for columns in asked for name in columns} == {"a", "b", "y", "w"}


@pytest.mark.parametrize("model", [MCA(), PCA()], ids=repr)
def test_data_that_change_between_reads(model):
    frame = dd.from_pandas(pd.DataFrame(RNG.zipf(2, size=(4000, 3)).clip(max=9)), npartitions=4)
    for change in (lambda p: p.sample(frac=0.05), lambda p: p.sample(frac=1, replace=True)):
        with pytest.raises(ValueError, match=r"\.persist\(\)"):
            model.fit(frame.map_partitions(change))


def test_partitions_are_read_by_name(tmp_path):
    FRAME[AB][:300].to_csv(tmp_path / "0.csv", index=False)
    FRAME[AB[::-1]][300:].to_csv(tmp_path / "1.csv", index=False)
    files, expected = dd.read_csv(tmp_path / "*.csv"), PCA().fit(FRAME[AB])
    assert_same_fit(PCA().fit(files), expected)
    assert_allclose(expected.transform(files).compute(), expected.transform(FRAME[AB]))
    assert_same_fit(ConcorCano().fit(files, FRAME["y"]), ConcorCano().fit(FRAME[AB], FRAME["y"]))
    wrong = dd.from_delayed([dask.delayed(FRAME[["a", "y"]])], meta=FRAME[AB], verify_meta=False)
    with pytest.raises(ValueError, match=r"partition of X .*same columns"):
        PCA().fit(wrong)


def test_masks_are_kept():
    values = np.ma.masked_equal(RNG.integers(0, 9, (200, 4)), 3)
    masked = da.from_array(values, chunks=(50, 2))
    assert_same_fit(MCA().fit(masked), MCA().fit(values))
    with pytest.raises(ValueError, match="NaN"):
        PCA().fit(masked)


def test_a_frame_that_dask_sorted_is_compared_with_y():
    frame = FRAME.sample(frac=1, random_state=0)
    with pytest.warns(SuspectDataWarning, match=r"X and y .*different order.*X\.align\(y"):
        ConcorCano().fit(dd.from_pandas(frame[AB], npartitions=4), frame["y"])


def test_set_output_keeps_the_index():
    chosen, lazy = FRAME[FRAME.k > 10], dd.from_pandas(FRAME, npartitions=4).query("k > 10")
    model = clone(ConcorReg().set_output(transform="pandas")).fit(FRAME[AB], FRAME["y"])
    expected = model.transform(chosen[AB])
    pd.testing.assert_frame_equal(model.transform(lazy[AB]), expected)
    assert_allclose(model.predict(lazy[AB]).compute(), model.predict(chosen[AB]))
    assert_allclose(model.set_output(transform="polars").transform(lazy[AB]), expected)
    with sklearn.config_context(transform_output="pandas"):
        assert PCA().fit_transform(lazy).index.equals(chosen.index)


def test_other_collections():
    values = FRAME.to_numpy()
    array = da.from_array(values, chunks=(200, 6))
    for data, remedy in (
        (dask.delayed(values), "compute"),
        (array.map_blocks(sparse.csr_array), "toarray"),
        (array[:, array.std(axis=0) > 0], "compute_chunk_sizes"),
    ):
        with pytest.raises((TypeError, ValueError), match=remedy):
            PCA().fit(data)


@pytest.mark.parametrize("container", [np.asarray, lambda w: da.from_array(w, 250)])
def test_a_bad_weight_is_reported_at_its_row(container):
    weights = np.where(np.arange(600) == 450, -1, 1)
    with pytest.raises(ValueError, match=r"sample_weight is negative in rows 450\..*zero"):
        PCA().fit(da.from_array(FRAME.to_numpy(), (100, 6)), sample_weight=container(weights))


def test_the_order_of_categories_survives_partitions():
    frame = pd.DataFrame({"u": np.repeat([3, 2, 1], 10), "v": list("aab") * 10})
    frame.loc[:4, "v"] = "b"
    lazy = dd.from_pandas(frame, npartitions=3).astype({"u": pd.CategoricalDtype(ordered=True)})
    assert MCA(1).fit(lazy).categories_[0].tolist() == [1, 2, 3]
    lazy = dd.from_pandas(frame.astype({"u": pd.CategoricalDtype([2, 3, 1], True)}), npartitions=3)
    assert MCA(1).fit(lazy).categories_[0].tolist() == [2, 3, 1]


def test_tables_persisted_one_by_one_are_compared_by_their_labels():
    frame = dd.from_pandas(FRAME, npartitions=3).clear_divisions()
    X, y = frame[AB].persist(), frame[["y"]].map_partitions(scrambled).persist()
    with pytest.warns(SuspectDataWarning, match=r"X and y .*different order.*X\.align\(y"):
        ConcorCano(1).fit(X, y)
