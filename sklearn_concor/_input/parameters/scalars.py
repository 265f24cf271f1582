"""Checks of scalar parameters."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np
from sklearn.utils import check_random_state

from ..._messages import listing
from ..._typing import Seed
from ...calibration import Calibration


def is_integer(value: object) -> TypeGuard[int]:
    """Tell whether a value is an integer and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_flag(value: object) -> bool:
    """Tell whether a value is a boolean, of Python or of NumPy."""
    return isinstance(value, bool | np.bool_)


def check_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    """Require one of a few strings."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices)}; got {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Require a boolean."""
    if not is_flag(value):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_count(name: str, value: object, low: int = 1) -> None:
    """Require an integer of at least `low`."""
    if not is_integer(value) or value < low:
        raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def check_number(
    name: str, value: object, *, low: float, high: float = np.inf, closed: bool = True
) -> None:
    """Require a finite number in a closed or open range."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    is_inside = low <= number <= high if closed else low < number < high
    if not (np.isfinite(number) and is_inside):
        left = "[" if closed else "("
        right = "]" if closed and np.isfinite(high) else ")"
        raise ValueError(f"{name} must be a number in {left}{low}, {high}{right}; got {value!r}.")


def random_generator(random_state: Seed) -> np.random.Generator:
    """Make a generator from anything that scikit-learn takes as a seed, or from a generator."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1, size=4))
    check_count("random_state", random_state, low=0)
    return np.random.default_rng(random_state)


def check_progress(progress: object) -> None:
    """Require a choice about progress bars."""
    is_auto = isinstance(progress, str) and progress == "auto"
    if not (is_auto or is_flag(progress)):
        raise ValueError(f"progress must be True or False, or 'auto'; got {progress!r}.")


def read_calibration(inference: object) -> Calibration | None:
    """Check `inference`, and return the settings of its calibration, if it has one."""
    if not isinstance(inference, Calibration):
        check_choice("inference", inference, ("auto", "delta", "calibrated", None))
        return Calibration() if inference == "calibrated" else None
    check_count("n_resamples", inference.n_resamples, low=19)
    check_progress(inference.progress)
    if inference.n_jobs is not None and not (is_integer(inference.n_jobs) and inference.n_jobs):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {inference.n_jobs!r}.")
    return inference
