"""MaxQuant's proteinGroups.txt."""

import re

import numpy as np
from numpy.typing import NDArray

from ..tables.table import Table

_BLOCKS = ("LFQ intensity", "Intensity")  # the first is normalised across the samples
_MARKS = ("Reverse", "Decoy", "Potential contaminant", "Contaminant", "Only identified by site")


def _spaced(name: str) -> str:
    """R and other programs write dots or underscores for the spaces."""
    return re.sub("[._]", " ", name)


def is_maxquant(names: list[str]) -> bool:
    firsts = (name for name in names if name.endswith("IDs"))
    return any(_spaced(name) in ("Protein IDs", "Majority protein IDs") for name in firsts)


def intensities(names: list[str]) -> str | None:
    """Return the pattern that finds the samples in their block of columns."""
    starts = (x[: len(b) + 1] for b in _BLOCKS for x in names if _spaced(x).startswith(f"{b} "))
    return next(("^" + start.replace(".", r"\.") + "(.+)$" for start in starts), None)


def false_hits(table: Table) -> NDArray:
    """Mark decoys, contaminants, and proteins that only a modified peptide shows."""
    marks = [table.column(j) == "+" for j, x in enumerate(table.names) if _spaced(x) in _MARKS]
    return np.any([np.zeros(len(table), bool), *marks], axis=0)
