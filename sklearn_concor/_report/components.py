"""The sections on how many components are real, and on the map."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.common.access import column_flags
from .._messages import enumerated
from .._results.tidy import tidied
from ..plot import MapDisplay, ScreeDisplay
from ..plot._display import Display
from ..resampling import PermutationResult
from ..resampling._permutation_result import AGAINST_LARGEST, PARALLEL_ANALYSIS
from .analysis import Analysis
from .parts import Listing, Omission, Picture, Section
from .words import capitalised, components_text, noun_of, p_text, percent

NO_STRUCTURE = "No structure was found"
#: All views of a figure together have about this many markers at most.
_MOST_MARKERS = 150_000
#: Among so many components, every pair has a view.
_PAIRED = 5
_CAUTIOUS = PARALLEL_ANALYSIS, AGAINST_LARGEST


def components_section(analysis: Analysis) -> Section:
    """Give the test's verdict, the scree plot and the table of components."""
    section, test, level = Section("How many components are real"), analysis.test, analysis.level
    table = analysis.model.summary(level=level, tidy=True)
    if analysis.fitted.cosines is None:
        table = table.drop(columns="corrected", errors="ignore")
    if isinstance(test, Omission):
        section.parts.append(test)
    else:
        sequential = tidied(test.sequential).assign(method=test.sequential_method)
        section.tables["test of components"] = sequential
        if not analysis.fitted.is_rotated:
            table["p_value"] = sequential["p_value"]
    section.findings.append(verdict := _verdict(analysis))
    section.say(verdict, *_details(analysis))

    def scree(test: PermutationResult | None) -> Picture:
        display = ScreeDisplay.from_estimator(
            analysis.estimator, test=test, level=level, draw=False
        )
        caption = (
            "The size of each component."
            + " A real one rises above the dashed line, as do all before it." * bool(test)
        )
        return Picture(caption, {"": display.to_plotly()})

    drawn = test if analysis.can_reject and not isinstance(test, Omission) else None
    section.parts.append(
        analysis.attempt("The test", "The scree plot was not drawn", partial(scree, drawn))
    )
    caption = "The components" + f", with {percent(level)} intervals" * analysis.has_ellipses
    caption += "; only their shares are corrected" * analysis.source.is_corrected
    section.parts.append(Listing(caption, table))
    section.tables = {"components": table} | section.tables
    if analysis.is_constrained and not isinstance(test, Omission):
        _add_terms(section, analysis, test)
    return section


def _verdict(analysis: Analysis) -> str:
    real, test, fitted = analysis.real, analysis.test, analysis.fitted
    if real is None:
        return (
            "It is not known whether the components are more than noise, so they are not "
            "interpreted."
        )
    if isinstance(test, Omission):
        if analysis.sampled == "entries":
            return f"{NO_STRUCTURE}: given their number, no point is clearly off zero."
        return f"{NO_STRUCTURE}, even by the lenient test that takes all counts as independent."
    assert test.sequential is not None
    p_values, r = test.sequential["p_value"].tolist(), fitted.n_components
    if not real:
        return (
            f"{NO_STRUCTURE}: the first component is no larger than chance often gives "
            f"({p_text(p_values[0])})."
        )
    k, evidence = len(real), p_text(p_values[len(real) - 1], test.smallest_p_value)
    if k == r:
        subject = {1: "The one component is", 2: "Both components are"}.get(
            r, f"All {r} components are"
        )
        return f"{subject} more than noise ({evidence})."
    subject = "The first component is" if k == 1 else f"The first {k} components are"
    return (
        f"{subject} more than noise ({evidence}). Component {k + 1} is not shown to be "
        f"({p_text(p_values[k])})."
    )


def _details(analysis: Analysis) -> Iterator[str]:
    fitted, real, test = analysis.fitted, analysis.real, analysis.test
    if not isinstance(test, Omission) and not analysis.can_reject:
        yield (
            "The test has so few arrangements that no p-value is under "
            f"{test.smallest_p_value:.2g}."
        )
    if real == []:
        yield "The map may then be noise alone. A weak structure could still show in more data."
    if real and (analysis.readable or not fitted.is_rotated):
        whole = "total link" if fitted.scored else f"total {fitted.scree.name}"
        whole = "corrected inertia" if analysis.source.is_corrected else whole
        subject = capitalised(components_text(real)) + (" holds" if len(real) == 1 else " hold")
        is_biased = (
            fitted.cosines is not None and len(real) < analysis.solution.problem.most_components
        )
        wide = ", an overestimate with so many columns for the sample" * is_biased
        yield f"{subject} {fitted.shares[real].sum():.1%} of the {whole}{wide}."
    elif real and fitted.is_rotated and len(real) < fitted.n_components:
        yield (
            "Rotation mixes the noise into all components, so none is interpreted. Fit again with "
            f"n_components={len(real)}."
        )
    if len(real or []) == fitted.n_components < analysis.solution.problem.most_components:
        yield "Only the retained components were examined, and further ones may be real too."
    elif (
        0 < len(real or []) < fitted.n_components
        and getattr(test, "sequential_method", "") in _CAUTIOUS
    ):
        yield "After the first component, this test errs towards too few."
    if not isinstance(test, Omission) and fitted.is_rotated:
        yield "The test is of the components before their rotation."


def _add_terms(section: Section, analysis: Analysis, test: PermutationResult) -> None:
    """Say how much of y the columns of X explain, and which of them matter."""
    if test.model is not None and test.adjusted_r2 is not None:
        section.tables["test of the model"] = tidied(test.model).assign(
            adjusted_r2=test.adjusted_r2
        )
        p_value = test.model["p_value"].iloc[0]
        evidence = f" ({p_text(p_value, test.smallest_p_value)})" * bool(np.isfinite(p_value))
        section.say(
            f"Adjusted for chance, the explanatory variables account for {test.adjusted_r2:.1%} of "
            f"the inertia{evidence}."
        )
    n_terms = int(np.sum(~column_flags(analysis.model, analysis.table)["conditions"]))
    if not analysis.real or n_terms == 1:
        return
    failure = "The explanatory variables were not tested one by one"
    if analysis.n_permutations == "auto" and not analysis.most_draws(
        [analysis.n_draws * n_terms // 4]
    ):
        section.parts.append(
            Omission(failure, 'That would take long. Use permutation_test(..., by="terms").')
        )
        return
    terms = analysis.attempt(
        "The test of terms", failure, partial(analysis.permute, "terms", analysis.n_draws)
    )
    if isinstance(terms, Omission):
        section.parts.append(terms)
        return
    section.tables["test of terms"] = table = tidied(terms.terms)
    caption = (
        "Each explanatory variable given all the others; the p-values are not adjusted for their "
        "number"
    )
    section.parts.append(Listing(caption, table.sort_values("p_value", kind="stable")))


def map_section(analysis: Analysis) -> Section:
    """Draw the map, in every choice of axes."""
    section, fitted, placed = Section("The map"), analysis.fitted, analysis.placed
    if not analysis.real:
        section.say("These axes are not known to be more than noise, so read this map with care.")
    section.say(*_how_to_read(analysis))
    if not analysis.has_ellipses and not fitted.is_sparse:
        section.parts.append(Omission("There are no ellipses", analysis.why_no_ellipses))
    has_sites = analysis.is_constrained
    stability = analysis.stability if isinstance(analysis.stability, pd.DataFrame) else None

    def draw() -> Picture:
        display = MapDisplay.from_estimator(
            analysis.estimator,
            analysis.given.X if has_sites else None,
            sample_weight=analysis.given.sample_weight,
            supplementary=None if isinstance(placed, Omission) else placed,
            stability=stability,
            level=analysis.level,
            draw=False,
        )
        n_markers = 10 * sum(map(len, display.point_sets.values())) + has_sites * len(
            analysis.table.row_labels
        )
        nouns = [noun_of(fitted, name) for name in fitted.point_sets]
        return in_planes(f"The {enumerated(nouns)}.", display, fitted.n_components, n_markers)

    section.parts.append(analysis.attempt("The map", "The map was not drawn", draw))
    return section


def _how_to_read(analysis: Analysis) -> Iterator[str]:
    fitted = analysis.fitted
    if fitted.scored:
        yield (
            "Each point is a column's weight in its block's component. Columns that lie in the "
            "same direction go together, also across blocks."
        )
    elif analysis.is_constrained:
        yield (
            f"The {noun_of(fitted, 'columns')} lie towards the values of the explanatory variables "
            "that they go with."
        )
    else:
        yield (
            "Points that lie in the same direction from the origin go together, and those near it "
            "say little."
        )
    if analysis.has_ellipses:
        region = "An ellipse" if fitted.n_components > 1 else "An interval"
        yield f"{region} shows where its point may lie in the population."


def in_planes(caption: str, display: Display[Any], r: int, n_markers: int) -> Picture:
    """Draw a Display in pairs of components: all among the first few, and later ones in turn."""
    pairs = sorted(combinations(range(min(r, _PAIRED)), 2), key=lambda pair: pair[::-1])
    pairs += [(s - 1, s) for s in range(_PAIRED, r)]
    shown = pairs[: max(min(_MOST_MARKERS // max(n_markers, 1), 20), 1)]
    if len(shown) < len(pairs):
        caption += " Later components are left out to keep the page quick; a Display draws any."
    views = {
        f"Components {s + 1} and {t + 1}": display.to_plotly(components=(s, t)) for s, t in shown
    }
    return Picture(caption, views or {"Component 1": display.to_plotly()}, has_names=True)
