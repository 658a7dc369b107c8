"""`PartialSpectrum`: K within a subspace, and one common eigenvalue outside it.

The subspace holds K's leading eigenvectors, the fixed effects and some outcomes y. It is widened
by the residual of V x = y until it holds the solution too, which takes no more products with K
than conjugate gradients would. So V^-1 y is exact, and only other vectors meet an approximation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._data.standardise import project_out
from .._utils.threads import single_threaded_blas
from . import krylov
from .krylov import Product, Subspace, not_converged, orthonormal
from .reml import MAX_HERITABILITY, Density, Reml, best_heritability
from .spectrum import Scaling, Spectrum

TOLERANCE = 0.01  # the error of a solve, in standard deviations of a score
_CEILINGS = (0.7, 0.95, 0.999)  # of h2; a density for a higher one takes more passes


@dataclass(frozen=True)
class Operator:
    """D K D, where D is a `scaling`."""

    product: Product
    density: Callable[[float], Density]  # that is good up to this h2
    trace: float
    scaling: Scaling
    n_features: int


class PartialSpectrum(Spectrum):
    """The first k coordinates are along the subspace's Ritz vectors, and the others are outside.

    `fixed` (q, n) is an orthonormal basis of the fixed effects, as the operator scales them.
    """

    is_full = False

    def __init__(
        self, operator: Operator, subspace: Subspace, fixed: NDArray, h2: float, ceiling: float
    ) -> None:
        self.operator, self.subspace, self.fixed = operator, subspace, fixed
        self.n_features, self.ceiling = operator.n_features, ceiling
        self.leading, (k, n) = subspace.matrix.diagonal(), subspace.basis.shape
        # The common eigenvalue gives the mean column z its true z'V^-1 z, at this h2.
        h2, outside = max(h2, 0.02), operator.trace - self.leading.sum()
        information = self.density.trace(h2) - Density.of(self.leading).trace(h2)
        variance = outside / information if min(outside, information) > 1e-6 * n else 0
        self.common = max(variance - (1 - h2), 0) / h2
        self.values = np.append(self.leading, np.full(n - k, self.common))

    @classmethod
    def of(
        cls, operator: Operator, top: Subspace, outcomes: NDArray, fixed: NDArray
    ) -> "PartialSpectrum":
        """Start from the leading vectors, for `outcomes` (k, n) and `fixed` effects (n, q)."""
        with single_threaded_blas():
            fixed = orthonormal(operator.scaling.apply(fixed.T))
            outcomes = operator.scaling.apply(outcomes)
            outcomes = outcomes / np.abs(outcomes).max(axis=1, keepdims=True).clip(1e-300)
            outcomes = project_out(outcomes, fixed.T)
            start = top.extended(np.vstack([fixed, outcomes]), operator.product, "Solving")
            # One more step for the fixed effects, whose own V^-1 enters the likelihood.
            images = start.images[len(top.basis) :]
            images = images[np.linalg.norm(images, axis=1) > 1e-3]  # not the intercept's noise
            start = start.extended(images, operator.product, "Solving")
            new = _solved(operator, start, fixed, outcomes, None, TOLERANCE, _CEILINGS[0])
            new.highest = max(map(new._upper_limit, outcomes))
            return new

    def _upper_limit(self, y: NDArray) -> float:
        """Return the h2 that lies three standard errors above the estimate."""
        basis, grid = self.subspace.basis, np.linspace(0, MAX_HERITABILITY, 201)
        reml = Reml.on_grid(self.leading, basis @ self.fixed.T, grid, self.density)
        deviances = reml.deviance(reml.project(basis @ y)[1] @ (basis @ y))
        beyond = (deviances > deviances.min() + 9) & (grid > grid[deviances.argmin()])
        return float(grid[beyond].min(initial=1))

    @property
    def density(self) -> Density:
        return self.operator.density(self.ceiling)

    def refined(
        self, rows: NDArray, h2: float | None = None, tolerance: float | None = None
    ) -> tuple[Spectrum, NDArray]:
        with single_threaded_blas():
            rows = self._unrotated(rows.astype(np.float64))
            start = self.subspace.extended(rows, self.operator.product, "Solving")
            settings = h2, tolerance or TOLERANCE, self.ceiling
            new = _solved(self.operator, start, self.fixed, rows, *settings)
            new.highest = self.highest
            return new, new._rotated(rows)

    def rotate(self, rows: NDArray) -> NDArray:
        return self._rotated(self.operator.scaling.apply(rows))

    def transpose(self, rows: NDArray) -> NDArray:
        return self.operator.scaling.transpose(self._unrotated(rows))

    @cached_property
    def _reflection(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return the basis U, and G and M for the reflection I - Y'M Y, where Y = G U + [I 0].

        It swaps the subspace with the first k samples, so it maps the rest to the other n - k.
        G is the rotation that makes the first k columns of G U symmetric, which keeps M small.
        """
        basis = self.subspace.basis
        left, cosines, right = np.linalg.svd(basis[:, : len(basis)])
        return basis, (left @ right).T, right.T / (1 + cosines) @ right

    @cached_property
    def _single(self) -> tuple[NDArray, ...]:
        return tuple(part.astype(np.float32) for part in self._reflection)

    def _rotated(self, rows: NDArray) -> NDArray:
        basis, turn, middle = self._single if rows.dtype == np.float32 else self._reflection
        k, inside = len(basis), rows @ basis.T
        out = rows - (inside @ turn.T + rows[..., :k]) @ middle @ turn @ basis
        out[..., :k] = inside
        return out

    def _unrotated(self, rows: NDArray) -> NDArray:
        basis, turn, middle = self._single if rows.dtype == np.float32 else self._reflection
        k = len(basis)
        mirrored = rows[..., k:] @ basis[:, k:].T @ turn.T @ middle
        out = (rows[..., :k] - mirrored @ turn) @ basis
        out[..., :k] -= mirrored
        out[..., k:] += rows[..., k:]
        return out


def _solved(
    operator: Operator,
    subspace: Subspace,
    fixed: NDArray,
    outcomes: NDArray,
    h2: float | None,
    tolerance: float,
    ceiling: float,
) -> PartialSpectrum:
    """Widen a `subspace` that holds `fixed` and `outcomes` until it holds P y for each outcome.

    Within it, y'Py is never too large. So a maximum of the likelihood at which the solve is exact
    is the true one.
    """
    size = len(subspace.basis)
    for step in range(krylov.MAX_STEPS):
        found, y, py = _solve_within(subspace, operator.density(ceiling), fixed, outcomes, h2)
        # V P y - (y - C b) is 0 within the subspace. Outside it, that is h2 times this, (r, n).
        outside = project_out(py @ subspace.images, subspace.basis.T)
        # V is at least (1 - h2) I, which bounds the error in y'Py.
        errors = found**2 * np.sum(outside**2, axis=1) / np.maximum(1 - found, 1e-3)
        if (inexact := errors > tolerance**2 * np.sum(py * y, axis=1)).any():
            subspace = subspace.extended(outside[inexact], operator.product, f"Solving {step + 1}")
        elif found.max() > ceiling and ceiling < _CEILINGS[-1]:
            ceiling = _CEILINGS[_CEILINGS.index(ceiling) + 1]
        else:
            if h2 is not None and len(subspace.basis) > size:  # other steps serve other h2 alone
                subspace = subspace.cut(size, py)
            middle = float(np.median(found))
            return PartialSpectrum(operator, subspace.diagonal(), fixed, middle, ceiling)
    raise not_converged()


def _solve_within(
    subspace: Subspace, density: Density, fixed: NDArray, outcomes: NDArray, h2: float | None
) -> tuple[NDArray, NDArray, NDArray]:
    """Fit the mixed model to r `outcomes` (r, n), as if K were its part in the subspace.

    Return each one's h2 (r,), by REML unless it is given; and y and P y on the subspace's basis,
    (r, k) each, where y is the outcome less the `fixed` effects, at length 1.
    """
    values, rotation = subspace.eigenpairs()
    columns = rotation.T @ (subspace.basis @ fixed.T)
    rows = project_out(outcomes @ subspace.basis.T @ rotation, columns)
    rows = rows[rows.any(axis=1)] if rows.any() else np.ones_like(rows[:1])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    found = [best_heritability(values, y, columns, density) if h2 is None else h2 for y in rows]
    solved = Reml.on_grid(values, columns, np.array(found), density).project(rows)[1]
    return np.array(found), rows @ rotation.T, solved @ rotation.T
