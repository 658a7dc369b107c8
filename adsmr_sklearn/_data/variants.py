"""`Variants`: what genotype columns are; and how to find them in another file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .chromosomes import standard_names

# How another variant's alleles agree with ours, from the best to the worst.
SAME, SWAPPED, ONE_ALLELE, MISMATCH, ABSENT = range(5)
_UNKNOWN = ("0", ".")  # PLINK's allele for a variant at which nobody has a second one
_MAX_CANDIDATES = 64  # for one ID or place; more would only make the join quadratic


@dataclass(frozen=True)
class Variants:
    """What is not known is "." or, for a position, 0."""

    ids: NDArray
    chromosomes: NDArray
    positions: NDArray
    alleles: NDArray  # (m, 2) the counted and the other one

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Variants":
        """Take those of the columns ID, CHROM, POS, A1 and A2 that `table` has."""
        text = table.reindex(columns=["ID", "CHROM", "A1", "A2"], fill_value=".").to_numpy(object)
        positions = table["POS"].fillna(0) if "POS" in table else np.zeros(len(table))
        return cls(text[:, 0], text[:, 1], np.asarray(positions, np.int64), text[:, 2:])

    def take(self, which: NDArray) -> "Variants":
        return Variants(*(values[which] for values in vars(self).values()))


class Matches(NamedTuple):
    columns: NDArray  # of each variant's best candidate, or -1
    agreement: NDArray
    n_fitting: NDArray  # its candidates whose alleles are the same, or swapped


def match_variants(
    ours: Variants, theirs: Variants, keys: Sequence[str], aligned: NDArray | None = None
) -> Matches:
    """Find each variant by the first of the `keys`, "id" and "position", that gives a candidate.

    A split multiallelic site shares both, so alleles choose. `aligned` gives the columns instead.
    """
    size = len(ours.ids)
    rows, columns = np.empty((2, 0), np.intp) if aligned is None else (np.arange(size), aligned)
    for key in keys:
        if (rest := np.flatnonzero(np.bincount(rows, minlength=size) == 0)).size:
            pairs = _join(*(_id_codes if key == "id" else _place_codes)(ours.take(rest), theirs))
            rows, columns = np.append(rows, rest[pairs[0]]), np.append(columns, pairs[1])
    agreement = _agreement(ours.alleles[rows], theirs.alleles[columns])
    order = np.lexsort((columns, agreement, rows))
    best = order[np.diff(rows[order], prepend=-1) > 0]
    n_fitting = np.bincount(rows[agreement <= SWAPPED], minlength=size)
    found = Matches(np.full(size, -1), np.full(size, ABSENT), n_fitting)
    found.columns[rows[best]], found.agreement[rows[best]] = columns[best], agreement[best]
    return found


def _id_codes(ours: Variants, theirs: Variants) -> list[NDArray]:
    ids = np.append(ours.ids, theirs.ids)
    return np.split(np.where(ids == ".", -1, pd.factorize(ids)[0]), [len(ours.ids)])


def _place_codes(ours: Variants, theirs: Variants) -> list[NDArray]:
    codes, names = pd.factorize(np.hstack([standard_names(v.chromosomes) for v in (ours, theirs)]))
    # Programs disagree on whether the pseudo-autosomal regions are X.
    merged = pd.factorize(np.where(np.isin(names, ["XY", "PAR1", "PAR2"]), "X", names))[0]
    positions = np.append(ours.positions, theirs.positions)
    return np.split(np.where(positions > 0, (merged[codes] << 40) + positions, -1), [len(ours.ids)])


def _join(ours: NDArray, theirs: NDArray) -> tuple[NDArray, NDArray]:
    """Return the places of all pairs of equal codes, but for -1."""
    order = np.argsort(theirs, kind="stable")
    first, last = (np.searchsorted(theirs[order], ours, side) for side in ("left", "right"))
    counts = np.minimum(last - first, _MAX_CANDIDATES) * (ours >= 0)
    rows = np.repeat(np.arange(len(ours)), counts)
    return rows, order[np.arange(len(rows)) + (first - counts.cumsum() + counts)[rows]]


def _agreement(ours: NDArray, theirs: NDArray) -> NDArray:
    """Compare pairs of alleles, (c, 2) each."""
    codes, names = pd.factorize(np.append(ours, theirs))
    upper, names = pd.factorize(np.array([name.upper() for name in names], object))
    a, b = np.where(np.isin(names, _UNKNOWN)[upper], -1, upper)[codes].reshape(2, -1, 2)

    def fits(b: NDArray) -> NDArray:
        return ((a == b) | (a < 0) | (b < 0)).all(axis=1) & (a == b).any(axis=1)

    kinds = [fits(b), fits(b[:, ::-1]), (a == b[:, :1]).any(axis=1)]
    return np.select(kinds, [SAME, SWAPPED, ONE_ALLELE], MISMATCH)
