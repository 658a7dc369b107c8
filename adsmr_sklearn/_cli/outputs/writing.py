"""Write the outputs together, or not at all."""

import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TextIO

from ..terminal import SIGNALS
from .ownership import SUFFIXES, is_ours

Writers = dict[str, Callable[[TextIO], None]]  # by the end of the file's name


def _scratch(path: Path) -> Path:
    return path.with_name(f".adsmr-{secrets.token_hex(8)}.tmp")


def check_destination(prefix: str, suffixes: list[str], inputs: list[Path], force: bool) -> None:
    if os.path.basename(prefix) in ("", ".", ".."):
        example = os.path.join(prefix, "result")
        raise ValueError(f"--out is the start of file names, not a folder. Try --out {example}.")
    for source in inputs:
        source.stat()
    for suffix in suffixes:
        path = Path(prefix + suffix)
        if not path.parent.is_dir():
            raise ValueError(f"The folder {path.parent} does not exist. Make it, or change --out.")
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not a regular file, and cannot be replaced. Change --out.")
        if path.exists() and any(map(path.samefile, inputs)):
            raise ValueError(f"--out {prefix} would overwrite the input {path}. Change --out.")
        if path.exists() and not (force or is_ours(prefix, suffix)):
            raise ValueError(
                f"{path} exists, and does not look like a file that adsmr wrote. Change --out, or "
                "give --force to replace it."
            )
    probe = _scratch(path)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise OSError(f"Cannot write in {path.parent}: {error.strerror}. Change --out.") from None


def left_over(prefix: str, suffixes: list[str], inputs: list[Path]) -> dict[Path, Path]:
    """Return a new name for each earlier output that this run neither reads nor replaces."""
    moves = {}
    for suffix in (x for x in SUFFIXES if x not in suffixes and is_ours(prefix, x)):
        if not any(map((path := Path(prefix + suffix)).samefile, inputs)):
            names = (Path(f"{prefix}.earlier-{i}{suffix}") for i in count(1))
            moves[path] = next(name for name in names if not os.path.lexists(name))
    return moves


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {s: signal.signal(s, signal.SIG_IGN) for s in SIGNALS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _write(write: Callable[[TextIO], None], draft: Path, path: Path) -> None:
    try:
        with open(draft, "x", encoding="utf-8", errors="replace", newline="") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. Earlier outputs are unchanged."
        ) from None


def _replace_all(drafts: list[Path], paths: list[Path], renamed: dict[Path, Path]) -> None:
    """Move the earlier files aside first, so that every step can be undone."""
    aside = {path: _scratch(path) for path in paths if os.path.lexists(path)}
    moves, done = [*renamed.items(), *aside.items(), *zip(drafts, paths, strict=True)], 0
    try:
        for source, target in moves:
            os.replace(source, target)
            done += 1
    except OSError as error:
        for old, new in reversed(moves[:done]):
            os.replace(new, old)
        raise OSError(
            f"Cannot replace {target if source in drafts else source}: {error.strerror}. Close any "
            "program that has it open, or change --out. Earlier outputs are unchanged."
        ) from None
    for earlier in aside.values():
        earlier.unlink()


def write_outputs(prefix: str, writers: Writers, renamed: dict[Path, Path]) -> None:
    paths = [Path(prefix + suffix) for suffix in writers]
    drafts = [_scratch(path) for path in paths]
    try:
        for write, draft, path in zip(writers.values(), drafts, paths, strict=True):
            _write(write, draft, path)
        with _uninterrupted():
            _replace_all(drafts, paths, renamed)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
