"""One pass over X: hand out tasks, and add up what comes back."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass

import joblib
import numpy as np
from joblib.parallel import get_active_backend
from numpy.typing import NDArray
from tqdm import tqdm

from .._data.columns import Columns
from .._kernels.observed import Observed
from .._kernels.plan import Plan
from .cluster import cluster_outcomes, find_client, on_worker
from .tasks import Outcome, build_kernel, make_task, run_task, split
from .threads import blas_threads, single_threaded_blas


@dataclass(frozen=True)
class Scan:
    observed: Observed
    counts: NDArray  # (B, G) null statistics in each bin, for each permutation
    thresholds: NDArray  # (G,) the analytic p-value at each bin's lower edge


def run_scan(columns: Columns, plan: Plan, n_jobs: int | None, verbose: int) -> Scan:
    n_columns = columns.shape[1]
    observed = Observed.blank(n_columns)
    counts = np.zeros((plan.n_permutations, plan.grid.n_bins), np.int32)
    n_bins = 1
    n_jobs = n_jobs or get_active_backend()[1] or blas_threads()
    progress = tqdm(
        total=n_columns,
        desc="Permutation null",
        unit=" features",
        unit_scale=True,
        disable=not verbose,
        file=sys.stderr,
    )
    with progress, single_threaded_blas():
        for start, part, part_counts in _outcomes(columns, plan, n_jobs):
            observed.put(slice(start, start + len(part.scores)), part)
            counts[:, : part_counts.shape[1]] += part_counts
            n_bins = max(n_bins, part_counts.shape[1], int(part.bins.max()) + 1)
            progress.update(len(part.scores))
    return Scan(observed, counts[:, :n_bins], plan.thresholds()[:n_bins])


def _outcomes(columns: Columns, plan: Plan, n_jobs: int) -> Iterable[Outcome]:
    if (client := find_client(columns)) is not None:
        return cluster_outcomes(client, columns, plan)
    if on_worker():  # a fold of a search that Dask already spreads
        kernel = build_kernel(plan)
        return (run_task(kernel, make_task(columns, plan, *s)) for s in split(columns, plan, 1))
    backend, _ = get_active_backend()
    with joblib.parallel_config(prefer="threads"):
        n_workers = joblib.effective_n_jobs(n_jobs)
    spans = split(columns, plan, n_workers)
    kernel = build_kernel(plan)
    parallel = joblib.Parallel(
        n_jobs if len(spans) > 1 else 1,
        prefer="threads",
        batch_size=1,
        return_as="generator" if getattr(backend, "supports_return_generator", False) else "list",
    )
    return parallel(joblib.delayed(run_task)(kernel, make_task(columns, plan, *s)) for s in spans)
