"""Rare features, few cases and survival times, with and without a confounder."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats
from statsmodels.duration.hazard_regression import PHReg

from adsmr_sklearn import AdSMRSelector


def outcomes(n: int, n_cases: int, ones: int, twos: int) -> tuple[NDArray, NDArray]:
    """Return a variant for each count of copies in the first rows, and its exact mid-p value."""
    a, b = (x.ravel() for x in np.mgrid[: min(ones, n_cases) + 1, : min(twos, n_cases) + 1])
    tables = np.column_stack([n_cases - a - b, a, b])
    chances = stats.multivariate_hypergeom.pmf(
        tables.clip(0), [n - ones - twos, ones, twos], n_cases
    )
    a, b, chances = (x[chances > 0] for x in (a, b, chances))
    copies, first, places = np.unique(a + 2 * b, return_index=True, return_inverse=True)
    mass = np.bincount(places, chances)
    pvalues = 2 * np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) - mass
    X = np.empty((n, len(copies)), np.int8)
    for j, (a_j, b_j) in enumerate(zip(a[first], b[first], strict=True)):
        counts = [a_j, b_j, n_cases - a_j - b_j, ones - a_j, twos - b_j]
        X[:, j] = np.repeat([1, 2, 0, 1, 2, 0], [*counts, n - sum(counts)])
    return X, pvalues


def half_rare(rng: np.random.Generator, n: int, m: int) -> NDArray:
    """Return unlinked variants. The first half is common, and the rest has up to 1%."""
    rare = np.exp(rng.uniform(np.log(2e-4), np.log(0.01), m - m // 2))
    frequencies = np.append(rng.uniform(0.05, 0.5, m // 2), rare).astype(np.float32)
    return sum((rng.random((n, m), np.float32) < frequencies).view(np.int8) for _ in range(2))


def survival(rng: np.random.Generator, risks: NDArray, censored: float) -> NDArray:
    """Return exponential times for these log hazards, of which a share is censored."""
    times, limits = rng.exponential(np.exp(-risks)), rng.exponential(size=len(risks))
    limits *= np.quantile(times / limits, 1 - censored)
    return np.rec.fromarrays([times <= limits, np.minimum(times, limits)], names="event,time")


def _fit(
    X: NDArray, y: NDArray, seed: int, covariates: NDArray | None = None, **options: str
) -> AdSMRSelector:
    warnings.simplefilter("ignore")
    selector = AdSMRSelector(alpha_m=0.2, n_permutations=99, random_state=seed, **options)
    return selector.fit(X, y, covariates)


NULLS: dict[str, Callable] = {
    "3% cases": lambda rng, risks: rng.random(len(risks)) < special.expit(risks - 4.4),
    "Survival, 30% censored": lambda rng, risks: survival(rng, risks, 0.3),
    "Survival, 90% censored": lambda rng, risks: survival(rng, risks, 0.9),
}


def confounded(name: str, n_runs: int, n: int = 1000, m: int = 2000) -> NDArray:
    """Two groups differ in their variants and their risk, and a second covariate acts too."""
    rng = np.random.default_rng(1)
    X = np.vstack([half_rare(rng, n // 2, m) for _ in range(2)])
    Z = np.column_stack([np.arange(n) < n // 2, rng.normal(size=n)])
    fits = (_fit(X, NULLS[name](rng, Z.sum(axis=1)), seed, Z) for seed in range(n_runs))
    return np.array([[fit.pi_ > 0, np.mean(fit.pvalues_[fit.scores_ > 0] < 1e-3)] for fit in fits])


def cox_scores(X: NDArray, y: NDArray, Z: NDArray, strata: NDArray | None = None) -> NDArray:
    """Return the z of statsmodels' score test, for each column beside the covariates Z."""
    options = {"status": y["event"].astype(int), "strata": strata}
    slopes = PHReg(y["time"], Z, **options).fit().params if Z.size else []
    models = (PHReg(y["time"], np.column_stack([Z, x]), **options) for x in X.T)
    start = np.append(slopes, 0)
    return np.array(
        [m.score(start)[-1] * np.sqrt(np.linalg.inv(-m.hessian(start))[-1, -1]) for m in models]
    )
