"""Allow for rows in which the features spread more, if y's residual is larger there too.

With s the features' relative variance in each row, the scores of the targets T have the covariance
T' diag(s) T, where the test takes T'T. The eigenvalues of their ratio are the factors φ by which
the scores' variances are too large. For one target, each z is divided by the root of φ.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._kernels.grid import bins_of
from .._kernels.observed import Observed
from .._models.design import Design
from .._utils.tails import chi2_tail
from .scan import Scan


def deflated(neg_log10: NDArray, factors: NDArray, sizes: Any = 1) -> NDArray:
    """Return -log10 p under the k `factors`, for features that have `sizes` columns.

    A sum of chi-squared variables, each times its factor, is near a + b chi2(df) with the same
    three cumulants. No p-value is made smaller.
    """
    first, second, third = (np.sum(factors**power) * sizes for power in (1, 2, 3))
    scale, df = third / second, np.broadcast_to(second**3 / third**2, neg_log10.shape)
    sums = special.chdtri(len(factors) * sizes, 10.0 ** -neg_log10.clip(max=250))
    sums *= np.maximum(neg_log10 / 250, 1)  # so far out, it grows in proportion
    return np.minimum(chi2_tail(((sums - first) / scale + df).clip(0), df)[1], neg_log10)


def deflated_tests(observed: Observed, factors: NDArray, sizes: NDArray) -> Observed:
    neg_log10, mean = deflated(observed.neg_log10_pvalues, factors, sizes), max(factors.mean(), 1)
    figures = {"scores": observed.scores / mean, "pvalues": 10.0**-neg_log10}
    figures["standard_errors"] = observed.standard_errors * np.sqrt(mean)
    return replace(observed, neg_log10_pvalues=neg_log10, **figures)


def thresholds_of(plan: Any, design: Design) -> NDArray:
    """Permutations within strata, and those of subjects' means, keep a part of the inflation."""
    thresholds, model = plan.thresholds(), getattr(plan, "model", None)
    if design.spread is None or model is None:
        return thresholds
    factors = model.variance_factors(design.spread, permuted=design.n_rows is None)
    return 10.0 ** -deflated(-np.log10(thresholds.clip(1e-300)), factors)


def deflated_scan(scan: Scan, plan: Any, design: Design, sizes: NDArray) -> Scan:
    observed = deflated_tests(scan.observed, plan.model.variance_factors(design.spread), sizes)
    thresholds = thresholds_of(plan, design)[: len(scan.thresholds)]
    if design.n_rows is None:
        observed.bins[:] = bins_of(observed.pvalues, thresholds)
    return replace(scan, observed=observed, thresholds=thresholds)
