"""The quality of genotypes, as PLINK 2 judges it on each kind of chromosome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._data.containers import ploidy_of
from ..._engine.counts import Counts, count_genotypes, count_missing
from ..._engine.runner import Runner
from .hardy_weinberg import departs


@dataclass(frozen=True)
class People:
    """Masks of samples."""

    present: NDArray  # left by the lists and by their own missing calls
    counted: NDArray  # those of them whose alleles count: as a rule, the founders
    analysed: NDArray  # those of them with a trait and covariates
    male: NDArray
    female: NDArray


def sample_missingness(X: Any, chromosomes: NDArray, male: NDArray, runner: Runner) -> NDArray:
    """Return each sample's share of missing calls. Y counts for males only."""
    on_y = chromosomes == "Y"
    missing, possible = np.zeros((2, X.shape[0]))
    for variants, due in ((~on_y, True), (on_y, male)):
        if variants.any():
            missing += count_missing(X[:, variants], runner) * due
            possible += variants.sum() * due
    return missing / np.maximum(possible, 1)


class VariantQuality:
    """One pass over the genotypes, which serves all filters."""

    def __init__(self, X: Any, chromosomes: NDArray, people: People, runner: Runner) -> None:
        self.people, self.ploidy = people, ploidy_of(X)
        self.on_x, self.on_y, self.on_mt = (chromosomes == name for name in ("X", "Y", "MT"))
        traits = [people.present, people.counted, people.analysed]
        traits += [people.male, people.female] * bool((self.on_x | self.on_y).any())
        # Samples that are alike in all of these are counted together, once.
        self.kinds = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
        self.counted_kinds = np.unique(self.kinds[people.present])
        groups = [self.kinds == kind for kind in self.counted_kinds]
        self.counts = count_genotypes(X, groups, runner)

    def _among(self, samples: NDArray) -> Counts:
        chosen = np.isin(self.counted_kinds, self.kinds[samples])
        return Counts(*(values[chosen].sum(axis=0) for values in vars(self.counts).values()))

    def missingness(self) -> NDArray:
        def rate(samples: NDArray) -> NDArray:
            counts = self._among(samples)
            n_called = counts.calls.sum(axis=1) if self.ploidy == 2 else counts.n_dosages
            return (samples.sum() - n_called) / max(samples.sum(), 1)

        present = self.people.present
        return np.where(self.on_y, rate(present & self.people.male), rate(present))

    def out_of_equilibrium(self, level: float) -> NDArray:
        counted, male = self.people.counted, self.people.male
        on_x, haploid = self.on_x[:, None], (self.on_y | self.on_mt)[:, None]
        females = self._among(counted & self.people.female).calls
        diploid = np.where(on_x, females, self._among(counted).calls)
        return departs(diploid * ~haploid, self._among(counted & male).calls[:, ::2] * on_x, level)

    def minor_counts(self) -> NDArray:
        everyone = self._among(self.people.counted)
        males = self._among(self.people.counted & self.people.male)

        def alleles(of_everyone: NDArray, of_males: NDArray) -> NDArray:
            haploid = [of_everyone - of_males / 2, of_males / 2, of_everyone / 2]
            return np.select([self.on_x, self.on_y, self.on_mt], haploid, of_everyone)

        copies = alleles(everyone.copies, males.copies)
        return np.minimum(
            copies, self.ploidy * alleles(everyone.n_dosages, males.n_dosages) - copies
        )

    def minor_frequencies(self) -> NDArray:
        """Return the frequency among the analysed samples' calls; 0 if there are none."""
        counts = self._among(self.people.analysed)
        frequencies = counts.copies / np.maximum(self.ploidy * counts.n_dosages, 1)
        return np.minimum(frequencies, 1 - frequencies)
