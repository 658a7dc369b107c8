"""The missed discovery rate rule, which ranks by local FDR."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._utils.warnings import warn

# Past this |z| a feature counts as a sure signal. Far outliers would otherwise stretch
# the histogram until the null fills a single bin.
Z_MAX = 6.0
DEGREE = 10
N_BINS = 120
_MIN_POINTS = 50


def local_fdr(pvalues: NDArray, n_signals: int) -> NDArray | None:
    """Return each local FDR, or None where no density can be fitted."""
    from statsmodels.stats import multitest

    z = -special.ndtri(pvalues / 2)
    inside = z <= Z_MAX
    body = z[inside]
    if len(body) < _MIN_POINTS or len(np.unique(body.round(1))) <= DEGREE:
        return None
    # Two-sided p-values have no sign, so each z enters with both.
    both, share = np.concatenate([body, -body]), min(1.0, (len(z) - n_signals) / len(body))
    try:
        with np.errstate(all="ignore"):
            fitted = multitest.local_fdr(both, null_proportion=share, deg=DEGREE, nbins=N_BINS)
    except (ValueError, np.linalg.LinAlgError):
        return None
    lfdr = np.zeros(len(z))
    lfdr[inside] = fitted[: len(body)]
    return lfdr if np.isfinite(lfdr).all() else None


def mdr_cutoff(
    ranked: NDArray, n_signals: int, n_significant: int, alpha: float
) -> tuple[int, NDArray]:
    """Return k*, and the order of the ascending p-values that it cuts."""
    position = np.arange(len(ranked))
    if n_signals in (0, len(ranked)):
        return n_signals, position
    lfdr = local_fdr(ranked, n_signals)
    if lfdr is None:
        warn(
            "There are too few distinct p-values to estimate local FDRs, so MDR keeps the "
            f"{n_signals} estimated signals. Prefer AdSMR for such data."
        )
        return n_signals, position
    # Bonferroni-significant features stay in front, whatever the fitted density says.
    order = np.lexsort((lfdr, position >= n_significant))
    missed_from = np.cumsum(1 - lfdr[order[::-1]])
    return int(np.count_nonzero(missed_from > alpha * n_signals)), order
