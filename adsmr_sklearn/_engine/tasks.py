"""A task: a run of whole blocks, scanned by one worker."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._data.columns import Columns
from .._data.containers import StoredCalls, is_dask
from .._kernels.observed import Observed
from .._kernels.plan import Kernel, Plan
from .threads import single_threaded_blas

_TASK_COST = 1e11  # about a second, beside which returning the counts is cheap
_TASK_CELLS = 2**26  # of X, where a task has to carry or compute its columns


@dataclass(frozen=True)
class Task:
    start: int
    columns: Columns
    block_width: int
    counts_shape: tuple[int, int]


Outcome = tuple[int, Observed, NDArray]


def split(columns: Columns, plan: Plan, n_workers: int) -> list[tuple[int, int]]:
    """Group whole blocks. Counts are integers, so the grouping changes no result."""
    n_samples, n_columns = columns.shape
    n_blocks = math.ceil(n_columns / plan.block_width)
    rounds = min(32.0, plan.column_cost * n_columns / _TASK_COST / n_workers)
    if not (isinstance(columns.matrix, StoredCalls) or sparse.issparse(columns.matrix)):
        rounds = max(rounds, n_samples * n_columns / _TASK_CELLS / n_workers)
    if is_dask(columns.matrix):
        rounds = max(rounds, columns.matrix.numblocks[1] / n_workers)
    n_tasks = min(n_blocks, math.ceil(rounds) * n_workers)
    edges = [n_blocks * i // n_tasks * plan.block_width for i in range(n_tasks)]
    return list(itertools.pairwise([*edges, n_columns]))


def make_task(columns: Columns, plan: Plan, start: int, stop: int) -> Task:
    shape = (plan.n_permutations, plan.grid.n_bins)
    return Task(start, columns.part(start, stop), plan.block_width, shape)


def build_kernel(plan: Plan) -> Kernel:
    with single_threaded_blas():
        return plan.build()


def run_task(kernel: Kernel, task: Task) -> Outcome:
    observed = Observed.blank(task.columns.shape[1])
    counts = np.zeros(task.counts_shape, np.int32)
    with single_threaded_blas():
        for i, block in enumerate(task.columns.computed().blocks(task.block_width)):
            where = slice(i * task.block_width, (i + 1) * task.block_width)
            observed.put(where, kernel.scan(block, counts))
    used = np.flatnonzero(counts.any(axis=0))
    return task.start, observed, counts[:, : used[-1] + 1 if used.size else 0].copy()
