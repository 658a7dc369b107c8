"""The exact test of Hardy-Weinberg equilibrium (Wigginton 2005; Graffelman and Weir 2016)."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

_TIE = 1e-9  # between log probabilities


def _log_choose(n: NDArray, k: NDArray) -> NDArray:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _log_hets(n: NDArray, copies: NDArray, hets: NDArray) -> NDArray:
    """Return log P(hets), when `copies` of an allele fall at random on n diploid samples."""
    pairs = _log_choose(n, hets) + _log_choose(n - hets, (copies - hets) / 2)
    return pairs + hets * np.log(2) - _log_choose(2 * n, copies)


def _log_males(n: NDArray, n_males: NDArray, copies: NDArray, in_males: NDArray) -> NDArray:
    """Return log P(`in_males` of the copies fall on the haploid samples)."""
    ways = _log_choose(n_males, in_males) + _log_choose(2 * n, copies - in_males)
    return ways - _log_choose(2 * n + n_males, copies)


def departs(diploid: NDArray, haploid: NDArray, level: float) -> NDArray:
    """Tell which variants have a p-value below `level`.

    `diploid` (m, 3) counts the genotypes, and `haploid` (m, 2) the alleles of males on X.
    The p-value sums all outcomes with these allele counts that are no more probable.
    """
    n, n_males = diploid.sum(axis=1, dtype=np.float64), haploid.sum(axis=1, dtype=np.float64)
    in_males, hets = haploid[:, 1], diploid[:, 1]
    copies = hets + 2.0 * diploid[:, 2] + in_males
    own = _log_males(n, n_males, copies, in_males) + _log_hets(n, copies - in_males, hets)
    # p lies between the outcome's own probability, and that times the number of outcomes.
    below = own + np.log((n + 1) * (n_males + 1)) < np.log(level)
    for j in np.flatnonzero(~below & (own < np.log(level))):
        below[j] = _pvalue(n[j], n_males[j], copies[j], own[j]) < level
    return below


def _pvalue(n: NDArray, n_males: NDArray, copies: NDArray, own: float) -> float:
    in_males = np.arange(max(0, copies - 2 * n), min(n_males, copies) + 1)
    margins = _log_males(n, n_males, copies, in_males)
    likely = margins > own + _TIE
    p = np.exp(margins[~likely]).sum()
    for rest, margin in zip(copies - in_males[likely], margins[likely], strict=True):
        outcomes = margin + _log_hets(n, rest, np.arange(rest % 2, min(rest, 2 * n - rest) + 1, 2))
        p += np.exp(outcomes[outcomes <= own + _TIE]).sum()
    return float(p)
