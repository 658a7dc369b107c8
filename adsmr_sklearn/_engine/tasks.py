"""A job is a pass over X. A task is a run of its blocks, done by one worker."""

import itertools
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._data.block import Block
from .._data.columns import Columns
from .._data.containers import StoredCalls, is_dask
from .._utils.threads import single_threaded_blas

_TASK_COST = 1e11  # about a second, beside which returning a result is cheap
_TASK_CELLS = 2**26  # of X, where a task has to carry or compute its columns
_NOMINAL_WORKERS = 8

Work = Callable[[Iterable[Block]], Any]
Task = Callable[[Columns], tuple[int, Any]]  # gives their number, and the work's result


class Job:
    """A small, picklable recipe for the work on some blocks."""

    adds_floats = True  # the grouping of blocks then changes the rounding, so the shape sets it
    task_bytes = 0  # the memory of one task, where that should limit the threads

    def __init__(self, block_width: int, column_cost: float) -> None:
        """The width never depends on the workers. The cost is in rough multiply-adds."""
        self.block_width, self.column_cost = block_width, column_cost

    def __call__(self, blocks: Iterable[Block]) -> Any:
        raise NotImplementedError

    def combine(self, parts: Iterable) -> Any:
        """Add up the results of blocks or of tasks, or else join them along the last axis."""
        return sum(parts, np.zeros(())) if self.adds_floats else np.hstack([*parts])

    def build(self) -> Work:
        """Make what a worker's threads share."""
        return self


class MapJob(Job):
    """Joins what a function gives for each block, along the last axis."""

    adds_floats = False

    def __init__(self, function: Callable[[Block], NDArray], width: int, cost: float) -> None:
        super().__init__(width, cost)
        self.function = function

    def __call__(self, blocks: Iterable[Block]) -> Any:
        return self.combine(map(self.function, blocks))


class SumJob(MapJob):
    """Adds up what a function gives for each block."""

    adds_floats = True


def split(columns: Columns, job: Job, n_workers: int) -> list[tuple[int, int]]:
    """Group whole blocks."""
    (n_samples, n_columns), X = columns.shape, columns.matrix
    n_blocks = math.ceil(n_columns / job.block_width)
    n_workers = _NOMINAL_WORKERS if job.adds_floats else n_workers
    rounds = min(32.0, job.column_cost * n_columns / _TASK_COST / n_workers)
    if not (isinstance(X, StoredCalls) or sparse.issparse(X)):
        rounds = max(rounds, n_samples * n_columns / _TASK_CELLS / n_workers)
    if is_dask(X):
        rounds = max(rounds, X.numblocks[1] / n_workers)
    n_tasks = min(n_blocks, math.ceil(rounds) * n_workers)
    edges = [n_blocks * i // n_tasks * job.block_width for i in range(n_tasks)]
    return list(itertools.pairwise([*edges, n_columns]))


def build_work(job: Job) -> Task:
    with single_threaded_blas():
        return partial(_run, job.build(), job.block_width)


def _run(work: Work, width: int, columns: Columns) -> tuple[int, Any]:
    with single_threaded_blas():
        return columns.shape[1], work(columns.computed().blocks(width))
