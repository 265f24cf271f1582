"""The public call, and its result."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from io import BytesIO
from os import PathLike
from pathlib import Path

from .._input.data import Data
from .._input.parameters.scalars import check_count, check_number, random_generator
from .._messages import require
from .._typing import ColumnLike, EstimatorLike, Label, Seed, TableLike
from .excel import write_workbook
from .html import page
from .parts import Section


class Report:
    """The outcome of `report`. It shows itself in a notebook, and prints as its summary.

    See Also
    --------
    report : The function that returns this.
    """

    def __init__(self, title: str, sections: Sequence[Section]) -> None:
        self._title, self._sections = title, sections

    def to_html(self, path: str | PathLike[str] | None = None) -> str | None:
        """Write one page of about 5 MB, which needs no network or server.

        It holds the label and the scores of every observation.

        Parameters
        ----------
        path : str or path-like, optional
            The file to write.

        Returns
        -------
        str or None
            The page, if there is no `path`.
        """
        text = page(self._title, self._sections)
        if path is None:
            return text
        Path(path).expanduser().write_text(text, encoding="utf-8", errors="replace")
        return None

    def to_excel(self, path: str | PathLike[str]) -> None:
        """Write a workbook with the text, and a tidy sheet for each table, in full and unrounded.

        Parameters
        ----------
        path : str or path-like
            The file to write, whose name ends in ``.xlsx``.
        """
        if Path(path).suffix.lower() != ".xlsx":
            raise ValueError(
                f"Excel opens this format only if its name ends in .xlsx; got {str(path)!r}."
            )
        content = BytesIO()
        write_workbook(content, self._title, self._sections)
        Path(path).expanduser().write_bytes(content.getvalue())

    def __repr__(self) -> str:
        findings = [text for section in self._sections for text in section.findings]
        return "\n".join(
            [
                self._title,
                *(
                    textwrap.fill(text, 90, initial_indent="- ", subsequent_indent="  ")
                    for text in findings
                ),
            ]
        )

    def _repr_html_(self) -> str:
        from ..plot._interactive.figure import in_frame

        return in_frame(page(self._title, self._sections), 800, self._title)


def report(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    groups: ColumnLike | None = None,
    supplementary: TableLike | None = None,
    title: str | None = None,
    block: Label | None = None,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    level: float = 0.95,
    n_permutations: int | str = "auto",
    random_state: Seed = 0,
) -> Report:
    """Write up a fit as a short paper, with maps to explore. This needs the extra ``report``.

    It says what was analysed, how many components are real, what they mean, which groups differ,
    what to be careful about, and how it was done. Only components that pass the permutation test
    are interpreted. A part that cannot be computed, or would take long, says so and why.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Any fitted estimator of this package, a Pipeline that ends in one, or a search over either.
    X, y : array-like
        The data that it was fitted to. Others are refused.
    groups : array-like of shape (n_samples,), optional
        Labels of the rows, to colour them and to compare their means.
    supplementary : {Series, DataFrame} of shape (n_samples,) or (n_samples, k), optional
        Variables that took no part in the fit. Give integer codes the dtype ``category``.
    title : str, optional
        By default the name of the method.
    block : block name, optional
        Whose scores place the groups and those variables, if X has several blocks. By default the
        first's.
    sample_weight, clusters, strata : array-like, optional
        By default those of the fit. An estimator that was pickled, or fitted to Dask data, needs
        them again.
    level : float, default=0.95
        Confidence level of the intervals, and 1 minus the significance level of the tests.
    n_permutations : int or "auto", default="auto"
        ``"auto"`` is 199, or 99 for a large fit, and up to 999 if a p-value lies near the
        significance level; more at a stricter level than 5%. A very large fit is not tested.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the permutations and any half-samples.

    Returns
    -------
    Report
        With ``to_html`` and ``to_excel``.

    See Also
    --------
    sklearn_concor.plot.MapDisplay : One map, also interactive by its ``to_plotly``.
    sklearn_concor.resampling.permutation_test : The test of the components.
    differences : The test of the groups.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis, report
    >>> from sklearn_concor.datasets import load_hair_eye
    >>> table = load_hair_eye()
    >>> print(report(CorrespondenceAnalysis().fit(table), table, title="Hair and eyes"))
    Hair and eyes
    - Correspondence analysis of 4 rows and 4 columns.
    - Both components are more than noise (p ≤ 0.005).
    ...
    """
    check_number("level", level, low=0, high=1, closed=False)
    if not (isinstance(n_permutations, str) and n_permutations == "auto"):
        check_count("n_permutations", n_permutations)
    random_generator(random_state)
    require("plotly")
    # The figures and the tests would otherwise load with the package.
    from .sections import write_sections

    name, sections = write_sections(
        estimator,
        Data(X, y, sample_weight, clusters, strata),
        groups,
        supplementary,
        block=block,
        level=level,
        n_permutations=n_permutations,
        random_state=random_state,
    )
    return Report(name if title is None else str(title), sections)
