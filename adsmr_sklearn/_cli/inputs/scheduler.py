"""Where the passes run: `--threads`, `--cache` and `--scheduler`."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from ..._engine.cache import as_memory
from ..._engine.runner import Runner
from ..._utils.optional import require

TIMEOUT = 5  # seconds


def runner_of(flags: Namespace) -> Runner:
    shown = not flags.silent and sys.stderr.isatty()
    return Runner(flags.threads, int(shown), as_memory(flags.cache))


@contextmanager
def connected(address: str) -> Iterator[None]:
    distributed = require("distributed")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks
    try:
        client = distributed.Client(address, timeout=TIMEOUT)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, such as "
            "tcp://127.0.0.1:8786, and that `dask scheduler` runs there."
        ) from None
    with client, joblib.parallel_config(backend="dask"):
        yield
