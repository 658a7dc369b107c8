"""The samples and features that a command uses, and why it drops the others."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._files.samples.traits import Trait


class Exclusions:
    """Which rows are left, and how many were dropped for each reason."""

    def __init__(self, size: int, noun: str) -> None:
        self.kept, self.noun = np.ones(size, bool), noun
        self.reasons: dict[str, int] = {}

    def drop(self, mask: NDArray, reason: str) -> None:
        """Drop rows by a mask over all of them. A row counts for its first reason."""
        if count := int(np.count_nonzero(self.kept & mask)):
            self.reasons[reason] = self.reasons.get(reason, 0) + count
        self.kept &= ~np.asarray(mask)
        if not self.kept.any():
            raise ValueError(f"No {self.noun} are left. Dropped: {self.describe()}.")

    def drop_among_kept(self, mask: NDArray, reason: str) -> None:
        """Drop rows by a mask over those that are left."""
        dropped = np.zeros_like(self.kept)
        dropped[self.kept] = mask
        self.drop(dropped, reason)

    def aside(self) -> str:
        """Return what follows a count of the rows that are left."""
        return f"; dropped {self.describe()}" if self.reasons else ""

    def describe(self) -> str:
        return "; ".join(f"{count:,} {reason}" for reason, count in self.reasons.items())


class Samples(Exclusions):
    """The readers fill in the variables, which have a row for each sample, dropped or not."""

    trait: Trait
    covariates: pd.DataFrame
    subjects: pd.Series | None = None
    weights: NDArray | None = None

    def __init__(self, people: pd.DataFrame) -> None:
        super().__init__(len(people), "samples")
        self.people = people  # their IDs, and what else a genotype file tells

    @property
    def y(self) -> NDArray:
        return self.trait.values[self.kept]

    def used(self, values: pd.Series | NDArray | None) -> NDArray | None:
        return None if values is None else np.asarray(values)[self.kept]
