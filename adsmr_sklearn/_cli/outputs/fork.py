"""Run a piece of pure Python work in a forked child, since a thread would wait for the GIL."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def meanwhile(work: Callable[[], None], fork: bool) -> Iterator[None]:
    """Have `work` done by the end of the block. If the child fails, do it here, to see why."""
    child = None
    if fork and sys.platform == "linux":
        with suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of BLAS's idle threads
            child = os.fork()
    if child == 0:
        status = 1
        try:
            work()
            status = 0
        finally:
            os._exit(status)
    try:
        yield
        failed = child is None or _failed(child)
        child = None
    finally:
        if child:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            _failed(child)
    if failed:
        work()


def _failed(child: int) -> bool:
    try:
        return os.waitpid(child, 0)[1] != 0
    except ChildProcessError:  # SIGCHLD is ignored, so its status is lost
        return True
