"""Chromosome names."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# PLINK's numbers for the human chromosomes that have letters.
LETTERED = {"X": "23", "Y": "24", "XY": "25", "MT": "26", "M": "26", "PAR1": "25", "PAR2": "25"}
HAPLOID = ("Y", "MT")  # a call there is 0 or 2 to us, and 0 or 1 to PLINK 2
_NUMBERED = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}


def _bare(name: str) -> str:
    name = name.upper().removeprefix("CHR")
    return str(int(name)) if name.isdecimal() else "MT" if name == "M" else name


def standard_names(chromosomes: Iterable[str], among: Iterable[str] = ()) -> NDArray:
    """Drop "chr", and give 23 to 26 their letters as PLINK does.

    A species with a chromosome past 26, here or `among` these, keeps its numbers.
    """
    codes, levels = pd.factorize(np.asarray(chromosomes, dtype=object))
    names = [_bare(level) for level in levels]
    if not any(name.isdecimal() and int(name) > 26 for name in [*names, *among]):
        names = [_NUMBERED.get(name, name) for name in names]
    return np.array(names, dtype=object)[codes]


def is_autosome(names: NDArray) -> NDArray:
    return named(names, [name for name in set(names) if name.isdecimal() and name != "0"])


def named(names: NDArray, wanted: Iterable[str]) -> NDArray:
    """Mark the standard `names` that are `wanted`, by name or by a range such as 1-22."""
    listed: list[str] = []
    for word in wanted:
        numbered = "-".join(LETTERED.get(end, end) for end in map(_bare, word.split("-")))
        ends = re.fullmatch(r"(\d{1,3})-(\d{1,3})", numbered)
        listed += map(str, range(int(ends[1]), int(ends[2]) + 1)) if ends else [word]
    return pd.Series(names).isin(standard_names(listed, set(names))).to_numpy()
