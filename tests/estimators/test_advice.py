"""Following the warning's advice ends, on every data set that we ship."""

import re
import warnings

import pytest
from sklearn.datasets import load_breast_cancer

from sklearn_concor import (
    Calibration,
    Concor,
    ConcorCano,
    ConcorGMCano,
    ConcorReg,
    DoubtfulEllipsesWarning,
    datasets,
)
from sklearn_concor._results import advice, planning

from ..helpers import CA, CCA, FAMD, MCA, MFA, PCA, linked_tables

DUNE, LICHEN, WINES = datasets.load_dune(), datasets.load_lichen(), datasets.load_loire_wines()
SCHOOLS, CES = datasets.load_schools(), datasets.load_ces11()
SCORES, DECATHLON = WINES.iloc[:, 2:29], datasets.load_decathlon()
CASES = {
    "smoke": (CA(), [datasets.load_smoke()], {}),
    "hair_eye": (CA(), [datasets.load_hair_eye()], {}),
    "caith": (CA(), [datasets.load_caith()], {}),
    "titanic": (MCA(), [datasets.load_titanic()], {}),
    "wg93": (MCA(), [datasets.load_wg93()], {}),
    "ces11": (MCA(weight_kind="survey"), [CES.iloc[:, :6]], {"sample_weight": CES["weight"]}),
    "schools": (
        PCA(scale=True, weight_kind="survey"),
        [SCHOOLS[["api00", "meals", "ell", "mobility"]]],
        {"sample_weight": SCHOOLS["pw"], "clusters": SCHOOLS["dnum"]},
    ),
    "dune": (CA(), [DUNE.species], {}),
    "dune, canonical": (CCA(), [DUNE.environment[["A1", "Management"]], DUNE.species], {}),
    "lichen": (CA(), [LICHEN.species], {}),
    "lichen, regression": (ConcorReg(scale=True), [LICHEN.environment, LICHEN.species], {}),
    "wines, MFA": (MFA(partition=(5, 3, 10, 9)), [SCORES], {}),
    "wines, FAMD": (FAMD(), [WINES.iloc[:, :8]], {}),
    "wines, Concor": (
        Concor(y_partition=(5, 3, 10)),
        [SCORES.iloc[:, 18:], SCORES.iloc[:, :18]],
        {},
    ),
    "decathlon": (PCA(scale=True), [DECATHLON], {}),
    "decathlon, canonical": (ConcorCano(), [DECATHLON.iloc[:, :5], DECATHLON.iloc[:, 5:]], {}),
}


def doubts(model, data, fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*data, **fit).summary()
    assert [own.category for own in caught] in ([], [DoubtfulEllipsesWarning])
    return str(caught[0].message) if caught else ""


@pytest.mark.calibrates
@pytest.mark.parametrize("name", CASES)
def test_the_advice_ends_within_two_steps(name, monkeypatch):
    monkeypatch.setattr(planning, "RESAMPLES", (39,))
    model, data, fit = CASES[name]
    message = doubts(model, data, fit)
    for _ in range(2):
        if advice := re.search(r"\.set_params\(.*\)", message):
            eval(f"model{advice[0]}")
            message = doubts(model, data, fit)
    assert ".set_params" not in message
    assert all(" ellipse" in line for line in message.splitlines()[1:])


def test_too_few_rows_for_any_remedy():
    model = PCA(alignment="procrustes", inference=Calibration(39))
    assert "Only more data" in doubts(model, [linked_tables(5)[0]], {})


def test_an_aligned_block_that_can_only_rotate():
    model = Concor(y_partition=(2, 5), alignment="procrustes")
    assert "y block 0 has exactly 2 independent" in doubts(model, linked_tables(3000), {})


@pytest.mark.slow
def test_the_warning_stays_where_the_axes_jump():
    tumours, calibration = load_breast_cancer().data, Calibration(59, random_state=0)
    model = ConcorGMCano(
        x_partition=(5, 5), y_partition=(5, 5), alignment="procrustes", inference=calibration
    )
    assert doubts(model, [tumours[:, :10], tumours[:, 20:]], {}) == ""
    few = [tumours[::8, :10], tumours[::8, 20:]]
    message = doubts(model, few, {})
    assert "have component 2 in another direction" in message
    assert message.endswith(".set_params(n_components=1).")
    assert doubts(model.set_params(n_components=1), few, {}) == ""


def test_loose_axes_that_can_jump_keep_their_warning_though_no_resample_does():
    X, Y = linked_tables(200, 8, 8, seed=1)
    model = ConcorGMCano(x_partition=(4, 4), y_partition=(4, 4), alignment="procrustes", n_init=1)
    message = doubts(model.set_params(inference=Calibration(19)), [X, Y], {})
    assert re.search("component 2 .*unstable", message)
    assert doubts(model.set_params(n_components=1), [X, Y], {}) == ""


def test_the_advice_says_if_calibration_takes_long(monkeypatch):
    assert "minutes" not in doubts(PCA(), [DECATHLON.iloc[:, :10]], {})
    monkeypatch.setattr(advice, "OPERATIONS_PER_SECOND", 1e3)
    assert re.search(r"takes some \d+ minutes", doubts(PCA(), [DECATHLON.iloc[:, :10]], {}))


def test_calibration_follows_axes_that_only_turn():
    """A quarter of the resamples turn an axis of this table by 45 degrees, and it covers 95%."""
    model = CA(alignment="procrustes", inference=Calibration(99, random_state=0))
    assert doubts(model, [datasets.load_smoke()], {}) == ""
