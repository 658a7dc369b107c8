"""The two products of `blas.py`, in float32, by table look-up. They take genotypes alone."""

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .integer import as_calls, compiled_loops
from .responses import LANES

MIN_SAMPLES = 500  # with fewer, the tables take longer to build than they save
_LANES = LANES // 2  # of float32
_UPPER = np.tri(_LANES, dtype=np.float32).T
_DIGITS = {2: 6, 3: 4, 4: 3}  # in a code, by base


class _Coded:
    """The matrix A[i, j] = levels[i, digits[i, j]], where the first level is 0."""

    def __init__(self, digits: NDArray, levels: NDArray) -> None:
        self.loops, base = compiled_loops(), levels.shape[1]
        self.levels, self.n_digits = levels.astype(np.float32, order="C"), _DIGITS[base]
        self.run = self.n_digits * self.loops.TABLES  # rows of A that are looked up together
        n_groups = -(-len(digits) // self.run) * self.loops.TABLES
        codes = np.zeros_like(digits, shape=(n_groups, digits.shape[1]))
        for digit in reversed(range(self.n_digits)):
            part = digits[digit :: self.n_digits]
            codes *= base
            codes[: len(part)] += part
        self.codes = self.loops.interleave(codes)
        self.work = self.loops.workspace(sum(digits.shape)).view(np.float32)

    def times(self, panel: NDArray, width: int, first: int = 0) -> NDArray:
        """Return A[:, :width]' `panel`, whose rows before `first` are 0."""
        start = first - first % self.run
        self.work[start - len(panel) :, : panel.shape[1]] = panel[start:]
        rest = self.codes[start // self.run :], self.n_digits, self.levels[start:]
        return self.loops.multiply_floats(*rest, width, self.work)[:, : panel.shape[1]]


def _genotypes(block: Block) -> tuple[NDArray, NDArray | None] | None:
    if block.values.shape[0] < MIN_SAMPLES or (loops := compiled_loops()) is None:
        return None
    calls = as_calls(loops, block)
    return None if calls is None or calls[2] > 2 else (calls[0], calls[3])


def add_gram_of_calls(block: Block, total: NDArray) -> NDArray | None:
    """Add Z Z' to the lower triangle of `total`, and return the factors that standardise Z."""
    if (calls := _genotypes(block)) is None:
        return None
    from .standardising import standardise_calls

    values, missing = calls
    digits = values if missing is None else values + 3 * missing.view(np.uint8)
    digits = np.asfortranarray(digits)  # so that each variant's part of a panel is one piece
    z, means, factors = standardise_calls(digits.view(np.int8), 3)
    # Z Z' = (x f) Z' - (means f) Z', where f are the factors and x has means for missing calls.
    levels = np.column_stack([0 * factors, factors, 2 * factors, means * factors])
    coded, centres = _Coded(digits.T, levels[:, : 3 + (missing is not None)]), z @ levels[:, 3]
    for first in range(0, len(z), _LANES):
        last = min(first + _LANES, len(z))
        sums = coded.times(z[first:last].T, last)
        sums -= centres[first:last]
        sums[first:] *= _UPPER[: last - first, : last - first]
        total.T[:last, first:last] += sums
    return factors


def squared_lengths_of_calls(upper: NDArray, block: Block) -> NDArray | None:
    """Return |upper x_j|^2, with means for missing calls. `upper` times a constant must be 0."""
    if (calls := _genotypes(block)) is None:
        return None
    (values, missing), (n, width) = calls, block.values.shape
    coded, squares = _Coded(values, np.tile(np.arange(3), (n, 1))), np.zeros(width)
    if missing is not None:
        holes = _Coded(missing.view(np.uint8), np.tile(np.arange(2), (n, 1)))
        present = np.maximum(n - missing.sum(axis=0, dtype=np.int32), 1)
        means = (values.sum(axis=0, dtype=np.int32) / present).astype(np.float32)[:, None]
    for first in range(0, n, _LANES):
        panel = upper[first : first + _LANES].T
        sums = coded.times(panel, width, first)
        if missing is not None:
            sums += means * holes.times(panel, width, first)
        squares += np.einsum("jl,jl->j", sums, sums)
    return squares
