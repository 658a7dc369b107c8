"""Logistic regression by damped Newton steps. statsmodels' would warn of separation."""

import numpy as np
from numpy.typing import NDArray
from scipy import special


def log_losses(y: NDArray, log_odds: NDArray) -> NDArray:
    return np.log1p(np.exp(-np.abs(log_odds))) + np.maximum(log_odds, 0) - y * log_odds


def fit_logistic(
    x: NDArray, y: NDArray, start: NDArray, weights: NDArray, ridge: NDArray | float = 0.0
) -> NDArray:
    """Minimise the weighted log loss of x b, plus sum(`ridge` b^2) / 2, for `y` from 0 to 1.

    `x` is (n, q). Where it separates the classes, b grows until their odds are about 1e12.
    """
    x = np.asfortranarray(x)  # with few columns, short rows would slow each pass

    def cost(b: NDArray) -> float:
        return weights @ log_losses(y, x @ b) + np.sum(ridge * b**2) / 2

    now = cost(start)
    for _ in range(60):
        mu = special.expit(x @ start)
        rooted = x * np.sqrt(weights * mu * (1 - mu))[:, None]
        curvature = rooted.T @ rooted + ridge * np.eye(len(start))
        gradient = (y - mu) * weights @ x - ridge * start
        step = np.linalg.solve(curvature + 1e-15 * curvature.trace() * np.eye(len(start)), gradient)
        while (then := cost(start + step)) > now + 1e-9:
            step /= 2
        # Separated samples' log odds grow by only 1 in a step, which shows as a gain over its half.
        is_slow = now - then > 0.6 * (promised := step @ gradient) > 1e-11 and promised < 1
        while is_slow and (further := cost(start + 2 * step)) < then - 1e-12:
            step, then = 2 * step, further
        start, now = start + step, then
        if promised < 1e-11:
            break
    return start
