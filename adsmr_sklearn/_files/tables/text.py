"""From a file's bytes to numbered lines: unpacking, decoding and limits."""

import io
import math
import unicodedata
from collections.abc import Generator, Iterator
from itertools import compress
from pathlib import Path

from charset_normalizer import from_bytes

from .formats import refuse_other_format
from .packing import checked_parts, ends_of, unpacked

MAX_LINE = 2**26  # characters; a million columns need a third of that
# With more on offer, charset-normalizer takes Windows-1252 for its eastern neighbours.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def composed(text: str) -> str:
    """Unicode writes an accented letter as one character or as two. Take the first way."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def check_regular(path: Path) -> None:
    path.stat()
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file. Give the name of a saved file.")


def find_encoding(path: Path) -> tuple[str | None, bool]:
    """Check the whole file, which finds a fault far sooner than reading its lines would.

    Return the encoding of its first part that is not ASCII, and whether a mark declares it.
    """
    check_regular(path)
    refuse_other_format(path, ends_of(path, 64)[0])
    sample = b""
    for part in checked_parts(path):
        if not sample:
            refuse_other_format(path, part[:64])
        if not sample or (sample.isascii() and b"\0" not in sample and not part.isascii()):
            sample = part
    offered = _ENCODINGS + ["utf_16_le", "utf_16_be"] * (b"\0" in sample)
    found = from_bytes(sample, cp_isolation=offered, threshold=math.inf)
    # Its own favourite for a table of numbers in UTF-8 can be Windows-1252, so the order decides.
    texts = [match for match in found if "\0" not in str(match)[:4]]
    best = min(texts, key=lambda x: (x.encoding != "utf_8", x.encoding != "cp1252"), default=None)
    return (best.encoding, best.bom) if best else (None, False)


def numbered_lines(path: Path, encoding: str) -> Generator[tuple[int, str], None, None]:
    """Yield the lines that are not blank."""
    with unpacked(path) as (stream, _):
        text, first = io.TextIOWrapper(stream, encoding), 1
        while chunk := text.read(2**16) + text.readline(MAX_LINE):
            lines = chunk.removesuffix("\n").split("\n")
            odd = len(chunk) >= MAX_LINE or any(mark in chunk for mark in "\0\x1f\x1a")
            if odd or not chunk.isascii():
                yield from _one_by_one(path, enumerate(lines, first))
            else:
                yield from compress(enumerate(lines, first), map(str.strip, lines))
            first += len(lines)


def _one_by_one(path: Path, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if len(line) >= MAX_LINE:
            raise ValueError(
                f"{path}, line {number}: longer than the limit of {MAX_LINE:,} characters. "
                "Is this a text table?"
            )
        if "\0" in line or "\x1f" in line:
            raise ValueError(f"{path}, line {number}: binary data, where text was expected.")
        if (line := line.strip("\ufeff\x1a")).strip():
            yield number, composed(line)
