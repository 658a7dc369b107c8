"""Feature screeners for scikit-learn that choose their cut-off from the data."""

import importlib
from typing import TYPE_CHECKING, Any

from ._utils.moved import keep_old_paths
from ._utils.warnings import InflationWarning, MissingnessWarning, ScreeningWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, heritability, metrics, plotting
    from ._files.genotypes.bgen import read_bgen
    from ._files.genotypes.hapmap import read_hapmap
    from ._files.genotypes.plink import read_plink
    from ._files.genotypes.vcf import read_vcf
    from ._files.sumstats.results import read_sumstats
    from ._joint.bayes.bayes_estimators import ScreenedBayesClassifier, ScreenedBayesRegressor
    from ._joint.forward.forward_selector import ForwardSelectorCV
    from ._joint.lasso.estimators import ScreenedLassoCV, ScreenedLogisticCV
    from ._joint.loci.credible_sets import CredibleSetSelector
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
    "CredibleSetSelector",
    "CvSMRSelector",
    "FNCSelector",
    "ForwardSelectorCV",
    "InflationWarning",
    "MDRSelector",
    "MissingnessWarning",
    "RecallSelector",
    "ScreenedBayesClassifier",
    "ScreenedBayesRegressor",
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
    "read_hapmap",
    "read_plink",
    "read_sumstats",
    "read_vcf",
    "screen",
]

# Names load on first use, so that the command starts before scikit-learn is imported.
_HOMES = {
    **{name: "._selectors.selectors" for name in __all__ if name.endswith("Selector")},
    **{name: "._joint.bayes.bayes_estimators" for name in __all__ if "Bayes" in name},
    **dict.fromkeys(["ScreenedLassoCV", "ScreenedLogisticCV"], "._joint.lasso.estimators"),
    **{f"read_{name}": f"._files.genotypes.{name}" for name in ("bgen", "hapmap", "plink", "vcf")},
    "CredibleSetSelector": "._joint.loci.credible_sets",
    "ForwardSelectorCV": "._joint.forward.forward_selector",
    "ScreeningResult": "._screening.result",
    "read_sumstats": "._files.sumstats.results",
    "screen": "._screening.screen",
}
keep_old_paths()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
