"""Correspondence analysis and the multi-block CONCOR methods, with confidence ellipses."""

from ._estimators.concor import (
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMCano,
    ConcorGMReg,
    ConcorReg,
)
from ._estimators.correspondence import CorrespondenceAnalysis
from ._estimators.multiple import MultipleCorrespondenceAnalysis
from ._estimators.principal import PrincipalComponentAnalysis
from ._estimators.svdbip import SVDBip
from .calibration import Calibration
from .ellipses import Ellipses
from .exceptions import DegenerateComponentWarning, DoubtfulEllipsesWarning, SuspectDataWarning

__version__ = "0.1.0"

__all__ = [
    "Calibration",
    "Concor",
    "ConcorCano",
    "ConcorGM",
    "ConcorGMCano",
    "ConcorGMReg",
    "ConcorReg",
    "CorrespondenceAnalysis",
    "DegenerateComponentWarning",
    "DoubtfulEllipsesWarning",
    "Ellipses",
    "MultipleCorrespondenceAnalysis",
    "PrincipalComponentAnalysis",
    "SVDBip",
    "SuspectDataWarning",
]
