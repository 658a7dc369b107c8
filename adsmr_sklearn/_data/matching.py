"""Find variants in another file, whatever its IDs, order of alleles and strand."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .chromosomes import standard_names
from .variants import Variants

# How another variant's alleles agree with ours. All before UNDECIDED can be used.
KINDS = (
    "as they are",
    "with swapped alleles",
    "on the other strand",
    "on the other strand and swapped",
    "A/T or C/G of unknown strand",
    "with one other allele",
    "with other alleles",
    "absent",
)
SAME, SWAPPED, FLIPPED, FLIPPED_SWAPPED, UNDECIDED, ONE_ALLELE, MISMATCH, ABSENT = range(8)
BY_POSITION = ("position", "id if unplaced")
MIN_MATCHED = 0.75  # of a score's variance

_UNKNOWN = ("0", ".")  # PLINK's allele for a variant at which nobody has a second one
_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
_MAX_CANDIDATES = 64  # for one ID or place; more would only make the join quadratic
_MARGIN = 0.1  # by which both frequencies must differ from a half, to tell a strand


class Matches(NamedTuple):
    columns: NDArray  # of each variant's best candidate, or -1
    kinds: NDArray
    n_fitting: NDArray  # its candidates whose alleles are the same, or swapped
    tied: NDArray  # at most a swap of alleles told its best candidate from the next
    ambiguous: NDArray  # A/T or C/G, which look the same on the other strand

    @property
    def usable(self) -> NDArray:
        return self.kinds < UNDECIDED

    @property
    def flipped(self) -> NDArray:
        return (self.kinds == FLIPPED) | (self.kinds == FLIPPED_SWAPPED)

    @property
    def swapped(self) -> NDArray:
        """Mark those of which the other file counts the other allele."""
        return (self.kinds == SWAPPED) | (self.kinds == FLIPPED_SWAPPED)

    def counts(self) -> dict[str, int]:
        return dict(zip(KINDS, np.bincount(self.kinds, minlength=8).tolist(), strict=True))

    def describe(self) -> str:
        return "; ".join(f"{count:,} {kind}" for kind, count in self.counts().items() if count)


def match_variants(
    ours: Variants, theirs: Variants, keys: Sequence[str], aligned: NDArray | None = None
) -> Matches:
    """Find each variant by the first of the `keys` that gives a candidate, or take those `aligned`.

    A key is "id", "position", or "id if unplaced". Among several candidates, as at a split site,
    the alleles choose, then the ID, and then the order of the files.
    """
    size = len(ours.ids)
    rows, columns = np.empty((2, 0), np.intp) if aligned is None else (np.arange(size), aligned)
    shifts = np.zeros(len(rows), np.intp)
    for key in keys:
        if (rest := np.flatnonzero(np.bincount(rows, minlength=size) == 0)).size:
            pairs = _join(
                *(_place_codes if key == "position" else _id_codes)(ours.take(rest), theirs)
            )
            pairs[0] = rest[pairs[0]]
            if key == "id if unplaced":
                pairs = pairs[:, ~(ours.placed()[pairs[0]] & theirs.placed()[pairs[1]])]
            rows, columns, shifts = np.hstack([[rows, columns, shifts], pairs])
    kinds, ambiguous = _agreement(ours.alleles[rows], theirs.alleles[columns])
    grades = np.where(kinds < UNDECIDED, kinds // 2, kinds)  # a swap is as good as none
    other_id = (ours.ids[rows] != theirs.ids[columns]) | (theirs.ids[columns] == ".")
    shifts *= ours.alleles[rows, 0] != "."  # without alleles, the order means nothing
    costs = ((grades * 2 + other_id) * _MAX_CANDIDATES + shifts) * 2 + (kinds % 2)
    order = np.lexsort((costs, rows))
    first = np.diff(rows[order], prepend=-1) > 0
    tied = np.append(~first[1:] & (np.diff(costs[order] // 2) == 0), False)[: len(rows)]
    n_fitting = np.bincount(rows[kinds <= SWAPPED], minlength=size)
    best, flags = order[first], np.zeros((2, size), bool)
    found = Matches(np.full(size, -1), np.full(size, ABSENT), n_fitting, flags[0], flags[1])
    found.columns[rows[best]], found.kinds[rows[best]] = columns[best], kinds[best]
    found.tied[rows[best]], found.ambiguous[rows[best]] = tied[first], ambiguous[best]
    return found


def settle_strands(
    found: Matches, frequencies: NDArray, count: Callable[[NDArray], tuple[NDArray, NDArray]]
) -> Matches:
    """If any variant is on the other strand, judge the A/T and C/G ones by their frequency.

    `frequencies` are ours, or NaN. `count` gives some columns' frequencies and numbers of calls.
    """
    doubtful = np.flatnonzero(found.ambiguous & found.usable)
    if not (found.flipped.any() and doubtful.size):
        return found
    theirs, n_calls = count(found.columns[doubtful])
    swapped, kinds = found.swapped[doubtful], found.kinds.copy()
    ours, theirs = frequencies[doubtful] - 0.5, np.where(swapped, 0.5 - theirs, theirs - 0.5)
    error = np.sqrt(0.25 / np.maximum(2 * n_calls, 1e-9))
    clear = (np.abs(ours) > _MARGIN) & (np.abs(theirs) > np.maximum(_MARGIN, 3 * error))
    clear &= np.abs(np.abs(ours) - np.abs(theirs)) < 2 * _MARGIN + 3 * error
    flipped = np.where(swapped, FLIPPED, FLIPPED_SWAPPED)
    kinds[doubtful] = np.select([~clear, ours * theirs < 0], [UNDECIDED, flipped], kinds[doubtful])
    return found._replace(kinds=kinds)


def variances_of(weights: NDArray, frequencies: NDArray) -> NDArray:
    """Return each variant's part of the variance of scores with `weights` (k, m), if unlinked."""
    spread = frequencies * (1 - frequencies)
    typical = np.nanmean(spread) if (spread > 0).any() else 0.25
    parts = (weights**2).sum(axis=0) * np.where(spread >= 0, spread, typical).clip(1e-9)
    return parts / (parts.sum() or 1)


def _id_codes(ours: Variants, theirs: Variants) -> list[NDArray]:
    ids = np.append(ours.ids, theirs.ids)
    return np.split(np.where(ids == ".", -1, pd.factorize(ids)[0]), [len(ours.ids)])


def _place_codes(ours: Variants, theirs: Variants) -> list[NDArray]:
    codes, names = pd.factorize(np.append(ours.chromosomes, theirs.chromosomes))
    names = standard_names(names)
    # Programs disagree on whether the pseudo-autosomal regions are X.
    merged = pd.factorize(np.where(np.isin(names, ["XY", "PAR1", "PAR2"]), "X", names))[0]
    positions = np.append(ours.positions, theirs.positions)
    placed = (positions > 0) & ~np.isin(names, _UNKNOWN)[codes]
    return np.split(np.where(placed, (merged[codes] << 40) + positions, -1), [len(ours.ids)])


def _join(ours: NDArray, theirs: NDArray) -> NDArray:
    """Return both places of all pairs of equal codes but -1, and how far their occurrences differ.

    A code's first, second, ... occurrence counts only where both sides have a code equally often.
    """
    order, own = np.argsort(theirs, kind="stable"), np.argsort(ours, kind="stable")
    first, last = (np.searchsorted(theirs[order], ours[own], side) for side in ("left", "right"))
    start, stop = (np.searchsorted(ours[own], ours[own], side) for side in ("left", "right"))
    counts = np.minimum(last - first, _MAX_CANDIDATES) * (ours[own] >= 0)
    ranks = np.repeat(np.arange(len(ours)), counts)
    occurrences = np.arange(len(ranks)) - (counts.cumsum() - counts)[ranks]
    shifts = np.abs(occurrences - (ranks - start[ranks])) * (stop - start == counts)[ranks]
    return np.array([own[ranks], order[first[ranks] + occurrences], shifts])


def _agreement(ours: NDArray, theirs: NDArray) -> tuple[NDArray, NDArray]:
    """Compare pairs of alleles, (c, 2) each. Return the kinds, and which are ambiguous."""
    codes, given = pd.factorize(np.append(ours, theirs))
    tidy = [",".join(sorted(name.upper().split(","))) for name in given]
    numbers = {name: i for i, name in enumerate(dict.fromkeys([*_COMPLEMENT, *tidy]))}
    numbers |= dict.fromkeys(_UNKNOWN, -1)
    a, b = np.array([numbers[name] for name in tidy], int)[codes].reshape(2, -1, 2)
    # The four bases come first, so 3 - x is the complement. Longer alleles have none here.
    other_strand = np.where((b >= 0) & (b < 4), 3 - b, np.where(b < 0, -1, len(numbers) + 4))

    def fits(b: NDArray) -> NDArray:
        equal, open_ = (a == b) & (a >= 0), (a < 0) | (b < 0)
        return (equal[:, 0] | equal[:, 1]) & (equal | open_)[:, 0] & (equal | open_)[:, 1]

    straight = [fits(b), fits(b[:, ::-1]), fits(other_strand), fits(other_strand[:, ::-1])]
    kinds = np.select([*straight, (a == b[:, :1]).any(axis=1)], [0, 1, 2, 3, ONE_ALLELE], MISMATCH)
    # A site with several ALT alleles counts their sum, which still gives the count of REF.
    for i in np.flatnonzero((kinds > SWAPPED) & (a[:, 0] == b[:, 1])):
        alts = [set(pair.upper().split(",")) for pair in (ours[i, 1], theirs[i, 0])]
        kinds[i] = SWAPPED if alts[0] <= alts[1] else kinds[i]
    return kinds, np.any([(x.sum(axis=1) == 3) & (x.min(axis=1) >= 0) for x in (a, b)], axis=0)
