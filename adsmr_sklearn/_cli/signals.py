"""The signals that stop the command."""

import os
import signal
import sys
from typing import Any, NoReturn

from .messages import say

# Job schedulers send SIGTERM, and a closed terminal SIGHUP.
SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
INTERRUPTED = 130


def exit_at_once(*_: Any) -> NoReturn:
    # Libraries that are being imported turn an exception into errors of their own.
    say("adsmr: interrupted.", sys.stderr)
    os._exit(INTERRUPTED)


def handle_signals(handler: Any) -> None:
    for number in SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)
