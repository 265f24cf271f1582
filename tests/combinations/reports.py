"""What the report of a case should say, with its interactive figures and its tidy tables."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from sklearn_concor import report
from sklearn_concor._report.parts import Omission, Picture
from sklearn_concor.plot import CorrelationCircleDisplay, LoadingsDisplay
from sklearn_concor.resampling import permutation_test

from ..reports.helpers import points


def check_report(case, model, tables, design, variables=None):
    """Its test is that of the design, and its tables and its map hold the fit's own intervals."""
    options = {"n_permutations": 19, "random_state": 0}
    asked = {"supplementary": variables} if case.supplementary and variables is not None else {}
    if case.pickled or not model._memory:
        asked |= design
    sections = report(model, *tables, **options, **asked)._sections
    sheets = {name: table for section in sections for name, table in section.tables.items()}
    omitted = [part for section in sections for part in section.parts if isinstance(part, Omission)]
    assert not [part for part in omitted if "not drawn" in part.what or "not placed" in part.what]

    if "test of components" in sheets:
        options |= design | ({"strata": None} if case.panel else {})
        expected = permutation_test(model, *tables, by="components", **options).sequential
        assert_allclose(sheets["test of components"][list(expected)], expected)
    else:
        assert omitted[0].what == "The components were not tested"
    found = pd.concat(sections[3].tables.values())
    expected = pd.concat([model.summary(name, tidy=True) for name in model._map.point_sets])
    pd.testing.assert_frame_equal(found[list(expected)], expected)

    (picture,) = [part for part in sections[2].parts if isinstance(part, Picture)]
    details = " ".join(points(next(iter(picture.views.values())))["details"])
    first = expected[expected["component"] == 1]
    if "lower" in first:
        for row in first[np.isfinite(first["lower"])].head(4).itertuples():
            interval = f"(95% interval {row.lower:.3g} to {row.upper:.3g})"
            assert f"{row.coordinate:.3g} {interval}" in details
    _check_other_figures(model, sections, first)


def _check_other_figures(model, sections, first):
    """The loadings tell the same intervals, the circle the correlations, and rows their scores."""
    names = list(model._map.point_sets)
    drawn = first[first["coordinate"] != 0]
    lines = LoadingsDisplay.from_estimator(
        model, points=names, components=[0], max_labels=len(first), draw=False
    )
    details = " ".join(points(lines.to_plotly())["details"])
    for row in drawn.head(4).itertuples():
        has_interval = np.isfinite(getattr(row, "lower", np.nan))
        interval = f" (95% interval {row.lower:.3g} to {row.upper:.3g})" if has_interval else ""
        assert f"{row.coordinate:.3g}{interval}" in details

    if "correlation" in first:
        tips = points(CorrelationCircleDisplay.from_estimator(model, draw=False).to_plotly())["x"]
        assert all(np.isclose(tips, value).any() for value in drawn["correlation"].dropna())

    if "scores" in sections[4].tables:
        picture = next(part for part in sections[4].parts if isinstance(part, Picture))
        figure, scores = next(iter(picture.views.values())), sections[4].tables["scores"]
        if "Cross-validated" not in figure.layout.meta["note"]:
            rows = points(figure)
            rows = rows[~rows.index.str.endswith(" alone")]  # The partial points of an MFA.
            assert np.isin(rows["x"], scores.loc[scores["component"] == 1, "score"]).all()
