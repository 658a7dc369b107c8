"""Read the usual lines of a text VCF with NumPy, which is ten times as quick as htslib.

`vcf_parser` loads this file by its path, so it imports nothing of the package.
"""

import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MISSING, _HIGHER, _INVALID = 4, 16, 64  # an allele's code is 0 for REF, 1 for ALT, plus these
_READ = 2**14  # packed bytes; a member's leftover is copied, so more would be slower


def _codes(followers: bytes) -> NDArray:
    """Return the code of each pair of bytes: an allele, and what follows it."""
    table = np.full((256, 256), _INVALID, np.uint8)
    for follower in followers:
        table[follower, list(b".0123456789")] = [_MISSING, 0, 1, *[1 + _HIGHER] * 8]
    return table.ravel()


_FIRST, _SECOND = _codes(b"/|"), _codes(b"\t:\n")


class Calls(NamedTuple):
    copies: NDArray  # (variants, samples), with 3 for a missing call
    variants: list[str]  # CHROM, POS, ID, ALT and REF, joined by tabs
    fields: set[str]
    n_half_calls: int


def pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the content of a plain or gzipped file."""
    data, unpacker = file.read(_READ), None
    if not data.startswith(b"\x1f\x8b"):
        while data:
            yield data
            data = file.read(2**20)
    while data:
        unpacker = unpacker or zlib.decompressobj(31)
        yield unpacker.decompress(data)
        data = unpacker.unused_data or file.read(_READ)
        unpacker = None if unpacker.eof else unpacker
    if unpacker:
        raise EOFError


def batches(parts: Iterator[bytes], size: int) -> Iterator[bytes]:
    """Join `parts` into runs of whole lines, of about `size` bytes."""
    held, length = list[bytes](), 0
    for part in parts:
        if (length := length + len(part)) >= size and (end := part.rfind(b"\n") + 1):
            yield b"".join([*held, part[:end]])
            held, part, length = [], part[end:], len(part) - end
        held.append(part)
    if length:
        yield b"".join(held)


def multiallelic_lines(path: str, sites: list[int]) -> Iterator[bytes]:
    """Yield the header, and the variants with several ALT alleles. Add their numbers to `sites`."""
    count = 0
    with open(path, "rb") as file:
        for line in (x for text in batches(pieces(file), 2**21) for x in text.split(b"\n")):
            if line.startswith(b"#"):
                yield line + b"\n"
            elif len(cells := line.split(b"\t", 5)) > 5:
                if b"," in cells[4]:
                    sites.append(count)
                    yield line + b"\n"
                count += 1


def plain_calls(text: bytes, n_samples: int) -> Calls | None:
    """Return None unless each line starts each sample with a diploid GT, such as 0/1 or .|."""
    lines, start = [], 0
    while end := text.find(b"\n", start) + 1:
        lines.append(text[start:end].split(b"\t", 9))
        start = end
    if start < len(text) or any(len(x) < 10 or not (all(x) and x[1].isdigit()) for x in lines):
        return None
    chromosomes, positions, ids, refs, alts, _, _, _, formats, samples = zip(*lines, strict=True)
    if any(each.partition(b":")[0] != b"GT" for each in set(formats)):
        return None
    if (cells := _cells(samples, n_samples, set(formats) == {b"GT"})) is None:
        return None
    codes = _FIRST.take(cells[..., 0], mode="wrap") + _SECOND.take(cells[..., 1], mode="wrap")
    highest = codes.max(axis=1)
    for i in np.flatnonzero((highest >= _HIGHER) | [alt == b"." for alt in alts]):
        n_alts = alts[i].count(b",") + (alts[i] != b".")
        if highest[i] >= _INVALID or (cells[i] & 255).max() > ord("0") + n_alts:
            return None
    n_half_calls = 0
    if highest.max() > 2:
        codes &= _HIGHER - 1
        n_half_calls = int(np.count_nonzero(codes & _MISSING))
        np.minimum(codes, 3, out=codes)
    rows = zip(chromosomes, positions, ids, alts, refs, strict=True)
    described = b"\n".join(map(b"\t".join, rows))
    fields = b":".join(set(formats))
    if not (described.isascii() and fields.isascii()) or max(map(len, positions)) > 18:
        return None
    return Calls(codes, described.decode().split("\n"), {*fields.decode().split(":")}, n_half_calls)


def _cells(lines: tuple[bytes, ...], n_samples: int, only_calls: bool) -> NDArray | None:
    """Return the first two pairs of bytes of each sample, (lines, samples, 2)."""
    if only_calls:
        text = b"".join(lines)
        even = set(map(len, lines)) == {4 * n_samples} and b":" not in text
        return np.frombuffer(text, "<u2").reshape(len(lines), n_samples, 2) if even else None
    if any(line.count(b"\t") != n_samples - 1 for line in lines):
        return None
    text = b"\t".join([b"", *lines]) + bytes(3)
    tabs = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\t"))
    words = np.ndarray(len(text) - 4, "<u4", text, offset=1, strides=(1,))
    return words[tabs].view("<u2").reshape(len(lines), n_samples, 2)
