"""The package's warnings. All threads share Python's filters, so a fit never changes those."""

import itertools
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any
from weakref import WeakKeyDictionary

Held = list[tuple[str, type[Warning]]]
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_held: ContextVar[Held | None] = ContextVar("held", default=None)
_given: WeakKeyDictionary[object, set] = WeakKeyDictionary()  # in each search that is running


class ScreeningWarning(UserWarning):
    """The screening finished, but its result needs a second look."""


class InflationWarning(ScreeningWarning):
    """Even the median p-value is too small: the study is confounded, or many features matter."""


class DataWarning(ScreeningWarning):
    """It concerns the data, and so holds whatever is made of the screen's list."""


class MissingnessWarning(DataWarning):
    """Whether a value is missing depends on the outcome, which `test_missing=True` tests."""


def warn(message: str, category: type[Warning] = ScreeningWarning) -> None:
    """Warn at the first caller outside this package. In a search, give each warning once."""
    if (caught := _held.get()) is not None and issubclass(category, ScreeningWarning):
        caught.append((message, category))
        return
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
    # Python's own record fails in a search: the figures in a text differ by fold.
    kind, search = (category, re.sub(r"[\d.,]+", "", message)), _search_of(frames)
    given = set() if search is None else _given.setdefault(search, set())
    if kind not in given:
        note = " (This is from one fit of a cross-validation. Its repeats are not shown.)"
        inside = itertools.takewhile(lambda x: x.f_code.co_filename.startswith(_PACKAGE), frames)
        warnings.warn(message + note * (search is not None), category, 2 + len(list(inside)))
        given.add(kind)  # not reached if the warning is an error, which must fail every fold


def listed(names: Any) -> str:
    return ", ".join(map(str, names[:10])) + ", ..." * (len(names) > 10)


def _search_of(frames: list[FrameType]) -> object | None:
    """Return the `joblib.Parallel` of the outermost cross-validation, which ends with it."""
    from joblib import Parallel

    for frame in reversed(frames):
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection"):
            for value in frame.f_locals.values():
                if isinstance(value, Parallel):
                    return value
    return None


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
