"""Run tasks on a Dask cluster.

joblib's own backend would send the permuted responses with each task, or scatter them and
lose them with a worker. Here they are the result of a task, which Dask copies once to each
worker and can make again.
"""

import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from joblib.parallel import get_active_backend

from .._data.columns import Columns
from .._data.containers import is_dask
from .._kernels.plan import Kernel, Plan
from .tasks import Outcome, Task, build_kernel, make_task, run_task, split

PATIENCE = 120.0  # seconds for which a cluster may have no worker


def on_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True


def find_client(columns: Columns) -> Any:
    """Return the client of joblib's Dask backend, or else the one that serves a Dask X."""
    if "distributed" not in sys.modules or on_worker():
        return None
    client = getattr(get_active_backend()[0], "client", None)
    if isinstance(client, sys.modules["distributed"].Client):
        return client
    try:
        return sys.modules["distributed"].default_client() if is_dask(columns.matrix) else None
    except ValueError:
        return None


def _run_on_chunks(task: Task, kernel: Kernel, matrix: Any) -> Outcome:
    columns = replace(task.columns, matrix=Columns.of(matrix).matrix)
    return run_task(kernel, replace(task, columns=columns))


def _submit(client: Any, kernel: Any, task: Task) -> Any:
    import dask

    if not is_dask(task.columns.matrix):
        return client.submit(partial(run_task, task=task), kernel, pure=False)
    bare = replace(task, columns=replace(task.columns, matrix=None))
    return client.compute(dask.delayed(partial(_run_on_chunks, bare))(kernel, task.columns.matrix))


def cluster_outcomes(client: Any, columns: Columns, plan: Plan) -> Iterator[Outcome]:
    n_threads = max(1, sum(client.nthreads().values()))
    # Several tasks for each thread keep the cost of a lost worker small.
    tasks = (make_task(columns, plan, *span) for span in split(columns, plan, 4 * n_threads))
    kernel = client.submit(partial(build_kernel, plan), pure=False)
    running: set[Any] = set()
    try:
        while True:
            # A window, so that an X in memory is never copied to the scheduler whole.
            room = max(0, 3 * n_threads - len(running))
            running |= {_submit(client, kernel, task) for task in islice(tasks, room)}
            if not running:
                return
            future = _next_done(client, running)
            running.remove(future)
            yield future.result()
            n_threads = max(n_threads, sum(client.nthreads().values()))
    except CancelledError:
        raise ConnectionError("The Dask scheduler went away, or cancelled the scan.") from None
    finally:
        for future in (kernel, *running):
            future.release()


def _next_done(client: Any, running: set) -> Any:
    last_seen = last_asked = time.monotonic()
    while True:
        for future in running:
            if future.done():
                return future
        time.sleep(0.01)
        if time.monotonic() - last_asked > 1:
            last_asked = time.monotonic()
            if client.nthreads():
                last_seen = last_asked
            elif last_asked - last_seen > PATIENCE:
                raise ConnectionError(
                    f"The Dask cluster has had no worker for {PATIENCE:.0f} s. Start one with "
                    f"`dask worker {client.scheduler.address}`."
                )
