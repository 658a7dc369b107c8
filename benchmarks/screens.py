"""The same tuned Lasso after each screen. It needs `abess` and `mrmr-selection`.

Each run has three sets of samples. The screen and the Lasso are fitted to the first. The second
chooses the penalty, and k for the screens that need one. The third gives R². Two classes count as 0
and 1. Each screen runs on one core, and is timed by the processor's clock.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.datasets import make_regression
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import lasso_path
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn.datasets import make_gwas

from . import related, traits
from .reporting import print_machine, print_table, with_error

Study = tuple[NDArray, NDArray, NDArray, int]  # X, y, the causes, and the size of the first set
SIZES = 5, 10, 15, 20, 30, 40, 60, 80  # that abess and mRMR may have
N_OTHERS = 2000  # samples of a simulation, in the second and third sets


def _ours(X: NDArray, y: NDArray, **options: object) -> list[NDArray]:
    return [AdSMRSelector(random_state=0, **options).fit(X, y).get_support(indices=True)]


def _ranking(X: NDArray, y: NDArray) -> NDArray:
    return np.argsort(-np.nan_to_num(SelectKBest(f_regression, k="all").fit(X, y).scores_))


def _k_best(X: NDArray, y: NDArray) -> list[NDArray]:
    order = _ranking(X, y)
    return [order[:k] for k in (10, 30, 100, 300, 1000, 3000)]


def _abess(X: NDArray, y: NDArray) -> list[NDArray]:
    from abess import LinearRegression

    fits = (LinearRegression(support_size=[k]).fit(X.astype(float), y) for k in SIZES if k < len(y))
    return [np.flatnonzero(model.coef_) for model in fits]


def _mrmr(X: NDArray, y: NDArray) -> list[NDArray]:
    """It would take minutes, so it chooses among the top 1,000, and is given their correlations."""
    from mrmr import mrmr_regression

    top = _ranking(X, y)[:1000]
    frame, r = pd.DataFrame(X[:, top].astype(float)), pd.DataFrame(np.corrcoef(X[:, top].T))
    options = {"redundancy": lambda target_column, features, **_: r[target_column][features]}
    order = mrmr_regression(
        frame, pd.Series(y), SIZES[-1], n_jobs=1, show_progress=False, **options
    )
    return [top[order[:k]] for k in SIZES]


# Each returns the lists among which the second set chooses.
SCREENS: dict[str, Callable[[NDArray, NDArray], list[NDArray]]] = {
    "Conditional": partial(_ours, conditional=True),
    "The paper's": _ours,
    "None": lambda X, y: [np.arange(X.shape[1])],
    "`SelectKBest`": _k_best,
    "abess": _abess,
    "mRMR": _mrmr,
}


def _trait(rng: np.random.Generator, X: NDArray, effects: NDArray, h2: float) -> tuple:
    causes = rng.choice(X.shape[1], len(effects), replace=False)
    genetic = related.genetic_value(X[:, causes], effects)
    return h2**0.5 * genetic + (1 - h2) ** 0.5 * rng.normal(size=len(X)), causes


def _genotypes(n: int, m: int, n_causal: int, h2: float, seed: int, **options: str) -> Study:
    data = make_gwas(
        n + N_OTHERS, m, n_causal=n_causal, heritability=h2, random_state=seed, **options
    )
    return *data, n


def _normal_effects(seed: int) -> Study:
    X, rng = _genotypes(800, 8000, 0, 0, seed)[0], np.random.default_rng([1, seed])
    return X, *_trait(rng, X, rng.normal(size=40), 0.8), 800


def _mice(seed: int) -> Study:
    rng = np.random.default_rng(seed)
    X = rng.permutation(related.common_variants()[0])
    return X, *_trait(rng, X, rng.choice([-1.0, 1.0], 15), 0.6), 800


def _regression(seed: int) -> Study:
    X, y, coef = make_regression(100 + N_OTHERS, 100, noise=10, coef=True, random_state=seed)
    return X, y, np.flatnonzero(coef), 100


def _real(name: str, seed: int) -> Study:
    X, y = (traits.QUANTITIES | traits.CLASSES)[name]()
    rows = np.random.default_rng(seed).permutation(len(y))
    return X[rows], y[rows].astype(float), np.empty(0, int), round(0.7 * len(y))


FEW: dict[str, Callable[[int], Study]] = {
    "500 × 5,000, 10 causes, h² 0.5": partial(_genotypes, 500, 5000, 10, 0.5),
    "1,000 × 20,000, 20 causes, h² 0.5": partial(_genotypes, 1000, 20_000, 20, 0.5),
    "800 × 8,000, 40 causes, h² 0.6": partial(_genotypes, 800, 8000, 40, 0.6),
    "The same, normal effects, h² 0.8": _normal_effects,
    "1,500 × 10,000, 60 causes, h² 0.6": partial(_genotypes, 1500, 10_000, 60, 0.6),
    "Two classes, 1,000 × 10,000, 20 causes": partial(
        _genotypes, 1000, 10_000, 20, 0.7, trait="case_control"
    ),
    "800 related mice, 15 causes, h² 0.6": _mice,
    "`make_regression`, 100 × 100, 10 causes": _regression,
}
MANY = {
    f"1,000 × 10,000, {count:,} causes, h² 0.6": partial(_genotypes, 1000, 10_000, count, 0.6)
    for count in (200, 1000)
}
REAL = {
    name: partial(_real, name)
    for name in (
        *("wheat, 1", "wheat, 2", "wheat, 3", "wheat, 4", "mice, body weight", "mice, HDL"),
        *("mice, ALP", "mice, black coat", "ALL, fusion", "Golub"),
        *("spectra, gasoline", "spectra, yarn"),
    )
}


def lasso_after(lists: list[NDArray], X: NDArray, y: NDArray, n: int) -> tuple[float, NDArray]:
    """Return the third set's R², and the list that the second chose."""
    middle, fits = (n + len(y)) // 2, []
    for kept in lists:
        z, centred = StandardScaler().fit(X[:n, kept]).transform(X[:, kept]), y - y[:n].mean()
        eps = 0.002 if n < 200 else 0.02
        coefs = lasso_path(np.asfortranarray(z[:n]), centred[:n], eps=eps, alphas=30, tol=1e-3)[1]
        errors = (centred[:, None] - z @ coefs) ** 2
        tuning = errors[n:middle].mean(axis=0)
        score = 1 - errors[middle:, tuning.argmin()].mean() / y[middle:].var()
        fits.append((tuning.min(), score, kept))
    return min(fits, key=lambda fit: fit[0])[1:]


def run(design: Callable[[int], Study], seed: int, names: list[str]) -> NDArray:
    """Return R², the list's length, its recall and the screen's seconds, for each screen."""
    (X, y, causes, n), rows = design(seed), []
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        for name in names:
            start = time.process_time()
            lists = SCREENS[name](X[:n], y[:n])
            seconds = time.process_time() - start
            score, kept = lasso_after(lists, X, y, n)
            rows.append(
                [score, len(kept), np.isin(causes, kept).sum() / (len(causes) or 1), seconds]
            )
    return np.array(rows)


def compare(title: str, designs: dict, seeds: range, names: list[str]) -> None:
    def cell(runs: NDArray) -> str:
        score, _, recall, seconds = runs.mean(axis=0)
        kept = f"{np.median(runs[:, 1]):,.0f} kept" + f", {recall:.0%} of causes" * (
            designs is not REAL
        )
        return f"{score:.3f} ({kept}, {seconds:.1f} s)"

    parallel, task = joblib.Parallel(-1), joblib.delayed(run)
    runs = {
        x: np.array(parallel(task(f, seed, names) for seed in seeds)) for x, f in designs.items()
    }
    every = runs["**All**"] = np.concatenate(list(runs.values()))
    rows = ([design, *map(cell, values.swapaxes(0, 1))] for design, values in runs.items())
    print_table(f"{title}: held-out R²", ["Design", *names], rows)
    gains = (with_error(every[:, 0, 0] - other, 3, "+") for other in every[:, 1:, 0].T)
    print("\nThe first one's gain over the others:", "; ".join(gains))


def keeps_hidden_cause(seed: int, conditional: bool) -> bool:
    """Feature 1 has a correlation of 0.7 with feature 0, and none with y."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 2000))
    X[:, 1] = 0.7 * X[:, 0] + 0.51**0.5 * X[:, 1]
    y = X[:, 0] - 0.7 * X[:, 1] + 0.5 * X[:, 2:5].sum(axis=1) + rng.normal(size=200)
    return bool(AdSMRSelector(conditional=conditional, random_state=seed).fit(X, y).support_[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--seed", type=int, default=100, help="constants were settled below 100")
    parser.add_argument("--screens", type=int, default=len(SCREENS), help="run only the first ones")
    parser.add_argument("--real", action="store_true", help="the real traits alone")
    flags = parser.parse_args()
    seeds, names = range(flags.seed, flags.seed + flags.runs), list(SCREENS)[: flags.screens]
    warnings.simplefilter("ignore")
    print_machine()
    compare("Real traits", REAL, seeds[:4], names)
    if flags.real:
        return
    compare("10 to 60 causes", FEW, seeds, names)
    compare("Many causes", MANY, seeds[:4], names)
    kept = (np.mean([keeps_hidden_cause(seed, x) for seed in range(100)]) for x in (True, False))
    print("A hidden cause is kept in {:.0%} of 100 runs, against {:.0%}.".format(*kept))


if __name__ == "__main__":
    main()
