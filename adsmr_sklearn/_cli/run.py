"""Run a subcommand, and write what it found."""

import importlib
import secrets
import sys
import warnings
from argparse import Namespace
from contextlib import nullcontext
from types import ModuleType

from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from .._utils.optional import require_all
from .._utils.warnings import ScreeningWarning
from .commands.fitting import policy_of
from .messages import say
from .outputs.summary import terminal_summary
from .outputs.writing import check_destination, write_outputs


def load(flags: Namespace) -> ModuleType:
    """Return the subcommand's module, which has `inputs`, `libraries` and `run`."""
    return importlib.import_module(f".commands.{flags.command}_command", __package__)


def run(command: ModuleType, flags: Namespace, own_process: bool) -> None:
    if flags.seed is None:
        flags.seed = secrets.randbelow(2**31)
    policy_of(flags)
    require_all(["matplotlib", "jinja2", *command.libraries(flags)])
    inputs = command.inputs(flags)
    check_destination(flags, inputs)
    limit = threadpool_limits(flags.threads) if flags.threads else nullcontext()
    with warnings.catch_warnings(record=True) as caught, limit:
        warnings.simplefilter("always", ScreeningWarning)
        analysis = command.run(flags)
    ours = (w for w in caught if issubclass(w.category, ScreeningWarning | ConvergenceWarning))
    analysis.warnings = list(dict.fromkeys(str(w.message) for w in ours))
    if inputs:
        analysis.notes = {"Input": ", ".join(dict.fromkeys(map(str, inputs)))} | analysis.notes
    paths = write_outputs(analysis, flags, own_process)
    for message in analysis.warnings:
        say(f"adsmr: warning: {message}", sys.stderr)
    if not flags.silent:
        say(terminal_summary(analysis, flags.seed, paths), sys.stdout)
