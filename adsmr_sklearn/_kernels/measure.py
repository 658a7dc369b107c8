"""The float64 statistics of columns, and their float32 copies for the null.

The quick routes work from sums, which lose digits when a column is mostly offset or
covariate. They return such columns as `unsure`, for `measure_carefully`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import RANK_TOLERANCE
from .._models.null_model import NullModel

_TILE = 2**16  # values that stay in cache through the passes of `measure_dense`


@dataclass(frozen=True)
class Measures:
    """Sums over each of c columns. An untestable or unsure column has ss = 0."""

    ss: NDArray  # (c,) weighted sum of squares, after adjustment
    dots: NDArray  # (c, k) products with the targets
    unexplained: NDArray  # (c,) 1 - R^2
    unit: NDArray  # (c,) what the column was divided by
    unsure: NDArray  # (c,)
    means: NDArray  # (c,) of the columns as given

    def take(self, which: NDArray) -> "Measures":
        return Measures(*(values[which] for values in vars(self).values()))

    def factors(self, step: float) -> NDArray:
        """Return what turns a column's product with a response into grid steps."""
        return 1 / (step * np.sqrt(np.where(self.ss > 0, self.ss, np.inf)))


def from_products(
    model: NullModel, total: NDArray, products: NDArray, means: NDArray, floor: float
) -> Measures:
    """Measure columns from their sums of squares and `model.products`.

    A column is unsure if less than a share `floor` of `total` is left after adjustment.
    """
    coefficients, dots = np.hsplit(products[:, :-1], [model.basis.shape[1]])
    ss = total - np.einsum("ij,ij->i", coefficients, coefficients)
    centred = total - coefficients[:, 0] ** 2
    unsure = ~(ss >= np.maximum(centred / 10, total * floor))
    explained = np.einsum("ij,ij->i", dots, dots) / model.residual_df
    unexplained = 1 - explained / np.where(ss > 0, ss, np.inf)
    if model.weights is None:
        unsure |= unexplained < 1e-3
    return Measures(np.where(unsure, 0, ss), dots, unexplained, np.ones(len(ss)), unsure, means)


def impute(model: NullModel, total: NDArray, products: NDArray, holes: NDArray | None) -> NDArray:
    """Return the means of columns that hold zeros for missing values, and fill these in.

    `holes` are the products of the mask of missing values. `total` and `products` are
    updated in place.
    """
    if holes is None:
        return products[:, -1] / len(model.basis)
    means = products[:, -1] / np.maximum(len(model.basis) - holes[:, -1], 1)
    total += means**2 * holes[:, 0] / model.basis[0, 0]  # the first product is the intercept's
    products += means[:, None] * holes
    return means


def _squares(x: NDArray, weights: NDArray | None) -> NDArray:
    return np.einsum("ij,ij->j", x, x) if weights is None else weights @ np.square(x)


@np.errstate(over="ignore", invalid="ignore")  # such columns end up unsure
def measure_dense(model: NullModel, block: Block) -> tuple[Measures, NDArray]:
    """Also return the columns in float32, imputed, and shifted to about zero."""
    raw = block.dense()
    n_samples, width = raw.shape
    by_row = abs(raw.strides[1]) < abs(raw.strides[0])
    # Tiles follow the memory order: narrow strips of a row-major matrix miss every cache.
    height = max(16, _TILE // width) if by_row else min(n_samples, _TILE // 16)
    breadth = width if by_row else _TILE // height
    origin = np.nan_to_num(np.sort(raw[:3].astype(np.float64), axis=0)[1])
    shifted = np.empty((n_samples, width), np.float32, order="C" if by_row else "F")
    n_products = model.basis.shape[1] + model.targets.shape[1] + 1
    total, (products, holes) = np.zeros(width), np.zeros((2, n_products, width))
    has_holes = False
    for left in range(0, width, breadth):
        for top in range(0, n_samples, height):
            rows, columns = slice(top, top + height), slice(left, left + breadth)
            weights = None if model.weights is None else model.weights[rows]
            x = raw[rows, columns].astype(np.float64)
            x -= origin[columns]
            shifted[rows, columns] = x
            if has_holes or np.isnan(squares := _squares(x, weights)).any():
                has_holes, missing = True, np.isnan(x)
                x.ravel("K")[np.flatnonzero(missing.ravel("K"))] = 0
                holes[:, columns] += model.products(missing.astype(np.float64), rows)
                squares = _squares(x, weights)
            total[columns] += squares
            products[:, columns] += model.products(x, rows)
    means = impute(model, total, products.T, holes.T if has_holes else None)
    if has_holes:
        np.copyto(shifted, means.astype(np.float32), where=np.isnan(shifted))
    extreme = ~((total > 1e-40) & (total < 1e40))
    if extreme.any():
        shifted[:, extreme] = 0
    total[extreme] = np.nan
    return from_products(model, total, products.T, origin + means, 1e-2), shifted


def measure_carefully(model: NullModel, block: Block) -> tuple[Measures, NDArray]:
    """Centre and rescale the columns, and replace those still unsure by their residuals."""
    x, means = block.centred()
    unit = np.maximum(x.max(axis=0), -x.min(axis=0))
    unit[unit == 0] = 1
    x /= unit
    total, products = _squares(x, model.weights), model.products(x).T
    measures = from_products(model, total, products, means, 1e-3)
    measures.unit[:], unsure = unit, measures.unsure
    if unsure.any():
        residuals = x[:, unsure] - model.basis @ products[unsure, : model.basis.shape[1]].T
        ss, dots = _squares(residuals, model.weights), residuals.T @ model.targets
        testable = ss > RANK_TOLERANCE**2 * total[unsure]
        errors = residuals - model.targets @ dots.T / model.residual_df
        x[:, unsure] = residuals
        measures.ss[unsure], measures.dots[unsure] = ss * testable, dots
        measures.unexplained[unsure] = _squares(errors, None) / np.where(testable, ss, 1)
    return measures, x


def measure_sparse(model: NullModel, block: Block) -> tuple[Measures, Any]:
    """Measure sparse columns without centring them, which the products make needless.

    Also return the rescaled columns in float32.
    """
    rows = imputed_sparse(block).T
    sizes = np.diff(rows.indptr)
    peak = np.ones(len(sizes))
    peak[sizes > 0] = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1][sizes > 0])
    peak[peak == 0] = 1
    rows.data /= np.repeat(peak, sizes)
    weights = np.ones(rows.shape[1]) if model.weights is None else model.weights
    products = model.products(rows.T).T
    means = products[:, -1] * peak / rows.shape[1]
    measures = from_products(model, rows.power(2) @ weights, products, means, 1e-2)
    measures.unit[:] = peak
    return measures, rows.T.astype(np.float32)


def imputed_sparse(block: Block) -> Any:
    """Return a float64 copy of a sparse block, with column means for NaN."""
    x = block.values.astype(np.float64, copy=True)
    n_samples, width = x.shape
    owner, missing = np.repeat(np.arange(width), np.diff(x.indptr)), np.isnan(x.data)
    sums = np.bincount(owner[~missing], x.data[~missing], minlength=width)
    block.check_finite(sums)
    present = n_samples - np.bincount(owner[missing], minlength=width)
    x.data[missing] = (sums / np.maximum(present, 1))[owner[missing]]
    return x
