"""What a scan needs of the covariance V: its inverse root for the draws, and x'Px."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.block import Block
from .._data.standardise import project_out
from .._kernels.lookup import squared_lengths_of_calls
from .partial import PartialSpectrum
from .products import STRIP, standardised
from .spectrum import FullSpectrum, SubjectSpectrum


class FullRoot:
    """`basis` (n, q) holds the covariates. `dtype` is that in which columns are measured."""

    def __init__(self, spectrum: FullSpectrum, h2: float, basis: NDArray, dtype: Any) -> None:
        self.whitener, self.dtype = spectrum.power(h2, -0.5), dtype
        covariates = self.whitener @ linalg.qr(self.whitener @ basis, mode="economic")[0]
        projector = spectrum.power(h2, -1).T  # column-major, and symmetric
        projector = linalg.blas.dsyrk(-1.0, covariates, 1.0, projector, overwrite_c=1)
        # P is singular along the covariates. This much more changes no statistic.
        projector[np.diag_indices(len(basis))] += 1e-12 / spectrum.variances(h2).min()
        triangle = linalg.cholesky(projector, overwrite_a=True, check_finite=False)
        self.triangle = triangle.astype(dtype, order="F", copy=False)  # x'Px = |triangle x|^2
        self.cost = triangle.size

    def whiten(self, rows: NDArray) -> NDArray:
        """Multiply by the symmetric root of V^-1."""
        return rows @ self.whitener

    def squares(self, block: Block) -> tuple[NDArray, NDArray]:
        """Return z'Pz, for the block's columns times some factors; and those."""
        if self.dtype == np.float32:
            squares = squared_lengths_of_calls(self.triangle, block)
            if squares is not None:
                return squares, np.ones(len(squares))
        z, _, factors = standardised(block, self.dtype)
        strips = (self.triangle[i : i + STRIP, i:] @ z[i:] for i in range(0, len(z), STRIP))
        return np.sum([np.einsum("ij,ij->j", x, x) for x in strips], axis=0, dtype=float), factors


class PartialRoot:
    """The same, where K has one common eigenvalue outside a subspace that holds the covariates."""

    def __init__(self, spectrum: PartialSpectrum, h2: float, basis: NDArray, dtype: Any) -> None:
        vectors, self.dtype = spectrum.subspace.basis, dtype
        self.vectors, self.cost = vectors.astype(dtype), 2 * vectors.size
        self.inside = (h2 * spectrum.leading + 1 - h2) ** -0.5
        self.common_variance = h2 * spectrum.common + 1 - h2
        self.covariates = np.linalg.qr(vectors @ basis * self.inside[:, None])[0]

    def whiten(self, rows: NDArray) -> NDArray:
        outside, rows = self.common_variance**-0.5, rows.astype(self.dtype)
        changes = (rows @ self.vectors.T * (self.inside - outside)).astype(self.dtype)
        return (rows * outside + changes @ self.vectors).astype(np.float64)

    def split(self, z: NDArray) -> tuple[NDArray, NDArray]:
        """Return the columns' coordinates in the subspace, (k, c): plain, and whitened by P."""
        along = (self.vectors @ z).astype(np.float64)
        return along, project_out(along.T * self.inside, self.covariates).T

    def squares(self, block: Block) -> tuple[NDArray, NDArray]:
        z, _, factors = standardised(block, self.dtype)
        along, whitened = self.split(z)
        inside = np.einsum("ij,ij->j", whitened, whitened)
        outside = np.maximum(len(z) - np.einsum("ij,ij->j", along, along), 0)
        return inside + outside / self.common_variance, factors


class SubjectRoot:
    """The same for a random intercept, whose rotation costs no more than a pass over the rows."""

    def __init__(self, spectrum: SubjectSpectrum, h2: float, basis: NDArray, dtype: Any) -> None:
        self.whiten, self.cost = partial(spectrum.whiten, h2=h2), 200 * len(basis)
        self.covariates = np.linalg.qr(self.whiten(basis.T).T)[0]

    def squares(self, block: Block) -> tuple[NDArray, NDArray]:
        z, _, factors = standardised(block, np.float64)
        return np.sum(project_out(self.whiten(z.T), self.covariates) ** 2, axis=1), factors
