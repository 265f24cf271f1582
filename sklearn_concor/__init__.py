"""Correspondence analysis and the multi-block CONCOR methods, with confidence ellipses."""

from ._diagnostics import diagnostics
from ._differences import DifferenceResult, differences
from ._estimators.canonical import CanonicalCorrespondenceAnalysis
from ._estimators.classifier import ConcorClassifier
from ._estimators.concor import (
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMCano,
    ConcorGMReg,
    ConcorReg,
)
from ._estimators.correspondence import CorrespondenceAnalysis
from ._estimators.mixed import FactorAnalysisOfMixedData, MultipleFactorAnalysis
from ._estimators.multiple import MultipleCorrespondenceAnalysis
from ._estimators.principal import PrincipalComponentAnalysis
from ._estimators.redundancy import RedundancyAnalysis
from ._estimators.svdbip import SVDBip
from ._report.report import Report, report
from ._supplementary import SupplementaryResult, supplementary
from ._version import __version__ as __version__
from .calibration import Calibration
from .ellipses import Ellipses
from .exceptions import DegenerateComponentWarning, DoubtfulEllipsesWarning, SuspectDataWarning

__all__ = [
    "Calibration",
    "CanonicalCorrespondenceAnalysis",
    "Concor",
    "ConcorCano",
    "ConcorClassifier",
    "ConcorGM",
    "ConcorGMCano",
    "ConcorGMReg",
    "ConcorReg",
    "CorrespondenceAnalysis",
    "DegenerateComponentWarning",
    "DifferenceResult",
    "DoubtfulEllipsesWarning",
    "Ellipses",
    "FactorAnalysisOfMixedData",
    "MultipleCorrespondenceAnalysis",
    "MultipleFactorAnalysis",
    "PrincipalComponentAnalysis",
    "RedundancyAnalysis",
    "Report",
    "SVDBip",
    "SupplementaryResult",
    "SuspectDataWarning",
    "diagnostics",
    "differences",
    "report",
    "supplementary",
]
