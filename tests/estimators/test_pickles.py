"""Pickles of any release still open whole. Run this module to save the current format."""

import datetime as dt
import io
import pickle
from dataclasses import replace
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import cross_validate

from sklearn_concor import Calibration, Concor, ConcorClassifier, supplementary
from sklearn_concor._estimators.common.base import PICKLE_FORMAT
from sklearn_concor._results import planning
from sklearn_concor.datasets import load_personality

from ..helpers import (
    CA,
    CCA,
    ESTIMATORS,
    FAMD,
    MCA,
    MFA,
    PCA,
    RDA,
    assert_same_fit,
    count_table,
    example,
    linked_tables,
    mixed_table,
    survey,
    widths,
    with_gaps,
)

FOLDER = Path(__file__).parents[1] / "pickles"
#: No release wrote the formats 4 to 7.
FILES = [
    pytest.param(file, id=file.stem, marks=[pytest.mark.slow] * (file.stem[-1] in "4567"))
    for file in sorted(FOLDER.iterdir())
]
OLD_WIDTHS = {"format_2": 243.980082412, "format_3": 277.777059915, "format_4": 277.777059915}


def fitted_with_data():
    for cls in ESTIMATORS:
        model, data = example(cls, n=30)
        frames = [pd.DataFrame(table).add_prefix("c") for table in data]
        yield model.fit(*frames), frames
    options = {"alignment": "procrustes", "inference": Calibration(39)}
    table, classes = mixed_table(), pd.Series(np.resize(list("abcd"), 60), name="class")
    for model, frames in (
        (CA(sampling="rows", **options), [pd.DataFrame(count_table((20, 4)))]),
        (MCA(passive=[0], correction="benzecri", **options), [pd.DataFrame(survey(100, (4,) * 3))]),
        (FAMD(**options), [table]),
        (MFA(partition=(3, 3)), [table]),
        (Concor(scale=(True, False), block_scaling="inertia", **options), [table, classes]),
    ):
        yield model.fit(*frames), frames
    yield from with_gaps_conditions_and_designs(table)


def with_gaps_conditions_and_designs(table):
    gappy, Y = with_gaps(table, 0.1), pd.DataFrame(abs(linked_tables()[1])).add_prefix("y")
    rows, numbers = np.arange(60), table.drop(columns="v")
    items = load_personality().iloc[:60, 10:20].mask(np.eye(60, 10) > 0)
    design = {"sample_weight": 1.5 * (rows % 7), "clusters": rows % 20, "strata": rows % 2}
    for model, frames, arguments in (
        (FAMD(handle_missing="estimate"), [gappy], {}),
        (PCA(conditions=["u"], handle_missing="estimate"), [gappy.drop(columns="v")], design),
        (PCA(0.8, conditions=["u"], inference=Calibration(39)), [numbers], design),
        (PCA(rotation="varimax", conditions=["u"]), [numbers], {}),
        (
            PCA(rotation="oblimin", correlation="polychoric", handle_missing="estimate"),
            [items],
            design,
        ),
        (Concor(conditions=["a"]), [table, Y], {}),
        (RDA(hellinger=True, conditions=["a"]), [table, Y], design),
        (CCA(conditions=["u"]), [table, Y], {}),
        (MFA(partition=(2,) * 8, sampling="blocks"), [pd.DataFrame(linked_tables(9, 16)[0])], {}),
    ):
        yield model.fit(*frames, **arguments), frames, arguments
    wide = [pd.DataFrame(table).add_prefix("w") for table in linked_tables(40, 60, 5)]
    yield Concor(inference=Calibration(19)).fit(*wide), wide
    gappy = [with_gaps(pd.DataFrame(linked_tables(12, 26)[0]).add_prefix("w"), 0.05), Y[:12]]
    yield Concor(handle_missing="estimate").fit(*gappy), gappy
    classes = [table, pd.Series(np.resize(list("abc"), 60), name="class")]
    yield ConcorClassifier(x_partition=(3, 3), x_keep=2).fit(*classes), classes
    # Doubts wait inside the estimator.
    folds = cross_validate(
        Concor(), Y[:20], table[:20], cv=[(rows[:20],) * 2], return_estimator=True
    )
    yield folds["estimator"][0], [Y[:20], table[:20]]


def ellipses_of(model):
    return {} if model._map.is_sparse else model.confidence_ellipses_


@cache
def opened(file):
    """List a file's estimators, each with a new fit to its data, these and their design."""
    fits = []
    for saved, data, *more in pickle.loads(file.read_bytes()):
        design = more[0] if more else {}
        fresh = clone(saved)
        pivots = next((each._pivots for each in ellipses_of(saved).values()), None)
        if saved.inference == "auto" and pivots is not None:
            fresh.set_params(inference=Calibration(len(pivots.offsets)))
        fits.append((saved, fresh.fit(*data, **design), data, design))
    return fits


def stored_names(model):
    return model.__getstate__().keys() - {"_advice"}


def assert_same_summary(old, new, saved_as):
    """Format 1 holds too little to derive some columns that it did not have."""
    added = ("correlation", "rv", "share_of_y") if saved_as == "format_1" and "share" in new else ()
    old = old.reindex(columns=new.columns)
    lacking = [name for name in added if name in new and old[name].isna().all()]
    old, new = (own.select_dtypes("number") for own in (old, new))
    assert_allclose(
        *(own.drop(columns=lacking) if lacking else own for own in (old, new)), atol=1e-8
    )


def assert_same_but_for_signs(saved, fresh, data):
    """Format 1 signed each block on its own, and keeps those scores."""
    assert stored_names(saved) == stored_names(fresh)
    assert_allclose(abs(saved.transform(data[0])), abs(fresh.transform(data[0])), atol=1e-9)
    assert_allclose(saved.score(*data), fresh.score(*data))
    for table in (None, "links", *fresh.confidence_ellipses_):
        old, new = (abs(m.summary(table).select_dtypes("number")) for m in (saved, fresh))
        assert_same_summary(old, new, "format_1")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("file", FILES)
def test_every_format_opens_whole(file):
    for saved, fresh, data, _ in opened(file):
        if file.stem == "format_1" and hasattr(saved, "strategy"):
            assert_same_but_for_signs(saved, fresh, data)
            continue
        assert stored_names(saved) == stored_names(fresh)
        assert_same_fit(saved, fresh)
        assert_allclose(saved.transform(data[0]), fresh.transform(data[0]), atol=1e-9)
        if hasattr(fresh, "score"):
            assert_allclose(saved.score(*data), fresh.score(*data))
        further = [] if getattr(fresh, "sampling", "") == "rows" else fresh._further_tables()
        if hasattr(fresh, "predict_proba"):
            assert_allclose(saved.predict_proba(data[0]), fresh.predict_proba(data[0]), atol=1e-7)
        for table in (None, *fresh._map.point_sets, *further):
            old, new = saved.summary(table), fresh.summary(table)
            if file.stem < "format_5" and isinstance(saved.inference, Calibration):
                old, new = (t.drop(columns=["lower", "upper"], errors="ignore") for t in (old, new))
            assert_same_summary(old, new, file.stem)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["format_2", "format_3", "format_4"])
def test_calibrated_regions_of_older_formats_stay_as_they_were(name):
    """The sums are those that the last version with format 4 gave for these files."""
    fits = [saved for saved, *_ in opened(FOLDER / f"{name}.pickle") if saved.inference != "auto"]
    total = sum(np.nansum(widths(saved)) + saved.summary()["upper"].sum() for saved in fits)
    assert total == pytest.approx(OLD_WIDTHS[name], rel=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("file", FILES)
def test_every_format_takes_its_rows_again(file):
    for saved, fresh, (X, *y), design in opened(file):
        if hasattr(saved, "weight_kind") and getattr(saved, "sampling", "") != "blocks":
            groups = np.resize(list("ab"), len(X))
            old, new = (
                supplementary(own, X, groups, *y, **design).summary("categories")
                for own in (saved, fresh)
            )
            assert_allclose(abs(old), abs(new), atol=1e-7)


def test_a_subpopulation_in_strata_of_an_old_format_takes_its_rows_again():
    """Those formats have no record of the sample, and took such weights as counts."""
    X, rows = linked_tables(120)[0], np.arange(120)
    design, groups = {"sample_weight": 1.0 * (rows % 5 > 0), "strata": rows % 3}, rows % 2 > 0
    old = PCA(weight_kind="repeats").fit(X, **design).set_params(weight_kind="frequency")
    old._map = replace(old._map, sample=None)
    found, fresh = (
        supplementary(model, X, groups, **design).ellipses.categories
        for model in (old, PCA().fit(X, **design))
    )
    assert_allclose(found.covariances, fresh.covariances)
    with pytest.raises(ValueError, match="other clusters or strata"):
        supplementary(old, X, groups, **design | {"strata": X[:, 0] > 0})


def test_an_old_state_of_a_users_subclass_gets_later_parameters():
    class Own(FAMD):
        def __init__(self, size):
            super().__init__(size)

    state, model = Own(1).__getstate__(), Own.__new__(Own)
    del state["categorical_features"]
    model.__setstate__(state | {"_pickle_format": 2})
    assert_same_fit(model.fit(mixed_table()), FAMD(1).fit(mixed_table()))


def classes_named(value):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(name)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value))).load()
    return names


def test_pickles_name_no_class_but_the_estimator():
    for model, *_ in fitted_with_data():
        assert classes_named(model) == {type(model).__name__}


LABELS = {
    "text": pd.Index(list("abcd"), name="letter"),
    "arrow": pd.Index(list("abcd"), dtype="string[pyarrow]"),
    "arrow numbers": pd.Index([4, 3, 2, 1], dtype="int64[pyarrow]"),
    "nullable": pd.Index([1, 2, 3, None], dtype="Int64"),
    "huge": pd.Index([1, 2, 2**63 + 1, 2**64 - 1], dtype="uint64"),
    "zoned": pd.date_range("2020", periods=4, tz="Europe/Paris"),
    "offset": pd.date_range("2020", periods=4, tz=dt.timezone(dt.timedelta(hours=2))),
    "naive": pd.date_range("2020", periods=4),
    "durations": pd.to_timedelta([1, 2, 10, 20], unit="D"),
    "periods": pd.period_range("2020", periods=4, freq="M"),
    "classes": pd.CategoricalIndex(pd.cut([1, 3, 5, 7], 4)),
    "multi": pd.MultiIndex.from_product([["b", "a"], [2, 1]], names=["s", "t"]),
    "objects": pd.Index([Decimal("1.5"), dt.date(2020, 1, 1), ("a", 1), dt.time(3)]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_come_back_whole_from_pickle_and_skops(kind):
    labels = LABELS[kind]
    answers = pd.DataFrame(survey()).assign(own=labels.to_flat_index()[survey()[:, 1]])
    answers.columns = list("abcde")
    table = pd.DataFrame(count_table((4, 4)), labels, labels)
    X, Y = linked_tables(q=4)
    blocks = pd.Series(list("sstt"), labels)
    for model, points, data in (
        (CA(), "rows", [table]),
        (MCA(), "categories", [answers]),
        (Concor(y_partition=blocks), "y", [X, pd.DataFrame(Y, columns=labels)]),
    ):
        model.fit(*data)
        assert classes_named(model) == {type(model).__name__}
        saved = skops.io.dumps(model)
        trusted = skops.io.get_untrusted_types(data=saved)
        assert [name.split(".")[-1] for name in trusted] == [type(model).__name__]
        for copy in (pickle.loads(pickle.dumps(model)), skops.io.loads(saved, trusted=trusted)):
            found, expected = copy.summary(points), model.summary(points)
            # Whether pyarrow or pytz backs the labels is deliberately not stored.
            assert str(found.index.dtype) == str(expected.index.dtype)
            pd.testing.assert_frame_equal(found, expected, check_freq=False, check_index_type=False)
            assert_allclose(copy.transform(data[0]), model.transform(data[0]), rtol=0)


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        CA().__setstate__(CA().__getstate__() | {"_pickle_format": PICKLE_FORMAT + 1})


if __name__ == "__main__":
    planning.RESAMPLES = (19,)  # They keep the file small.
    with (FOLDER / f"format_{PICKLE_FORMAT}.pickle").open("xb") as file:
        pickle.dump(list(fitted_with_data()), file, protocol=4)
