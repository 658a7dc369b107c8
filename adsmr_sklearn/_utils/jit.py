"""Compile with numba, from the extra [fast]."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable], Any]:
    def decorate(function: Callable) -> Any:
        try:
            return numba.njit(function, nogil=True, cache=True, **options)
        except RuntimeError:  # numba finds no folder that it may write to
            return numba.njit(function, nogil=True, **options)

    return decorate
