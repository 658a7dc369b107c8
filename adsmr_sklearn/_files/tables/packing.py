"""Packed files: gzip and zstd, with limits on what they unpack to."""

import gzip
import sys
import zlib
from pathlib import Path
from typing import Any

from ..._utils.optional import require

MAX_SIZE = 2**33  # bytes, once unpacked
MAX_RATIO = 200  # of unpacked to packed size; tables stay far below it
_RATIO_FROM = 2**26
_GZIP = b"\x1f\x8b"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_ZSTD = b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"  # pzstd starts with a frame to skip


def zstd() -> Any:
    return require("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def starts_with(path: Path, magic: bytes) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(len(magic)) == magic


def is_packed(path: Path) -> bool:
    return any(starts_with(path, magic) for magic in (_GZIP, *_ZSTD, b"PK", b"PAR1"))


def check_last_block(path: Path) -> None:
    """Each block of bgzip is a whole gzip file, so only the empty last one shows a cut."""
    with open(path, "rb") as file:
        start = file.read(16)
        file.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and file.read() != _BGZF_END:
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


def opened(file: Any) -> Any:
    """Return a stream of the file's content, unchecked. That serves for its first bytes."""
    start = file.peek(4)
    if start.startswith(_GZIP):
        return gzip.open(file)
    return zstd().open(file) if start.startswith(_ZSTD) else file


def unpacked(path: Path, file: Any) -> Any:
    """Return a stream of the file's content, whether it is packed or not."""
    check_size(path, path.stat().st_size)
    start = file.peek(4)
    if not start.startswith((_GZIP, *_ZSTD)):
        return file
    check_last_block(path)
    faults = (zlib.error, gzip.BadGzipFile) if start.startswith(_GZIP) else (zstd().ZstdError,)
    # Unpacking once and keeping nothing finds a fault far sooner than reading lines would.
    size = 0
    try:
        with opened(file) as stream:
            while part := stream.read(2**22):
                check_size(path, size := size + len(part), file.tell())
    except (EOFError, *faults) as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). Fetch it again.") from None
    file.seek(0)
    return opened(file)
