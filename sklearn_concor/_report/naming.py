"""What a paper calls each method and its options."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import EstimatorLike


class Naming(NamedTuple):
    """A method's name, and whom to cite for it."""

    name: str
    source: str


_METHODS = {
    "CorrespondenceAnalysis": ("Correspondence analysis", "Greenacre, 1984"),
    "MultipleCorrespondenceAnalysis": ("Multiple correspondence analysis", "Greenacre, 2007"),
    "CanonicalCorrespondenceAnalysis": ("Canonical correspondence analysis", "ter Braak, 1986"),
    "RedundancyAnalysis": ("Redundancy analysis", "Rao, 1964"),
    "PrincipalComponentAnalysis": ("Principal component analysis", "Hotelling, 1933"),
    "FactorAnalysisOfMixedData": ("Factor analysis of mixed data", "Pagès, 2004"),
    "MultipleFactorAnalysis": ("Multiple factor analysis", "Escofier and Pagès, 1994"),
    "Concor": ("CONCOR analysis", "Lafosse and Hanafi, 1997"),
    "ConcorCano": ("Canonical CONCOR analysis", "Hanafi and Lafosse, 2001"),
    "ConcorReg": ("CONCOR regression", "Hanafi and Lafosse, 2001"),
    "ConcorGM": ("Multi-block CONCOR analysis", "Kissita et al., 2004"),
    "ConcorGMCano": ("Multi-block canonical CONCOR analysis", "Kissita et al., 2004"),
    "ConcorGMReg": ("Multi-block CONCOR regression", "Hanafi and Lafosse, 2004"),
    "ConcorClassifier": ("Discriminant CONCOR analysis", "Kissita et al., 2004"),
    "SVDBip": ("Partitioned singular value decomposition", "Kissita et al., 2004"),
}
#: For each value of `handle_missing`.
GAPS = {
    "category": "Missing answers formed a category of their own.",
    "passive": "Missing answers formed a passive category, which did not shape the axes.",
    "estimate": (
        "Missing values were estimated with the fit, assuming that they are missing at random."
    ),
}
#: The sentence for a parameter with some value.
_OPTIONS = {
    ("hellinger", True): "The responses were Hellinger-transformed (Legendre and Gallagher, 2001).",
    (
        "correlation",
        "polychoric",
    ): "The answers' polychoric correlations were analysed (Olsson, 1979).",
    ("block_scaling", "inertia"): "Each block was scaled to the same total inertia.",
    ("block_scaling", "first_eigenvalue"): "Each block was scaled by its first eigenvalue.",
    ("correction", "benzecri"): "The shares of inertia are corrected after Benzécri (1979).",
    ("correction", "greenacre"): "The shares of inertia are corrected after Greenacre (2007).",
    ("rotation", "varimax"): "The components were rotated by varimax (Kaiser, 1958).",
    ("rotation", "oblimin"): "The components were rotated by direct oblimin (Jennrich, 2002).",
}


def naming_of(estimator: EstimatorLike) -> Naming:
    """Name the method of an estimator, or of the class that it extends."""
    name = next(cls.__name__ for cls in type(estimator).__mro__ if cls.__name__ in _METHODS)
    return Naming(*_METHODS[name])


def option_sentences(estimator: EstimatorLike) -> list[str]:
    """State the options that a paper must mention. The call gives all the others."""
    parameters = estimator.get_params(deep=False)
    sentences = [
        sentence
        for (name, value), sentence in _OPTIONS.items()
        if np.isscalar(given := parameters.get(name)) and given == value
    ]
    scale = parameters.get("scale")
    if scale is not None and np.any(scale):
        whose = "The numeric columns" if "categorical_features" in parameters else "The columns"
        whose = whose if np.all(scale) else f"The columns of {'X' if scale[0] else 'y'}"
        whose = "The responses" if "hellinger" in parameters else whose
        sentences.insert(0, f"{whose} were standardised.")
    return sentences
