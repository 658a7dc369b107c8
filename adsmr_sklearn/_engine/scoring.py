"""The pass that applies a linear model."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .runner import Runner
from .tasks import Job


class _SumJob(Job):
    def __init__(self, columns: Columns, weights: NDArray, means: NDArray) -> None:
        super().__init__(max(16, 2**21 // columns.shape[0]), 200.0 * columns.shape[0])
        self.weights, self.means, self.names = weights, means, columns.labels

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        total = np.zeros(())
        for block in blocks:
            places, x = block.labels, block.dense()
            replace(block, labels=self.names[places]).check_finite(
                np.where(np.isinf(x).any(axis=0), np.inf, 0)
            )
            total = total + np.where(np.isnan(x), self.means[places], x) @ self.weights[:, places].T
        return total


def weighted_sum(columns: Columns, weights: NDArray, means: NDArray, runner: Runner) -> NDArray:
    """Return X w' (n, k), for `weights` (k, m), with `means` for missing values."""
    n_samples, n_columns = columns.shape
    if not n_columns:
        return np.zeros((n_samples, len(weights)))
    job = _SumJob(columns, weights, means)
    # A block finds its weights by its labels.
    parts = runner.run(replace(columns, labels=np.arange(n_columns)), job, "Predictions")
    return sum((part for _, part in parts), np.zeros(()))
