"""A record of how each file was read, and on whose word."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

FLAG, FILE, GUESS = "flag", "file", "guess"
_HEADINGS = {FLAG: "By flag", FILE: "By the file", GUESS: "Guessed"}


class Decision(NamedTuple):
    file: str
    choice: str
    source: str  # FLAG, FILE or GUESS
    flag: str | None  # the one that made it, or that would change it

    def __str__(self) -> str:
        return self.choice + f" ({self.flag})" * bool(self.flag)


_made: ContextVar[dict[Decision, None] | None] = ContextVar("decisions", default=None)


def decide(path: Path, choice: str, source: str = GUESS, flag: str | None = None) -> None:
    if (made := _made.get()) is not None:
        here = Path.cwd()
        path = path.relative_to(here) if path.is_relative_to(here) else path
        made[Decision(str(path), choice, source, flag)] = None


@contextmanager
def recording() -> Iterator[dict[Decision, None]]:
    """Collect the decisions in their order, each once. An outer record does not get them."""
    made: dict[Decision, None] = {}
    token = _made.set(made)
    try:
        yield made
    finally:
        _made.reset(token)


def by_file(decisions: list[Decision]) -> dict[str, str]:
    """Return a line for each file, under its name, or its path if names are shared."""
    names = {each.file: Path(each.file).name for each in decisions}
    distinct = len(set(names.values())) == len(names)
    lines = {}
    for file, name in names.items():
        own = [x for x in decisions if x.file == file]
        groups = {title: [str(x) for x in own if x.source == s] for s, title in _HEADINGS.items()}
        parts = (f"{title}: {'; '.join(found)}." for title, found in groups.items() if found)
        lines[name if distinct else file] = " ".join(parts)
    return lines
