"""Faults of the data that show only in their axes."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing, name_components, warn
from ..._typing import Label
from ...exceptions import SuspectDataWarning


def check_missing_axes(labels: pd.MultiIndex, contributions: Array, remedy: str) -> None:
    """Warn about axes that mostly show who skipped several questions together."""
    missing = np.asarray(pd.isna(labels.get_level_values(1)))
    of_missing = contributions[missing]
    shares = of_missing.sum(axis=0)
    # One rare category can take an axis too, which its own warning and its contribution show.
    taken = (shares > 0.5) & (of_missing.max(axis=0, initial=0) < 0.9 * shares)
    if taken.any():
        largest = of_missing[:, taken].max(axis=1)
        variables = labels.get_level_values(0)[missing][largest > largest.max() / 4]
        warn(
            f"The missing answers of {listing(variables)} occur together, and make up to "
            f"{shares[taken].max():.0%} of {name_components(np.flatnonzero(taken))}, which thus "
            f"shows who did not answer. {remedy}, or leave those rows or columns out. If that is "
            'what you study, give the missing answers a label, as with fillna("no answer").',
            SuspectDataWarning,
        )


def check_connected(
    inertias: Array, standard: Array, masses: Array, labels: Iterable[Label]
) -> None:
    """Warn about parts of the data that share nothing with the rest.

    Each such part makes an inertia of 1, on whose axis all its points coincide.
    """
    splitting = inertias > 1 - 1e-9
    if not splitting.any():
        return
    places, present = standard[:, splitting], masses > 0
    distances = np.abs(places - places[np.argmax(masses)]).max(axis=1)
    apart = distances > 1e-6 * np.abs(places).max()
    is_majority = masses[apart].sum() > masses[~apart].sum()
    if is_majority and np.ptp(places[apart & present], axis=0).max() < 1e-6:
        apart = ~apart  # There are two parts: name the smaller.
    warn(
        f"The data fall into separate parts: {listing(compress(labels, apart & present))} never "
        "occur with the rest. So the first inertia is 1, and its axis only tells the parts apart. "
        "Analyse each part on its own; a filter question or rows of blanks can cause this.",
        SuspectDataWarning,
    )
