"""The restricted likelihood of y ~ N(C b, V), and its maximum for one relationship matrix."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

MAX_HERITABILITY = 1 - 1e-5  # as in GEMMA


class Density(NamedTuple):
    """All eigenvalues of K: as they are, or as nodes that stand for some `counts` of them."""

    nodes: NDArray
    counts: NDArray

    @classmethod
    def of(cls, values: NDArray) -> "Density":
        return cls(values, np.ones(len(values)))

    @property
    def size(self) -> int:
        return round(self.counts.sum())

    def trace(self, h2: float) -> float:
        """Return that of K V^-1, which is the mean of z'V^-1 z over the columns z that make K."""
        return float(self.counts @ (self.nodes / (h2 * self.nodes + 1 - h2)))


class Reml:
    """With P = V^-1 - V^-1 C (C' V^-1 C)^-1 C' V^-1, the log-likelihood is -(log_det + y'Py) / 2.

    `solve` multiplies by V^-1 along the last axis. It may stand for several V, on a first axis.
    """

    def __init__(
        self, solve: Callable[[NDArray], NDArray], log_det: NDArray, fixed: NDArray, n_samples: int
    ) -> None:
        self.solve, self.fixed, self.df = solve, fixed, n_samples - fixed.shape[1]
        information = np.stack([solve(column) @ fixed for column in fixed.T], axis=-1)
        self.covariance = np.linalg.inv(information)  # of b
        self.log_det = log_det + np.linalg.slogdet(information)[1]

    @classmethod
    def on_grid(cls, values: NDArray, fixed: NDArray, h2: NDArray, density: Density) -> "Reml":
        """Take V = h2 K + (1 - h2) I for each h2, in coordinates where K has these `values`."""
        precisions = 1 / (np.outer(h2, values - 1) + 1)
        log_det = np.log1p(np.outer(h2, density.nodes - 1)) @ density.counts
        return cls(lambda y: precisions * y, log_det, fixed, density.size)

    def project(self, y: NDArray) -> tuple[NDArray, NDArray]:
        """Return b by generalised least squares, and Py."""
        effects = np.einsum("...ij,...j->...i", self.covariance, self.solve(y) @ self.fixed)
        return effects, self.solve(y - effects @ self.fixed.T)

    def deviance(self, squares: NDArray) -> NDArray:
        """Return -2 log-likelihood at the best scale of V, from y'Py."""
        return self.log_det + self.df * np.log(squares.clip(1e-300))


def best_heritability(values: NDArray, y: NDArray, fixed: NDArray, density: Density) -> float:
    """Search a grid, since there can be several peaks; then go downhill to where the slope is 0."""

    def slope(h2: float) -> float:
        reml = Reml.on_grid(values, fixed, np.array([h2]), density)
        py, solved = reml.project(y)[1][0], reml.solve(fixed.T)
        of_fixed = (reml.covariance[0] @ solved * solved).sum(axis=0)
        of_log_det = density.counts @ ((density.nodes - 1) / (h2 * (density.nodes - 1) + 1))
        return of_log_det - (values - 1) @ (of_fixed + reml.df * py**2 / (py @ y))

    grid = np.linspace(0, 1, 11).clip(max=MAX_HERITABILITY)
    reml = Reml.on_grid(values, fixed, grid, density)
    start = int(reml.deviance(reml.project(y)[1] @ y).argmin())
    rising = slope(grid[start]) > 0
    for near, far in itertools.pairwise(grid[start::-1] if rising else grid[start:]):
        if (slope(far) > 0) != rising:
            return optimize.brentq(slope, near, far)
    return 0.0 if rising else MAX_HERITABILITY
