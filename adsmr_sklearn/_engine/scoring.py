"""The pass that applies a linear model."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .._data.containers import MISSING_CALL, StoredCalls, ploidy_of, take_columns
from .runner import Runner
from .tasks import Job

_TILE = 2**16  # values that stay in cache


class _SumJob(Job):
    def __init__(self, columns: Columns, weights: NDArray, means: NDArray) -> None:
        super().__init__(max(16, 2**21 // columns.shape[0]), 200.0 * columns.shape[0])
        self.weights, self.means, self.names = weights, means, columns.labels

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        total = np.zeros(())
        for block in blocks:
            if block.coded and len(self.weights) == 1:
                total = total + self._of_calls(block)[:, None]
                continue
            step = max(16, _TILE // block.values.shape[0])
            for start in range(0, len(block.labels), step):
                tile = block.take(slice(start, start + step))
                total = total + self._filled(tile) @ self.weights[:, tile.labels].T
        return total

    def _of_calls(self, block: Block) -> NDArray:
        """einsum needs no copy as floats, and lets other threads run for a whole block."""
        calls, weights = block.values, self.weights[0, block.labels]
        if calls.min() > MISSING_CALL:
            return np.einsum("ij,j->i", calls, weights)
        missing, calls = calls == MISSING_CALL, np.maximum(calls, 0)
        filled = weights * self._means(block, calls, missing)
        return np.einsum("ij,j->i", calls, weights) + np.einsum("ij,j->i", missing, filled)

    def _filled(self, tile: Block) -> NDArray:
        raw = tile.values if tile.coded else tile.dense()
        x = raw.astype(np.float64)
        if raw.dtype.kind == "f":
            infinite = np.where(np.isinf(raw).any(axis=0), np.inf, 0)
            replace(tile, labels=self.names[tile.labels]).check_finite(infinite)
        elif not (tile.coded and raw.min() == MISSING_CALL):
            return x
        missing = raw == MISSING_CALL if tile.coded else np.isnan(raw)
        np.copyto(x, self._means(tile, x, missing), where=missing)
        return x

    def _means(self, block: Block, x: NDArray, missing: NDArray) -> NDArray:
        means = self.means[block.labels]
        if not np.isnan(means).any():
            return means
        own = x.sum(axis=0, where=~missing) / np.maximum(len(x) - missing.sum(axis=0), 1)
        return np.where(np.isnan(means), own, means)


def weighted_sum(columns: Columns, weights: NDArray, means: NDArray, runner: Runner) -> NDArray:
    """Return X w' (n, k), for `weights` (k, m), with `means` for missing values.

    A mean that is NaN stands for the column's own.
    """
    n_samples, n_columns = columns.shape
    if not n_columns:
        return np.zeros((n_samples, len(weights)))
    job = _SumJob(columns, weights, means)
    # A block finds its weights by its labels.
    parts = runner.run(replace(columns, labels=np.arange(n_columns)), job, "Predictions")
    return sum((part for _, part in parts), np.zeros(()))


def matched_sum(
    X: Any, places: NDArray, swapped: NDArray, weights: NDArray, means: NDArray, runner: Runner
) -> NDArray:
    """Do the same for the columns `places` of X, where -1 is absent and counts as its mean."""
    present = np.flatnonzero(places >= 0)
    present = present[np.argsort(places[present], kind="stable")]
    constant = weights[:, places < 0] @ np.nan_to_num(means[places < 0])
    weights, means, turned = weights[:, present], means[present], swapped[present]
    # w (p - x) = p w - w x for the ploidy p, where the file counts the other allele.
    ploidy = ploidy_of(X)
    constant += ploidy * weights[:, turned].sum(axis=1)
    weights, means = np.where(turned, -weights, weights), np.where(turned, ploidy - means, means)
    if isinstance(X, StoredCalls) and present.size:  # two variants can share one of its columns
        columns = Columns.of(take_columns(X, places[present]))
    else:
        columns = Columns.of(X).subset(places[present])
    return constant + weighted_sum(columns, weights, means, runner)


def sum_by_dosage(
    X: Any, places: NDArray, swapped: NDArray, tables: NDArray, frequencies: NDArray
) -> NDArray:
    """Add up `tables` (c, 3), the values of 0, 1 and 2 copies, with straight lines between them.

    A missing call or an absent variant gets its mean in Hardy-Weinberg equilibrium. If its
    frequency is NaN, it gets the mean of the other samples, or 0 if there are none.
    """
    f = frequencies[:, None]
    means = np.sum(tables * np.hstack([(1 - f) ** 2, 2 * f * (1 - f), f**2]), axis=1)
    total, present = np.full(X.shape[0], np.nansum(means[places < 0])), np.flatnonzero(places >= 0)
    for block in Columns.of(take_columns(X, places[present])).blocks() if present.size else ():
        for j, x in zip(present[block.labels], block.dense().T, strict=True):
            values = np.interp(2 - x if swapped[j] else x, [0, 1, 2], tables[j])
            own = np.nansum(values) / max(np.count_nonzero(~np.isnan(x)), 1)
            total += np.where(np.isnan(x), own if np.isnan(means[j]) else means[j], values)
    return total
