"""A quick, seeded version of the coverage study."""

import pytest
from sklearn.base import clone

from benchmarks import real_coverage
from benchmarks.coverage import measure, summarise
from benchmarks.populations import estimators, of_survey, population, unequal_probabilities
from benchmarks.real_populations import scenarios
from sklearn_concor import datasets

pytestmark = pytest.mark.slow
MODELS = estimators()


def assert_nominal(hits):
    """The mean is within three Monte Carlo errors of the range 93% to 97%."""
    mean, error, _ = summarise(hits)
    assert abs(mean - 95) < 2 + 3 * error
    assert error < 3


@pytest.mark.parametrize("name", MODELS)
def test_large_samples_with_separated_components(name):
    found = measure(MODELS[name], population(MODELS[name], False, False), n=3000, samples=80)
    assert_nominal(found.of_points())
    assert_nominal(found.hits["cov2_"])
    assert not found.warned.any()


def test_alignment_mends_wg93():
    answers = of_survey(datasets.load_wg93())
    axes, aligned = (
        measure(MODELS[name], answers, 871, 200) for name in ("MCA", "MCA, procrustes")
    )
    assert summarise(axes.of_points())[0] < 88
    assert 93 < summarise(aligned.of_points())[0] < 97


@pytest.mark.parametrize("name", ["MCA", "PCA", "ConcorCano"])
def test_unequal_probability_sampling(name):
    model = clone(MODELS[name]).set_params(weight_kind="survey")
    people = unequal_probabilities(population(model, False, False))
    assert 93 < summarise(measure(model, people, 3000, 150).of_points())[0] < 97
    assert summarise(measure(MODELS[name], people, 3000, 20).of_points())[0] < 30


@pytest.mark.calibrates
def test_calibration_mends_a_small_real_table():
    smoke = next(own for own in scenarios() if own.data == "smoke")
    found = real_coverage.measure(smoke, samples=40)
    assert summarise(found.plain)[0] < 90
    assert_nominal(found.default)
