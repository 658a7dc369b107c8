"""Pure noise for the nonlinear test, and for scores with no p-value."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import AdSMRSelector

Rng = np.random.Generator


def _adjusted(rng: Rng, n: int, m: int) -> dict:
    age, site = rng.normal(size=n), np.arange(n) % 2
    X, y = rng.normal(size=(n, m)) + age[:, None], age**2 + (1 + site) * rng.normal(size=n)
    return {"X": X, "y": y, "covariates": age, "strata": site}


def _of(features: Callable, outcome: Callable = lambda rng, n: rng.normal(size=n)) -> Callable:
    return lambda rng, n, m: {"X": features(rng, (n, m)), "y": outcome(rng, n)}


def _normal(rng: Rng, shape: tuple) -> NDArray:
    return rng.normal(size=shape)


NOISES: dict[str, Callable[[Rng, int, int], dict]] = {
    "Normal": _of(_normal),
    "Genotypes": _of(lambda rng, shape: rng.binomial(2, 0.3, shape)),
    "Sparse counts, in X and y": _of(
        lambda rng, shape: rng.poisson(0.15, shape),
        lambda rng, n: (rng.permutation(n) % 3 == 0) * rng.geometric(0.4, n) * 1.0,
    ),
    "A tenth missing, five classes": _of(
        lambda rng, shape: np.where(rng.random(shape) < 0.1, np.nan, _normal(rng, shape)),
        lambda rng, n: np.arange(n) % 5,
    ),
    "A curved confounder, and strata": _adjusted,
}


def squared_distance(X: NDArray, y: NDArray) -> NDArray:
    """A quick and skewed score, with no p-value."""
    return ((X - X.mean(axis=0)).T ** 2 @ (y - y.mean())) ** 2


def in_noise(name: str, n: int, score_func: object, seed: int, m: int = 1000) -> list[float]:
    """Return whether signal is seen, and the shares of p-values up to 0.05 and 0.001."""
    warnings.simplefilter("ignore")
    selector = AdSMRSelector(
        score_func, alpha_m=0.1, n_permutations=99, n_jobs=1, random_state=seed
    )
    result = selector.fit(**NOISES[name](np.random.default_rng([n, seed]), n, m)).result_
    pvalues = result.pvalues[result.rank > 0]
    return [result.pi > 0, np.mean(pvalues <= 0.05), np.mean(pvalues <= 0.001)]
