"""Share the cores between our blocks and BLAS."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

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


class _Keeper(threading.Thread):
    """Holds a process-wide limit, which only the thread that set it may lift."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.holding, self.done = threading.Event(), threading.Event()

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
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _keeper.done.set()
                _keeper.join()
