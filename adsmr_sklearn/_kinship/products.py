"""Sums over blocks of the standardised columns Z. The engine runs them as jobs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.containers import MISSING_CALL
from .._data.standardise import Standardised, restandardise, standardise
from .._engine.tasks import Job
from .._kernels.integer import compiled_loops
from .._kernels.lookup import add_gram_of_calls
from .._utils import sizes

STRIP = 256  # rows of a triangular product at a time, which halves the work of a full one


def precision(n_samples: int, n_columns: int) -> Any:
    return np.float32 if n_samples**2 * n_columns >= sizes.LARGE_KINSHIP else np.float64


def standardised(block: Block, dtype: Any, room: NDArray | None = None) -> Standardised:
    """Do what `standardise` does. For calls, a compiled loop is several times as quick."""
    calls = isinstance(block.values, np.ndarray) and block.values.dtype == np.int8
    if not (calls and dtype == np.float32 and compiled_loops()):
        return standardise(block, dtype)
    from .._kernels.standardising import standardise_calls

    return standardise_calls(block.values, MISSING_CALL if block.coded else 128, room)  # no int8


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
                z, _, factors = standardised(block, dtype)
                for top in range(0, len(z), STRIP):
                    end = top + STRIP
                    total.T[:end, top:end] += np.triu(z[:end] @ z[top:end].T, -top)
            n_varying += int(np.count_nonzero(factors))
        return total, n_varying


class GramProductJob(Job):
    """Z Z' times `vectors` (n, k), without forming Z Z'."""

    def __init__(self, shape: tuple[int, int], vectors: NDArray) -> None:
        # For a few vectors a block should stay in cache. For many, each block and each task adds
        # to a large result, so they should be wide.
        n, k = vectors.shape
        width = max(8, min(2048, 2**20 // n), min(4 * k, 512, 2**26 // n))
        super().__init__(width, min(n * (4.0 * k + 100), 2e7))
        self.rows = np.ascontiguousarray(vectors.T, precision(*shape))
        self.task_bytes = 2 * self.rows.nbytes + 5 * n * width

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        total, part = np.zeros_like(self.rows), np.empty_like(self.rows)
        room = np.empty(self.rows.shape[1] * self.block_width, np.float32)
        for block in blocks:
            z = standardised(block, self.rows.dtype, room).z
            total += np.matmul(self.rows @ z, z.T, out=part)
        return total.T


def diagonal_of(dtype: Any, block: Block) -> NDArray:
    """Return that of Z Z'."""
    z = standardised(block, dtype).z
    return np.einsum("ij,ij->i", z, z).astype(float)


def dots_of(vectors: NDArray, dtype: Any, block: Block) -> NDArray:
    """Return `vectors`' Z; and below that, the columns' means and factors."""
    z, means, factors = standardise(block, dtype)
    return np.vstack([vectors.T.astype(dtype) @ z, means, factors])


def times_effects(effects: NDArray, dtype: Any, block: Block) -> NDArray:
    """Return Z times `effects` (m, k), in which a block finds its own by its labels."""
    return standardise(block, dtype).z @ effects[block.labels]


def across_rows(
    rows: NDArray, new: NDArray, vectors: NDArray | None, dtype: Any, block: Block
) -> NDArray:
    """Return Z_new Z', times any `vectors`. The block holds all samples."""
    z, means, factors = standardise(block.take_rows(rows), dtype)
    other = restandardise(block.take_rows(new), means, factors).astype(dtype)
    return other @ (z.T if vectors is None else z.T @ vectors.astype(dtype))
