"""`--scheduler`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from ..._utils.optional import require

TIMEOUT = 5  # seconds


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
