"""Faults in a VCF or BCF file that htslib passes over, or does not explain."""

from contextlib import suppress
from pathlib import Path

from ..tables.packing import check_last_block, ends_of, unpacked
from ..tables.text import MAX_LINE, check_regular


def unparsed_line(path: Path) -> str | None:
    """Describe a line of text that htslib fails on without saying why."""
    with unpacked(path) as (stream, _), suppress(Exception):  # htslib has named a damaged file
        size = 0
        for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE), b""), 1):
            if (size := size + len(line)) > 2**31 or (number == 1 and line.startswith(b"BCF")):
                break
            if not line.strip():
                return f"line {number} is empty, which the format forbids. Delete that line"
            if not line.startswith(b"#") and (b"\t|" in line or b"\t/" in line):
                return (
                    f"line {number} has a call that starts with | or /. VCF 4.4 allows that, but "
                    r"the htslib in cyvcf2 does not. Remove those signs: sed 's,\t[|/],\t,g'"
                )
    return None


def check_bytes(path: Path) -> None:
    check_regular(path)
    check_last_block(path)
    start, end = ends_of(path, 16)
    if start.startswith(b"##") and not end.endswith(b"\n"):
        raise ValueError(f"{path} seems cut short, within a line. If it is whole, end that line.")
    if not start.startswith((b"\x1f\x8b", b"BCF", b"##fileformat=VCF")):
        raise ValueError(
            f"{path} is neither BCF nor plain or gzipped VCF, which starts with ##fileformat=VCF."
        )
