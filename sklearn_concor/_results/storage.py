"""The state of an estimator as built-in objects, which open with any version of any library.

Whatever is not built in is stored as a tuple ``(MARK, kind, *parts)``. Even arrays are, as NumPy 1
cannot open all of NumPy 2's pickles. Objects of users' own classes are left to pickle.
"""

import dataclasses
import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Literal, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.arrays import Array
from .._core.maps import Axes
from .._core.rows.gaps.em import Completion
from .._core.rows.gaps.low_rank import LowRank
from .._core.rows.moments import Effects
from .._core.sampling.designs import SampleRecord
from .._core.sampling.reference import Corrected, Pivots
from .._input.tables.containers import to_pandas
from .._input.values.coding import Coding
from ..calibration import Calibration
from ..ellipses import Ellipses
from .discriminant import Discriminant
from .fitted_map import Estimates, FittedMap, PointSet, Triplot

MARK = "__sklearn_concor__"
_PLAIN = (type(None), bool, int, float, str, bytes)
#: The kind of a value, followed by the arguments of its builder; None if it needs no converting.
_Parts: TypeAlias = tuple[object, ...] | None
#: By `id`, the values converted so far, kept alive so that no `id` recurs, with their plain form.
Seen: TypeAlias = dict[int, tuple[object, object]]
#: Dataclasses that are stored field by field, under these names.
RECORDS: dict[str, type] = {
    record.__name__: record
    for record in (
        Axes,
        Calibration,
        Coding,
        Completion,
        Corrected,
        Discriminant,
        Effects,
        Ellipses,
        Estimates,
        FittedMap,
        LowRank,
        Pivots,
        PointSet,
        SampleRecord,
        Triplot,
    )
}


def to_plain(value: Any, seen: Seen) -> object:
    """Convert a value. What is held twice is converted once, so that pickle stores it once."""
    if type(value) in _PLAIN:
        return value
    if id(value) not in seen:
        if type(value) in (list, tuple):
            plain = type(value)(to_plain(element, seen) for element in value)
        elif parts := _parts(to_pandas(value)):
            plain = (MARK, *(to_plain(part, seen) for part in parts))
        else:
            plain = value
        seen[id(value)] = value, plain
    _, plain = seen[id(value)]
    return plain


def from_plain(plain: Any) -> Any:
    """Undo `to_plain`."""
    if type(plain) not in (list, tuple):
        return plain
    elements = [from_plain(element) for element in plain]
    if type(plain) is tuple and len(plain) > 1 and type(elements[0]) is str and elements[0] == MARK:
        _, kind, *parts = elements
        return _BUILDERS[kind](*parts)
    return type(plain)(elements)


def _parts(value: Any) -> _Parts:
    if type(value) in (dict, Bunch):
        return type(value).__name__, list(value), list(value.values())
    if type(value) in RECORDS.values():
        fields = [field.name for field in dataclasses.fields(value) if field.init]
        return "record", type(value).__name__, {name: getattr(value, name) for name in fields}
    if type(value) is np.ndarray and value.dtype.kind in "OT":
        return "objects", value.ravel().tolist(), value.shape
    if type(value) is np.ndarray and value.dtype.names is None:
        order: Literal["F", "C"] = "F" if np.isfortran(value) else "C"
        return "array", value.tobytes(order), value.dtype.str, value.shape, order
    if isinstance(value, np.generic) and value.dtype.names is None:
        return "scalar", np.asarray(value)
    return _pandas_parts(value) or _label_parts(value)


def _pandas_parts(value: object) -> _Parts:
    if isinstance(value, pd.MultiIndex):
        codes = list(map(np.asarray, value.codes))
        return "multi", list(value.levels), codes, list(value.names)
    if isinstance(value, pd.RangeIndex):
        return "range", value.start, value.stop, value.step, value.name
    if isinstance(value, pd.Index):
        return "index", value.array if value.dtype != object else value.to_numpy(), value.name
    if isinstance(value, pd.Series):
        return "series", pd.Index(value, tupleize_cols=False), value.index, value.name
    if isinstance(value, pd.Categorical):
        return "categorical", np.asarray(value.codes), value.categories, bool(value.ordered)
    if isinstance(value, pd.arrays.DatetimeArray) and value.tz is not None:
        return "zoned", value.tz_convert("UTC").tz_localize(None).to_numpy(), value.tz
    if isinstance(value, pd.api.extensions.ExtensionArray):
        if isinstance(pd.Index(value[:0]).dtype, np.dtype):
            return _parts(np.asarray(value))
        return "extension", list(value.astype(object)), str(value.dtype)
    return None


def _label_parts(value: Any) -> _Parts:
    if value is pd.NA or value is pd.NaT:
        return ("NA" if value is pd.NA else "NaT",)
    if isinstance(value, pd.Timestamp):
        return "Timestamp", value.to_datetime64(), value.tz
    if isinstance(value, pd.Timedelta):
        return "Timedelta", value.to_timedelta64()
    if isinstance(value, pd.Interval):
        return "Interval", value.left, value.right, value.closed
    if isinstance(value, pd.Period):
        return "Period", value.ordinal, value.freqstr
    if isinstance(value, dt.tzinfo):
        # zoneinfo calls a zone's name its key, and pytz its zone.
        if name := getattr(value, "key", None) or getattr(value, "zone", None):
            return "zone", name
        offset = value.utcoffset(None)
        return None if offset is None else ("offset", offset)
    if type(value) in (dt.datetime, dt.time):
        naive = value.replace(tzinfo=None).isoformat()
        return "clock", type(value).__name__, naive, value.tzinfo, value.fold
    if type(value) is dt.timedelta:
        return "timedelta", value.days, value.seconds, value.microseconds
    return (type(value).__name__, str(value)) if type(value) in (dt.date, Decimal) else None


def _array(data: bytes, dtype: str, shape: tuple[int, ...], order: Literal["F", "C"]) -> Array:
    return np.ndarray(shape, dtype, data, order=order).copy("K")


def _extension(elements: list[object], dtype: str) -> Array | pd.api.extensions.ExtensionArray:
    """Rebuild a pandas array, as objects if this pandas or its engines lack the type."""
    objects = np.fromiter(elements, dtype=object, count=len(elements))
    if dtype == "str" and int(pd.__version__[0]) < 3:
        return objects
    try:
        return pd.array(elements, dtype)
    except (TypeError, ValueError, ImportError, NameError, NotImplementedError):
        return objects


_BUILDERS: dict[str, Callable[..., object]] = {
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "Bunch": lambda keys, values: Bunch(**dict(zip(keys, values, strict=True))),
    "record": lambda name, fields: RECORDS[name](**fields),
    "objects": lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    "array": _array,
    "scalar": lambda array: array[()],
    "multi": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "index": lambda values, name: pd.Index(values, values.dtype, name=name, tupleize_cols=False),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "categorical": lambda codes, levels, ordered: pd.Categorical.from_codes(codes, levels, ordered),
    "zoned": lambda values, zone: pd.DatetimeIndex(values, tz="UTC").tz_convert(zone),
    "extension": _extension,
    "NA": lambda: pd.NA,
    "NaT": lambda: pd.NaT,
    "Timestamp": lambda utc, zone: (
        pd.Timestamp(utc) if zone is None else pd.Timestamp(utc, tz="UTC").tz_convert(zone)
    ),
    "Timedelta": pd.Timedelta,
    "Interval": pd.Interval,
    "Period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "zone": ZoneInfo,
    "offset": dt.timezone,
    "clock": lambda kind, text, zone, fold: (
        getattr(dt, kind).fromisoformat(text).replace(tzinfo=zone, fold=fold)
    ),
    "timedelta": dt.timedelta,
    "date": dt.date.fromisoformat,
    "Decimal": Decimal,
}
