"""The pass that applies a linear model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .._data.containers import MISSING_CALL, StoredCalls, ploidy_of, take_columns
from .runner import Runner
from .tasks import SumJob


def _scores(weights: NDArray, means: NDArray, names: NDArray, block: Block) -> NDArray:
    """A block finds its weights and means by its labels."""
    calls, weights, means = block.values, weights[:, block.labels], means[block.labels]
    if block.coded:  # einsum needs no copy as floats, and lets other threads run for a whole block
        x, missing = np.maximum(calls, 0), calls == MISSING_CALL
    else:
        missing = np.isnan(x := block.dense().astype(np.float64))
        replace(block, labels=names[block.labels]).check_finite(np.fmax.reduce(abs(x), initial=0))
        x[missing] = 0
    product = partial(np.einsum, "ij,kj->ik", optimize=len(weights) > 1 or not block.coded)
    if not missing.any():
        return product(x, weights)
    if np.isnan(means).any():
        own = x.sum(axis=0) / np.maximum(len(x) - missing.sum(axis=0), 1)
        means = np.where(np.isnan(means), own, means)
    return product(x, weights) + product(missing, weights * means)


def weighted_sum(columns: Columns, weights: NDArray, means: NDArray, runner: Runner) -> NDArray:
    """Return X w' (n, k), for `weights` (k, m), with `means` for missing values.

    A mean that is NaN stands for the column's own.
    """
    n_samples, n_columns = columns.shape
    if not n_columns:
        return np.zeros((n_samples, len(weights)))
    work = partial(_scores, weights, means, columns.labels)
    job = SumJob(work, max(16, 2**21 // n_samples), 200.0 * n_samples)
    return runner.result(replace(columns, labels=np.arange(n_columns)), job, "Predictions")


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
