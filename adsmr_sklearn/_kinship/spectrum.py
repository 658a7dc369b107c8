"""`Spectrum`: all that a model asks of its covariance V = h2 K + (1 - h2) I."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from .._models.least_squares import residuals_of
from .reml import best_heritability


class Spectrum(NamedTuple):
    """The eigendecomposition of the relationship matrix K."""

    values: NDArray  # (n,) ascending
    vectors: NDArray  # (n, n)
    n_features: int  # that K was made from

    def weighted(self, precisions: NDArray) -> "Spectrum":
        """Let the errors have the variances (1 - h2) / `precisions`. A 0 leaves its row out.

        With D their roots, D K D = U L U'. The new vectors are D U, and so make V diagonal.
        """
        if (precisions == 1).all():
            return self
        rows, root = precisions > 0, np.sqrt(precisions)[:, None]
        values, rotation = _eigh((self.vectors * root)[rows] * np.sqrt(self.values))
        vectors = np.zeros((len(rows), len(values)))
        vectors[rows] = rotation * root[rows]
        return Spectrum(values, vectors, self.n_features)

    def correlated(self, root: NDArray) -> "Spectrum":
        """Do the same for correlated errors, given the symmetric `root` of their precision."""
        values, rotation = _eigh(root @ self.vectors * np.sqrt(self.values))
        return Spectrum(values, root @ rotation, self.n_features)

    def variances(self, h2: float) -> NDArray:
        """Return the eigenvalues of V."""
        return h2 * self.values + (1 - h2)

    def power(self, h2: float, exponent: float) -> NDArray:
        """Return a power of V: -1 solves, and -0.5 is the symmetric root that whitens."""
        half = self.vectors * self.variances(h2) ** (exponent / 2)
        return half @ half.T

    def whitener(self, h2: float) -> NDArray:
        """Return the root of V^-1 that leaves values in the coordinates of the eigenvectors."""
        return self.vectors.T / np.sqrt(self.variances(h2))[:, None]

    def heritability(self, y: NDArray, basis: NDArray) -> float:
        """Estimate h2 by REML, with the orthonormal `basis` as fixed effects."""
        residuals = residuals_of(y, basis)
        rotated = self.vectors.T @ (residuals / residuals.std())
        return best_heritability(self.values, rotated, self.vectors.T @ basis)


def _eigh(half: NDArray) -> tuple[NDArray, NDArray]:
    values, vectors = linalg.eigh(half @ half.T, overwrite_a=True, driver="evd")
    return np.maximum(values, 0), vectors


def subject_spectrum(codes: NDArray) -> Spectrum:
    """Return that of a K which is 1 between the rows of a subject: a random intercept."""
    values, vectors = np.zeros(len(codes)), np.zeros((len(codes), len(codes)))
    for rows in pd.Series(codes).groupby(codes).indices.values():
        values[rows[0]], vectors[np.ix_(rows, rows)] = len(rows), linalg.helmert(len(rows), True).T
    order = np.argsort(values, kind="stable")
    return Spectrum(values[order], vectors[:, order], int(codes.max()) + 1)
