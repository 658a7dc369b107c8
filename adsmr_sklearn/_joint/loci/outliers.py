"""Tell the signals that only a normal model believes: a few outliers in a rare feature."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

_LEVEL = 0.05  # over all features
_SLACK = 3.0  # in z^2, within which the normal tail will do


def rests_on_outliers(x: NDArray, residuals: NDArray, n_features: int) -> bool:
    """Judge the score s = x'u, for standardised x and residuals u, both (n,), by u's own tails.

    Were each u drawn from those seen, s would have the cumulant function K(t), the sum over i of
    log mean exp(t x_i u). Its tail is then under exp(-w^2 / 2), with w^2 = 2 max(t s - K(t)), which
    is Chernoff's bound. For normal residuals w^2 is z^2 = s^2 / n.
    """
    # Rounding leaves few distinct values, whatever n is.
    x, u = (np.round((v - v.mean()) / (v.std() or 1) * 20) / 20 for v in (x, residuals))
    x, u = x - x.mean(), u - u.mean()
    score, variance = x @ u, (x @ x) * u.var()
    (x, of_x), (u, of_u) = (np.unique(v, return_counts=True) for v in (x * np.sign(score), u))

    def exponent(log_t: float) -> float:
        t = np.exp(log_t)
        cumulants = special.logsumexp(t * np.outer(x, u), b=of_u / of_u.sum(), axis=1)
        return of_x @ cumulants - t * abs(score)

    w2 = -2 * optimize.minimize_scalar(exponent, bounds=(-12, 4), method="bounded").fun
    return bool(score**2 > variance * (w2 + _SLACK) and w2 < 2 * np.log(n_features / _LEVEL))
