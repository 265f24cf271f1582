"""The supplementary variables, in a report."""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse

from .._input.tables.table import read_table
from .._supplementary import SupplementaryResult
from .._typing import Label
from ..plot._content.groups import Groups, group_role
from .analysis import SELECTED, Analysis, off_zero
from .meaning import ends
from .parts import Listing, Omission, Section, Text
from .words import some

_SHOWN = ["point", "component", "coordinate", "lower", "upper", "count"]
_SHEETS = {"categories": "supplementary categories", "features": "supplementary numbers"}


def add_supplementary(
    section: Section, analysis: Analysis, placed: SupplementaryResult | Omission
) -> None:
    """Tabulate the variables, and say which of them go with each real component."""
    section.parts.append(Text("Supplementary variables", "heading"))
    if isinstance(placed, Omission):
        section.parts.append(placed)
        return
    tables = {
        name: placed.summary(name, level=analysis.level, tidy=True) for name in placed.ellipses
    }
    section.tables["supplementary variables"] = placed.summary(level=analysis.level, tidy=True)
    section.tables |= {_SHEETS[name]: table for name, table in tables.items()}
    table = pd.concat(tables.values(), ignore_index=True)
    section.say(
        f"On the map{analysis.of_block}, a category lies at the mean score of its rows, and a "
        "number at its correlations with the scores."
    )
    reason = ""
    if not analysis.readable:
        reason = analysis.why_unreadable
    elif not analysis.has_ellipses:
        reason = f"They have no intervals. {analysis.why_no_ellipses}"
    elif analysis.is_selected:
        reason = SELECTED
    if reason:
        section.parts.append(Omission("They are not interpreted", reason))
    else:
        _name_ends(section, analysis, placed, table)
    columns = [name for name in _SHOWN if name in table]
    section.parts.append(Listing("The supplementary points", table[columns], is_folded=True))


def _name_ends(
    section: Section, analysis: Analysis, placed: SupplementaryResult, table: pd.DataFrame
) -> None:
    active = _active_variables(analysis)
    if active:
        reason = (
            "It took part in the fit, or follows a column that did, and so would lie off zero "
            "even in noise."
        )
        section.parts += [
            Omission(f"{some([label])} is not interpreted", reason) for label in active
        ]
    variables = [
        label[0] if name == "categories" else label
        for name, points in placed.ellipses.items()
        for label in points.labels
    ]
    are_tested = np.array([variable not in active for variable in variables])
    if not are_tested.any():
        return
    section.say("Named are those that are off zero, after Holm's adjustment for their number.")
    are_off = off_zero(
        list(placed.ellipses.values()), analysis.readable, analysis.alpha, are_tested
    )
    for s, flags in zip(analysis.readable, are_off.T, strict=True):
        off = table[table["component"] == s + 1][flags]
        off = off.iloc[np.argsort(-np.abs(off["coordinate"] / off["standard_error"]).to_numpy())]
        text = ends(off["point"].tolist(), off["coordinate"].to_numpy())
        section.parts.append(
            Text(f"On component {s + 1}, {text or 'none is clearly at either end'}.", "item")
        )


def _active_variables(analysis: Analysis) -> list[Label]:
    """Find the variables that are copies of the fit's numeric columns, or follow its categories."""
    rows, table = analysis.rows, read_table(analysis.variables, "supplementary", vector=True)
    frames = [pd.DataFrame(each.data) for each in rows.tables if not sparse.issparse(each.data)]
    numbers = [
        frame.select_dtypes("number")[rows.present].reset_index(drop=True) for frame in frames
    ]
    active = []
    for label, (_, column) in zip(
        table.column_labels, pd.DataFrame(table.data).items(), strict=True
    ):
        groups = Groups.of(column, rows.present, "supplementary", None)
        if groups.numbers is None:
            is_active = group_role(analysis.source, rows, groups) is not None
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                values = pd.Series(groups.numbers)
                is_active = any(
                    (each.astype(float).corrwith(values).abs() > 1 - 1e-9).any() for each in numbers
                )
        active += [label] * is_active
    return active
