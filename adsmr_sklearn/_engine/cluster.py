"""Run tasks on a Dask cluster.

joblib's own backend would send the permuted responses with each task, or scatter them and
lose them with a worker. Here they are the result of a task, which Dask copies once to each
worker and can make again.
"""

import sys
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from joblib.parallel import get_active_backend

from .._data.columns import Columns
from .._data.containers import is_dask
from .tasks import Job, Task, build_work, split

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


def _run(columns: Columns, task: Task, chunks: Any = None) -> tuple[int, Any]:
    return task(columns if chunks is None else replace(columns, matrix=Columns.of(chunks).matrix))


def _submit(client: Any, task: Any, columns: Columns) -> Any:
    import dask

    if not is_dask(columns.matrix):
        return client.submit(partial(_run, columns), task, pure=False)
    run = dask.delayed(partial(_run, replace(columns, matrix=None)))
    return client.compute(run(task, columns.matrix))


def cluster_outcomes(client: Any, columns: Columns, job: Job) -> Iterator[tuple[int, Any]]:
    """Yield what the tasks return, in their own order."""
    n_threads = max(1, sum(client.nthreads().values()))
    # Several tasks for each thread keep the cost of a lost worker small.
    parts = (columns.part(*span) for span in split(columns, job, 4 * n_threads))
    work = client.submit(partial(build_work, job), pure=False)
    running: deque = deque()
    try:
        while True:
            # A window, so that an X in memory is never copied to the scheduler whole.
            room = max(0, 3 * n_threads - len(running))
            running.extend(_submit(client, work, part) for part in islice(parts, room))
            if not running:
                return
            _wait(client, running[0])
            yield running.popleft().result()
            n_threads = max(n_threads, sum(client.nthreads().values()))
    except CancelledError:
        raise ConnectionError("The Dask scheduler went away, or cancelled the scan.") from None
    finally:
        for future in (work, *running):
            future.release()


def _wait(client: Any, future: Any) -> None:
    last_seen = last_asked = time.monotonic()
    while not future.done():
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
