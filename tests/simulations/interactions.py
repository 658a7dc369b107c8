"""Noise and pairs of causes, for the search for interactions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from benchmarks.interactions import PAIRS, screen

Rng = np.random.Generator


def _correlated(rng: Rng, n: int, m: int) -> NDArray:
    return rng.normal(size=(n, m)) + 2 * rng.normal(size=(n, m // 20)).repeat(20, axis=1)


FEATURES: dict[str, Callable[[Rng, int, int], NDArray]] = {
    "Normal": lambda rng, n, m: rng.normal(size=(n, m)),
    "Correlated": _correlated,
    "Rare": lambda rng, n, m: rng.binomial(2, rng.uniform(0.003, 0.05, m), (n, m)),
    "Skewed": lambda rng, n, m: np.exp(_correlated(rng, n, m)).round(),
}
# Of the errors e, and of two further columns a and b that are causes in the last two.
OUTCOMES: dict[str, Callable[[NDArray, NDArray, NDArray], NDArray]] = {
    "A skewed y": lambda e, a, b: np.exp(e),
    "Rare classes": lambda e, a, b: np.array([*"abc"])[np.digitize(e, [1.6, 2])],
    "Curved effects": lambda e, a, b: 2 * a**2 + 3 * np.sin(2 * b) + e * np.exp(a / 2),
    "Cases, curved effects": lambda e, a, b: a**2 + 2 * np.sin(2 * b) + e > 3.5,
}


def in_noise(features: str, outcome: str, seed: int, n: int = 400, m: int = 200) -> list[float]:
    """Return the shares of noise under 0.05 and 0.001, and if it is taken for signal."""
    rng = np.random.default_rng([50, seed])
    X, (e, *causes) = FEATURES[features](rng, n, m), rng.normal(size=(3, n))
    X, y = np.column_stack([X, *causes]), OUTCOMES[outcome](e, *causes)
    selector = screen(X, y, seed, alpha_m=0.1, n_permutations=99)
    p, n_causes = selector.pvalues_[:m], 2 * ("urved" in outcome)
    is_seen = selector.n_signals_ > n_causes if n_causes else selector.pi_ > 0
    return [np.mean(p < 0.05), np.mean(p < 0.001), is_seen]


def finds_both(name: str, seed: int) -> bool:
    result = screen(*PAIRS[name](np.random.default_rng([51, seed])), n_permutations=99).result_
    return result.support[:4].all() and result.to_frame()["partner"][:4].tolist() == [1, 0, 3, 2]
