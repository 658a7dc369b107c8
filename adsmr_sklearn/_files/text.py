"""From a file's bytes to numbered lines: unpacking, decoding and limits."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator
from pathlib import Path
from typing import Any

MAX_LINE = 2**26  # characters; a million columns need a third of that
MAX_SIZE = 2**33  # bytes, once unpacked
MAX_RATIO = 200  # of unpacked to packed size; tables stay far below it
_RATIO_FROM = 2**26
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY": "packed with bzip2",
}


def _check_packed(path: Path, packed: Any) -> None:
    """Unpack once and keep nothing: that finds a fault far sooner than reading lines would."""
    size = 0
    try:
        with gzip.GzipFile(fileobj=packed) as stream:
            while part := stream.read(2**22):
                _check_size(path, size := size + len(part))
                if size > max(_RATIO_FROM, MAX_RATIO * packed.tell()):
                    raise ValueError(
                        f"{path} unpacks to over {MAX_RATIO} times its size, which is the limit. "
                        "If it really is a table, unpack it first."
                    )
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). Fetch it again.") from None
    packed.seek(0)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_SIZE:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_SIZE / 2**30:.3g} GiB of text. "
            "Remove the columns that are not needed."
        )


def _encoding(start: bytes, unmarked: str) -> str:
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and (start[0] == start[2] == 0) != (start[1] == start[3] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return unmarked


def numbered_lines(path: Path, unmarked: str) -> Generator[tuple[int, str], None, None]:
    """Yield the lines that are not blank. `unmarked` is the encoding if none is marked."""
    if path.is_dir() or (path.exists() and not path.is_file()):
        raise ValueError(f"{path} is not a regular file. Give the name of a saved file.")
    with open(path, "rb") as file:
        _check_size(path, path.stat().st_size)
        stream: Any = file
        if file.peek(2).startswith(b"\x1f\x8b"):
            _check_packed(path, file)
            stream = gzip.GzipFile(fileobj=file)
        start = stream.peek(8)
        for magic, what in _OTHER_FORMATS.items():
            if start.startswith(magic):
                raise ValueError(f"{path} is {what}. Save it as plain or gzipped text.")
        text, number = io.TextIOWrapper(stream, _encoding(start, unmarked)), 0
        while line := text.readline(MAX_LINE + 1):
            number += 1
            if len(line) > MAX_LINE:
                raise ValueError(
                    f"{path}, line {number}: longer than the limit of {MAX_LINE:,} characters. "
                    "Is this a text table?"
                )
            if "\0" in line or "\x1f" in line:
                raise ValueError(f"{path}, line {number}: binary data, where text was expected.")
            line = line.strip("\n\ufeff\x1a")
            if line and not line.isspace():
                yield number, line
