"""Find the variants of one file in another."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.chromosomes import LETTERED


def _lookup(keys: pd.Series, among: pd.Series) -> NDArray:
    """Return where each key is, or -1 if it is absent or not unique there."""
    usable = np.flatnonzero(~among.duplicated(keep=False) & (among != "."))
    return np.append(usable, -1)[pd.Index(among.iloc[usable]).get_indexer(keys)]


def _places(chromosomes: pd.Series, positions: pd.Series) -> pd.Series:
    names = chromosomes.str.upper().str.removeprefix("CHR").replace(LETTERED)
    return names + ":" + positions.astype(str)


def match_variants(features: pd.DataFrame, panel: pd.DataFrame) -> NDArray:
    """Match variants by ID, and the rest by chromosome and position."""
    columns = _lookup(features["ID"], panel["id"])
    if (columns < 0).any() and "CHROM" in features and "POS" in features:
        rest = np.flatnonzero((columns < 0) & (features["POS"].fillna(0) > 0))
        ours = _places(features["CHROM"].iloc[rest], features["POS"].iloc[rest])
        columns[rest] = _lookup(ours, _places(panel["chromosome"], panel["position"]))
    return columns
