"""Chromosome names."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

HUMAN = 22  # pairs of autosomes
HAPLOID = ("Y", "MT")  # a call there is 0 or 2 to us, and 0 or 1 to PLINK 2
_LETTERS = ("X", "Y", "XY", "MT")  # PLINK numbers them in this order, after the autosomes
_SYNONYMS = {"M": "MT", "0X": "X", "0Y": "Y", "0M": "MT"}
ALL_NUMBERS = 10**9  # so many autosomes that no number is X
# Crops have names such as 1A or A01, and flies such as 2L.
_AUTOSOME = re.compile(r"[1-9]\d*(?:[A-Z]{1,2})?|[A-D]\d{1,2}")


def _bare(name: str) -> str:
    name = name.upper().removeprefix("CHROM_").removeprefix("CHR")
    name = name.removesuffix(".0")  # as pandas writes numbers
    return str(int(name)) if name.isdecimal() else _SYNONYMS.get(name, name)


def _numbers(n_autosomes: int) -> dict[str, str]:
    numbers = {name: str(number) for number, name in enumerate(_LETTERS, n_autosomes + 1)}
    return numbers | dict.fromkeys(["PAR1", "PAR2"], numbers["XY"])


def sort_key(name: str) -> tuple[float, str]:
    """Put the numbers first, then PLINK's letters, and then all other names."""
    bare = _bare(name)
    return float(bare if bare.isdecimal() else _numbers(ALL_NUMBERS).get(bare, "inf")), bare


def guess_autosomes(chromosomes: Iterable[str]) -> int:
    """A species with a chromosome past 26 is no human, and all its numbers are autosomes."""
    names = map(_bare, pd.unique(np.asarray(chromosomes, dtype=object)))
    last = max((int(name) for name in names if name.isdecimal()), default=0)
    return ALL_NUMBERS if last > HUMAN + 4 else HUMAN


def standard_names(chromosomes: Iterable[str], n_autosomes: int | None = None) -> NDArray:
    """Drop "chr", and give the four numbers after the autosomes their letters, as PLINK does."""
    codes, levels = pd.factorize(np.asarray(chromosomes, dtype=object))
    first = (n_autosomes or guess_autosomes(levels)) + 1
    letters = {str(number): name for number, name in enumerate(_LETTERS, first)}
    return np.array([letters.get(name, name) for name in map(_bare, levels)], dtype=object)[codes]


def is_autosome(names: NDArray) -> NDArray:
    return pd.Series(names).isin(list(filter(_AUTOSOME.fullmatch, set(names)))).to_numpy()


def named(names: NDArray, wanted: Iterable[str], n_autosomes: int | None) -> NDArray:
    """Mark the standard `names` that are `wanted`, by name or by a range such as 1-22."""
    n_autosomes = n_autosomes or guess_autosomes(names)
    numbers = _numbers(n_autosomes)
    listed: list[str] = []
    for word in wanted:
        numbered = "-".join(numbers.get(end, end) for end in map(_bare, word.split("-")))
        ends = re.fullmatch(r"(\d{1,4})-(\d{1,4})", numbered)
        listed += map(str, range(int(ends[1]), int(ends[2]) + 1)) if ends else [word]
    return pd.Series(names).isin(standard_names(listed, n_autosomes)).to_numpy()


def declared_autosomes(header: str) -> int | None:
    """Read the line in which PLINK 2 notes another species, in a pvar or VCF file."""
    found = re.search(r"##chrSet=<.*autosomePairCt=(\d+)", header)
    return int(found[1]) if found else None
