"""`--condition-list`: known variants as covariates."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._files.genotypes.lazy import PlinkMatrix
from ..._files.tables.reader import Dialect, read_words
from ..._utils.warnings import listed, warn
from ..exclusions import Exclusions


def conditioned_on(
    path: Path, X: PlinkMatrix, names: pd.Series, samples: Exclusions, dialect: Dialect
) -> pd.DataFrame:
    """Return their counts. As in PLINK 2, a sample that lacks one of the calls is dropped.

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
    counts = np.asarray(X[:, chosen])
    samples.drop(np.isnan(counts).any(axis=1), "with a missing call in --condition-list")
    return pd.DataFrame(counts, columns=names.iloc[chosen].tolist())
