"""What the rules, diagnostics and plots keep of a null distribution."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .paper import T_MAX, ecdf, largest_excess
from .tally import EDGES, MAX_DRAWS, Tally, as_z, count_observed, histogram

_CHUNK = 2**20  # values handled at a time
_EXACT_RANKS = 5000


@dataclass(frozen=True)
class Null:
    """B null draws of m p-values, reduced to V, to those at `landmarks(m)`, and to counts."""

    v: NDArray  # (B,)
    ranks: NDArray  # (K,), counted from 1
    pvalues: NDArray  # (B, K)
    edges: NDArray  # (G,) descending from 1
    at_most: NDArray  # (B, G) the p-values up to each edge; for the first draws, if there are many
    thresholds: NDArray | None = None  # ascending; the only p-values that a counted null takes
    sharing: NDArray = field(default_factory=lambda: np.empty(0))  # as in `Tally`

    def tally(self, comparable: NDArray, rounded: bool) -> Tally:
        observed = count_observed(comparable, self.edges, rounded)
        return Tally(as_z(self.edges), observed, histogram(self.at_most), self.sharing)

    def comparable(self, pvalues: NDArray) -> NDArray:
        """Round p-values up to the resolution of the null."""
        if self.thresholds is None:
            return pvalues
        return self.thresholds[np.searchsorted(self.thresholds, pvalues)]


def median_rank(n_tests: int) -> int:
    return (n_tests + 1) // 2


def landmarks(n_tests: int) -> NDArray:
    spread = np.geomspace(1, n_tests, 80).round().astype(np.intp)
    return np.union1d(spread, [median_rank(n_tests)])


def _from_order_statistics(chunks: Iterable[NDArray], ranks: NDArray, n_tests: int) -> Null:
    marks = landmarks(n_tests)
    columns = np.searchsorted(ranks, marks)
    counts = np.append(0, ranks).astype(np.int32)

    def reduced(p: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        reached = [row.searchsorted(EDGES, side="right") for row in p]
        return largest_excess(ranks / n_tests, p), p[:, columns], counts[np.array(reached)]

    parts = zip(*map(reduced, chunks), strict=True)
    v, pvalues, at_most = (np.concatenate(part) for part in parts)
    return Null(v, marks, pvalues, EDGES, at_most[:MAX_DRAWS])


def null_from_pvalues(pvalues: NDArray) -> Null:
    """Summarise null p-values of shape (B, m)."""
    n_draws, n_tests = pvalues.shape
    step = max(1, _CHUNK // n_tests)
    chunks = (np.sort(pvalues[i : i + step].astype(float)) for i in range(0, n_draws, step))
    return _from_order_statistics(chunks, np.arange(1, n_tests + 1), n_tests)


def independent_null(n_tests: int, n_draws: int, seed: int) -> Null:
    """Simulate independent uniforms, drawing their order statistics directly.

    Past rank 5,000 the ranks drawn are 0.02% apart. That moves c_m far less than its
    Monte Carlo error, and makes the cost logarithmic in the number of tests.
    """
    # A stream of its own, so that data simulated from the same seed is unrelated.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))
    spread = np.geomspace(1, n_tests, int(_EXACT_RANKS * np.log(n_tests)) + 2)
    ranks = np.union1d(spread.round().astype(np.intp), landmarks(n_tests))
    gaps = np.diff(ranks, prepend=0, append=n_tests + 1)

    def draw(size: int) -> NDArray:
        sums = rng.standard_gamma(gaps, size=(size, len(gaps))).cumsum(axis=1)
        return sums[:, :-1] / sums[:, -1:]

    step = max(1, _CHUNK // len(gaps))
    chunks = (draw(min(step, n_draws - start)) for start in range(0, n_draws, step))
    return _from_order_statistics(chunks, ranks, n_tests)


def null_from_counts(counts: NDArray, thresholds: NDArray, sharing: NDArray) -> Null:
    """Summarise counts: draw b has `counts[b, g]` p-values at `thresholds[g]`, which descend."""
    (n_draws, n_bins), n_tests, thresholds = counts.shape, int(counts[0].sum()), thresholds[::-1]
    marks = landmarks(n_tests)
    # The edges move down to thresholds, where the counts are exact.
    places = np.searchsorted(thresholds, EDGES, side="right") - 1
    places = np.unique(np.append(places.clip(0), n_bins - 1))[::-1]
    edges = np.append(1, thresholds[places[1:]])
    if 8 * n_tests < n_bins:  # then most bins are empty, and a list of the others is quicker
        draws, bins = np.divmod(np.flatnonzero(counts != 0), n_bins)
        ranked = (n_bins - 1 - bins).repeat(counts[draws, bins]).reshape(n_draws, -1)[:, ::-1]
        v, reached = largest_excess(ecdf(n_tests), thresholds[ranked]), ranked[:, marks - 1]
        offsets = n_bins * np.arange(n_draws)[:, None]  # so that one search serves all draws
        coarse = (ranked + offsets).ravel().searchsorted(places + offsets, side="right")
        coarse -= n_tests * np.arange(n_draws)[:, None]
    else:
        at_most = np.cumsum(counts[:, ::-1], axis=1, dtype=np.int32)
        stop = max(1, int(np.searchsorted(thresholds, T_MAX, side="right")))
        parts = np.array_split(at_most[:, :stop], 1 + 16 * n_draws * stop // _CHUNK)
        v = np.concatenate([largest_excess(part / n_tests, thresholds[:stop]) for part in parts])
        reached = np.array([row.searchsorted(marks.astype(np.int32)) for row in at_most])
        coarse = at_most[:, places]
    coarse = coarse[:MAX_DRAWS].astype(np.int32)
    return Null(v, marks, thresholds[reached], edges, coarse, thresholds, sharing)
