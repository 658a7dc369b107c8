"""Keep the results of passes: in a `joblib.Memory`, and the last ones in this process."""

import io
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import joblib
import numpy as np

from .._utils.warnings import held, warn

Arrays = dict[str, Any]


class Recent:
    """The entries that were used last, up to `room` bytes. They are shared, and so read-only."""

    def __init__(self, room: int) -> None:
        self.room, self.used, self.lock = room, 0, threading.Lock()
        self.entries: dict[str, tuple[Arrays, int]] = {}

    def get(self, key: str) -> Arrays:
        with self.lock:
            if key in self.entries:
                self.entries[key] = self.entries.pop(key)
            return self.entries.get(key, ({}, 0))[0]

    def put(self, key: str, arrays: Arrays) -> None:
        views = [x for x in arrays.values() if isinstance(x, np.ndarray)]
        for view in views:
            view.flags.writeable = False
        size = 2**12 + sum(getattr(x.base, "nbytes", x.nbytes) for x in views)
        with self.lock:
            if size <= self.room and key not in self.entries:
                self.entries[key], self.used = (arrays, size), self.used + size
            while self.used > self.room:
                self.used -= self.entries.pop(next(iter(self.entries)))[1]


recent = Recent(128 * 10**6)
if hasattr(os, "register_at_fork"):  # a thread that the child lacks may hold the lock
    os.register_at_fork(after_in_child=lambda: setattr(recent, "lock", threading.Lock()))


def as_memory(memory: Any) -> Any:
    """Return a `joblib.Memory` that has a folder, or None."""
    if isinstance(memory, str | os.PathLike):
        return joblib.Memory(os.fspath(memory), verbose=0)
    if memory is not None and not isinstance(memory, joblib.Memory):
        raise ValueError(f"memory must be None, a folder or a joblib.Memory; got {memory!r}.")
    return memory if memory is not None and memory.location is not None else None


def stored_pass(key: str, content: Callable[[], bytes] | None) -> bytes:
    if content is None:
        raise LookupError(key)
    return content()


def cached(
    key: str, compute: Callable[[], Arrays], memory: joblib.Memory | None, remember: bool = False
) -> Arrays:
    """An entry keeps the warnings of `compute` too, and gives them again."""
    place = f"{key} {memory and memory.location}"  # a new folder must get its entry too
    arrays = recent.get(place) if remember else {}
    stored = memory and memory.cache(stored_pass, ignore=["content"])
    if stored and not arrays:
        # A plain call would log a traceback if it is damaged, or another process is clearing it.
        with suppress(Exception):
            arrays = dict(np.load(io.BytesIO(stored.call_and_shelve(key, None).get())))
    if not arrays:
        with held() as caught:
            arrays = compute() | {"warnings": [message for message, _ in caught]}
        try:
            if stored:
                np.savez(archive := io.BytesIO(), **arrays)  # whose checksums show a changed bit
                stored.call(key, archive.getvalue)
        except OSError as error:
            warn(f"The result is fine, but it could not be cached: {error}")
    if remember:
        recent.put(place, arrays)
    for message in arrays["warnings"]:
        warn(str(message))
    return {name: values for name, values in arrays.items() if name != "warnings"}
