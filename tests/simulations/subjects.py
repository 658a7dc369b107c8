"""Studies in which subjects have several rows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import AdSMRSelector

N = 40  # subjects
Rng = np.random.Generator


def rows_of(rng: Rng, subjects: NDArray, m: int, own: float = 0.5) -> NDArray:
    """Return features that a subject's rows share, with noise of the deviation `own`."""
    return rng.normal(size=(subjects.max() + 1, m))[subjects] + rng.normal(
        0, own, (len(subjects), m)
    )


def _unequal(rng: Rng) -> NDArray:
    return rng.integers(1, 8, N)


def _of_visit(rng: Rng, subjects: NDArray) -> NDArray:
    return rng.normal(size=N)[subjects] + rng.normal(size=len(subjects))


# Each subject's number of rows, the outcome of each row, and the rows' own noise.
STUDIES: dict[str, tuple[Callable, Callable, float]] = {
    "A quantity of the subject": (_unequal, lambda rng, s: rng.normal(size=N)[s], 0.5),
    "Two classes of the subject": (_unequal, lambda rng, s: s % 2, 0.5),
    "Three classes of the subject": (_unequal, lambda rng, s: s % 3, 2),
    "Ten cases of one row, controls of six": (
        lambda rng: np.where(np.arange(N) < 10, 1, 6),
        lambda rng, s: s < 10,
        2,
    ),
    "A quantity of the visit": (_unequal, _of_visit, 0.5),
    "Two classes of the visit": (_unequal, lambda rng, s: _of_visit(rng, s) > 0, 0.5),
    "Three classes of the visit": (
        _unequal,
        lambda rng, s: np.digitize(_of_visit(rng, s), [-1, 1]),
        0.5,
    ),
    "Before and after": (lambda rng: np.full(N, 2), lambda rng, s: np.arange(len(s)) % 2, 0.5),
}


def study(name: str, rng: Rng, m: int) -> tuple[NDArray, NDArray, NDArray]:
    """Return X, a y that is unrelated to it, and the subjects."""
    sizes, outcome, own = STUDIES[name]
    subjects = np.repeat(np.arange(N), sizes(rng))
    return rows_of(rng, subjects, m, own), outcome(rng, subjects), subjects


def noise_runs(
    name: str, n_runs: int, m: int, told: bool = True, n_permutations: int = 49
) -> list[bool]:
    rng, found = np.random.default_rng(0), []
    for seed in range(n_runs):
        X, y, subjects = study(name, rng, m)
        selector = AdSMRSelector(
            alpha_m=0.1, n_permutations=n_permutations, n_jobs=1, random_state=seed
        )
        selector.set_params(check_assumptions=told)
        found.append(selector.fit(X, y, subjects=subjects if told else None).pi_ > 0)
    return found
