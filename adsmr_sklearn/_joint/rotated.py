"""`Rotated`: the samples in coordinates where the background and the errors are independent."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.standardise import project_out
from .._kinship.spectrum import Spectrum

# Even in log odds, since spectra have next to no error beside their background.
H2 = special.expit(np.arange(-5, 11, 0.25))


@dataclass(eq=False)
class Rotated:
    """A value there has the variance s2 (h2 * eigenvalue + 1 - h2), for a scale s2.

    Rows of precision 0 take no part. `rotate` and `transpose` are those of the `spectrum`. The grid
    of h2 ends at about `highest`. `subjects` (n,) are codes, if each has an intercept.
    """

    given: NDArray  # (n, q) the fixed effects
    precisions: NDArray
    spectrum: Spectrum
    highest: float = 1
    subjects: Any = None

    def __post_init__(self) -> None:
        spectrum, self.values = self.spectrum, self.spectrum.values
        self.rotate, self.transpose = spectrum.rotate, spectrum.transpose
        self.h2 = H2[: np.searchsorted(H2, min(self.highest, spectrum.highest)) + 1]
        self.log_prior = np.log(self.h2 * (1 - self.h2))  # uniform in h2
        self.fixed = self.rotate(self.given.T).T
        # A level that only held-out rows have leaves these short of full rank.
        axes, lengths, _ = np.linalg.svd(self.fixed, full_matrices=False)
        self.basis = axes[:, lengths > 1e-8 * lengths[0]]
        self.reml = spectrum.reml(self.basis, self.h2)
        self.df, self.variances = self.reml.df, np.outer(self.h2, self.values - 1) + 1
        self.weights = 1 / self.variances  # (H, n), for the H levels of h2

    def refined(self, rows: NDArray, *settings: float | None) -> tuple["Rotated", NDArray]:
        """Do what `Spectrum.refined` does."""
        spectrum, rows = self.spectrum.refined(rows, *settings)
        return self if spectrum is self.spectrum else replace(self, spectrum=spectrum), rows

    def adjusted(self, rows: NDArray) -> NDArray:
        """Project the covariates out."""
        return project_out(rows, self.basis)

    def squares(self, rows: NDArray) -> NDArray:
        """Return x'Px = x'Wx - u' (C'WC)^-1 u, with u = C'Wx, as (H, c) for adjusted `rows` x."""
        weights, basis = (x.astype(rows.dtype, copy=False) for x in (self.weights, self.basis))
        u = np.array([weights @ (rows * column).T for column in basis.T]).transpose(1, 2, 0)
        return weights @ np.square(rows).T - (u @ self.reml.covariance * u).sum(axis=2)

    def project(self, y: NDArray, level: int) -> tuple[NDArray, NDArray]:
        """Return b by generalised least squares, and Py, at one `level` of the grid."""
        b = self.reml.covariance[level] @ (self.weights[level] * y @ self.basis)
        return b, self.weights[level] * (y - self.basis @ b)

    def solved(self, y: NDArray) -> NDArray:
        """Return P y at the likeliest h2. Its products with features are their mixed scores."""
        each = self.reml.project(y)[1]
        return each[self.reml.deviance(each @ y).argmin()]

    def split(self, residuals: NDArray, level: int) -> NDArray:
        """Return h2 P r at one `level` of the grid; times the eigenvalues, it is the mean of g."""
        return self.h2[level] * self.project(residuals, level)[1]

    def fixed_effects(self, residuals: NDArray, dual: NDArray) -> NDArray:
        return np.linalg.lstsq(self.fixed, residuals - self.values * dual, rcond=1e-8)[0]
