"""The method of Jeng, Zhang and Tzeng (2019), JASA 114(528), whose equations are cited here.

Its Algorithm 1 takes c_m from the null's V, estimates the number of signals s with that, and walks
down the ranks from s. `ranked` always holds the m p-values in ascending order. docs/method.md
says where we depart from the paper. `adsmr --help` loads this file, so SciPy is imported late.
"""

import math

import numpy as np
from numpy.typing import NDArray

# V and the estimate share this range of t. Any fixed range keeps the bound valid,
# and the estimate's factor 1 / (1 - t) would magnify noise near 1.
T_MAX = 0.5


def default_alpha_m(n_tests: int) -> float:
    """Return 1 / sqrt(log m), of Algorithm 1. That would pass 1 below three tests."""
    return 1 / math.sqrt(math.log(max(n_tests, 3)))


def ecdf(n_tests: int) -> NDArray:
    """Return F(t), the share of the p-values up to t, at each of them. Equation (2.13)."""
    return np.arange(1, n_tests + 1) / n_tests


def largest_excess(cdf: NDArray, t: NDArray) -> NDArray:
    """Return V = sup (F(t) - t) / sqrt(t (1 - t)), along the last axis. Equation (2.14).

    The excess falls between the jumps of F and tends to zero with t, so the jumps and zero are
    the only candidates for the supremum.
    """
    inside = np.clip(t, np.finfo(float).tiny, T_MAX)
    excess = (cdf - inside) / np.sqrt(inside * (1 - inside))
    return np.max(excess, axis=-1, where=t <= T_MAX, initial=0.0)


def bounding_value(null_v: NDArray, alpha_m: float) -> float:
    """Return c_m, which V exceeds in a further null draw with a chance of at most `alpha_m`."""
    n_above = math.floor(alpha_m * (len(null_v) + 1) + 1e-9)
    return float(np.sort(null_v)[-min(max(n_above, 1), len(null_v))])


def signal_proportion(
    ranked: NDArray, c_m: float, t_max: float = T_MAX, min_precision: float = 0
) -> float:
    """Return the Meinshausen-Rice estimate, sup (F(t) - t - c_m sqrt(t (1 - t))) / (1 - t).

    Equation (2.15). A t counts only if its bound is at least a share `min_precision` of F(t).
    """
    cdf = ecdf(len(ranked))
    # With tied statistics V often equals c_m, and rounding must not decide that case.
    if largest_excess(cdf, ranked) <= c_m:
        return 0.0
    t = ranked[ranked <= t_max]
    cdf = cdf[: len(t)]
    bound = (cdf - t - c_m * np.sqrt(t * (1 - t))) / (1 - t)
    return float(min(bound.max(initial=0, where=bound >= min_precision * cdf), 1))


def count_significant(ranked: NDArray, alpha_m: float) -> int:
    """Return t1, the number of p-values below alpha_m / m."""
    return int(np.searchsorted(ranked, alpha_m / len(ranked), side="left"))


def cvsmr_cutoff(ranked: NDArray, s: int, t1: int, alpha: float) -> int:
    """Return s + j, for the first j with p_(s + j) <= alpha j / m; s if s <= t1. Equation (2.3)."""
    j = np.arange(1, len(ranked) - s + 1)
    met = j[ranked[s:] <= j / len(ranked) * alpha]
    return s if s <= t1 else s + int(met[0]) if met.size else len(ranked)


def adsmr_cutoff(ranked: NDArray, s: int, t1: int, kind: str) -> int:
    """Return s + j, for the first j with p_(s + j) <= b_j; s if s <= t1. Equation (2.6)."""
    if s <= t1:
        return s
    tail, steps = ranked[s:], np.arange(1, len(ranked) - s + 1)
    # A beta median is slow, and never above the linear value, so that is tried first.
    candidates = steps[tail <= steps / len(tail)]
    for start in range(0, len(candidates), 256):
        j = candidates[start : start + 256]
        if (met := j[tail[j - 1] <= critical_values(j, len(tail), kind)]).size:
            return s + int(met[0])
    return len(ranked)


def critical_values(j: NDArray, n_noise: int, kind: str) -> NDArray:
    """Return b_j: the median of Beta(j, m - s - j + 1), or j / (m - s), which (2.7) puts near."""
    from scipy import special

    return special.betaincinv(j, n_noise - j + 1, 0.5) if kind == "beta_median" else j / n_noise
