"""Parts of a docstring that several public names share."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=Callable[..., Any])


def fill_docs(parts: dict[str, str]) -> Callable[[T], T]:
    """In a part, NAME stands for the name of what is documented."""

    def fill(owner: T) -> T:
        if owner.__doc__:  # python -OO strips docstrings
            # Python 3.13 removes a docstring's indentation, and earlier versions keep it.
            indent = "\n" if "\n{" in owner.__doc__ else "\n    "
            indented = {name: text.replace("\n    ", indent) for name, text in parts.items()}
            owner.__doc__ = owner.__doc__.format(**indented).replace("NAME", owner.__name__)
        return owner

    return fill
