"""Find the columns of a fit in another X."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from .._data.containers import as_matrix, column_names, ploidy_of, variants_of
from .._data.matching import (
    ABSENT,
    BY_POSITION,
    MIN_MATCHED,
    UNDECIDED,
    Matches,
    match_variants,
    settle_strands,
    variances_of,
)
from .._data.variants import Variants
from .._engine.counts import allele_frequencies
from .._engine.runner import Runner
from .._utils.warnings import warn
from .inputs import with_names


class Aligned(NamedTuple):
    matrix: Any
    places: NDArray  # of the needed columns, or -1
    swapped: NDArray  # those of them that count the other allele


def align(
    selector: Any, X: Any, needed: NDArray, caller: Any, weights: NDArray | None = None
) -> Aligned:
    """Check X against the fit of `selector`. Errors name `caller`.

    Given the `weights` (k, c) of the first c needed variants, a few of those may be absent.
    """
    matrix = as_matrix(X)
    ours, theirs = selector._variants, variants_of(matrix)
    if ours and theirs:
        found = _find(selector, matrix, theirs, needed)
        _judge(found, ours.take(needed), selector._means[needed] / ploidy_of(X), weights)
        return Aligned(matrix, np.where(found.usable, found.columns, -1), found.swapped)
    if not (theirs and hasattr(selector, "feature_names_in_")):
        named = matrix if theirs or column_names(X) is None else with_names(X)
        validate_data(caller, named, reset=False, skip_check_array=True)
    elif not np.array_equal(theirs.ids, selector.feature_names_in_):
        raise ValueError(
            f"X has other variants, or another order, than the {selector.n_features_in_:,} seen "
            "in fit. Line them up first, with X[:, positions]."
        )
    return Aligned(matrix, needed, np.zeros(len(needed), bool))


def _find(selector: Any, X: Any, theirs: Variants, needed: NDArray) -> Matches:
    ours = selector._variants.take(needed)
    alike = np.array_equal(selector._variants.ids, theirs.ids)
    found = match_variants(ours, theirs, ["id"], needed if alike else None)
    if (found.n_fitting == 1).all():
        return found
    # IDs still serve if the positions are of another genome build.
    by_position = match_variants(ours, theirs, BY_POSITION)
    found = max(by_position, found, key=lambda matches: matches.usable.sum())
    count = partial(allele_frequencies, X, Runner(selector.n_jobs))
    return settle_strands(found, selector._means[needed] / ploidy_of(X), count)


def _judge(found: Matches, ours: Variants, frequencies: NDArray, weights: NDArray | None) -> None:
    lost, excused, how = ~found.usable, found.kinds == UNDECIDED, "missing values"
    if weights is not None:
        excused, how = np.arange(len(lost)) < weights.shape[1], "their training means"
        variances = variances_of(weights, frequencies[excused])
        matched = 1 - variances[lost[excused]].sum()
        excused &= matched >= MIN_MATCHED
        how += f", which leaves {matched:.1%} of the predictor's variance"
    absent = "Check the genome build, or fit on the variants that both cohorts have."
    skipped, lost = lost & excused, lost & ~excused
    for bad, fault, fix in (
        (lost & (found.kinds == ABSENT), "are not in X", absent),
        (lost & (found.kinds > UNDECIDED), "have other alleles in X", "Check the genome build."),
        (lost, "are A/T or C/G of unknown strand", "Put both cohorts on one strand."),
        (found.tied & found.usable, "occur several times in X", "Give the variants unique IDs."),
    ):
        if bad.any():
            first = np.flatnonzero(bad)[:5]
            shown = ", ".join(f"{ours.ids[j]} ({'/'.join(ours.alleles[j])})" for j in first)
            raise ValueError(
                f"{bad.sum():,} of the {len(bad):,} variants that are needed {fault}: {shown}"
                f"{', ...' * bool(bad.sum() > 5)}. {fix}"
            )
    if skipped.any() or found.flipped.any():
        rest = f" The {skipped.sum():,} that cannot be used count as {how}." * bool(skipped.any())
        warn(
            "Not all variants of the fit are in X as they were. They matched as follows: "
            f"{found.describe()}.{rest}"
        )
