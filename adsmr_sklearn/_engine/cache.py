"""Keep scans in a `joblib.Memory`."""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import joblib
import numpy as np

from .._kernels.observed import Observed
from .._warnings import warn
from .scan import Scan


def as_memory(memory: Any) -> Any:
    """Return a `joblib.Memory` that has a folder, or None."""
    if isinstance(memory, str | os.PathLike):
        return joblib.Memory(os.fspath(memory), verbose=0)
    if memory is not None and not isinstance(memory, joblib.Memory):
        raise ValueError(f"memory must be None, a folder or a joblib.Memory; got {memory!r}.")
    return memory if memory is not None and memory.location is not None else None


def stored_scan(key: str, content: Callable[[], bytes] | None) -> bytes:
    if content is None:
        raise LookupError(key)
    return content()


def cached(memory: joblib.Memory, key: str, compute: Callable[[], Scan]) -> Scan:
    # Absent, damaged, or being cleared by another process: all mean "compute it".
    with suppress(Exception):
        return _unpack(memory.cache(stored_scan, ignore=["content"])(key, None))
    scan = compute()
    try:
        memory.cache(stored_scan, ignore=["content"]).call(key, lambda: _pack(scan))
    except OSError as error:
        warn(f"The result is fine, but it could not be cached in {memory.location}: {error}")
    return scan


def _pack(scan: Scan) -> bytes:
    # A zip archive has checksums, so a changed bit cannot pass for a result.
    archive = io.BytesIO()
    counts = scan.counts.astype(np.min_scalar_type(scan.counts.max()))
    np.savez(archive, counts=counts, thresholds=scan.thresholds, **vars(scan.observed))
    return archive.getvalue()


def _unpack(content: bytes) -> Scan:
    arrays = dict(np.load(io.BytesIO(content)))
    counts, thresholds = arrays.pop("counts").astype(np.int32), arrays.pop("thresholds")
    return Scan(Observed(**arrays), counts, thresholds)
