"""Features in the order of their tests."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .null import Null

TIE = 1e-10  # relative gap below which two statistics differ by rounding alone


@dataclass(frozen=True)
class Evidence:
    """The testable features, from the strongest to the weakest."""

    order: NDArray  # (m,) positions in the input
    pvalues: NDArray  # (m,) ascending; the rule runs on these
    comparable: NDArray  # (m,) ascending; the same, at the resolution of the null
    neg_log10_pvalues: NDArray  # (n_features,) in input order
    printed: NDArray | None = None  # (m,) rounded p-values; `pvalues` are then upper bounds


def given_evidence(
    order: NDArray, ranked: NDArray, upper: NDArray, neg_log10: NDArray, null: Null | None
) -> Evidence:
    """Weigh p-values that were computed elsewhere, and may be as large as `upper`.

    Rounding to the nearest value lifts the distribution function at each printed one,
    which would pass for signal. At the upper edges of the intervals it is exact.
    """
    edges = np.sort(upper_edges(ranked, upper))
    printed = None if np.array_equal(edges, ranked) else ranked
    return Evidence(order, edges, null.comparable(edges) if null else edges, neg_log10, printed)


def upper_edges(pvalues: NDArray, upper: NDArray) -> NDArray:
    """Take `upper` where it matters: at 0, and where a null p-value is due in the interval."""
    matters = (pvalues == 0) | (2 * (upper - pvalues) * pvalues.shape[-1] > 0.999)
    return np.where(matters, np.minimum(upper, 1), pvalues)


def tie_groups(ranked: NDArray, tie: float = TIE) -> NDArray:
    """Number sorted values, with one number for neighbours that differ by rounding alone."""
    return np.cumsum(~np.isclose(ranked, np.roll(ranked, 1), tie, tie * 1e-2), dtype=np.int64)


def order_by(strength: NDArray) -> NDArray:
    """Return positions by descending `strength`, and ties in their input order."""
    order = np.argsort(-strength)
    return np.sort(tie_groups(strength[order]) * len(order) + order, kind="stable") % len(order)
