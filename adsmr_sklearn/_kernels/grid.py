"""The fixed grid on which statistics are counted."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

_EVEN_BINS = 4096
_BINS_PER_DOUBLING = 512
# Just under 0.002. Irrational, because discrete statistics take round values, and on an
# edge rounding would split their ties.
_STEP = 1 / (160 * math.pi)
_CHUNK = 2**19
LARGEST_Z = 38.5  # of a p-value that float64 can hold


class Grid:
    """Bins for a statistic on the scale of |z|: even up to about 8, then geometric.

    Statistics arrive in units of `step`, and `table` maps their whole part to a bin.
    """

    def __init__(self, top: float, n_targets: int = 1) -> None:
        # Small samples squeeze the statistic, and many classes shift it.
        self.step = _STEP * min(top, 7 + math.sqrt(n_targets)) / 8
        table = np.arange(int(top / self.step) + 1)
        doublings = np.log2(table[_EVEN_BINS:] / _EVEN_BINS)
        table[_EVEN_BINS:] = _EVEN_BINS + (_BINS_PER_DOUBLING * doublings).astype(int)
        self.table = table.astype(np.uint16)
        self.n_bins = int(table[-1]) + 1

    def edges(self) -> NDArray:
        """Return the lower edge of each bin."""
        return np.searchsorted(self.table, np.arange(self.n_bins)) * self.step

    def bins(self, statistics: NDArray) -> NDArray:
        bins = statistics.astype(np.int32, order="C")
        np.abs(bins, out=bins)
        even = min(_EVEN_BINS, len(self.table))
        unsigned = bins.view(np.uint32)  # so that a cast that overflowed is far, not negative
        if unsigned.max(initial=0) >= even:
            far = unsigned >= even
            bins[far] = self.table[np.minimum(unsigned[far], len(self.table) - 1)]
        return bins

    def count(self, statistics: NDArray, counts: NDArray) -> None:
        """Add each row of `statistics` (r, c) to the same row of `counts` (r, n_bins)."""
        n_rows, width = statistics.shape
        step = max(1, min(n_rows, _CHUNK // width, 512))
        ones = np.ones(step * width, counts.dtype)
        starts = np.arange(step + 1, dtype=np.int32) * width
        for start in range(0, n_rows, step):
            bins = self.bins(statistics[start : start + step])
            shape = len(bins), int(bins.max()) + 1
            # Repeated entries add up. Unlike numpy.bincount, this lets other threads run.
            entries = ones[: bins.size], bins.ravel(), starts[: len(bins) + 1]
            counts[start : start + step, : shape[1]] += sparse.csr_array(entries, shape).toarray()


class PValueGrid:
    """For a plan whose columns differ in their statistics, and so are counted by their p-values."""

    heritability, scores_only = np.nan, False

    @cached_property
    def grid(self) -> Grid:
        return Grid(LARGEST_Z)

    def thresholds(self) -> NDArray:
        return 2 * special.ndtr(-self.grid.edges())

    def steps(self, pvalues: NDArray) -> NDArray:
        return np.minimum(-special.ndtri(pvalues / 2), LARGEST_Z) / self.grid.step


def bins_of(pvalues: NDArray, thresholds: NDArray) -> NDArray:
    """Return the last bin whose threshold, of the descending ones, is at least each p-value."""
    return np.maximum(np.searchsorted(-thresholds, -pvalues, side="right") - 1, 0)
