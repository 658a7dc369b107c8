"""`Clipped`: the features, standardised, clipped, and standardised again. X is never held whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._data.block import Block
from ..._data.columns import Columns
from ..._data.standardise import by_size, inverse_roots, standardise, tie_keys
from ..._engine.runner import Runner
from ..._engine.tasks import MapJob
from ..._screening.evidence import order_by
from ..._utils.threads import single_threaded_blas

_CLIP = 3.0  # standard deviations; without it, one outlier can ruin a fit
_N_ROWS = 400  # from which the communalities are judged


def _scales(block: Block) -> NDArray:
    """Return those of each feature's first column, and a key that is positive if any varies."""
    z, *scales = _standardised(block)
    keys = tie_keys(block, z) + 1e-300 * block.by_feature(scales[-1] > 0, np.logical_or)
    return np.vstack([np.array(scales)[:, block.sizes.cumsum() - block.sizes], keys])


def _standardised(block: Block) -> tuple[NDArray, ...]:
    z, means, factors = standardise(block)
    z, shifts, again = standardise(Block(z.clip(-_CLIP, _CLIP, out=z), block.labels))
    return z, means, factors, shifts, again


class Scales:
    """z = (clip((x - means) factors) - shifts) again. A block finds its own by its labels."""

    def __init__(self, means: NDArray, factors: NDArray, shifts: NDArray, again: NDArray) -> None:
        self.means, self.factors, self.shifts, self.again = means, factors, shifts, again

    def _clipped(self, values: NDArray, labels: NDArray) -> NDArray:
        z = values - self.means[labels]
        z *= self.factors[labels]
        if values.dtype.kind == "f":
            z[np.isnan(z)] = 0
        return z.clip(-_CLIP, _CLIP, out=z)

    def __call__(self, block: Block) -> NDArray:
        z = self._clipped(block.dense(), block.labels)
        z -= self.shifts[block.labels]
        z *= self.again[block.labels]
        for _, columns in by_size(block.sizes):
            # A feature's columns become uncorrelated, so their gains add up.
            if columns.shape[1] > 1:
                rows = _standardised(block.take(columns.ravel()))[0].T.reshape(*columns.shape, -1)
                z.T[columns] = inverse_roots(rows, 1e-9 * len(z))[0] @ rows * np.sqrt(len(z))
        return z

    def squared_products(self, vectors: NDArray, block: Block) -> NDArray:
        """Return |z'V|^2 (f, c) for each V of `vectors` (n, f, k), whose columns add up to 0."""
        x, labels = block.values, block.labels
        if block.owners is not None:  # less what chance gives its further columns
            squares = np.sum(np.tensordot(vectors, self(block), (0, 0)) ** 2, axis=1)
            chance = np.outer(np.sum(vectors**2, axis=(0, 2)), block.sizes - 1)
            return (block.by_feature(squares) - chance).clip(0)
        if sparse.issparse(x):  # a shift changes no product, so the zeros can stay
            owners = labels.repeat(np.diff(x.indptr))
            data = self._clipped(x.data, owners) - self._clipped(np.zeros(x.nnz), owners)
            z = sparse.csc_array((data, x.indices, x.indptr), x.shape)
        else:
            z = self._clipped(block.dense(), labels)
        products = (z.T @ vectors.reshape(len(vectors), -1)).reshape(-1, *vectors.shape[1:])
        return np.einsum("cfk,cfk->fc", products, products) * self.again[labels] ** 2


class Clipped:
    """Has the `columns` that vary. `order` lists them by their values, which settles ties."""

    def __init__(self, columns: Columns, runner: Runner, seed: int) -> None:
        self.runner = runner
        found = self.map(_scales, columns)
        varies = found[4] > 0
        *scales, keys = found[:, varies]
        self.columns = replace(columns.subset(varies), labels=np.arange(len(keys)))
        self.scales, self.order = Scales(*scales), order_by(keys)
        with single_threaded_blas():
            self.communalities = self._communalities(seed)

    def map(self, function: Callable[[Block], NDArray], columns: Columns | None = None) -> NDArray:
        columns = columns or self.columns
        n = columns.shape[0]
        job = MapJob(function, max(16, min(2048, 2**19 // n)), 400.0 * n)
        return self.runner.result(columns, job, "Features")

    def read(self, features: NDArray) -> NDArray:
        return self.scales(self.columns.pick(features))

    def _communalities(self, seed: int) -> NDArray:
        """Return z'K (K + I)^-1 z / z'z over its mean, where K = ZZ' / m is that of some rows.

        It is near 1 for a feature in the table's main directions, and lower for one by itself.
        """
        n = self.columns.shape[0]
        rows = np.arange(n) if self.columns.rows is None else self.columns.rows
        rows = np.sort(np.random.default_rng(seed).permutation(rows)[:_N_ROWS])
        some = self.columns.with_rows(rows)
        kinship = sum((z := self.scales(block)) @ z.T for block in some.blocks(2048))
        kinship /= self.columns.sizes.sum()
        values, vectors = np.linalg.eigh(kinship)
        root = vectors * np.sqrt(values.clip(0) / (values + 1))
        shares = self.map(partial(_explained, self.scales, root), some)
        return shares / shares.mean()


def _explained(scales: Scales, root: NDArray, block: Block) -> NDArray:
    z = scales(block)
    explained, total = (block.by_feature(np.sum(x**2, axis=0)) for x in (root.T @ z, z))
    return np.maximum(explained / total.clip(1e-9), 0.05)
