"""`Runner`: where a pass over X runs, and whether it is shown and kept."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import joblib
from joblib.parallel import get_active_backend
from numpy.typing import NDArray
from tqdm import tqdm

from .._data.columns import Columns
from .._data.fingerprint import digest_of, fingerprint
from .._utils.threads import blas_threads, single_threaded_blas
from .._version import __version__
from .cache import Arrays, cached
from .cluster import cluster_outcomes, find_client, on_worker
from .tasks import Job, build_work, split

_ENTRIES = 5  # the version of what an entry holds
_THREAD_BYTES = 2**32  # for the tasks that run at once


@dataclass(frozen=True)
class Runner:
    n_jobs: int | None = None
    verbose: int = 0
    memory: joblib.Memory | None = None

    def n_workers(self) -> int:
        return self.n_jobs or get_active_backend()[1] or blas_threads()

    def settled(self) -> "Runner":
        """Passes also start where BLAS is held to one thread, which is no limit for them."""
        return replace(self, n_jobs=self.n_workers())

    def run(self, columns: Columns, job: Job, label: str) -> Iterator[tuple[slice, Any]]:
        """Yield each task's columns and result, from left to right."""
        n_jobs, start = self.n_workers(), 0
        shown = {"unit": " features", "unit_scale": True, "disable": not self.verbose}
        progress = tqdm(total=columns.shape[1], desc=label, **shown)
        with progress, single_threaded_blas():
            for width, result in _outcomes(columns, job, n_jobs):
                yield slice(start, start := start + width), result
                progress.update(width)

    def result(self, columns: Columns, job: Job, label: str) -> NDArray:
        return job.combine(part for _, part in self.run(columns, job, label))

    def cached(self, inputs: list[Columns], settings: Any, compute: Callable[[], Arrays]) -> Arrays:
        """Look up what depends on the content of `inputs` and on `settings` alone."""
        if self.memory is None:
            return compute()
        return cached(self.key_of(inputs, settings), compute, self.memory)

    def key_of(self, inputs: list[Columns], settings: Any) -> str:
        data = [fingerprint(columns, self.n_jobs or blas_threads()) for columns in inputs]
        return digest_of((data, settings, __version__, _ENTRIES))


def _outcomes(columns: Columns, job: Job, n_jobs: int) -> Iterable[tuple[int, Any]]:
    has_dask = "distributed" in sys.modules
    if has_dask and (client := find_client(columns)) is not None:
        return cluster_outcomes(client, columns, job)
    backend, _ = get_active_backend()
    with joblib.parallel_config(prefer="threads"):
        n_workers = joblib.effective_n_jobs(n_jobs)
    if has_dask and on_worker():  # a fold of a search that Dask already spreads
        n_workers = 1
    if job.task_bytes:
        n_workers = min(n_workers, max(2, _THREAD_BYTES // job.task_bytes))
    spans, task = split(columns, job, n_workers), build_work(job)
    parts = (columns.part(*span) for span in spans)
    if min(n_workers, len(spans)) == 1:
        return map(task, parts)
    kind = "generator" if getattr(backend, "supports_return_generator", False) else "list"
    parallel = joblib.Parallel(n_workers, prefer="threads", batch_size=1, return_as=kind)
    return parallel(map(joblib.delayed(task), parts))
