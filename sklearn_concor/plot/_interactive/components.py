"""Scree plots, loadings, blocks and their links."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._content.blocks import BlocksScene
from .._content.geometry import MARGIN
from .._content.links import LinksScene
from .._content.loadings import LoadingsScene
from .._content.scree import WITHIN_STRATA, ScreeScene
from .._content.style import BLACK, COLOURS, PALE_GREY
from .._content.text import block_text
from .chart import SMALL_PLANE, Chart, Series, height_of_lines
from .frame import NO_SERIES, Dots, Frame, Name
from .text import component_names, details, interval, names_of, plain, point_details, with_stability


def scree_chart(scene: ScreeScene) -> Chart:
    """Draw the bars, with their intervals and what chance gives."""
    chart, r = Chart(1, 260), scene.n_retained
    frame = Frame(chart, 0, [scene.x_title, scene.y_title])
    numbers, texts = list(range(1, len(scene.sizes) + 1)), [f"{size:.3g}" for size in scene.sizes]
    if scene.middles is not None:
        for s, (middle, lower, upper) in enumerate(zip(scene.middles, *scene.limits, strict=True)):
            texts[s] += f", corrected {middle:.3g}" * scene.is_biased + interval(
                lower, upper, scene.level
            )
    texts = [
        text + f"<br>Share {share:.1%}" * bool(np.isfinite(share))
        for text, share in zip(texts, scene.shares, strict=True)
    ]
    frame.add(
        type="bar",
        x=numbers,
        y=scene.sizes.tolist(),
        width=0.65,
        marker={"color": [COLOURS[6]] * r + [PALE_GREY] * len(scene.later)},
        hovertext=texts,
        hovertemplate="<b>Component %{customdata}</b><br>%{hovertext}<extra></extra>",
        customdata=numbers,
    )
    if scene.middles is not None:
        below, above = scene.margins.tolist()
        frame.add(
            mode="markers",
            x=numbers[:r],
            y=scene.middles.tolist(),
            error_y={"array": above, "arrayminus": below, "color": BLACK, "thickness": 1.2},
            marker={"color": BLACK, "opacity": int(scene.is_biased)},
            hoverinfo="skip",
        )
    marks: dict[str, Any] = {"x": numbers[:r], "is_key": True, "hovertemplate": "%{y:.3g}"}
    if scene.chance is not None:
        line = {"color": COLOURS[1], "dash": "dash"}
        name = plain(scene.chance_label)
        frame.add(
            Series(name),
            mode="lines+markers",
            y=scene.chance.tolist(),
            line=line,
            name=name,
            **marks,
        )
    if scene.chance is not None and scene.tested is not None:
        marker = {"symbol": "diamond", "color": "white", "size": 9, "line": {"width": 1}}
        frame.add(
            Series(WITHIN_STRATA), mode="markers", y=scene.tested.tolist(), marker=marker, **marks
        )
    places, ticks = scene.ticks
    frame.xaxis |= {"tickvals": places.tolist(), "ticktext": list(map(plain, ticks))}
    return chart


def loadings_chart(scene: LoadingsScene) -> Chart:
    """Draw a column of intervals for each component, with their lines in step."""
    lines, n_panels = scene.lines, len(scene.components)
    chart = Chart(n_panels, height_of_lines(len(lines.texts)), scene.notes, n_columns=n_panels)
    heights, names = -np.arange(len(lines.texts)), names_of(lines.labels)
    low, high = lines.limits
    margin = MARGIN * (high - low) or 1.0
    for k, (s, title) in enumerate(zip(scene.components, scene.titles, strict=True)):
        frame = Frame(chart, k, [scene.name.capitalize()], title)
        frame.name_lines(heights, lines.texts, (heights[-1] - 0.5, 0.5))
        frame.yaxis |= {"showgrid": True} | ({"matches": "y", "showticklabels": False} if k else {})
        frame.xaxis["range"] = low - margin, high + margin
        colours, centers, shares = lines.colours(s), lines.centers[:, k], lines.stability[:, k]
        ends = np.c_[0 * centers, centers] if lines.blocks else lines.facts[:, 1:3, k]
        frame.intervals(ends, heights, colours)
        texts = details(lines.facts[..., [k]], component_names([s]), scene.level)
        dots = Dots(np.c_[centers, heights], names, with_stability(texts, shares))
        faces, edges = np.where(lines.are_filled[:, k], colours, "white"), np.array(colours)
        frame.dots(dots, ~np.isnan(centers), NO_SERIES, color=faces, edge=edges)
        if (is_known := np.isfinite(shares)).any():
            frame.add(
                mode="text",
                x=[0] * int(is_known.sum()),
                y=heights[is_known].tolist(),
                text=[f" {share:.0%} " for share in shares[is_known]],
                textposition=np.where(centers > 0, "middle left", "middle right")[
                    is_known
                ].tolist(),
                hoverinfo="skip",
            )
    for text, middle in lines.block_titles:
        place = {"xref": "paper", "x": 1, "xanchor": "left", "y": middle, "textangle": 90}
        chart.annotations.append(place | {"text": plain(text)})
    return chart


def blocks_chart(scene: BlocksScene) -> Chart:
    """Draw the blocks at their inertias."""
    positions, colours, n_blocks = scene.positions, scene.colours, len(scene.blocks)
    chart = Chart(1, SMALL_PLANE + 60 if scene.is_plane else height_of_lines(n_blocks), scene.notes)
    frame, crossed = Frame(chart, 0, scene.axis_titles), scene.crossed
    for k, ends in enumerate(scene.intervals):
        across, inks = positions[crossed, 1 - k], colours[crossed].tolist()
        frame.intervals(ends.T, across, inks, upright=bool(k), opacity=scene.interval_alpha)
    names = names_of(map(block_text, scene.blocks.labels))
    dots = Dots(positions, names, point_details(scene.blocks, scene.components, scene.level))
    frame.dots(dots, np.ones(n_blocks, dtype=bool), NO_SERIES, color=colours, size=8)
    if scene.is_plane:
        chart.panel_size[0] = chart.panel_size[1]
        frame.show(np.array([[0.05, 0.05], [0.95, 0.95]]))
        frame.xaxis["constrain"] = frame.yaxis["constrain"] = "domain"
        texts = scene.texts
        frame.labels(
            [Name(positions[k], texts[k], colours[k], NO_SERIES) for k in scene.named], [positions]
        )
    else:
        frame.name_lines(positions[:, 1], list(scene.texts), (-0.7, n_blocks - 0.3))
        frame.xaxis["range"] = 0, 1
    return chart


def links_chart(scene: LinksScene) -> Chart:
    """Draw the heat map."""
    chart = Chart(1, 40 + 55 * min(len(scene.links), 8))
    frame = Frame(chart, 0, [scene.axis_title(1), scene.axis_title(0)])
    rows, columns = map(names_of, scene.names)

    def describe(k: int, h: int) -> str:
        text = f"<b>{rows[k]} and {columns[h]}</b><br>" + scene.text(k, h).replace("\n", " ")
        if scene.limits is None:
            return text
        lower, upper = scene.limits[k, h]
        return text + interval(lower, upper, 0.95)

    frame.add(
        type="heatmap",
        z=scene.links.tolist(),
        zmin=0,
        zmax=scene.most or scene.links.max(),
        colorscale="Cividis",
        colorbar={"title": {"text": scene.title, "side": "right"}, "thickness": 12},
        hovertext=[[describe(k, h) for h in range(len(columns))] for k in range(len(rows))],
        hovertemplate="%{hovertext}<extra></extra>",
    )
    for k, h, text, ink in scene.annotations:
        chart.annotations.append({"x": h, "y": k, "text": plain(text), "font": {"color": ink}})
    for side, axis in enumerate([frame.yaxis, frame.xaxis]):
        places, texts = scene.ticks(side)
        axis |= {"tickvals": list(places), "ticktext": list(map(plain, texts)), "zeroline": False}
    frame.yaxis["autorange"] = "reversed"
    return chart
