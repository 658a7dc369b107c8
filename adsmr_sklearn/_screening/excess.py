"""V, the largest standardised excess of small p-values."""

import numpy as np
from numpy.typing import NDArray

# V and the estimate share this range of t. Any fixed range keeps the bound valid,
# and the estimate's factor 1 / (1 - t) would magnify noise near 1.
T_MAX = 0.5


def largest_excess(cdf: NDArray, t: NDArray) -> NDArray:
    """Return V along the last axis, where a fraction `cdf` of the p-values is at most `t`.

    The excess falls between jumps of the distribution function and tends to zero with
    t, so the jumps and zero are the only candidates for the supremum.
    """
    inside = np.clip(t, np.finfo(float).tiny, T_MAX)
    excess = (cdf - inside) / np.sqrt(inside * (1 - inside))
    return np.max(excess, axis=-1, where=t <= T_MAX, initial=0.0)


def ecdf(n_tests: int) -> NDArray:
    """Return the empirical distribution function at each sorted p-value."""
    return np.arange(1, n_tests + 1) / n_tests
