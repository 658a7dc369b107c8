"""`read_hapmap`."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._data.variants import complement
from ..._utils.warnings import warn
from ..decisions import FILE, decide
from ..tables.layout import Kind
from ..tables.reader import Dialect, read_table
from ..tables.table import Table, caseless, table_of
from .calls import GenotypeFile, unpack_calls
from .lazy import Opened, Paths, PlinkMatrix, as_paths, joined, lazy_matrix, variant_table
from .vcf_parser import pack_calls

_N_LEADING = 11
_KIND = Kind(lambda names: caseless(names[0]).startswith("rs") and len(names) > _N_LEADING)
_ALLELES = "ACGT+-"
_GAP, _MISSING, _INDEL, _UNKNOWN = range(5, 9)
# One letter stands for a whole call. TASSEL writes 0 for any heterozygote with + or -, X for a
# missing allele, and Z for a rare one that it has lost.
_LETTERS = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "X": "NN", "Z": "NN"}
_LETTERS |= {letter: 2 * letter for letter in _ALLELES + "N0"}
_CODES = np.full((256, 2), _UNKNOWN, np.uint8)
for _letter, _pair in _LETTERS.items():
    _CODES[[ord(_letter), ord(_letter.lower())]] = [(_ALLELES + "N0").index(x) for x in _pair]


def read_hapmap(path: Paths) -> PlinkMatrix:
    """Open HapMap genotypes, as TASSEL and GAPIT use them, as a lazy matrix.

    The file is parsed once, and kept in memory at two bits for a call.

    Parameters
    ----------
    path : str or path, or several
        Plain or packed text, with eleven leading columns and then one for each sample. A call is
        such as ``AG`` or ``A/G``, or one IUPAC letter; ``N``, ``NN`` and ``NA`` are missing.

    Returns
    -------
    matrix of shape (n_samples, n_variants)
        As from `read_plink`. It counts all alleles but the first of the column ``alleles``. Where
        that column names none, or not those of the calls, the commonest allele comes first. Alleles
        of the minus strand are named as on the plus strand.
    """
    return open_hapmap(as_paths(path), Dialect())[0]


@dataclass(frozen=True, eq=False)
class HapMapFile(GenotypeFile):
    path: Path
    n_samples: int
    n_variants: int
    dialect: Dialect
    size: int
    packed: list[NDArray] = field(default_factory=list)  # empty in a pickle, until it is read
    itemsize, options = 1, None

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, packed=[]))

    def read(self, rows: NDArray | None, columns: NDArray) -> NDArray:
        if not self.packed:
            self.check_size(self.size)
            self.packed[:] = [_parsed_again(self.path, self.dialect, self.path.stat().st_mtime_ns)]
        return unpack_calls(self.packed[0], columns, self.n_samples, rows)


@lru_cache(32)  # each task on a worker gets a pickle of its own
def _parsed_again(path: Path, dialect: Dialect, modified: int) -> NDArray:
    return _parse(read_table(path, _KIND, dialect))[0]


def open_hapmap(paths: list[str], dialect: Dialect) -> Opened:
    return joined(_open(Path(path), dialect) for path in paths)


def _open(given: Path, dialect: Dialect) -> Opened:
    table, path = read_table(given, _KIND, dialect), given.absolute()
    if not _KIND.is_header(table.names) or not caseless(table.names[1]).endswith("alleles"):
        raise ValueError(
            f"{path} is no HapMap file, whose header has rs#, alleles, nine more columns and then "
            f"the samples. {table.describe_columns()}"
        )
    packed, other, counted, stale, n_unclear = _parse(table)
    if stale:
        warn(
            f"{len(stale):,} variant(s) of {path} have calls of alleles that they do not list, "
            f"first on line {table.lines[stale[0]]}. Their alleles were taken from the calls."
        )
    if n_unclear:
        warn(
            f"{path} has {n_unclear:,} call(s) of 0 at variants that are no plain insertion or "
            "deletion. They count as missing. Write the file with two letters for a call."
        )
    for row in (minus := np.flatnonzero(table.column(4) == "-")):
        other[row], counted[row] = complement(other[row]), complement(counted[row])
    if minus.size:
        decide(path, f"{len(minus):,} variant(s) were turned from the minus strand to plus", FILE)
    if count := sum(len(_listed(cell.upper())) < 2 for cell in table.column(1)):
        decide(path, f"{count:,} variant(s) list under two alleles, so their calls name the rest")
    positions = np.nan_to_num(table.numbers([3], advice="A position must be one.")[:, 0])
    variants = variant_table(table.column(2), positions, table.column(0), counted, other)
    samples = table.names[_N_LEADING:]
    file = HapMapFile(path, len(samples), len(table), dialect, path.stat().st_size, [packed])
    return lazy_matrix(file, table_of(path, {"IID": samples}), variants)


def _parse(table: Table) -> tuple[NDArray, list[str], list[str], list[int], int]:
    """Return the lines of a bed file, and each variant's first and its further alleles.

    Also return the rows that list other alleles than they have, and the count of unclear calls.
    """
    listed, samples = table.column(1).str.upper().tolist(), range(_N_LEADING, len(table.names))
    parts, others, counted, stale, n_unclear = [], [], [], [], 0
    for rows, text in table.pick(samples, np.arange(len(table))):
        calls = _alleles(text).reshape(len(rows), len(samples), 2)
        if (wrong := np.argwhere(calls == _UNKNOWN)).size:
            row, column = rows[wrong[0, 0]], samples[wrong[0, 1]]
            raise ValueError(
                f"{table.where(row, column)}: {table.column(column)[row]!r} is no diploid call "
                f"of the alleles {listed[row]}. Correct it or write NN; give polyploids as VCF."
            )
        copies = np.empty(calls.shape[:2], np.uint8)
        for i, (row, own) in enumerate(zip(rows, calls, strict=True)):
            alleles = _in_order(given := _listed(listed[row]), own)
            stale += [row] * (len(given) > 1 and alleles != given)
            if "-" not in alleles:  # then it stands for a missing call
                own[own == _GAP] = _MISSING
            copies[i] = (own != _ALLELES.find("".join(alleles[:1]))).sum(axis=1)
            copies[i, (own >= _MISSING).any(axis=1)] = 3
            if len(alleles) == 2 and {"+", "-"} & set(alleles):
                copies[i, own[:, 0] == _INDEL] = 1
            else:
                n_unclear += int(np.count_nonzero(own[:, 0] == _INDEL))
            others.append("".join(alleles[:1]) or ".")
            counted.append(",".join(alleles[1:]) or ".")
        parts.append(pack_calls(copies))
    return np.vstack(parts), others, counted, stale, n_unclear


def _alleles(text: bytes) -> NDArray:
    """Return the two codes of each line's call."""
    letters = np.frombuffer(b"\n" + text, np.uint8)
    breaks = np.flatnonzero(letters == ord("\n"))
    sizes, first, last = np.diff(breaks) - 1, breaks[:-1] + 1, breaks[1:] - 1
    calls = np.column_stack([_CODES[letters[first], 0], _CODES[letters[last], 1]])
    plain = (_CODES[letters[first]] == calls[:, :1]) & (_CODES[letters[last]] == calls[:, 1:])
    paired = (sizes == 2) | ((sizes == 3) & (letters[last - 1] == ord("/")))
    paired &= plain.all(axis=1) & (calls != _INDEL).all(axis=1)
    calls[~((sizes == 1) | paired)] = _UNKNOWN
    zeros = (sizes == 2) & (letters[first] == ord("0")) & (letters[last] == ord("0"))
    calls[(sizes == 0) | zeros] = _MISSING
    return calls


def _listed(cell: str) -> list[str]:
    return [x for x in dict.fromkeys(cell.split("/")) if len(x) == 1 and x in _ALLELES]


def _in_order(listed: list[str], calls: NDArray) -> list[str]:
    """Take the listed alleles, if they are two or more and cover the calls.

    Else add those seen, the commonest first, and leave out a stale list's that nobody has.
    """
    counts = np.bincount(calls.ravel(), minlength=_UNKNOWN)
    seen = [_ALLELES[j] for j in np.argsort(-counts[:_GAP], kind="stable") if counts[j]]
    if len(listed) > 1:
        if set(seen) <= set(listed):
            return listed
        listed = [x for x in listed if counts[_ALLELES.index(x)]]
    alleles = [*dict.fromkeys([*listed, *seen, *"-" * ("+" in seen)])]
    if counts[_INDEL] and len(alleles) < 2:
        alleles = [*dict.fromkeys([*(alleles or "+"), "-", "+"])][:2]
    return alleles
