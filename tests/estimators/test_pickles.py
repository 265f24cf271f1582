"""Pickles of any release still open whole. Run this module to save the current format."""

import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor._estimators.base import PICKLE_FORMAT

from ..helpers import CA, ESTIMATORS, assert_same_fit, example

FOLDER = Path(__file__).parents[1] / "pickles"


def fitted_with_data():
    for cls in ESTIMATORS:
        model, data = example(cls, n=30)
        frames = [pd.DataFrame(table).add_prefix("c") for table in data]
        yield model.fit(*frames), frames


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, PICKLE_FORMAT + 1))
def test_every_format_opens_whole(version):
    for saved, data in pickle.loads((FOLDER / f"format_{version}.pickle").read_bytes()):
        fresh = clone(saved).fit(*data)
        assert vars(saved).keys() == vars(fresh).keys()
        assert_same_fit(saved, fresh)
        assert_allclose(saved.transform(data[0]), fresh.transform(data[0]), atol=1e-9)
        if hasattr(fresh, "score"):
            assert_allclose(saved.score(*data), fresh.score(*data))
        for table in (None, *fresh.confidence_ellipses_, *fresh._further_tables()):
            assert_allclose(
                *(m.summary(table).select_dtypes("number") for m in (saved, fresh)), atol=1e-8
            )


def test_pickles_name_no_private_class():
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("sklearn_concor"):
                names.add(name)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(list(fitted_with_data())))).load()
    assert names == {"Ellipses", *(cls.__name__ for cls in ESTIMATORS)}


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        CA().__setstate__(CA().__getstate__() | {"_pickle_format": PICKLE_FORMAT + 1})


if __name__ == "__main__":
    with (FOLDER / f"format_{PICKLE_FORMAT}.pickle").open("xb") as file:
        pickle.dump(list(fitted_with_data()), file, protocol=4)
