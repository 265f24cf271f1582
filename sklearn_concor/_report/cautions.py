"""The section on what to be careful about."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from .._diagnostics import diagnostics
from .._input.limits import FIRST_USE_LIMIT
from .._results.advice import MAY_UNDERCOVER
from .._results.fitted_map import label_index
from .._results.tidy import tidied
from .analysis import Analysis
from .parts import Listing, Omission, Section, Text
from .words import capitalised, count, some

_MOST_INFLUENTIAL = 5


def cautions_section(analysis: Analysis) -> Section:
    """List every warning so far, and the units that move the map most."""
    section = Section("What to be careful about")
    influence = _influence(analysis)
    topics: dict[str, str] = {}
    for topic, text in [
        *_of_fit(analysis),
        *((topic, text) for text, topic in analysis.cautions.items()),
    ]:
        sentences = [
            capitalised(line[2:]) if line.startswith("- ") else line for line in text.splitlines()
        ]
        topics.setdefault(
            " ".join(sentences).replace(MAY_UNDERCOVER, f"{MAY_UNDERCOVER[:-1]}."), topic
        )
    cautions = [(topic, text) for text, topic in topics.items()]
    section.tables["warnings"] = pd.DataFrame(cautions, columns=["topic", "warning"])
    if cautions:
        section.findings.append(
            f"There {'is' if len(cautions) == 1 else 'are'} {count(len(cautions), 'warning')} to "
            f"read under “{section.title}”."
        )
        section.parts += [Text(f"{topic}: {text}", "item") for topic, text in cautions]
    else:
        section.say("The analysis raised no warning.")

    section.parts.append(Text("The most influential observations", "heading"))
    if isinstance(influence, Omission):
        section.parts.append(influence)
        return section
    section.tables["influence"] = influence
    leading = influence.nlargest(_MOST_INFLUENTIAL, "influence")
    *labels, _ = influence.columns[: influence.columns.get_loc("influence") + 1]
    most, record = leading["influence"].iloc[0], analysis.fitted.sample
    has_repeats = record is not None and record.weighted and not record.survey
    unit = "one repeat of row" if has_repeats and labels[-1] == "row" else labels[-1]
    section.say(
        f"Leaving out {unit} {some([tuple(leading[labels].iloc[0])])} would move the "
        f"points by about {most:.2g} standard errors, and leaving out a typical one by "
        f"{influence['influence'].median():.2g}.",
        "Check it, and fit again without it to see whether the findings hold."
        if most >= 0.5
        else "To first order, no single one decides the map.",
    )
    section.parts.append(Listing("Those that move the map most, in standard errors", leading))
    return section


def _of_fit(analysis: Analysis) -> Iterator[tuple[str, str]]:
    advice = analysis.fitted.advice
    if advice:
        yield "The map", f"{MAY_UNDERCOVER}\n{advice}"
    elif advice is None and analysis.has_ellipses:
        yield (
            "The map",
            "The estimator was saved by a release that did not keep its warning about the "
            "ellipses. Fit it again to see any.",
        )
    if analysis.is_selected:
        yield (
            "The Pipeline",
            "An earlier step was fitted to y. A permutation test allows for that, but the "
            "intervals do not, and are too optimistic.",
        )
    if hasattr(analysis.estimator, "best_estimator_"):
        yield (
            "The search",
            "Its parameters were chosen on these data. Neither the test nor the intervals "
            "allow for that choice.",
        )


def _influence(analysis: Analysis) -> pd.DataFrame | Omission:
    """Tabulate the influence of each unit that has any."""
    failure, data = "Influence was not measured", analysis.data
    if analysis.sampled in ("cells", "entries"):
        return Omission(
            failure, "The sample is the table's cells, so there are no observations to leave out."
        )
    if not analysis.has_ellipses:
        return Omission(f"{failure}, as it is counted in standard errors", analysis.why_no_ellipses)
    cost = analysis.solution.problem.cost(analysis.fitted.n_components)
    if cost.operations > FIRST_USE_LIMIT.operations:
        return Omission(failure, "That would take long. Use sklearn_concor.diagnostics.")
    table = analysis.attempt(
        "The influence",
        failure,
        partial(diagnostics, analysis.model, data.X, data.y, **analysis.design),
    )
    if isinstance(table, Omission):
        return table
    if "cluster" not in table.index.names:
        labels = analysis.row_labels if analysis.sampled == "rows" else table.index
        table = table.set_axis(label_index(labels, analysis.sampled.removesuffix("s")))
    table = tidied(table.dropna(subset="influence"))
    return Omission(failure, "No point has a standard error.") if table.empty else table
