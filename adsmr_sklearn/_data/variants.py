"""`Variants`: what the columns of a genotype matrix are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Variants:
    """What is not known is "." or, for a position, 0."""

    ids: NDArray
    chromosomes: NDArray
    positions: NDArray
    alleles: NDArray  # (m, 2) the counted and the other one

    @classmethod
    def of(cls, table: pd.DataFrame | dict) -> "Variants":
        """Take those of the columns ID, CHROM, POS, A1 and A2 that `table` has."""
        table = pd.DataFrame(table)
        text = table.reindex(columns=["ID", "CHROM", "A1", "A2"], fill_value=".").to_numpy(object)
        positions = table["POS"].fillna(0) if "POS" in table else np.zeros(len(table))
        return cls(text[:, 0], text[:, 1], np.asarray(positions, np.int64), text[:, 2:])

    def take(self, which: NDArray) -> "Variants":
        return Variants(*(values[which] for values in vars(self).values()))

    def placed(self) -> NDArray:
        return (self.positions > 0) & (self.chromosomes != ".") & (self.chromosomes != "0")

    def is_listed_as(self, other: "Variants") -> bool:
        """Tell whether the columns pair by their order. Release 0.2 kept no places to compare."""
        names = ["ids", "alleles", *["positions", "chromosomes"] * bool(self.placed().any())]
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


def complement(alleles: str) -> str:
    return alleles.translate(str.maketrans("ACGT", "TGCA"))
