"""`read_plink`."""

import csv
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._data.chromosomes import declared_autosomes
from ..tables.layout import Kind
from ..tables.reader import Dialect, Lines, read_table
from ..tables.table import Table, caseless
from .calls import BedFile, PgenFile
from .lazy import (
    VARIANT_COLUMNS,
    Opened,
    Paths,
    PlinkMatrix,
    as_paths,
    joined,
    lazy_matrix,
    variant_table,
)

FORMATS = {"bed": (".bed", ".bim", ".fam"), "pgen": (".pgen", ".pvar", ".psam")}
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_FAM = ["FID", "IID", "PAT", "MAT", "SEX"]
_TIDY = ["chromosome", "id", "cm", "position", "counted_allele", "other_allele"]
_VARIANTS = Kind(
    lambda names: names[0].upper() == "#CHROM",
    {6: _BIM, 5: [name for name in _BIM if name != "CM"]}.get,
    plain=True,
)
_SAMPLES = Kind(
    lambda names: caseless(names[0]) in ("fid", "iid") and "iid" in map(caseless, names[:2]),
    lambda n: (_FAM + [f"PHENO{i + 1}" for i in range(n - 5)])[:n] if n >= 2 else None,
    plain=True,
)


def read_plink(prefix: Paths) -> PlinkMatrix:
    """Open PLINK genotypes as a lazy matrix. A pgen file needs the extra ``[genetics]``.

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
    return open_plink(map(locate, as_paths(prefix)))[0]


def open_plink(sets: Iterable[list[Path]], dialect: Dialect | None = None) -> Opened:
    return joined(_open(paths, dialect) for paths in sets)


def locate(prefix: str | os.PathLike, only: str | None = None) -> list[Path]:
    """Return the genotype, variant and sample file of a prefix, or of one of the files."""
    text = os.path.expanduser(os.fspath(prefix))
    formats = [FORMATS[only]] if only else list(FORMATS.values())
    found = [(text, suffixes) for suffixes in formats if os.path.exists(text + suffixes[0])]
    stem, suffix = os.path.splitext(text)
    found = found or [(stem, suffixes) for suffixes in formats if suffix in suffixes]
    if not found:
        tried = " or ".join(text + suffixes[0] for suffixes in formats)
        raise FileNotFoundError(f"There is no file {tried}. {_other_format(text)}")
    if len(found) > 1:
        raise ValueError(f"Both {text}.bed and {text}.pgen exist. Name the one to read.")
    paths = [Path(found[0][0] + suffix) for suffix in found[0][1]]
    if not paths[1].exists() and os.path.exists(f"{paths[1]}.zst"):
        paths[1] = Path(f"{paths[1]}.zst")
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"There is no file {path}. PLINK needs all three.")
    return paths


def _other_format(text: str) -> str:
    stem = text.removesuffix(".ped").removesuffix(".map").removesuffix(".tped")
    for suffix, advice in (
        (".ped", f"Convert it with plink --file {stem} --make-bed --out {stem}"),
        (".tped", f"Convert it with plink --tfile {stem} --make-bed --out {stem}"),
        (".bed", "Give it with --bfile"),
        (".pgen", "Give it with --pfile"),
    ):
        if os.path.exists(stem + suffix):
            return f"There is {stem}{suffix}. {advice}."
    return "Check the prefix."


def _open(paths: list[Path], dialect: Dialect | None) -> Opened:
    genotypes, variant_file, sample_file = paths
    is_bed = genotypes.suffix == ".bed"
    fam = read_table(sample_file, _SAMPLES, dialect)
    variants, header = _tidy_bim(variant_file), list[str]()

    def noting_header(lines: Lines) -> Lines:
        for number, line in lines:
            if line.startswith("##chrSet"):
                header.append(line)
            yield number, line

    if variants is None:
        kind = replace(_VARIANTS, unwrap=noting_header)
        variants = _variants(read_table(variant_file, kind, dialect))
    size = genotypes.absolute(), len(fam), len(variants)
    n_alleles = 2 if is_bed else 2 + variants["counted_allele"].str.count(",").to_numpy()
    offsets = np.append(0, np.cumsum(n_alleles)).astype(np.uintp) if np.max(n_alleles) > 2 else None
    file = BedFile(*size) if is_bed else PgenFile(*size, offsets)
    file.check()
    return lazy_matrix(file, fam, variants, declared_autosomes("".join(header[:1])))


def _tidy_bim(path: Path) -> pd.DataFrame | None:
    """Read a bim file as PLINK writes it, several times as fast. Return None for all else."""
    if not path.is_file():
        return None
    with open(path, "rb") as file:
        while chunk := file.read(2**22) + file.readline(2**16):
            codes = np.frombuffer(chunk, np.uint8)
            gaps = np.flatnonzero(codes <= 32)
            regular = codes[gaps].tobytes() == b"\t\t\t\t\t\n" * (len(gaps) // 6)
            filled = chunk.endswith(b"\n") and np.diff(gaps, prepend=-1).min() > 1
            if not (regular and filled and chunk.isascii()) or b"#" in chunk:
                return None
        file.seek(0)
        types = dict.fromkeys(VARIANT_COLUMNS, str) | {"position": np.int64}
        verbatim = {"sep": "\t", "na_filter": False, "quoting": csv.QUOTE_NONE}
        try:
            frame = pd.read_csv(file, names=_TIDY, usecols=VARIANT_COLUMNS, dtype=types, **verbatim)
        except (ValueError, OverflowError):
            return None
    return frame[VARIANT_COLUMNS] if len(frame) and frame["position"].dtype == np.int64 else None


def _variants(table: Table) -> pd.DataFrame:
    names = table.text([table.require(name) for name in ("CHROM", "ID", "ALT", "REF")])
    positions = table.numbers([table.require("POS")], advice="A position must be one.")[:, 0]
    table.refuse(np.isnan(positions), None, "the position is missing. Write 0 if it is unknown.")
    chromosomes, *others = (cells for _, cells in names.items())
    return variant_table(chromosomes, positions, *others)
