"""Find the columns of a fit in another X."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from .._data.containers import as_matrix, column_names, variants_of
from .._data.variants import ABSENT, SWAPPED, Variants, match_variants
from .inputs import with_names


class Aligned(NamedTuple):
    matrix: Any
    places: NDArray  # of the needed columns
    swapped: NDArray  # those of them that count the other allele


def align(selector: Any, X: Any, needed: NDArray, caller: Any) -> Aligned:
    """Check X against the fit of `selector`. Errors name `caller`."""
    matrix = as_matrix(X)
    ours, theirs = selector._variants, variants_of(matrix)
    if ours and theirs:
        return Aligned(matrix, *_find(ours, theirs, needed))
    if not (theirs and hasattr(selector, "feature_names_in_")):
        named = matrix if theirs or column_names(X) is None else with_names(X)
        validate_data(caller, named, reset=False, skip_check_array=True)
    elif not np.array_equal(theirs.ids, selector.feature_names_in_):
        raise ValueError(
            f"X has other variants, or another order, than the {selector.n_features_in_:,} seen "
            "in fit. Line them up first, with X[:, positions]."
        )
    return Aligned(matrix, needed, np.zeros(len(needed), bool))


def _find(fitted: Variants, theirs: Variants, needed: NDArray) -> tuple[NDArray, NDArray]:
    ours, alike = fitted.take(needed), np.array_equal(fitted.ids, theirs.ids)
    columns, agreement, n_fitting = match_variants(ours, theirs, ["id"], needed if alike else None)
    for bad, fault, fix in (
        (agreement == ABSENT, "are not in X", "Fit on the variants that both cohorts have."),
        (n_fitting == 0, "have other alleles in X", "Check the strand and the genome build."),
        (n_fitting > 1, "occur several times in X", "Give the variants unique IDs."),
    ):
        if bad.any():
            first = np.flatnonzero(bad)[:5]
            shown = ", ".join(f"{ours.ids[j]} ({'/'.join(ours.alleles[j])})" for j in first)
            raise ValueError(
                f"{bad.sum():,} of the {len(needed):,} variants that are needed {fault}: {shown}"
                f"{', ...' * bool(bad.sum() > 5)}. {fix}"
            )
    return columns, agreement == SWAPPED
