"""Packed files: gzip and zstd, with limits on what they unpack to."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xopen import xopen

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_SIZE = 2**33  # bytes, once unpacked
MAX_RATIO = 200  # of unpacked to packed size; tables stay far below it
_RATIO_FROM = 2**26
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_PZSTD = b"\x50\x2a\x4d\x18"  # a frame to skip, which xopen does not know for zstd
_PACKED = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", _PZSTD, b"PK", b"PAR1"


def ends_of(path: Path, size: int) -> tuple[bytes, bytes]:
    """Return the first and the last bytes of a file."""
    with open(path, "rb") as file:
        start = file.read(size)
        file.seek(max(0, path.stat().st_size - size))
        return start, file.read()


def starts_with(path: Path, magic: bytes) -> bool:
    return path.is_file() and ends_of(path, len(magic))[0] == magic


def is_packed(path: Path) -> bool:
    return any(starts_with(path, magic) for magic in _PACKED)


def check_last_block(path: Path) -> None:
    """Each block of bgzip is a whole gzip file, so only the empty last one shows a cut."""
    start, end = ends_of(path, len(_BGZF_END))
    if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and end != _BGZF_END:
        raise ValueError(f"{path} is cut short: it lacks bgzip's last block. Fetch it again.")


def check_size(path: Path, size: int, packed_size: int | None = None) -> None:
    if size > MAX_SIZE:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_SIZE / 2**30:.3g} GiB. "
            "Remove the columns that are not needed."
        )
    if packed_size is not None and size > max(_RATIO_FROM, MAX_RATIO * packed_size):
        raise ValueError(
            f"{path} unpacks to over {MAX_RATIO} times its size, which is the limit. "
            "If it really is a table, save it as plain text."
        )


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Any, Any]]:
    """Yield the content as a stream, and the file under it. The name's ending plays no part."""
    form: Any = "zst" if starts_with(path, _PZSTD) else None
    with (
        open(path, "rb") as named,
        open(named.fileno(), "rb", closefd=False) as file,
        xopen(file, "rb", threads=0, format=form) as stream,
    ):
        yield stream, file


def checked_parts(path: Path) -> Iterator[bytes]:
    """Yield the content within the limits, in parts that split no character of UTF-8."""
    check_size(path, path.stat().st_size)
    check_last_block(path)
    size = 0
    with unpacked(path) as (stream, file):
        while True:
            try:
                part = stream.read(2**22)
                part += b"" if b"\0" in part else stream.readline(2**26)
            except Exception as error:  # each unpacker has errors of its own
                raise ValueError(
                    f"{path} is damaged or cut short ({error}). Fetch it again."
                ) from None
            if not part:
                return
            check_size(path, size := size + len(part), file.tell())
            yield part
