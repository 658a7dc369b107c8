"""Features in the order of their tests."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_TIE = 1e-10  # relative gap below which two statistics differ by rounding alone


@dataclass(frozen=True)
class Evidence:
    """The testable features, from the strongest to the weakest."""

    order: NDArray  # (m,) positions in the input
    pvalues: NDArray  # (m,) ascending; the rule runs on these
    comparable: NDArray  # (m,) ascending; the same, at the resolution of the null
    neg_log10_pvalues: NDArray  # (n_features,) in input order


def order_by(strength: NDArray) -> NDArray:
    """Return positions by descending `strength`, and ties in their input order."""
    order = np.argsort(-strength)
    ranked = strength[order]
    distinct = ranked[1:] < ranked[:-1] * (1 - _TIE)
    group = np.concatenate([[0], np.cumsum(distinct)])
    return np.sort(group * len(order) + order, kind="stable") % len(order)
