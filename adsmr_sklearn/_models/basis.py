"""An orthonormal basis of covariates and hundreds of strata, which an array could not hold."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray
from scipy import sparse

from .._data.standardise import orthonormal, residuals_of
from .._utils.sizes import MAX_CELLS


def by_stratum(values: NDArray, codes: NDArray) -> Any:
    """Return a sparse column for each stratum, with its own `values`."""
    return sparse.csr_array((values, (np.arange(len(codes)), codes)))


@dataclass(frozen=True, eq=False)
class SparseBasis(NDArrayOperatorsMixin):
    """The matrix [S (I - 2vv'), D], where each column of S lies within one stratum.

    The reflection makes its first column the intercept. Products with it, and scaling its rows,
    cost O(n). For all else NumPy takes it as the array that it stands for.
    """

    local: Any  # S (n, s)
    mirror: NDArray  # v (s,)
    dense: NDArray  # D (n, q)
    is_transposed: bool = False
    dtype = np.dtype(float)

    @classmethod
    def of(cls, local: Any, columns: NDArray, weights: NDArray) -> "SparseBasis":
        """Make it orthonormal under `weights`, under which `local` must be orthogonal already."""
        root = np.sqrt(weights)[:, None]
        lengths = np.sqrt(weights @ local**2)
        local = sparse.csr_array((local * root) @ sparse.diags(1 / lengths))
        mirror = root[:, 0] @ local / np.linalg.norm(root) + np.eye(1, len(lengths))[0]
        bare: Any = cls(local, mirror / np.linalg.norm(mirror), root[:, :0])
        dense = orthonormal(residuals_of(columns * root, bare))
        return replace(bare, dense=dense) * (1 / root)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.mirror) + self.dense.shape[1]

    @property
    def T(self) -> "SparseBasis":
        return replace(self, is_transposed=not self.is_transposed)

    def __len__(self) -> int:
        return len(self.dense)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return replace(self, local=self.local[key], dense=self.dense[key])
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        every = np.arange(self.shape[1])
        if len(self) * every[columns].size > MAX_CELLS:
            raise ValueError(
                f"{len(self.mirror):,} strata or subjects in {len(self):,} rows are too many for "
                "this model. Merge them, or use a marginal screen with the default test."
            )
        return (self @ np.equal.outer(every, every[columns]).astype(float))[rows]

    @cached_property
    def _array(self) -> NDArray:
        return self[:, :]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.array(self._array.T if self.is_transposed else self._array, dtype, copy=copy)

    def astype(self, dtype: Any) -> NDArray:
        return np.asarray(self, dtype)

    def _times(self, x: Any) -> NDArray:
        def reflected(rows: NDArray) -> NDArray:
            return rows - np.multiply.outer(2 * self.mirror, self.mirror @ rows)

        if not self.is_transposed:
            first, rest = np.split(x, [len(self.mirror)])
            return self.local @ reflected(first) + (self.dense @ rest if rest.size else 0)
        sums = self.local.T @ x
        sums = sums.toarray() if sparse.issparse(sums) else sums
        return np.concatenate([reflected(sums), self.dense.T @ x])

    def __matmul__(self, x: Any) -> NDArray:
        return self._times(x if sparse.issparse(x) else np.asarray(x))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        a, b = inputs[0], inputs[-1]
        if ufunc is np.matmul:
            products = (self.T @ a.reshape(math.prod(a.shape[:-1]), a.shape[-1]).T).T
            return products.reshape(*a.shape[:-1], products.shape[1])
        other = b if a is self else a
        if ufunc is np.multiply and np.shape(other) == (len(self), 1) and not self.is_transposed:
            local = sparse.csr_array(self.local * other)
            return replace(self, local=local, dense=self.dense * other)
        return getattr(ufunc, method)(*_as_arrays(inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: tuple, options: dict) -> Any:
        return args[0] @ args[1] if function is np.dot else function(*_as_arrays(args), **options)


def _as_arrays(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_as_arrays, value))
    return np.asarray(value) if isinstance(value, SparseBasis) else value


def under_weights(basis: Any, weights: NDArray) -> Any:
    """Return a basis of the same span that is orthonormal under `weights`, the intercept first."""
    if isinstance(basis, SparseBasis):
        return SparseBasis.of(basis.local, basis.dense, weights)
    gram = (rooted := basis * np.sqrt(weights)[:, None]).T @ rooted
    is_sound = np.linalg.cond(gram) < 1e3  # else only the slower way keeps its digits
    triangle = np.linalg.cholesky(gram).T if is_sound else np.linalg.qr(rooted, mode="r")
    return basis @ np.linalg.inv(triangle)
