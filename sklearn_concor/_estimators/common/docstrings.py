"""The parameters and attributes that several estimators have, each described once."""

import inspect
import re
from collections.abc import Callable
from string import Template
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_SHARED = """\
n_components : int, float or "auto", default="auto"
    Number of axes. ``"auto"`` is 2, or 1 if the data allow no more. A number between 0 and 1 keeps
    the fewest whose ``cumulative_share`` in `summary` reaches it.
categorical_features : "from_dtype", array-like or None, default="from_dtype"
    Which columns of X are categories: by their type, none, or those with these names, positions
    or flags. Name codes whose type an earlier step of a Pipeline has lost.
conditions : list, optional
    Names or positions of columns of X, such as batch or age, whose linear effect is removed from
    all other columns before any scaling. Text and the dtype ``category`` are categories; integer
    codes are numbers. They belong to no block or point set, and have no weights.
handle_missing : {"error", "estimate"}, default="error"
    ``"estimate"`` takes NaN: the means and covariances are estimated from every observed cell,
    and the ellipses allow for that. New rows may then be incomplete too.
strategy : {"successive", "simultaneous"}, default="successive"
    Whether to maximise one component after another, or the sum over all at once.
n_init : int, default=10
    Number of starts, as there can be local optima. The first is not random.
max_iter : int, default=1000
    Most iterations from one start; each is up to three sweeps over the blocks.
tol : float, default=1e-13
    Stop when a power step would move no entry of a unit axis by more.
random_state : int, RandomState, Generator or None, default=0
    Seeds the further starts.
alignment : {"axes", "procrustes"}, default="axes"
    Whether the ellipses describe the coordinates on each axis, or the map up to a
    rotation. The latter are smaller when retained inertias are close.
weight_kind : {"frequency", "repeats", "survey"}, default="frequency"
    Whether a weight is a repeat count, or a ``"survey"`` weight whose scale means nothing.
    The default warns if they look like survey weights; ``"repeats"`` confirms that they are not.
inference : {"auto", "delta", "calibrated", None} or Calibration, default="auto"
    How the ellipses are made. ``"auto"`` calibrates them by resampling where that is needed, and
    corrects the bias of wide data, at their first use and in a few seconds at most. ``"delta"``
    gives the plain delta method's; ``"calibrated"`` always resamples, in `fit`; None skips them.
cov2_standard_errors_ : ndarray of $cov2_shape
    With inference.
eigenvalue_covariance_ : ndarray of shape (n_components, n_components)
    With inference. It does not depend on `alignment`, and is NaN at a tie.
n_iter_ : int
    Iterations that the best start took, for the slowest component.
n_components_ : int
    $axes.
n_features_in_ : int
    Number of $columns.
feature_names_in_ : ndarray of shape ($width,)
    Their names, if all are strings."""

#: The words in those entries, unless a class has others.
_WORDS = {
    "cov2_shape": "the same shape",
    "axes": "Number of axes",
    "columns": "columns",
    "width": "n_features",
}


def by_name(entries: str) -> dict[str, str]:
    """Cut a section of a docstring into its entries."""
    return {entry.split(" : ")[0]: entry for entry in re.split(r"\n(?=\S)", entries)}


def documented(**texts: str) -> Callable[[_Class], _Class]:
    """Fill in each ``$name`` in a class's docstring: from `texts`, or with the shared entry.

    What is filled in may hold further names.
    """
    texts = by_name(_SHARED) | _WORDS | texts

    def fill_in(cls: _Class) -> _Class:
        while cls.__doc__ and "$" in cls.__doc__:  # There is none under python -OO.
            cls.__doc__ = Template(inspect.cleandoc(cls.__doc__)).substitute(texts)
        return cls

    return fill_in
