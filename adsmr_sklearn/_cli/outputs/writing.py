"""Write the outputs together, or not at all."""

import os
import secrets
import signal
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO

from ..signals import SIGNALS
from .analysis import Analysis
from .fork import meanwhile
from .records import write_ids, write_json, write_tsv, write_weights
from .report import write_report

_LONG = 50_000  # rows, from which the TSV is written beside the report


def _paths(flags: Namespace) -> list[Path]:
    suffixes = [".selected.txt", ".tsv", ".json", ".html"]
    suffixes += [".weights.txt"] * any(vars(flags).get(x) for x in ("lasso", "predict"))
    return [Path(flags.out + suffix) for suffix in suffixes]


def _scratch(path: Path) -> Path:
    return path.with_name(f".adsmr-{secrets.token_hex(8)}.tmp")


def check_destination(flags: Namespace, inputs: list[Path]) -> None:
    prefix = flags.out
    if os.path.basename(prefix) in ("", ".", ".."):
        example = os.path.join(prefix, "result")
        raise ValueError(f"--out is the start of file names, not a folder. Try --out {example}.")
    for source in inputs:
        source.stat()
    for path in _paths(flags):
        if not path.parent.is_dir():
            raise ValueError(
                f"The folder {path.parent} does not exist. Create it, or change --out."
            )
        if path.exists() and not path.is_file():
            raise ValueError(
                f"{path} is not a regular file, so it cannot be replaced. Change --out."
            )
        if path.exists() and any(map(path.samefile, inputs)):
            raise ValueError(f"--out {prefix} would overwrite the input {path}. Change --out.")
    probe = _scratch(path)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise OSError(f"Cannot write in {path.parent}: {error.strerror}. Change --out.") from None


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
        draft.unlink(missing_ok=True)  # a first try may have left it
        with open(draft, "x", encoding="utf-8", errors="replace", newline="") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. Earlier outputs are unchanged."
        ) from None


def write_outputs(analysis: Analysis, flags: Namespace, may_fork: bool) -> list[Path]:
    writers: list[Callable[[TextIO], None]] = [
        lambda file: write_ids(analysis, file),
        lambda file: write_tsv(analysis, file),
        lambda file: write_json(analysis, flags, file),
        lambda file: write_report(analysis, flags.seed, file),
        lambda file: write_weights(analysis, file),
    ]
    paths = _paths(flags)
    drafts = [_scratch(path) for path in paths]
    jobs = [partial(_write, *job) for job in zip(writers, drafts, paths, strict=False)]
    table = jobs.pop(1)
    try:
        with meanwhile(table, may_fork and flags.threads != 1 and len(analysis.features) > _LONG):
            for job in jobs:
                job()
        with _uninterrupted():
            for draft, path in zip(drafts, paths, strict=True):
                os.replace(draft, path)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
    return paths
