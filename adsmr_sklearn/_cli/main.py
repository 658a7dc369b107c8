"""Start the command, and turn what goes wrong into one message.

Nothing heavy is imported before the signals are handled and the flags are checked.
"""

import gc
import importlib
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._utils.flag_names import flags_in_messages
from .terminal import INTERRUPTED, exit_at_once, handle_signals, say


def entry() -> NoReturn:
    handle_signals(exit_at_once)
    gc.disable()  # while the libraries load: they make many objects, and little garbage
    status = main(own_process=True)
    handle_signals(signal.SIG_IGN)
    gc.freeze()  # or Python spends most of a second collecting garbage on its way out
    sys.exit(status)


def main(argv: Sequence[str] | None = None, own_process: bool = False) -> int:
    from .flags import make_parser

    flags = make_parser().parse_args(argv)
    try:
        from .run import run

        command = importlib.import_module(f".commands.{flags.command}_command", __package__)
        if own_process:
            gc.freeze()
            gc.enable()
            handle_signals(signal.default_int_handler)  # from here on, there is cleaning up to do
        with flags_in_messages():
            run(command, flags)
    except KeyboardInterrupt:
        say("adsmr: interrupted.", sys.stderr)
        return INTERRUPTED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        say(f"adsmr: error: {_explain(error)}", sys.stderr)
        return 1
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --threads or --permutations, or a larger machine."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)
