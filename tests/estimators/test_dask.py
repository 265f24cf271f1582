"""Dask input gives the results of the same data in memory."""

import multiprocessing
import os
import pickle
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor import Concor, ConcorCano, ConcorReg, SVDBip
from sklearn_concor._core.methods import mca

from ..helpers import CA, MCA, PCA, WEIGHTED, assert_same_fit, example, linked_tables, survey

pytestmark = pytest.mark.slow

N = 400
WEIGHTS = np.random.default_rng(0).uniform(0, 3, N).round(1) * (np.arange(N) >= 100)
CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
CLUSTER_SETTINGS = {
    "distributed.worker.multiprocessing-method": "forkserver" if CAN_FORK else "spawn",
    # What a cluster spends on watching itself.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


@pytest.fixture(scope="module")
def _cheap_workers():
    """Import the libraries once, in the process that every worker is forked from."""
    with dask.config.set(CLUSTER_SETTINGS):
        get_mp_context().set_forkserver_preload(["distributed", "dask.dataframe", "sklearn_concor"])
        yield


@pytest.fixture(scope="module")
def client(_cheap_workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client):
    if len(client.nthreads()) < 2:  # An earlier test has stopped a worker.
        client.cluster.scale(len(client.cluster.worker_spec) + 1)
        client.wait_for_workers(2)
    with dask.config.set(scheduler=client):
        yield client


def ragged(frame, cuts):
    """A Dask DataFrame of unknown lengths; equal cuts make empty partitions."""
    parts = [
        dask.delayed(frame.iloc[a:b]) for a, b in zip([0, *cuts], [*cuts, len(frame)], strict=True)
    ]
    return dd.from_delayed(parts, meta=frame.iloc[:0])


def frame(values, prefix):
    return pd.DataFrame(values).add_prefix(prefix)


@pytest.mark.parametrize("cls", WEIGHTED)
def test_frames_on_a_cluster(cls, on_cluster):
    model, data = example(cls, n=N, weight_kind="survey")
    frames = [frame(table, prefix) for table, prefix in zip(data, "xy", strict=False)]
    expected = clone(model).fit(*frames, sample_weight=WEIGHTS)
    lazy = [
        ragged(f, cuts) for f, cuts in zip(frames, [(0, 90, 90, 250, N), (170, 171)], strict=False)
    ]
    model.fit(*lazy, sample_weight=da.from_array(WEIGHTS, 130))
    assert_same_fit(model, expected)
    assert list(model.feature_names_in_) == list(frames[0])
    assert_allclose(model.transform(lazy[0]).compute(), expected.transform(frames[0]), atol=1e-9)


@pytest.mark.parametrize("cls", WEIGHTED)
def test_arrays_of_unknown_and_unequal_chunks(cls):
    model, data = example(cls, n=N)
    keep = WEIGHTS > 0
    lazy = [
        da.from_array(t, (size, 3))[da.from_array(keep, size)]
        for t, size in zip(data, (30, 70), strict=False)
    ]
    assert_same_fit(clone(model).fit(*lazy), model.fit(*(table[keep] for table in data)))


def test_lazy_and_plain_inputs_mix():
    X, Y = linked_tables(N)
    y, counts = pd.Series(Y[:, 0], name="y"), np.rint(WEIGHTS)
    expected = ConcorReg().fit(X, y, counts)
    for data in ((da.from_array(X, 50), y, counts), (X, dd.from_pandas(y, 3), counts)):
        model = ConcorReg().fit(*data)
        assert_same_fit(model, expected)
    assert_allclose(model.predict(da.from_array(X, 50)).compute(), expected.predict(X))
    model = Concor().fit(X, Y)
    assert_allclose(model.score(da.from_array(X, 50), da.from_array(Y, 70)), model.score(X, Y))


@pytest.mark.parametrize("dense", [True, False])
def test_parquet_with_unknown_categories(dense, on_cluster, tmp_path, monkeypatch):
    table = frame(survey(N, (8, 9, 7, 5)), "q").astype(str).sort_values("q0", ascending=False)
    table.loc[table.index[:30], "q1"] = None
    table["weight"] = WEIGHTS[::-1]
    for number in range(4):
        table[number * 100 : (number + 1) * 100].to_parquet(tmp_path / f"{number}.parquet")
    lazy = dd.read_parquet(tmp_path).astype({"q0": "category", "q1": "category"})
    model = MCA(weight_kind="survey")
    expected = clone(model).fit(table.drop(columns="weight"), sample_weight=table["weight"])
    if not dense:
        monkeypatch.setattr(mca, "_DENSE_CATEGORIES", 10)
        model.set_params(inference=None)
    with dask.config.set(scheduler=on_cluster if dense else "synchronous"):
        model.fit(lazy.drop(columns="weight"), sample_weight=lazy["weight"])
    assert model.summary("categories").index.equals(expected.summary("categories").index)
    assert_allclose(model.components_, expected.components_, atol=1e-9)
    if dense:
        assert_same_fit(model, expected)


@pytest.mark.parametrize("cls", [MCA, PCA, Concor])
def test_transform_computes_nothing(cls):
    model, data = example(cls)
    model.fit(*data)

    def refuse(*args, **kwargs):
        raise AssertionError("transform computed")

    with dask.config.set(scheduler=refuse):
        scores = model.transform(da.from_array(data[0], 25))
    assert scores.shape == (60, 2)
    assert_allclose(scores.compute(), model.transform(data[0]))


def test_scores_that_cannot_be_paired_are_refused_on_a_cluster(on_cluster):
    X, Y = linked_tables(N)
    model, both = Concor().fit(X, Y), da.from_array(np.hstack([X, Y]), (N // 2, -1))
    scrambled = both.map_blocks(lambda block: np.random.default_rng().permutation(block))
    x, y = model.transform(scrambled[:, : X.shape[1]], scrambled[:, X.shape[1] :])
    # A pure function gives the same scores again, on whichever worker.
    pure = model.transform(both.map_blocks(lambda block: block)[:, : X.shape[1]], Y)[0]
    assert_allclose(pure.compute(), pure.compute())
    first, second = on_cluster.nthreads()
    x.compute(workers=first)
    with pytest.raises(ValueError, match=r"\.persist\(\)"):
        y.compute(workers=second)


def test_only_small_results_come_back():
    sizes = []

    def measuring(graph, keys, **kwargs):
        result = dask.get(graph, keys)
        sizes.append(len(pickle.dumps(result)))
        return result

    X, Y = linked_tables(50_000)
    with dask.config.set(scheduler=measuring):
        ConcorCano().fit(da.from_array(X, 4000), da.from_array(Y, 9000))
    assert len(sizes) == 2
    assert max(sizes) < X.nbytes / 100


@pytest.mark.parametrize(("cls", "fatal_read"), [(MCA, 30), (ConcorCano, 16)])
def test_a_worker_dies_during_the_fit(cls, fatal_read, on_cluster, tmp_path):
    model, data = example(cls, n=N)
    test_process, folder = os.getpid(), str(tmp_path)

    def read(block):
        """Stop the worker that does one of the reads of the last pass."""
        for count in range(1000):
            try:
                (Path(folder) / str(count)).touch(exist_ok=False)
            except FileExistsError:
                continue
            if count == fatal_read and os.getpid() != test_process:
                (Path(folder) / "stopped").touch()
                os._exit(1)
            return block

    X = da.from_array(data[0], (34, -1)).map_blocks(read, meta=data[0][:0])
    # The nannies must not restart the worker: the other one has to finish alone.
    on_cluster.run(lambda dask_worker: dask_worker.close_gracefully(), nanny=True)
    assert_same_fit(clone(model).fit(X, *data[1:]), model.fit(*data))
    assert (tmp_path / "stopped").exists()


def test_errors():
    X, Y = linked_tables()
    with pytest.raises(ValueError, match="X has 60, y has 50"):
        Concor().fit(da.from_array(X, 20), ragged(frame(Y[:50], "y"), [10]))
    for model in (PCA(), MCA()):
        with pytest.raises(ValueError, match="no rows"):
            model.fit(ragged(frame(X[:0], "x"), [0]))
    X[45, 2] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity in column 'x2'"):
        PCA().fit(dd.from_pandas(frame(X, "x"), 3))
    for model in (CA(), SVDBip()):
        with pytest.raises(TypeError, match="compute"):
            model.fit(da.from_array(Y))
