"""The package's warning classes."""

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class ScreeningWarning(UserWarning):
    """The screening finished, but its result needs a second look."""


class InflationWarning(ScreeningWarning):
    """Even the median p-value is too small: the study is confounded, or many features matter."""


class MissingnessWarning(ScreeningWarning):
    """Whether a value is missing depends on the outcome."""


def warn(message: str, category: type[Warning] = ScreeningWarning) -> None:
    """Warn at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
