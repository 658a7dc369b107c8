"""Passes that count genotypes, for the quality filters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.columns import Columns
from .._data.containers import MISSING_CALL, ploidy_of, take_columns
from .runner import Runner
from .tasks import MapJob, SumJob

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
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) <= _HARD_CALL, nearest, MISSING_CALL).astype(np.int8)


def _counted(X: Any, runner: Runner, key: Any, kind: type, count: Callable, label: str) -> NDArray:
    columns = Columns.of(X)
    job = kind(count, max(256, 2**21 // X.shape[0]), 200.0 * X.shape[0])
    return runner.cached([columns], key, lambda: {"all": runner.result(columns, job, label)})["all"]


def _missing_calls(block: Block) -> NDArray:
    return (_hard_calls(block.values) == MISSING_CALL).sum(axis=1)


def _by_group(groups: list[NDArray], block: Block) -> NDArray:
    """Return the fields of `Counts` side by side, as (g, c, 5)."""
    return np.array([_count(block, group) for group in groups])


def _count(block: Block, group: NDArray) -> NDArray:
    lines = block.values.T if group.all() else block.values.T.compress(group, axis=1)
    hard = _hard_calls(lines)
    calls = np.column_stack([(hard == count).sum(axis=1, dtype=np.int32) for count in range(3)])
    if block.coded:
        return np.column_stack([calls, calls @ [0, 1, 2], calls.sum(axis=1)])
    copies = np.nansum(lines, axis=1, dtype=np.float64)
    return np.column_stack([calls, copies, np.count_nonzero(~np.isnan(lines), axis=1)])


def count_genotypes(X: Any, groups: list[NDArray], runner: Runner) -> Counts:
    """Count within each of `groups`, which are masks of samples."""
    counts = _counted(X, runner, groups, MapJob, partial(_by_group, groups), "Allele counts")
    return Counts(counts[..., :3].astype(np.int64), counts[..., 3], counts[..., 4])


def allele_frequencies(X: Any, runner: Runner, columns: NDArray) -> tuple[NDArray, NDArray]:
    """Return the frequency of the counted allele in some `columns`, and their numbers of calls."""
    counts = count_genotypes(take_columns(X, columns), [np.ones(X.shape[0], bool)], runner)
    return counts.copies[0] / np.maximum(ploidy_of(X) * counts.n_dosages[0], 1), counts.n_dosages[0]


def count_missing(X: Any, runner: Runner) -> NDArray:
    """Return the number of variants at which each sample has no call."""
    return _counted(X, runner, "missing", SumJob, _missing_calls, "Missing calls")
