"""Tests that two sets of linear combinations have no link, given a third."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from ..problems import Draw, MomentProblem, RowProblem
from ..rows.chunks import Chunk, chunk_size
from ..rows.moments import LinearMap, Moments
from ..rows.permutations import Link, NullCovariances
from ..rows.whitening import spectrum_of_gram
from .replicates import Batched, Generators


def unlinked(
    problem: MomentProblem,
    link: Link,
    statistic: Callable[[Array], Array],
    within_strata: bool = True,
    is_quick: bool = True,
) -> Draw:
    """Prepare to draw a statistic of the covariances between x and y, were there no link.

    The `statistic` takes a stack of these matrices, which is long only if it `is_quick`.
    """
    source, rows = problem.stage.source, counted_rows(problem).expanded()
    draw = source.null_covariances(
        given_removed(link, source.moments), rows, problem.rows, within_strata
    )
    size = min(chunk_size(8 * draw.size), 256) if is_quick else 1
    return Batched(partial(_statistic_of, statistic, draw), size)


def counted_rows(problem: RowProblem) -> Chunk:
    """Keep the rows that hold weight and mass."""
    rows = problem.chunk.present()
    return rows[problem.row_masses(rows) > 0]


def _statistic_of(
    statistic: Callable[[Array], Array], draw: NullCovariances, generators: Generators
) -> Array:
    return statistic(draw(generators))


def given_removed(link: Link, moments: Moments) -> Link:
    """Whiten the given columns, and take them out of both others."""
    gram = moments.between(link.given, link.given)
    if not len(gram):
        return link
    whitener = spectrum_of_gram(gram, np.sqrt(np.maximum(np.diag(gram), 0))).whitener(0)

    def given(rows: Array) -> Array:
        return link.given(rows) @ whitener

    def residuals(side: LinearMap) -> LinearMap:
        slopes = moments.between(given, side)
        return lambda rows: side(rows) - given(rows) @ slopes

    return Link(residuals(link.x), residuals(link.y), given)
