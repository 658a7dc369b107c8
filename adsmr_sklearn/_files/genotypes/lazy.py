"""The lazy matrix that all genotype readers return, and its tables."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import standard_names
from ..._data.containers import decode_calls
from ..._data.variants import Variants
from ..tables.table import Table, caseless
from .calls import FileCalls, GenotypeFile, JoinedFiles

Paths = str | os.PathLike | Iterable[str | os.PathLike]
Opened = tuple["PlinkMatrix", Table]  # with its table of samples, which knows their lines
VARIANT_COLUMNS = ["chromosome", "position", "id", "counted_allele", "other_allele"]
OUTPUT_NAMES = {"id": "ID", "chromosome": "CHROM", "position": "POS"}
OUTPUT_NAMES |= {"counted_allele": "A1", "other_allele": "A2"}


class PlinkMatrix(FileCalls):
    """Genotypes that stay on disk. `read_plink` makes one, and describes it."""

    ndim = 2
    dtype = np.dtype(np.float64)
    _kinship_columns: NDArray | None = None
    _n_autosomes: int | None = None  # if a file or the user says
    samples: pd.DataFrame
    variants: pd.DataFrame

    def _variants(self) -> Variants:
        return Variants.of(self.variants.rename(columns=OUTPUT_NAMES))

    def _chromosomes(self) -> NDArray:
        return standard_names(self.variants["chromosome"], self._n_autosomes)

    def _for_kinship(self) -> FileCalls | None:
        columns = self._kinship_columns
        return None if columns is None else FileCalls(self._file, self._rows, columns)

    def _narrowed(self, chosen: NDArray, kinship: NDArray) -> "PlinkMatrix":
        """Keep the variants of one mask, and take ancestry and kinship from another's."""
        view = self[:, chosen]
        if not np.array_equal(chosen, kinship):
            view._kinship_columns = self._columns[kinship]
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
        view = PlinkMatrix(self._file, rows, columns)
        view.samples, view.variants = samples, variants
        view._kinship_columns, view._n_autosomes = self._kinship_columns, self._n_autosomes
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


def as_paths(given: Paths) -> list[str]:
    listed = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not listed:
        raise ValueError("The list of genotype files is empty. Check the pattern that made it.")
    return [os.path.expanduser(os.fspath(path)) for path in listed]


def lazy_matrix(
    file: GenotypeFile, samples: Table, variants: pd.DataFrame, n_autosomes: int | None = None
) -> Opened:
    X = PlinkMatrix(file, None, np.arange(len(variants)))
    X.samples, X.variants, X._n_autosomes = _samples(samples), variants, n_autosomes
    return X, samples


def joined(opened: Iterable[Opened]) -> Opened:
    """Put files side by side, and stop at the first whose samples differ."""
    parts = iter(opened)
    first, table = next(parts)
    files, variants, n_autosomes = [first._file], [first.variants], first._n_autosomes
    for part, _ in parts:
        if any(part._file.path.samefile(file.path) for file in files):
            raise ValueError(f"{part._file.path} is given twice. Name each file once.")
        ours, theirs = ([*(x.samples.fid + " " + x.samples.iid), "none"] for x in (first, part))
        if ours != theirs:
            i = next(i for i, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b)
            raise ValueError(
                f"{part._file.path} has other samples than {first._file.path}, or another order: "
                f"number {i + 1} is {theirs[i].removeprefix('0 ')!r}, and not "
                f"{ours[i].removeprefix('0 ')!r}. Write all files with the same samples."
            )
        if part._ploidy != first._ploidy or part._n_autosomes not in (None, n_autosomes):
            raise ValueError(
                f"{part._file.path} has another ploidy or set of chromosomes than "
                f"{first._file.path}. Run them apart, or join them into one file."
            )
        files.append(part._file)
        variants.append(part.variants)
    if len(files) == 1:
        return first, table
    every = pd.concat(variants, ignore_index=True)
    return lazy_matrix(JoinedFiles(files), table, every, n_autosomes)


def variant_table(chromosomes: Any, positions: Any, *others: Any) -> pd.DataFrame:
    """Take the values of each of `VARIANT_COLUMNS`."""
    columns = [pd.Series(cells, dtype=str) for cells in (chromosomes, *others)]
    columns.insert(1, np.asarray(positions, np.int64))
    return pd.DataFrame(dict(zip(VARIANT_COLUMNS, columns, strict=True)))


def sexes(samples: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """Return who is male, and who is female."""
    codes = samples.get("sex", pd.Series("0", samples.index)).str.upper()
    return codes.isin(["1", "M", "MALE"]).to_numpy(), codes.isin(["2", "F", "FEMALE"]).to_numpy()


def is_founder(samples: pd.DataFrame) -> NDArray:
    return (samples[samples.columns.intersection(["pat", "mat"])] == "0").all(axis=1).to_numpy()


def _samples(table: Table) -> pd.DataFrame:
    frame = table.head()
    standard = ("fid", "iid", "sid", "pat", "mat", "sex")
    frame.columns = [caseless(name) if caseless(name) in standard else name for name in table.names]
    if "fid" not in frame:
        frame.insert(0, "fid", "0")  # as PLINK 2 does
    return frame
