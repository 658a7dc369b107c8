"""Put the library's messages in the command's terms, and print them safely."""

import re
from contextlib import suppress
from typing import Any

# The library's messages name its parameters.
_FLAGS = {
    r"n_pcs=": "--pcs ",
    r"n_permutations=": "--permutations ",
    r"\b(min|max)_features=": r"--\1-features ",
    r"(calibration|tails)='(\w+)'": r"--\1 \2",
    r", covariates or strata": " or covariates",
    r"features None": "features none",
    r"set mixed=False": "leave out --mixed",
    r"mixed=True": "--mixed",
    r" with score_func='auto'": "",
    r"rank_transform": "--rank-transform",
    r"set score_func='linear'": "give --trait quantitative",
    r"smaller alpha_m": "smaller --alpha-m",
    r"dosage='DS'": "--dosage DS",
    r"as sample=": "with --sample",
    r"RecallSelector": "--method recall",
    r"min_strength": "--min-strength",
    r"max_features must": "--max-features must",
}


def with_flags(message: str) -> str:
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --threads or --permutations, or a larger machine."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return with_flags(str(error))


def say(text: str, stream: Any) -> None:
    # Names come from files: they must neither steer the terminal nor fail to encode.
    text, encoding = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text), stream.encoding or "utf-8"
    with suppress(OSError):  # the terminal may be gone
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
