"""The package's warning classes."""

import itertools
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_SEARCHES = "sklearn.model_selection"
_in_inner_fold = ContextVar("in_inner_fold", default=False)


class ScreeningWarning(UserWarning):
    """The screening finished, but its result needs a second look."""


class InflationWarning(ScreeningWarning):
    """Even the median p-value is too small: the study is confounded, or many features matter."""


class MissingnessWarning(ScreeningWarning):
    """Whether a value is missing depends on the outcome."""


def warn(message: str, category: type[Warning] = ScreeningWarning) -> None:
    """Warn at the first caller outside this package. In a search, give each warning once."""
    if _in_inner_fold.get() and issubclass(category, ScreeningWarning):
        return
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
    modules = [frame.f_globals.get("__name__", "") for frame in frames]
    searches = [f for f, x in zip(frames, modules, strict=True) if x.startswith(_SEARCHES)]
    if searches:
        # Python's own record fails here: the figures in a text differ by fold, and scikit-learn
        # resets that record. This one ends with the outermost call.
        seen = searches[-1].f_locals.setdefault("_adsmr_warnings", set())
        if (kind := (category, re.sub(r"[\d.,]+", "", message))) in seen:
            return
        seen.add(kind)
        message += " (This is from one fit of a cross-validation. Its repeats are not shown.)"
    inside = itertools.takewhile(
        lambda frame: frame.f_code.co_filename.startswith(_PACKAGE), frames
    )
    warnings.warn(message, category, stacklevel=2 + len(list(inside)))


@contextmanager
def inner_folds() -> Iterator[None]:
    """Drop the screen's warnings, which would repeat those of the fit to all rows."""
    token = _in_inner_fold.set(True)
    try:
        yield
    finally:
        _in_inner_fold.reset(token)


@contextmanager
def held() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, for `release`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def release(caught: list[warnings.WarningMessage], uses_list: bool) -> None:
    """Where the screen's list decides nothing, drop the warnings about it."""
    for each in caught:
        kind = each.category
        if uses_list or kind is MissingnessWarning or not issubclass(kind, ScreeningWarning):
            warnings.warn_explicit(each.message, kind, each.filename, each.lineno)
