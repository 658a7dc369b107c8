"""Sums over blocks of the standardised columns Z. The engine runs them as jobs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.containers import MISSING_CALL
from .._data.standardise import restandardise, standardise
from .._engine.tasks import Job
from .._kernels.integer import compiled_loops
from .._kernels.lookup import add_gram_of_calls
from .._utils import sizes

STRIP = 256  # rows of a triangular product at a time, which halves the work of a full one
_FEW = 8  # vectors, up to which a compiled loop beats BLAS


def precision(n_samples: int, n_columns: int) -> Any:
    return np.float32 if n_samples**2 * n_columns >= sizes.LARGE_KINSHIP else np.float64


def _loops_for(block: Block, dtype: Any) -> Any:
    """Return the module `standardising` if it can take this block, or else None."""
    calls = isinstance(block.values, np.ndarray) and block.values.dtype == np.int8
    if not (calls and dtype == np.float32 and compiled_loops()):
        return None
    from .._kernels import standardising

    return standardising


def _missing(block: Block) -> np.float32:
    return np.float32(MISSING_CALL if block.coded else 128)  # no int8 is 128


def standardised(block: Block, dtype: Any, room: NDArray | None = None) -> tuple[NDArray, NDArray]:
    """Return the z and the factors of `standardise`. For calls it is several times as quick."""
    if (loops := _loops_for(block, dtype)) is None:
        return standardise(block, dtype)[::2]
    return loops.standardise_calls(block.values, _missing(block), room)[::2]


class GramJob(Job):
    """Z Z', as its lower triangle, and the number of columns that vary."""

    def __init__(self, shape: tuple[int, int]) -> None:
        n = shape[0]
        # Not 2,048: a stride that is a power of two makes a block slow to transpose.
        super().__init__(max(256, min(2016, 2**24 // n)), n * (n / 2 + 100))
        self.shape, self.task_bytes = shape, 8 * n**2

    def __call__(self, blocks: Iterable[Block]) -> tuple[NDArray, int]:
        dtype, n_varying = precision(*self.shape), 0
        total = np.zeros((self.shape[0],) * 2, dtype, order="F")
        for block in blocks:
            factors = add_gram_of_calls(block, total) if dtype == np.float32 else None
            if factors is None:
                z, factors = standardised(block, dtype)
                for top in range(0, len(z), STRIP):
                    end = top + STRIP
                    total.T[:end, top:end] += np.triu(z[:end] @ z[top:end].T, -top)
            n_varying += int(np.count_nonzero(factors))
        return total, n_varying


class _NarrowJob(Job):
    """Products of Z with a few `vectors` (n, k)."""

    def __init__(self, shape: tuple[int, int], vectors: NDArray) -> None:
        n = shape[0]
        super().__init__(max(16, min(2048, 2**22 // n)), n * (4.0 * vectors.shape[1] + 100))
        self.shape, self.vectors = shape, vectors


class GramProductJob(_NarrowJob):
    """Z Z' times the vectors, without forming Z Z'."""

    def __init__(self, shape: tuple[int, int], vectors: NDArray) -> None:
        super().__init__(shape, vectors.astype(precision(*shape)))
        # For a few vectors a block should stay in cache. For many, each block and each task adds
        # to a large result, so they should be wide.
        n, k = vectors.shape
        self.block_width = max(8, min(2048, 2**20 // n), min(4 * k, 512, 2**26 // n))
        self.column_cost = min(self.column_cost, 2e7)
        self.task_bytes = 2 * self.vectors.nbytes + 5 * n * self.block_width

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        rows = np.ascontiguousarray(self.vectors.T)
        total, part = np.zeros(rows.shape, rows.dtype), np.empty(rows.shape, rows.dtype)
        room = np.empty(self.shape[0] * self.block_width, np.float32)
        for block in blocks:
            loops, lines = _loops_for(block, rows.dtype), block.values.T
            if loops and len(rows) <= _FEW and lines.flags.c_contiguous:
                loops.add_gram_product(lines, _missing(block), rows, total)
            else:
                z = standardised(block, rows.dtype, room)[0]
                total += np.matmul(rows @ z, z.T, out=part)
        return total.T


class DiagonalJob(_NarrowJob):
    """The diagonal of Z Z'."""

    def __init__(self, shape: tuple[int, int]) -> None:
        super().__init__(shape, np.empty((0, 0)))

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        total = np.zeros(self.shape[0])
        room = np.empty(self.shape[0] * self.block_width, np.float32)
        for block in blocks:
            z = standardised(block, precision(*self.shape), room)[0]
            total += np.einsum("ij,ij->i", z, z)
        return total


class DotsJob(_NarrowJob):
    """Z' times each vector; and last, the columns' means and factors."""

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        dtype = precision(*self.shape)
        parts = (standardise(block, dtype) for block in blocks)
        vectors = self.vectors.T.astype(dtype)
        return np.hstack([np.vstack([vectors @ z, means, factors]) for z, means, factors in parts])


class EffectsJob(_NarrowJob):
    """Z times vectors (m, k), which a block finds by its labels; and the columns' factors."""

    def __call__(self, blocks: Iterable[Block]) -> tuple[NDArray, NDArray]:
        total, factors = np.zeros(()), []
        for block in blocks:
            z, _, block_factors = standardise(block, precision(*self.shape))
            total = total + z @ self.vectors[block.labels]
            factors.append(block_factors)
        return total, np.concatenate(factors)


class AcrossJob(_NarrowJob):
    """Z_new Z' times the vectors, or alone if there are none. Blocks hold all samples."""

    def __init__(
        self, shape: tuple[int, int], vectors: NDArray, rows: NDArray, new: NDArray
    ) -> None:
        super().__init__(shape, vectors)
        self.rows, self.new_rows = rows, new
        self.column_cost += shape[0] * len(new) * (not vectors.size)

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        dtype, total = precision(*self.shape), np.zeros(())
        for block in blocks:
            z, means, factors = standardise(block.take_rows(self.rows), dtype)
            new = restandardise(block.take_rows(self.new_rows), means, factors).astype(dtype)
            total = total + new @ (z.T @ self.vectors.astype(dtype) if self.vectors.size else z.T)
        return total
