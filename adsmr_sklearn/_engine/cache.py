"""Keep the results of passes in a `joblib.Memory`."""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import joblib
import numpy as np

from .._utils.warnings import warn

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
    # Absent, damaged, or being cleared by another process: all mean "compute it".
    with suppress(Exception):
        return dict(np.load(io.BytesIO(memory.cache(stored_pass, ignore=["content"])(key, None))))
    arrays = compute()
    try:
        memory.cache(stored_pass, ignore=["content"]).call(key, lambda: _pack(arrays))
    except OSError as error:
        warn(f"The result is fine, but it could not be cached in {memory.location}: {error}")
    return arrays


def _pack(arrays: Arrays) -> bytes:
    # A zip archive has checksums, so a changed bit cannot pass for a result.
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()
