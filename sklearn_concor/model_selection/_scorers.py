"""Scorers for searches."""

from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from .._estimators.families.two_table_folds import correlation_of
from .._typing import ColumnLike, EstimatorLike, TableLike


def held_out_correlation(
    estimator: EstimatorLike, X: TableLike, y: TableLike, sample_weight: ColumnLike | None = None
) -> float:
    """Score a two-table estimator by the correlation of its X and y scores in held-out rows.

    Pass it as ``scoring`` to tune `shrinkage`. It cannot choose a partition or a number of
    components, as these change what is averaged. With metadata routing it requests
    ``sample_weight``, under that name and whatever the estimator's own `score` requests.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A fitted two-table estimator, or a Pipeline or a search that ends in one.
    X, y : {array-like, DataFrame, Dask collection}
        The held-out rows.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights.

    Returns
    -------
    float
        The mean correlation over components and pairs of blocks, each counted as positive if it
        has the sign that it had in the fit.

    See Also
    --------
    PartitionSearchCV : Searches by this score without reading the rows again.
    sklearn_concor.ConcorCano : Needs shrinkage when a block is wide.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_concor import ConcorCano
    >>> from sklearn_concor.model_selection import held_out_correlation
    >>> data = load_breast_cancer().data[:40]
    >>> model, grid = ConcorCano(scale=True, inference=None), {"shrinkage": [0, 0.1, 1]}
    >>> search = GridSearchCV(model, grid, scoring=held_out_correlation)
    >>> search.fit(data[:, :10], data[:, 10:]).best_params_
    {'shrinkage': 0.1}
    """
    if isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return held_out_correlation(estimator[-1], X, y, sample_weight)
    if hasattr(estimator, "best_estimator_"):
        return held_out_correlation(estimator.best_estimator_, X, y, sample_weight)
    return correlation_of(estimator, X, y, sample_weight)


def _request_weights() -> MetadataRequest:
    request = MetadataRequest(owner="held_out_correlation")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# Routing asks any object for this method, and a function pickles and clones as itself.
held_out_correlation.get_metadata_routing = _request_weights  # type: ignore[attr-defined]
