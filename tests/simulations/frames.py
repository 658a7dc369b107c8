"""Noise and signal among categories, weights and rows in time order."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal, stats

from adsmr_sklearn import AdSMRSelector

N_NOISE = 100
OUTCOMES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
    "50% cases": lambda rng, n: rng.random(n) < 0.5,
    "5% cases": lambda rng, n: rng.permutation(n) < n // 20,
    "five classes": lambda rng, n: rng.choice(5, n, p=[0.5, 0.3, 0.1, 0.07, 0.03]),
    "survival": lambda rng, n: np.rec.fromarrays([rng.random(n) < 0.3, rng.exponential(size=n)]),
}


def pvalues(
    X: Any, y: Any, strata: Any = None, sample_weight: Any = None, **settings: Any
) -> NDArray:
    selector = AdSMRSelector(n_permutations=9, random_state=0, n_jobs=1, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return selector.fit(X, y, strata=strata, sample_weight=sample_weight).pvalues_


def categories(
    rng: np.random.Generator, n: int, n_levels: int, count: int, uneven: bool = False
) -> pd.DataFrame:
    chances = 1 / np.arange(1, n_levels + 1) ** (1.2 * uneven)
    codes = rng.choice(n_levels, (count, n), p=chances / chances.sum())
    return pd.DataFrame({f"c{j}": pd.Categorical(x) for j, x in enumerate(codes)})


def noise_levels(seed: int, outcome: str, n_levels: int, uneven: bool, count: int = 20) -> NDArray:
    rng = np.random.default_rng(seed)
    return pvalues(categories(rng, 500, n_levels, count, uneven), OUTCOMES[outcome](rng, 500))


def _season(rng: np.random.Generator, shocks: NDArray, period: int) -> NDArray:
    steps = np.arange(len(shocks))[:, None] % period
    return shocks + 2 * np.take_along_axis(rng.normal(size=(period, shocks.shape[1])), steps, 0)


def _wave(rng: np.random.Generator, shocks: NDArray) -> NDArray:
    phases = rng.uniform(0, 2 * np.pi, shocks.shape[1])
    return shocks + 3 * np.sin(2 * np.pi * np.arange(len(shocks))[:, None] / 12 + phases)


SERIES = {
    "White noise": lambda rng, e: e,
    "AR(1) at 0.9": lambda rng, e: signal.lfilter([1], [1, -0.9], e, axis=0),
    "Random walks": lambda rng, e: e.cumsum(axis=0),
    "A wave of 12 rows": _wave,
    "Trends": lambda rng, e: e + np.outer(np.linspace(0, 10, len(e)), rng.normal(size=e.shape[1])),
    "Any season of 12": lambda rng, e: _season(rng, e, 12),
    "Any season of 24": lambda rng, e: _season(rng, e, 24),
}


def series(seed: int, kind: str, n_series: int = 1, n: int = 300, classes: int = 0) -> tuple:
    """Return X, y and the strata. Only the first column goes with y."""
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(n_series, n // n_series, N_NOISE + 2))
    values = np.vstack([SERIES[kind](rng, each) for each in shocks])
    X, y = values[:, 1:], values[:, 0] + 0.28 * values[:, 1]
    y = pd.qcut(y, classes, labels=False) if classes else y
    return X, y, np.arange(n_series).repeat(n // n_series)


def plain_route(X: Any, y: Any) -> NDArray:
    """The textbook's prewhitening by one autoregression, with statsmodels."""
    from statsmodels.tsa.ar_model import ar_select_order

    rest = signal.detrend(y)
    taps = np.append(1, -ar_select_order(rest, 14, "aic", trend="c").model.fit().params[1:])
    both = signal.lfilter(taps, 1, np.column_stack([y, X]), axis=0)[len(taps) - 1 :]
    both = signal.detrend(both, axis=0)
    r, df = np.corrcoef(both.T)[0, 1:], len(both) - 3
    return stats.f.sf(r**2 / (1 - r**2) * df, 1, df)


def weighted(seed: int, kind: str, n: int = 300) -> tuple:
    """Return X, y and the weights. Only the first column goes with y."""
    rng = np.random.default_rng(seed)
    X, y, weights = rng.normal(size=(n, N_NOISE + 1)), rng.normal(size=n), rng.lognormal(size=n)
    if "rare features" in kind:
        X[:, 1:] = rng.random((n, N_NOISE)) < 0.03
    if "spread" in kind:
        X[:, 1:] *= np.sqrt(weights)[:, None]
    if "y's spread" in kind:
        y *= np.sqrt(weights)
    y += 0.5 * X[:, 0]
    if kind.startswith("Balancing"):
        y = y > np.quantile(y, 0.9)
        weights = np.where(y, 9.0, 1.0)
    if kind.startswith("Favouring high y"):
        weights = np.where(y > 1, 9.0, 1.0)
    if kind.startswith("Favouring recent"):
        weights = 0.99 ** np.arange(n)[::-1]
    if kind == "Log-normal, categories":
        X = categories(rng, n, 10, 21).assign(c0=X[:, 0])
    return X, y, weights


WEIGHTS = (
    "Log-normal",
    "Balancing 10% cases",
    "Balancing 10% cases, rare features",
    "Tied to the features' spread",
    "Tied to the features' and y's spread",
    "Log-normal, rare features",
    "Log-normal, categories",
    "Favouring high y, rare features",
    "Favouring recent rows",
)
