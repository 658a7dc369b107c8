"""A program that unpacks one VCF or BCF file, so that htslib's prints and crashes stay here.

Its arguments are the file, the FORMAT field of dosages or nothing, and a limit on the variants.
Each variant goes to stdout, as a line of a bed file or as uint16 dosages. stderr ends with the
result in JSON, after `MARK`.
"""

import json
import sys
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

MARK = "\nresult: "
ONE, NO_DOSAGE = 16384, 65535  # PLINK 2 stores dosages in the same steps
MAX_MEMORY = 2**33  # bytes, for a file that unpacks to one endless line
_ABSENT = -2  # cyvcf2's second allele of a haploid call; -1 is missing
_BED_CODES = np.array([3, 2, 0, 1], np.uint8)  # of 0, 1 and 2 copies, and of a missing call


def _alleles(record: Any, out: NDArray) -> None:
    """Copy the calls to `out`, (2, n)."""
    calls = record.genotype.array()[:, :-1].T  # the last column is the phase
    if len(calls) > 2:
        raise ValueError(
            "a call has more than two alleles, and only diploids and haploids are read"
        )
    if calls.max() > len(record.ALT):
        raise ValueError("a call names an allele that ALT does not list")
    out[:] = _ABSENT
    out[: len(calls)] = calls


def _dosages(record: Any, field: str) -> NDArray:
    values = record.format(field)
    if values.dtype.kind == "U":  # the header does not declare the field
        rows = [[np.nan if x == "." else float(x) for x in cell.split(",")] for cell in values]
        return np.array([sum(row) for row in rows])
    if values.shape[1] > max(1, len(record.ALT)):
        raise ValueError(f"{field} has several values for one ALT allele, so it is no dosage")
    if values.dtype.kind == "i":
        values = np.where(values < -(2**30), np.nan, values)
    return values.sum(axis=1)


class _Unpacker:
    def __init__(self, n_samples: int, field: str | None) -> None:
        self.n_samples, self.field, self.place = n_samples, field, "the first variant"
        self.variants: list[str] = []
        self.fields: set[str] = set()
        self.n_half_calls = 0

    def batch(self, records: Any) -> NDArray:
        size = max(1, 2**19 // self.n_samples)
        alleles = np.full((size, 2, self.n_samples), -1, np.int16)
        dosages = np.full((size if self.field else 0, self.n_samples), np.nan, np.float32)
        start = len(self.variants)
        for i, record in enumerate(islice(records, size)):
            chromosome, position, fields = record.CHROM, record.POS, record.FORMAT
            self.place = f"{chromosome}:{position}"
            self.fields.update(fields)
            if "GT" in fields:
                _alleles(record, alleles[i])
            if self.field and self.field in fields:
                dosages[i] = _dosages(record, self.field)
                if ((dosages[i] < 0) | (dosages[i] > 2.01)).any():
                    raise ValueError(f"{self.field} is not between 0 and 2, so it is no dosage")
            name, alt = record.ID or ".", ",".join(record.ALT) or "."
            self.variants.append(f"{chromosome}\t{position}\t{name}\t{alt}\t{record.REF}")
            self.place = f"the variant after {self.place}"
        count = len(self.variants) - start
        return self._encoded(alleles[:count, 0], alleles[:count, 1], dosages[:count])

    def _encoded(self, first: NDArray, second: NDArray, dosages: NDArray) -> NDArray:
        haploid = second == _ABSENT
        second = np.where(haploid, first, second)
        missing = (first < 0) | (second < 0)
        self.n_half_calls += int(np.count_nonzero(missing & ((first >= 0) | (second >= 0))))
        copies = (first > 0).view(np.uint8) + (second > 0).view(np.uint8)
        if self.field:
            # As in PLINK 2, a haploid's dosage is doubled, and a call stands in for no dosage.
            dosages[haploid & ~missing] *= 2
            values = np.where(np.isnan(dosages), copies, np.minimum(dosages, 2))
            return np.where(missing & np.isnan(dosages), NO_DOSAGE, np.rint(values * ONE)).astype(
                "<u2"
            )
        codes = np.zeros((len(copies), -(-self.n_samples // 4) * 4), np.uint8)
        codes[:, : self.n_samples] = _BED_CODES.take(copies | 3 * missing.view(np.uint8))
        return codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6


def _unpack(path: str, field: str | None, max_variants: int) -> dict[str, Any]:
    from cyvcf2 import VCF

    unpacker = None
    try:
        records = VCF(path)
        if not records.samples:
            return {"samples": [], "fields": [], "variants": ""}
        unpacker = _Unpacker(len(records.samples), field)
        while (lines := unpacker.batch(records)).size:
            sys.stdout.buffer.write(lines.tobytes())
            if len(unpacker.variants) > max_variants:
                return {
                    "error": "it unpacks to more variants than it has bytes, which is the limit"
                }
        sys.stdout.buffer.flush()
    except OSError as error:
        return {"disk": error.strerror} if unpacker else {"error": "its header cannot be read"}
    except Exception as error:  # cyvcf2 raises the base class
        cause = error if isinstance(error, ValueError) else "it is damaged or cut short"
        return {
            "error": f"at {unpacker.place}, {cause}" if unpacker else "its header cannot be read"
        }
    return {
        "samples": records.samples,
        "variants": "\t".join(unpacker.variants),
        "fields": sorted(unpacker.fields),
        "n_half_calls": unpacker.n_half_calls,
    }


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    sys.stderr.write(MARK + json.dumps(_unpack(sys.argv[1], sys.argv[2] or None, int(sys.argv[3]))))
