"""`Scratch`: a temporary file that lasts as long as the object."""

import os
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import IO

import numpy as np
from numpy.typing import NDArray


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
            self.file = os.fdopen(descriptor, "w+b", buffering=0)
        else:
            self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.lock = threading.Lock()
        self.remove = weakref.finalize(self, _remove, self.file, self.name, os.getpid())


def read_lines(file: IO[bytes], size: int, lines: NDArray) -> NDArray:
    """Return these ascending, distinct lines of `size` bytes each."""
    out = np.empty((len(lines), size), np.uint8)
    starts = np.flatnonzero(np.diff(lines, prepend=-2) > 1)
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        file.seek(int(lines[start]) * size)
        view = out[start:stop].data.cast("B")
        while view.nbytes:
            if not (count := file.readinto(view)):  # type: ignore[attr-defined]
                raise OSError("A scratch file was cut short while in use. Read the VCF again.")
            view = view[count:]
    return out
