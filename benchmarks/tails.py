"""Saddlepoint tails and the Cox test: their accuracy, error rates and ranks."""

import argparse
import warnings
from collections.abc import Callable, Iterator

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import special, stats
from statsmodels.duration.hazard_regression import PHReg

from adsmr_sklearn import AdSMRSelector

from . import real_data
from .reporting import print_table, rate, with_error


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


def accuracy() -> Iterator[list]:
    for n, n_cases in ((4000, 60), (1000, 20), (600, 300)):
        variants = [(10, 0), (9, 1), (30, 0), (n // 10, n // 200), (n // 2, n // 4)]
        X, exact = map(np.hstack, zip(*(outcomes(n, n_cases, *v) for v in variants), strict=True))
        shown, row = (exact > 1e-8) & (exact < 1e-2), [f"{n_cases} of {n:,}"]
        for tails in ("normal", "auto"):
            selector = AdSMRSelector(tails=tails, n_permutations=20).fit(X, np.arange(n) < n_cases)
            ratios = (selector.pvalues_ / exact)[shown]
            row.append(f"{ratios.min():.2g} to {ratios.max():.2g}")
        yield row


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


def _top(liability: NDArray, count: int) -> NDArray:
    return liability >= np.sort(liability)[-count]


def _fit(
    X: NDArray, y: NDArray, seed: int, covariates: NDArray | None = None, **options: str
) -> AdSMRSelector:
    warnings.simplefilter("ignore")
    selector = AdSMRSelector(alpha_m=0.2, n_permutations=99, random_state=seed, **options)
    return selector.fit(X, y, covariates)


def few_cases(tails: str, n_runs: int) -> list:
    """Sixty cases among 4,000: pure noise, and ten common causes of 80% of the liability."""
    rng = np.random.default_rng(0)
    X, noise, found = half_rare(rng, 4000, 20_000), [], []
    for seed in range(n_runs):
        selector = _fit(X, _top(rng.random(4000), 60), seed, tails=tails)
        p = selector.pvalues_
        noise.append([np.sum(p < 1e-4), np.sum(p < 5e-8), selector.pi_ > 0])
    for seed in range(n_runs // 5):
        causes = rng.choice(10_000, 10, replace=False)
        genetic = stats.zscore(X[:, causes]).sum(axis=1) * 0.08**0.5
        y = _top(genetic + 0.2**0.5 * rng.normal(size=4000), 60)
        found.append(np.mean(_fit(X, y, seed, tails=tails).result_.rank[causes] <= 20))
    small, hits, estimated = np.transpose(noise)
    return [tails, with_error(small, 1), with_error(hits, 1), rate(estimated), rate(found)]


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


def against_statsmodels() -> str:
    X, y, age = real_data.leukaemia_relapse()
    X = X[:, ::25]
    selector, theirs = _fit(X, y, 0, age, tails="normal"), cox_scores(X, y, age[:, None])
    ours = selector.effects_ / selector.standard_errors_
    gaps = np.abs(ours / theirs - 1)[np.abs(theirs) > 1]
    return (
        f"Cox z on {len(y)} patients with {y['event'].sum()} relapses, against statsmodels where "
        f"|z| > 1: median gap {np.median(gaps):.1%}, 90th percentile {np.quantile(gaps, 0.9):.1%}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    n_runs, parallel = parser.parse_args().runs, joblib.Parallel(2)
    warnings.simplefilter("ignore")
    print(against_statsmodels())
    print_table("p ÷ exact, from 1e-2 to 1e-8", ["Cases", "normal", "auto"], accuracy())
    header = ["`tails`", "p < 1e-4", "p < 5e-8", "π̂ > 0, %", "Causes in the top 20, %"]
    rows = parallel(joblib.delayed(few_cases)(tails, n_runs) for tails in ("normal", "auto"))
    print_table("Sixty cases, 20,000 variants, alpha_m = 0.2", header, rows)
    runs = parallel(joblib.delayed(confounded)(name, 2 * n_runs) for name in NULLS)
    rows = (
        [name, rate(x[:, 0]), with_error(1000 * x[:, 1], 2)]
        for name, x in zip(NULLS, runs, strict=True)
    )
    print_table("Confounded noise", ["Trait", "π̂ > 0, %", "p < 0.001, per thousand"], rows)


if __name__ == "__main__":
    main()
