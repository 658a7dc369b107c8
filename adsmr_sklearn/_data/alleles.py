"""How the alleles of two variants agree, on either strand."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# The first four can be used. An odd one is swapped, and from 2 on it is flipped.
KINDS = (
    "as they are",
    "with swapped alleles",
    "on the other strand",
    "on the other strand and swapped",
    "A/T or C/G of unknown strand",
    "with one other allele",
    "with other alleles",
    "absent",
    "without the effect allele",
    "among several ALT alleles",
    "that cannot be scored",
)
SAME, UNDECIDED, ONE_ALLELE, MISMATCH, ABSENT, LACKING, AMONG_ALTS, UNSCORED = 0, *range(4, 11)
ANY_OTHER = ("<NON_REF>", "<*>")  # a gVCF's ALT
_UNKNOWN = ("0", ".", *ANY_OTHER)  # 0 is PLINK's, where nobody has a second allele
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def complement(alleles: str) -> str:
    return alleles.translate(_COMPLEMENT)


def _count_commas(names: NDArray) -> NDArray:
    codes, distinct = pd.factorize(names)
    return np.array([name.count(",") for name in distinct], int)[codes]


def one_alt_each(ours: NDArray, theirs: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Take pairs of alleles, (c, 2) each, and repeat a pair for each of their ALT alleles.

    Return the pair of each repeat, its ALT's number or -1, and their alleles. Where we too count
    several together, the pair stays whole.
    """
    extra = _count_commas(theirs[:, 0]) * (_count_commas(ours[:, 0]) == 0)
    which = np.repeat(np.arange(len(ours)), 1 + extra)
    alts = np.where(extra[which], np.arange(len(which)) - which.searchsorted(which), -1)
    alleles = theirs[which]
    alleles[alts >= 0, 0] = [alt for cell in theirs[extra > 0, 0] for alt in cell.split(",")]
    return which, alts, alleles


class Pairs:
    """Our alleles `a` and theirs `b`, (c, 2) each, as numbers: the bases, or -1 if not known.

    A base x has the complement 3 - x. If our other allele is one of a list, it is not known.
    """

    def __init__(self, ours: NDArray, theirs: NDArray) -> None:
        self.ours, self.theirs = ours, theirs
        codes, given = pd.factorize(np.append(ours, theirs))
        tidy = [",".join(sorted(name.upper().split(","))) for name in given]
        numbers = {name: i for i, name in enumerate(dict.fromkeys([*"ACGT", *tidy]))}
        numbers |= dict.fromkeys(_UNKNOWN, -1)
        self.a, self.b = np.array([numbers[name] for name in tidy], int)[codes].reshape(2, -1, 2)
        is_list = np.array(["," in name or "/" in name for name in given], bool)
        self.listed = is_list[codes[1 : ours.size : 2]]
        self.a[self.listed, 1] = -1
        both = np.hstack([self.a, self.b])
        self.bases, self.whole = (both < 4).all(axis=1), (both >= 0).all(axis=1)
        other_strand = np.where(self.b < 0, -1, 3 - self.b)
        self.fits = np.array(  # (4, c), in the order of KINDS
            [self._fit(b[:, ::step]) for b in (self.b, other_strand) for step in (1, -1)]
        )
        self.fits[2:] &= self.bases

    def _fit(self, b: NDArray) -> NDArray:
        equal, open_ = (self.a == b) & (self.a >= 0), (self.a < 0) | (b < 0)
        return (equal[:, 0] | equal[:, 1]) & (equal | open_)[:, 0] & (equal | open_)[:, 1]

    def ambiguous(self, mixed: bool = False) -> NDArray:
        """Mark A/T and C/G; among `mixed` strands, also a base that neither side has a mate for."""
        mirrored = [(x.sum(axis=1) == 3) & (x.min(axis=1) >= 0) for x in (self.a, self.b)]
        alone = (self.a < 0).any(axis=1) & (self.b < 0).any(axis=1)
        return self.bases & (mirrored[0] | mirrored[1] | (alone & mixed))

    def evidence(self) -> NDArray:
        """Mark the pairs that show the other strand, and those that show the same."""
        telling = self.bases & self.whole & ~self.ambiguous()
        return np.array([self.fits[2:].any(axis=0), self.fits[:2].any(axis=0)]) & telling

    def kinds(self, file_is_flipped: bool) -> tuple[NDArray, NDArray]:
        """Return each pair's kind, and a grade that is lower for a better candidate.

        A pair is on its file's strand, unless it is itself evidence of the other one.
        """
        flipped = (self.bases & file_is_flipped) ^ self.evidence()[int(file_is_flipped)]
        fits = np.where(flipped, self.fits[2:], self.fits[:2])
        shares_one = ((self.a == self.b[:, :1]) & (self.a >= 0)).any(axis=1)
        kinds = np.select([*fits, shares_one], [2 * flipped, 2 * flipped + 1, ONE_ALLELE], MISMATCH)
        grades = np.where(kinds < UNDECIDED, 2 * (flipped != file_is_flipped) + ~self.whole, kinds)
        for i in np.flatnonzero(self.listed & (kinds > UNDECIDED) & (self.b >= 0).all(axis=1)):
            theirs = {complement(x.upper()) if flipped[i] else x.upper() for x in self.theirs[i]}
            if theirs <= set(self.ours[i, 1].upper().split("/")):
                kinds[i], grades[i] = LACKING, UNDECIDED
        return kinds, grades

    def share_ref(self, first: NDArray, second: NDArray) -> NDArray:
        """Mark where two of their variants are one base's changes to two others."""
        one, two = self.b[first], self.b[second]
        bases = (one < 4).all(axis=1) & (two < 4).all(axis=1) & (one >= 0).all(axis=1)
        return bases & (one[:, 1] == two[:, 1]) & (one[:, 0] != two[:, 0])
