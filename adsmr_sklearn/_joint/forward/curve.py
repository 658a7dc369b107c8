"""Held-out accuracy by the length of the list, and what is chosen from it."""

import numpy as np
from numpy.typing import NDArray

# Under a heavy penalty the curve is flat and noisy. Under a light one it has a sharp top.
HEAVY, LIGHT = 2.0, 0.04
_WIDE, _NARROW = 1.0, 0.3  # of the smoothing, in log length
_DOUBT = 1.8  # standard deviations over the folds, from the first length to the last


def is_heavy(shrinkage: float) -> bool:
    return shrinkage >= HEAVY / 4


def scores_of(losses: NDArray) -> NDArray:
    """Turn the folds' losses (F, 1 + L) into scores (F, L), whose mean is the held-out R^2."""
    return (losses[:, :1] - losses[:, 1:]) / max(losses[:, 0].mean(), 1e-300)


def smoothed(scores: NDArray, shrinkage: float = LIGHT) -> NDArray:
    logs, mean = np.log(lengths := np.arange(1, scores.shape[1] + 1)), scores.mean(axis=0)
    width = _WIDE if is_heavy(shrinkage) else _NARROW
    widths = -width * np.expm1(-lengths / 10)  # the first steps differ too much to be averaged
    kernels = (np.exp(-(((logs - logs[i]) / x) ** 2) / 2) / lengths for i, x in enumerate(widths))
    return np.array([kernel @ mean / kernel.sum() for kernel in kernels])


def is_past_its_top(scores: NDArray) -> bool:
    curve = smoothed(scores)
    return bool(len(curve) > 40 + 4 * curve.argmax() and curve[-1] < 0.9 * curve.max())


def light_wins(heavy: NDArray, light: NDArray, held_out: float) -> bool:
    """It must win by more than the folds' spread. A free choice did worse on real tables.

    The spread is scaled from folds that hold out a share `held_out` to ones that hold out a fifth.
    """
    curve = smoothed(heavy)
    spread = heavy[:, curve.argmax()].std() * np.sqrt(5 * held_out)
    return bool(smoothed(light).max() - curve.max() > spread)


def shortest(scores: NDArray, shrinkage: float, tol: float) -> int:
    """Return the first length whose smoothed score is within a share `tol` of the top.

    Under a heavy penalty a longer list seldom does harm. So where the curve falls little after
    its top, and the folds disagree on whether it does, longer lists get the benefit of the doubt.
    """
    curve, logs = smoothed(scores, shrinkage), np.log(np.arange(1, scores.shape[1] + 1))
    top = scores[:, curve.argmax()]
    if is_heavy(shrinkage) and curve[-1] > 0.75 * curve.max() > 0:
        curve += _DOUBT * np.std(top - scores[:, -1]) * logs / max(logs[-1], 1)
    # Smoothing rounds off a sharp corner, where the folds agree that the last cause has entered.
    sure = scores.mean(axis=0) - 2 * np.std(scores - top[:, None], axis=0)
    curve = curve if is_heavy(shrinkage) else np.maximum(curve, sure.clip(max=curve.max()))
    return int(np.argmax(curve >= curve.max() - tol * abs(curve.max()) - 1e-12)) + 1


def still_rises(scores: NDArray, tol: float) -> bool:
    """Tell whether the second half of the list added more than a share `tol`."""
    curve = smoothed(scores)
    return len(curve) < 2 or bool(curve[-1] - curve[: len(curve) // 2].max() > tol * abs(curve[-1]))
