"""A null for summary statistics, drawn from reference genotypes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.columns import Columns
from .._engine.calibration import calibrate
from .._engine.runner import Runner
from .._engine.sharing import shared_noise
from .._kinship.kinship import Kinship
from .._models.design import make_design
from .._models.target import make_target
from .._screening.null import Null, null_from_counts
from .study import Study, scan_study


def reference_null(
    X: Any, neg_log10: NDArray, n_permutations: int, seed: int, runner: Runner
) -> tuple[NDArray, Null]:
    """Return which columns of X vary, and the null of their tests, whose -log10 p are given."""
    columns = Columns.of(X)
    n_samples = columns.shape[0]
    # Any trait that is unrelated to the genotypes will do; it is permuted anyway.
    scores = special.ndtri((np.arange(n_samples) + 0.5) / n_samples)
    target = make_target(scores, n_samples, "linear", False)
    study = Study(target, make_design(n_samples), 0, n_permutations, seed)
    scan = scan_study(columns, study, Kinship(columns, runner))
    # Pooling makes the null exactly uniform, so the panel lends only its linkage.
    pooled = calibrate(scan, "permutation")
    varies = scan.observed.testable
    sharing = shared_noise(columns, neg_log10 * varies, study.design.basis())
    return varies, null_from_counts(pooled.at_most, pooled.thresholds, sharing)
