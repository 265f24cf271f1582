"""The supplementary variables, in a report."""

import numpy as np
import pandas as pd

from .._input.tables.table import read_table
from .._results.doubts import FEWEST_PER_POINT
from .._supplementary import SupplementaryResult
from .._typing import Label
from .analysis import SELECTED, Analysis, off_zero
from .circular import CIRCULAR, FitColumns
from .meaning import ends
from .parts import Listing, Omission, Section, Text
from .words import count, some

_SHOWN = ["point", "component", "coordinate", "lower", "upper", "count"]
#: A category is tested from this many rows on; without calibration, from `FEWEST_PER_POINT`.
_FEWEST_ROWS = 5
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
    section.parts += [Omission(f"{some([label])} is not interpreted", CIRCULAR) for label in active]
    variables = [
        label[0] if name == "categories" else label
        for name, points in placed.ellipses.items()
        for label in points.labels
    ]
    are_tested = np.array([variable not in active for variable in variables])
    is_calibrated = any(points.calibrated for points in placed.ellipses.values())
    fewest = _FEWEST_ROWS if is_calibrated else FEWEST_PER_POINT
    n_rows = table.loc[table["component"] == 1, "n_rows" if "n_rows" in table else "count"]
    if n_rare := int(np.sum(are_tested & (n_rows < fewest))):
        section.say(f"Not tested, for having under {fewest} rows: {count(n_rare, 'point')}.")
    are_tested &= n_rows.to_numpy() >= fewest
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
    """Find the variables that follow a column of the fit."""
    table = read_table(analysis.variables, "supplementary", vector=True)
    columns = zip(table.column_labels, pd.DataFrame(table.data).items(), strict=True)
    of_fit = FitColumns(analysis)
    return [label for label, (_, column) in columns if of_fit.are_followed_by(column)]
