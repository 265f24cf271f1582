"""When a progress bar shows, and that neither it nor batching changes a result."""

import io
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_concor import Calibration
from sklearn_concor._core.resampling import rearranged, replicates
from sklearn_concor._core.resampling.replicates import replicate
from sklearn_concor.resampling import (
    bootstrap_ellipses,
    permutation_test,
    replicate_ellipses,
    variance_partition,
)

from ..helpers import CCA, PCA, RDA, example, gappy_example, linked_tables


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


X, Y = np.abs(linked_tables(30, 4, 4))
REPLICATES = {"sample_weight": np.ones(30), "replicate_weights": 1 - np.eye(30), "scale": 1}
CALLS = {
    "Calibrating": lambda **more: PCA(inference=Calibration(19, **more)).fit(X),
    "Resampling": lambda **more: bootstrap_ellipses(PCA(), X, n_resamples=5, **more),
    "Refitting": lambda **more: replicate_ellipses(PCA(), X, **REPLICATES, **more),
    "Permuting": lambda **more: permutation_test(PCA(), X, n_permutations=5, **more),
    "Permuting:": lambda **more: variance_partition(CCA(), X, Y, {"a": [0], "b": [1]}, **more),
}


@pytest.mark.parametrize("title", CALLS)
@pytest.mark.parametrize(
    ("stream", "patience", "choice", "shows"),
    [
        (Terminal, 0, {}, True),
        (Notebook, 0, {}, True),
        (io.StringIO, 0, {}, False),
        (Terminal, 1000, {}, False),
        (Terminal, 0, {"progress": False}, False),
        (io.StringIO, 1000, {"progress": True}, True),
    ],
)
def test_a_bar_shows_to_someone_who_has_waited(title, stream, patience, choice, shows, monkeypatch):
    monkeypatch.setattr(replicates, "_PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", stream())
    CALLS[title](**choice)
    written = sys.stderr.getvalue()
    assert title in written if shows else not written


@pytest.mark.parametrize("is_closed", [False, True])
def test_no_bar_is_made_without_a_stream(is_closed, monkeypatch):
    stream = io.StringIO()
    stream.close()
    monkeypatch.setattr(sys, "stderr", stream if is_closed else None)
    monkeypatch.setattr(replicates, "tqdm", None)
    assert 0 < CALLS["Permuting"]().p_value <= 1


@pytest.mark.parametrize("title", CALLS)
def test_another_choice_is_refused(title):
    with pytest.raises(ValueError, match="True or False, or 'auto'"):
        CALLS[title](progress="yes")


@pytest.mark.parametrize("choice", [False, True])
def test_each_replicate_has_the_generator_that_numpy_spawns(choice):
    seeds = np.random.SeedSequence(np.random.default_rng(1).integers(2**63)).spawn(40)
    expected = [np.random.default_rng(seed).random() for seed in seeds]
    bars = replicates.Progress(choice, "")
    drawn = replicate(np.random.Generator.random, 40, np.random.default_rng(1), None, bars)
    assert_array_equal(drawn, expected)


@pytest.mark.parametrize("make", [lambda: example(CCA), lambda: gappy_example(RDA)])
@pytest.mark.parametrize("by", ["terms", "components"])
def test_permutations_in_batches_are_those_drawn_alone(make, by, monkeypatch):
    model, tables = make()
    options = {"by": by, "strata": np.arange(60) % 2, "n_permutations": 19, "random_state": 0}
    together = permutation_test(model, *tables, **options)
    monkeypatch.setattr(rearranged, "chunk_size", lambda width: 1)
    alone = permutation_test(model, *tables, **options)
    assert_allclose(together.null_distribution, alone.null_distribution)
    table = "terms" if by == "terms" else "sequential"
    assert_allclose(getattr(together, table), getattr(alone, table))


def test_the_adjusted_share_is_that_of_a_partition_with_the_same_seed():
    test = permutation_test(CCA(), X, Y, random_state=0)
    parts = variance_partition(CCA(), X, Y, {"a": [0, 1], "b": [2, 3]}, random_state=0)
    assert test.adjusted_r2 == pytest.approx(1 - parts["share"].iloc[-1])
