"""What the Bayesian regressor reports of a trait's make-up, against the truth."""

import argparse
import warnings
from collections.abc import Iterator

import joblib
import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import ScreenedBayesRegressor
from adsmr_sklearn.datasets import make_gwas

from .related import genetic_value, polygenic
from .reporting import print_table

NAMES = "heritability", "sparse_share", "n_effects"
# Samples, features, causes, whether they are of equal size, their share, and the background's.
DESIGNS = {
    "800 × 10,000, equal effects": (800, 10_000, 20, True, 0.5, 0),
    "500 × 2,000, normal effects": (500, 2000, 20, False, 0.5, 0),
    "500 × 2,000, beside a background": (500, 2000, 8, True, 0.3, 0.3),
    "500 × 2,000, a background alone": (500, 2000, 0, True, 0, 0.5),
    "500 × 2,000, many causes": (500, 2000, 200, False, 0.5, 0),
    "200 × 20": (200, 20, 5, True, 0.5, 0),
    "60 × 500": (60, 500, 3, True, 0.6, 0),
    "300 × 1,000, noise": (300, 1000, 0, True, 0, 0),
}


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


def rows(seeds: range) -> Iterator[list[str]]:
    def cell(truth: float, runs: NDArray, digits: int) -> str:
        mean, low, high = (f"{value:.{digits}f}" for value in runs.mean(axis=0))
        held = np.sum((runs[:, 1] <= truth) & (truth <= runs[:, 2]))
        text = f"true {truth:g}, estimate {mean} ({low}–{high}), held in {held}"
        return "" if np.isnan(truth) else text

    parallel, task = joblib.Parallel(-1), joblib.delayed(reported)
    for name, design in DESIGNS.items():
        *_, count, _, sparse, background = design
        truths = sparse + background, sparse / (sparse + background or np.nan), count
        runs = np.array(parallel(task(design, seed) for seed in seeds)).swapaxes(0, 1)
        yield [name, *map(cell, truths, runs, (2, 2, 0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=100, help="the method was settled below 100")
    flags = parser.parse_args()
    title = f"The mean estimate and interval, and how many of {flags.runs} intervals hold it"
    seeds = range(flags.seed, flags.seed + flags.runs)
    print_table(title, ["Design", *(f"`{name}_`" for name in NAMES)], rows(seeds))


if __name__ == "__main__":
    main()
