"""What the Bayesian regressor reports of a trait's make-up."""

import warnings

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import ScreenedBayesRegressor
from adsmr_sklearn.datasets import make_gwas
from benchmarks.related import genetic_value, polygenic

NAMES = "heritability", "sparse_share", "n_effects"


def reported(design: tuple, seed: int, n_sweeps: int | str = "auto") -> NDArray:
    """Return the mean and the interval's ends, for each of `NAMES`."""
    (n, m, count, equal, sparse, background), rng = design, np.random.default_rng([1, seed])
    X = make_gwas(n, m, random_state=seed)[0] if m > 100 else rng.normal(size=(n, m))
    y = (1 - sparse) ** 0.5 * polygenic(rng, X, background / (1 - sparse))
    if count:
        effects = rng.choice([-1.0, 1.0], count) if equal else rng.normal(size=count)
        y += sparse**0.5 * genetic_value(X[:, rng.choice(m, count, replace=False)], effects)
    warnings.simplefilter("ignore")
    fitted = vars(ScreenedBayesRegressor(n_sweeps=n_sweeps, random_state=0).fit(X, y))
    return np.array([[fitted[f"{x}_"], *fitted[f"{x}_interval_"]] for x in NAMES])
