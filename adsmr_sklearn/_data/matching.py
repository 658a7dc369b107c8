"""Find variants in another file, whatever its IDs, order of alleles and strand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .alleles import ABSENT, KINDS, LACKING, UNDECIDED, Pairs, one_alt_each
from .chromosomes import standard_names
from .variants import Variants

BY_POSITION = ("position", "id if unplaced")
MIN_MATCHED = 0.75  # of a score's variance
_MAX_CANDIDATES = 64  # for one ID or place; more would only make the join quadratic
_AGREED = 0.975  # the share of the evidence that settles a file's strand: 98%, when rounded


class Matches(NamedTuple):
    """`strand` is the file's: "same", "other", "mixed", or "unknown", which counts as the same."""

    columns: NDArray  # of each variant's best candidate, or -1
    alts: NDArray  # which of several ALT alleles there is ours, or -1 if the column serves as it is
    kinds: NDArray
    tied: NDArray  # at most a swap of alleles told its best candidate from another column
    ambiguous: NDArray  # A/T or C/G, which look the same on the other strand
    doubtful: NDArray  # those of them whose strand the other variants do not tell
    split: NDArray  # ours is REF at a site that was split, so the other ALT alleles count as REF
    strand: str

    @classmethod
    def of_kind(cls, columns: NDArray, kind: int, strand: str) -> "Matches":
        size = len(columns)
        tied, ambiguous, doubtful, split = np.zeros((4, size), bool)
        alts, kinds = np.full(size, -1), np.full(size, kind)
        return cls(columns, alts, kinds, tied, ambiguous, doubtful, split, strand)

    @property
    def usable(self) -> NDArray:
        return self.kinds < UNDECIDED

    @property
    def known(self) -> NDArray:
        return self.usable | (self.kinds == LACKING)

    @property
    def flipped(self) -> NDArray:
        return self.usable & (self.kinds >= 2)

    @property
    def swapped(self) -> NDArray:
        """Mark those of which the other file counts the other allele."""
        return self.usable & (self.kinds % 2 == 1)

    def take(self, which: NDArray) -> "Matches":
        return self._replace(**{name: getattr(self, name)[which] for name in self._fields[:-1]})

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.kinds, minlength=len(KINDS)).tolist()
        return dict(zip(KINDS, counts, strict=True))

    def describe(self) -> str:
        return "; ".join(f"{count:,} {kind}" for kind, count in self.counts().items() if count)


class Candidates(NamedTuple):
    """An entry for each pair of one of our variants and an ALT allele that it could be."""

    rows: NDArray  # ours
    columns: NDArray  # theirs
    alts: NDArray  # the number of the ALT, or -1 if the site has one
    alleles: NDArray  # (c, 2) that ALT, and REF
    other_id: NDArray
    shifts: NDArray  # how far the two are from the same place among their key's repeats


def match_variants(
    ours: Variants, theirs: Variants, keys: Sequence[str], strand: str | None = None
) -> Matches:
    """Find each variant by the first of the `keys` that gives a candidate.

    A key is "id", "position", or "id if unplaced". Among several candidates, as at a split site,
    the alleles choose, then the ID, and then the order of the files. A `strand` is the user's word.
    """
    size, found = len(ours.ids), _candidates(ours, theirs, keys)
    pairs = Pairs(ours.alleles[found.rows], found.alleles)
    votes = np.zeros(size, int)  # 1 for the same strand, and -1 for the other
    for vote, evidence in zip((-1, 1), pairs.evidence(), strict=True):
        votes[found.rows[evidence]] = vote
    matches = Matches.of_kind(np.full(size, -1), ABSENT, strand or _verdict(votes))
    _take_the_best(matches, found, pairs)
    if strand is None:
        matches.doubtful[:] = matches.ambiguous & matches.usable & _unsettled(matches, votes)
    # Beside a third allele, the frequencies of two do not mirror each other.
    matches.kinds[matches.doubtful & (matches.split | (matches.alts >= 0))] = UNDECIDED
    matches.alts[matches.swapped | ~matches.usable] = -1  # all ALT alleles together give REF
    matches.split[~matches.swapped] = False
    return matches


def _take_the_best(matches: Matches, found: Candidates, pairs: Pairs) -> None:
    """Fill in each variant's best candidate, and what its rivals say of it."""
    kinds, grades = pairs.kinds(matches.strand == "other")
    # The last counts most; less is better.
    merits = np.array([found.shifts, found.other_id, grades])
    order = np.lexsort((kinds % 2, *merits, found.rows))
    rows = found.rows[order]
    winners = order[rows.searchsorted(rows)]
    is_rival = found.columns[order] != found.columns[winners]
    matches.tied[rows[is_rival & (merits[:, order] == merits[:, winners]).all(axis=0)]] = True
    matches.split[rows[is_rival & pairs.share_ref(order, winners)]] = True
    matches.columns[rows], matches.alts[rows] = found.columns[winners], found.alts[winners]
    matches.kinds[rows] = kinds[winners]
    matches.ambiguous[rows] = pairs.ambiguous(matches.strand == "mixed")[winners]


def _verdict(votes: NDArray) -> str:
    if not votes.any():
        return "unknown"
    same = np.mean(votes[votes != 0] > 0)
    return "same" if same >= _AGREED else "other" if 1 - same >= _AGREED - 1e-12 else "mixed"


def _unsettled(found: Matches, votes: NDArray) -> NDArray:
    """Mark all in a mixed file; else those between two dissenters, as in an inverted stretch."""
    voters = np.flatnonzero(votes)[np.argsort(found.columns[votes != 0])]
    dissent = np.pad(votes[voters] == (1 if found.strand == "other" else -1), 1)
    places = np.searchsorted(found.columns[voters], found.columns)
    return (dissent[places] & dissent[places + 1]) | (found.strand == "mixed")


def _candidates(ours: Variants, theirs: Variants, keys: Sequence[str]) -> Candidates:
    """Join by each key those of our variants that have no candidate yet. Then part the ALTs."""
    joined = np.empty((3, 0), np.intp)
    for key in keys:
        if (rest := np.flatnonzero(np.bincount(joined[0], minlength=len(ours.ids)) == 0)).size:
            codes = _place_codes if key == "position" else _id_codes
            pairs = _join(*codes(ours.take(rest), theirs))
            pairs[0] = rest[pairs[0]]
            if key == "id if unplaced":
                pairs = pairs[:, ~(ours.placed()[pairs[0]] & theirs.placed()[pairs[1]])]
            joined = np.hstack([joined, pairs])
    which, alts, alleles = one_alt_each(ours.alleles[joined[0]], theirs.alleles[joined[1]])
    rows, columns, shifts = joined[:, which]
    other_id = (ours.ids[rows] != theirs.ids[columns]) | (theirs.ids[columns] == ".")
    shifts *= ours.alleles[rows, 0] != "."  # without alleles, the order means nothing
    return Candidates(rows, columns, alts, alleles, other_id, shifts)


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
    placed = (positions > 0) & ~np.isin(names, ["0", "."])[codes]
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
