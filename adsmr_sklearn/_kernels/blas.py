"""Two triangular products, each half the work of a full one.

NumPy offers neither in place, and SciPy's Python wrappers hold the GIL, which halts every
other block. So they are called through the pointers that SciPy exports for Cython.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas

_NAME = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
_POINTER = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)


@cache
def _routine(name: str, n_arguments: int) -> Callable | None:
    """Return the routine, or None if this SciPy does not export it with C ints."""
    capsule = getattr(cython_blas, "__pyx_capi__", {}).get(name)
    if capsule is None or not hasattr(ctypes, "pythonapi"):
        return None
    signature = _NAME(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if b"char *, int *, int *" not in signature:
        return None
    address = _POINTER(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)


def _call(name: str, dtype: np.dtype, *arguments: bytes | int | float | NDArray) -> bool:
    routine = _routine({"f": "s", "d": "d"}[dtype.char] + name, len(arguments))
    if routine is None:
        return False
    kinds = {bytes: np.dtype("S1"), int: np.dtype(np.intc), float: dtype}
    arrays = [a if isinstance(a, np.ndarray) else np.array(a, kinds[type(a)]) for a in arguments]
    routine(*(array.ctypes.data for array in arrays))
    return True


def _check(square: NDArray, columns: NDArray) -> None:
    """BLAS would read past the end of arrays that are not what it is told."""
    alike = square.shape == (len(columns),) * 2 and square.dtype == columns.dtype
    if not (alike and square.flags.f_contiguous and columns.flags.forc):
        raise AssertionError("BLAS was about to get arrays of the wrong layout.")


def add_gram(z: NDArray, total: NDArray) -> None:
    """Add z z' to the lower triangle of `total`, which is (n, n) and column-major."""
    n, width = z.shape
    _check(total, z)
    form, stride = (b"N", n) if z.flags.f_contiguous else (b"T", width)
    if not _call("syrk", z.dtype, b"L", form, n, width, 1.0, z, stride, 1.0, total, n):
        total += np.tril(z @ z.T)


def squared_lengths(upper: NDArray, x: NDArray) -> NDArray:
    """Return |upper x_j|^2 for each column of x (n, c), which is overwritten.

    `upper` is (n, n), upper triangular and column-major.
    """
    n, width = x.shape
    _check(upper, x)
    # To BLAS, a row-major x is its transpose, which takes the triangle from the right.
    side, form, shape = (
        (b"L", b"N", (n, width)) if x.flags.f_contiguous else (b"R", b"T", (width, n))
    )
    if not _call("trmm", x.dtype, side, b"U", form, b"N", *shape, 1.0, upper, n, x, shape[0]):
        x = upper @ x
    # In runs of 128 samples, so that float32 sums lose no digits.
    runs = (x[start : start + 128] for start in range(0, n, 128))
    return np.array([np.einsum("ij,ij->j", run, run) for run in runs], np.float64).sum(axis=0)
