"""Run a command, and turn what goes wrong into one message."""

import gc
import importlib
import re
import secrets
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NoReturn

from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from .._optional import require
from .._warnings import ScreeningWarning
from .fitting import policy_of
from .flags import make_parser
from .outputs import check_destination, write_outputs
from .summary import terminal_summary

# The library's messages name its parameters.
_FLAGS = {
    r"n_pcs=": "--pcs ",
    r"n_permutations=": "--permutations ",
    r"\b(min|max)_features=": r"--\1-features ",
    r"calibration='(\w+)'": r"--calibration \1",
    r", covariates or strata": " or covariates",
    r"features None": "features none",
    r"rank_transform": "--rank-transform",
    r"set score_func='linear'": "give --trait quantitative",
    r"max_features must": "--max-features must",
}


def entry() -> NoReturn:
    # Job schedulers stop a process with SIGTERM, which must clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = main()
    gc.freeze()  # or Python spends most of a second collecting garbage on its way out
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    flags = make_parser().parse_args(argv)
    try:
        _run(flags)
    except KeyboardInterrupt:
        _say("adsmr: interrupted.", sys.stderr)
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        _say(f"adsmr: error: {_explain(error)}", sys.stderr)
        return 1
    return 0


def _run(flags: Namespace) -> None:
    if flags.seed is None:
        flags.seed = secrets.randbelow(2**31)
    policy_of(flags)
    for module in ("matplotlib", "jinja2"):
        require(module, "plot")
    command = importlib.import_module(f".{flags.command}_command", __package__)
    check_destination(flags.out, command.inputs(flags))
    limit = threadpool_limits(flags.threads) if flags.threads else nullcontext()
    with warnings.catch_warnings(record=True) as caught, limit:
        warnings.simplefilter("always", ScreeningWarning)
        analysis = command.run(flags)
    ours = (w for w in caught if issubclass(w.category, ScreeningWarning | ConvergenceWarning))
    analysis.warnings = list(dict.fromkeys(_with_flags(str(w.message)) for w in ours))
    paths = write_outputs(analysis, flags)
    for message in analysis.warnings:
        _say(f"adsmr: warning: {message}", sys.stderr)
    if not flags.silent:
        _say(terminal_summary(analysis, flags.seed, paths), sys.stdout)


def _with_flags(message: str) -> str:
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --threads or --permutations, or a larger machine."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return _with_flags(str(error))


def _say(text: str, stream: Any) -> None:
    # Names come from files: they must neither steer the terminal nor fail to encode.
    text, encoding = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text), stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)
