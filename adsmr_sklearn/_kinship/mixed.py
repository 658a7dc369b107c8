"""The mixed model: the linear test, by generalised least squares at a fixed heritability.

With V = h2 K + (1 - h2) I and covariates C, P = V^-1 - V^-1 C (C' V^-1 C)^-1 C' V^-1. A
column's score is x'Py, and its sum of squares x'Px. Whitened residuals are exchangeable, so
they are permuted and then mapped back (Abney 2015), which makes each draw a plain response.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.block import Block
from .._data.standardise import project_out, residuals_of
from .._kernels.lookup import squared_lengths_of_calls
from .._kernels.measure import Measures
from .._models.design import Design
from .._models.least_squares import LinearModel
from .partial import PartialSpectrum
from .products import STRIP, standardised
from .spectrum import FullSpectrum, Spectrum, SubjectSpectrum

_NULL = 1e-5  # an eigenvalue of K, whose mean is 1, that is 0 but for float32 rounding


class FullRoot:
    """V's inverse root and x'Px, for the covariates' `basis` (n, q). x is measured in `dtype`."""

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


class NoNoiseError(ValueError):
    pass


@dataclass(frozen=True, kw_only=True)
class MixedModel(LinearModel):
    """Its `basis` is that of the covariates as they are, and its target is Py."""

    information: float  # x'Px / x'x, for a typical column
    whitened: LinearModel
    root: FullRoot | PartialRoot | SubjectRoot

    slowness = 10

    def draws_at_once(self) -> int:
        return max(8, min(128, 2**21 // len(self.basis)))  # each batch goes through the root

    def remeasuring_cost(self) -> int:
        return self.root.cost

    def remeasured(self, measures: Measures, block: Block, rescaled: bool = False) -> Measures:
        """Replace the sums of squares by x'Px."""
        ss, step = np.zeros(len(measures.ss)), max(256, 2**22 // len(self.basis))
        for start in range(0, len(ss), step):
            part = slice(start, start + step)
            squares, factors = self.root.squares(block.take(part))
            usable = measures.ss[part] > 0
            units = (factors if rescaled else factors * measures.unit[part])[usable]
            ss[part][usable] = squares[usable] / units**2
        explained = measures.dots[:, 0] ** 2 / self.residual_df / np.where(ss > 0, ss, np.inf)
        return replace(measures, ss=ss, unexplained=np.maximum(1 - explained, 1e-12))

    def whitened_rows(self, rows: NDArray) -> NDArray:
        return self.whitened.adjusted_rows(self.root.whiten(rows))

    def least_information(self) -> float:
        return self.information

    def shuffled(self, orders: NDArray) -> NDArray:
        return self.root.whiten(self.whitened.shuffled(orders)[:, 0])[:, None]


_ROOTS = {FullSpectrum: FullRoot, PartialSpectrum: PartialRoot, SubjectSpectrum: SubjectRoot}


def fit_mixed_model(y: NDArray, design: Design, spectrum: Spectrum, dtype: Any) -> LinearModel:
    """Return the plain model if the heritability is 0. `dtype` is that of the root."""
    plain = LinearModel.fit(y, design)
    design.check_degrees_of_freedom(plain.basis.shape[1] + 2)
    h2 = spectrum.heritability(plain.targets[:, 0], plain.basis)
    if h2 == 0:
        return replace(plain, heritability=0.0)
    _refuse_an_exact_fit(plain, spectrum, h2)
    basis = linalg.qr(spectrum.whiten(plain.basis.T, h2).T, mode="economic")[0]
    residuals = residuals_of(spectrum.whiten(plain.targets.T, h2).T, basis)
    scale = np.sqrt(plain.residual_df) / np.linalg.norm(residuals)
    return MixedModel(
        plain.basis,
        spectrum.whiten(residuals.T * scale, h2).T,
        design.groups,
        plain.effect_unit / scale,
        heritability=h2,
        information=spectrum.density.trace(h2) / len(y),
        whitened=LinearModel(basis, residuals * scale, design.groups),
        root=_ROOTS[type(spectrum)](spectrum, h2, plain.basis, dtype),
    )


def _refuse_an_exact_fit(plain: LinearModel, spectrum: Spectrum, h2: float) -> None:
    """Where K is singular and y has no noise either, the samples count for more than they are."""
    nodes, counts = spectrum.density
    n_flat = counts[nodes < _NULL].sum() - 1  # but for the intercept
    noise = np.sum(spectrum.rotate(plain.targets[:, 0])[spectrum.values < _NULL] ** 2)
    if h2 > 0.999 and n_flat > 0.5 and noise < 0.1 * _NULL * n_flat:
        raise NoNoiseError(
            "The mixed model finds no noise at all: y is an exact function of the features. "
            "Samples that are in the data twice, with the same y, do that. Keep one of each."
        )
