"""Run a piece of pure Python work in a forked twin, since a thread would wait for the GIL."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def meanwhile(work: Callable[[], None], fork: bool) -> Iterator[None]:
    """Have `work` done by the end of the block. If the twin fails, do it here, to see why."""
    twin = None
    if fork and sys.platform == "linux":
        with suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of BLAS's idle threads
            twin = os.fork()
    if twin == 0:
        status = 1
        try:
            work()
            status = 0
        finally:
            os._exit(status)
    try:
        yield
        failed = twin is None or _failed(twin)
        twin = None
    finally:
        if twin:
            with suppress(ProcessLookupError):
                os.kill(twin, signal.SIGKILL)
            _failed(twin)
    if failed:
        work()


def _failed(twin: int) -> bool:
    try:
        return os.waitpid(twin, 0)[1] != 0
    except ChildProcessError:  # SIGCHLD is ignored, so its status is lost
        return True
