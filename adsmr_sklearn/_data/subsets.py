"""A set of features, given as a mask or as positions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def as_positions(name: str, features: Any, n_features: int | None) -> NDArray:
    """Return the ascending positions, checked against `n_features` if it is known."""
    array = np.asarray(list(features) if isinstance(features, set | frozenset) else features)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "biu"):
        raise ValueError(
            f"{name} must be a 1-D boolean mask or integer positions; got shape "
            f"{array.shape} and dtype {array.dtype}."
        )
    if array.dtype == bool:
        if len(array) != n_features:
            raise ValueError(f"{name} is a mask of {len(array)} features, and not of {n_features}.")
        return np.flatnonzero(array)
    positions = np.unique(array).astype(np.intp)
    if len(positions) < len(array):
        raise ValueError(f"{name} repeats a position. If it is a 0/1 mask, use .astype(bool).")
    outside = positions[(positions < 0) | (positions >= (n_features or np.inf))]
    if outside.size:
        raise ValueError(f"{name} has the position {outside[0]}, which is not a feature.")
    return positions
