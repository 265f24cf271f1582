"""Results do not depend on the number of processes. In one file, the tests start these once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_concor import Calibration, ConcorGM
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test

from ..helpers import MCA, example, survey, widths

pytestmark = pytest.mark.slow


def test_calibration(capsys):
    answers = survey()
    plain, parallel, with_bar, reseeded = (
        widths(MCA(inference=Calibration(59, **options)).fit(answers))
        for options in ({}, {"n_jobs": 2}, {"progress": True}, {"random_state": 1})
    )
    assert "59/59" in capsys.readouterr().err
    assert_allclose(parallel, plain, rtol=1e-10)
    assert_array_equal(with_bar, plain)
    assert not np.allclose(reseeded, plain)


def test_bootstrap(capsys):
    model, data = example(ConcorGM, n_init=2)
    one = bootstrap_ellipses(model, *data, n_resamples=30, random_state=0)
    assert not capsys.readouterr().err
    two = bootstrap_ellipses(model, *data, n_resamples=30, random_state=0, n_jobs=2, progress=True)
    assert "30/30" in capsys.readouterr().err
    assert_array_equal(one.x.covariances, two.x.covariances)
    assert not hasattr(model, "components_")


def test_permutations():
    model, data = example(ConcorGM, n_init=2)
    one, two = (
        permutation_test(model, *data, n_permutations=30, random_state=0, n_jobs=jobs)
        for jobs in (None, 2)
    )
    assert_array_equal(one.null_distribution, two.null_distribution)
