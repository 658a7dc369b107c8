"""Find the rows that are exact copies of others, and tell those from chance."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .block import Block
from .columns import BLOCK_CELLS, Columns


def _hashes(block: Block, start: int) -> tuple[NDArray, NDArray]:
    """Return a hash of each cell and its column, (n, c); and one of each column's values, (c,)."""
    values = np.nan_to_num(block.dense().astype(np.float64), nan=np.pi * 1e300) + 0.0  # no -0
    bits = pd.util.hash_array(values.ravel()).reshape(values.shape)
    salts = pd.util.hash_array(np.arange(start, start + values.shape[1])) | np.uint64(1)
    return bits * salts, bits.sum(axis=0) >> np.uint64(63)


def _n_repeats(keys: NDArray) -> int:
    return len(keys) - len(pd.unique(keys))


def copied_rows(columns: Columns, labels: NDArray, subjects: NDArray | None) -> NDArray | None:
    """Mark each row that repeats an earlier one in `columns`, label and subject, if chance cannot.

    Columns of few values give copies by chance, but then also many rows that are nearly alike: in
    half of the columns, or in all but the label. So the copies must far outnumber those.
    """
    rows = np.arange(len(labels)) if columns.rows is None else columns.rows
    salt = pd.util.hash_array(labels if subjects is None else labels + subjects.astype(np.uint64))
    keys, left, start, width = salt, np.arange(len(labels)), 0, 16
    # Rows drop out as soon as they are unlike all others, so a clean table costs a few columns.
    while _n_repeats(keys) > max(2, len(labels) // 100):
        if start >= columns.shape[1]:
            return _beyond_chance(columns, salt, len(pd.unique(labels)))
        is_left = pd.Series(keys).duplicated(keep=False).to_numpy()
        keys, left = keys[is_left], left[is_left]
        block = columns.with_rows(rows[left]).subset(slice(start, start + width)).read()
        keys = keys + _hashes(block, start << 20)[0].sum(axis=1)
        start, width = start + width, min(4 * width, 1 + BLOCK_CELLS // len(labels))
    return None


def _beyond_chance(columns: Columns, salt: NDArray, n_labels: int) -> NDArray | None:
    halves, most_values = np.zeros((2, len(salt)), np.uint64), 0
    for i, block in enumerate(columns.blocks()):
        hashes, sides = _hashes(block, i << 32)  # a column's values choose its half
        halves += [hashes[:, sides == side].sum(axis=1) for side in (0, 1)]
        most_values = max(most_values, *(len(pd.unique(x + salt)) for x in hashes.T[:50]))
    whole = halves.sum(axis=0)
    is_copy = pd.Series(whole + salt).duplicated().to_numpy()
    nearly = max(_n_repeats((half + salt)[~is_copy]) for half in halves)
    nearly = min(nearly, np.sum(~is_copy) - most_values)  # one column can tell the rows apart too
    nearly += _n_repeats(whole[~is_copy]) * (n_labels < np.sum(~is_copy) / 2)
    n_copied = len(pd.unique((whole + salt)[is_copy]))
    return is_copy if n_copied > 2 + 10 * nearly and np.sum(~is_copy) >= 6 else None
