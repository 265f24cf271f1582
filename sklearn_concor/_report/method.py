"""The section on the method, for pasting into a paper."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sized
from importlib.metadata import version
from numbers import Integral

import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._messages import enumerated
from .._typing import EstimatorLike
from .._version import __version__
from ..resampling._permutation_result import AGAINST_LARGEST, PARALLEL_ANALYSIS
from .analysis import Analysis
from .naming import naming_of, option_sentences
from .parts import Omission, Section, Text
from .words import count, percent

_STEPS = "steps", "transformers", "transformer_list"
_TESTS = {
    PARALLEL_ANALYSIS: "by parallel analysis (Horn, 1965)",
    AGAINST_LARGEST: "against the largest component of each permutation",
}


def method_section(analysis: Analysis, adjusted: list[str], sheets: Collection[str]) -> Section:
    """Describe the analysis that gave these tables, with its call and the version."""
    section, fitted = Section("Method"), analysis.fitted
    name, source = naming_of(analysis.model)
    steps = [type(step).__name__ for step in analysis.source.earlier_steps]
    section.say(
        f"The data were prepared with {enumerated(steps)}." * bool(steps),
        f"{name} ({source}) was fitted with {count(fitted.n_components, 'component')}.",
        *option_sentences(analysis.model),
        *adjusted,
        *_inference(analysis, sheets),
        f"The analysis used sklearn_concor {__version__}, with scikit-learn "
        f"{version('scikit-learn')} and NumPy {version('numpy')}.",
    )
    section.parts.append(Text(_call(analysis), "code"))
    return section


def _inference(analysis: Analysis, sheets: Collection[str]) -> Iterator[str]:
    test, alpha = analysis.test, percent(analysis.alpha)
    if not isinstance(test, Omission):
        how = _TESTS.get(test.sequential_method or "", f"in turn, each {test.sequential_method},")
        yield (
            f"The components were tested {how} at the {alpha} level, with "
            f"{count(len(test.null_distribution), 'permutation')}."
        )
        yield test.scheme
    if analysis.has_ellipses:
        sets = [analysis.source.ellipses(name) for name in analysis.fitted.point_sets]
        clauses = ["come from the delta method (De Leeuw, 2007)"]
        clauses += ["were calibrated by the bootstrap"] * any(each.calibrated for each in sets)
        clauses += ["were corrected for the bias of wide data"] * (
            analysis.fitted.cosines is not None
        )
        clauses += ["are Procrustes-aligned"] * analysis.source.method.aligned
        yield f"The {percent(analysis.level)} confidence regions {enumerated(clauses)}."
    if isinstance(analysis.stability, pd.DataFrame):
        yield (
            "The weights are sparse, and the stability of their selection was measured in 100 "
            "half-samples (Meinshausen and Bühlmann, 2010)."
        )
    if "differences" in sheets:
        yield (
            "Pairs were compared by the confidence region of their difference, with Holm's (1979) "
            "adjustment."
        )


def _call(analysis: Analysis) -> str:
    """Write the code of the fit and the report, with a name in place of each table."""
    estimator = analysis.chosen
    tables = "X" if analysis.given.y is None else "X, y"
    step = "".join(f"{name}__" for name in _path(estimator))
    names = "sample_weight", "clusters", "strata"
    design = "".join(f", {step}{name}={name}" for name in analysis.design)
    given = {"groups": analysis.groups, "supplementary": analysis.variables}
    given |= {name: getattr(analysis.given, name) for name in names}
    options = [f"{name}={name}" for name, value in given.items() if value is not None]
    seed = analysis.random_state
    settings = {
        "block": analysis.block,
        "level": None if analysis.level == 0.95 else analysis.level,
        "n_permutations": None if isinstance(analysis.test, Omission) else analysis.n_draws,
        "random_state": seed if isinstance(seed, Integral) else None,
    }
    options += [f"{name}={value!r}" for name, value in settings.items() if value is not None]
    arguments = ", ".join(["model", tables, *options])
    return f"model = {_abridged(estimator)!r}\nmodel.fit({tables}{design})\nreport({arguments})"


class _Name(str):
    """Prints as the name of a variable."""

    def __repr__(self) -> str:
        return str(self)


def _abridged(estimator: EstimatorLike) -> EstimatorLike:
    """Put names in place of long lists, which scikit-learn would cut off."""
    names = {
        key: _Name(key.rpartition("__")[2])
        for key, value in estimator.get_params().items()
        if isinstance(value, Sized)
        and not key.endswith(_STEPS)
        and not hasattr(value, "fit")
        and len(repr(value)) > 90
    }
    return clone(estimator).set_params(**names)


def _path(estimator: EstimatorLike) -> list[str]:
    """Name the steps that lead to a Pipeline's last estimator."""
    if not isinstance(estimator, Pipeline):
        return []
    name, last = estimator.steps[-1]
    return [name, *_path(last)]
