"""Pictures of a `ScreeningResult`. They need the extra ``[plot]``."""

from ._diagnostics import NullDistributionDisplay, QQDisplay, RankedPValuesDisplay
from ._manhattan import ManhattanDisplay
from ._recall import RecallDisplay

__all__ = [
    "ManhattanDisplay",
    "NullDistributionDisplay",
    "QQDisplay",
    "RankedPValuesDisplay",
    "RecallDisplay",
]
