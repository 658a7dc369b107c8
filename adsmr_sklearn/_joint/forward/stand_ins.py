"""The dropped features that could take the place of a kept one."""

import numpy as np
from numpy.typing import NDArray

from .clipped import Clipped
from .walks import Walk

_MIN_CORRELATION = 0.5
_NEARLY = 0.8  # of the kept feature's gain


def stand_ins(features: Clipped, whole: Walk, length: int) -> list[NDArray]:
    """Return those of each of the first `length` steps, the best first.

    A stand-in correlates with the step's feature, and would have gained nearly as much there.
    """
    chosen = whole.chosen[:length]
    of_y = whole.of_y[: whole.ends[length]]
    starts = whole.ends[:length]
    kept = whole.adjusted(features.read(whole.chosen))[0]
    directions, kept = whole.on_steps(kept.T)[: len(of_y)], kept[:, : len(of_y)]  # (L, n), (n, L)
    lengths, found = np.linalg.norm(kept, axis=0), [np.empty((3, 0))]
    for block in features.columns.blocks(max(16, min(1024, 2**21 // len(kept)))):
        z = whole.adjusted(features.scales(block))[0]
        squares = np.sum(z**2, axis=0)
        close = np.abs(kept.T @ z) > _MIN_CORRELATION * np.outer(lengths, np.sqrt(squares)) + 1e-6
        close = np.logical_or.reduceat(block.by_feature(close, np.logical_or), starts)
        labels = np.unique(block.labels)
        some = close.any(axis=0) & ~np.isin(labels, chosen)
        if not some.any():
            continue
        columns, block = some.repeat(block.sizes), block.features(np.flatnonzero(some))
        z, labels = z[:, columns], labels[some]
        ux = directions @ z  # (L, c)
        penalties = whole.penalties(features.communalities[block.labels])
        left = squares[columns] + penalties - _before(ux**2)
        dots = (y @ z - _before(ux * b[:, None]) for y, b in zip(whole.y.T, of_y.T, strict=True))
        gains = block.by_feature(sum(each**2 for each in dots) / left)[starts]
        shares = gains / whole.gains()[:length, None].clip(1e-300)
        steps, others = np.nonzero(close[:, some] & (shares >= _NEARLY))
        found.append(np.array([steps, labels[others], shares[steps, others]]))
    steps, others, shares = np.hstack(found)
    order = np.lexsort((-shares.round(9), steps))
    return np.split(others[order].astype(np.intp), steps[order].searchsorted(range(1, length)))


def _before(terms: NDArray) -> NDArray:
    """Add up the rows above each."""
    return terms.cumsum(axis=0) - terms
