"""A tall table's null, drawn from the normal limit of its permutations.

Under permutation, the scores of columns x and x' have the covariance sum(v x x'), for the adjusted
columns and the residuals' variances v. Adding the n rows up into s, with random signs, keeps that
within 1 / sqrt(s), and each variance is then restored exactly. So s normal values make one draw.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import standardise
from .._models.null_model import NullModel

# The most that a score may have. Either puts its tail off by a tenth at |z| = 4.
_SKEWNESS, _KURTOSIS = 0.04, 0.01


def folded_rows(n_columns: int, n_targets: int) -> int:
    """With this many, the chance correlations of all columns add 3% to a count's variance."""
    return max(min(8192, 2**16 // n_targets), 32 * n_columns)


def shapes_of_targets(model: NullModel) -> NDArray:
    """Return their largest skewness and excess kurtosis, each over its limit."""
    return np.abs(model.shapes()).max(axis=1) / [_SKEWNESS, _KURTOSIS]


def distance_from_normal(of_targets: NDArray, block: Block) -> NDArray:
    """Return how far each column's permuted score is from normal, where 1 is the limit."""
    z, n = standardise(block, np.float32).z, block.values.shape[0]
    squares = z * z
    third, fourth = (np.einsum("ij,ij->j", squares, x) / n for x in (z, squares))
    return np.maximum(of_targets[0] * np.abs(third) / n**0.5, of_targets[1] * fourth / n)


class NormalResponses:
    def __init__(self, model: NullModel, n_permutations: int, seed: int, size: int) -> None:
        (n, k), weights = model.targets.shape, 1.0 if model.weights is None else model.weights
        groups = np.zeros(n, int) if model.groups is None else model.groups
        squares = np.einsum("ik,ik->i", model.targets, model.targets) / k
        sizes = np.bincount(groups)[groups]
        variances = weights * np.bincount(groups, squares / weights)[groups] / sizes
        variances *= squares.sum() / variances.sum() * sizes / np.maximum(sizes - 1, 1)
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))
        self.scales = (np.sqrt(variances) * rng.choice([-1, 1], n)).astype(np.float32)[:, None]
        self.draws = rng.standard_normal((n_permutations * k, size), np.float32)
        self.model = model

    def times(self, x: NDArray) -> NDArray:
        """Return the observed and the drawn scores of float32 columns (n, c), as (draws * k, c)."""
        size, basis = self.draws.shape[1], self.model.basis
        parts = [slice(start, start + size) for start in range(0, len(x), size)]
        products: Any = sum(self.model.products(x[rows].astype(float), rows) for rows in parts)
        slopes, observed = np.split(products[:-1], [basis.shape[1]])
        folded, squares = np.zeros((size, x.shape[1]), np.float32), np.zeros(x.shape[1])
        for rows in parts:
            rest = (x[rows] - np.dot(basis[rows], slopes).astype(np.float32)) * self.scales[rows]
            folded[: len(rest)] += rest
            squares += np.einsum("ij,ij->j", rest, rest)
        folded *= np.sqrt(squares / np.einsum("ij,ij->j", folded, folded, dtype=float).clip(1e-300))
        return np.vstack([observed.astype(np.float32), self.draws @ folded])
