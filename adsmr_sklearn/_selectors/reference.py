"""A null for summary statistics, drawn from reference genotypes."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._engine.calibration import pooled_pvalues
from .._engine.runner import Runner
from .._engine.scan import shared_noise
from .._screening.null import Null, null_from_counts
from .arguments import FitArguments
from .scanning import marginal_scan, with_key
from .selectors import AdSMRSelector
from .study import read_study


def reference_null(
    X: Any, neg_log10: NDArray, n_permutations: int, seed: int, runner: Runner
) -> tuple[NDArray, Null]:
    """Return which columns of X vary, and the null of their tests, whose -log10 p are given."""
    n_samples = X.shape[0]
    # Any trait that is unrelated to the genotypes will do; it is permuted anyway.
    scores = special.ndtri((np.arange(n_samples) + 0.5) / n_samples)
    selector = AdSMRSelector(n_permutations=n_permutations, random_state=seed)
    study = with_key(replace(read_study(selector, FitArguments(X, scores)), runner=runner))
    scan = marginal_scan(study)
    varies = scan.observed.testable
    sharing = shared_noise(study.screened, neg_log10 * varies, study.design.basis)
    # Pooling makes the null exactly uniform, so the panel lends only its linkage.
    return varies, null_from_counts(scan.counts, pooled_pvalues(scan), sharing)
