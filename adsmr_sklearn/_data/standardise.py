"""Columns with mean 0 and variance 1."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .block import Block
from .columns import Columns
from .containers import MISSING_CALL

_TILE = 2**17  # values that stay in cache
# A direction with less than this share of a column's length is rounding noise; float32
# input leaves about 1e-7.
RANK_TOLERANCE = 1e-6


class Standardised(NamedTuple):
    """z = (x - means) * factors. A missing value, or a constant column, gives 0."""

    z: NDArray  # (n, c)
    means: NDArray  # (c,)
    factors: NDArray  # (c,) 0 for a constant column


def standardise(block: Block, dtype: Any = np.float64) -> Standardised:
    if dtype == np.float32:
        return _quickly(block)
    x, means = block.centred()
    peak = np.maximum(x.max(axis=0), -x.min(axis=0))
    varies = peak > 0
    peak[~varies] = 1
    x /= peak  # first, so that squares neither overflow nor vanish
    spread = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x)) + ~varies
    x /= spread
    return Standardised(x, means, varies / peak / spread)


def restandardise(block: Block, means: NDArray, factors: NDArray) -> NDArray:
    """Put other rows on the scale that `standardise` found."""
    z = block.dense() - means
    z *= factors
    z[np.isnan(z)] = 0
    return z


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # such columns are done again
def _quickly(block: Block) -> Standardised:
    raw = block.values if block.coded else block.dense()
    n_samples, width = raw.shape
    by_row = abs(raw.strides[1]) < abs(raw.strides[0])
    z = np.empty(raw.shape, np.float32, order="C" if by_row else "F")
    means, factors = np.empty((2, width))
    step, ones = max(64 if by_row else 1, _TILE // n_samples), np.ones(n_samples, np.float32)
    for start in range(0, width, step):
        part = slice(start, start + step)
        x, origin, missing = _shifted(raw[:, part], block.coded)
        present = n_samples if missing is None else n_samples - ones @ missing.astype(np.float32)
        shift = ones @ x / np.maximum(present, 1, dtype=np.float32)
        x -= shift
        if missing is not None:
            x *= ~missing
        factor = np.sqrt(n_samples / (ones @ np.square(x)))
        np.multiply(x, factor, out=z[:, part])
        means[part], factors[part] = origin + shift.astype(np.float64), factor
    # Constant columns, and those beyond the range of float32.
    again = np.flatnonzero(~((factors > 1e-12) & (factors < 1e12)))
    if again.size:
        z[:, again], means[again], factors[again] = standardise(block.take(again))
    return Standardised(z, means, factors)


def _shifted(raw: NDArray, coded: bool) -> tuple[NDArray, Any, NDArray | None]:
    """Return float32 columns near 0, their origin, and where a 0 stands for a missing value."""
    if raw.itemsize == 1:
        if not (coded and raw.min() == MISSING_CALL):
            return raw.astype(np.float32), 0, None
        return np.maximum(raw, 0).astype(np.float32), 0, raw == MISSING_CALL
    origin = raw[0].astype(np.float32 if raw.dtype == np.float32 else np.float64)
    if (holes := np.isnan(origin)).any():
        origin[holes] = np.fmax.reduce(raw[:, holes], axis=0)
    x = (raw - origin).astype(np.float32, copy=False)
    missing = np.isnan(raw)
    if not missing.any():
        return x, origin, None
    x[missing] = 0
    return x, origin, missing


def tie_keys(block: Block, z: NDArray) -> NDArray:
    """Return the size of each feature's product with a fixed random vector, given its columns `z`.

    That orders tied features by their values: only copies and mirror images have the same key.
    """
    return block.by_feature(np.abs(np.random.default_rng(0).random(len(z)) @ z))


def unit_columns(values: NDArray) -> NDArray:
    """Centre columns and scale them to length 1. A constant becomes 0."""
    return standardise(Block(values, np.arange(values.shape[1]))).z / np.sqrt(len(values))


def project_out(rows: NDArray, basis: NDArray) -> NDArray:
    """Return `rows` (..., n) less their fit on the orthonormal columns of `basis` (n, q)."""
    return rows - np.dot(rows @ basis, basis.T)


def residuals_of(columns: NDArray, basis: NDArray) -> NDArray:
    """Do so for `columns` (n, c). A second round removes the rounding of the first."""
    return project_out(project_out(columns.T, basis), basis).T


def orthonormal(columns: NDArray) -> NDArray:
    """Return a basis of the span of columns whose lengths are at most about 1."""
    if columns.shape[1] == 0:
        return columns
    if len(columns) >= 1000:  # cross-products are far quicker, and lose no digits that matter here
        squares, axes = np.linalg.eigh(columns.T @ columns)
        if squares[0] > 1e-3 * max(squares[-1], 1):
            return columns @ (axes / np.sqrt(squares))[:, ::-1]
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > RANK_TOLERANCE]


def by_size(sizes: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield the f features that have d columns each, and those columns (f, d)."""
    for size in np.unique(sizes):
        features = np.flatnonzero(sizes == size)
        yield features, (sizes.cumsum() - sizes)[features, None] + np.arange(size)


def inverse_roots(rows: NDArray, floor: float) -> tuple[NDArray, NDArray]:
    """Return (R R')^(-1/2) for each R of `rows` (f, d, n), and its rank. Squares to `floor` are 0.

    Of all ways to make R orthonormal, this changes each row least, and ignores their order.
    """
    squares, axes = np.linalg.eigh(rows @ rows.swapaxes(1, 2))
    factors = np.where(squares > floor, squares, np.inf) ** -0.5
    return axes * factors[:, None] @ axes.swapaxes(1, 2), np.count_nonzero(factors, axis=1)


def standardised_rows(columns: Columns, features: NDArray) -> NDArray:
    """Load features in any order, block by block, as float32 (c, n)."""
    ascending, places = np.unique(features, return_inverse=True)
    blocks = columns.subset(ascending).blocks()
    return np.vstack([standardise(block).z.T.astype(np.float32) for block in blocks])[places]
