"""Random Dask programs give what pandas gives, or a refusal whose remedy works.

``python -m tests.input.test_dask_programs 0 1000 threads`` counts the outcomes of many seeds, on
that scheduler or on ``distributed``.
"""

import sys
import tempfile
import warnings
from collections import Counter

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_concor import ConcorCano, ConcorReg

from ..helpers import PCA

pytestmark = pytest.mark.slow

N, WIDE = 240, list("abcdef")
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(N, 1)) + RNG.normal(size=(N, 7)) / 3, columns=[*WIDE, "y"])
FRAME = FRAME.assign(k=RNG.integers(0, 12, N), id=RNG.permutation(N), w=RNG.integers(1, 5, N))
REGIONS = pd.DataFrame({"k": RNG.permutation(12)})


def is_lazy(frame):
    return isinstance(frame, dd.DataFrame)


def like(frame, other, npartitions):
    return dd.from_pandas(other, npartitions) if is_lazy(frame) else other


def only_dask(step):
    return lambda d: step(d) if is_lazy(d) else d


def options(frame, **for_dask):
    return for_dask if is_lazy(frame) else {}


def grouped(d, key, **arguments):
    return d.reset_index(drop=True).assign(group=lambda d: d[key]).groupby("group", **arguments)


#: Each keeps the columns, and gives the same set of rows in Dask and in pandas.
IN_ORDER = {
    "filter": lambda d: d[d["a"] > -1.5],
    "query": lambda d: d.query("b < 1.5").dropna(),
    "assign": lambda d: d.assign(b=np.tanh(d["b"]) + d["c"].clip(-1, 1)).astype({"w": float}),
    "centre": lambda d: d.assign(c=(d["c"] - d["c"].mean()) / d["c"].std()),
    "rename": lambda d: d.rename(columns={"d": "z"}).eval("d = 2 * z").drop(columns="z"),
    "concat": lambda d: (dd if is_lazy(d) else pd).concat([d[d["k"] > 5], d[d["k"] <= 5]]),
    "reset_index": lambda d: d.reset_index(drop=True),
    "fewer partitions": only_dask(lambda d: d.repartition(npartitions=2)),
    "more partitions": only_dask(lambda d: d.repartition(npartitions=7)),
    "map_partitions": only_dask(lambda d: d.map_partitions(lambda part: part.copy())),
    "lookup": lambda d: d.merge(REGIONS, on="k", how="left"),
    "sorted groups": lambda d: grouped(d, "id", sort=True).mean(),
    "window": lambda d: d.assign(e=d["e"] + 0 * d["f"].cumsum().shift(1).fillna(0)),
}
REORDERING = {
    "merge": lambda d: d.merge(like(d, FRAME[["id"]], 3), on="id", **options(d, broadcast=False)),
    "broadcast": lambda d: d.merge(like(d, REGIONS, 2), on="k", **options(d, broadcast=True)),
    "small left": lambda d: like(d, REGIONS, 1).merge(d, on="k"),
    "right merge": lambda d: d.merge(REGIONS, on="k", how="right").dropna(),
    "join": lambda d: d.join(like(d, REGIONS.set_index("k").sort_index(), 2), on="k"),
    "set_index": lambda d: d.assign(label=d["k"]).set_index("label"),
    "sort_values": lambda d: d.sort_values("k"),
    "sort by id": lambda d: d.sort_values("id"),
    "shuffle": only_dask(lambda d: d.shuffle("k")),
    "shuffle by tasks": only_dask(lambda d: d.shuffle("id", shuffle_method="tasks")),
    "mean": lambda d: grouped(d, "id").mean(),
    "max": lambda d: d.groupby("id").max(**options(d, split_out=2)).reset_index(),
    "apply": lambda d: (
        grouped(d, "k")[list(d.columns)]
        .apply(lambda rows: rows, **options(d, meta=d.dtypes.to_dict()))
        .reset_index(drop=True)
    ),
    "transform": lambda d: grouped(d, "id")[list(d.columns)].transform(
        "max", **options(d, meta=d.dtypes.to_dict())
    ),
    "drop_duplicates": lambda d: d.drop_duplicates(),
    "value_counts": lambda d: d.merge(d["k"].value_counts().reset_index()[["k"]], on="k"),
    "sample": lambda d: d.sample(frac=1.0, random_state=0),
    "random order": only_dask(lambda d: d.map_partitions(lambda part: part.sample(frac=1))),
}
STEPS = IN_ORDER | REORDERING


def model(cls=ConcorCano):
    return cls(1, inference=None, weight_kind="survey")


def pca(output="default"):
    return PCA(2, inference=None).set_output(transform=output)


def link(X, y, **arguments):
    return model().fit(X, y, **arguments).cov2_


def piped(d, *steps):
    pipeline = make_pipeline(*steps, model(ConcorReg)).fit(d[WIDE], d["y"])
    return pipeline.score(d[WIDE], d["y"])


def in_memory(table):
    return dask.compute(table)[0]


def transformed(d, compute):
    scores = model().fit(FRAME[WIDE], FRAME["y"]).transform(d[WIDE], d["y"])
    return np.corrcoef(np.hstack(compute(scores)).T)


def designed(d):
    fitted = ConcorCano(1, weight_kind="survey").fit(d[WIDE], d["y"], d["w"], clusters=d["id"])
    return fitted.cov2_standard_errors_


#: Each gives numbers that depend on which rows are paired, but not on their order.
USES = {
    "fit": lambda d: link(d[WIDE], d["y"], sample_weight=d["w"]),
    "derived": lambda d: link(d[WIDE] - d[WIDE].mean(), d["y"].abs().to_frame()),
    "design": designed,
    "pipeline": lambda d: piped(d, pca(), pca()),
    "together": lambda d: transformed(d, lambda scores: dask.compute(*scores)),
    "apart": lambda d: transformed(d, lambda scores: [in_memory(one) for one in scores]),
    "pandas output": lambda d: piped(d, pca("pandas")),
    "pandas output twice": lambda d: piped(d, pca("pandas"), pca("pandas")),
    "sliced scores": lambda d: piped(d, pca(), FunctionTransformer(lambda scores: scores[:, :1])),
    "scaler": lambda d: piped(d, StandardScaler()),
    "values": lambda d: link(d[WIDE].values, d["y"].values),
    "array": lambda d: link(d[WIDE].to_dask_array(True) if is_lazy(d) else d[WIDE], d["y"]),
    "series in memory": lambda d: link(d[WIDE], in_memory(d["y"])),
    "array in memory": lambda d: link(in_memory(d[WIDE]).to_numpy(), d["y"]),
}


def sources(folder):
    dd.from_pandas(FRAME, npartitions=5).to_parquet(folder)
    return {"pandas": dd.from_pandas(FRAME, npartitions=3), "parquet": dd.read_parquet(folder)}


def run(steps, frame):
    for step in steps:
        frame = STEPS[step](frame)
    return frame


def outcome(source, steps, use):
    """Say whether a program is right, wrong, or refused with a remedy that works."""
    lazy, expected = run(steps, source), USES[use](run(steps, FRAME))
    try:
        result, verdict = USES[use](lazy), "right"
    except ValueError as error:
        if ".persist()" not in str(error):
            raise
        result, verdict = USES[use](lazy.persist()), "refused"
    return verdict if np.allclose(result, expected, rtol=1e-7, atol=0) else "wrong"


def draw(seed):
    rng = np.random.default_rng(seed)
    steps = rng.choice(list(STEPS), rng.integers(1, 4), replace=False).tolist()
    return str(rng.choice(["pandas", "parquet", "parquet"])), steps, str(rng.choice(list(USES)))


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return sources(tmp_path_factory.mktemp("parquet"))


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("seed", range(8))
def test_a_random_program(frames, seed):
    source, steps, use = draw(seed)
    assert outcome(frames[source], steps, use) in ("right", "refused")


@pytest.mark.parametrize("use", ["values", "array in memory"])
def test_steps_that_keep_the_order_are_not_refused(frames, use):
    assert outcome(frames["pandas"], list(IN_ORDER), use) == "right"


@pytest.mark.parametrize(
    ("step", "use", "expected"),
    [
        ("mean", "fit", "right"),
        ("mean", "values", "refused"),
        ("broadcast", "pipeline", "right"),
        ("broadcast", "pandas output", "right"),
        ("small left", "scaler", "refused"),
        ("broadcast", "sliced scores", "refused"),
        ("set_index", "apart", "right"),
        ("random order", "together", "right"),
        ("random order", "apart", "refused"),
    ],
)
def test_orders_that_depend_on_the_plan(frames, step, use, expected):
    assert outcome(frames["parquet"], [step], use) == expected


def dask_alone_is_right(source, steps):
    """Tell whether Dask computes the program, whole and in parts, as pandas does."""
    try:
        lazy, expected = run(steps, source), run(steps, FRAME)
        lazy[WIDE].to_dask_array(lengths=True)
        tables = lazy.compute(), lazy[WIDE].compute(), lazy[["y"]].compute()
        return all(np.allclose(table.sum(), expected[table.columns].sum()) for table in tables)
    except Exception:
        return False


if __name__ == "__main__":
    from distributed import Client

    warnings.simplefilter("ignore")
    first, last, scheduler = sys.argv[1:]
    if scheduler == "distributed":
        scheduler = Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler=scheduler):
        given = sources(folder)
        for seed in range(int(first), int(last)):
            source, steps, use = draw(seed)
            try:
                verdict = outcome(given[source], steps, use)
            except Exception as error:
                verdict = f"error {error!r:.100}"
            if verdict not in ("right", "refused") and not dask_alone_is_right(
                given[source], steps
            ):
                verdict = f"faulty-in-Dask {verdict}"
            counts[verdict.split()[0]] += 1
            print(seed, source, steps, use, verdict, sep="\t", flush=True)
    print(counts)
