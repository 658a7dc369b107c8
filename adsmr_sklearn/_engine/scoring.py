"""The pass that applies a linear model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .runner import Runner


@dataclass(frozen=True)
class _SumJob:
    weights: NDArray
    means: NDArray
    names: NDArray
    block_width: int
    column_cost: float
    adds_floats = True
    task_bytes = 0

    def build(self) -> "_SumJob":
        return self

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        total = np.zeros(())
        for block in blocks:
            places, x = block.labels, block.dense()
            replace(block, labels=self.names[places]).check_finite(
                np.where(np.isinf(x).any(axis=0), np.inf, 0)
            )
            total = total + np.where(np.isnan(x), self.means[places], x) @ self.weights[places]
        return total


def weighted_sum(columns: Columns, weights: NDArray, means: NDArray, runner: Runner) -> NDArray:
    """Return X w, with `means` for missing values."""
    n_samples, n_columns = columns.shape
    if not n_columns:
        return np.zeros(n_samples)
    job = _SumJob(weights, means, columns.labels, max(16, 2**21 // n_samples), 200.0 * n_samples)
    # A block finds its weights by its labels.
    parts = runner.run(replace(columns, labels=np.arange(n_columns)), job, "Predictions")
    return sum((part for _, part in parts), np.zeros(n_samples))
