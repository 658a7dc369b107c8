"""Pure noise of many kinds, for the conditional screen."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn.datasets import block_normals
from benchmarks.related import families, polygenic

from .tails import survival

Rng = np.random.Generator


def _normal(rng: Rng, n: int, m: int) -> NDArray:
    return block_normals(rng, n, m, 5, 0.5)


def _rare(rng: Rng, n: int, m: int) -> NDArray:
    return rng.binomial(2, np.geomspace(2 / n, 0.4, m), (n, m))


def _related(rng: Rng, n: int, m: int) -> dict:
    X = families(rng, n // 5, 5, m)
    return {"X": X, "y": polygenic(rng, X, 0.5) if m > n else rng.normal(size=n), "mixed": True}


def _adjusted(rng: Rng, n: int, m: int) -> dict:
    age, site = rng.normal(size=n), np.arange(n) % 2
    X, y = _normal(rng, n, m) + age[:, None], age + site + rng.normal(size=n)
    return {"X": X, "y": y, "covariates": age, "strata": site}


def _visits(rng: Rng, n: int, m: int) -> dict:
    who = np.arange(n) // 3
    X, y = _normal(rng, n, m)[who] + _normal(rng, n, m), rng.normal(size=n)[who]
    return {"X": X, "y": y + rng.normal(size=n), "subjects": who}


def _of(features: Callable, outcome: Callable) -> Callable:
    return lambda rng, n, m: {"X": features(rng, n, m), "y": outcome(rng, n)}


NOISES: dict[str, Callable[[Rng, int, int], dict]] = {
    "A quantity": _of(_normal, lambda rng, n: rng.normal(size=n)),
    "A skewed one, and rare features": _of(_rare, lambda rng, n: rng.lognormal(size=n)),
    "Two classes": _of(_normal, lambda rng, n: np.arange(n) % 2),
    "One case in six, and rare features": _of(_rare, lambda rng, n: np.arange(n) % 6 == 0),
    "Six classes": _of(_normal, lambda rng, n: np.arange(n) % 6),
    "Survival": _of(_normal, lambda rng, n: survival(rng, np.zeros(n), 0.3)),
    "Three traits": _of(_normal, lambda rng, n: rng.normal(size=(n, 3))),
    "A covariate and strata": _adjusted,
    "Three visits for each subject": _visits,
    "Siblings, mixed model": _related,
}


def sees_signal(name: str, n: int, m: int, alpha_m: float, seed: int) -> bool:
    data = NOISES[name](np.random.default_rng([n, m, seed]), n, m)
    options = {"alpha_m": alpha_m, "mixed": data.pop("mixed", False), "random_state": seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return AdSMRSelector(conditional=True, n_permutations=199, **options).fit(**data).pi_ > 0
