"""Find the columns of a fit in another X."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from .._alleles.cohort import match_cohort
from .._alleles.matching import BY_POSITION, MIN_MATCHED, Matches, match_variants, variances_of
from .._alleles.sites import ABSENT, AMONG_ALTS, TWO_WAYS, UNDECIDED
from .._data.containers import as_matrix, column_names, ploidy_of, variants_of
from .._data.variants import Variants
from .._engine.runner import Runner
from .._utils.warnings import listed, warn
from .study import with_names


class Aligned(NamedTuple):
    matrix: Any
    places: NDArray  # of the fit's columns, or -1
    swapped: NDArray  # those of them that count the other allele


def align(
    selector: Any,
    X: Any,
    needed: NDArray,
    caller: Any,
    weights: NDArray | None = None,
    every: bool = False,
) -> Aligned:
    """Check X against the fit of `selector`. Errors name `caller`.

    Given the `weights` (k, c) of the first c needed variants, a few of those may be absent. With
    `every`, the other variants are found too, where that can be.
    """
    matrix = as_matrix(X)
    ours, theirs = selector._variants, variants_of(matrix)
    if ours and theirs:
        frequencies, runner = selector._means / ploidy_of(X), Runner(selector.n_jobs)
        keys, read = _keys(ours, theirs), np.arange(len(ours.ids)) if every else needed
        matrix, places, found = match_cohort(ours, frequencies, matrix, runner, read, keys=keys)
        _judge(found.take(needed), ours.take(needed), frequencies[needed], weights)
        return Aligned(matrix, places, found.swapped)
    if not (theirs and hasattr(selector, "feature_names_in_")):
        named = matrix if theirs or column_names(X) is None else with_names(X)
        validate_data(caller, named, reset=False, skip_check_array=True)
    elif not np.array_equal(theirs.ids, selector.feature_names_in_):
        raise ValueError(
            f"X has other variants, or another order, than the {selector.n_features_in_:,} seen "
            "in fit. Line them up first, with X[:, positions]."
        )
    return Aligned(matrix, np.arange(matrix.shape[1]), np.zeros(matrix.shape[1], bool))


def _keys(ours: Variants, theirs: Variants) -> tuple[str, ...]:
    """IDs still serve if the positions are of another genome build."""
    if ours.is_listed_as(theirs) or not (ours.placed().any() and theirs.placed().any()):
        return BY_POSITION
    by_position = match_variants(ours, theirs, BY_POSITION).usable.sum()
    if by_position >= min(len(ours.ids), len(theirs.ids)):
        return BY_POSITION
    if (by_id := match_variants(ours, theirs, ["id"]).usable.sum()) <= by_position:
        return BY_POSITION
    warn(
        f"X was matched by its IDs, which find {by_id:,} of the fit's variants; its positions find "
        f"{by_position:,}, as in another genome build. If the IDs only number the rows, blank them."
    )
    return ("id",)


def _judge(found: Matches, ours: Variants, frequencies: NDArray, weights: NDArray | None) -> None:
    lost, excused, how = ~found.usable, found.kinds == UNDECIDED, "missing values"
    if weights is not None:
        excused, how = np.arange(len(lost)) < weights.shape[1], "their training means"
        variances = variances_of(weights, frequencies[excused])
        matched = 1 - variances[lost[excused]].sum()
        excused &= matched >= MIN_MATCHED
        how += f", which leaves {matched:.1%} of the predictor's variance"
    absent = "Fit on the variants that both cohorts have, in one genome build."
    other_format = "Give X as VCF or pgen."
    skipped, lost = lost & excused, lost & ~excused
    for bad, fault, fix in (
        (lost & (found.kinds == ABSENT), "are not in X", absent),
        (lost & (found.kinds == AMONG_ALTS), "are among several ALT alleles", other_format),
        (lost & (found.kinds == TWO_WAYS), "are indels at lines with no ALT", absent),
        (lost & (found.kinds > UNDECIDED), "have other alleles in X", absent),
        (lost, "are A/T or C/G of unknown strand", "Put both cohorts on one strand."),
        (found.tied & found.usable, "occur several times in X", "Give the variants unique IDs."),
    ):
        if bad.any():
            some = ours.take(np.flatnonzero(bad)[:11])
            shown = listed([*map("{} ({}/{})".format, some.ids, *some.alleles.T)])
            needed = f"{bad.sum():,} of the {len(bad):,} variants that are needed"
            raise ValueError(f"{needed} {fault}: {shown}. {fix}")
    if skipped.any() or found.flipped.any():
        rest = f" The {skipped.sum():,} that cannot be used count as {how}." * bool(skipped.any())
        warn(
            "Not all variants of the fit are in X as they were. They matched as follows: "
            f"{found.describe()}.{rest}"
        )
