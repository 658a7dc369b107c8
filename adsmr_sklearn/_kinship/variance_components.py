"""Average-information REML for y ~ N(C b, sum_i v_i K_i + v_e I), with every v >= 0."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from .._utils.newton import Evaluated, minimise
from .reml import Reml

_RESIDUAL_FLOOR = 1e-6  # of the variance of y; centred kernels alone are singular
_TOLERANCE = 1e-7  # the gain in log-likelihood that a further step may promise


@dataclass(frozen=True)
class Point:
    variances: NDArray  # the kernels', then the residual one
    log_likelihood: float
    gradient: NDArray
    information: NDArray


def _point(kernels: list[NDArray], y: NDArray, fixed: NDArray, variances: NDArray) -> Point:
    matrix = np.zeros((len(y), len(y)), order="F")
    for kernel, variance in zip(kernels, variances, strict=False):
        matrix += variance * kernel
    matrix[np.diag_indices(len(y))] += variances[-1]
    root = linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
    log_det = 2 * np.log(root.diagonal()).sum()
    inverse = linalg.lapack.dpotri(root, overwrite_c=1)[0]  # the upper triangle; zeros below
    reml = Reml(partial(linalg.blas.dsymv, 1.0, inverse), log_det, fixed, len(y))

    py = reml.project(y)[1]
    products = np.array([*(kernel @ py for kernel in kernels), py])
    half = linalg.blas.dsymm(1.0, inverse, fixed) @ np.linalg.cholesky(reml.covariance)
    traces = [  # of P K, where P = inverse - half half'
        2 * np.einsum("ij,ij->", inverse, kernel)
        - inverse.diagonal() @ kernel.diagonal()
        - np.sum(half * (kernel @ half))
        for kernel in kernels
    ]
    traces.append(inverse.trace() - np.sum(half**2))
    information = np.array([products @ reml.project(row)[1] for row in products]) / 2
    return Point(variances, -(reml.log_det + y @ py) / 2, (products @ py - traces) / 2, information)


def newton_step(point: Point, floor: NDArray) -> NDArray:
    """Return the step to the maximum of the quadratic model, among feasible variances."""
    ridge = 1e-10 * point.information.trace() * np.eye(len(floor))
    root = linalg.cholesky(point.information + ridge)
    slack = point.variances - floor
    target = root @ slack + linalg.solve_triangular(root, point.gradient, trans="T")
    return optimize.nnls(root, target)[0] - slack


def fit_variances(
    kernels: list[NDArray], y: NDArray, fixed: NDArray, max_iter: int
) -> tuple[Point, bool]:
    """Fit to a `y` of variance 1. Also return whether the fit converged."""
    size, points = len(kernels) + 1, list[Point]()
    floor = np.append(np.zeros(size - 1), _RESIDUAL_FLOOR)

    def evaluate(variances: NDArray) -> Evaluated:
        if (variances < floor - 1e-12).any():  # a doubled step can leave the bounds
            return np.inf, lambda: (variances, 0)
        points.append(point := _point(kernels, y, fixed, np.maximum(variances, floor)))
        step = newton_step(point, floor)
        return -point.log_likelihood, lambda: (step, step @ point.gradient)

    converged = minimise(evaluate, np.full(size, 1 / size), _TOLERANCE, max_iter)[1]
    return max(points, key=lambda point: point.log_likelihood), converged
