"""Order tied features by their values, so that neither rounding nor the columns' order decides.

Discrete features tie often: with two classes, any two variants that have the same table of counts.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._data.columns import Columns
from .._data.standardise import standardise, tie_keys
from .._kernels.observed import Observed
from .._screening.evidence import TIE, order_by, tie_groups
from .._screening.result import ScreeningResult

_MAX_VALUES = 2**22  # of X, that are read for ties which decide a rank and nothing else


def by_content(columns: Columns, features: NDArray) -> NDArray:
    """Return an order of `features` that is arbitrary, but that only copies can swap places in."""
    ascending = np.argsort(features)
    blocks = columns.subset(features[ascending]).blocks()
    keys = [tie_keys(block, standardise(block).z) for block in blocks]
    return ascending[order_by(np.concatenate([[], *keys]))]


def _settled(order: NDArray, groups: NDArray, chosen: NDArray, columns: Columns) -> NDArray:
    """Sort those of the `groups` of ties that hold a `chosen` place of `order`."""
    places = np.flatnonzero(np.isin(groups, groups[chosen]) & (np.bincount(groups) > 1)[groups])
    inner, order = places[by_content(columns, order[places])], order.copy()
    order[places] = order[inner[np.argsort(groups[inner], kind="stable")]]
    return order


def strongest(strength: NDArray, count: int, columns: Columns, tie: float = TIE) -> NDArray:
    """Return the `count` columns of the largest positive `strength`, in descending order."""
    count = min(count, len(strength))
    rivals = np.flatnonzero(strength > max(np.partition(strength, -count)[-count] * 0.999, 1e-12))
    order = rivals[np.argsort(-strength[rivals])]
    groups = tie_groups(strength[order], tie)
    return _settled(order, groups, np.arange(len(order))[:count], columns)[:count]


def settle_ties(
    result: ScreeningResult, observed: Observed, columns: Columns, tie: float
) -> ScreeningResult:
    """Do so at the cut, and among the top features. A lead keeps its place."""
    order = np.flatnonzero((result.rank > 0) & (result._entry() == 0))
    order = order[np.argsort(result.rank[order])]
    groups = tie_groups(observed.scores[order], tie)
    groups += tie_groups(observed.neg_log10_pvalues[order], tie)
    chosen = np.arange(len(order)) < _MAX_VALUES // columns.shape[0]
    chosen[1:] |= np.diff(result.support[order])
    settled = _settled(order, groups, chosen, columns)
    moved = {name: getattr(result, name).copy() for name in ("rank", "support", "pvalues")}
    for values in moved.values():
        values[settled] = values[order]
    return replace(result, **moved)
