"""How to count one allele, from the lines that a file has at its site.

Variants are compared in their minimal form, without the bases that REF and one ALT share at either
end. A weight does not say which of its alleles is REF, so each is tried, and the reading that finds
the most of its variants among the lines counts. REF's copies are what all its rivals leave: the
other bases of a SNP, or the other indels at an indel's place.
"""

import re
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

from .._data.variants import complement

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
    "indels that could be two variants",
)
SAME, SWAPPED = 0, 1
UNDECIDED, ONE_ALLELE, MISMATCH, ABSENT, LACKING, AMONG_ALTS, UNSCORED, TWO_WAYS = range(4, 12)
ANY_OTHER = ("<NON_REF>", "<*>")  # a gVCF's ALT
MAX_REACH = 64  # bases of a line, within which another variant is looked for
OTHER_ID = 1000  # the rank of a line that lacks our ID
_UNKNOWN = ("0", ".", *ANY_OTHER)  # 0 is PLINK's, where nobody has a second allele
_SEQUENCE = re.compile("[ACGTN]+").fullmatch
_OPEN = "."  # stands for any allele that a line does not name

Minimal = tuple[int, str, str]  # the offset from our position, REF and ALT
# A line, one of its ALT alleles or -1 for all, and whether the copies of all others are meant.
Term = tuple[int, int, bool]


class Line(NamedTuple):
    offset: int  # from our position
    alts: str  # the counted alleles, with commas
    ref: str
    rank: int  # lower for a line that has our ID, or our place among repeats


class Reading(NamedTuple):
    """The copies of the effect allele are the sum of `terms`; if swapped, what that sum leaves."""

    kind: int
    line: int  # the closest one
    terms: tuple[Term, ...] = ()
    is_whole: bool = False  # two known alleles were found, as REF and an ALT
    is_mirrored: bool = False  # the line is A/T or C/G
    is_tied: bool = False  # another line would have served as well
    has_third: bool = False  # the site has a further allele


class _Variant(NamedTuple):
    form: Minimal
    line: int
    alt: int
    is_turned: bool = False  # the line counts its only known allele


def minimal(offset: int, ref: str, alt: str) -> Minimal:
    if _SEQUENCE(ref) and _SEQUENCE(alt):
        while min(len(ref), len(alt)) > 1 and ref[-1] == alt[-1]:
            ref, alt = ref[:-1], alt[:-1]
        while min(len(ref), len(alt)) > 1 and ref[0] == alt[0]:
            offset, ref, alt = offset + 1, ref[1:], alt[1:]
    return offset, ref, alt


def parted(effect: str, others: str) -> tuple[str, tuple[str, ...], bool]:
    """Return the allele to count, and the known others. Of several ALT alleles, REF is the rest."""
    effect, listed = effect.upper(), re.split("[,/]", others.upper())
    known = tuple(x for x in dict.fromkeys(listed) if x not in _UNKNOWN and x != effect)
    if len(known) == 1 and ("," in effect or effect in _UNKNOWN):
        return known[0], tuple(x for x in effect.split(",") if x not in _UNKNOWN), True
    return effect, known, False


class Site:
    """The variants of some `lines`. If they were found by ID, their places mean nothing."""

    def __init__(self, lines: tuple[Line, ...], is_placed: bool, is_flipped: bool) -> None:
        turned = complement if is_flipped else str
        self.lines = [
            x._replace(alts=turned(x.alts.upper()), ref=turned(x.ref.upper())) for x in lines
        ]
        self.is_placed, self.variants = is_placed, list[_Variant]()
        for i in sorted(range(len(lines)), key=lambda i: lines[i].rank):
            offset, alts, ref, _ = self.lines[i]
            if is_turned := ref in _UNKNOWN:
                ref, alts = alts, ref
            for k, alt in enumerate(alts.split(",")):
                forms = [self.minimal(offset, ref, alt)]
                if alt in _UNKNOWN:  # it speaks for the bases that it covers
                    covered = ref[: MAX_REACH if is_placed else 1] if _SEQUENCE(ref) else [ref]
                    forms = [(offset + j, base, _OPEN) for j, base in enumerate(covered)]
                number = k if "," in alts else -1
                self.variants += [_Variant(x, i, number, is_turned) for x in forms]

    def minimal(self, offset: int, ref: str, alt: str) -> Minimal:
        form = minimal(offset, ref, alt)
        return form if self.is_placed else (0, *form[1:])

    def read(self, effect: str, others: tuple[str, ...], is_oriented: bool) -> Reading:
        """`is_oriented` tells that of two alleles, the other is REF."""
        place, ours = 0, [effect, *others]
        if len(others) == 1:
            place, ours[1], ours[0] = self.minimal(0, others[0], effect)
        are_bases = all(len(x) == 1 for x in ours)

        found = self._by_each_ref(effect, others)
        if not others:
            found = self._by_one_allele(effect, only_bases=False) or found
        elif len(others) == 1:
            if not found or ours[0] != effect:  # an unpadded pair that has REF is taken at its word
                found += self._by_two_alts(effect, others[0])
        elif are_bases and not any(x.kind <= SWAPPED for x in found):
            found = self._by_one_allele(effect, only_bases=True) or found
        if not found and are_bases:
            found = self._by_open_lines(place, ours)
        # By ID, the site's other lines only add to a count.
        found = [x for x in found if self.is_placed or self.lines[x.line].rank < OTHER_ID]
        if not found:
            return self._failure(place, set(ours), are_bases)
        can_tie = (are_bases and bool(others)) or (is_oriented and len(others) == 1)
        return self._best(found, can_tie)

    def _best(self, found: list[Reading], can_tie: bool) -> Reading:
        """Unless they `can_tie`, readings that differ on equally good lines leave it undecided."""
        rank = min(self.lines[x.line].rank for x in found)
        closest = (x for x in found if self.lines[x.line].rank == rank)
        best, *rivals = sorted(closest, key=lambda x: x.kind)
        if all((x.kind, set(x.terms)) == (best.kind, set(best.terms)) for x in rivals):
            return best
        return best._replace(is_tied=True) if can_tie else Reading(TWO_WAYS, best.line)

    def _by_each_ref(self, effect: str, others: tuple[str, ...]) -> list[Reading]:
        """Try each of our alleles as REF, and keep the readings that find the most variants."""
        ours, scored = (effect, *others), []
        for ref in ours:
            forms = {self.minimal(0, ref, x) for x in ours if x != ref}
            if not (hits := [x for x in self.variants if x.form in forms]):
                continue
            own = [x for x in hits if x.form == self.minimal(0, ref, effect)]
            if ref == effect or own:
                reading = self._of_ref(hits) if ref == effect else self._of_alt(own)
            else:
                reading = Reading(LACKING, hits[0].line)
            count = len({x.form for x in hits})
            scored.append((count, reading._replace(is_whole=len(others) == 1)))
        most = max((count for count, _ in scored), default=0)
        return [reading for count, reading in scored if count == most]

    def _by_two_alts(self, effect: str, other: str) -> list[Reading]:
        """Write each two ALT alleles on one REF, and see whether ours are those, or padded."""
        ours, found = self.minimal(0, other, effect), []
        for first, second in permutations(self.variants, 2):
            (place, *_), ref = first.form, max(first.form[1], second.form[1], key=len)
            if place == second.form[0] and all(ref.startswith(x.form[1]) for x in (first, second)):
                a, b = (x.form[2] + ref[len(x.form[1]) :] for x in (first, second))
                if self.minimal(place, b, a) == ours and a in effect and b in other:
                    copies = [x for x in self.variants if x.form == first.form]
                    found.append(self._of_alt(copies))
        return found

    def _by_one_allele(self, effect: str, only_bases: bool) -> list[Reading]:
        """Find it as the lines write it, or in a minimal form at our place."""
        as_alt, as_ref, found = dict[Minimal, list](), dict[int, list](), []
        for x in self.variants:
            (place, ref, alt), line = x.form, self.lines[x.line]
            if alt in (_OPEN, "*") or (only_bases and len(ref + alt) > 2):
                continue
            written = ("", "") if line.offset else (line.ref, line.alts.split(",")[max(x.alt, 0)])
            if effect == written[1] or (place, alt) == (0, effect):
                as_alt.setdefault(x.form, []).append(x)
            if effect == written[0] or (place, ref) == (0, effect):
                as_ref.setdefault(x.line, []).append(x)
        if "," in effect:  # several ALT alleles, of an unknown REF
            ours = {*effect.split(",")}
            same = (i for i, x in enumerate(self.lines) if {*x.alts.split(",")} == ours)
            found = [Reading(SAME, i, ((i, -1, False),)) for i in same]
        return [*found, *map(self._of_alt, as_alt.values()), *map(self._of_ref, as_ref.values())]

    def _by_open_lines(self, place: int, bases: list[str]) -> list[Reading]:
        """A line with no ALT has REF, and perhaps some copies of anything else."""
        for x in self.variants:
            if x.form[::2] == (place, _OPEN) and x.form[1] == bases[0]:
                return [self._of_ref([x])]
            if x.form[::2] == (place, _OPEN) and (x.form[1] in bases or len(bases) == 1):
                return [Reading(int(x.is_turned), x.line, ((x.line, x.alt, False),))]
        return []

    def _of_alt(self, copies: list[_Variant]) -> Reading:
        first, (place, ref, alt) = copies[0], copies[0].form
        # PLINK 1 reorders a line's alleles, so a base that has several rivals is REF.
        if len(ref + alt) == 2 and len(self._rivals(place, alt)) > 1:
            return self._reading(SWAPPED, first, self._rivals(place, alt), copies)
        return self._reading(SAME, first, {alt: (first.line, first.alt, False)}, copies)

    def _of_ref(self, hits: list[_Variant]) -> Reading:
        rivals: dict = {}
        for x in reversed(hits):  # so that of copies, the best one counts
            place, ref, alt = x.form
            if len(ref + alt) == 2:
                own = {} if alt == _OPEN else {(place, alt): (x.line, x.alt, False)}
                rivals = self._rivals(place, ref) | rivals | own
        places = {(x.form[0], len(x.form[1]) == len(x.form[2])) for x in hits}
        for x in self.variants:
            place, ref, alt = x.form
            is_alike = len(ref + alt) > 2 and (place, len(ref) == len(alt)) in places
            # Such an allele can be of any kind: an unnamed one, or a deletion from further left.
            is_any = alt in (_OPEN, "*") and place in {place for place, _ in places}
            if is_any if alt in (_OPEN, "*") else is_alike:
                rivals.setdefault(x.form, (x.line, x.alt, x.is_turned))
        return self._reading(SWAPPED, hits[0], rivals, [x for x in hits if x.form == hits[0].form])

    def _rivals(self, place: int, base: str) -> dict[tuple, Term]:
        """Return how to count each other base that a line sets against this one."""
        rivals: dict[tuple, Term] = {}
        for x in self.variants:
            at, ref, alt = x.form
            is_snp = len(ref + alt) == 2 and alt not in (_OPEN, "*")
            if is_snp and at == place and base in (ref, alt):
                rivals.setdefault((at, ref if alt == base else alt), (x.line, x.alt, alt == base))
        return rivals

    def _reading(self, kind: int, first: _Variant, terms: dict, copies: list[_Variant]) -> Reading:
        """All ALT alleles of a line are its column as it is, which any format can give."""
        found = set(terms.values())
        for i, line in enumerate(self.lines):
            if (every := {(i, k, False) for k in range(line.alts.count(",") + 1)}) <= found:
                found = (found - every) | {(i, -1, False)}
        if len(found) == 1 and (only := min(found))[2]:
            kind, found = 1 - kind, {(only[0], only[1], False)}
        ranks = [self.lines[x.line].rank for x in copies]
        is_mirrored = first.form[1] == complement(first.form[2]) and len(first.form[1]) == 1
        tied = ranks[1:2] == ranks[:1]
        alleles = {a for x in self.variants if x.form[0] == first.form[0] for a in x.form[1:]}
        has_third = len(alleles - {_OPEN}) > 2
        return Reading(kind, first.line, tuple(sorted(found)), False, is_mirrored, tied, has_third)

    def _failure(self, place: int, ours: set[str], are_bases: bool) -> Reading:
        here = [x for x in self.variants if x.form[0] == place or not self.lines[x.line].offset]
        if not here:
            return Reading(ABSENT, -1)
        if not are_bases and all(x.form[2] == _OPEN for x in here):
            return Reading(TWO_WAYS, here[0].line)  # REF's first base is in a deletion's ALT too
        sharing = [x for x in here if ours & {*x.form[1:]}]
        return Reading(ONE_ALLELE if sharing else MISMATCH, (sharing or here)[0].line)


class Readings(NamedTuple):
    same: Reading
    flipped: Reading | None  # None unless ours are single bases
    is_mirrored: bool  # ours are A/T or C/G
    is_alone: bool  # one of our alleles is known


@lru_cache(2**16)
def read_site(
    effect: str, others: str, lines: tuple[Line, ...], is_placed: bool, is_oriented: bool
) -> Readings:
    """Return how to count `effect`, on either strand."""
    allele, known, is_rest = parted(effect, others)
    are_bases = all(x in ("A", "C", "G", "T") for x in (allele, *known))
    found = []
    for is_flipped in (False, True)[: 1 + are_bases]:
        reading = Site(lines, is_placed, is_flipped).read(allele, known, is_oriented)
        if reading.kind <= SWAPPED:
            reading = reading._replace(kind=2 * is_flipped + (reading.kind ^ is_rest))
        found.append(reading)
    is_mirrored = are_bases and known == (complement(allele),)
    return Readings(found[0], found[1] if are_bases else None, is_mirrored, len(known) != 1)
