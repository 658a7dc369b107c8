"""Counts of sequencing reads, with a row for each sample."""

import numpy as np
from numpy.typing import NDArray


def looks_like_counts(X: NDArray) -> bool:
    """Tell whether values are mostly whole, never negative, and of very unequal sizes."""
    some = X[:: 1 + len(X) // 50, :: 1 + X.shape[1] // 5000]
    positive = some[some > 0]
    if X.shape[1] < 20 or not positive.size or (some < 0).any():
        return False
    middle, top = np.quantile(positive, [0.5, 0.99])
    return bool(np.mean(positive % 1 == 0) > 0.5 and top > max(30, 5 * middle))


def differ_in_depth(counts: NDArray) -> bool:
    """Tell whether a factor of each sample scales its features alike: two halves show the same."""
    some = np.nan_to_num(counts[:: 1 + len(counts) // 500])
    logs = np.log(some[:, np.argsort(-some.sum(axis=0))[: max(20, some.shape[1] // 4)]] + 0.5)
    logs -= logs.mean(axis=0)
    first, second = (np.median(logs[:, i::2], axis=1) for i in (0, 1))
    shared = np.mean((first - first.mean()) * (second - second.mean()))
    return bool(shared > max(0.05**2, 0.7 * first.std() * second.std()))


def log_cpm(counts: NDArray) -> NDArray:
    """Return log2 counts per million, with half a read added, as limma's voom does.

    A gene with no read at all stays constant. It would otherwise measure the depth alone.
    """
    depths = np.nansum(counts, axis=1, keepdims=True)
    values = np.log2((counts + 0.5) * (1e6 / (depths + 1)))
    values[:, ~(counts > 0).any(axis=0)] = 0
    return values


def typical_reads(counts: NDArray) -> NDArray:
    """Return each gene's mean count at a depth that a tenth of the samples fall short of."""
    depths = np.nansum(counts, axis=1)
    return np.nansum(counts, axis=0) / depths.sum() * np.quantile(depths, 0.1)
