"""Each column as a histogram, whose bins hold the samples of about one value and one risk group.

The saddlepoint's sums over the samples then cost a few terms. Values are standardised, and missing
ones have a bin of their own at 0. The three kinds of block give the same bins for the same numbers.
"""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._data.block import Block
from .._data.containers import MISSING_CALL
from .._data.standardise import standardise
from .._models.noise import Noise
from .._utils import sizes
from .measure import imputed_sparse

_SIDE = 16  # levels on each side of 0, even in asinh; they keep the calls 0, 1 and 2 apart
_LEVELS = 2 * _SIDE + 2
_TILE = 2**17


class Bins(NamedTuple):
    owners: NDArray  # (a,) ascending columns
    counts: NDArray  # (a,)
    values: NDArray  # (a,)
    numbers: NDArray  # (a,) the mean of the samples' own
    spans: NDArray  # (c,) the step between a column's values, if it has up to three even ones

    def of_columns(self, start: int, stop: int) -> "Bins":
        part = slice(*np.searchsorted(self.owners, [start, stop]))
        owners, counts, values, numbers = (each[part] for each in self[:4])
        return Bins(owners - start, counts, values, numbers, self.spans[start:stop])


class Shapes(Protocol):
    """The distributions of a block's columns."""

    factors: NDArray  # (c,) one over the standard deviation; 0 for a constant
    third: NDArray  # (c,) standardised moments
    fourth: NDArray

    def bins(self, columns: NDArray, noise: Noise) -> Bins: ...


def shapes_of(block: Block) -> Shapes:
    values = block.values
    if sparse.issparse(values):
        return _Sparse(block)
    missing = values == MISSING_CALL if block.coded else values != values
    if (((values == 0) | (values == 1) | (values == 2) | missing)[:8]).all():
        calls = (values == 1).view(np.uint8) + 2 * (values == 2).view(np.uint8)
        if ((calls == values) | missing).all():
            counts = [np.count_nonzero(mask, axis=0) for mask in (calls == 1, calls == 2, missing)]
            return Calls(calls, missing, *counts)
    return _Dense(block, missing)


class Calls:
    """Columns of 0, 1 and 2, with 0 also where `missing` holds."""

    def __init__(
        self, calls: NDArray, missing: NDArray | None, ones: NDArray, twos: NDArray, holes: NDArray
    ) -> None:
        n = len(calls)
        self.calls, self.missing = calls, missing if holes.any() else None
        self.counts = np.column_stack([n - ones - twos - holes, ones, twos, holes])
        centred = np.arange(3) - ((ones + 2 * twos) / np.maximum(n - holes, 1))[:, None]
        variances = np.sum(self.counts[:, :3] * centred**2, axis=1) / n
        self.factors = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
        self.z = np.column_stack([centred * self.factors[:, None], np.zeros(len(ones))])
        squares = self.counts * self.z**2 / n
        self.third, self.fourth = (np.sum(squares * self.z**k, axis=1) for k in (1, 2))

    def bins(self, columns: NDArray, noise: Noise) -> Bins:
        if np.ptp(noise.numbers) == 0:
            counts = self.counts[columns, :, None]
            sums = counts * noise.numbers[0]
        else:
            counts, sums = np.split(self._by_group(columns, noise), 2, axis=2)
        owners, calls, _ = filled = np.nonzero(counts)
        spans = self.factors[columns] * np.where(self.counts[columns, 1] > 0, 1, 2)
        numbers = sums[filled] / counts[filled]
        return Bins(owners, counts[filled], self.z[columns[owners], calls], numbers, spans)

    def _by_group(self, columns: NDArray, noise: Noise) -> NDArray:
        """Return each call's count in each of g groups, and then its sum of numbers: (c, 4, 2g)."""
        members = noise.groups[:, None] == np.arange(noise.groups.max() + 1)
        probes = np.hstack([members, members * noise.numbers[:, None]])
        sums, step = np.zeros((len(columns), 4, probes.shape[1])), max(8, _TILE // len(probes))
        for start in range(0, len(columns), step):
            part, some = sums[start : start + step], columns[start : start + step]
            lines = self.calls.T[some]
            part[:, 1], part[:, 2] = ((lines == k).astype(float) @ probes for k in (1, 2))
            if self.missing is not None:
                part[:, 3] = self.missing.T[some].astype(float) @ probes
        sums[:, 0] = probes.sum(axis=0) - sums.sum(axis=1)
        return sums


class _Dense:
    def __init__(self, block: Block, missing: NDArray) -> None:
        self.block, self.missing, is_tall = block, missing, len(missing) >= sizes.TALL
        self.z, _, self.factors = standardise(block, np.float32 if is_tall else np.float64)
        squares = np.square(self.z)
        self.third = np.einsum("ij,ij->j", squares, self.z) / len(squares)
        self.fourth = np.einsum("ij,ij->j", squares, squares) / len(squares)

    def bins(self, columns: NDArray, noise: Noise) -> Bins:
        is_rough, owners = self.z.dtype == np.float32, np.arange(len(columns))[:, None]
        z = standardise(self.block.take(columns)).z.T if is_rough else self.z.T[columns]
        missing = self.missing.T[columns]
        return _gather(len(columns), owners, z, missing, noise.groups, None, noise.numbers)


class _Sparse:
    def __init__(self, block: Block) -> None:
        x = imputed_sparse(block)
        (n, width), self.rows, self.missing = x.shape, x.indices, np.isnan(block.values.data)
        self.owners = np.repeat(np.arange(width), np.diff(x.indptr))
        peaks = np.maximum(np.ravel(abs(x).max(axis=0).toarray()), np.finfo(float).tiny)
        values = x.data / peaks[self.owners]
        self.zeros = -np.bincount(self.owners, values, width) / n
        self.z = values + self.zeros[self.owners]

        def moment(power: int) -> NDArray:
            stored = np.bincount(self.owners, self.z**power, width)
            return (stored + (n - np.diff(x.indptr)) * self.zeros**power) / n

        spread = np.sqrt(np.where((variances := moment(2)) > 1e-28, variances, np.inf))
        self.z, self.zeros = self.z / spread[self.owners], self.zeros / spread
        self.factors, self.third, self.fourth = 1 / spread / peaks, moment(3), moment(4)

    def bins(self, columns: NDArray, noise: Noise) -> Bins:
        chosen, n_groups = np.isin(self.owners, columns), noise.groups.max() + 1
        owners, rows = pd.Index(columns).get_indexer(self.owners[chosen]), self.rows[chosen]
        groups, numbers, size = noise.groups[rows], noise.numbers[rows], len(columns) * n_groups
        stored = owners, self.z[chosen], self.missing[chosen], groups, np.ones(len(rows)), numbers
        # The zeros of each column and group are what the stored entries leave.
        totals = (
            np.tile(np.bincount(noise.groups, every), len(columns))
            - np.bincount(owners * n_groups + groups, some, size)
            for every, some in ((None, None), (noise.numbers, numbers))
        )
        column, group = np.divmod(np.arange(size), n_groups)
        zeros = column, self.zeros[columns[column]], np.zeros(size, bool), group, *totals
        return _gather(len(columns), *map(np.append, stored, zeros))


def _gather(
    width: int,
    owners: NDArray,
    z: NDArray,
    missing: NDArray,
    groups: NDArray,
    counts: NDArray | None,
    numbers: NDArray,
) -> Bins:
    """Merge entries of `counts` samples each, or of 1, whose numbers add up to `numbers`."""
    size = np.abs(z, dtype=np.float32)  # arcsinh itself is several times as slow
    levels = np.copysign(np.rint(2 * np.log(size + np.sqrt(size * size + 1))), z, dtype=np.float32)
    cells = levels.clip(-_SIDE, _SIDE).astype(np.intp)
    cells[missing] = _LEVELS - 1 - _SIDE
    shape = width, _LEVELS, int(groups.max()) + 1
    cells += owners * _LEVELS + _SIDE
    cells = (cells * shape[2] + groups if shape[2] > 1 else cells).ravel()
    weighted = z if counts is None else counts * z
    each = counts, weighted, weighted * z, np.broadcast_to(numbers, z.shape)
    n, sums, squares, totals = (
        np.bincount(cells, x if x is None else x.ravel(), np.prod(shape)).reshape(shape)
        for x in each
    )
    filled, spans = np.nonzero(n), np.zeros(width)
    few = np.count_nonzero(n[:, :-1].any(axis=2), axis=1) <= 3
    spans[few] = _spans(*(a[few, :-1].sum(axis=2) for a in (n, sums, squares)))
    return Bins(filled[0], n[filled], sums[filled] / n[filled], totals[filled] / n[filled], spans)


def _spans(counts: NDArray, sums: NDArray, squares: NDArray) -> NDArray:
    """Of columns with up to three levels (c, l), find those that hold values at even steps."""
    means = sums / np.where(counts > 0, counts, np.nan)
    low, n_levels = np.nanmin(means, axis=1), np.count_nonzero(counts, axis=1)
    steps = np.maximum(np.nanmax(means, axis=1) - low, 1e-9) / np.maximum(n_levels - 1, 1)
    places = (means - low[:, None]) / steps[:, None]
    even = np.nanmax(np.abs(places - np.rint(places)), axis=1) < 1e-4
    pure = np.nansum(squares - sums * means, axis=1) < 1e-8 * counts.sum(axis=1)
    return np.where(even & pure, steps, 0)
