"""The package's warnings. All threads share Python's filters, so a fit never changes those."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Held = list[tuple[str, type[Warning]]]
_held: ContextVar[Held | None] = ContextVar("held", default=None)


class ScreeningWarning(UserWarning):
    """The screening finished, but its result needs a second look."""


class InflationWarning(ScreeningWarning):
    """Even the median p-value is too small: the study is confounded, or many features matter."""


class DataWarning(ScreeningWarning):
    """It concerns the data, and so holds whatever is made of the screen's list."""


class MissingnessWarning(DataWarning):
    """Whether a value is missing depends on the outcome, and this fit cannot test that."""


def warn(message: str, category: type[Warning] = ScreeningWarning) -> None:
    if (caught := _held.get()) is not None and issubclass(category, ScreeningWarning):
        caught.append((message, category))
    else:
        warnings.warn(message, category, stacklevel=2)


def listed(names: Any) -> str:
    return ", ".join(map(str, names[:10])) + ", ..." * (len(names) > 10)


@contextmanager
def held() -> Iterator[Held]:
    """Collect this thread's `ScreeningWarning`s, and show none."""
    caught: Held = []
    token = _held.set(caught)
    try:
        yield caught
    finally:
        _held.reset(token)


def release(caught: Held, uses_list: bool = True) -> None:
    """Where the screen's list decides nothing, drop the warnings about it."""
    for message, category in caught:
        if uses_list or issubclass(category, DataWarning):
            warn(message, category)
