"""MaxQuant's proteinGroups.txt."""

import numpy as np
from numpy.typing import NDArray

from ..tables.table import Table

_BLOCKS = ("LFQ intensity", "Intensity")  # the first is normalised across the samples
_MARKS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")


def is_maxquant(names: list[str]) -> bool:
    return "Protein IDs" in names or "Majority protein IDs" in names


def intensities(names: list[str]) -> str | None:
    """Return the pattern that finds the samples in their block of columns."""
    found = (x for x in _BLOCKS if any(name.startswith(f"{x} ") for name in names))
    return next((f"^{block} (.+)$" for block in found), None)


def false_hits(table: Table) -> NDArray:
    """Mark decoys, contaminants, and proteins that only a modified peptide shows."""
    marks = [table.column(j) == "+" for j, name in enumerate(table.names) if name in _MARKS]
    return np.any([np.zeros(len(table), bool), *marks], axis=0)
