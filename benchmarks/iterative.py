"""The iterative mixed model beside the exact one, and the joint models that rest on it."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import (
    AdSMRSelector,
    CredibleSetSelector,
    ScreenedBayesRegressor,
    ScreenedLassoCV,
)
from adsmr_sklearn.datasets import make_gwas
from adsmr_sklearn.heritability import estimate_heritability

from .related import common_variants, families, linkage_blocks, planted, polygenic
from .reporting import print_machine, print_table, rate

METHODS = "exact", "iterative"


def screen(method: Any, **options: Any) -> AdSMRSelector:
    return AdSMRSelector(mixed=method, **{"n_permutations": 199, "random_state": 0} | options)


def pair(values: Any, digits: int = 3) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


def agreement(studies: dict[str, tuple[NDArray, NDArray]], cache: str) -> Iterator[list]:
    for name, (X, y) in studies.items():
        fits = [screen(method, memory=cache).fit(X, y) for method in METHODS]
        z = np.array([fit.effects_ / fit.standard_errors_ for fit in fits])
        tops = (np.argsort(-np.abs(row))[:100] for row in z)
        yield [
            f"{name}, {X.shape[0]:,} × {X.shape[1]:,}",
            pair(fit.heritability_ for fit in fits),
            pair(fit.result_.inflation for fit in fits),
            f"{np.corrcoef(z)[0, 1]:.4f}",
            f"{np.log(fits[1].standard_errors_ / fits[0].standard_errors_).std():.1%}",
            len(np.intersect1d(*tops)),
            pair(fit.c_m_ for fit in fits),
        ]


def error_rates(genotypes: dict[str, NDArray], n_runs: int, cache: str) -> Iterator[list]:
    rng = np.random.default_rng(11)
    for name, X in genotypes.items():
        found: dict[bool, list] = {False: [], True: []}
        for seed in range(n_runs + n_runs // 5):
            y = polygenic(rng, X, 0.5) if seed < n_runs else planted(rng, X)[0]
            fit = screen("iterative", alpha_m=0.1, memory=cache, random_state=seed).fit(X, y)
            found[seed >= n_runs].append(fit.pi_ > 0)
        yield [f"{name}, {X.shape[0]:,} × {X.shape[1]:,}", *map(rate, found.values())]


def joint_models(X: NDArray, methods: tuple) -> list[str]:
    """Plant eight causes beside a background, and hold out a fifth of the samples."""
    rng = np.random.default_rng(12)
    X = rng.permutation(X)
    (y, causes), n, figures = planted(rng, X, 8), len(X) * 4 // 5, []
    for method in methods:
        lasso = ScreenedLassoCV(screen(method), cv=3).fit(X[:n], y[:n])
        bayes = ScreenedBayesRegressor(screen(method), random_state=0).fit(X[:n], y[:n])
        sets = CredibleSetSelector(screen(method)).fit(X[:n], y[:n]).credible_sets_
        share = estimate_heritability(X[:n], y[:n], method=bayes.selector_.mixed_method_).total
        scores = (model.score(X[n:], y[n:]) for model in (lasso, bayes))
        n_true = sum(np.isin(causes, members).any() for members in sets)
        figures.append([*scores, bayes.sparse_share_, share, len(sets), n_true])
    return [pair(values, 3 * (i < 4)) for i, values in enumerate(zip(*figures, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="of each error rate")
    n_runs, start = parser.parse_args().runs, time.perf_counter()
    warnings.simplefilter("ignore")
    print_machine()
    rng, (mice, cd8) = np.random.default_rng(10), common_variants()
    siblings, linked = families(rng, 1000, 4, 8000), linkage_blocks(rng, 4000, 8000)
    studies = {
        "Mice, CD8": (mice, cd8),
        "Sibships of 4": (siblings, planted(rng, siblings)[0]),
        "Sibships of 50": (large := families(rng, 80, 50, 8000), planted(rng, large)[0]),
        "Uneven linkage": (linked, planted(rng, linked)[0]),
    }
    small = {
        "Mice": mice,
        "Sibships of 4": siblings[:1600, :3000],
        "Uneven linkage": linked[:1600, :3000],
    }
    with tempfile.TemporaryDirectory() as cache:
        header = ["Data", "h²", "λ", "Correlation of z", "Error of SE", "Shared top 100", "c_m"]
        print_table("Exact / iterative", header, agreement(studies, cache))
        header = ["Data", "A background alone", "With ten causes"]
        print_table("π̂ > 0 at alpha_m = 0.1, %", header, error_rates(small, n_runs, cache))
    tall = make_gwas(20_000, 4000, random_state=13)[0]
    cases = [*((name, X, METHODS) for name, X in small.items()), ("Unrelated", tall, (True,))]
    header = ["Data", "Lasso, R²", "Bayes, R²", "`sparse_share_`", "h²", "Sets", "With a cause"]
    rows = ([f"{x}, {len(X):,} × {X.shape[1]:,}", *joint_models(X, m)] for x, X, m in cases)
    print_table("Joint models, exact / iterative", header, rows)
    print(f"\n{time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
