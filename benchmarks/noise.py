"""What chance does to a list: signal seen in pure noise, and the steadiness of the estimate."""

import argparse
import warnings
from collections.abc import Callable, Iterator

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import special

from adsmr_sklearn import AdSMRSelector, screen
from adsmr_sklearn.datasets._gwas import block_normals

from .related import families, polygenic
from .reporting import print_table, rate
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
# The number of signals, their mean z, and the spread of all statistics.
SIGNALS = {
    "None": (0, 0, 1),
    "20 of strength 4": (20, 4, 1),
    "100 of strength 4.5": (100, 4.5, 1),
    "20 of strength 5, and statistics 2% too wide": (20, 5, 1.02),
}


def sees_signal(name: str, n: int, m: int, alpha_m: float, seed: int) -> bool:
    data = NOISES[name](np.random.default_rng([n, m, seed]), n, m)
    options = {"alpha_m": alpha_m, "mixed": data.pop("mixed", False), "random_state": seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return AdSMRSelector(conditional=True, n_permutations=199, **options).fit(**data).pi_ > 0


def error_rates(n_runs: int) -> None:
    cells = [(30, 10, 0.1), (30, 1000, 0.1), (150, 500, 0.1), (30, 1000, 0.4)]
    run, task = joblib.Parallel(-1), joblib.delayed(sees_signal)
    rows = (
        [name, *(rate(run(task(name, *cell, seed) for seed in range(n_runs))) for cell in cells)]
        for name in NOISES
    )
    header = ["y", *(f"{n} × {m:,}, at {level}" for n, m, level in cells)]
    print_table("Runs in which the conditional screen sees signal, in %", header, rows)


def lists(rng: Rng, name: str, n_runs: int, m: int = 10_000) -> Iterator[NDArray]:
    """Yield each run's length, recall and estimate: the paper's, and with min_precision=0.2."""
    (count, strength, spread), null = SIGNALS[name], block_normals(rng, 1000, m, 10, 0.7)
    null = 2 * special.ndtr(-np.abs(null))
    c_m = screen(null[0], null_pvalues=null).c_m
    for _ in range(n_runs):
        z, signals = spread * block_normals(rng, 1, m, 10, 0.7)[0], rng.permutation(m)[:count]
        z[signals] += strength
        p = 2 * special.ndtr(-np.abs(z))
        both = [screen(p, c_m=c_m, min_precision=x, exact=True) for x in (None, 0.2)]
        found = [[x.support.sum(), x.support[signals].sum() / max(count, 1)] for x in both]
        yield np.column_stack([found, [x.n_signals > count for x in both]])


def steadiness(n_runs: int) -> None:
    def cell(lengths: NDArray, recalls: NDArray, too_high: NDArray) -> list[str]:
        median, high = np.quantile(lengths, [0.5, 0.9])
        return [f"{median:,.0f}", f"{high:,.0f}", f"{recalls.mean():.0%}", f"{too_high.mean():.0%}"]

    warnings.simplefilter("ignore")
    # The longest lists vary much with c_m, so each tenth of the runs has a null of its own.
    rng, size = np.random.default_rng(0), n_runs // 10
    runs = {x: np.vstack([[*lists(rng, x, size)] for _ in range(10)]) for x in SIGNALS}
    rows = ([x, (None, 0.2)[i], *cell(*runs[x][:, i].T)] for x in runs for i in range(2))
    header = ["Median length", "90th percentile", "Signals kept", "Runs with ŝ above the truth"]
    print_table("A steady list", ["Signals", "`min_precision`", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    n_runs = parser.parse_args().runs
    steadiness(2000)
    error_rates(n_runs)


if __name__ == "__main__":
    main()
