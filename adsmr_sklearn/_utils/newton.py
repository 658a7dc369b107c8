"""Damped Newton steps, and logistic regression by them. statsmodels' would warn of separation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

# The cost at a point; and what returns the step from there, with twice the gain that it promises.
Evaluated = tuple[float, Callable[[], tuple[NDArray, float]]]


def minimise(
    evaluate: Callable[[NDArray], Evaluated], start: NDArray, tolerance: float, max_steps: int
) -> tuple[NDArray, bool]:
    """Halve each step until the cost falls. Return the point, and whether it has settled."""
    cost, propose = evaluate(start)
    for _ in range(max_steps):
        step, promised = propose()
        if not promised > tolerance:
            return start + step, True
        while not (trial := evaluate(start + step))[0] <= cost + 1e-9:
            step = step / 2
        # Far from a minimum at infinity, as under separation, a step gains more than it promised.
        is_short = cost - trial[0] > 0.6 * promised and promised < 1
        while is_short and (further := evaluate(start + 2 * step))[0] < trial[0] - 1e-12:
            step, trial = 2 * step, further
        start, (cost, propose) = start + step, trial
    return start, False


def log_losses(y: NDArray, log_odds: NDArray) -> NDArray:
    return np.log1p(np.exp(-np.abs(log_odds))) + np.maximum(log_odds, 0) - y * log_odds


def fit_logistic(
    x: NDArray, y: NDArray, start: NDArray, weights: NDArray, ridge: Any = 0
) -> NDArray:
    """Minimise the weighted log loss of x b, plus sum(`ridge` b^2) / 2, for `y` from 0 to 1.

    `x` is (n, q). Where it separates the classes, b grows until their odds are about 1e12.
    """
    x, identity = np.asfortranarray(x), np.eye(len(start))  # short rows would slow each pass

    def evaluate(b: NDArray) -> Evaluated:
        def propose() -> tuple[NDArray, float]:
            mu = special.expit(log_odds)
            rooted = x * np.sqrt(weights * mu * (1 - mu))[:, None]
            curvature = rooted.T @ rooted + ridge * identity
            gradient = (y - mu) * weights @ x - ridge * b
            step = np.linalg.solve(curvature + 1e-15 * curvature.trace() * identity, gradient)
            return step, step @ gradient

        log_odds = x @ b
        return weights @ log_losses(y, log_odds) + np.sum(ridge * b**2) / 2, propose

    return minimise(evaluate, start, 1e-11, 60)[0]
