"""Sums over blocks of the standardised columns Z. The engine runs them as jobs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import restandardise, standardise
from .blas import add_gram

LARGE = 4e9  # n * n * m from which products are float32, and so good to about 1e-7


def precision(n_samples: int, n_columns: int) -> Any:
    return np.float32 if n_samples**2 * n_columns >= LARGE else np.float64


@dataclass(frozen=True)
class GramJob:
    """Z Z', as its lower triangle, and the number of columns that vary."""

    shape: tuple[int, int]
    adds_floats = True

    @property
    def block_width(self) -> int:
        return max(256, min(2048, 2**24 // self.shape[0]))

    @property
    def column_cost(self) -> float:
        return self.shape[0] * (self.shape[0] / 2 + 100)

    @property
    def task_bytes(self) -> int:
        return 8 * self.shape[0] ** 2

    def build(self) -> "GramJob":
        return self

    def __call__(self, blocks: Iterable[Block]) -> tuple[NDArray, int]:
        dtype, n_varying = precision(*self.shape), 0
        total = np.zeros((self.shape[0],) * 2, dtype, order="F")
        for block in blocks:
            z, _, factors = standardise(block, dtype)
            add_gram(z, total)
            n_varying += int(np.count_nonzero(factors))
        return total, n_varying


@dataclass(frozen=True)
class _NarrowJob:
    """Products of Z with a few `vectors` (n, k)."""

    shape: tuple[int, int]
    vectors: NDArray
    adds_floats = True
    task_bytes = 0

    @property
    def block_width(self) -> int:
        return max(16, min(2048, 2**22 // self.shape[0]))

    @property
    def column_cost(self) -> float:
        return self.shape[0] * (4.0 * self.vectors.shape[1] + 100)

    def build(self) -> Any:
        return self


class ImageJob(_NarrowJob):
    """Z Z' times the vectors, without forming Z Z'."""

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        dtype = precision(*self.shape)
        vectors, image = self.vectors.astype(dtype), np.zeros(self.vectors.shape)
        for block in blocks:
            z = standardise(block, dtype).z
            image += z @ (z.T @ vectors)
        return image


class WeightsJob(_NarrowJob):
    """Z' times one vector, per unit of each column; and the columns' means."""

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        dtype = precision(*self.shape)
        parts = (standardise(block, dtype) for block in blocks)
        vector = self.vectors[:, 0].astype(dtype)
        return np.hstack([[vector @ z * factors, means] for z, means, factors in parts])


@dataclass(frozen=True)
class AcrossJob(_NarrowJob):
    """Z_new Z' times the vectors, or alone if there are none. Blocks hold all samples."""

    rows: NDArray  # of Z
    new_rows: NDArray

    @property
    def column_cost(self) -> float:
        return super().column_cost + self.shape[0] * len(self.new_rows) * (not self.vectors.size)

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        dtype, total = precision(*self.shape), np.zeros(())
        for block in blocks:
            z, means, factors = standardise(block.take_rows(self.rows), dtype)
            new = restandardise(block.take_rows(self.new_rows), means, factors).astype(dtype)
            total = total + new @ (z.T @ self.vectors.astype(dtype) if self.vectors.size else z.T)
        return total
