"""The terminal: printing to it safely, and the signals that stop the command."""

import os
import re
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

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


def say(text: str, stream: Any) -> None:
    text = re.sub("[\x02\x03]", "", text)  # the marks of `private`
    # Names come from files: they must neither steer the terminal nor fail to encode.
    text, encoding = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text), stream.encoding or "utf-8"
    with suppress(OSError):  # the terminal may be gone
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
