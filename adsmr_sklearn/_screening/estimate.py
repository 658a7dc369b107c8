"""The Meinshausen-Rice estimate of the signal proportion."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._utils.flag_names import setting
from .._utils.warnings import warn
from .evidence import Evidence
from .excess import T_MAX, ecdf, largest_excess
from .null import Null
from .policy import Policy

STEADY = 0.2  # the min_precision of a conditional screen
SMALL = 0.01  # the p-values up to this are the tail, and the others the bulk


@dataclass(frozen=True)
class Estimate:
    alpha_m: float
    n_signals: int
    pi: float
    c_m: float  # NaN if the number of signals was given
    null: Null | None
    n_in_tail: int  # the same bound, from the small p-values alone


def estimate_signals(
    evidence: Evidence,
    null: Null | None,
    policy: Policy,
    *,
    c_m: float | None = None,
    n_signals: int | None = None,
) -> Estimate:
    """Bound the number of signals from below. `c_m` or `n_signals` replaces `null`."""
    m = len(evidence.pvalues)
    alpha_m, precision = policy.alpha_m or default_alpha_m(m), policy.min_precision or 0
    if n_signals is not None:
        return Estimate(alpha_m, n_signals, n_signals / m, np.nan, None, n_signals)
    if null is not None:
        c_m = bounding_value(null.v, alpha_m)
    assert c_m is not None
    pi = signal_proportion(evidence.comparable, c_m, T_MAX, precision)
    # Strong signals put pi just under s / m, where truncation would lose one.
    in_tail = pi and signal_proportion(evidence.comparable, c_m, SMALL, precision)
    return Estimate(alpha_m, round(m * pi), pi, float(c_m), null, round(m * in_tail))


def default_alpha_m(n_tests: int) -> float:
    # The formula passes 1 below three tests.
    return 1 / math.sqrt(math.log(max(n_tests, 3)))


def bounding_value(null_v: NDArray, alpha_m: float) -> float:
    """Return c_m: a further null draw exceeds it with probability at most `alpha_m`."""
    n_draws = len(null_v)
    if alpha_m * (n_draws + 1) < 5:
        warn(
            f"{setting('n_permutations', n_draws)} is too small to resolve alpha_m={alpha_m:.3g}: "
            f"fewer than 5 permutations set the allowance for chance, so the list can change "
            f"much with the seed. Use at least {math.ceil(5 / alpha_m)}."
        )
    n_above = math.floor(alpha_m * (n_draws + 1) + 1e-9)
    return float(np.sort(null_v)[-min(max(n_above, 1), n_draws)])


def signal_proportion(
    ranked: NDArray, c_m: float, t_max: float = T_MAX, min_precision: float = 0
) -> float:
    """Return the MR estimate from ascending p-values: the largest bound over thresholds t.

    A t counts only if its bound is at least a share `min_precision` of the p-values up to it.
    """
    cdf = ecdf(len(ranked))
    # With tied statistics V often equals c_m, and rounding must not decide that case.
    if largest_excess(cdf, ranked) <= c_m:
        return 0.0
    t = ranked[ranked <= t_max]
    cdf = cdf[: len(t)]
    bound = (cdf - t - c_m * np.sqrt(t * (1 - t))) / (1 - t)
    return float(min(bound.max(initial=0, where=bound >= min_precision * cdf), 1))
