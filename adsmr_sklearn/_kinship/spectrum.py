"""`Spectrum`: all that a model asks of its covariance V = h2 K + (1 - h2) I."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from .._data.standardise import residuals_of
from .._models.basis import by_stratum
from .reml import Density, Reml, best_heritability


class Scaling:
    """Multiplies the last axis by the roots of some precisions, and leaves out those of 0."""

    def __init__(self, precisions: NDArray) -> None:
        self.size, self.rows = len(precisions), np.flatnonzero(precisions)
        self.roots = None if (precisions == 1).all() else np.sqrt(precisions[self.rows])

    def apply(self, values: NDArray) -> NDArray:
        if self.roots is None:
            return values
        return values[..., self.rows] * self.roots.astype(values.dtype)

    def transpose(self, values: NDArray) -> NDArray:
        if self.roots is None:
            return values
        out = np.zeros((*values.shape[:-1], self.size), values.dtype)
        out[..., self.rows] = values * self.roots
        return out


class Spectrum(ABC):
    """Coordinates for the samples in which the relationship matrix K is diagonal."""

    values: NDArray  # (n,) that diagonal
    n_features: int  # that K was made from
    is_full = True
    # Of h2. Above it, a model of many features could exploit where a partial spectrum is inexact.
    highest = 1.0

    @property
    @abstractmethod
    def density(self) -> Density: ...

    @abstractmethod
    def rotate(self, rows: NDArray) -> NDArray:
        """Turn values on the last axis into these coordinates, and keep their dtype."""

    @abstractmethod
    def transpose(self, rows: NDArray) -> NDArray:
        """Apply the transpose of `rotate`. After `rotate`, that multiplies by the precisions."""

    def refined(
        self, rows: NDArray, h2: float | None = None, tolerance: float | None = None
    ) -> tuple["Spectrum", NDArray]:
        """Return coordinates in which V^-1 is exact for the rotated `rows`, and the rows in them.

        Without `h2`, it is so for each row at its own REML estimate.
        """
        return self, rows

    def variances(self, h2: float) -> NDArray:
        """Return the eigenvalues of V."""
        return h2 * self.values + (1 - h2)

    def whiten(self, rows: NDArray, h2: float) -> NDArray:
        """Multiply by the symmetric root of V^-1."""
        return self.transpose(self.rotate(rows) / np.sqrt(self.variances(h2)))

    def reml(self, fixed: NDArray, h2: NDArray) -> Reml:
        """Return the likelihood on a grid of `h2`, for rotated fixed effects (n, q)."""
        return Reml.on_grid(self.values, fixed, h2, self.density)

    def heritability(self, y: NDArray, basis: NDArray) -> float:
        """Estimate h2 by REML, with the orthonormal `basis` as fixed effects."""
        residuals = residuals_of(y, basis)
        rotated = self.rotate(residuals / residuals.std())
        return best_heritability(self.values, rotated, self.rotate(basis.T).T, self.density)


@dataclass(eq=False)
class FullSpectrum(Spectrum):
    """The whole eigendecomposition."""

    values: NDArray  # (n,) ascending
    vectors: NDArray  # (n, n)
    n_features: int

    @cached_property
    def density(self) -> Density:
        return Density.of(self.values)

    @cached_property
    def _single(self) -> NDArray:
        return self.vectors.astype(np.float32)

    def rotate(self, rows: NDArray) -> NDArray:
        return rows @ (self._single if rows.dtype == np.float32 else self.vectors)

    def transpose(self, rows: NDArray) -> NDArray:
        return rows @ (self._single if rows.dtype == np.float32 else self.vectors).T

    def weighted(self, precisions: NDArray) -> "FullSpectrum":
        """Let the errors have the variances (1 - h2) / `precisions`. A 0 leaves its row out.

        With D their roots, D K D = U L U'. The new vectors are D U, and so make V diagonal.
        """
        if (precisions == 1).all():
            return self
        rows, root = precisions > 0, np.sqrt(precisions)[:, None]
        values, rotation = _eigh((self.vectors * root)[rows] * np.sqrt(self.values))
        vectors = np.zeros((len(rows), len(values)))
        vectors[rows] = rotation * root[rows]
        return FullSpectrum(values, vectors, self.n_features)

    def correlated(self, root: NDArray) -> "FullSpectrum":
        """Do the same for correlated errors, given the symmetric `root` of their precision."""
        values, rotation = _eigh(root @ self.vectors * np.sqrt(self.values))
        return FullSpectrum(values, root @ rotation, self.n_features)

    def power(self, h2: float, exponent: float) -> NDArray:
        """Return a power of V: -1 solves, and -0.5 is the symmetric root that whitens."""
        half = self.vectors * self.variances(h2) ** (exponent / 2)
        return half @ half.T


def _eigh(half: NDArray) -> tuple[NDArray, NDArray]:
    values, vectors = linalg.eigh(half @ half.T, overwrite_a=True, driver="evd")
    return np.maximum(values, 0), vectors


class SubjectSpectrum(Spectrum):
    """That of a K which is 1 between the rows of a subject: a random intercept.

    One reflection for each subject, I - 2vv', turns its mean into its first row.
    """

    def __init__(self, codes: NDArray) -> None:
        sizes, is_first = np.bincount(codes)[codes], ~pd.Series(codes).duplicated().to_numpy()
        self.values, self.n_features = 1.0 * sizes * is_first, int(codes.max()) + 1
        v = (sizes**-0.5 + is_first) / np.sqrt(2 + 2 * sizes**-0.5)
        self.mirrors = by_stratum(v, codes)  # (n, subjects)

    @cached_property
    def density(self) -> Density:
        return Density(*np.unique(self.values, return_counts=True))

    def rotate(self, rows: NDArray) -> NDArray:
        return (rows - 2 * (rows @ self.mirrors) @ self.mirrors.T).astype(rows.dtype, copy=False)

    transpose = rotate  # a reflection is symmetric
