"""Whether a feature's values are missing more often with one outcome than with another."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special

from .._data.block import Block
from .._data.containers import MISSING_CALL
from .._utils.flag_names import either
from .._utils.tails import count_discoveries
from .._utils.warnings import MissingnessWarning, listed, warn
from .target import Target

_FDR = 0.05
_MAX_CLASSES = 20
_TILE = 2**18  # values that stay in cache


@dataclass(frozen=True)
class MissingnessTest:
    """Each class against the rest, and each quantity by its ranks, since few may be missing."""

    scores: NDArray  # (k, n) indicators, or ranks with mean 0 and variance 1
    is_class: NDArray  # (k,)

    @classmethod
    def of(cls, target: Target) -> "MissingnessTest":
        rows: list[tuple[NDArray, bool]] = []
        for _, y in pd.DataFrame(target.values).items():
            codes, levels = pd.factorize(y, sort=True)
            if len(levels) == 2 or (2 < len(levels) <= _MAX_CLASSES and not target.is_continuous):
                rows += [(codes == code, True) for code in range(len(levels) == 2, len(levels))]
            elif len(levels) > 2:
                ranks = pd.Series(codes).rank().to_numpy()
                rows.append(((ranks - ranks.mean()) / ranks.std(), False))
        scores, is_class = zip(*rows or [(np.zeros(len(target.values)), False)], strict=True)
        return cls(np.array(scores, np.float32), np.array(is_class))

    def run(self, block: Block) -> NDArray:
        """Return each feature's number of missing values, and its p-value or else NaN: (2, c)."""
        n, width = block.values.shape
        sums, out = self._sums(block), np.array([np.zeros(width), np.full(width, np.nan)])
        out[0], some = sums[0], (sums[0] > 0) & (sums[0] < n)
        counts, every, pvalues = sums[0, some], sums[1:, some], []
        spread = np.sqrt(counts * (n - counts) / (n - 1))
        for scores, is_class, totals in zip(self.scores, self.is_class, every, strict=True):
            p = 2 * special.ndtr(-np.abs(totals) / spread)
            if is_class:
                size = int(scores.sum())
                z = (totals - counts * size / n) / spread / scores.std()
                p, far = 2 * special.ndtr(-np.abs(z)), np.abs(z) > 2.5
                p[far] = _fisher(totals[far], n, size, counts[far])
            pvalues.append(p)
        out[1, some] = np.minimum(np.min(pvalues, axis=0) * len(pvalues), 1)
        least = (block.by_feature(out[1], np.fmin) * block.sizes).clip(max=1)
        return np.array([block.by_feature(out[0], np.fmax), least])

    def _sums(self, block: Block) -> NDArray:
        """Return the sums of 1 and of the scores over each column's missing values, (1 + k, c)."""
        values = block.values
        n, width = values.shape
        sums = np.zeros((1 + len(self.scores), width))
        probes = np.vstack([np.ones(n, "f4"), self.scores])
        if sparse.issparse(values):
            gaps = np.isnan(values.data), values.indices, values.indptr
            return (sparse.csc_array(gaps, values.shape).T @ probes.T).T.astype(float)
        by_row = abs(values.strides[1]) < abs(values.strides[0])
        step = max(1, _TILE // (width if by_row else n))
        for start in range(0, n if by_row else width, step):
            rows, columns = (slice(start, start + step), slice(None))[:: 1 if by_row else -1]
            tile = values[rows, columns]
            missing = tile == MISSING_CALL if block.coded else np.isnan(tile)
            sums[:, columns] += probes[:, rows] @ missing.astype(np.float32)
        return sums


def _fisher(hits: NDArray, n: int, size: int, counts: NDArray) -> NDArray:
    if not hits.size:
        return hits
    from scipy.stats import hypergeom

    table = n, size, counts
    return 2 * np.minimum(hypergeom.cdf(hits, *table), hypergeom.sf(hits - 1, *table))


def informative(pvalues: NDArray, fdr: float) -> NDArray:
    """Return the features that the Benjamini-Hochberg rule rejects, the clearest first."""
    tested = np.flatnonzero(~np.isnan(pvalues))
    order = tested[np.argsort(pvalues[tested], kind="stable")]
    return order[: count_discoveries(pvalues[order], fdr)]


def warn_of_missingness(pvalues: NDArray, names: NDArray) -> None:
    if (found := informative(pvalues, _FDR)).size:
        low = either("fill in a low value first", "give --impute low, which adsmr table has")
        warn(
            f"Whether a value is missing depends on the outcome in {len(found):,} feature(s): "
            f"{listed(names[found])}. A missing value counts as its feature's mean, which hides "
            f"that. If missing means below detection, {low}. Else look for a batch effect.",
            MissingnessWarning,
        )
