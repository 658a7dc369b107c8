"""The mixed model's two triangular products of genotypes, in float32, by table look-up."""

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .integer import as_calls, codes_of, compiled_loops
from .responses import PANEL

MIN_SAMPLES = 500  # with fewer, the tables take longer to build than they save
_FLOAT_PANEL = PANEL // 2  # of float32
_MISSING = np.float32(3)  # a missing call's digit
_DIGITS = {2: 6, 3: 4, 4: 3}  # in a code, by base


class _Coded:
    """The matrix A[i, j] = levels[i, digits[i, j]], where the first level is 0."""

    def __init__(self, digits: NDArray, levels: NDArray) -> None:
        self.loops, base = compiled_loops(), levels.shape[1]
        self.levels, self.n_digits = levels.astype(np.float32, order="C"), _DIGITS[base]
        parts = [digits[i :: self.n_digits] for i in range(self.n_digits)]
        self.codes = codes_of(self.loops, parts, base)
        self.work = self.loops.workspace(sum(digits.shape)).view(np.float32)
        self.panel = self.work[-len(digits) :]  # for the caller to fill

    def times_panel(self, width: int, first: int = 0) -> NDArray:
        """Return A[:, :width]' `panel`, (width, _FLOAT_PANEL). Rows before `first` must be 0."""
        run = self.n_digits * self.loops.TABLES  # rows of A that are looked up together
        rest = self.codes[first // run :], self.n_digits, self.levels[first - first % run :]
        return self.loops.multiply_floats(*rest, width, self.work)


def _genotypes(block: Block) -> tuple[NDArray, NDArray | None] | None:
    if block.values.shape[0] < MIN_SAMPLES or (loops := compiled_loops()) is None:
        return None
    calls = as_calls(loops, block)
    return None if calls is None or calls[2] > 2 else (calls[0], calls[3])


def add_gram_of_calls(block: Block, total: NDArray) -> NDArray | None:
    """Add Z Z' to the lower triangle of `total`, and return the factors that standardise Z."""
    if (calls := _genotypes(block)) is None:
        return None
    from .standardising import add_centred, fill_panel, scales_of_lines

    values, missing = calls
    digits = values if missing is None else values + 3 * missing.view(np.uint8)
    lines = np.ascontiguousarray(digits.T)  # so that each variant's part of a panel is one piece
    means, factors = scales_of_lines(lines, _MISSING)
    # Z Z' = (x f) Z' - (means f) Z', where f are the factors and x has means for missing calls.
    centres = means * factors
    levels = np.column_stack([0 * factors, factors, 2 * factors, centres])
    coded = _Coded(lines, levels[:, : 3 + (missing is not None)])
    for first in range(0, len(total), _FLOAT_PANEL):
        width = min(first + _FLOAT_PANEL, len(total))
        fill_panel(lines, first, _MISSING, means, factors, coded.panel)
        add_centred(coded.times_panel(width), centres @ coded.panel, first, total.T)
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
    for first in range(0, n, _FLOAT_PANEL):
        size = min(_FLOAT_PANEL, n - first)
        coded.panel[:, :size] = upper[first : first + size].T
        sums = coded.times_panel(width, first)[:, :size]
        if missing is not None:
            holes.panel[:] = coded.panel
            sums += means * holes.times_panel(width, first)[:, :size]
        squares += np.einsum("jl,jl->j", sums, sums)
    return squares
