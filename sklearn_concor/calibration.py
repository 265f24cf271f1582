"""The settings of calibrated ellipses."""

from dataclasses import dataclass

from ._core.resampling.replicates import ProgressChoice
from ._typing import Seed

__all__ = ["Calibration"]


@dataclass(frozen=True)
class Calibration:
    """Calibrate the ellipses by a studentised bootstrap; pass it as an estimator's `inference`.

    The default, ``inference="auto"``, does so with up to 79 resamples, where that is needed and
    quick. This always does, in `fit`. The covariances stay the delta method's; the shape and the
    size of every ellipse and interval come from refitting to resamples, and the bias of wide data
    is corrected. ``inference="calibrated"`` is ``inference=Calibration()``.

    Parameters
    ----------
    n_resamples : int, default=499
        Number of refits, at least 19. A level is steady with about ``25 / (1 - level)`` of them,
        and extrapolated beyond ``1 - 1 / (n_resamples + 1)``.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the resampling.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Whether to show a progress bar. ``"auto"`` shows one after two seconds, in a terminal or
        notebook.

    See Also
    --------
    DoubtfulEllipsesWarning : Says when a fit is too large to be calibrated unasked.
    sklearn_concor.resampling.bootstrap_ellipses : Take the covariances themselves from resamples.

    References
    ----------
    - Davison and Hinkley (1997). Bootstrap Methods and Their Application.
    - Rao and Wu (1988). Resampling inference with complex survey data.

    Examples
    --------
    >>> from sklearn_concor import Calibration, CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_hair_eye
    >>> ca = CorrespondenceAnalysis(inference=Calibration(n_resamples=199)).fit(load_hair_eye())
    >>> ca.confidence_ellipses_.rows.to_frame()["width"].round(1).tolist()
    [0.5, 0.3, 0.7, 0.3]
    """

    n_resamples: int = 499
    random_state: Seed = 0
    n_jobs: int | None = None
    progress: ProgressChoice = "auto"
