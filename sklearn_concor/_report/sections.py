"""The sections of a report, in their order."""

from typing import Any

from .._input.data import Data
from .._input.tables.containers import is_lazy
from .._typing import ColumnLike, EstimatorLike, TableLike
from ..plot._content.source import in_memory
from .analysis import Analysis
from .cautions import cautions_section
from .components import components_section, map_section
from .meaning import meaning_section
from .method import method_section
from .naming import naming_of
from .observations import observations_section
from .parts import Section
from .sample import adjustments, sample_section


def write_sections(
    estimator: EstimatorLike,
    data: Data,
    groups: ColumnLike | None,
    variables: TableLike | None,
    **settings: Any,
) -> tuple[str, list[Section]]:
    """Return the name of the method, and the sections. The `settings` are those of `Analysis`."""
    data, groups = in_memory(data, groups)
    if variables is not None and is_lazy(variables):
        variables = variables.compute()
    analysis = Analysis(estimator, data, groups, variables, **settings)
    with analysis.noting("The results"):
        adjusted = list(adjustments(analysis))
        writers = components_section, map_section, meaning_section, observations_section
        sections = [sample_section(analysis, adjusted), *(write(analysis) for write in writers)]
    sections.append(cautions_section(analysis))
    sheets = [name for section in sections for name in section.tables]
    sections.append(method_section(analysis, adjusted, sheets))
    return naming_of(analysis.model).name, sections
