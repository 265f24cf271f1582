"""Proposed partitions hold what was planted."""

from itertools import pairwise

import dask.array as da
import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

from sklearn_concor import ConcorGM
from sklearn_concor.model_selection import PartitionSearchCV, propose_partitions

from ..helpers import mixed_table


def test_a_planted_partition_of_shuffled_columns_is_found():
    rng = np.random.default_rng(0)
    latent, owner = rng.normal(size=(1000, 3)), rng.permutation(np.repeat(range(3), (3, 4, 5)))
    x, y = np.repeat(latent, 3, axis=1), latent[:, owner] * rng.choice([-1, 1], 12)
    x, y = x + rng.normal(size=x.shape), y + rng.normal(size=y.shape)
    candidates = propose_partitions(y)
    assert [len(set(own)) for own in candidates] == list(range(1, 9))
    for coarse, fine in pairwise(candidates):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine))
    search = PartitionSearchCV(
        ConcorGM(1, x_partition=(3, 3, 3), n_init=1), {"y_partition": candidates}
    )
    assert_array_equal(
        pd.factorize(np.array(search.fit(x, y).best_params_["y_partition"]))[0],
        pd.factorize(owner)[0],
    )
    assert propose_partitions(da.from_array(y, 300), 3) == candidates[:3]
    assert len(propose_partitions(mixed_table().assign(constant=1))[-1]) == 7
