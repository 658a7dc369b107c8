"""Held-out accuracy by the length of the list, and what is chosen from it."""

import numpy as np
from numpy.typing import NDArray

# Under a heavy penalty the curve is flat and noisy. Under a light one it has a sharp top.
HEAVY, LIGHT = 2.0, 0.04
_WIDE, _NARROW = 1.0, 0.3  # of the smoothing, in log length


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
    """Long after its top, it has fallen by a tenth, or the folds agree that it has fallen."""
    curve = smoothed(scores)
    gaps = scores[:, curve.argmax()] - scores[:, -1]
    has_fallen = curve[-1] < 0.9 * curve.max() or gaps.mean() > 2 * gaps.std()
    return bool(len(curve) > 40 + 4 * curve.argmax() and has_fallen)


def light_wins(heavy: NDArray, light: NDArray, held_out: float) -> bool:
    """It must win by more than the folds' spread, or that of their gains if it is less.

    The spread is scaled from folds that hold out a share `held_out` to ones that hold out a fifth.
    """
    of_heavy, of_light = (x[:, smoothed(x).argmax()] for x in (heavy, light))
    spread = min(of_heavy.std(), np.std(of_light - of_heavy)) * np.sqrt(5 * held_out)
    return bool(np.mean(of_light - of_heavy) > spread)


def shortest(scores: NDArray, shrinkage: float, tol: float) -> int:
    """Return the first length whose score is within a share `tol` of the best.

    Where the folds agree on that, by two of their standard deviations, they decide. Elsewhere the
    smoothed curve does, which would round off a corner and lag behind a rise.
    """
    curve, mean = smoothed(scores, shrinkage), scores.mean(axis=0)
    gaps, room = scores[:, [mean.argmax()]] - scores, tol * abs(mean.max()) + 1e-12
    gap, doubt = gaps.mean(axis=0), 2 * gaps.std(axis=0)
    is_near = np.maximum.accumulate(curve) >= curve.max() - tol * abs(curve.max()) - 1e-12
    is_too_short = (gap > np.maximum(room, doubt)) & (np.arange(len(gap)) < mean.argmax())
    return int(np.argmax((is_near | (gap + doubt <= room)) & ~is_too_short)) + 1


def still_rises(scores: NDArray, tol: float) -> bool:
    """Tell whether the second half of the list added more than a share `tol`."""
    curve = smoothed(scores)
    return len(curve) < 2 or bool(curve[-1] - curve[: len(curve) // 2].max() > tol * abs(curve[-1]))
