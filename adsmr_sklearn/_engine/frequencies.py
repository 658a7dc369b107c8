"""Allele frequencies, by blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.containers import MISSING_CALL


def minor_allele_frequencies(X: Any) -> NDArray:
    """Return the frequency among each variant's calls; 0 if it has none."""
    parts = []
    for block in Columns.of(X).blocks():
        present = block.values != MISSING_CALL if block.coded else ~np.isnan(block.values)
        alleles = np.where(present, block.values, 0).sum(axis=0, dtype=np.float64)
        parts.append(alleles / np.maximum(2 * present.sum(axis=0), 1))
    frequencies = np.concatenate(parts)
    return np.minimum(frequencies, 1 - frequencies)
