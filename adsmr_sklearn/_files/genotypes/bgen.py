"""`read_bgen`.

The blocks are decoded here, because the `bgen` library holds the GIL, and because a damaged block
must raise an error in whichever thread or worker meets it.
"""

import os
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.flag_names import either
from ..._utils.parameters import check_parameters
from ..samples.sheet import read_oxford
from ..tables.packing import zstd
from ..tables.reader import Dialect
from ..tables.table import Table, table_of
from ..tables.text import check_regular
from .bgen_blocks import dosages_of_layout_1, dosages_of_layout_2
from .calls import GenotypeFile
from .lazy import VARIANT_COLUMNS, Opened, Paths, PlinkMatrix, as_paths, joined, lazy_matrix

try:
    from isal import isal_zlib as zlib  # twice as quick; xopen brings it where it has wheels
except ImportError:
    import zlib  # type: ignore[no-redef]

_SHORT, _LONG = struct.Struct("<H").unpack_from, struct.Struct("<I").unpack_from
_MAX_BYTES = 1024  # of an unpacked block, for each sample


def read_bgen(
    path: Paths, sample: str | os.PathLike | None = None, ref_first: bool = False
) -> PlinkMatrix:
    """Open a BGEN file (1.1 to 1.3) as a lazy matrix of dosages. It needs no index.

    Parameters
    ----------
    path : str or path, or several
        Several files of the same samples, such as one for each chromosome, make one matrix.
    sample : str or path, optional
        An Oxford sample file, in the order of the BGEN file. Default: the IDs in that file.
    ref_first : bool, default=False
        Whether a variant's first allele is REF, as in UK Biobank. PLINK 2 writes it last, unless
        told otherwise. This sets which allele is counted, and changes no p-value.

    Returns
    -------
    matrix of shape (n_samples, n_variants)
        As from `read_plink`. It counts all alleles but REF, which ``variants`` names as
        ``counted_allele``. A haploid sample counts from 0 to 2.
    """
    return open_bgen(as_paths(path), as_paths(sample)[0] if sample else None, ref_first)[0]


@dataclass(frozen=True, eq=False)
class BgenFile(GenotypeFile):
    path: Path
    n_samples: int
    layout: int
    packing: int  # none, zlib or zstd
    options: bool  # whether REF is first
    size: int
    starts: NDArray  # of each variant's genotype block
    lengths: NDArray
    first: int = 0  # the variant that those begin with
    itemsize = 4

    @property
    def n_variants(self) -> int:  # type: ignore[override]
        return len(self.starts)

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        self.check_size(self.size)
        out = np.empty((len(columns), self.n_samples if rows is None else len(rows)), np.float32)
        decode = dosages_of_layout_1 if self.layout == 1 else dosages_of_layout_2
        faults: Any = ValueError, IndexError, zlib.error, zstd.ZstdError
        places, step = columns - self.first, max(1, 2**17 // self.n_samples)
        spans = np.column_stack([self.starts[places], self.lengths[places]]).tolist()

        def decoded(first: int, count: int) -> NDArray:
            try:
                blocks = [self._unpacked(file, *span) for span in spans[first : first + count]]
                return decode(blocks, self.n_samples, self.options)
            except faults as error:
                if count > 1:  # again one by one, to name the variant
                    return np.vstack([decoded(first + i, 1) for i in range(count)])
                raise ValueError(
                    f"{self.path}: variant {columns[first] + 1:,} cannot be read: {error}."
                ) from None

        with open(self.path, "rb", buffering=2**18) as file:
            for i in range(0, len(columns), step):
                dosages = decoded(i, min(step, len(columns) - i))
                out[i : i + step] = dosages if rows is None else dosages[:, rows]
        low, high = np.fmin.reduce(out, axis=1), np.fmax.reduce(out, axis=1)
        if (wrong := (low < -0.01) | (high > 2.01)).any():
            raise ValueError(
                f"{self.path}: variant {columns[wrong.argmax()] + 1:,} is damaged, since its "
                "probabilities add up to more than 1."
            )
        return out.T

    def only(self, columns: NDArray) -> "BgenFile":
        """Keep no more of the index than these columns need."""
        first = int(columns.min(initial=self.first + self.n_variants))
        part = slice(first - self.first, int(columns.max(initial=-1)) + 1 - self.first)
        return replace(self, starts=self.starts[part], lengths=self.lengths[part], first=first)

    def _unpacked(self, file: IO[bytes], start: int, length: int) -> bytes:
        file.seek(start)
        block = file.read(length)
        if not self.packing:
            return block
        size = 6 * self.n_samples
        if self.layout == 2:
            size, block = int.from_bytes(block[:4], "little"), block[4:]
        if size > _MAX_BYTES * (self.n_samples + 100):
            raise ValueError(f"it unpacks to over {_MAX_BYTES:,} bytes a sample, the limit")
        unpacker = zlib.decompressobj() if self.packing == 1 else zstd.ZstdDecompressor()
        block = unpacker.decompress(block, size + 1)
        if len(block) != size or not unpacker.eof:
            raise ValueError("its block is damaged")
        return block


class _Header(NamedTuple):
    start: int
    n_variants: int
    n_samples: int
    layout: int
    packing: int
    ids: list[str] | None


def _header(path: Path, file: IO[bytes]) -> _Header:
    offset, length, n_variants, n_samples, magic = struct.unpack("<4I4s", file.read(20).ljust(20))
    if magic not in (b"bgen", bytes(4)) or not 20 <= length <= offset:
        raise ValueError(f"{path} is not a BGEN file.")
    file.seek(length)
    flags = _LONG(file.read(4))[0]
    layout, packing, ids = flags >> 2 & 15, flags & 3, None
    if layout not in (1, 2) or packing == 3:
        raise ValueError(f"{path} is not of BGEN 1.1 to 1.3. Write it again with plink2 or qctool.")
    if not (n_variants and n_samples):
        raise ValueError(f"{path} has no variants, or no samples. Leave it out.")
    if flags >> 31:
        file.seek(length + 12)
        ids = _texts([file.read(_SHORT(file.read(2))[0]) for _ in range(n_samples)], "")
    return _Header(offset + 4, n_variants, n_samples, layout, packing, ids)


def _variant(data: bytes, start: int, header: _Header, ref_first: bool) -> tuple[tuple, int, int]:
    """Return the fields of the variant at `start`, and the start and length of its genotypes."""
    old = header.layout == 1
    if old and _LONG(data, start)[0] != header.n_samples:
        raise EOFError
    a = start + 4 * old + 2  # where the ID, the rsID and the chromosome begin, after their lengths
    b = a + _SHORT(data, a - 2)[0] + 2
    c = b + _SHORT(data, b - 2)[0] + 2
    end = c + _SHORT(data, c - 2)[0]
    place, alleles = end + (4 if old else 6), []
    for _ in range(2 if old else _SHORT(data, end + 4)[0]):
        first, place = place + 4, place + 4 + _LONG(data, place)[0]
        alleles.append(data[first:place])
    ref, name = alleles.pop(0 if ref_first else -1), data[b : c - 2]
    name = name if name.strip() not in (b"", b".") else data[a : b - 2]
    fields = data[c:end], _LONG(data, end)[0], name, b",".join(alleles), ref
    length = _LONG(data, place)[0]
    if old and not header.packing:  # no length is stored
        return fields, place, 6 * header.n_samples
    return fields, place + 4, length


def _index(file: IO[bytes], size: int, header: _Header, ref_first: bool) -> pd.DataFrame:
    """Walk through the variants, and note where each one's genotypes are."""
    names, cells = [*VARIANT_COLUMNS, "start", "length"], list[Any]()
    data, offset, place = b"", header.start, 0  # `data` holds the file from `offset` on
    while len(cells) < len(names) * header.n_variants:
        try:
            fields, start, length = _variant(data, place, header, ref_first)
        except struct.error:  # it runs past the end of `data`
            held, offset, place = max(len(data) - place, 0), file.seek(offset + place), 0
            if len(data := file.read(2**16 + 2 * held)) <= held:
                raise EOFError from None
        else:
            cells += *fields, offset + start, length
            place = start + length
    if offset + place != size:
        raise EOFError  # also if files were joined by cat, which would hide all but the first
    columns = [cells[i :: len(names)] for i in range(len(names))]
    kinds = zip(columns, ("0", None, ".", ".", "", None, None), strict=True)
    parsed = (np.array(x, np.int64) if blank is None else _texts(x, blank) for x, blank in kinds)
    return pd.DataFrame(dict(zip(names, parsed, strict=True)))


def _texts(cells: list[bytes], blank: str) -> list[str]:
    """Decode them, and tidy their white space, which few files need."""
    text = b" ".join(cells).decode()
    if len(words := text.split()) == len(cells) and " ".join(words) == text and all(cells):
        return words
    return [" ".join(cell.decode().split()) or blank for cell in cells]


def _sample_table(path: Path, header: _Header, sheet: Table | None) -> Table:
    if sheet is None:
        if header.ids is None:
            beside = path.with_suffix(".sample")
            such = f", such as {beside}" * beside.exists()
            how = either("as sample=", "with --sample")
            raise ValueError(f"{path} holds no sample IDs. Name its sample file{such}, {how}.")
        return table_of(path, {"IID": header.ids})
    if len(sheet) != header.n_samples:
        raise ValueError(
            f"{sheet.path} lists {len(sheet):,} samples, but {path} has {header.n_samples:,}. "
            "They do not belong together."
        )
    first, iids = sheet.column(0), sheet.column(sheet.require("IID"))
    for names in (iids, first + "_" + iids) if header.ids else ():
        if ((own := pd.Series(header.ids)).isin(names) & (own != names)).sum() > 1:
            raise ValueError(f"{sheet.path} lists the samples in another order than {path} does.")
    return sheet


def _open(path: Path, sheet: Table | None, ref_first: bool) -> Opened:
    check_regular(path)
    size = path.stat().st_size
    with open(path, "rb", buffering=2**16) as file:
        try:
            header = _header(path, file)
            samples = _sample_table(path, header, sheet)
            variants = _index(file, size, header, ref_first)
        except (EOFError, UnicodeError, IndexError, struct.error):
            raise ValueError(
                f"{path} is damaged or cut short: its variants do not fill it as its header says. "
                "Fetch it again."
            ) from None
    places = (variants.pop(name).to_numpy() for name in ("start", "length"))
    form = header.n_samples, header.layout, header.packing, bool(ref_first), size
    return lazy_matrix(BgenFile(path, *form, *places), samples, variants)


def open_bgen(
    paths: list[str], sample: str | Path | None, ref_first: bool, dialect: Dialect | None = None
) -> Opened:
    check_parameters(ref_first=ref_first)
    sheet = read_oxford(Path(sample), dialect or Dialect()) if sample else None
    return joined(_open(Path(path).absolute(), sheet, ref_first) for path in paths)
