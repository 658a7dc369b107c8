"""A program that unpacks one VCF or BCF file, so that htslib's prints and crashes stay here.

Its arguments are the file, the FORMAT field of dosages or nothing, a limit on the variants, the
ploidy, and 1 to unpack only the single ALT alleles of sites that have several. Each variant goes to
stdout, as a line of a bed file or as uint16 dosages. stderr ends with the result in JSON, after
`MARK`. If that is only a higher ploidy, the caller starts again.
"""

import json
import os
import re
import runpy
import sys
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MARK = "\nresult: "
ONE, NO_DOSAGE = 16384, 65535  # PLINK 2 stores dosages in the same steps
MAX_PLOIDY = 15
MAX_MEMORY = 2**33  # bytes, for a file that unpacks to one endless line
_FEW, _ENOUGH = 0.1, 1000  # a share of the variants, and a number from which to judge by it
_ABSENT = -2  # cyvcf2's filling of a shorter call; -1 is missing
_BED_CODES = np.array([3, 2, 0, 1], np.uint8)  # of 0, 1 and 2 copies, and of a missing call


class _HigherPloidy(Exception):
    pass


def steps_of(ploidy: int) -> int:
    """Return the stored value of one copy."""
    return ONE if ploidy == 2 else 2**16 // (MAX_PLOIDY + 1)


def pack_calls(copies: NDArray) -> NDArray:
    """Encode rows of 0, 1, 2 or, if missing, 3 as the lines of a bed file."""
    codes = np.zeros((len(copies), -(-copies.shape[1] // 4) * 4), np.uint8)
    codes[:, : copies.shape[1]] = _BED_CODES.take(copies, mode="wrap")
    # The product moves the two low bits of each of four bytes into the top byte.
    return (codes.view("<u4") * np.uint32(0x01041040) >> 24).astype(np.uint8)


def _alleles(record: Any, out: NDArray) -> NDArray:
    """Copy the calls to `out`, (ploidy, n), with longer ones as missing. Return their sizes."""
    calls = record.genotype.array()[:, :-1].T  # the last column is the phase
    if len(calls) > MAX_PLOIDY:
        raise ValueError(f"a call has more than {MAX_PLOIDY} alleles, which is the limit")
    if calls.max() > len(record.ALT):
        raise ValueError("a call names an allele that ALT does not list")
    out[:] = _ABSENT
    out[: len(calls)] = calls[: len(out)]
    if len(calls) <= len(out):
        return np.empty(0, int)
    out[:, longer := calls[len(out)] != _ABSENT] = -1
    return (calls[:, longer] != _ABSENT).sum(axis=0)


def _dosages(record: Any, field: str, alt: int) -> NDArray:
    """Return those of one `alt`, from 1, or of all together. NaN leaves it to the calls."""
    values = record.format(field)
    if values.dtype.kind == "U":  # the header does not declare the field
        rows = [[np.nan if x == "." else float(x) for x in cell.split(",")] for cell in values]
        if alt:
            return np.array([x[alt - 1] if len(x) == len(record.ALT) else np.nan for x in rows])
        return np.array([sum(row) for row in rows])
    if values.shape[1] > max(1, len(record.ALT)):
        raise ValueError(f"{field} has several values for one ALT allele, so it is no dosage")
    if values.dtype.kind == "i":
        values = np.where(values < -(2**30), np.nan, values)
    if alt and values.shape[1] < len(record.ALT):
        return np.full(len(values), np.nan)
    return values[:, alt - 1] if alt else values.sum(axis=1)


class _Unpacker:
    def __init__(self, n_samples: int, field: str | None, ploidy: int) -> None:
        self.n_samples, self.field, self.ploidy = n_samples, field, ploidy
        self.place = "the first variant"
        self.variants: list[str] = []
        self.fields: set[str] = set()
        self.unscaled: set[str] = set()  # chromosomes with dosages and no calls
        self.counts: Counter[str] = Counter()  # of the calls that the caller warns of
        self.ploidies: Counter[int] = Counter()  # of the variants off MT that have longer calls
        self.sites: list[int] = []

    def unpack(self, records: Any) -> Iterator[NDArray]:
        return self._batches((record, 0) for record in records)

    def _batches(self, alts: Iterator[tuple[Any, int]]) -> Iterator[NDArray]:
        while (lines := self._batch(alts)).size:
            yield lines

    def unpack_split(self, path: str, records: Any) -> Iterator[NDArray]:
        def each(sites: Iterable[tuple[int, Any]]) -> Iterator[tuple[Any, int]]:
            for site, record in sites:
                for alt in range(len(record.ALT) if len(record.ALT) > 1 else 0):
                    self.sites.append(site)
                    yield record, alt + 1

        if not _is_text(path):
            yield from self._batches(each(enumerate(records)))
            return
        sites: list[int] = []  # htslib is slow, so it gets only those lines
        few = _parsed(_text_reader()["multiallelic_lines"](path, sites))
        yield from self._batches(each((sites[i], record) for i, record in enumerate(few)))

    def check_ploidy(self) -> None:
        """A polyploid has long calls throughout. A few are a caller's doubt, or a trisomy."""
        count = 0
        for ploidy, n_variants in sorted(self.ploidies.items(), reverse=True):
            if (count := count + n_variants) > _FEW * len(self.variants):
                raise _HigherPloidy(ploidy)

    def unpack_text(self, path: str) -> Iterator[NDArray]:
        """Leave to htslib only the runs of lines that `vcf_text` cannot read."""
        reader = _text_reader()
        with open(path, "rb") as file, ThreadPoolExecutor(1) as thread:
            size, header = max(2**21, 256 * self.n_samples), b""
            batches = reader["batches"](reader["pieces"](file), size)
            coming = thread.submit(next, batches, b"")
            while text := coming.result():
                coming = thread.submit(next, batches, b"")
                if not self.variants and (found := re.match(rb"(#.*\n)+", text)):
                    header, text = header + found[0], text[found.end() :]
                if text and (calls := reader["plain_calls"](text, self.n_samples)):
                    self.variants += calls.variants
                    self.fields |= calls.fields
                    self.counts["half_calls"] += calls.n_half_calls
                    self.place = "the variant after " + ":".join(calls.variants[-1].split("\t")[:2])
                    yield pack_calls(calls.copies)
                elif text:
                    yield from self.unpack(_parsed([header, text]))

    def _batch(self, alts: Iterator[tuple[Any, int]]) -> NDArray:
        size = max(1, 2**19 // self.n_samples)
        alleles = np.full((size, self.ploidy, self.n_samples), -1, np.int16)
        dosages = np.full((size if self.field else 0, self.n_samples), np.nan, np.float32)
        start = len(self.variants)
        for i, (record, alt) in enumerate(islice(alts, size)):
            # POS has only 32 bits.
            chromosome, position, fields = record.CHROM, record.start + 1, record.FORMAT
            self.place = f"{chromosome}:{position}"
            self.fields.update(fields)
            longer = _alleles(record, alleles[i]) if "GT" in fields else np.empty(0, int)
            self.counts["long_calls"] += len(longer)
            if longer.size and chromosome.upper().removeprefix("CHR") not in ("M", "MT"):
                self.ploidies[int(longer.max())] += 1
            if alt:
                alleles[i] = np.where(alleles[i] > 0, alleles[i] == alt, alleles[i])
            if self.field and self.field in fields:
                values = _dosages(record, self.field, alt)
                values = np.where(alleles[i, 0] < 0, np.nan, values) if longer.size else values
                dosages[i] = self._scaled(values, alleles[i])
                self.unscaled.update([chromosome] * ("GT" not in fields))
            name, counted = record.ID or ".", ",".join(record.ALT) or "."
            self.variants.append(f"{chromosome}\t{position}\t{name}\t{counted}\t{record.REF}")
            self.place = f"the variant after {self.place}"
        count = len(self.variants) - start
        return self._encoded(alleles[:count], dosages[:count])

    def _scaled(self, dosages: NDArray, alleles: NDArray) -> NDArray:
        """Scale the dosage of a shorter call to the full ploidy, as PLINK 2 doubles a haploid's."""
        sizes = (alleles != _ABSENT).sum(axis=0)
        if self.ploidy > 2:  # there, a missing call is often written shorter
            sizes[alleles.max(axis=0) < 0] = self.ploidy
        if (wrong := (dosages < 0) | (dosages > sizes + 0.01)).any():
            raise ValueError(
                f"{self.field} is not between 0 and {sizes[wrong.argmax()]}, its call's number of "
                "alleles, so it is no dosage or its scale is unknown. Read the calls, or mend GT"
            )
        self.counts["lone_dots"] += int(np.sum((sizes == 1) & (alleles[0] < 0) & (dosages > 0)))
        return np.minimum(dosages, sizes) * (self.ploidy / sizes)

    def _encoded(self, alleles: NDArray, dosages: NDArray) -> NDArray:
        def count(mask: NDArray) -> NDArray:
            return mask.view(np.uint8).sum(axis=1, dtype=np.uint8)

        copies = count(alleles > 0)
        n_called = count(alleles >= 0)
        missing = count(alleles == -1) > 0
        self.counts["half_calls"] += int(np.count_nonzero(missing & (n_called > 0)))
        if self.ploidy == 2 and not self.field:
            return pack_calls(copies << (n_called == 1) | 3 * missing.view(np.uint8))
        is_short = ~missing & (n_called > 1) & (n_called < self.ploidy)
        self.counts["short_calls"] += int(np.count_nonzero(is_short))
        values = np.where(missing, np.nan, copies * (self.ploidy / np.maximum(n_called, 1)))
        if self.field:  # as in PLINK 2, a call stands in for no dosage
            values = np.where(np.isnan(dosages), values, dosages)
        return np.nan_to_num(np.rint(values * steps_of(self.ploidy)), nan=NO_DOSAGE).astype("<u2")


def _parsed(lines: Iterable[bytes]) -> Iterator[Any]:
    from cyvcf2 import VCF

    with tempfile.TemporaryFile() as part:
        part.writelines(lines)
        part.seek(0)
        with closing(VCF(os.dup(part.fileno()))) as records:
            yield from records


def _text_reader() -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).with_name("vcf_text.py")))


def _is_text(path: str) -> bool:
    with open(path, "rb") as file:
        start = file.read(2**12)
    is_packed = start.startswith(b"\x1f\x8b")
    return (zlib.decompressobj(31).decompress(start) if is_packed else start).startswith(b"##")


def _unpack(
    path: str, field: str | None, max_variants: int, ploidy: int, split: int
) -> dict[str, Any]:
    from cyvcf2 import VCF

    unpacker = None
    try:
        records = VCF(path)
        if not records.samples:
            return {"samples": [], "fields": [], "variants": ""}
        unpacker = _Unpacker(len(records.samples), field, ploidy)
        is_calls_in_text = ploidy == 2 and not field and _is_text(path)
        batches = unpacker.unpack_text(path) if is_calls_in_text else unpacker.unpack(records)
        for lines in unpacker.unpack_split(path, records) if split else batches:
            sys.stdout.buffer.write(lines.tobytes())
            if len(unpacker.variants) >= _ENOUGH and not split:
                unpacker.check_ploidy()
            if len(unpacker.variants) > max_variants:
                return {"error": "it unpacks to more variants than it has bytes, the limit"}
        sys.stdout.buffer.flush()
        if not split:
            unpacker.check_ploidy()
    except _HigherPloidy as higher:
        return {"again": higher.args[0]}
    except Exception as error:  # cyvcf2 raises the base class
        if unpacker is None:
            return {"error": "its header cannot be read"}
        if isinstance(error, OSError):
            return {"disk": error.strerror}
        cause = error if isinstance(error, ValueError) else "it is damaged or cut short"
        return {"error": f"at {unpacker.place}, {cause}"}
    return {
        "samples": records.samples,
        "variants": "\t".join(unpacker.variants),
        "fields": sorted(unpacker.fields),
        "counts": unpacker.counts,
        "sites": unpacker.sites,
        "unscaled": sorted(unpacker.unscaled),
        "header": "\n".join(x for x in records.raw_header.splitlines() if "##chrSet" in x),
    }


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    found = _unpack(sys.argv[1], sys.argv[2] or None, *map(int, sys.argv[3:]))
    sys.stderr.write(MARK + json.dumps(found))
