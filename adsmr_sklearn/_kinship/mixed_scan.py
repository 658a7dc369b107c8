"""Finish a scan of the iterative mixed model."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.scan import Scan
from .._utils.flag_names import setting
from .._utils.warnings import warn
from .kinship import Kinship
from .linkage import linked_squares, typical_error
from .methods import MAX_SAMPLES
from .mixed import MixedModel
from .roots import PartialRoot

MAX_ERROR = 0.05


def corrected_scan(scan: Scan, plan: Any, kinship: Kinship, spectrum: Any, places: NDArray) -> Scan:
    """Give the observed scores their own variances. The tested columns have `places` in K.

    The null draws come from the approximate V, so the scan scaled them rightly.
    """
    model, old = plan.model, scan.observed
    if not (isinstance(model, MixedModel) and old.testable.any()):
        return scan  # the heritability is 0, or an error follows
    assert isinstance(model.root, PartialRoot)
    plain, linked = linked_squares(kinship, model.root, model.heritability, spectrum.n_features)
    error = typical_error(kinship, spectrum, model.heritability, linked)
    # Float32 cannot measure a column that the covariates nearly explain, unless as the scan does.
    measurable = plain > 1e-4 * plain.max()
    ratios = np.divide(linked, plain, out=np.ones(len(plain)), where=measurable)[places]

    df = model.residual_df
    before = (df - 1) / (df - 1 + old.scores)  # 1 - R^2
    statistic = old.scores * before * df / (df - 1) / ratios
    unexplained = np.maximum(1 - statistic / df, 1e-12)
    scores = model.scores(statistic, unexplained)
    pvalues, neg_log10 = model.tail(scores)
    bins = plan.grid.bins((np.sqrt(statistic) / plan.grid.step).astype(np.float32))
    observed = replace(
        old,
        scores=scores,
        pvalues=pvalues,
        neg_log10_pvalues=neg_log10,
        effects=old.effects / ratios,
        standard_errors=old.standard_errors * np.sqrt(unexplained / before / ratios),
        bins=bins.astype(old.bins.dtype),
    )
    n_bins = max(len(scan.thresholds), int(bins.max()) + 1)
    counts = np.pad(scan.counts, ((0, 0), (0, n_bins - len(scan.thresholds))))
    thresholds = plan.thresholds()[:n_bins]
    scan = replace(scan, observed=observed, counts=counts, thresholds=thresholds)
    return replace(scan, error=error, linkage=ratios)


def warn_of_approximation(error: float, n_samples: int) -> None:
    if error > MAX_ERROR:
        exact = f", or use {setting('mixed', 'exact')}" * (n_samples <= MAX_SAMPLES)
        warn(
            f"The iterative mixed model's standard errors are off by about {error:.0%}, in a check "
            "of some features. So some p-values are too small, and noise can pass for signal. It "
            "expects correlated features to lie within about 100 columns of each other. Sort the "
            f"features by position, and thin out near copies{exact}."
        )
