"""The links between blocks, in a report."""

from math import ceil

import numpy as np
import pandas as pd

from .._differences import holm
from .._results.tidy import tidied
from ..plot import BlocksDisplay, LinksDisplay
from ..plot._content.text import block_text
from .analysis import Analysis
from .components import in_planes
from .parts import Listing, Omission, Picture, Section, Text
from .words import some

_SIDES = {"x": "X", "y": "y"}


def add_links(section: Section, analysis: Analysis) -> None:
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


def add_blocks(section: Section, analysis: Analysis) -> None:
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
        "A block near 1 on an axis has that component as its main direction. An RV coefficient "
        "runs from 0 to 1, for two blocks that arrange the rows alike; with few rows it is large "
        "by chance.",
    )
    display = BlocksDisplay.from_estimator(analysis.estimator, level=analysis.level, draw=False)
    section.parts.append(in_planes("The blocks.", display, fitted.n_components, len(names)))
    if len(names) <= 30:
        figure = LinksDisplay.from_estimator(analysis.estimator, draw=False).to_plotly()
        section.parts.append(Picture("The RV coefficient of each pair of blocks.", {"": figure}))
    section.parts.append(Listing("The blocks' inertias", table, is_folded=True))
