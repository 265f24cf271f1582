"""What a permutation test gives."""

from dataclasses import dataclass, field
from textwrap import fill

import pandas as pd

from .._core.arrays import Array

GIVEN_EARLIER, PARALLEL_ANALYSIS = "given the earlier components", "parallel analysis"
AGAINST_LARGEST = "against the largest component"


@dataclass(frozen=True, eq=False, repr=False)
class PermutationResult:
    """The outcome of `permutation_test`. Printed, it says what each p-value tests.

    Attributes
    ----------
    null_hypothesis : str
        What `p_value` and the p-values in `components` test.
    statistic : float
        The retained components' total inertia, variance or link. Where shuffling hardly changes
        that, the total of their squares: in an MFA of several blocks, and with all components of
        one table.
    p_value : float
        The share of arrangements, the observed one included, with at least that total.
    null_distribution : ndarray of shape (n_permutations,)
        The total in each permutation; fewer, if these are all that the design has.
    components : pandas.DataFrame
        Each component's ``statistic``, and a ``p_value`` from comparing it with the *largest*
        component of each permutation. Under `null_hypothesis`, the chance that any of these is
        below a level is at most that level. They do not test that a component is zero given
        the earlier ones.
    pairs : pandas.DataFrame or None
        For two tables, a ``statistic`` and ``p_value`` for each pair of blocks. The null
        hypothesis is that *these two* blocks are independent, whatever the others do. So the
        statistic is the squared first link of the pair analysed alone and with all its columns,
        which can exceed its ``cov2_``. These p-values are not adjusted for the number of pairs.
    sequential : pandas.DataFrame or None
        With ``by="components"``: each component's ``statistic``, and the ``p_value`` of the
        hypothesis that the earlier ones are all there is. The p-values never decrease: keep the
        components before the first that is above your level.
    sequential_method : str or None
        ``"given the earlier components"``, with ``" and the strata"`` if there are any; Horn's
        ``"parallel analysis"``; or ``"against the largest component"`` of each draw, for sparse
        weights or a Pipeline that y guides. The last two err towards too few.
    sequential_null_distribution : ndarray of shape (n_permutations, n_components), or None
        What each of those statistics was compared with.
    terms : pandas.DataFrame or None
        With ``by="terms"``: each column of X given all the others, with the rank ``df`` and the
        ``inertia`` that it adds, their ``F`` ratio and a ``p_value``, which is not adjusted for
        the number of terms. A column that the others determine has no test.
    model : pandas.DataFrame or None
        For canonical CA and redundancy analysis: one such row for all columns together, and so for
        all axes, whether they are retained or not.
    adjusted_r2 : float or None
        For those two: the share of the total inertia that X explains beyond the conditions, less
        what chance would give. It can be negative.
    scheme : str
        A sentence on what was exchanged or flipped, for each term or component if they differ.
    smallest_p_value : float
        The least that `p_value` could have been. It is ``1 / (n_permutations + 1)``, unless the
        design has few arrangements. A warning names any test that cannot reach 0.05.

    See Also
    --------
    permutation_test : The function that returns this.
    sklearn_concor.plot.ScreeDisplay : Draws a test of the components.
    """

    null_hypothesis: str
    statistic: float
    p_value: float
    null_distribution: Array = field(repr=False)
    components: pd.DataFrame
    pairs: pd.DataFrame | None
    sequential: pd.DataFrame | None = None
    sequential_method: str | None = None
    sequential_null_distribution: Array | None = None
    terms: pd.DataFrame | None = None
    model: pd.DataFrame | None = None
    adjusted_r2: float | None = None
    scheme: str = ""
    smallest_p_value: float = float("nan")

    def __repr__(self) -> str:
        sequence = "Each component, were the earlier ones all there is"
        if self.sequential_method == PARALLEL_ANALYSIS:
            sequence = (
                "Each component against the same one of the shuffled data (Horn's parallel "
                "analysis).\nAfter the first this is no exact test, and errs towards too few"
            )
        elif self.sequential_method == AGAINST_LARGEST:
            sequence = "Each component against the largest of each draw, which errs towards too few"
        against_largest = (
            "Each component against the largest one under that same hypothesis. A large p-value\n"
            'does not show that a later component is noise: for that, pass by="components"'
        )
        model = "All columns of X together, on all axes"
        if self.adjusted_r2 is not None:
            model += f" (adjusted_r2={self.adjusted_r2:.3f})"
        is_plain = self.sequential is None and self.terms is None
        tables = {
            model: self.model,
            against_largest: self.components if is_plain else None,
            sequence: self.sequential,
            "Each column of X, given all the others": self.terms,
            "Each pair of blocks on its own": self.pairs,
        }
        head = (
            f"PermutationResult(null_hypothesis={self.null_hypothesis!r}, "
            f"statistic={self.statistic:.6g}, p_value={self.p_value:.4g})\n" + fill(self.scheme, 90)
        )
        shown = (f"{title}:\n{table}" for title, table in tables.items() if table is not None)
        return "\n\n".join([head, *shown])
