"""Ordinary tables: scikit-learn's bundled data and its generators."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import datasets, metrics
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from adsmr_sklearn import (
    CredibleSetSelector,
    ScreenedBayesClassifier,
    ScreenedBayesRegressor,
    ScreenedLassoCV,
    ScreenedLogisticCV,
)

N_RUNS, N_NEW = 5, 2000
Split = tuple[NDArray, NDArray, NDArray, NDArray]  # X and y to fit, and to score


def _bundled(name: str, seed: int, positive: int | None = None) -> Split:
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    y = y if positive is None else y == positive
    kind = KFold if name == "diabetes" else StratifiedKFold
    folds = kind(N_RUNS, shuffle=True, random_state=seed // N_RUNS)
    train, test = list(folds.split(X, y))[seed % N_RUNS]
    return X[train], y[train], X[test], y[test]


def _generated(make: Callable, n: int, seed: int, **options: Any) -> Split:
    X, y = make(n + N_NEW, random_state=seed, **options)
    return X[:n], y[:n], X[n:], y[n:]


def _grades(n: int, n_features: int, shares: tuple, random_state: int) -> tuple[NDArray, NDArray]:
    X, y = datasets.make_regression(n, n_features, n_informative=3, random_state=random_state)
    y = y / y.std() + 0.25 * np.random.default_rng(random_state).normal(size=n)
    return X, np.digitize(y, np.quantile(y, np.cumsum(shares)[:-1]))


def _classification(n: int, m: int, n_informative: int, **options: Any) -> Callable:
    options = {"n_redundant": min(2, m - n_informative), "n_clusters_per_class": 1} | options
    options |= {"n_features": m, "n_informative": n_informative}
    return partial(_generated, datasets.make_classification, n, **options)


CLASSES = {
    "iris, 120 × 4": partial(_bundled, "iris"),
    "wine, 142 × 13": partial(_bundled, "wine"),
    "breast cancer, 455 × 30": partial(_bundled, "breast_cancer"),
    "digits, 1,438 × 64": partial(_bundled, "digits"),
    "digits, 8 or not": partial(_bundled, "digits", positive=8),
    "30 × 4": _classification(30, 4, 2),
    "62 × 2,000": _classification(62, 2000, 5, n_redundant=40),
    "200 × 50, all informative": _classification(200, 50, 50),
    "400 × 100, one in ten is a case": _classification(400, 100, 5, weights=[0.9]),
    "5,000 × 20, two clusters in a class": _classification(5000, 20, 8, n_clusters_per_class=2),
    "300 × 200, five classes": _classification(300, 200, 8, n_classes=5),
    "200 × 10, five grades": partial(_generated, _grades, 200, n_features=10, shares=[0.2] * 5),
    "300 × 300, four uneven grades": partial(
        _generated, _grades, 300, n_features=300, shares=[0.5, 0.3, 0.15, 0.05]
    ),
}


def _logistic() -> Any:
    return LogisticRegressionCV(Cs=17, scoring="neg_log_loss", max_iter=1000)


def scores(table: Callable[[int], Split], seed: int, classify: bool) -> list[float]:
    """Return R², or the log loss, of the rival, the Bayesian estimator and the screened Lasso."""
    X, y, new, truth = table(seed)
    warnings.simplefilter("ignore")
    rival = make_pipeline(StandardScaler(), _logistic() if classify else LassoCV())
    if not classify:
        models = rival, ScreenedBayesRegressor(random_state=0), ScreenedLassoCV(random_state=0)
        return [model.fit(X, y).score(new, truth) for model in models]
    models = rival, ScreenedBayesClassifier(random_state=0), ScreenedLogisticCV(random_state=0)
    usable = models if len(np.unique(y)) == 2 else models[:2]
    return [metrics.log_loss(truth, model.fit(X, y).predict_proba(new)) for model in usable]


def _rare(rng: np.random.Generator, shape: tuple) -> NDArray:
    return rng.random(shape) < max(0.02, 2 / shape[0])


FEATURES = {"normal": lambda rng, shape: rng.normal(size=shape), "rare": _rare}
NOISES = {
    "Normal": lambda rng, n: rng.normal(size=n),
    "Exponential": lambda rng, n: rng.exponential(size=n),
    "Log-normal": lambda rng, n: rng.lognormal(size=n),
    "Counts, mostly 0": lambda rng, n: (
        rng.permutation(np.arange(n) % 5 == 0) * rng.geometric(0.4, n)
    ),
    "Five grades": lambda rng, n: rng.permutation(n) % 5,
    "Two classes": lambda rng, n: rng.permutation(n) % 2,
    "One case in ten": lambda rng, n: rng.permutation(n) % 10 == 0,
}


def has_false_set(noise: str, features: str, shape: tuple, seed: int) -> bool:
    rng = np.random.default_rng([seed, *shape])
    X, y = FEATURES[features](rng, shape), NOISES[noise](rng, shape[0]) * 1.0
    warnings.simplefilter("ignore")
    return bool(CredibleSetSelector(random_state=0).fit(X, y).credible_sets_)
