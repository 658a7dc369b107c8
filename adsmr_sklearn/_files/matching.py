"""Find the variants of summary statistics among reference genotypes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.chromosomes import standard_names


def match_variants(features: pd.DataFrame, panel: pd.DataFrame) -> NDArray:
    """Return each feature's column in the panel, or -1.

    An ID decides, and failing that the place. A split multiallelic site shares both, so
    alleles choose among its columns. Where they cannot, any of them has its linkage.
    """
    columns = _lookup(features["ID"], panel["id"], features, panel)
    if (columns < 0).any() and "CHROM" in features and "POS" in features:
        rest = np.flatnonzero((columns < 0) & (features["POS"].fillna(0) > 0))
        some = features.iloc[rest]
        ours = _places(some["CHROM"], some["POS"])
        columns[rest] = _lookup(ours, _places(panel["chromosome"], panel["position"]), some, panel)
    return columns


def _places(chromosomes: pd.Series, positions: pd.Series) -> pd.Series:
    # Programs disagree on whether the pseudo-autosomal regions are X.
    names = pd.Series(standard_names(chromosomes)).replace(["XY", "PAR1", "PAR2"], "X")
    return names + ":" + positions.astype(str).to_numpy()


def _first(keys: pd.Series, among: pd.Series) -> NDArray:
    usable = np.flatnonzero(~among.duplicated() & (among != "."))
    return np.append(usable, -1)[pd.Index(among.iloc[usable]).get_indexer(keys)]


def _lookup(
    keys: pd.Series, among: pd.Series, features: pd.DataFrame, panel: pd.DataFrame
) -> NDArray:
    columns, shared = _first(keys, among), np.flatnonzero(among.duplicated(keep=False))
    rows = np.flatnonzero(np.isin(columns, shared))
    sites = panel.iloc[shared]
    # From the weakest clue to the strongest, so that the last match stands.
    for theirs in ("other_allele", "counted_allele"):
        for ours in features.columns.intersection(["A2", "A1"])[::-1]:
            alleles = among.iloc[shared].to_numpy() + " " + sites[theirs].str.upper()
            telling = alleles.where(~alleles.duplicated(keep=False), ".")
            asked = keys.iloc[rows].to_numpy() + " " + features[ours].iloc[rows].str.upper()
            found = _first(asked, telling)
            columns[rows[found >= 0]] = shared[found[found >= 0]]
    return columns
