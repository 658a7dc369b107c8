"""`--condition-list`: known variants as covariates."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.containers import materialise, take_columns
from ..._files.genotypes.lazy import PlinkMatrix
from ..._files.tables.reader import Dialect, read_words
from ..._utils.warnings import listed, warn
from ..exclusions import Exclusions


def conditioned_on(
    path: Path, X: PlinkMatrix, names: pd.Series, samples: Exclusions, dialect: Dialect
) -> pd.DataFrame:
    """Return the count of each ALT allele. As in PLINK 2, a sample that lacks a call is dropped.

    `names` are those that we gave the variants. No filter applies to the listed ones.
    """
    ids = X.variants["id"]
    words = read_words(path, dialect, {*ids.to_numpy(), *names.to_numpy()}) - {"."}
    chosen = np.flatnonzero(ids.isin(words) | names.isin(words))
    if not chosen.size:
        raise ValueError(f"{path} names none of the variants, such as {names[0]!r}.")
    by_id = ids.iloc[chosen][ids.iloc[chosen].isin(words)]
    if by_id.duplicated().any():
        twice = by_id[by_id == by_id[by_id.duplicated()].iloc[0]]
        raise ValueError(
            f"{path} names {twice.iloc[0]!r}, which is the ID of several variants. Name one of "
            f"them as {listed(names[twice.index].tolist())}."
        )
    if absent := sorted(words - {*by_id, *names.iloc[chosen]}):
        warn(
            f"{len(absent):,} ID(s) of {path} are not among the variants, so not adjusted for: "
            f"{listed(absent)}. Correct them, or name a variant that is in linkage with each."
        )
    columns: dict[str, NDArray] = {}
    for j in chosen:
        alts = X.variants["counted_allele"].iloc[j].split(",")
        view: Any = X
        places = np.full(len(alts), j)
        if alts[1:]:
            view, places = X._with_alts(places, np.arange(len(alts)))
        if (places < 0).any():
            raise ValueError(
                f"{path} names {names.iloc[j]!r}, whose ALT alleles this format cannot tell apart. "
                "Give the genotypes as VCF or pgen."
            )
        labels = [f"{names.iloc[j]} {alt}" for alt in alts] if alts[1:] else [names.iloc[j]]
        columns |= dict(zip(labels, materialise(take_columns(view, places)).T, strict=True))
    counts = pd.DataFrame(columns)
    samples.drop(counts.isna().any(axis=1).to_numpy(), "with a missing call in --condition-list")
    return counts
