"""The restricted likelihood of y ~ N(C b, V), and its maximum for one relationship matrix."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

MAX_HERITABILITY = 1 - 1e-5  # as in GEMMA


class Reml:
    """With P = V^-1 - V^-1 C (C' V^-1 C)^-1 C' V^-1, the log-likelihood is -(log_det + y'Py) / 2.

    `solve` multiplies by V^-1 along the last axis. It may stand for several V, on a first axis.
    """

    def __init__(
        self, solve: Callable[[NDArray], NDArray], log_det: NDArray, fixed: NDArray
    ) -> None:
        self.solve, self.fixed = solve, fixed
        information = np.stack([solve(column) @ fixed for column in fixed.T], axis=-1)
        self.covariance = np.linalg.inv(information)  # of b
        self.log_det = log_det + np.linalg.slogdet(information)[1]

    @classmethod
    def on_grid(cls, values: NDArray, fixed: NDArray, h2: NDArray) -> "Reml":
        """Take V = h2 K + (1 - h2) I for each h2, where K is diagonal with these `values`."""
        precisions = 1 / (np.outer(h2, values - 1) + 1)
        return cls(lambda y: precisions * y, -np.log(precisions).sum(axis=1), fixed)

    def project(self, y: NDArray) -> tuple[NDArray, NDArray]:
        """Return b by generalised least squares, and Py."""
        effects = np.einsum("...ij,...j->...i", self.covariance, self.solve(y) @ self.fixed)
        return effects, self.solve(y - effects @ self.fixed.T)

    def deviance(self, squares: NDArray) -> NDArray:
        """Return -2 log-likelihood at the best scale of V, from y'Py."""
        return self.log_det + np.subtract(*self.fixed.shape) * np.log(squares.clip(1e-300))


def best_heritability(values: NDArray, y: NDArray, fixed: NDArray) -> float:
    """Search a grid, since there can be several peaks; then go downhill to where the slope is 0."""

    def slope(h2: float) -> float:
        reml = Reml.on_grid(values, fixed, np.array([h2]))
        py, solved = reml.project(y)[1][0], reml.solve(fixed.T)
        diagonal = reml.solve(np.ones(len(y)))[0] - (reml.covariance[0] @ solved * solved).sum(0)
        return (values - 1) @ (diagonal - np.subtract(*fixed.shape) * py**2 / (py @ y))

    grid = np.linspace(0, 1, 11).clip(max=MAX_HERITABILITY)
    reml = Reml.on_grid(values, fixed, grid)
    start = int(reml.deviance(reml.project(y)[1] @ y).argmin())
    rising = slope(grid[start]) > 0
    for near, far in itertools.pairwise(grid[start::-1] if rising else grid[start:]):
        if (slope(far) > 0) != rising:
            return optimize.brentq(slope, near, far)
    return 0.0 if rising else MAX_HERITABILITY
