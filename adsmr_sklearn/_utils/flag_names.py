"""A message names a setting as its reader gives it: as a parameter, or as the command's flag."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_in_command = ContextVar("in_command", default=False)


@contextmanager
def flags_in_messages() -> Iterator[None]:
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def in_command() -> bool:
    return _in_command.get()


def either(python: str, command: str) -> str:
    return command if _in_command.get() else python


def setting(name: str, value: Any = ...) -> str:
    """Return a setting such as `n_pcs=10` or `--pcs 10`, or only its name."""
    flag = "--" + name.removeprefix("n_").replace("_", "-")
    if value is ...:
        return either(name, flag)
    shown = repr(value) if isinstance(value, str) else value
    word = "none" if value is None else value
    return either(f"{name}={shown}", flag if value is True else f"{flag} {word}")


def private(text: str) -> str:
    """Mark words that can name a sample. The command prints them, but writes them to no file."""
    return either(text, f"\x02{text}\x03")


def shareable(message: str) -> str:
    return re.sub("(?s)\x02.*?\x03", "", message)
