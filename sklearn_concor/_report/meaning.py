"""The section on what each axis means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.common.access import stored_map
from .._results.tidy import point_table
from .._typing import Label
from ..plot._content.signature import STABLE, read_stability
from ..plot._content.text import axis_title, block_text, hints
from .analysis import Analysis
from .parts import Listing, Omission, Section, Text
from .words import components_text, count, noun_of, percent, some

#: More blocks than this are described together.
_MOST_BLOCKS = 6
_SHOWN = ["point", "block", "coordinate", "lower", "upper", "stability", "contribution", "cos2"]


def meaning_section(analysis: Analysis) -> Section:
    """Name the points at either end of each real component."""
    section, fitted = Section("What each axis means"), analysis.fitted
    tables = {name: _table(analysis, name) for name in fitted.point_sets}
    section.tables |= {noun_of(fitted, name): table for name, table in tables.items()}
    tables = {name: tables[name] for name in analysis.point_sets}

    readable, stability = analysis.readable, analysis.stability
    if not readable:
        section.say("No axis is interpreted.", analysis.why_unreadable)
        if analysis.real is None:
            _describe_sample(section, analysis, tables)
    elif isinstance(stability, Omission):
        section.parts.append(stability)
    elif not (analysis.has_ellipses or fitted.is_sparse):
        section.parts.append(
            Omission(
                "No axis is interpreted, since the points have no intervals",
                analysis.why_no_ellipses,
            )
        )
    else:
        section.say(*_rule(analysis))
        for s in readable:
            _describe(section, analysis, tables, s)
        if unsound := sorted(set(analysis.real or []) - set(readable)):
            section.say(
                f"No meaning is given to {components_text(unsound)}, for want of sound intervals: "
                "see the warnings."
            )
        if others := sorted(set(range(fitted.n_components)) - set(analysis.real or [])):
            section.say(f"No meaning is given to {components_text(others)}, which may be noise.")
    return section


def _table(analysis: Analysis, name: str) -> pd.DataFrame:
    """Tabulate a set of points, with the stability of any that a selection could drop."""
    points, stability = analysis.fitted.point_sets[name], analysis.stability
    ellipses = analysis.source.ellipses(name) if analysis.has_ellipses else None
    table = point_table(points, ellipses, analysis.level, tidy=True)
    if isinstance(stability, pd.DataFrame):
        shares = read_stability(stability, stored_map(analysis.model)).get(name)
        table["stability"] = np.nan if shares is None else shares[:, :-1].ravel()
    return table


def _describe_sample(section: Section, analysis: Analysis, tables: dict[str, pd.DataFrame]) -> None:
    """Say what makes the untested axes in this sample, as a description and no more."""
    section.say("The following only describes this sample, and noise would give such a list too.")
    leading = []
    for s, (name, table) in product(range(min(analysis.fitted.n_components, 2)), tables.items()):
        table = _by_size(table[(table["component"] == s + 1) & (table["coordinate"] != 0)])
        leading.append(table.head(15))
        first = table.groupby(table["coordinate"] > 0).head(4)
        if text := ends(first["point"].tolist(), first["coordinate"].to_numpy()):
            noun = noun_of(analysis.fitted, name)
            section.parts.append(Text(f"On component {s + 1}, among the {noun}, {text}.", "item"))
    table = pd.concat(leading)
    columns = ["component", *(name for name in _SHOWN if name in table and name != "block")]
    section.parts.append(Listing("The points that count most in this sample", table[columns]))


def _by_size(table: pd.DataFrame) -> pd.DataFrame:
    """Rank as the map does: by contribution, or else by cos², which has no units."""
    names = ["coordinate"] if "kept" in table else ["contribution", "cos2", "coordinate"]
    size = next(name for name in names if name in table)
    return table.sort_values(size, key=abs, ascending=False, kind="stable")


def _rule(analysis: Analysis) -> Iterator[str]:
    if analysis.fitted.is_sparse:
        yield (
            f"A column is named if it has a weight, and at least {STABLE:.0%} of the half-samples "
            "give it one too."
        )
    else:
        yield f"A point is named if its {percent(analysis.level)} interval excludes zero."
    yield (
        "Those that count most come first. Which end of an axis is the positive one has no meaning."
    )
    if analysis.fitted.advice:
        yield "These intervals may be too short: see the warnings."
    if analysis.source.method.aligned:
        yield (
            "With Procrustes alignment, the intervals take the axes' directions within the map as "
            "given."
        )


def ends(names: Sequence[Label], coordinates: Array) -> str:
    """Say which of some points lie at either end of an axis."""
    sides = {"positive": coordinates > 0, "negative": coordinates < 0}
    clauses = [
        f"the {side} end has {some(list(compress(names, flags)))}"
        for side, flags in sides.items()
        if flags.any()
    ]
    return ", and ".join(clauses)


def _describe(
    section: Section, analysis: Analysis, tables: dict[str, pd.DataFrame], s: int
) -> None:
    """Add one component's sentences and table."""
    fitted = analysis.fitted
    section.parts.append(Text(axis_title(s, fitted.shares, analysis.source.remark), "heading"))
    sentences, named, beyond_chance = [], [], []
    for name, table in tables.items():
        table, noun = table[table["component"] == s + 1], noun_of(fitted, name)
        is_by_block = (
            bool(fitted.scored) and 1 < len(fitted.point_sets[name].group_names) <= _MOST_BLOCKS
        )
        groups = fitted.point_sets[name].groups * is_by_block
        for group in np.unique(groups):
            part, title = table[groups == group], noun
            if is_by_block:
                title += f" in {some([block_text(fitted.point_sets[name].group_names[group])])}"
            clear = _clear(part, fitted.is_sparse)
            has_blocks = len(fitted.point_sets[name].group_names) > 1 and "block" in clear
            named.append(clear.assign(among=noun, block=clear["block"] if has_blocks else ""))
            if fitted.is_sparse or len(clear) > analysis.alpha * len(part):
                beyond_chance.append(clear)
            sentences.append(_sentence(title, part, clear, analysis))
    listed = pd.concat(named)
    if listed.empty:
        reason = "no column is kept reliably" if fitted.is_sparse else "no interval excludes zero"
        section.say(
            f"This axis has no certain meaning, as {reason}.",
            *hints(analysis.source.method, [s], True),
        )
        section.findings += [f"Component {s + 1} has no certain meaning, as {reason}."] * (
            s in analysis.readable[:2]
        )
        return
    section.parts += [Text(sentence, "item") for sentence in sentences]
    if not any(map(len, beyond_chance)):
        section.say(*hints(analysis.source.method, [s], True))
    if s in analysis.readable[:2]:
        section.findings.append(_finding(beyond_chance, s))
    # The sets take turns, so that a large one does not push a small one off the page.
    listed = listed.iloc[
        np.argsort(np.concatenate([np.arange(len(each)) for each in named]), kind="stable")
    ]
    columns = [
        name for name in _SHOWN if name in listed and listed[name].nunique() > (name == "block")
    ]
    columns[1:1] = ["among"] * (len(tables) > 1)
    caption = f"The {count(len(listed), 'point')} at the ends of component {s + 1}"
    section.parts.append(
        Listing(caption, listed[columns], is_folded=s not in analysis.readable[:2])
    )


def _finding(sets: list[pd.DataFrame], s: int) -> str:
    """Sum a component up by the first few points at either end."""
    if not (sets := [each for each in sets if len(each)]):
        return f"On component {s + 1}, no more points stand out than chance could give."
    count_each = max(3 // len(sets), 1)
    leading = pd.concat([each.groupby(each["coordinate"] > 0).head(count_each) for each in sets])
    return (
        f"On component {s + 1}, "
        f"{ends(leading['point'].tolist(), leading['coordinate'].to_numpy())}."
    )


def _clear(table: pd.DataFrame, is_sparse: bool) -> pd.DataFrame:
    """Keep the points that are clearly off zero, those that count most first."""
    if is_sparse:
        clear = table[(table["coordinate"] != 0) & ~(table["stability"] < STABLE)]
    else:
        # A region that is corrected for bias must lie on the side of its point.
        clear = table[np.where(table["coordinate"] > 0, table["lower"] > 0, table["upper"] < 0)]
    return _by_size(clear)


def _sentence(noun: str, table: pd.DataFrame, clear: pd.DataFrame, analysis: Analysis) -> str:
    if clear.empty:
        return f"Among the {noun}, none is clearly at either end."
    sentence = f"Among the {noun}, {ends(clear['point'].tolist(), clear['coordinate'].to_numpy())}."
    if analysis.fitted.is_sparse:
        if table["stability"].isna().all():
            return f"{sentence} All of them keep a weight, which has no measure of uncertainty."
        return (
            f"{sentence} Of {(table['coordinate'] != 0).sum():,} with a weight, {len(clear):,} "
            f"{'is' if len(clear) == 1 else 'are'} stable."
        )
    if (by_chance := analysis.alpha * len(table)) >= 2:
        sentence += (
            f" These are {len(clear):,} of {len(table):,}; chance alone would name up to about "
            f"{by_chance:,.0f}"
        )
        sentence += ", so take them as tentative." if len(clear) <= by_chance else "."
    return sentence
