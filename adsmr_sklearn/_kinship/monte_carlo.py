"""Average-information REML from products with X alone. Random probes stand in for the traces."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.standardise import project_out
from . import krylov
from .kinship import RANK, Kinship
from .variance_components import Point, newton_step

_N_PROBES = 30  # they add 1 / this to the variance of the estimates
_TOLERANCE = 5e-3  # on the promised gain; the last step is then under 0.1 standard errors
_RESIDUAL_FLOOR = 1e-3

Map = Callable[[NDArray], NDArray]


def conjugate_gradients(
    product: Map, precondition: Map, rows: NDArray, start: NDArray | None, tolerance: float
) -> NDArray:
    """Solve A x = row for each of the `rows`, where `product` applies A to all at once."""

    def dots(a: NDArray, b: NDArray) -> NDArray:
        return np.sum(a * b, axis=1, keepdims=True).clip(1e-300)

    solutions = np.zeros_like(rows) if start is None else start
    residuals = rows if start is None else rows - product(start)
    directions, squares = np.zeros_like(rows), np.ones((len(rows), 1))
    limits = tolerance**2 * dots(rows, precondition(rows)) + 1e-300
    for _ in range(2 * krylov.MAX_STEPS):
        earlier, squares = squares, dots(residuals, guess := precondition(residuals))
        if (squares <= limits).all():
            return solutions
        directions = guess + squares / earlier * directions
        steps = squares / dots(directions, images := product(directions))
        solutions, residuals = solutions + steps * directions, residuals - steps * images
    raise ValueError(
        "A solve did not converge, so there is no estimate. That happens when the features leave "
        "next to no noise in y, as with samples that are in the data twice. Keep one of each."
    )


def fit_variances_by_probes(
    kinships: list[Kinship], y: NDArray, basis: NDArray, max_iter: int
) -> tuple[Point, bool]:
    """Do what `fit_variances` does, for a y from which the orthonormal `basis` is projected out.

    On vectors without that part, P is the inverse of V with it projected out.
    """
    adjusted = partial(project_out, basis=basis)

    def images(rows: NDArray) -> NDArray:
        """Apply each component's matrix: (components, k, n)."""
        return np.array([*(adjusted(kinship.applied(rows)) for kinship in kinships), rows])

    def covariance(rows: NDArray) -> NDArray:
        return np.tensordot(variances, images(rows), 1)

    def precondition(rows: NDArray) -> NDArray:
        """Invert the V of one matrix for all columns, with its lesser eigenvalues as 1."""
        relative = variances[:-1].sum() * values + variances[-1]
        return rows + rows @ vectors.T * (variances.sum() / relative - 1) @ vectors

    sizes = np.array([*(kinship.diagonal[1] for kinship in kinships), 0])
    vectors, _, matrix = krylov.Subspace.leading(
        lambda rows, _: np.tensordot(sizes / sizes.sum(), images(adjusted(rows)), 1), len(y), RANK
    )
    values = matrix.diagonal().clip(1)
    solve = partial(conjugate_gradients, covariance, precondition)
    probes = adjusted(np.random.default_rng(1).choice([-1.0, 1.0], (_N_PROBES, len(y))))
    probed, size, solved = images(probes), len(sizes), None
    variances, floor = np.full(size, 1 / size), np.append(np.zeros(size - 1), _RESIDUAL_FLOOR)
    for _ in range(max_iter):
        solved = solve(np.vstack([y, probes]), solved, 1e-3)
        py, traces = solved[0], np.tensordot(probed, solved[1:]) / _N_PROBES
        products = images(py[None])[:, 0]
        information = products @ solve(products, None, 0.02).T / 2
        gradient = (products @ py - traces) / 2
        point = Point(variances, np.nan, gradient, (information + information.T) / 2)
        step = newton_step(point, floor)
        if step @ gradient < _TOLERANCE:
            return Point(variances + step, np.nan, gradient, point.information), True
        # No likelihood guards a step, so it may at most quarter the residual variance.
        variances = variances + step / max(1, -step[-1] / (0.75 * variances[-1]))
    return point, False
