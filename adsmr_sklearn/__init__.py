"""Feature screeners for scikit-learn that choose their cut-off from the data."""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from ._warnings import InflationWarning, ScreeningWarning

if TYPE_CHECKING:
    from . import datasets, heritability, metrics, plotting
    from ._files.bgen import read_bgen
    from ._files.plink import read_plink
    from ._files.sumstats import read_sumstats
    from ._files.vcf import read_vcf
    from ._lasso.estimators import ScreenedLassoCV, ScreenedLogisticCV
    from ._screening.result import ScreeningResult
    from ._screening.screen import screen
    from ._selectors.selectors import (
        AdSMRSelector,
        CvSMRSelector,
        FNCSelector,
        MDRSelector,
        RecallSelector,
    )

__all__ = [
    "AdSMRSelector",
    "CvSMRSelector",
    "FNCSelector",
    "InflationWarning",
    "MDRSelector",
    "RecallSelector",
    "ScreenedLassoCV",
    "ScreenedLogisticCV",
    "ScreeningResult",
    "ScreeningWarning",
    "__version__",
    "datasets",
    "heritability",
    "metrics",
    "plotting",
    "read_bgen",
    "read_plink",
    "read_sumstats",
    "read_vcf",
    "screen",
]

# Names load on first use, so that the command starts before scikit-learn is imported.
_HOMES = {
    "AdSMRSelector": "._selectors.selectors",
    "CvSMRSelector": "._selectors.selectors",
    "FNCSelector": "._selectors.selectors",
    "MDRSelector": "._selectors.selectors",
    "RecallSelector": "._selectors.selectors",
    "ScreenedLassoCV": "._lasso.estimators",
    "ScreenedLogisticCV": "._lasso.estimators",
    "ScreeningResult": "._screening.result",
    "read_bgen": "._files.bgen",
    "read_vcf": "._files.vcf",
    "read_plink": "._files.plink",
    "read_sumstats": "._files.sumstats",
    "screen": "._screening.screen",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
