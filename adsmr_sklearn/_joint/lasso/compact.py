"""`Compact`: standardised genotypes in a quarter of the memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._data.block import Block
from ..._data.containers import MISSING_CALL
from ..._data.standardise import restandardise

_TILE = 2**17  # values that stay in cache


@dataclass(frozen=True)
class Compact:
    """Stands for z = (x - means) * factors, of shape (n, k), and holds x in one byte a value.

    It does the two things that a path asks of an array: `z[:, columns]` and `vector @ z`.
    """

    block: Block
    means: NDArray
    factors: NDArray

    dtype = np.dtype(np.float32)
    __array_ufunc__ = None  # so that NumPy leaves `vector @ z` to this class

    def __getitem__(self, key: tuple[slice, slice | NDArray]) -> NDArray:
        columns = key[1]
        return restandardise(self.block.take(columns), self.means[columns], self.factors[columns])

    def __rmatmul__(self, vector: NDArray) -> NDArray:
        values, means = self.block.values, self.means.astype(np.float32)
        out, step = np.empty(len(means)), max(1, _TILE // len(values))
        for start in range(0, len(out), step):
            part = slice(start, start + step)
            x = values[:, part].astype(np.float32)
            x -= means[part]
            if self.block.coded and values[:, part].min() == MISSING_CALL:
                x *= values[:, part] != MISSING_CALL
            out[part] = vector @ x
        return out * self.factors
