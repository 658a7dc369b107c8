"""Files of calls: the binary halves of PLINK file sets, and several files as one."""

import os
from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._data.containers import MISSING_CALL, StoredCalls, decode_calls
from ..._utils.optional import require
from ..tables.packing import ends_of

# A byte holds four calls, the first in its lowest bits.
_CODES = np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3
_FOUR_CALLS = np.array([2, MISSING_CALL, 1, 0], np.int8)[_CODES].view(np.uint32).ravel()


class GenotypeFile(ABC):
    """All that a format must give. It pickles small, and any thread may read it."""

    path: Path
    n_samples: int
    n_variants: int
    itemsize: int  # of what `read` returns
    options: Any  # whatever else decides the values; the cache tells readings apart by it
    ploidy = 2  # what the two alleles' counts add up to

    @abstractmethod
    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        """Return int8 calls with `MISSING_CALL`, or float32 dosages with NaN."""

    def only(self, columns: NDArray) -> "GenotypeFile":
        """Return the file with no more of an index than these columns need."""
        return self

    def __deepcopy__(self, memo: dict) -> "GenotypeFile":
        return self  # which never changes, and may hold all of a parsed file

    def check_size(self, size: int) -> None:
        if self.path.stat().st_size != size:
            raise ValueError(f"{self.path} has changed since it was read. Read it again.")

    def parts(self) -> list["GenotypeFile"]:
        return [self]

    def split(self) -> "tuple[GenotypeFile, NDArray] | None":
        """Return a variant for each ALT allele of the sites that have several, and their sites."""
        return None


def read_lines(file: Any, size: int, lines: NDArray, offset: int = 0) -> NDArray:
    """Return these ascending, distinct lines of `size` bytes each."""
    out = np.empty((len(lines), size), np.uint8)
    starts = np.flatnonzero(np.diff(lines, prepend=-2) > 1)
    for start, stop in pairwise([*starts, len(lines)]):
        file.seek(offset + int(lines[start]) * size)
        if file.readinto(part := out[start:stop]) < part.size:
            raise ValueError(f"{file.name} was cut short while in use. Read the genotypes again.")
    return out


def unpack_calls(packed: NDArray, lines: NDArray, n_samples: int, rows: NDArray | None) -> NDArray:
    """Decode these `lines` of a bed file's bytes, as (rows, lines)."""
    calls = np.empty((len(lines), n_samples if rows is None else len(rows)), np.int8)
    step = max(1, 2**16 // packed.shape[1])
    for i in range(0, len(lines), step):
        some, out = packed[lines[i : i + step]], calls[i : i + step]
        if rows is None and n_samples % 4 == 0:
            _FOUR_CALLS.take(some, out=out.view(np.uint32), mode="wrap")
        else:
            decoded = _FOUR_CALLS.take(some, mode="wrap").view(np.int8)
            out[:] = decoded[:, :n_samples] if rows is None else decoded.take(rows, axis=1)
    return calls.T


@dataclass(frozen=True)
class BedFile(GenotypeFile):
    path: Path
    n_samples: int
    n_variants: int
    itemsize, options = 1, None

    def check(self) -> None:
        if ends_of(self.path, 3)[0] != b"\x6c\x1b\x01":
            raise ValueError(
                f"{self.path} is not a variant-major PLINK bed file. Write it again with "
                "plink2 --make-bed."
            )
        size, expected = self.path.stat().st_size, 3 + -(-self.n_samples // 4) * self.n_variants
        if size != expected:
            raise ValueError(
                f"{self.path} has a size of {size:,} bytes, but the {self.n_samples:,} samples "
                f"in its fam file and {self.n_variants:,} variants in its bim file need "
                f"{expected:,}. The three files do not belong together, or one is cut short."
            )

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        lines, places = np.unique(columns, return_inverse=True)
        with open(self.path, "rb") as file:
            packed = read_lines(file, -(-self.n_samples // 4), lines, offset=3)
        return unpack_calls(packed, places, self.n_samples, rows)


@dataclass(frozen=True)
class PgenFile(GenotypeFile):
    path: Path
    n_samples: int
    n_variants: int
    allele_offsets: NDArray | None  # needed only if a variant has several ALT alleles
    sites: NDArray | None = None  # of each variant, if they are the single alleles of `split`
    itemsize, options = 4, None

    def _open(self) -> Any:
        offsets = self.allele_offsets
        return require("pgenlib").PgenReader(
            os.fsencode(self.path),
            raw_sample_ct=self.n_samples,
            variant_ct=self.n_variants if offsets is None else len(offsets) - 1,
            allele_idx_offsets=offsets,
        )

    def check(self) -> None:
        self.path.stat()
        self.read(None, np.array([self.n_variants - 1]))

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        reference = np.empty((len(columns), self.n_samples), np.float32)
        try:
            # A reader has state, so threads cannot share one.
            with self._open() as reader:
                if self.sites is None:
                    reader.read_dosages_list(columns.astype(np.uint32), reference, allele_idx=0)
                else:
                    _read_alts(reader, self.sites, columns, reference)
        except RuntimeError as error:
            raise ValueError(
                f"{self.path} is damaged, or does not belong with its psam ({self.n_samples:,} "
                f"samples) and pvar ({self.n_variants:,} variants): {str(error).strip()}"
            ) from None
        dosages = np.subtract(2, reference if rows is None else reference.take(rows, axis=1))
        dosages[dosages > 2] = np.nan  # pgenlib's -9
        return dosages.T

    def split(self) -> tuple[GenotypeFile, NDArray] | None:
        if self.allele_offsets is None:
            return None
        n_alts = np.diff(self.allele_offsets).astype(int) - 1
        sites = np.repeat(np.arange(self.n_variants), n_alts * (n_alts > 1))
        return replace(self, n_variants=len(sites), sites=sites), sites


def _read_alts(reader: Any, sites: NDArray, columns: NDArray, out: NDArray) -> None:
    """Fill `out` (c, n) with the count of all other alleles, or -9."""
    alleles = np.empty(2 * out.shape[1], np.int32)
    for row, column in zip(out, columns, strict=True):
        reader.read_alleles(int(sites[column]), alleles)
        others = alleles != 1 + column - sites.searchsorted(sites[column])
        row[:] = np.where(alleles[::2] < 0, -9, others.reshape(-1, 2).sum(axis=1))


class JoinedFiles(GenotypeFile):
    """Files of the same samples, with their variants one after the other."""

    def __init__(self, files: list[GenotypeFile]) -> None:
        self.files, self.path, self.n_samples = files, files[0].path, files[0].n_samples
        self.starts = np.cumsum([0, *(file.n_variants for file in files)])
        self.n_variants, self.itemsize = int(self.starts[-1]), max(f.itemsize for f in files)

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        owners = np.searchsorted(self.starts, columns, side="right") - 1
        shape = self.n_samples if rows is None else len(rows), len(columns)
        values = np.empty(shape, np.int8 if self.itemsize == 1 else np.float32, "F")
        for i in np.unique(owners):
            part = _read(self.files[i], rows, columns[owners == i] - self.starts[i])
            if part.shape == shape and part.dtype == values.dtype:
                return part
            values[:, owners == i] = part if self.itemsize == 1 else decode_calls(part, np.float32)
        return values

    def parts(self) -> list[GenotypeFile]:
        return self.files

    def split(self) -> tuple[GenotypeFile, NDArray] | None:
        pairs = zip((file.split() for file in self.files), self.starts, strict=False)
        found = [(part[0], part[1] + start) for part, start in pairs if part]
        if not found:
            return None
        return JoinedFiles([x for x, _ in found]), np.hstack([x for _, x in found])

    def only(self, columns: NDArray) -> "JoinedFiles":
        part, owners = copy(self), np.searchsorted(self.starts, columns, side="right") - 1
        pairs = enumerate(zip(self.files, self.starts, strict=False))
        part.files = [file.only(columns[owners == i] - start) for i, (file, start) in pairs]
        return part


class Sums(GenotypeFile):
    """Each variant adds up some `columns` of a file, or where `turned`, what they leave."""

    def __init__(
        self, file: GenotypeFile, owners: NDArray, columns: NDArray, turned: NDArray
    ) -> None:
        self.file, self.owners, self.columns, self.turned = file, owners, columns, turned
        self.path, self.n_samples, self.itemsize = file.path, file.n_samples, file.itemsize
        self.n_variants, self.ploidy = int(owners[-1]) + 1, file.parts()[0].ploidy
        self.options = [x.tobytes() for x in (owners, columns, turned)]

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        wanted, places = np.unique(columns, return_inverse=True)
        some = np.isin(self.owners, wanted)
        terms = decode_calls(_read(self.file, rows, self.columns[some]), np.float32)
        terms = np.where(self.turned[some], self.ploidy - terms, terms)
        sums = np.add.reduceat(terms, self.owners[some].searchsorted(wanted), axis=1)
        sums = sums.clip(max=self.ploidy)[:, places]  # lines that were called apart can disagree
        return sums if self.itemsize > 1 else np.nan_to_num(sums, nan=MISSING_CALL).astype(np.int8)


def _read(file: GenotypeFile, rows: NDArray | None, columns: NDArray) -> NDArray:
    if not file.path.exists():
        raise FileNotFoundError(
            f"{file.path} is gone, or this worker cannot see it. Every machine "
            "must have the genotype file at that path."
        )
    return file.read(rows, columns)


class FileCalls(StoredCalls):
    """Some rows and columns of a genotype file."""

    def __init__(self, file: GenotypeFile, rows: NDArray | None, columns: NDArray) -> None:
        self._file, self._rows, self._columns = file, rows, columns
        self.shape = (file.n_samples if rows is None else len(rows), len(columns))
        self._itemsize = file.itemsize

    @property
    def _ploidy(self) -> int:
        return self._file.parts()[0].ploidy

    def _take(self, columns: slice | NDArray) -> "FileCalls":
        """A task's view must not carry the index of a whole file."""
        chosen = self._columns[columns]
        return FileCalls(self._file.only(chosen), self._rows, chosen)

    def _with_alts(self, columns: NDArray, alts: NDArray) -> tuple["FileCalls", NDArray]:
        """Append the count of one ALT allele for each of `columns`. Return their places, or -1."""
        if (found := self._file.split()) is None:
            return self, np.full(len(columns), -1)
        return self._with(found[0], found[1].searchsorted(self._columns[columns]) + alts)

    def _with_sums(self, owners: NDArray, columns: NDArray, turned: NDArray) -> tuple:
        """Append a sum of `columns` for each of the ascending `owners`. Return their places."""
        sums = Sums(self._file, owners, self._columns[columns], turned)
        return self._with(sums, np.arange(sums.n_variants))

    def _with(self, file: GenotypeFile, columns: NDArray) -> tuple["FileCalls", NDArray]:
        both, first = JoinedFiles([*self._file.parts(), *file.parts()]), self._file.n_variants
        view = FileCalls(both, self._rows, np.append(self._columns, first + columns))
        return view, self.shape[1] + np.arange(len(columns))

    def _load(self) -> NDArray:
        if 0 in self.shape:
            return np.empty(self.shape, np.int8)
        return _read(self._file, self._rows, self._columns)

    def _identity(self) -> tuple[list[Path], tuple]:
        files = self._file.parts()
        reading = self._file.n_samples, [file.options for file in files]
        return [file.path for file in files], (reading, self._rows, self._columns)
