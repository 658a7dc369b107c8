"""Error rates and power where the data break what the tests assume, with no settings."""

import argparse
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import io, signal
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV
from adsmr_sklearn.datasets import make_gwas

from .reporting import print_table

N, M = 300, 400
TROUBLES = "time", "copies", "spread", "gaps", "skew", "wild", "huge"
PAIRS = "time+wild", "time+gaps", "copies+spread", "copies+wild", "spread+gaps", "skew+copies"
SHARES = {"quantity": [], "two classes": [0.85], "three classes": [0.5, 0.85]}
FITS = "plain", "covariates", "conditional", "forward"
Data = tuple[NDArray, NDArray, NDArray]


def troubled(troubles: str, strong: bool, outcome: str, seed: int, effect: float = 1.0) -> Data:
    """Return X, y and a covariate. Column 0 is the cause, and all others are noise."""
    rng, has = np.random.default_rng([48, seed]), troubles.split("+").__contains__
    z = rng.normal(size=(N + 100, M + 2))
    if has("time"):
        rho = 0.95 if strong else 0.5
        z = signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], z, axis=0)
    X, noise, covariate = z[100:, 2:], z[100:, 0], z[100:, 1]
    if has("skew"):
        X[:, 1:] = rng.binomial(2, rng.uniform(0.003, 0.03, M - 1), (N, M - 1))
        shape = 1 if strong else 4
        noise = (rng.gamma(shape, size=N) - shape) / shape**0.5
    wide = rng.random(N) < 0.15
    noise = noise * (1 + 2 * wide) / 1.5 if has("spread") and outcome == "quantity" else noise
    y = noise + effect * X[:, 0] + 0.3 * covariate
    if SHARES[outcome]:
        y = np.digitize(y, np.quantile(y, SHARES[outcome]))
        wide, y = y == y.max(), np.array(["a", "b", "c"])[y]
    elif has("huge"):
        y = np.exp(y * (1.5 if strong else 0.8))
    if has("spread"):
        X[:, 1:] *= np.where(wide, 2 if strong else 1.25, 1)[:, None]
    if has("gaps"):  # the cause is below detection, and other values are lost at random
        X[X[:, 0] < np.quantile(X[:, 0], 0.8 if strong else 0.4), 0] = np.nan
        X[:, 1:][rng.random((N, M - 1)) < 0.05] = np.nan
    if has("wild"):
        X[rng.integers(N, size=(3 if strong else 1, 20)), np.arange(20)] = 1e6 if strong else 100
    rows = np.arange(N)
    if has("copies"):
        rows = rng.permutation(np.append(rows, rng.integers(N, size=2 * N if strong else N // 5)))
    return X[rows], y[rows], covariate[rows]


def run(troubles: str, strong: bool, outcome: str, how: str, seed: int, checks: bool) -> list:
    """Return the share of noise under 0.05, whether there is a false hit, and if the cause is kept.

    The forward selector has no p-values. Its false hit is a list in pure noise.
    """
    X, y, covariate = troubled(troubles, strong, outcome, seed)
    options = {"check_assumptions": checks, "random_state": seed, "n_jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if how == "forward":
            selector = ForwardSelectorCV(max_features=10, **options)
            kept = selector.fit(X, y).support_[0]
            noise = troubled(troubles, strong, outcome, seed, 0)[:2]
            return [np.nan, selector.fit(*noise).n_features_ > 0, kept]
        selector = AdSMRSelector(conditional=how == "conditional", n_permutations=99, **options)
        selector.fit(X, y, covariate if how == "covariates" else None)
    p = selector.pvalues_[1:]
    return [np.mean(p < 0.05), p.min() < 0.05 / M, selector.support_[0]]


def _cell(parallel: joblib.Parallel, runs: int, *case: object, checks: bool = True) -> NDArray:
    return np.mean(parallel(joblib.delayed(run)(*case, i, checks) for i in range(runs)), axis=0)


def crossed(runs: int, names: list[str], every_cell: bool) -> None:
    def rows() -> object:
        for name, strong in product(names, (False, True)):
            if "+" in name and not strong:
                continue
            outcomes = ["quantity"] if "huge" in name else list(SHARES)
            cases = list(product(outcomes, FITS))
            found = np.array([_cell(parallel, runs, name, strong, *case) for case in cases])
            without = _cell(parallel, runs, name, strong, "quantity", "plain", checks=False)
            label = f"{name}, {'strong' if strong else 'mild'}"
            for case, cell in zip(cases, found, strict=True) if every_cell else ():
                yield f"{label}, {', '.join(case)}", "", *(f"{100 * x:.1f}" for x in cell)
            mean, worst = (
                np.nanmean(found, axis=0),
                [*np.nanmax(found, axis=0)[:2], found[:, 2].min()],
            )
            pairs = (f"{100 * a:.1f} ({100 * b:.0f})" for a, b in zip(mean, worst, strict=True))
            yield label, ", ".join(f"{100 * x:.0f}" for x in without), *pairs

    header = ["Trouble", "No checks", "Noise under 0.05", "Runs with a false hit", "Cause kept"]
    with joblib.Parallel(-1) as parallel:
        print_table(f"Percent: the mean, and the worst cell of {runs} runs", header, rows())


def _of_few_values(rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    X = np.digitize(rng.normal(size=(1000, 6)) + rng.normal(size=(1000, 1)), [-1, 0.5])
    return X, X[:, 0] + X[:, 1] + 2 * rng.normal(size=1000)


def _normal(n: int, m: int, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    X = rng.normal(size=(n, m))
    return X, X[:, :3].sum(axis=1) + 2 * rng.normal(size=n)


def _with_gaps(rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    X, y = _normal(200, 200, rng)
    return np.where(rng.random(X.shape) < 0.1, np.nan, X), y


CLEAN: dict[str, Callable[[np.random.Generator], tuple]] = {
    "200 × 500": lambda rng: _normal(200, 500, rng),
    "20 × 500": lambda rng: _normal(20, 500, rng),
    "6 × 500": lambda rng: _normal(6, 500, rng),
    "2,000 × 10": lambda rng: _normal(2000, 10, rng),
    "Random gaps": _with_gaps,
    "Genotypes": lambda rng: make_gwas(400, 600, n_causal=10, random_state=rng)[:2],
    "Few values": _of_few_values,
}


def fired(name: str, outcome: str, seed: int) -> list[str]:
    X, y = CLEAN[name](rng := np.random.default_rng([49, seed]))
    if outcome == "two classes":
        y = y > np.median(y)
    elif outcome == "codes":  # of four classes that have no order
        y = np.array([2, 0, 3, 1])[np.digitize(y, np.quantile(y, [0.25, 0.5, 0.75]))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        selector = AdSMRSelector(n_permutations=9, n_jobs=1, random_state=rng)
        return list(selector.fit(X, y).adjustments_)


def clean(runs: int) -> None:
    def row(name: str) -> list[str]:
        cells = [name]
        for outcome in outcomes:
            found = parallel(joblib.delayed(fired)(name, outcome, i) for i in range(runs))
            counts = pd.Series([x for each in found for x in each], dtype=object).value_counts()
            cells.append(
                ", ".join(f"{x} {100 * n / runs:.1f}" for x, n in counts.items()) or "none"
            )
        return cells

    outcomes = "quantity", "two classes", "codes"
    with joblib.Parallel(-1) as parallel:
        title = f"Checks that fire on clean data, in percent of {runs} runs"
        print_table(title, ["Data", *outcomes], map(row, CLEAN))


def ridge_after_the_screen(path: Path) -> list[str]:
    """y is Y in a .mat file, and `target` in a Parquet file. The rows keep their order."""
    if path.suffix == ".mat":
        table = io.loadmat(path)
        X, y = (
            pd.DataFrame(table["X"].astype(float)),
            pd.Series(table["Y"].ravel(), dtype="category"),
        )
    else:
        X = pd.read_parquet(path)
        y = X.pop("target")
    Y = pd.get_dummies(y.to_frame()).to_numpy(float)
    dates = {name: x.astype("int64") for name, x in X.items() if x.dtype.kind == "M"}
    scores, found, n_warned = np.zeros(2), set(), 0
    for (train, test), checks in product(KFold(3, shuffle=True, random_state=0).split(X), (0, 1)):
        selector = AdSMRSelector(check_assumptions=bool(checks), random_state=0)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            selector.fit(X.iloc[train], y.iloc[train])
        found, n_warned = found | set(selector.adjustments_), n_warned + checks * bool(caught)
        Z = pd.get_dummies(X.assign(**dates).loc[:, selector.support_]).astype(float)
        Z = ((Z - Z.iloc[train].mean()) / Z.iloc[train].std().replace(0, 1)).fillna(0).to_numpy()
        guesses = RidgeCV(np.logspace(-1, 5, 13)).fit(Z[train], Y[train]).predict(Z[test])
        scores[checks] += r2_score(Y[test], guesses, multioutput="variance_weighted") / 3
    return [path.stem, *map("{:.3f}".format, scores), str(n_warned), ", ".join(sorted(found))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["troubles", "clean", "real"])
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--only", nargs="+", default=[*TROUBLES, *PAIRS], help="of the troubles")
    parser.add_argument("--cells", action="store_true", help="print each outcome and kind of fit")
    parser.add_argument("--folder", type=Path, help="of real tables, as .mat or .parquet")
    flags = parser.parse_args()
    if flags.part == "troubles":
        crossed(flags.runs, flags.only, flags.cells)
    elif flags.part == "clean":
        clean(flags.runs)
    else:
        paths = sorted(x for x in flags.folder.iterdir() if x.suffix in (".mat", ".parquet"))
        header = ["Table", "No checks", "Default", "Fits of 3 that warn", "Checks that fired"]
        print_table("Held-out R² of a ridge regression", header, map(ridge_after_the_screen, paths))


if __name__ == "__main__":
    main()
