"""Share the cores between our blocks and BLAS."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

_THREADS_FROM = 400  # samples
_lock = threading.Lock()
_users = 0
_keeper: "_Keeper"


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """Return the cores that BLAS would use, which honours limits set around us."""
    limits = [library["num_threads"] for library in _blas().info()]
    return min([*limits, joblib.cpu_count()])


def count_threads(n_jobs: int | None, n_samples: int) -> int:
    """With few samples, a solver's step is mostly Python's own work, which threads cannot share."""
    return 1 if n_samples < _THREADS_FROM else n_jobs or blas_threads()


class _Keeper(threading.Thread):
    """Holds a process-wide limit, which only the thread that set it may lift."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.holding, self.done = threading.Event(), threading.Event()
        self.before = [library["num_threads"] for library in _blas().info()]

    def run(self) -> None:
        try:
            with _blas().limit(limits=1):
                self.holding.set()
                self.done.wait()
        finally:
            self.holding.set()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that its rounding does not depend on `n_jobs`.

    Some builds of BLAS have a limit for each thread, and others one for the process. The
    keeper holds the latter from the first thread in to the last thread out.
    """
    global _users, _keeper
    with _lock:
        if _users == 0:
            _keeper = _Keeper()
            _keeper.start()
            _keeper.holding.wait()
        _users += 1
    process = os.getpid()
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        if os.getpid() == process:
            _leave()


def _leave() -> None:
    global _users
    with _lock:
        _users -= 1
        if _users == 0:
            _keeper.done.set()
            _keeper.join()


def _release_in_child() -> None:
    """A forked child inherits the limit, but not the threads that would lift it."""
    global _lock, _users
    if _users:
        for library, n_threads in zip(_blas().lib_controllers, _keeper.before, strict=True):
            library.set_num_threads(n_threads)
    _lock, _users = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    # With the lock, no fork comes between setting the limit and counting its first user.
    os.register_at_fork(
        before=lambda: _lock.acquire(),
        after_in_parent=lambda: _lock.release(),
        after_in_child=_release_in_child,
    )
