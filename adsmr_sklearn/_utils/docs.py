"""Parts of a docstring that several public names share."""

from collections.abc import Callable
from inspect import cleandoc
from typing import Any, TypeVar

T = TypeVar("T", bound=Callable[..., Any])


def fill_docs(**parts: str) -> Callable[[T], T]:
    """Put each part where its {name} stands. A part may name later ones; NAME is the owner's."""

    def fill(owner: T) -> T:
        if owner.__doc__:  # python -OO strips docstrings
            text = cleandoc(owner.__doc__)
            for name, part in parts.items():
                text = text.replace(f"{{{name}}}", part.replace("\n    ", "\n"))
            owner.__doc__ = text.replace("NAME", owner.__name__)
        return owner

    return fill
