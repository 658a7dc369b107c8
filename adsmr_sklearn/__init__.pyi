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
from ._utils.warnings import InflationWarning, MissingnessWarning, ScreeningWarning
from ._version import __version__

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
