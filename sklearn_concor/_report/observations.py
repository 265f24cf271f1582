"""The section on the observations, their groups, supplementary variables and blocks."""

from __future__ import annotations

import warnings
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from .._differences import differences, holm
from .._input.tables.table import read_table
from .._results.fitted_map import by_component, label_index
from .._results.tidy import tidied
from .._supplementary import SupplementaryResult
from ..exceptions import SuspectDataWarning
from ..plot import BlocksDisplay, LinksDisplay, ScoresDisplay
from ..plot._content.groups import Groups, holds_classes
from ..plot._content.scores import block_titles
from ..plot._content.text import block_text
from .analysis import Analysis, off_zero
from .components import NO_STRUCTURE, in_planes
from .meaning import ends
from .parts import Listing, Omission, Picture, Section, Text
from .words import count, p_text, some

_N_FOLDS = 5
_SIDES = {"x": "X", "y": "y"}
_NOT_REAL = "No component is known to be more than noise."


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
        reason = (
            "The axes were fitted to them. The test of the components shows whether they differ "
            "at all."
        )
        section.parts.append(Omission("The classes of y are not compared in pairs", reason))
    elif analysis.sampled in ("cells", "columns", "blocks"):
        _add_differences(section, analysis, "rows", points="rows")
    if analysis.placed is not None:
        section.parts.append(Text("Supplementary variables", "heading"))
        if isinstance(analysis.placed, Omission):
            section.parts.append(analysis.placed)
        else:
            _add_supplementary(section, analysis, analysis.placed)
    if fitted.scored:
        _add_links(section, analysis)
    elif len(fitted.partial_blocks) > 1:
        _add_blocks(section, analysis)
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
    labels, tables = label_index(read_table(given.X, "X", allow_sparse=True).row_labels, "row"), []
    for title, scores in zip(block_titles(fitted, len(blocks)), blocks, strict=True):
        table = tidied(by_component({"score": scores}, labels)[rows.present])
        tables.append(table.assign(block=title) if len(blocks) > 1 else table)
    section.tables["scores"] = pd.concat(tables, ignore_index=True)

    def draw(cv: int | None) -> Picture:
        display = ScoresDisplay.from_estimator(
            analysis.estimator,
            given.X,
            given.y,
            groups=analysis.groups,
            block=analysis.block
            if len(blocks) <= 6 or analysis.block is not None
            else fitted.score_blocks[0],
            cv=cv,
            level=analysis.level,
            draw=False,
            **analysis.design,
        )
        n_markers = 2 * int(rows.present.sum()) * len(display.scores)
        return in_planes("The observations.", display, fitted.n_components, n_markers)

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
    everyone = np.ones(len(analysis.table.row_labels), dtype=bool)
    groups = Groups.of(analysis.groups, everyone, "groups", None)
    if groups.are_classes:
        noun = f"groups of {some([groups.title])}" if groups.title else "groups"
        _add_differences(section, analysis, noun, groups=analysis.groups, block=analysis.block)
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
        reason = (
            "An earlier step was fitted to y, which would set groups that are related to y apart "
            "even in noise."
        )
        section.parts.append(Omission(failure, reason))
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
    where = "on the map" + _in_block(analysis) * ("groups" in options)
    if not n:
        section.parts.append(Omission(failure, "No pair has enough data for a test."))
        return
    if n == 1:
        verdict = "differ" if k else "are not shown to differ"
        finding = (
            f"{some(tested.iloc[0, :2].tolist())} {verdict} {where} "
            f"({p_text(tested['p_value'].iloc[0])})."
        )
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


def _in_block(analysis: Analysis) -> str:
    blocks = analysis.fitted.score_blocks
    block = blocks[0] if analysis.block is None and blocks else analysis.block
    return f" of {some([block_text(block)])}" * (len(blocks) > 1)


def _add_supplementary(section: Section, analysis: Analysis, placed: SupplementaryResult) -> None:
    level, r, readable = analysis.level, analysis.fitted.n_components, analysis.readable
    tables = {name: placed.summary(name, level=level, tidy=True) for name in placed.ellipses}
    section.tables["supplementary variables"] = placed.summary(level=level, tidy=True)
    section.tables |= {
        f"supplementary {name.replace('features', 'numbers')}": table
        for name, table in tables.items()
    }
    table = pd.concat(tables.values(), ignore_index=True)
    section.say(
        f"These took no part in the fit. On the map{_in_block(analysis)}, a category lies at the "
        "mean score of its rows, and a number at its correlations with the scores."
    )
    if not readable:
        section.parts.append(Omission("They are not interpreted", _NOT_REAL))
    elif not analysis.has_ellipses:
        section.parts.append(
            Omission(
                "They are not interpreted, as they have no intervals", analysis.why_no_ellipses
            )
        )
    else:
        section.say("Named are those that are off zero, after Holm's adjustment for their number.")
        are_off = off_zero(list(placed.ellipses.values()), readable, analysis.alpha)
        for s, flags in zip(readable, are_off.T, strict=True):
            off = table[s::r][flags]
            off = off.iloc[
                np.argsort(
                    -np.abs(off["coordinate"] / off["standard_error"]).to_numpy(), kind="stable"
                )
            ]
            text = (
                ends(off["point"].tolist(), off["coordinate"].to_numpy())
                or "none is clearly at either end"
            )
            section.parts.append(Text(f"On component {s + 1}, {text}.", "item"))
    columns = [
        name
        for name in ("point", "component", "coordinate", "lower", "upper", "count")
        if name in table
    ]
    section.parts.append(Listing("The supplementary points", table[columns], is_folded=True))


def _add_links(section: Section, analysis: Analysis) -> None:
    """Add the links of two tables; a figure only if there are several blocks."""
    fitted = analysis.fitted
    section.tables["links"] = table = analysis.model.summary(
        "links", level=analysis.level, tidy=True
    )
    test = analysis.test
    pairs = None if isinstance(test, Omission) or test.pairs is None else tidied(test.pairs)
    if len(table) == fitted.n_components:
        return
    section.parts.append(Text("Links between the blocks", "heading"))
    if pairs is not None:
        pairs["adjusted_p_value"] = holm(pairs["p_value"].to_numpy())
        section.tables["test of pairs of blocks"] = pairs
        floor = len(pairs) / (analysis.n_draws + 1)
        if floor > analysis.alpha:
            reason = (
                "That needs more draws: pass "
                f"n_permutations={ceil(4 * len(pairs) / analysis.alpha) - 1}."
            )
            section.parts.append(Omission("The pairs of blocks are not judged one by one", reason))
        elif analysis.real:
            k = int(np.sum(pairs["adjusted_p_value"] <= analysis.alpha))
            section.say(
                f"Tested one by one, with Holm's adjustment, {k:,} of the {len(pairs):,} pairs of "
                f"blocks {'is' if k == 1 else 'are'} linked."
            )
    sides = [(name, points.group_names) for name, points in fitted.point_sets.items()]
    for s in analysis.readable[:2]:
        links = fitted.links.values.reshape(len(sides[0][1]), len(sides[1][1]), -1)[..., s]
        pair = [
            f"{some([block_text(blocks[k])])} of " * (len(blocks) > 1)
            + _SIDES.get(name, f"the {name}")
            for (name, blocks), k in zip(
                sides, np.unravel_index(links.argmax(), links.shape), strict=True
            )
        ]
        section.say(
            f"On component {s + 1}, the largest link in this sample is that of "
            f"{' with '.join(pair)}, at {links.max() / links.sum():.0%} of the total."
        )
    display = LinksDisplay.from_estimator(analysis.estimator, draw=False)
    views = {
        f"Component {s + 1}": display.to_plotly(component=s)
        for s in range(min(fitted.n_components, 20))
    }
    section.parts.append(Picture("The squared link of each pair of blocks.", views))
    section.parts.append(
        Listing(
            "The links",
            table.drop(columns=["standard_error", "share_of_pair"], errors="ignore"),
            is_folded=True,
        )
    )
    if pairs is not None:
        section.parts.append(Listing("The test of each pair of blocks", pairs, is_folded=True))


def _add_blocks(section: Section, analysis: Analysis) -> None:
    """Add the blocks of an MFA."""
    fitted, names = analysis.fitted, list(map(block_text, analysis.fitted.partial_blocks))
    section.parts.append(Text("Links between the blocks", "heading"))
    section.tables["blocks"] = table = analysis.model.summary(
        "blocks", level=analysis.level, tidy=True
    )
    first, second = np.triu_indices(len(names), 1)
    rv = pd.DataFrame(
        {
            "first": np.take(names, first),
            "second": np.take(names, second),
            "rv": analysis.model.rv_[first, second],
        }
    )
    section.tables["rv coefficients"] = rv
    section.say(
        "A block near 1 has that component as its own main direction. An RV coefficient runs "
        "from 0 to 1, for two blocks that arrange the rows alike; with few rows it is large "
        "by chance.",
    )
    display = BlocksDisplay.from_estimator(analysis.estimator, level=analysis.level, draw=False)
    section.parts.append(in_planes("The blocks.", display, fitted.n_components, len(names)))
    if len(names) <= 30:
        figure = LinksDisplay.from_estimator(analysis.estimator, draw=False).to_plotly()
        section.parts.append(Picture("The RV coefficient of each pair of blocks.", {"": figure}))
    section.parts.append(Listing("The blocks' inertias", table, is_folded=True))
