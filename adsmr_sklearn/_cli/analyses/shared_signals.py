"""What a conditional run says of its leads, beyond the screen's result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._data.columns import Columns
from ..._data.standardise import standardise
from ..._screening.result import ScreeningResult


class Leads(NamedTuple):
    counts: NDArray  # (L,) the samples in which each is known
    closest: NDArray  # (m,) for a kept feature, the lead that it correlates with most; else -1
    r2: NDArray  # (m,) with that lead, or NaN


def describe_leads(result: ScreeningResult, columns: Columns) -> Leads:
    closest, r2 = np.full(len(result.rank), -1), np.full(len(result.rank), np.nan)
    if result.leads is None or not result.leads.size:
        return Leads(np.empty(0, int), closest, r2)
    leads, kept = columns.pick(result.leads), np.flatnonzero(result.support & (result.rank > 0))
    z, parts = standardise(leads).z, []
    for block in columns.subset(kept).blocks():
        squares = (standardise(block).z.T @ z / len(z)) ** 2
        parts.append(block.by_pair(leads, squares, np.maximum))
    squares = np.vstack(parts).round(9)  # discrete columns can tie exactly
    closest[kept], r2[kept] = result.leads[squares.argmax(axis=1)], squares.max(axis=1)
    counts = leads.by_feature(np.count_nonzero(~np.isnan(leads.dense()), axis=0), np.minimum)
    return Leads(counts, closest, r2)
