"""`read_plink`, and the lazy matrix that all genotype readers return."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.containers import decode_calls
from .._optional import require
from .genotypes import BedFile, FileCalls, GenotypeFile, JoinedFiles, PgenFile
from .layout import Kind
from .reader import Dialect, read_table
from .table import Table, fold

FORMATS = {"bed": (".bed", ".bim", ".fam"), "pgen": (".pgen", ".pvar", ".psam")}
Paths = str | os.PathLike | Iterable[str | os.PathLike]
Opened = tuple["PlinkMatrix", Table]  # with its table of samples, which knows their lines
VARIANT_COLUMNS = ["chromosome", "position", "id", "counted_allele", "other_allele"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_VARIANTS = Kind(
    lambda names: names[0].upper() == "#CHROM",
    {6: _BIM, 5: [name for name in _BIM if name != "CM"]}.get,
    plain=True,
)
_SAMPLES = Kind(
    lambda names: fold(names[0]) in ("fid", "iid") and "iid" in map(fold, names[:2]),
    lambda n: (
        ["FID", "IID", "PAT", "MAT", "SEX", *(f"PHENO{i + 1}" for i in range(n - 5))][:n]
        if n >= 2
        else None
    ),
    plain=True,
)


class PlinkMatrix(FileCalls):
    """Genotypes that stay on disk. `read_plink` makes one, and describes it."""

    ndim = 2
    dtype = np.dtype(np.float64)
    _background_columns: NDArray | None = None

    def __init__(
        self,
        file: GenotypeFile,
        rows: NDArray | None,
        columns: NDArray,
        samples: pd.DataFrame,
        variants: pd.DataFrame,
    ) -> None:
        super().__init__(file, rows, columns)
        self.samples, self.variants = samples, variants

    def _names(self) -> NDArray:
        return self.variants["id"].to_numpy(dtype=object)

    def _alleles(self) -> NDArray:
        return self.variants[["counted_allele", "other_allele"]].to_numpy(dtype=object)

    def _background(self) -> FileCalls | None:
        columns = self._background_columns
        return None if columns is None else FileCalls(self._file, self._rows, columns)

    def _narrowed(self, chosen: NDArray, background: NDArray) -> "PlinkMatrix":
        """Keep the variants of one mask, and take ancestry and kinship from another's."""
        view = self[:, chosen]
        if not np.array_equal(chosen, background):
            view._background_columns = self._columns[background]
        return view

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        first, *others = self._identity()[0]
        name = first.name + f" and {len(others)} more" * bool(others)
        return f"<{len(self):,} samples x {self.shape[1]:,} variants of {name}>"

    def __getitem__(self, key: Any) -> "PlinkMatrix":
        keys = key if isinstance(key, tuple) else (key,)
        if not 1 <= len(keys) <= 2:
            raise IndexError("Genotypes have two axes: samples and variants.")
        rows, columns, samples, variants = self._rows, self._columns, self.samples, self.variants
        if (chosen := _positions(keys[0], self.shape[0])) is not None:
            rows = chosen if rows is None else rows[chosen]
            samples = samples.iloc[chosen].reset_index(drop=True)
        if len(keys) == 2 and (chosen := _positions(keys[1], self.shape[1])) is not None:
            columns, variants = columns[chosen], variants.iloc[chosen].reset_index(drop=True)
        view = PlinkMatrix(self._file, rows, columns, samples, variants)
        view._background_columns = self._background_columns
        return view

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        if copy is False:
            raise ValueError("Genotypes on disk cannot become an array without a copy.")
        dtype = np.dtype(dtype or self.dtype)
        values = decode_calls(self._load(), dtype if dtype.kind == "f" else np.float32)
        if dtype.kind in "biu" and not (values % 1 == 0).all():
            raise ValueError(f"Missing calls and dosages do not fit in {dtype}. Use float32.")
        return values.astype(dtype, copy=False)


def _positions(key: Any, size: int) -> NDArray | None:
    """Return what `key` picks along an axis; None for all of it."""
    if key is Ellipsis:
        return None
    every = np.arange(size)
    chosen = np.atleast_1d(every[key])
    if chosen.ndim != 1:
        raise IndexError("Index genotypes with a slice, a 1-D mask or 1-D positions.")
    return None if np.array_equal(chosen, every) else chosen


def read_plink(prefix: Paths) -> PlinkMatrix:
    """Open PLINK genotypes as a lazy matrix. Needs the extra ``[genetics]``.

    Parameters
    ----------
    prefix : str or path, or several
        The common start of a bed, bim and fam file, or of a pgen, pvar and psam file.
        If both sets exist, name the ``.bed`` or the ``.pgen`` file itself. Several sets
        of the same samples, such as one for each chromosome, make one matrix.

    Returns
    -------
    matrix of shape (n_samples, n_variants)
        Counts of allele A1 (bed), or dosages of all ALT alleles together (pgen), with a
        column for every variant in the file. The selectors read it by blocks.

        - ``shape`` is its size.
        - ``samples`` is a DataFrame of text: ``fid``, ``iid`` and the file's other columns.
        - ``variants`` is a DataFrame: ``chromosome``, ``position``, ``id``,
          ``counted_allele`` and ``other_allele``.
        - ``X[rows]`` and ``X[rows, columns]`` are lazy 2-D views.
        - ``numpy.asarray(X)`` loads it, with NaN for missing calls.
        - A pickle holds the tables and the file's absolute path, but no genotypes.
    """
    return joined(open_with_samples(locate(each)) for each in as_paths(prefix))[0]


def as_paths(given: Paths) -> list[str]:
    listed = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not listed:
        raise ValueError("The list of genotype files is empty. Check the pattern that made it.")
    return [os.path.expanduser(os.fspath(path)) for path in listed]


def whole(file: GenotypeFile, samples: Table, variants: pd.DataFrame) -> Opened:
    return PlinkMatrix(file, None, np.arange(len(variants)), _samples(samples), variants), samples


def joined(opened: Iterable[Opened]) -> Opened:
    """Put files side by side, and stop at the first whose samples differ."""
    parts = iter(opened)
    first, table = next(parts)
    files, variants = [first._file], [first.variants]
    for part, _ in parts:
        if any(part._file.path.samefile(file.path) for file in files):
            raise ValueError(f"{part._file.path} is given twice. Name each file once.")
        ours, theirs = (
            [*(m.samples["fid"] + " " + m.samples["iid"]), "none"] for m in (first, part)
        )
        if ours != theirs:
            i = next(
                i for i, pair in enumerate(zip(ours, theirs, strict=False)) if len(set(pair)) > 1
            )
            raise ValueError(
                f"{part._file.path} has other samples than {first._file.path}, or another order: "
                f"number {i + 1} is {theirs[i].removeprefix('0 ')!r}, and not "
                f"{ours[i].removeprefix('0 ')!r}. Write all files with the same samples."
            )
        files.append(part._file)
        variants.append(part.variants)
    if len(files) == 1:
        return first, table
    return whole(JoinedFiles(files), table, pd.concat(variants, ignore_index=True))


def locate(prefix: str | os.PathLike, only: str | None = None) -> list[Path]:
    """Return the genotype, variant and sample file of a prefix, or of one of the files."""
    text = os.path.expanduser(os.fspath(prefix))
    formats = [FORMATS[only]] if only else list(FORMATS.values())
    found = [(text, suffixes) for suffixes in formats if os.path.exists(text + suffixes[0])]
    stem, suffix = os.path.splitext(text)
    found = found or [(stem, suffixes) for suffixes in formats if suffix in suffixes]
    if not found:
        tried = " or ".join(text + suffixes[0] for suffixes in formats)
        raise FileNotFoundError(f"There is no file {tried}. Check the prefix.")
    if len(found) > 1:
        raise ValueError(f"Both {text}.bed and {text}.pgen exist. Name the one to read.")
    paths = [Path(found[0][0] + suffix) for suffix in found[0][1]]
    if not paths[1].exists() and os.path.exists(f"{paths[1]}.zst"):
        paths[1] = Path(f"{paths[1]}.zst")
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"There is no file {path}. PLINK needs all three.")
    return paths


def open_with_samples(paths: list[Path], dialect: Dialect | None = None) -> Opened:
    genotypes, variant_file, sample_file = paths
    is_bed = genotypes.suffix == ".bed"
    require("bed_reader" if is_bed else "pgenlib")
    fam = read_table(sample_file, _SAMPLES, dialect)
    variants = _tidy_bim(variant_file)
    if variants is None:
        variants = _variants(read_table(variant_file, _VARIANTS, dialect))
    size = genotypes.absolute(), len(fam), len(variants)
    file = BedFile(*size) if is_bed else PgenFile(*size, _allele_offsets(variants))
    file.check()
    return whole(file, fam, variants)


def sexes(samples: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Return who is male, and who is female."""
    codes = samples.get("sex", pd.Series("0", samples.index)).str.upper()
    return codes.isin(["1", "M", "MALE"]).to_numpy(), codes.isin(["2", "F", "FEMALE"]).to_numpy()


def is_founder(samples: pd.DataFrame) -> NDArray:
    return (samples[samples.columns.intersection(["pat", "mat"])] == "0").all(axis=1).to_numpy()


def _samples(table: Table) -> pd.DataFrame:
    frame = table.text(range(len(table.names)))
    standard = ("fid", "iid", "sid", "pat", "mat", "sex")
    frame.columns = [fold(name) if fold(name) in standard else name for name in table.names]
    if "fid" not in frame:
        frame.insert(0, "fid", "0")  # as PLINK 2 does
    return frame


def _tidy_bim(path: Path) -> pd.DataFrame | None:
    """Read a bim file as PLINK writes it, several times as fast. Return None for all else."""
    if not path.is_file():
        return None
    parts = []
    with open(path, "rb") as file:
        while chunk := file.read(2**22) + file.readline(2**16):
            codes = np.frombuffer(chunk, np.uint8)
            gaps = codes[codes <= 32].tobytes()
            if not chunk.isascii() or b"#" in chunk or gaps != b"\t\t\t\t\t\n" * (len(gaps) // 6):
                return None
            cells = chunk.decode().split()
            if len(cells) != len(gaps) or not chunk.endswith(b"\n"):
                return None
            try:
                parts.append(variant_table(*(cells[i::6] for i in (0, 3, 1, 4, 5))))
            except (ValueError, OverflowError):
                return None
    return pd.concat(parts, ignore_index=True) if parts else None


def variant_table(chromosomes: list[str], positions: list[str], *others: list[str]) -> pd.DataFrame:
    """Take the cells of each of `VARIANT_COLUMNS`."""
    columns = [pd.Series(cells, dtype=str) for cells in (chromosomes, *others)]
    columns.insert(1, np.fromiter(map(int, positions), np.int64, len(positions)))
    return pd.DataFrame(dict(zip(VARIANT_COLUMNS, columns, strict=True)))


def _variants(table: Table) -> pd.DataFrame:
    frame = table.text([table.require(name) for name in ("CHROM", "ID", "ALT", "REF")])
    frame.columns = ["chromosome", "id", "counted_allele", "other_allele"]
    positions = table.numbers([table.require("POS")], advice="A position must be one.")[:, 0]
    if np.isnan(positions).any():
        where = table.where(int(np.isnan(positions).argmax()))
        raise ValueError(f"{where}: the position is missing. Write 0 if it is unknown.")
    frame.insert(1, "position", positions.astype(np.int64))
    return frame


def _allele_offsets(variants: pd.DataFrame) -> NDArray | None:
    extra = variants["counted_allele"].str.count(",").to_numpy()
    return np.append(0, np.cumsum(2 + extra)).astype(np.uintp) if extra.any() else None
