"""The mixed model: the linear test, by generalised least squares at a fixed heritability.

With V = h2 K + (1 - h2) I and covariates C, P = V^-1 - V^-1 C (C' V^-1 C)^-1 C' V^-1. A
column's score is x'Py, and its sum of squares x'Px. Whitened residuals are exchangeable, so
they are permuted and then mapped back (Abney 2015), which makes each draw a plain response.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.block import Block
from .._data.standardise import standardise
from .._kernels.blas import squared_lengths
from .._kernels.measure import Measures
from .._models.design import Design
from .._models.least_squares import residuals_of
from .._models.linear import LinearModel
from .._utils.flag_names import setting
from .spectrum import Spectrum

MAX_SAMPLES = 15_000  # four n x n matrices then take 7 GB
_NULL = 1e-5  # an eigenvalue of K, whose mean is 1, that is 0 but for float32 rounding


class NoNoiseError(ValueError):
    pass


def check_sample_count(n_samples: int, model: str | None = None) -> None:
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"X has {n_samples:,} samples, and the limit of {model or setting('mixed', True)} is "
            f"{MAX_SAMPLES:,}, because it stores n x n matrices. Run REGENIE or BOLT-LMM, and "
            "screen their output with `adsmr sumstats`."
        )


@dataclass(frozen=True, kw_only=True)
class MixedModel(LinearModel):
    """Its `basis` is that of the covariates as they are, and its target is Py."""

    information: float  # x'Px / x'x, for a typical column
    whitener: NDArray  # (n, n) the symmetric root of V^-1
    whitened: LinearModel
    root: NDArray  # (n, n) the triangle R for which x'Px = |R x|^2

    draws_at_once = 128  # each batch goes through an n x n matrix
    slowness = 10

    def remeasuring_cost(self) -> int:
        return self.root.size

    def remeasured(self, measures: Measures, block: Block, rescaled: bool = False) -> Measures:
        """Replace the sums of squares by x'Px."""
        ss, step = np.zeros(len(measures.ss)), max(256, 2**22 // len(self.root))
        for start in range(0, len(ss), step):
            part = slice(start, start + step)
            z, _, factors = standardise(block.take(part), self.root.dtype)
            usable = measures.ss[part] > 0
            units = (factors if rescaled else factors * measures.unit[part])[usable]
            ss[part][usable] = squared_lengths(self.root, z)[usable] / units**2
        explained = measures.dots[:, 0] ** 2 / self.residual_df / np.where(ss > 0, ss, np.inf)
        return replace(measures, ss=ss, unexplained=np.maximum(1 - explained, 1e-12))

    def least_information(self) -> float:
        return self.information

    def shuffled(self, orders: NDArray) -> NDArray:
        return (self.whitened.shuffled(orders)[:, 0] @ self.whitener)[:, None]


def fit_mixed_model(y: NDArray, design: Design, spectrum: Spectrum, dtype: Any) -> LinearModel:
    """Return the plain model if the heritability is 0. `dtype` is that of the root."""
    plain = LinearModel.fit(y, design)
    design.check_degrees_of_freedom(plain.basis.shape[1] + 2)
    h2 = spectrum.heritability(plain.targets[:, 0], plain.basis)
    if h2 == 0:
        return replace(plain, heritability=0.0)
    _refuse_an_exact_fit(plain, spectrum, h2)

    variances = spectrum.variances(h2)
    whitener = spectrum.power(h2, -0.5)
    basis = linalg.qr(whitener @ plain.basis, mode="economic")[0]
    residuals = residuals_of(whitener @ plain.targets, basis)
    scale = np.sqrt(plain.residual_df) / np.linalg.norm(residuals)
    whitened = LinearModel(basis, residuals * scale, design.groups)

    covariates = whitener @ basis
    projector = spectrum.power(h2, -1).T  # column-major, and symmetric
    projector = linalg.blas.dsyrk(-1.0, covariates, 1.0, projector, overwrite_c=1)
    # P is singular along the covariates. This much more changes no statistic.
    projector[np.diag_indices(len(y))] += 1e-12 / variances.min()
    root = linalg.cholesky(projector, overwrite_a=True, check_finite=False)
    return MixedModel(
        plain.basis,
        whitener @ whitened.targets,
        design.groups,
        plain.effect_unit / scale,
        heritability=h2,
        root=root.astype(dtype, order="F", copy=False),
        information=float(np.mean(spectrum.values / variances)),
        whitener=whitener,
        whitened=whitened,
    )


def _refuse_an_exact_fit(plain: LinearModel, spectrum: Spectrum, h2: float) -> None:
    """Where K is singular and y has no noise either, the samples count for more than they are."""
    flat = spectrum.values < _NULL  # one of these is the intercept
    noise = np.sum((spectrum.vectors[:, flat].T @ plain.targets) ** 2)
    if h2 > 0.999 and flat.sum() > 1 and noise < 0.1 * _NULL * (flat.sum() - 1):
        raise NoNoiseError(
            "The mixed model finds no noise at all: y is an exact function of the features. "
            "Samples that are in the data twice, with the same y, do that. Keep one of each."
        )
