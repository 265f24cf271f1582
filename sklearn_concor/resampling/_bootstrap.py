"""Bootstrap ellipses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.utils import Bunch

from .._core.arrays import Array, divide
from .._core.delta import masked
from .._estimators.correspondence import CorrespondenceAnalysis
from .._estimators.multiple import MultipleCorrespondenceAnalysis
from .._estimators.one_table import OneTableEstimator
from .._estimators.svdbip import SVDBip
from .._input.parameters import check_choice, check_count
from .._messages import warn
from ..ellipses import Ellipses
from ..exceptions import DoubtfulEllipsesWarning
from ._data import Data
from ._matching import Matcher
from ._replicates import fit_without_ellipses, replicate


def bootstrap_ellipses(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    sample_weight: Any = None,
    n_resamples: int = 500,
    alignment: str | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Bunch:
    """Estimate the confidence ellipses by refitting to resampled data.

    The data are resampled as the estimator's sampling model says: a multinomial table for
    `CorrespondenceAnalysis`, normal noise of variance ``noise_variance_`` for `SVDBip`, and
    otherwise rows with replacement. A row of frequency weight w stands for w rows; one with a
    survey weight is drawn like any other and keeps its weight. Each refit's components are put
    in the order, and given the signs, that best match the original.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package, fitted or not. A copy is fitted.
    X : array-like
        As for its `fit`, in memory.
    y : array-like, optional
        Likewise.
    sample_weight : array-like of shape (n_samples,), optional
        Likewise.
    n_resamples : int, default=500
        Number of refits. A standard error's own relative error is about
        ``1 / sqrt(2 * n_resamples)``.
    alignment : {"axes", "procrustes"}, optional
        Whether each refit is also rotated to the original; for CA, MCA and PCA only. By default
        the estimator's own `alignment`.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the resampling.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    Bunch of Ellipses
        As ``confidence_ellipses_``: centred on the original fit, with the refits' covariances.
        A point that is absent from some refits is judged on the others.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_caith
    >>> from sklearn_concor.resampling import bootstrap_ellipses
    >>> found = bootstrap_ellipses(CorrespondenceAnalysis(), load_caith(), random_state=0)
    >>> found.rows.standard_errors[:, 0].round(2)
    array([0.03, 0.02, 0.02, 0.02])
    """
    check_count("n_resamples", n_resamples, low=2)
    check_choice("alignment", alignment, (None, "axes", "procrustes"))
    if alignment == "procrustes" and not isinstance(estimator, OneTableEstimator):
        raise ValueError(
            'alignment="procrustes" is for CA, MCA and PCA; block axes cannot be rotated.'
        )
    if alignment is not None and isinstance(estimator, OneTableEstimator):
        estimator = clone(estimator).set_params(alignment=alignment)
    fitted = fit_without_ellipses(estimator, X, y, sample_weight)
    _check_sampling_model(fitted)
    data = Data.of(fitted, X, y, sample_weight)
    resampler = _Resampler(fitted, data, Matcher(fitted))
    results = replicate(resampler, n_resamples, random_state, n_jobs, progress)
    maps = [result for result in results if result is not None]
    if len(maps) < 2:
        raise ValueError("The resamples do not allow this many components. Ask for fewer.")
    if len(maps) < n_resamples:
        warn(
            f"{n_resamples - len(maps)} of {n_resamples} resamples did not allow "
            f"{fitted.n_components_} components and were left out, so the ellipses are too small. "
            "Ask for fewer components.",
            DoubtfulEllipsesWarning,
        )
    ellipses = Bunch()
    for name, points in fitted._point_sets.items():
        covariances = _covariances([found[name] for found in maps], points.centers)
        # An axis of zero inertia or without a link has no position for an ellipse to be about.
        covariances = masked(covariances, fitted._is_nonzero(name))
        ellipses[name] = Ellipses(points.labels, points.centers, covariances)
    return ellipses


def _check_sampling_model(fitted: Any) -> None:
    if isinstance(fitted, CorrespondenceAnalysis) and not fitted._has_sample_size:
        fitted._warn_shares("resamples")
    if isinstance(fitted, SVDBip) and np.isnan(fitted.noise_variance_):
        raise ValueError(
            "The axes leave no residual to estimate the noise from. Set noise_variance."
        )


@dataclass(frozen=True)
class _Resampler:
    fitted: Any
    data: Data
    matcher: Matcher

    def __call__(self, random: np.random.Generator) -> dict[str, Array] | None:
        """Return one refit's matched points, NaN where absent; None if there is no such fit."""
        try:
            refit = self.data.refit(*self._draw(random))
        except ValueError:
            # The original passed every other check: this sample has too few rows or levels.
            return None
        points = {name: own.centers for name, own in refit._point_sets.items()}
        if isinstance(refit, CorrespondenceAnalysis):
            points = {
                s: np.where(refit._masses[s][:, None] > 0, p, np.nan) for s, p in points.items()
            }
        if isinstance(refit, MultipleCorrespondenceAnalysis):
            starts = np.cumsum([0, *map(len, self.fitted.categories_[:-1])])
            present = np.concatenate(
                [s + c for s, c in zip(starts, refit.categories_, strict=True)]
            )
            points = {"categories": np.full_like(self.fitted.category_coordinates_, np.nan)}
            points["categories"][present] = refit.category_coordinates_
        return self.matcher.match(points)

    def _draw(self, random: np.random.Generator) -> tuple[tuple[Any, ...], Array | None]:
        fitted, tables, weights = self.fitted, self.data.tables, self.data.weights
        table = tables[0]
        if isinstance(fitted, SVDBip):
            return (table + random.normal(0, np.sqrt(fitted.noise_variance_), table.shape),), None
        if isinstance(fitted, CorrespondenceAnalysis):
            drawn = table.copy()  # C-ordered if dense, so that `cells` is a view.
            cells = drawn.data if sparse.issparse(drawn) else drawn.reshape(-1)
            cells[:] = random.multinomial(round(fitted._n_observations), cells / cells.sum())
            return (drawn,), None
        if weights is not None and fitted.weight_kind == "frequency":
            return tables, random.multinomial(round(weights.sum()), weights / weights.sum())
        counts = np.bincount(random.integers(len(table), size=len(table)), minlength=len(table))
        return tables, counts if weights is None else counts * weights


def _covariances(maps: list[Array], centers: Array) -> Array:
    """Return each point's covariance over the maps in which it is present."""
    counts, sums = np.zeros(len(centers)), np.zeros_like(centers)
    squares = np.zeros((*centers.shape, centers.shape[1]))
    for found in maps:
        offsets = np.nan_to_num(found - centers)
        counts += np.isfinite(found[:, 0])
        sums += offsets
        squares += offsets[:, :, None] * offsets[:, None]
    counts = counts[:, None, None]
    scatter = squares - divide(sums[:, :, None] * sums[:, None], counts)
    return divide(scatter, np.maximum(counts - 1, 0), np.nan)
