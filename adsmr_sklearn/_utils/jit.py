"""Compile with numba, from the extra [fast]."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """A full disk, or a file that is damaged or another user's, only costs a compilation."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(**options: Any) -> Callable[[Callable], Any]:
    def decorate(function: Callable) -> Any:
        dispatcher: Any = numba.njit(function, nogil=True, **options)
        with suppress(RuntimeError):  # no folder for the cache is writable
            dispatcher._cache = _OptionalCache(function)  # as cache=True sets numba's own
        return dispatcher

    return decorate
