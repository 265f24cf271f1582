"""Relabelling, reordering or repartitioning the same data changes no result."""

import datetime as dt
from decimal import Decimal
from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_concor import ConcorCano

from ..helpers import MCA, PCA, assert_close, assert_same_fit, linked_tables, survey

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Column .* differ only in case")]
seeded = settings(derandomize=True, deadline=None, max_examples=6, database=None)
CODES = survey(60, (4, 3, 2))
CLEAN = MCA().fit(CODES)
SMALL_X, SMALL_Y = (np.rint(np.abs(5 * table)).clip(max=127) for table in linked_tables())
CLEAN_PAIR = ConcorCano().fit(SMALL_X, SMALL_Y)


def extreme(dtype):
    limits = np.iinfo(dtype)
    edges = [limits.min, limits.min + 1, limits.max - 1, limits.max, limits.max // 2 + 1]
    return st.sampled_from(edges) | st.integers(limits.min, limits.max)


def floats(width):
    return st.floats(allow_nan=False, allow_infinity=False, width=width)


TEXT = st.text(st.characters(codec="utf-8"), max_size=3)
TIMES = st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2200, 1, 1))
#: For each kind: its values, and its type in pandas, pyarrow and polars.
KINDS = {
    "int8": (extreme("int8"), "Int8", pa.int8(), pl.Int8),
    "int64": (extreme("int64"), "Int64", pa.int64(), pl.Int64),
    "uint64": (extreme("uint64"), "UInt64", pa.uint64(), pl.UInt64),
    "float32": (floats(32), "float32", pa.float32(), pl.Float32),
    "float64": (floats(64), "Float64", pa.float64(), pl.Float64),
    "text": (TEXT, "string", pa.string(), pl.String),
    "bytes": (st.binary(max_size=3), object, pa.binary(), pl.Binary),
    "decimal": (
        st.integers(-(10**20), 10**20).map(lambda k: Decimal(k) / 100),
        object,
        pa.decimal128(30, 2),
        pl.Decimal(30, 2),
    ),
    "date": (TIMES.map(dt.datetime.date), object, pa.date32(), pl.Date),
    "time": (TIMES, "datetime64[us]", pa.timestamp("us"), pl.Datetime("us")),
    "zoned": (
        TIMES.map(lambda time: time.replace(tzinfo=dt.timezone.utc)),
        "datetime64[us, UTC]",
        pa.timestamp("us", "UTC"),
        pl.Datetime("us", "UTC"),
    ),
    "duration": (
        st.timedeltas(dt.timedelta(-9999), dt.timedelta(9999)),
        "timedelta64[us]",
        pa.duration("us"),
        pl.Duration("us"),
    ),
}


def partitioned(frame, cuts):
    edges = [0, *sorted(cuts), len(frame)]
    parts = [dask.delayed(frame.iloc[a:b]) for a, b in pairwise(edges)]
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(parts, meta=frame.iloc[:0])


def containers(values, others, kind, cuts):
    _, pandas_type, arrow_type, polars_type = KINDS[kind]
    rest = {"v": others[:, 0], "w": others[:, 1]}
    objects = pd.DataFrame({"u": pd.Series(values, dtype=object), **rest})
    typed = objects.assign(u=pd.array(values, dtype=pandas_type))
    column = pa.array(values, arrow_type)
    yield from (objects, typed, objects.to_numpy(), objects.to_numpy().tolist())
    yield objects.assign(u=pd.arrays.ArrowExtensionArray(column))
    yield pa.table({"u": column, **rest})
    yield pl.DataFrame({"u": pl.Series(values, dtype=polars_type), **rest})
    yield partitioned(typed, cuts)
    if None not in values and "int" in kind:
        yield objects.astype({"u": kind})
        yield objects.astype({"u": kind}).astype("category")


@pytest.mark.filterwarnings("ignore:Column .* holds the text")  # A blank is a category too.
@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(data=st.data(), missing=st.booleans(), order=st.permutations(range(60)))
def test_categories_of_any_type_in_any_container(kind, data, missing, order):
    levels = sorted(data.draw(st.lists(KINDS[kind][0], min_size=4, max_size=4, unique=True)))
    levels, codes = levels[: 4 - missing] + [None] * missing, CODES[order]
    cuts = data.draw(st.lists(st.integers(0, 60), max_size=3))
    scores = CLEAN.transform(codes)
    for table in containers([levels[code] for code in codes[:, 0]], codes[:, 1:], kind, cuts):
        model = MCA().fit(table)
        assert_same_fit(model, CLEAN)
        assert_allclose(np.asarray(model.transform(table)), scores, atol=1e-12)
        found = model.categories_[0].tolist()[: 4 - missing]
        assert [v.date() if kind == "date" and hasattr(v, "date") else v for v in found] == levels[
            : 4 - missing
        ]


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int64", "uint64", "float16", "float32"])
@seeded
@given(order=st.permutations(range(60)), chunk=st.integers(7, 60))
def test_numbers_of_any_type_in_any_container(dtype, order, chunk):
    typed = SMALL_X[order].astype(dtype)
    frame = pd.DataFrame(typed).add_prefix("c")
    for table in (
        typed,
        frame,
        pa.table(frame),
        pl.DataFrame(typed, orient="row"),
        da.from_array(typed, (chunk, 4)),
        partitioned(frame, [chunk, chunk]),
    ):
        assert_same_fit(ConcorCano().fit(table, SMALL_Y[order]), CLEAN_PAIR)


@settings(seeded, max_examples=40)
@given(exponent=st.integers(-300, 300), scale=st.booleans())
def test_any_unit_gives_the_right_errors_or_a_refusal(exponent, scale):
    X, unit = linked_tables()[0], 10.0**exponent
    if abs(exponent) > 71:
        with pytest.raises(ValueError, match="power of ten"):
            PCA(scale=scale).fit(X * unit)
    elif abs(exponent) < 69:
        found, expected = (
            PCA(scale=scale).fit(table).confidence_ellipses_.features.standard_errors
            for table in (X * unit, X)
        )
        assert_close(found / (1 if scale else unit), expected, 1e-9)
