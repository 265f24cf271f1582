"""The six two-table methods, as presets of one estimator."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from .._core.partitioned.solver import MAX_ITER, TOLERANCE
from .._typing import KeepLike, PartitionLike, Seed, SelectionLike
from ..calibration import Calibration
from .common.docstrings import by_name, documented
from .families.regression import TwoTableRegressor
from .families.two_tables import TwoTableEstimator

_Class = TypeVar("_Class", bound=type[TwoTableEstimator])

_PARTITION = """\
{side}_partition : sequence, dict or callable, optional
    Blocks of the columns of {table}: their sizes, one string label per column, groups of names or
    positions, named or not, or a function from a column's name to its block's. By default one."""

_KEEP = """\
{side}_keep : int, sequence or dict, optional
    How many columns of each block of {table} get a weight: one number, a sequence with one for each
    component, or a dict from block to either. None keeps all. A category counts as a column.
    Columns that tie for the last place are all dropped, or all kept if they also tie for the first.
    Sparse weights have no ellipses; see `resampling.selection_stability`."""

_PARAMETERS = """\
n_components : int or "auto", default="auto"
    Axes per block, at most the smallest block's rank. ``"auto"`` is 2, or 1 if the data allow
    no more.
scale : bool or pair of bool, default=False
    Whether to standardise the columns, of both tables or of X and of Y; they are always centred.
    The ellipses then include the uncertainty of the standard deviations.
block_scaling : {None, "inertia", "first_eigenvalue"}, default=None
    Whether then to give every block a total variance, or a first eigenvalue, of 1, so that a wide
    block cannot drown the others. The ellipses include the uncertainty of that too.
y_kind : {"auto", "classes"}, default="auto"
    Columns of dtype ``category``, and a one-dimensional y of text, are always coded as indicators;
    a partition counts each as one column. ``"classes"`` does the same to a y of numbers.
shrinkage : float in [0, 1] or pair of float, default=0.0
    Replaces a block's covariance matrix S, as its metric, by ``(1 - shrinkage) S + shrinkage I``.
    Needed when a block has about as many columns as there are rows; best with `scale`. A pair is
    for X and Y; the metric of Y in a regression is the identity already.
alignment : {"axes", "procrustes"}, default="axes"
    Whether the ellipses describe each axis, or each block's map up to its own rotation. Use the
    latter when components are close."""

_ATTRIBUTES = """\
components_ : ndarray of shape (n_components, p)
    Weights that turn centred (and scaled) X into scores, normalised block by block. The first
    block's largest weight is positive: in standard units, if its metric is its covariance matrix.
y_components_ : ndarray of shape (n_components, q)
    Likewise for Y. All other blocks are signed so that the strongest links are positive.
y_global_components_ : ndarray of shape (n_components, q)
    Where X is one block: the Y weights normalised over all blocks together.
x_loadings_, y_loadings_ : ndarray of shape (p, n_components) and (q, n_components)
    Correlation of each column with its own block's scores.
x_blocks_, y_blocks_ : dict
    Each block's positions among the columns of the weights, which have indicators in place of
    categorical columns, and no conditions.
cov2_ : ndarray of shape ($blocks, n_components)
    The terms of the sum that is maximised: the squared links.
score_correlations_ : ndarray of the same shape
    The signed correlations between the scores of each pair of blocks.
$cov2_standard_errors_
confidence_ellipses_ : Bunch of Ellipses
    With inference: ``x`` and ``y``, for the weights.
$n_components_
$n_features_in_
$feature_names_in_"""

_REGRESSION = """\
coef_ : ndarray of shape (q, p), or (p,) for a one-dimensional y
    The least-squares regression of Y on all scores of X and on any conditions, which have their
    columns here, in the units of the data.
intercept_ : ndarray of shape (q,), or float
    Its constant.
explained_variance_ratio_ : ndarray of shape (n_components,)
    Each component's share of the whole variance of Y, averaged over the blocks of X."""

_REFERENCE = """\
Parameters
----------
$parameters

Attributes
----------
$attributes"""

_NOTES = """\
Notes
-----
``summary("links")`` gives each pair of blocks' link, share, correlation and RV coefficient."""


def with_reference(*further: str, **entries: str) -> Callable[[_Class], _Class]:
    """Fill in a preset's ``$reference``, with the entries that apply to it, and its ``$notes``.

    A class may have `further` attributes, and `entries` of its own for parameters.
    """
    return partial(_with_reference, further=further, entries=entries)


def _with_reference(cls: _Class, further: Sequence[str], entries: dict[str, str]) -> _Class:
    attributes = [_ATTRIBUTES, *further]
    if cls._cuts_x:
        attributes.append("$n_iter_")
    return documented(
        reference=_REFERENCE,
        notes=_NOTES,
        parameters="\n".join(f"${name}" for name in inspect.signature(cls).parameters),
        **by_name(_PARAMETERS) | entries,
        x_partition=_PARTITION.format(side="x", table="X"),
        y_partition=_PARTITION.format(side="y", table="Y"),
        x_keep=_KEEP.format(side="x", table="X"),
        y_keep=_KEEP.format(side="y", table="Y"),
        attributes="\n".join(attributes),
        blocks="n_x_blocks, n_y_blocks" if cls._cuts_x else "n_y_blocks",
        axes="Axes per block",
        columns="columns of X",
        width="p",
    )(cls)


class _OneBlock(TwoTableEstimator):
    """The parameters of a method that has a covariance metric and leaves X whole."""

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        y_partition: PartitionLike | None = None,
        scale: bool | tuple[bool, bool] = False,
        block_scaling: str | None = None,
        y_kind: str = "auto",
        conditions: SelectionLike = None,
        handle_missing: str = "error",
        shrinkage: float | tuple[float, float] = 0.0,
        weight_kind: str = "frequency",
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.y_partition = y_partition
        self.scale = scale
        self.block_scaling = block_scaling
        self.y_kind = y_kind
        self.conditions = conditions
        self.handle_missing = handle_missing
        self.shrinkage = shrinkage
        self.weight_kind = weight_kind
        self.alignment = alignment
        self.inference = inference


class _ManyBlocks(TwoTableEstimator):
    """The parameters of a method that has a covariance metric and cuts both tables."""

    _cuts_x = True

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        x_partition: PartitionLike | None = None,
        y_partition: PartitionLike | None = None,
        scale: bool | tuple[bool, bool] = False,
        block_scaling: str | None = None,
        y_kind: str = "auto",
        conditions: SelectionLike = None,
        handle_missing: str = "error",
        shrinkage: float | tuple[float, float] = 0.0,
        strategy: str = "successive",
        n_init: int = 10,
        max_iter: int = MAX_ITER,
        tol: float = TOLERANCE,
        random_state: Seed = 0,
        weight_kind: str = "frequency",
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.x_partition = x_partition
        self.y_partition = y_partition
        self.scale = scale
        self.block_scaling = block_scaling
        self.y_kind = y_kind
        self.conditions = conditions
        self.handle_missing = handle_missing
        self.shrinkage = shrinkage
        self.strategy = strategy
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.weight_kind = weight_kind
        self.alignment = alignment
        self.inference = inference


@with_reference()
class Concor(TwoTableEstimator):
    """Covariance links between a table X and each block of a table Y.

    Maximises ``sum_h cov(X u, Y_h v_h) ** 2`` over unit vectors, one component after another.
    With one block this is `sklearn.cross_decomposition.PLSSVD`. The first component of X does
    not depend on `y_partition`.

    $reference

    See Also
    --------
    ConcorCano : Links by correlation, whatever variance the scores have.
    ConcorReg : To predict Y from X.
    ConcorGM : With X in blocks too.
    sklearn_concor.model_selection.PartitionSearchCV : Choose the blocks by cross-validation.

    $notes

    References
    ----------
    - Lafosse and Hanafi (1997). Concordance d'un tableau avec K tableaux : définition de K+1 uples
      synthétiques.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_concor import Concor
    >>> data = load_breast_cancer().data
    >>> model = Concor(y_partition=(4, 6, 10), scale=True).fit(data[:, :10], data[:, 10:])
    >>> model.cov2_[:, 0].round(2)
    array([ 8.45,  5.37, 26.16])
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        y_partition: PartitionLike | None = None,
        x_keep: KeepLike = None,
        y_keep: KeepLike = None,
        scale: bool | tuple[bool, bool] = False,
        block_scaling: str | None = None,
        y_kind: str = "auto",
        conditions: SelectionLike = None,
        handle_missing: str = "error",
        weight_kind: str = "frequency",
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.y_partition = y_partition
        self.x_keep = x_keep
        self.y_keep = y_keep
        self.scale = scale
        self.block_scaling = block_scaling
        self.y_kind = y_kind
        self.conditions = conditions
        self.handle_missing = handle_missing
        self.weight_kind = weight_kind
        self.alignment = alignment
        self.inference = inference


@with_reference()
class ConcorCano(_OneBlock):
    """Canonical links between a table X and each block of a table Y.

    Maximises ``sum_h corr(X u, Y_h v_h) ** 2``, one component after another, with uncorrelated
    scores in each block. With one block this is canonical correlation analysis.

    $reference

    See Also
    --------
    Concor : Links by covariance, which needs no shrinkage for wide blocks.
    ConcorReg : To predict Y from X.
    ConcorGMCano : With X in blocks too.
    sklearn_concor.model_selection.held_out_correlation : A score by which to tune the shrinkage.

    $notes

    References
    ----------
    - Hanafi and Lafosse (2001). Généralisation de la régression linéaire simple pour analyser la
      dépendance de K ensembles de variables avec un K+1ème.
    - Hotelling (1936). Relations between two sets of variates.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_concor import ConcorCano
    >>> data = load_breast_cancer().data
    >>> ConcorCano(y_partition=(4, 6, 10)).fit(data[:, :10], data[:, 10:]).cov2_[:, 0].round(2)
    array([0.61, 0.53, 0.92])
    """

    _whitens = "xy"


@with_reference(_REGRESSION)
class ConcorReg(TwoTableRegressor, _OneBlock):
    """The variance that a table X explains in each block of a table Y.

    Maximises ``sum_h cov(X u, Y_h v_h) ** 2`` over uncorrelated scores ``X u`` of unit variance
    and unit vectors ``v_h``, one component after another. With one block this is redundancy
    analysis, and with one column least squares.

    $reference

    See Also
    --------
    RedundancyAnalysis : For one block of Y, with an ecologist's map and tests of terms.
    Concor : Links by covariance, in which the variance of X counts too.
    ConcorCano : Links by correlation, in which neither table's variance counts.
    ConcorGMReg : With X in blocks too.

    $notes

    References
    ----------
    - Lafosse and Hanafi (1997). Concordance d'un tableau avec K tableaux : définition de K+1 uples
      synthétiques.
    - Hanafi and Lafosse (2001). Généralisation de la régression linéaire simple pour analyser la
      dépendance de K ensembles de variables avec un K+1ème.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_concor import ConcorReg
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(ConcorReg().fit(X, y).score(X, y), 3)
    0.518
    """


@with_reference()
class ConcorGM(TwoTableEstimator):
    """Covariance links between each block of a table X and each block of a table Y.

    Maximises ``sum_kh cov(X_k u_k, Y_h v_h) ** 2`` over axes that are orthonormal in each block.

    $reference

    See Also
    --------
    Concor : With X as one block, which needs no iteration.
    ConcorGMCano : Links by correlation, whatever variance the scores have.
    ConcorGMReg : To predict Y from X.
    MultipleFactorAnalysis : For one map of all blocks, without two sides.
    sklearn_concor.plot.LinksDisplay : Draw the link of each pair of blocks.

    $notes

    References
    ----------
    - Kissita, Cazes, Hanafi and Lafosse (2004). Deux méthodes d'analyse factorielle du lien entre
      deux tableaux de variables partitionnés.
    - Lafosse and ten Berge (undated). A simultaneous CONCOR method for the analysis of two
      partitioned matrices.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_concor import ConcorGM
    >>> data = load_breast_cancer().data
    >>> model = ConcorGM(x_partition=(4, 6), y_partition=(4, 6, 10), scale=True)
    >>> model.fit(data[:, :10], data[:, 10:]).cov2_[0, :, 0].round(2)
    array([ 4.86,  0.55, 11.36])
    """

    _cuts_x = True

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        x_partition: PartitionLike | None = None,
        y_partition: PartitionLike | None = None,
        x_keep: KeepLike = None,
        y_keep: KeepLike = None,
        scale: bool | tuple[bool, bool] = False,
        block_scaling: str | None = None,
        y_kind: str = "auto",
        conditions: SelectionLike = None,
        handle_missing: str = "error",
        strategy: str = "successive",
        n_init: int = 10,
        max_iter: int = MAX_ITER,
        tol: float = TOLERANCE,
        random_state: Seed = 0,
        weight_kind: str = "frequency",
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.x_partition = x_partition
        self.y_partition = y_partition
        self.x_keep = x_keep
        self.y_keep = y_keep
        self.scale = scale
        self.block_scaling = block_scaling
        self.y_kind = y_kind
        self.conditions = conditions
        self.handle_missing = handle_missing
        self.strategy = strategy
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.weight_kind = weight_kind
        self.alignment = alignment
        self.inference = inference


@with_reference()
class ConcorGMCano(_ManyBlocks):
    """Canonical links between each block of a table X and each block of a table Y.

    Maximises ``sum_kh corr(X_k u_k, Y_h v_h) ** 2``, with uncorrelated scores in each block.

    $reference

    See Also
    --------
    ConcorCano : With X as one block, which needs no iteration.
    ConcorGM : Links by covariance, which needs no shrinkage for wide blocks.
    ConcorGMReg : To predict Y from X.
    sklearn_concor.model_selection.held_out_correlation : A score by which to tune the shrinkage.

    $notes

    References
    ----------
    - Kissita (2003). Analyse canonique généralisée avec tableau de référence généralisée.
    - Kissita, Cazes, Hanafi and Lafosse (2004). Deux méthodes d'analyse factorielle du lien entre
      deux tableaux de variables partitionnés.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_concor import ConcorGMCano
    >>> data = load_breast_cancer().data
    >>> model = ConcorGMCano(x_partition=(4, 6), y_partition=(4, 6, 10))
    >>> model.fit(data[:, :10], data[:, 10:]).cov2_[0, :, 0].round(2)
    array([0.63, 0.45, 0.9 ])
    """

    _whitens = "xy"


@with_reference(_REGRESSION)
class ConcorGMReg(TwoTableRegressor, _ManyBlocks):
    """The variance that each block of a table X explains in each block of a table Y.

    Maximises ``sum_kh cov(X_k u_k, Y_h v_h) ** 2`` over scores ``X_k u_k`` that are uncorrelated
    and of unit variance in each block, and orthonormal axes ``v_h``.

    $reference

    See Also
    --------
    ConcorReg : With X as one block, which needs no iteration.
    ConcorGM : Links by covariance, in which the variance of X counts too.
    ConcorGMCano : Links by correlation, in which neither table's variance counts.

    $notes

    References
    ----------
    - Hanafi and Lafosse (2004). Regression of a multi-set by another based on an extension of the
      SVD.
    - Kissita, Cazes, Hanafi and Lafosse (2004). Deux méthodes d'analyse factorielle du lien entre
      deux tableaux de variables partitionnés.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_concor import ConcorGMReg
    >>> data = load_breast_cancer().data
    >>> model = ConcorGMReg(x_partition=(4, 6), y_partition=(4, 6, 10), scale=True)
    >>> model.fit(data[:, :10], data[:, 10:]).cov2_[0, :, 0].round(2)
    array([1.65, 0.91, 4.37])
    """
