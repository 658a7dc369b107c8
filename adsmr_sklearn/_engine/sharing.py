"""How much of their noise the top features share."""

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.standardise import standardise
from .._screening.tally import MAX_TOP, mean_sharing
from .ties import strongest

_MAX_VALUES = 2**23


def shared_noise(columns: Columns, neg_log10: NDArray, basis: NDArray) -> NDArray:
    """Return `Tally.sharing`, for the columns of the largest -log10 p.

    Under permutation, two scores are correlated as their columns are, once the orthonormal
    `basis` of the covariates is projected out. So a few columns tell it, with no further scan.
    """
    room = max(16, _MAX_VALUES // len(basis) * (len(basis) <= 2**17))
    top = strongest(neg_log10, min(MAX_TOP, room), columns, 1e-6)
    if not top.size:
        return np.empty(0)
    before = np.append(0, columns.sizes[top[:-1]].cumsum())
    block = columns.pick(top[before < min(2 * MAX_TOP, room)])
    z = standardise(block).z
    z -= basis @ (basis.T @ z)
    squares = block.by_pair(block, (z.T @ z) ** 2)
    own = np.sqrt(squares.diagonal()).clip(1e-100)
    return mean_sharing(squares / np.outer(own, own))
