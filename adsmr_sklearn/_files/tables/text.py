"""From a file's bytes to numbered lines: unpacking, decoding and limits."""

import codecs
import io
import unicodedata
from collections.abc import Generator, Iterator
from itertools import compress
from pathlib import Path

from .formats import refuse_other_format
from .packing import opened, unpacked

MAX_LINE = 2**26  # characters; a million columns need a third of that
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def composed(text: str) -> str:
    """Unicode writes an accented letter as one character or as two. Take the first way."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def declared_encoding(path: Path) -> str:
    """Return the encoding that the first bytes show, or nothing."""
    with open(path, "rb") as file:
        return _encoding(opened(file).peek(8), "")


def check_regular(path: Path) -> None:
    path.stat()
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file. Give the name of a saved file.")


def _encoding(start: bytes, unmarked: str) -> str:
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and (start[0] == start[2] == 0) != (start[1] == start[3] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return unmarked


def numbered_lines(path: Path, unmarked: str) -> Generator[tuple[int, str], None, None]:
    """Yield the lines that are not blank. `unmarked` is the encoding if none is marked."""
    check_regular(path)
    with open(path, "rb") as file:
        stream = unpacked(path, file)
        start = stream.peek(64)
        refuse_other_format(path, start)
        text, first = io.TextIOWrapper(stream, _encoding(start, unmarked)), 1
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
