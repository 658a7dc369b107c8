"""Cut-off rules. Each takes ascending p-values and returns a count, k*."""

import numpy as np
from numpy.typing import NDArray
from scipy import special


def count_significant(ranked: NDArray, alpha_m: float) -> int:
    """Return t1, the number of p-values below the Bonferroni threshold."""
    return int(np.searchsorted(ranked, alpha_m / len(ranked), side="left"))


def adsmr_critical(j: NDArray, n_noise: int, kind: str) -> NDArray:
    if kind == "beta_median":
        return special.betaincinv(j, n_noise - j + 1, 0.5)
    return j / n_noise


def cvsmr_critical(j: NDArray, n_tests: int, alpha: float) -> NDArray:
    return j / n_tests * alpha


def fnc_critical(rank: NDArray, n_tests: int, n_signals: int, beta: float) -> NDArray:
    """Return the p-value below which the estimated share missed is under `beta`."""
    return (rank - (1 - beta) * n_signals) / (n_tests - n_signals)


def adsmr_cutoff(ranked: NDArray, n_signals: int, n_significant: int, kind: str) -> int:
    if n_signals <= n_significant:
        return n_signals
    tail = ranked[n_signals:]
    n_noise = len(tail)
    # A beta median is slow to compute and never above j / n_noise, so only the
    # positions that pass the linear test are worth trying.
    steps = np.arange(1, n_noise + 1)
    candidates = steps[tail <= adsmr_critical(steps, n_noise, "linear")]
    for start in range(0, len(candidates), 256):
        j = candidates[start : start + 256]
        met = j[tail[j - 1] <= adsmr_critical(j, n_noise, kind)]
        if met.size:
            return n_signals + int(met[0])
    return len(ranked)


def cvsmr_cutoff(ranked: NDArray, n_signals: int, n_significant: int, alpha: float) -> int:
    if n_signals <= n_significant:
        return n_signals
    tail = ranked[n_signals:]
    met = tail <= cvsmr_critical(np.arange(1, len(tail) + 1), len(ranked), alpha)
    return n_signals + int(met.argmax()) + 1 if met.any() else len(ranked)


def fnc_cutoff(ranked: NDArray, n_signals: int, n_significant: int, beta: float) -> int:
    if n_signals == 0:
        return 0
    m = len(ranked)
    missed = 1 - np.arange(1, m + 1) / n_signals + (m - n_signals) * ranked / n_signals
    met = missed < beta
    return int(met.argmax()) + 1 if met.any() else m


def bh_cutoff(ranked: NDArray, n_signals: int, n_significant: int, alpha: float) -> int:
    from statsmodels.stats.multitest import fdrcorrection

    return int(fdrcorrection(ranked, alpha, is_sorted=True)[0].sum())


# The rules that need nothing but these four arguments.
CUTOFFS = {"cvsmr": cvsmr_cutoff, "fnc": fnc_cutoff, "bh": bh_cutoff}
