"""Find the variants of a fit in another genotype file."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_UNKNOWN = ("0", ".")  # PLINK's allele for a variant at which nobody has a second one


def _agreement(ours: NDArray, theirs: NDArray) -> tuple[NDArray, NDArray]:
    """Compare pairs of alleles, (c, 2) each. Return where they are alike, and where swapped."""
    ours, theirs = (np.char.upper(pairs.astype(str)) for pairs in (ours, theirs))

    def fit(pairs: NDArray) -> NDArray:
        open_ = np.isin(pairs, _UNKNOWN) | np.isin(ours, _UNKNOWN)
        return ((pairs == ours) | open_).all(axis=1) & ((pairs == ours).any(axis=1))

    alike = fit(theirs)
    return alike, fit(theirs[:, ::-1]) & ~alike


def find_variants(
    ids: NDArray, alleles: NDArray, needed: NDArray, their_ids: NDArray, their_alleles: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the places of the `needed` variants, and which of them count the other allele."""
    if np.array_equal(ids, their_ids):
        rows, places = np.arange(len(needed)), needed
    else:
        ours = pd.DataFrame({"id": ids[needed], "row": range(len(needed))})
        theirs = pd.DataFrame({"id": their_ids, "place": range(len(their_ids))})
        pairs = ours[ours["id"] != "."].merge(theirs)
        rows, places = pairs["row"].to_numpy(), pairs["place"].to_numpy()
    alike, swapped = _agreement(alleles[needed][rows], their_alleles[places])
    fitting = alike | swapped
    n_named, n_fitting = (np.bincount(r, minlength=len(needed)) for r in (rows, rows[fitting]))
    for bad, fault, fix in (
        (n_named == 0, "are not in X", "Fit on the variants that both cohorts have."),
        (n_fitting == 0, "have other alleles in X", "Check the strand and the genome build."),
        (n_fitting > 1, "occur several times in X", "Give the variants unique IDs."),
    ):
        if bad.any():
            shown = ", ".join(f"{ids[j]} ({'/'.join(alleles[j])})" for j in needed[bad][:5])
            raise ValueError(
                f"{bad.sum():,} of the {len(needed):,} variants that are needed {fault}: {shown}"
                f"{', ...' * bool(bad.sum() > 5)}. {fix}"
            )
    order = np.argsort(rows[fitting])
    return places[fitting][order], swapped[fitting][order]
