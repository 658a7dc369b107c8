"""How much of their noise the top features share."""

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.standardise import standardise
from .._screening.evidence import order_by
from .._screening.tally import MAX_TOP, mean_sharing

_MAX_VALUES = 2**23


def shared_noise(columns: Columns, neg_log10: NDArray, basis: NDArray) -> NDArray:
    """Return `Tally.sharing`, for the columns of the largest -log10 p.

    Under permutation, two scores are correlated as their columns are, once the orthonormal
    `basis` of the covariates is projected out. So a few columns tell it, with no further scan.
    """
    size = min(MAX_TOP, len(neg_log10), max(16, _MAX_VALUES // len(basis)))
    rivals = np.flatnonzero(neg_log10 > np.partition(neg_log10, -size)[-size] * (1 - 1e-6))
    if not rivals.size:
        return np.empty(0)
    top = rivals[order_by(neg_log10[rivals])[:size]]
    positions, places = np.unique(top, return_inverse=True)
    z = standardise(columns.subset(positions).read()).z
    z -= basis @ (basis.T @ z)
    products = (z.T @ z)[np.ix_(places, places)]
    squares = np.maximum(products.diagonal(), 1e-100)
    return mean_sharing(products**2 / np.outer(squares, squares))
