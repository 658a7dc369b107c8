"""VCF files whose true haplotypes are known, and the counts of weights' alleles in them."""

import random
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adsmr_sklearn import read_vcf
from adsmr_sklearn._alleles.cohort import match_cohort
from adsmr_sklearn._alleles.matching import BY_POSITION
from adsmr_sklearn._alleles.sites import LACKING
from adsmr_sklearn._data.containers import materialise
from adsmr_sklearn._data.variants import Variants
from adsmr_sklearn._engine.runner import Runner

N_SAMPLES, WIDTH, AT = 8, 20, 6  # each site is at base AT of its own stretch
Change = tuple[str, str]  # minimal REF and ALT


class Draw(NamedTuple):
    bases: str
    lines: list[tuple]  # position, REF, ALT and the calls
    weight: tuple[int, str, str]  # position, effect allele and the others
    truth: NDArray  # copies of the effect allele


def _changes(rng: random.Random, bases: str) -> list[Change]:
    anchor, kind = bases[AT], rng.choice(["SNP", "SNP", "indel", "indel", "both"])
    snps = [(anchor, x) for x in "ACGT" if x != anchor]
    indels = [(bases[AT : AT + 1 + k], anchor) for k in (1, 2, 3)]
    indels += [(anchor, anchor + x) for x in (bases[AT + 1], bases[AT + 1 : AT + 3], "G", "CA")]
    indels = sorted({x for x in indels if x[0][-1] != x[1][-1]})  # those that are left-aligned
    pools = [snps] * (kind != "indel") + [indels] * (kind != "SNP")
    return [x for pool in pools for x in rng.sample(pool, min(len(pool), rng.choice([1, 1, 2, 3])))]


def _written(bases: str, changes: list[Change], left: int, right: int) -> tuple[int, list[str]]:
    """Return the position, and REF and the ALT alleles, with some shared bases at each end."""
    stop = AT + max(len(ref) for ref, _ in changes) + right
    alts = [bases[AT - left : AT] + alt + bases[AT + len(ref) : stop] for ref, alt in changes]
    return AT - left, [bases[AT - left : stop], *alts]


def draw(rng: random.Random) -> Draw:
    bases = "".join(rng.choices("ACGT", k=WIDTH))
    changes, layout = _changes(rng, bases), rng.choice(["joined", "split", "split", "reference"])
    alleles = np.array(rng.choices(range(len(changes) + 1), k=2 * N_SAMPLES)).reshape(-1, 2)
    alleles *= layout != "reference"

    def padding() -> tuple[int, int]:
        return (rng.randrange(3), rng.randrange(3)) if rng.random() < 0.3 else (0, 0)

    lines, numbers = [], range(1, len(changes) + 1)
    for some in [[k] for k in numbers] if layout == "split" else [list(numbers)]:
        position, (ref, *alts) = _written(bases, [changes[k - 1] for k in some], *padding())
        calls = np.where(np.isin(alleles, some), np.searchsorted(some, alleles) + 1, 0)
        if layout == "reference":
            ref, alts = ref[: rng.randint(1, len(ref))], ["."]
        lines.append((position, ref, ",".join(alts), *(f"{a}/{b}" for a, b in calls)))

    is_snp = len("".join(rng.choice(changes))) == 2
    kin = [k for k in numbers if (len("".join(changes[k - 1])) == 2) == is_snp]
    effect, form = rng.choice([0, *kin]), rng.choice(["one", "two", "two", "several"])
    others = [k for k in (0, *kin) if k != effect]
    is_hopeless = (layout == "reference" and not is_snp) or (not effect and len(kin) < len(changes))
    others = others if form == "several" else rng.sample(others, 1)
    named = [k for k in (effect, *others) if k]
    if len(named) == 2 and len(others) == 1:
        pair = _written(bases, [changes[k - 1] for k in named], 0, 0)[1][1:]
        is_as_snp = layout == "reference" and not is_snp and len(pair[0]) == len(pair[1])
        others += [0] * (is_as_snp or any(set(pair) == set(change) for change in changes))
    pad = (0, 0) if form == "one" else padding()
    position, written = _written(bases, [changes[k - 1] for k in named], *pad)
    text = dict(zip((0, *named), written, strict=True))
    listed = (
        "."
        if form == "one" and not is_hopeless and len(named) == 1
        else "/".join(text[k] for k in others)
    )
    truth = np.sum(alleles == effect if effect else ~np.isin(alleles, kin), axis=1)
    return Draw(bases, lines, (position, text[effect], listed), truth)


def write(draws: list[Draw], folder: Path) -> pd.DataFrame:
    """Write cohort.vcf and reference.fa. Return the weights."""
    header = [
        ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        + [f"s{i}" for i in range(N_SAMPLES)]
    ]
    rows = [
        ["1", i * WIDTH + position + 1, ".", ref, alt, ".", ".", ".", "GT", *calls]
        for i, each in enumerate(draws)
        for position, ref, alt, *calls in sorted(each.lines)
    ]
    top = "##fileformat=VCFv4.2\n##contig=<ID=1>\n"
    top += '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    (folder / "cohort.vcf").write_text(
        top + "".join("\t".join(map(str, x)) + "\n" for x in header + rows)
    )
    (folder / "reference.fa").write_text(">1\n" + "".join(each.bases for each in draws) + "\n")
    table = pd.DataFrame([each.weight for each in draws], columns=["POS", "A1", "A2"])
    return table.assign(CHROM="1", POS=table["POS"] + table.index * WIDTH + 1)


def counts(weights: pd.DataFrame, path: Path) -> tuple[NDArray, NDArray]:
    """Return each weight's copies, or NaN if it is not matched; and its kind of match."""
    unknown = np.full(len(weights), np.nan)
    every, how = np.arange(len(weights)), {"keys": BY_POSITION, "is_oriented": False}
    X, places, found = match_cohort(
        Variants.of(weights), unknown, read_vcf(path), Runner(), every, **how
    )
    values = materialise(X._take(places.clip(0)))
    values = np.where(found.usable, np.where(found.swapped, 2 - values, values), np.nan)
    return np.where(found.kinds == LACKING, 0, values).T, found.kinds
