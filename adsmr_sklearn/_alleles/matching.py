"""Find variants in another file, whatever its IDs, order of alleles and strand."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.chromosomes import standard_names
from .._data.variants import Variants
from . import sites
from .sites import UNDECIDED, Line, Reading, Readings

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
    split: NDArray  # those that take a sum of columns, as REF does at a site that was split
    sums: NDArray  # for those, a list of the columns, their ALT's number, and whether it is turned
    strand: str

    @classmethod
    def of_kind(cls, columns: NDArray, kind: int, strand: str) -> "Matches":
        size = len(columns)
        tied, ambiguous, doubtful, split = np.zeros((4, size), bool)
        alts, kinds, sums = np.full(size, -1), np.full(size, kind), np.full(size, None)
        return cls(columns, alts, kinds, tied, ambiguous, doubtful, split, sums, strand)

    @property
    def usable(self) -> NDArray:
        return self.kinds < UNDECIDED

    @property
    def known(self) -> NDArray:
        return self.usable | (self.kinds == sites.LACKING)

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
        counts = np.bincount(self.kinds, minlength=len(sites.KINDS)).tolist()
        return dict(zip(sites.KINDS, counts, strict=True))

    def describe(self) -> str:
        return "; ".join(f"{count:,} {kind}" for kind, count in self.counts().items() if count)


class Candidates(NamedTuple):
    """An entry for each pair of one of our variants and a line near it, sorted by ours."""

    rows: NDArray
    columns: NDArray
    offsets: NDArray  # of their position from ours
    ranks: NDArray  # 0 for our ID, at our place among the key's repeats
    is_placed: NDArray  # found by its position


def match_variants(
    ours: Variants,
    theirs: Variants,
    keys: Sequence[str],
    strand: str = "",
    is_oriented: bool = True,
) -> Matches:
    """Find each variant by the first of the `keys` that gives a candidate.

    A key is "id", "position", or "id if unplaced". Among several candidates, the alleles choose,
    then the ID, and then the order of the files. A `strand` is the user's word. Ours are
    `is_oriented` if they are a fit's own, whose other allele is REF.
    """
    size, found = len(ours.ids), _candidates(ours, theirs, keys, is_oriented)
    rows, starts = np.unique(found.rows, return_index=True)
    readings, which = _read_sites(ours, theirs, found, starts, is_oriented)
    votes = np.zeros(size, int)  # 1 for the same strand, and -1 for the other
    votes[rows] = np.array([*map(_vote, readings)], int)[which]
    matches = Matches.of_kind(np.full(size, -1), sites.ABSENT, strand or _verdict(votes))

    chosen = [_on_its_strand(each, matches.strand) for each in readings]
    table = np.array([*map(partial(_summary, matches.strand), chosen, readings)], int)
    kinds, lines, alts, tied, ambiguous, split, has_third = table.reshape(-1, 7)[which].T
    matches.columns[rows] = np.where(lines < 0, -1, found.columns[starts + lines])
    matches.kinds[rows], matches.alts[rows] = kinds, alts
    matches.tied[rows], matches.ambiguous[rows], matches.split[rows] = tied, ambiguous, split
    for i in np.flatnonzero(split):
        terms = chosen[which[i]].terms
        matches.sums[rows[i]] = [(found.columns[starts[i] + j], *rest) for j, *rest in terms]
    if not strand:
        matches.doubtful[:] = matches.ambiguous & matches.usable & _unsettled(matches, votes)
    # Beside a third allele, the frequencies of two do not mirror each other.
    matches.kinds[rows[matches.doubtful[rows] & (has_third > 0)]] = UNDECIDED
    matches.alts[~matches.usable], matches.split[~matches.usable] = -1, False
    return matches


def _read_sites(
    ours: Variants, theirs: Variants, found: Candidates, starts: NDArray, is_oriented: bool
) -> tuple[list[Readings], NDArray]:
    """Return the distinct readings, and that of each row. A million SNPs have few."""
    own, other = ours.alleles[found.rows], theirs.alleles[found.columns]
    sizes, codes = np.diff(starts, append=len(own)), np.zeros(len(starts), np.int64)
    alone = np.where(sizes > 1, starts, -1)
    places = found.offsets[starts], found.is_placed[starts], alone
    for part in (*own[starts].T, *other[starts].T, *places):
        numbers, distinct = pd.factorize(part)
        codes = pd.factorize(codes * len(distinct) + numbers)[0]
    readings = []
    for i in np.unique(codes, return_index=True)[1]:
        first, some = starts[i], slice(starts[i], starts[i] + sizes[i])
        cells = found.offsets[some].tolist(), *other[some].T, found.ranks[some].tolist()
        lines = tuple(map(Line, *cells))
        is_placed = bool(found.is_placed[first])
        readings.append(sites.read_site(*own[first], lines, is_placed, is_oriented))
    return readings, codes


def _vote(readings: Readings) -> int:
    """Two bases are evidence, if they are found together on one strand alone."""
    same, flipped, is_mirrored, _ = readings
    if flipped is None or is_mirrored:
        return 0
    if same.kind < UNDECIDED and (same.is_whole or same.has_third):
        return int(same.is_whole and not flipped.is_whole)
    return -flipped.is_whole


def _on_its_strand(readings: Readings, strand: str) -> Reading:
    """A variant is on its file's strand, unless it is itself evidence of the other one."""
    is_flipped = (_vote(readings) or (-1 if strand == "other" else 1)) < 0
    return readings.flipped if is_flipped and readings.flipped else readings.same


def _summary(strand: str, reading: Reading, readings: Readings) -> tuple:
    """Return its kind, line and ALT, and whether it is tied, ambiguous, a sum and one of 3."""
    line, alt, is_turned = reading.terms[0] if reading.terms else (reading.line, -1, False)
    is_sum = len(reading.terms) > 1 or is_turned
    is_lone = strand == "mixed" and readings.is_alone and not reading.is_whole
    is_unsure = reading.is_mirrored or is_lone
    ambiguous = readings.flipped is not None and (readings.is_mirrored or is_unsure)
    where = (reading.line, -1) if is_sum else (line, alt)
    return reading.kind, *where, reading.is_tied, ambiguous, is_sum, reading.has_third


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


def _candidates(
    ours: Variants, theirs: Variants, keys: Sequence[str], is_oriented: bool
) -> Candidates:
    """Join by each key those of our variants that have no candidate yet."""
    joined = np.empty((4, 0), np.intp)
    for key in keys:
        if (rest := np.flatnonzero(np.bincount(joined[0], minlength=len(ours.ids)) == 0)).size:
            pairs = (_by_place if key == "position" else _by_id)(ours.take(rest), theirs)
            pairs[0] = rest[pairs[0]]
            if key == "id if unplaced":
                pairs = pairs[:, ~(ours.placed()[pairs[0]] & theirs.placed()[pairs[1]])]
            pairs = np.vstack([pairs, np.full(pairs.shape[1], key == "position")])
            joined = np.hstack([joined, pairs])
    rows, columns, shifts, is_placed = joined[:, np.argsort(joined[0], kind="stable")]
    other_id = (ours.ids[rows] != theirs.ids[columns]) | (theirs.ids[columns] == ".")
    # The order tells copies apart, but not a stranger's insertion from a deletion.
    some = np.flatnonzero(shifts)
    pairs = ours.alleles[rows[some]]
    is_told = [a != "." and (is_oriented or len(a + b) == 2) for a, b in pairs]
    shifts[some] *= np.array(is_told, bool)
    ranks = other_id * sites.OTHER_ID + shifts
    offsets = (theirs.positions[columns] - ours.positions[rows]) * is_placed
    return Candidates(rows, columns, offsets, ranks, is_placed)


def _by_place(ours: Variants, theirs: Variants) -> NDArray:
    """Pair those that start at one place; then those that padding could bring to one."""
    codes = _place_codes(ours, theirs)
    pairs = _join(*codes)
    covered = [*map(_covered, codes, (ours.alleles[:, 0], theirs.alleles[:, 1]))]
    if sum(len(owners) for owners, _ in covered) == sum(map(len, codes)):
        return pairs
    (rows, own), (columns, other) = covered
    i, j, _ = _join(own, other)
    more = np.unique(rows[i] * len(theirs.ids) + columns[j])
    i, j = np.divmod(more, len(theirs.ids))
    return np.hstack([pairs, np.array([i, j, 0 * i])[:, codes[0][i] != codes[1][j]]])


def _covered(codes: NDArray, alleles: NDArray) -> tuple[NDArray, NDArray]:
    """Return a variant's number and a place's code, for each base of its allele."""
    numbers, distinct = pd.factorize(alleles)
    lengths = np.array([min(len(x), sites.MAX_REACH) for x in distinct], int)[numbers]
    lengths = np.where(codes < 0, 1, lengths.clip(1))
    owners = np.repeat(np.arange(len(codes)), lengths)
    return owners, codes[owners] + np.arange(len(owners)) - (lengths.cumsum() - lengths)[owners]


def _by_id(ours: Variants, theirs: Variants) -> NDArray:
    """The other lines at the place of a line with our ID belong to its site."""
    ids = np.append(ours.ids, theirs.ids)
    pairs = _join(*np.split(np.where(ids == ".", -1, pd.factorize(ids)[0]), [len(ours.ids)]))
    places = _place_codes(theirs.take(np.arange(0)), theirs)[1]
    if not (is_shared := pd.Series(places).duplicated(keep=False).to_numpy() & (places >= 0)).any():
        return pairs
    some = pairs[:, is_shared[pairs[1]]]
    i, j, _ = _join(places[some[1]], np.where(is_shared, places, -1))
    more = np.setdiff1d(some[0, i] * len(theirs.ids) + j, some[0] * len(theirs.ids) + some[1])
    return np.hstack([pairs, np.array([*np.divmod(more, len(theirs.ids)), 0 * more])])


def variances_of(weights: NDArray, frequencies: NDArray) -> NDArray:
    """Return each variant's part of the variance of scores with `weights` (k, m), if unlinked."""
    spread = frequencies * (1 - frequencies)
    typical = np.nanmean(spread) if (spread > 0).any() else 0.25
    parts = (weights**2).sum(axis=0) * np.where(spread >= 0, spread, typical).clip(1e-9)
    return parts / (parts.sum() or 1)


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
