"""Pictures of a screen and of the joint models. They need the extra ``[plot]``."""

from ._diagnostics import NullDistributionDisplay, QQDisplay, RankedPValuesDisplay
from ._forward import ForwardCurveDisplay
from ._locus import LocusDisplay
from ._manhattan import ManhattanDisplay
from ._prediction import PredictionDisplay
from ._recall import RecallDisplay

__all__ = [
    "ForwardCurveDisplay",
    "LocusDisplay",
    "ManhattanDisplay",
    "NullDistributionDisplay",
    "PredictionDisplay",
    "QQDisplay",
    "RankedPValuesDisplay",
    "RecallDisplay",
]
