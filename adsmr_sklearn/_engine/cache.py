"""Keep the results of passes in a `joblib.Memory`."""

import io
import os
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np

from .._utils.warnings import held, warn

Arrays = dict[str, Any]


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


def cached(memory: joblib.Memory, key: str, compute: Callable[[], Arrays]) -> Arrays:
    """An entry keeps the warnings of `compute` too, and gives them again."""
    stored = memory.cache(stored_pass, ignore=["content"])
    try:  # a plain call would log a traceback for a damaged entry
        arrays = dict(np.load(io.BytesIO(stored.call_and_shelve(key, None).get())))
    except Exception:  # absent, damaged, or being cleared by another process
        arrays = {}
    if not arrays:
        with held() as caught:
            arrays = compute() | {"warnings": [message for message, _ in caught]}
        try:
            stored.call(key, lambda: _pack(arrays))
        except OSError as error:
            warn(f"The result is fine, but it could not be cached in {memory.location}: {error}")
    for message in arrays.pop("warnings"):
        warn(str(message))
    return arrays


def _pack(arrays: Arrays) -> bytes:
    # A zip archive has checksums, so a changed bit cannot pass for a result.
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()
