"""The quality of genotypes, as PLINK 2 judges it on each kind of chromosome."""

import numpy as np
from numpy.typing import NDArray

from ..._engine.counts import Counts, count_genotypes, count_missing
from ..._engine.runner import Runner
from ..._files.genotypes.lazy import PlinkMatrix, sexes
from .hardy_weinberg import departs


def sample_missingness(X: PlinkMatrix, runner: Runner) -> NDArray:
    """Return each sample's share of missing calls. Y counts for males only."""
    on_y, male = X._chromosomes() == "Y", sexes(X.samples)[0]
    missing, possible = np.zeros((2, X.shape[0]))
    for variants, due in ((~on_y, True), (on_y, male)):
        if variants.any():
            missing += count_missing(X[:, variants], runner) * due
            possible += variants.sum() * due
    return missing / np.maximum(possible, 1)


class VariantQuality:
    """One pass over the genotypes, which serves all filters.

    Of the samples that the lists leave `present`, the alleles of some are `counted`: as a rule, the
    founders'. Those with a trait and covariates are `analysed`.
    """

    def __init__(
        self, X: PlinkMatrix, present: NDArray, counted: NDArray, analysed: NDArray, runner: Runner
    ) -> None:
        self.present, self.counted, self.analysed = traits = present, counted, analysed
        (self.male, self.female), self.ploidy = sexes(X.samples), X._ploidy
        self.on_x, self.on_y, self.on_mt = X._chromosomes() == np.array([["X"], ["Y"], ["MT"]])
        by_sex = [self.male, self.female] * bool((self.on_x | self.on_y).any())
        # Samples that are alike in all of these are counted together, once.
        marks = np.transpose([*traits, *by_sex])
        self.kinds = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
        self.counted_kinds = np.unique(self.kinds[present])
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

        return np.where(self.on_y, rate(self.present & self.male), rate(self.present))

    def out_of_equilibrium(self, level: float) -> NDArray:
        counted, male = self.counted, self.male
        on_x, haploid = self.on_x[:, None], (self.on_y | self.on_mt)[:, None]
        females = self._among(counted & self.female).calls
        diploid = np.where(on_x, females, self._among(counted).calls)
        return departs(diploid * ~haploid, self._among(counted & male).calls[:, ::2] * on_x, level)

    def minor_counts(self) -> NDArray:
        everyone = self._among(self.counted)
        males = self._among(self.counted & self.male)

        def alleles(of_everyone: NDArray, of_males: NDArray) -> NDArray:
            haploid = [of_everyone - of_males / 2, of_males / 2, of_everyone / 2]
            return np.select([self.on_x, self.on_y, self.on_mt], haploid, of_everyone)

        copies = alleles(everyone.copies, males.copies)
        total = self.ploidy * alleles(everyone.n_dosages, males.n_dosages)
        return np.minimum(copies, total - copies)

    def minor_frequencies(self) -> NDArray:
        """Return the frequency among the analysed samples' calls; 0 if there are none."""
        counts = self._among(self.analysed)
        frequencies = counts.copies / np.maximum(self.ploidy * counts.n_dosages, 1)
        return np.minimum(frequencies, 1 - frequencies)
