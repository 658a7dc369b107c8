"""A digest of the content of X, far quicker to make than a scan."""

import hashlib
from collections.abc import Iterator
from typing import Any

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .columns import Columns
from .containers import StoredCalls, is_dask

_CHUNK = 2**25  # bytes


def _digest(data: Any) -> str:
    try:
        from xxhash import xxh3_128_hexdigest
    except ImportError:
        return hashlib.sha256(data).hexdigest()
    return xxh3_128_hexdigest(data)


def _array_digest(array: NDArray) -> str:
    by_column = array.flags.f_contiguous and not array.flags.c_contiguous
    flat = np.ascontiguousarray(array.T if by_column else array).reshape(-1)
    return f"{array.dtype.str}{array.shape}{by_column}{_digest(flat.view(np.uint8))}"


def digest_of(value: Any) -> str:
    """Digest arrays and plain values, also in lists and tuples."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return _array_digest(value)
    if isinstance(value, list | tuple):
        return _digest(repr([*map(digest_of, value)]).encode())
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _file_digest(path: Any, start: int) -> str:
    with open(path, "rb") as file:
        file.seek(start)
        return _digest(file.read(_CHUNK))


def _block_digest(columns: Columns) -> str:
    values = columns.read().values
    parts = (values.data, values.indices, values.indptr) if sparse.issparse(values) else (values,)
    return "".join(map(_array_digest, parts))


def _chunk_digest(chunk: Any) -> str:
    return fingerprint(Columns.of(chunk), 1) if 0 not in chunk.shape else ""


def _jobs(columns: Columns) -> Iterator[Any]:
    X, delayed = columns.matrix, joblib.delayed
    if isinstance(X, StoredCalls):
        paths, (reading, *indices) = X._identity()
        yield delayed(str)(reading)
        yield from (delayed(_array_digest)(np.empty(0) if i is None else i) for i in indices)
        for path in paths:
            starts = range(0, path.stat().st_size, _CHUNK)
            yield from (delayed(_file_digest)(path, start) for start in starts)
    elif isinstance(X, np.ndarray) and X.dtype.kind in "biuf" and X.flags.forc:
        lines = X if X.flags.c_contiguous else X.T
        step = max(1, _CHUNK // lines[0].nbytes)
        yield delayed(str)(X.flags.c_contiguous)
        yield from (delayed(_array_digest)(lines[i : i + step]) for i in range(0, len(lines), step))
    else:
        n_values = columns.shape[0] * int(columns.sizes.max(initial=1))
        step = max(4096 if sparse.issparse(X) else 1, _CHUNK // 8 // n_values)
        for start in range(0, columns.shape[1], step):
            yield delayed(_block_digest)(columns.subset(slice(start, start + step)))


def fingerprint(columns: Columns, n_threads: int) -> str:
    """Digest every value. Names, paths and times play no part."""
    if is_dask(columns.matrix):
        import dask

        chunks = columns.matrix.to_delayed().ravel()
        digests = dask.compute(*map(dask.delayed(_chunk_digest), chunks))
        parts = [str(columns.matrix.chunks), *digests]
    else:
        is_small = np.prod(columns.shape) < 2**24  # less work than starting the threads
        parts = joblib.Parallel(1 if is_small else n_threads, backend="threading")(_jobs(columns))
    chosen = [*map(_array_digest, columns.choices())]
    return _digest(repr((columns.shape, chosen, parts)).encode())
