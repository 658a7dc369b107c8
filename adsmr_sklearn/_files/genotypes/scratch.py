"""`Scratch`: a temporary file that lasts as long as the object."""

import os
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import IO


def _remove(file: IO[bytes], name: str | None, process: int) -> None:
    file.close()
    if name and os.getpid() == process:  # a forked child does not own it
        with suppress(OSError):
            os.remove(name)


class Scratch:
    """With a name, other processes can read it too. Without one, not even a kill leaves it."""

    def __init__(self, named: bool) -> None:
        self.name: str | None = None
        self.file: IO[bytes]
        if named:
            descriptor, self.name = tempfile.mkstemp(".calls", "adsmr-")
            self.file = os.fdopen(descriptor, "w+b")
        else:
            self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.lock = threading.Lock()
        self.remove = weakref.finalize(self, _remove, self.file, self.name, os.getpid())
