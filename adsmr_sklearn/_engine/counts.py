"""Genotype counts of each variant, for the quality filters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.containers import MISSING_CALL

_HARD_CALL = 0.1  # as in PLINK 2: a dosage further than this from a whole number is no call


@dataclass(frozen=True)
class Counts:
    """For each of g groups of samples, and m variants."""

    calls: NDArray  # (g, m, 3) samples with 0, 1 and 2 copies
    copies: NDArray  # (g, m) the sum of the dosages
    n_dosages: NDArray  # (g, m) samples that have one


def _hard_calls(values: NDArray) -> NDArray:
    if values.dtype == np.int8:
        return values
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= _HARD_CALL, whole, MISSING_CALL).astype(np.int8)


def count_genotypes(X: Any, groups: list[NDArray]) -> Counts:
    """Count within each of `groups`, which are masks of samples."""
    n_variants = X.shape[1]
    calls = np.zeros((len(groups), n_variants, 3), np.int32)
    copies, n_dosages = np.zeros((2, len(groups), n_variants))
    start = 0
    for block in Columns.of(X).blocks():
        where = slice(start, start := start + len(block.labels))
        for g, group in enumerate(groups):
            values = block.values if group.all() else block.values[group]
            hard = _hard_calls(values)
            for count in range(3):
                calls[g, where, count] = (hard == count).sum(axis=0, dtype=np.int32)
            if block.coded:
                copies[g, where] = calls[g, where] @ [0, 1, 2]
                n_dosages[g, where] = calls[g, where].sum(axis=1)
            else:
                copies[g, where] = np.nansum(values, axis=0, dtype=np.float64)
                n_dosages[g, where] = np.count_nonzero(~np.isnan(values), axis=0)
    return Counts(calls, copies, n_dosages)


def count_missing(X: Any) -> NDArray:
    """Return the number of variants at which each sample has no call."""
    total = np.zeros(X.shape[0], np.int64)
    for block in Columns.of(X).blocks():
        total += (_hard_calls(block.values) == MISSING_CALL).sum(axis=1)
    return total
