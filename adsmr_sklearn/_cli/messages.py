"""Put errors in words, and print text safely."""

import re
from contextlib import suppress
from typing import Any


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --threads or --permutations, or a larger machine."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def say(text: str, stream: Any) -> None:
    text = re.sub("[\x02\x03]", "", text)  # the marks of `private`
    # Names come from files: they must neither steer the terminal nor fail to encode.
    text, encoding = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text), stream.encoding or "utf-8"
    with suppress(OSError):  # the terminal may be gone
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
