"""The Lasso, solved exactly by an active-set method.

scikit-learn's coordinate descent does not converge on columns that are nearly collinear, as those
of spectra are, and is slower on linked genotypes.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

_RIDGE = 1e-6  # relative; it makes the solution unique, so identical columns share an effect
_SLACK = 1e-6  # relative; a gradient that passes the penalty by less does so by rounding


def lasso(x: NDArray, y: NDArray, gram: NDArray | None, penalty: float, start: NDArray) -> NDArray:
    """Minimise |y - x b|^2 / 2n + penalty |b|_1, for x (n, k) and its `gram` x'x, if at hand."""
    slopes, dots, bound = start.copy(), y @ x, penalty * len(y)
    ridge, seen = _RIDGE * np.einsum("ij,ij->j", x, x).max(), set[bytes]()
    while True:
        gradient = dots - ((x @ slopes) @ x if gram is None else gram @ slopes) - ridge * slopes
        signs = np.sign(slopes + gradient * _entering(gradient, slopes, bound))
        active = np.flatnonzero(signs)
        if np.all(np.abs(gradient - bound * signs)[active] < bound * _SLACK):
            return slopes
        matrix = (part := x[:, active]).T @ part if gram is None else gram[np.ix_(active, active)]
        matrix[np.diag_indices(len(active))] += ridge
        target = dots[active] - bound * signs[active]
        slopes[active] = _within_signs(matrix, target, signs[active], slopes[active])
        # Each round ends lower, at the best slopes of their signs. Only rounding repeats those.
        if (ending := np.sign(slopes).astype(np.int8).tobytes()) in seen:
            return slopes
        seen.add(ending)


def _entering(gradient: NDArray, slopes: NDArray, bound: float) -> NDArray:
    """Mark the strongest few that pass `bound`. Of correlated columns, most would leave again."""
    strength, count = np.abs(gradient) * (slopes == 0), max(32, int(np.sum(slopes != 0)) // 4)
    least = np.sort(strength)[-count:][0]
    return strength > max(bound * (1 + _SLACK), least * (1 - _SLACK))


def _within_signs(matrix: NDArray, target: NDArray, signs: NDArray, slopes: NDArray) -> NDArray:
    """Walk from `slopes` (a,) to the solution of `matrix` b = `target`. Hold each that reaches 0.

    Holding b_j at 0 takes h h' / h_j from the inverse, where h is its j-th column.
    """
    factor, size = linalg.cho_factor(matrix.T, lower=True, check_finite=False), len(slopes)
    goal = linalg.cho_solve(factor, target, check_finite=False)
    free, updates, n_held = np.ones(size, bool), np.empty((size, size)), 0
    inverse: dict[int, NDArray] = {}  # its columns, which are quicker to find together
    while (crossing := np.flatnonzero(free & (goal * signs < 0))).size:
        shares = slopes[crossing] / (slopes - goal)[crossing]
        # Those that enter all stop at once. The one that is furthest out goes first.
        j = crossing[np.lexsort(((goal * signs)[crossing], shares))[0]]
        slopes = slopes + shares.min() * (goal - slopes)
        if j not in inverse:
            new = np.setdiff1d(crossing, list(inverse))
            units = (new[:, None] == np.arange(size)).T
            columns = linalg.cho_solve(factor, units, check_finite=False).T
            inverse.update(zip(new, columns, strict=True))
        h = inverse[j] - updates[:n_held, j] @ updates[:n_held]
        goal -= h * goal[j] / h[j]
        free[j], updates[n_held], n_held = False, h / np.sqrt(h[j]), n_held + 1
    return goal * free
