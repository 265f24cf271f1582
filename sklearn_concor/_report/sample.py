"""The section on what was analysed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.arrays import Array
from .._estimators.common.access import column_flags
from .._input.tables.missing import is_missing
from .._input.tables.table import Table
from .._messages import enumerated
from .._results.fitted_map import label_index
from ..plot._content.text import block_text
from .analysis import Analysis
from .naming import GAPS, naming_of
from .parts import Section
from .words import count, noun_of, some


def sample_section(analysis: Analysis, adjusted: list[str]) -> Section:
    """Describe the rows, the columns, the gaps, the weights and the design."""
    section, fitted = Section("What was analysed"), analysis.fitted
    tables, n_rows, record = analysis.given_tables, len(analysis.row_labels), fitted.sample
    present = analysis.present

    widths = [f"{count(table.width, 'column')} of {name}" for name, table in tables.items()]
    size = f"{count(present.sum(), 'row')} and {count(tables['X'].width, 'column')}"
    size = f"{count(present.sum(), 'row')}, with {enumerated(widths)}" if len(tables) > 1 else size
    section.findings.append(f"{naming_of(analysis.model).name} of {size}.")
    left_out = (
        f"Another {count((~present).sum(), 'row')} had a weight or a total of zero, and took no "
        "part."
    )
    section.say(f"The data have {size}.", left_out * (not present.all()), *_columns(analysis))

    gaps = {name: _gaps(table, present) for name, table in tables.items()}
    section.say(*_missing(analysis, gaps, present.sum()), *adjusted)
    facts = {"rows given": n_rows, "rows analysed": present.sum()}
    for name, table in tables.items():
        facts |= {f"columns of {name}": table.width, f"missing cells of {name}": gaps[name].sum()}
    if record is not None:
        facts["effective sample size" if record.survey else "sample size"] = record.n_observations
        facts |= {"clusters": record.n_clusters, "strata": record.n_strata}
    rows = [(name, float(number)) for name, number in facts.items() if number is not None]
    section.tables["data"] = pd.DataFrame(rows, columns=["quantity", "number"])
    return section


def _columns(analysis: Analysis) -> Iterator[str]:
    fitted, table = analysis.fitted, analysis.table
    if steps := [type(step).__name__ for step in analysis.source.earlier_steps]:
        yield (
            f"X first passed through {enumerated(steps)}, which gave "
            f"{count(table.width, 'column')}."
        )
    if "categories" in fitted.point_sets:
        labels = fitted.point_sets["categories"].labels
        n_variables = len({variable for variable, _ in labels})
        yield (
            f"The map has {count(len(labels), 'category', 'categories')} of "
            f"{count(n_variables, 'variable')}."
        )
    blocks = {"columns": fitted.partial_blocks}
    if fitted.scored:
        blocks = {
            noun_of(fitted, name): each.group_names for name, each in fitted.point_sets.items()
        }
    for noun, names in blocks.items():
        if len(names) > 1:
            yield f"The {noun} form {len(names):,} blocks: {some(list(map(block_text, names)))}."


def _gaps(table: Table, present: Array) -> pd.Series:
    """Count the missing cells in each column."""
    data = table.data
    counts = (
        np.zeros(table.width) if sparse.issparse(data) else is_missing(data)[present].sum(axis=0)
    )
    return pd.Series(counts, label_index(table.column_labels))


def _missing(analysis: Analysis, gaps: dict[str, pd.Series], n_rows: int) -> Iterator[str]:
    by_column = pd.concat(list(gaps.values()))
    if not (total := by_column.sum()):
        yield "No value is missing."
        return
    worst = by_column.argmax()
    yield (
        f"Missing are {count(total, 'value')} ({100 * total / n_rows / len(by_column):.2g}%), most "
        f"of all in {some([by_column.index[worst]])} ({by_column.iloc[worst]:,.0f})."
    )


def adjustments(analysis: Analysis) -> Iterator[str]:
    """Say how the fit treated gaps and conditions, and what it took as the sample."""
    tables = analysis.given_tables | {"X": analysis.table}
    if any(_gaps(table, analysis.present).any() for table in tables.values()):
        yield GAPS.get(getattr(analysis.model, "handle_missing", ""), "")
    conditions = column_flags(analysis.model, analysis.table).get("conditions", np.False_)
    if conditions.any():
        labels = analysis.table.column_labels[conditions].tolist()
        yield f"The effect of {some(labels)} was partialled out."
    yield from _design(analysis)


def _design(analysis: Analysis) -> Iterator[str]:
    record = analysis.fitted.sample
    if analysis.sampled == "cells":
        total = analysis.model._n_observations
        yield f"The table is taken as {total:,.6g} independent observations, each counted once."
    elif analysis.sampled == "entries":
        yield "The entries are taken as fixed values with independent noise of one variance."
    elif record is not None:
        units = analysis.sampled
        if record.weighted and record.survey:
            yield (
                f"The {units} have survey weights, and an effective sample size of "
                f"{record.n_observations:,.0f}."
            )
        elif record.weighted:
            yield f"The weights count repeats, of {record.n_observations:,.6g} observations in all."
        strata = f" in {record.n_strata:,} strata" if (record.n_strata or 0) > 1 else ""
        if record.n_clusters is None:
            yield (
                f"The {units} are taken as an independent{', unweighted' * (not record.weighted)} "
                f"sample{strata}."
            )
        else:
            yield f"The {units} were sampled as {record.n_clusters:,} clusters{strata}."
