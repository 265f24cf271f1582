"""The section on the observations, their groups, supplementary variables and blocks."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import pandas as pd

from .._differences import differences
from .._results.fitted_map import by_component, label_index
from .._results.tidy import tidied
from ..exceptions import SuspectDataWarning
from ..plot import ScoresDisplay
from ..plot._content.groups import Groups, holds_classes
from ..plot._content.scores import block_titles
from .analysis import SELECTED, Analysis
from .blocks import add_blocks, add_links
from .circular import FitColumns
from .components import NO_STRUCTURE, in_planes
from .parts import Listing, Omission, Picture, Section, Text
from .supplementary import add_supplementary
from .words import count, p_text, some

_N_FOLDS = 5
#: Of more blocks than this, one is drawn.
_MOST_PANELS = 6
_BANDS = "One column separates them completely: if they were cut from it, the test is circular."


def observations_section(analysis: Analysis) -> Section:
    """Draw the observations, compare their groups, and add supplementary variables and links."""
    section, fitted = Section("Observations, groups and blocks"), analysis.fitted
    if analysis.sampled == "rows":
        section.say("Each point is a row of the data, at its scores on the components.")
        _add_scores(section, analysis)
    else:
        section.say(
            "The rows are no sample of observations here: they are points of the map above."
        )
    if analysis.groups is not None:
        _add_groups(section, analysis)
    elif _has_classes(analysis):
        reason = "The axes were fitted to them."
        if fitted.second_scores and analysis.can_reject:
            reason += " The test of the components shows whether they differ at all."
        section.parts.append(Omission("The classes of y are not compared in pairs", reason))
    if analysis.sampled in ("cells", "columns", "blocks"):
        _add_differences(section, analysis, "rows", points="rows")
    if analysis.placed is not None:
        add_supplementary(section, analysis, analysis.placed)
    if fitted.scored:
        add_links(section, analysis)
    elif len(fitted.partial_blocks) > 1:
        add_blocks(section, analysis)
    return section


def _has_classes(analysis: Analysis) -> bool:
    """Tell whether y holds classes that have guided the axes."""
    fitted, y = analysis.fitted, analysis.given.y
    return (
        (fitted.second_scores or analysis.is_selected)
        and y is not None
        and holds_classes(fitted, y)
    )


def _add_scores(section: Section, analysis: Analysis) -> None:
    fitted, given = analysis.fitted, analysis.given
    rows = analysis.rows
    blocks = analysis.source.by_block(rows.scores)
    labels, tables = label_index(analysis.row_labels, "row"), []
    for title, scores in zip(block_titles(fitted, len(blocks)), blocks, strict=True):
        table = tidied(by_component({"score": scores}, labels)[rows.present])
        tables.append(table.assign(block=title) if len(blocks) > 1 else table)
    section.tables["scores"] = pd.concat(tables, ignore_index=True)

    block = analysis.block
    if block is None and len(blocks) > _MOST_PANELS:
        block = fitted.score_blocks[0]
    caption = "The observations" + f", on the map{analysis.of_block}" * (block is not None) + "."

    def draw(cv: int | None) -> Picture:
        display = ScoresDisplay.from_estimator(
            analysis.estimator,
            given.X,
            given.y,
            groups=analysis.groups,
            block=block,
            cv=cv,
            level=analysis.level,
            draw=False,
            **analysis.design,
        )
        n_markers = 2 * int(rows.present.sum()) * len(display.scores)
        return in_planes(caption, display, fitted.n_components, n_markers)

    def draw_held_out() -> Picture:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Found unknown categories")
            try:
                return draw(_N_FOLDS)
            except SuspectDataWarning as unknown:
                raise ValueError("Some rows have categories that no other fold has.") from unknown

    # Classes that guided the axes lie apart even in noise, unless their rows are held out.
    attempt = partial(analysis.attempt, "The observations")
    if _has_classes(analysis):
        held_out = attempt("The observations are not cross-validated", draw_held_out)
        section.parts.append(held_out)
        if not isinstance(held_out, Omission):
            return
    section.parts.append(attempt("The observations were not drawn", partial(draw, None)))


def _add_groups(section: Section, analysis: Analysis) -> None:
    groups = Groups.of(analysis.groups, analysis.present, "groups", None)
    if analysis.sampled != "rows":
        reason = 'That needs rows that are a sample of observations, as with sampling="rows".'
        section.parts.append(Omission("The groups were not compared", reason))
    elif groups.are_classes:
        noun = f"groups of {some([groups.title])}" if groups.title else "groups"
        _add_differences(section, analysis, noun, groups=analysis.groups, block=analysis.block)
        if "differences" in section.tables and FitColumns(analysis).are_cut_into(groups):
            section.findings[-1] += f" {_BANDS}"
            section.say(_BANDS)
    else:
        reason = (
            "They are numbers of many values. To place such a variable, pass it as supplementary."
        )
        section.parts.append(Omission("The groups were not compared", reason))


def _add_differences(section: Section, analysis: Analysis, noun: str, **options: Any) -> None:
    """Say which pairs of groups, or of rows, differ."""
    section.parts.append(Text(f"Which {noun.partition(' ')[0]} differ", "heading"))
    failure, data = f"The {noun} were not compared", analysis.data
    if analysis.real == []:
        section.parts.append(Omission(failure, f"{NO_STRUCTURE} to compare them on."))
        return
    if analysis.is_selected:
        section.parts.append(Omission(failure, SELECTED))
        return
    compute = partial(differences, analysis.model, data.X, data.y, **options, **analysis.design)
    result = analysis.attempt("The differences", failure, compute)
    if isinstance(result, Omission):
        section.parts.append(result)
        return
    section.tables["differences"] = table = result.summary(tidy=True)
    tested = table.dropna(subset="p_value").sort_values(
        ["adjusted_p_value", "distance"], ascending=[True, False]
    )
    differ = tested["adjusted_p_value"] <= analysis.alpha
    n, k = len(tested), int(differ.sum())
    where = "on the map" + analysis.of_block * ("groups" in options)
    if not n:
        section.parts.append(Omission(failure, "No pair has enough data for a test."))
        return
    if n == 1:
        verdict = "differ" if k else "are not shown to differ"
        pair, evidence = some(tested.iloc[0, :2].tolist()), p_text(tested["p_value"].iloc[0])
        finding = f"Of the {noun}, {pair} {verdict} {where} ({evidence})."
    else:
        share = (
            "No pair" if not k else f"All {n:,} pairs" if k == n else f"{k:,} of the {n:,} pairs"
        )
        finding = f"{share} of {noun} {'differ' if k > 1 else 'differs'} significantly {where}."
    section.findings.append(finding)

    def pairs(rows: pd.DataFrame) -> str:
        return "; ".join(some([first, second]) for first, second in rows.iloc[:5, :2].to_numpy())

    section.say(
        finding,
        f"The clearest {'are' if k > 1 else 'is'}: {pairs(tested[differ])}." * (k > 0 and n > 1),
        f"Not shown to differ: {pairs(tested[~differ])}." * (0 < n - k <= 5 and k > 0),
        f"Another {count(len(table) - n, 'pair')} had too few data for a test." * (n < len(table)),
        "The tests use all retained components"
        + ", and Holm's adjustment for the number of pairs" * (n > 1)
        + ".",
    )
    section.parts.append(Listing(f"Each pair of {noun}", tested, is_folded=n > 10))
