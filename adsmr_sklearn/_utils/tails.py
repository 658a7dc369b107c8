"""Upper tail probabilities, with logarithms that survive underflow."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

_UNDERFLOW = 1e-290


def f_tail(f: NDArray, dfn: int | NDArray, dfd: int | NDArray) -> tuple[NDArray, NDArray]:
    """Return p and -log10 p of F statistics."""
    p = special.fdtrc(dfn, dfd, f)
    far = p < _UNDERFLOW
    neg_log = np.abs(np.log(np.where(far, 1.0, p)))
    if far.any():
        # p is the incomplete beta function I_x(a, b), at x / (1 - x) = odds. This far out,
        # the terms of its hypergeometric series in the odds shrink fast.
        a, b = (np.broadcast_to(df, f.shape)[far] / 2 for df in (dfd, dfn))
        odds = a / b / f[far]
        term, series = np.ones_like(odds), np.ones_like(odds)
        for k in range(100):
            term *= (b - 1 - k) / (a + 1 + k) * odds
            series += term
        log_p = a * np.log(odds) - (a + b - 1) * np.log1p(odds) + np.log(series / a)
        neg_log[far] = special.betaln(a, b) - log_p
    return p, neg_log / np.log(10)


def pillai_tail(share: NDArray, size: int | NDArray, most: int | NDArray) -> tuple[NDArray, ...]:
    """Return F, p and -log10 p, for a sum of `size` squared z-scores.

    Each has the mean 1, and their sum is this `share` of the `most` that it can be. With one target
    that is the F test, and else Pillai's approximation.
    """
    share = np.minimum(share, 1 - 1e-15)
    f = share / (1 - share) * (most - size) / size
    return f, *f_tail(f, size, most - size)


def chi2_tail(statistics: NDArray, df: NDArray) -> tuple[NDArray, NDArray]:
    """Return p and -log10 p of chi-squared statistics, each with its own `df`."""
    p = special.chdtrc(df, statistics)
    far = p < _UNDERFLOW
    neg_log = np.abs(np.log(np.where(far, 1.0, p)))
    # The first step of the incomplete gamma function's continued fraction.
    a, x = df[far] / 2, statistics[far] / 2
    neg_log[far] = x - a * np.log(x) + special.gammaln(a) + np.log(x + 1 - a)
    return p, neg_log / np.log(10)


def normal_tail(z: NDArray) -> tuple[NDArray, NDArray]:
    """Return the two-sided p and -log10 p of z-scores."""
    lower = -np.abs(z)
    return 2 * special.ndtr(lower), np.abs(np.log(2) + special.log_ndtr(lower)) / np.log(10)


def z_of(neg_log10: NDArray) -> NDArray:
    """Return the |z| that has each two-sided -log10 p."""
    return -special.ndtri_exp(-neg_log10 * np.log(10) - np.log(2))


def count_discoveries(ranked: NDArray, fdr: float) -> int:
    """Return Benjamini and Hochberg's last rank j with p_(j) <= fdr j / m, of ascending p."""
    passed = ranked <= np.arange(1, len(ranked) + 1) / max(len(ranked), 1) * fdr
    return int(np.flatnonzero(passed).max(initial=-1)) + 1
