"""Reading interactive figures and reports as their users would."""

import html
import json
import re

import numpy as np
import openpyxl
import pandas as pd

#: Labels that would be markup, a script, a template, a formula or a link if they were not text.
ODD_LABELS = [
    "<b>bold</b> &amp; <br>",
    "</script><script>window.broken = 1</script>",
    "<img src=x onerror='window.broken = 1'>",
    "%{x} $a$ {{ 7 * 7 }}",
    "=1+1",
    "<r>rich</r>",
    "mailto:nobody",
    "007",
]
NUMBER = r"-?\d[\d.]*(?:e[-+]\d+)?"


def shown(text):
    """Return what plotly shows of a text."""
    return html.unescape(re.sub(r"</?[bi]>", "", re.sub(r"<br>\s*", " ", text)))


def traces(figure):
    return (figure if isinstance(figure, dict) else figure.to_dict())["data"]


def points(figure):
    """Tabulate whatever can be pointed at, by its name."""
    rows = [
        {
            "name": shown(name),
            "x": trace["x"][k],
            "y": trace["y"][k],
            "details": shown(trace["hovertext"][k]),
            "shape": np.array(trace["customdata"][k], float) if "customdata" in trace else None,
            "group": trace["legendgroup"],
        }
        for trace in traces(figure)
        if "hovertext" in trace
        for k, name in enumerate(trace.get("text", []))
    ]
    return pd.DataFrame(rows).set_index("name")


def numbers(details):
    """Read the numbers of a point's details, without those of its components and its level."""
    return [
        float(n) for n in re.findall(NUMBER, re.sub(r"omponent \d+|\d+% interval", "", details))
    ]


def labels(figure):
    written = [trace["text"] for trace in traces(figure) if "text" in trace.get("mode", "")]
    return [shown(text) for texts in written for text in texts]


def legend(figure):
    return [shown(trace["name"]) for trace in traces(figure) if trace.get("showlegend")]


def prose(report):
    """Return the text of a report's page."""
    body = report.to_html().partition("<main>")[2].partition("</main>")[0]
    body = re.sub(r"(?s)<script.*?</script>", "", body)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def figures(report):
    """Return each figure of a report's page, as a list of its views."""
    scripts = re.findall(r'<script type="application/json">(.*?)</script>', report.to_html())
    return list(map(json.loads, scripts))


def sheets(report, folder):
    """Write a report's workbook, and read its cells back as they are."""
    report.to_excel(folder / "report.xlsx")
    tables = {}
    for sheet in openpyxl.load_workbook(folder / "report.xlsx"):
        header, *rows = sheet.values
        tables[sheet.title] = pd.DataFrame(rows, columns=header)
    return tables
