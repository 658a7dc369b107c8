"""The mixed model: the linear test, by generalised least squares at a fixed heritability.

With V = h2 K + (1 - h2) I and covariates C, P = V^-1 - V^-1 C (C' V^-1 C)^-1 C' V^-1. A
column's score is x'Py, and its sum of squares x'Px. Whitened residuals are exchangeable, so
they are permuted and then mapped back (Abney 2015), which makes each draw a plain response.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .design import Design
from .least_squares import residuals_of
from .linear import LinearModel
from .reml import fit_diagonal

MAX_SAMPLES = 15_000  # four n x n matrices then take 7 GB
_NULL = 1e-5  # an eigenvalue of K, whose mean is 1, that is 0 but for float32 rounding


class Spectrum(NamedTuple):
    """The eigendecomposition of the relationship matrix K."""

    values: NDArray  # (n,) ascending
    vectors: NDArray  # (n, n)
    n_features: int  # that K was made from

    def variances(self, heritability: float) -> NDArray:
        """Return the eigenvalues of V."""
        return heritability * self.values + (1 - heritability)

    def heritability(self, y: NDArray, basis: NDArray) -> float:
        """Estimate h2 by REML, with the columns of `basis` as fixed effects."""
        residuals = residuals_of(y, basis)
        rotated = self.vectors.T @ (residuals / residuals.std())
        return fit_diagonal(self.values, rotated, self.vectors.T @ basis)


def check_sample_count(n_samples: int) -> None:
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"X has {n_samples:,} samples, and the limit of mixed=True is {MAX_SAMPLES:,}, because "
            "it stores n x n matrices. Run REGENIE or BOLT-LMM, and screen their output with "
            "`adsmr sumstats`."
        )


@dataclass(frozen=True, kw_only=True)
class MixedModel(LinearModel):
    """Its `basis` is that of the covariates as they are, and its target is Py."""

    information: float  # x'Px / x'x, for a typical column
    whitener: NDArray  # (n, n) the symmetric root of V^-1
    whitened: LinearModel

    def least_information(self) -> float:
        return self.information

    def shuffled(self, orders: NDArray) -> NDArray:
        return (self.whitened.shuffled(orders)[:, 0] @ self.whitener)[:, None]


def fit_mixed_model(y: NDArray, design: Design, spectrum: Spectrum, dtype: Any) -> LinearModel:
    """Return the plain model if the heritability is 0. `dtype` is that of the root."""
    plain = LinearModel.fit(y, design)
    design.check_degrees_of_freedom(plain.basis.shape[1] + 2)
    share = spectrum.heritability(plain.targets[:, 0], plain.basis)
    if share == 0:
        return replace(plain, heritability=0.0)
    _refuse_an_exact_fit(plain, spectrum, share)

    variances = spectrum.variances(share)
    whitener = _square(spectrum.vectors * variances**-0.25)
    basis = linalg.qr(whitener @ plain.basis, mode="economic")[0]
    residuals = residuals_of(whitener @ plain.targets, basis)
    scale = np.sqrt(plain.residual_df) / np.linalg.norm(residuals)
    whitened = LinearModel(basis, residuals * scale, design.groups)

    covariates = whitener @ basis
    projector = _square(spectrum.vectors * variances**-0.5).T  # column-major, and symmetric
    projector = linalg.blas.dsyrk(-1.0, covariates, 1.0, projector, overwrite_c=1)
    # P is singular along the covariates. This much more changes no statistic.
    projector[np.diag_indices(len(y))] += 1e-12 / variances.min()
    root = linalg.cholesky(projector, overwrite_a=True, check_finite=False)
    return MixedModel(
        plain.basis,
        whitener @ whitened.targets,
        design.groups,
        plain.effect_unit / scale,
        heritability=share,
        root=root.astype(dtype, order="F", copy=False),
        information=float(np.mean(spectrum.values / variances)),
        whitener=whitener,
        whitened=whitened,
    )


def _square(half: NDArray) -> NDArray:
    return half @ half.T


def _refuse_an_exact_fit(plain: LinearModel, spectrum: Spectrum, share: float) -> None:
    """Where K is singular and y has no noise either, the samples count for more than they are."""
    flat = spectrum.values < _NULL  # one of these is the intercept
    noise = np.sum((spectrum.vectors[:, flat].T @ plain.targets) ** 2)
    if share > 0.999 and flat.sum() > 1 and noise < 0.1 * _NULL * (flat.sum() - 1):
        raise ValueError(
            "The mixed model finds no noise at all: y is an exact function of the features. "
            "Samples that are in the data twice, with the same y, do that. Keep one of each."
        )
