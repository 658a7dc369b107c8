"""`match_cohort`: the one way from a model's variants to the columns of other genotypes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.variants import Variants
from .._engine.counts import allele_frequencies
from .._engine.runner import Runner
from .matching import Matches, match_variants
from .sites import AMONG_ALTS, SAME, UNDECIDED

_MARGIN = 0.1  # by which both frequencies must differ from a half, to tell a strand


def match_cohort(
    ours: Variants, frequencies: NDArray, X: Any, runner: Runner, needed: NDArray, **how: Any
) -> tuple[Any, NDArray, Matches]:
    """Return genotypes, our variants' places in them or -1, and how they matched the columns of X.

    The genotypes are X, and after it any single ALT alleles and sums of columns. All our
    variants tell of the strand, but only those `needed` are read. `frequencies` can be NaN.
    `how` goes to `match_variants`.
    """
    theirs, size = X._variants(), len(ours.ids)
    if ours.is_listed_as(theirs):
        return X, np.arange(size), Matches.of_kind(np.arange(size), SAME, "same")
    found = match_variants(ours, theirs, **how)
    wanted = np.isin(np.arange(size), needed)
    places, apart = found.columns.copy(), (found.alts >= 0) & wanted
    if apart.any():
        X, places[apart] = X._with_alts(places[apart], found.alts[apart])
    if (summed := np.flatnonzero(found.split & wanted)).size:
        X, places[summed] = _with_sums(X, found.sums[summed])
    found.kinds[((found.alts >= 0) | found.split) & ((places < 0) | ~wanted)] = AMONG_ALTS
    found.kinds[found.doubtful & found.usable & ~wanted] = UNDECIDED
    if (doubtful := found.doubtful & found.usable).any():
        counted = allele_frequencies(X, runner, places[doubtful])
        kinds = _by_frequency(found.kinds[doubtful], frequencies[doubtful], *counted)
        found.kinds[doubtful] = kinds
    return X, np.where(found.usable, places, -1), found


def _with_sums(X: Any, sums: NDArray) -> tuple[Any, NDArray]:
    owners = np.repeat(np.arange(len(sums)), [len(terms) for terms in sums])
    columns, alts, turned = np.vstack([*sums]).astype(np.intp).T
    if (apart := alts >= 0).any():
        X, columns[apart] = X._with_alts(columns[apart], alts[apart])
    X, places = X._with_sums(owners, columns.clip(0), turned > 0)
    return X, np.where(np.bincount(owners, columns < 0) > 0, -1, places)


def _by_frequency(kinds: NDArray, ours: NDArray, theirs: NDArray, n_calls: NDArray) -> NDArray:
    """Judge A/T and C/G variants. The other strand would also swap their alleles."""
    ours, theirs = ours - 0.5, np.where(kinds % 2, 0.5 - theirs, theirs - 0.5)
    error = np.sqrt(0.25 / np.maximum(2 * n_calls, 1e-9))
    clear = (np.abs(ours) > _MARGIN) & (np.abs(theirs) > np.maximum(_MARGIN, 3 * error))
    clear &= np.abs(np.abs(ours) - np.abs(theirs)) < 2 * _MARGIN + 3 * error
    return np.select([~clear, ours * theirs < 0], [UNDECIDED, 3 - kinds], kinds)
