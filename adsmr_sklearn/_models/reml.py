"""Average-information REML for y ~ N(Z b, sum_i v_i K_i + v_e I), with every v >= 0."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

_RESIDUAL_FLOOR = 1e-6  # of the variance of y; centred kernels alone are singular
MAX_SHARE = 1 - 1e-5  # of a single kernel, as in GEMMA
_TOLERANCE = 1e-7  # the gain in log-likelihood that a further step may promise


@dataclass(frozen=True)
class Point:
    variances: NDArray  # the kernels', then the residual one
    log_likelihood: float
    gradient: NDArray
    information: NDArray


def _evaluate(kernels: list[NDArray], y: NDArray, fixed: NDArray, variances: NDArray) -> Point:
    matrix = np.zeros((len(y), len(y)), order="F")
    for kernel, variance in zip(kernels, variances, strict=False):
        matrix += variance * kernel
    matrix[np.diag_indices(len(y))] += variances[-1]
    root = linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
    log_det = 2 * np.log(root.diagonal()).sum()
    inverse = linalg.lapack.dpotri(root, overwrite_c=1)[0]  # the upper triangle; zeros below

    def solve(columns: NDArray) -> NDArray:
        return linalg.blas.dsymm(1.0, inverse, columns)

    # P = inverse - half half' removes the fixed effects.
    solved = solve(fixed)
    small = linalg.cholesky(fixed.T @ solved)
    half = linalg.solve_triangular(small, solved.T, trans="T").T

    def project(columns: NDArray) -> NDArray:
        return solve(columns) - half @ (half.T @ columns)

    py = project(y[:, None])[:, 0]
    images = np.column_stack([*(kernel @ py for kernel in kernels), py])
    traces = [
        2 * np.einsum("ij,ij->", inverse, kernel)
        - inverse.diagonal() @ kernel.diagonal()
        - np.sum(half * (kernel @ half))
        for kernel in kernels
    ]
    traces.append(inverse.trace() - np.sum(half**2))
    log_likelihood = -(log_det + 2 * np.log(small.diagonal()).sum() + y @ py) / 2
    gradient = (py @ images - traces) / 2
    return Point(variances, log_likelihood, gradient, images.T @ project(images) / 2)


def _evaluate_diagonal(values: NDArray, y: NDArray, fixed: NDArray, variances: NDArray) -> Point:
    """Do the same for one kernel, in the coordinates of its eigenvectors."""
    diagonals = np.array([values, np.ones(len(y))])
    root = (variances @ diagonals) ** -0.5
    half, small = np.linalg.qr(fixed * root[:, None])

    def project(columns: NDArray) -> NDArray:
        whitened = columns * root[:, None]
        return (whitened - half @ (half.T @ whitened)) * root[:, None]

    py = project(y[:, None])[:, 0]
    images = (diagonals * py).T
    traces = diagonals @ (root**2 * (1 - np.einsum("ij,ij->i", half, half)))
    log_likelihood = np.log(root).sum() - np.log(np.abs(small.diagonal())).sum() - y @ py / 2
    gradient = (py @ images - traces) / 2
    return Point(variances, log_likelihood, gradient, images.T @ project(images) / 2)


def _newton_step(point: Point, floor: NDArray) -> NDArray:
    """Return the step to the maximum of the quadratic model, among feasible variances."""
    ridge = 1e-10 * point.information.trace() * np.eye(len(floor))
    root = linalg.cholesky(point.information + ridge)
    slack = point.variances - floor
    target = root @ slack + linalg.solve_triangular(root, point.gradient, trans="T")
    return optimize.nnls(root, target)[0] - slack


def fit_reml(
    kernels: list[NDArray], y: NDArray, fixed: NDArray, max_iter: int
) -> tuple[Point, bool]:
    """Fit to a `y` of variance 1. Also return whether the fit converged."""
    evaluate, size = partial(_evaluate, kernels, y, fixed), len(kernels) + 1
    return _climb(evaluate, evaluate(np.full(size, 1 / size)), max_iter, _TOLERANCE)


def fit_diagonal(values: NDArray, y: NDArray, fixed: NDArray) -> float:
    """Return the share of a diagonal kernel in a `y` of variance 1.

    Steps are cheap here, so it starts from the best of several points and goes on longer.
    """
    evaluate = partial(_evaluate_diagonal, values, y, fixed)
    starts = (evaluate(np.array([share, 1 - share])) for share in np.linspace(0, 0.9, 10))
    best = max(starts, key=lambda point: point.log_likelihood)
    genetic, other = _climb(evaluate, best, 300, 1e-12)[0].variances
    return float(min(genetic / (genetic + other), MAX_SHARE))


class ShareGrid:
    """The same fit for many responses, to the nearest 0.01, which is enough to predict."""

    def __init__(self, values: NDArray, fixed: NDArray) -> None:
        self.shares, self.fixed = np.arange(100) / 100, fixed
        self.precisions = 1 / (np.outer(self.shares, values - 1) + 1)  # (s, n)
        products = np.array([(fixed.T * row) @ fixed for row in self.precisions])
        self.inverses = np.linalg.inv(products)
        self.log_dets = np.linalg.slogdet(products)[1] - np.log(self.precisions).sum(axis=1)

    def fit(self, y: NDArray) -> tuple[NDArray, NDArray]:
        """Return the fixed effects b, and h2 V^-1 (y - fixed b), at the best share h2."""
        moments = self.precisions @ (self.fixed * y[:, None])
        effects = np.einsum("sij,sj->si", self.inverses, moments)
        squares = self.precisions @ y**2 - np.einsum("si,si->s", effects, moments)
        costs = self.log_dets + np.subtract(*self.fixed.shape) * np.log(squares.clip(1e-300))
        best = costs.argmin()
        rest = y - self.fixed @ effects[best]
        return effects[best], self.shares[best] * self.precisions[best] * rest


def _climb(
    evaluate: Callable[[NDArray], Point], point: Point, max_iter: int, tolerance: float
) -> tuple[Point, bool]:
    floor = np.append(np.zeros(len(point.variances) - 1), _RESIDUAL_FLOOR)
    for _ in range(max_iter):
        step = _newton_step(point, floor)
        slope = step @ point.gradient
        if slope < tolerance:
            return point, True
        for _ in range(20):
            trial = evaluate(np.maximum(point.variances + step, floor))
            if trial.log_likelihood >= point.log_likelihood:
                break
            step /= 2
        else:
            return point, bool(slope < 1000 * tolerance)  # rounding hides so small a gain
        point = trial
    return point, False
