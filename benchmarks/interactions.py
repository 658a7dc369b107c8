"""The nonlinear screen before boosted trees. The part "trees" needs `lightgbm` and `boruta`."""

import argparse
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import io
from sklearn.base import is_classifier
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold

from adsmr_sklearn import AdSMRSelector

from .reporting import print_machine, print_table, rate

Rng = np.random.Generator


def xor_pairs(rng: Rng, n: int = 1000, m: int = 300) -> tuple[NDArray, NDArray]:
    X = rng.normal(size=(n, m))
    return X, np.sign(X[:, 0] * X[:, 1]) + np.sign(X[:, 2] * X[:, 3]) + rng.normal(size=n)


def variant_pairs(rng: Rng, n: int = 1000, m: int = 1000) -> tuple[NDArray, NDArray]:
    frequencies = rng.uniform(0.2, 0.5, m)
    X = rng.binomial(2, frequencies, (n, m))
    z = (X - 2 * frequencies) / np.sqrt(2 * frequencies * (1 - frequencies))
    return X, z[:, 0] * z[:, 1] + z[:, 2] * z[:, 3] + 1.5 * rng.normal(size=n)


PAIRS = {"Two XOR pairs in 300 columns": xor_pairs, "Two pairs of variants in 1,000": variant_pairs}


def screen(X: object, y: object, seed: int = 0, **options: object) -> AdSMRSelector:
    warnings.simplefilter("ignore")
    return AdSMRSelector("nonlinear", n_jobs=1, random_state=seed, **options).fit(X, y)


# Trees after each selection


def _trees(y: NDArray) -> object:
    from lightgbm import LGBMClassifier, LGBMRegressor

    kind = LGBMRegressor if y.dtype.kind == "f" else LGBMClassifier
    return kind(importance_type="gain", n_jobs=1, verbose=-1, random_state=0)


def _codes(X: pd.DataFrame) -> NDArray:
    columns = (x.cat.codes if x.dtype == "category" else x.fillna(x.median()) for _, x in X.items())
    return np.column_stack(list(columns)).astype(float)


def _boruta(X: pd.DataFrame, y: NDArray) -> NDArray:
    from boruta import BorutaPy

    found = BorutaPy(_trees(y), n_estimators=100, max_iter=20, random_state=0).fit(_codes(X), y)
    return found.support_ | found.support_weak_


def _forest(X: pd.DataFrame, y: NDArray) -> NDArray:
    kind = RandomForestRegressor if y.dtype.kind == "f" else RandomForestClassifier
    forest = kind(max_features="sqrt", random_state=0)
    return SelectFromModel(forest).fit(_codes(X), y).get_support()


SELECTIONS: dict[str, Callable[[pd.DataFrame, NDArray], NDArray]] = {
    "No selection": lambda X, y: np.ones(X.shape[1], bool),
    "The real columns": lambda X, y: ~X.columns.str.startswith("noise"),
    "Linear screen": lambda X, y: AdSMRSelector(n_jobs=1, random_state=0).fit(X, y).support_,
    "Nonlinear screen": lambda X, y: screen(X, y).support_,
    "Boruta": _boruta,
    "`SelectFromModel`, LightGBM": lambda X, y: (
        SelectFromModel(_trees(y)).fit(_codes(X), y).get_support()
    ),
    "`SelectFromModel`, a forest": _forest,
}


def with_shuffled_copies(path: Path) -> tuple[pd.DataFrame, NDArray]:
    """Take up to 6,000 rows of a table whose y is `target`, and add three copies of each column."""
    X, rng = pd.read_parquet(path), np.random.default_rng(0)
    X = X.sample(min(len(X), 6000), random_state=0).reset_index(drop=True)
    y = X.pop("target")
    y = y.to_numpy(float) if y.nunique() > 10 else pd.factorize(y)[0]
    X = X.apply(lambda x: x.astype("int64") if x.dtype.kind == "M" else x)
    X = X.apply(lambda x: x.astype(float) if x.dtype.kind in "biuf" else x.astype("category"))
    copies = [x.iloc[rng.permutation(len(X))].reset_index(drop=True) for _, x in [*X.items()] * 3]
    return _named(pd.concat([X, *copies], axis=1), X.shape[1]), y


def _named(X: object, n_real: int) -> pd.DataFrame:
    names = [f"{'x' if j < n_real else 'noise'}{j}" for j in range(X.shape[1])]
    return pd.DataFrame(X).set_axis(names, axis=1)


def _fold(X: pd.DataFrame, y: NDArray, rows: tuple, names: list[str]) -> list:
    """Return the score, the number of noise columns kept and the seconds, for each selection."""
    warnings.simplefilter("ignore")
    (train, test), found = rows, []
    screen(X.iloc[:200, :5], y[:200])  # imports do not count
    for name in names:
        start = time.process_time()
        kept = SELECTIONS[name](X.iloc[train], y[train])
        seconds, Z = time.process_time() - start, X.loc[:, kept].assign(one=1)
        model = _trees(y).fit(Z.iloc[train], y[train])
        score = get_scorer("roc_auc" if is_classifier(model) else "r2")(
            model, Z.iloc[test], y[test]
        )
        found.append([score, Z.columns.str.startswith("noise").sum(), seconds])
    return found


def before_trees(folder: Path, names: list[str]) -> Iterator[list[str]]:
    def measured(X: pd.DataFrame, y: NDArray) -> NDArray:
        folds = KFold(3, shuffle=True, random_state=0).split(X)
        return np.mean(parallel(joblib.delayed(_fold)(X, y, x, names) for x in folds), axis=0).T

    def row(label: str, values: NDArray, digits: int = 3) -> list[str]:
        return [label, *(f"{x:.{digits}f}" for x in values)]

    parallel, mixed = joblib.Parallel(-1), []
    for path in sorted(folder.glob("*.parquet")):
        mixed.append(measured(*with_shuffled_copies(path)))
        yield row(path.stem, mixed[-1][0])
    labels = "**Mean**", "Noise columns kept", "Processor seconds"
    yield from map(row, labels, np.mean(mixed, axis=0), (3, 1, 2))
    madelon = io.loadmat(folder / "madelon.mat")
    yield row("madelon", measured(_named(madelon["X"] * 1.0, 500), madelon["Y"].ravel() > 0)[0])
    for name, make in PAIRS.items():
        X, y = make(np.random.default_rng(0), 1500)
        yield row(name, measured(_named(X, 4), y)[0], 2)


# Error rates and power


def _correlated(rng: Rng, n: int, m: int) -> NDArray:
    return rng.normal(size=(n, m)) + 2 * rng.normal(size=(n, m // 20)).repeat(20, axis=1)


FEATURES: dict[str, Callable[[Rng, int, int], NDArray]] = {
    "Normal": lambda rng, n, m: rng.normal(size=(n, m)),
    "Correlated": _correlated,
    "Rare": lambda rng, n, m: rng.binomial(2, rng.uniform(0.003, 0.05, m), (n, m)),
    "Skewed": lambda rng, n, m: np.exp(_correlated(rng, n, m)).round(),
}
# Of the errors e, and of two further columns a and b that are causes in the last two.
OUTCOMES: dict[str, Callable[[NDArray, NDArray, NDArray], NDArray]] = {
    "A skewed y": lambda e, a, b: np.exp(e),
    "Rare classes": lambda e, a, b: np.array([*"abc"])[np.digitize(e, [1.6, 2])],
    "Curved effects": lambda e, a, b: 2 * a**2 + 3 * np.sin(2 * b) + e * np.exp(a / 2),
    "Cases, curved effects": lambda e, a, b: a**2 + 2 * np.sin(2 * b) + e > 3.5,
}


def in_noise(features: str, outcome: str, seed: int, n: int = 400, m: int = 200) -> list[float]:
    """Return the shares of noise under 0.05 and 0.001, and if it is taken for signal."""
    rng = np.random.default_rng([50, seed])
    X, (e, *causes) = FEATURES[features](rng, n, m), rng.normal(size=(3, n))
    X, y = np.column_stack([X, *causes]), OUTCOMES[outcome](e, *causes)
    selector = screen(X, y, seed, alpha_m=0.1, n_permutations=99)
    p, n_causes = selector.pvalues_[:m], 2 * ("urved" in outcome)
    is_seen = selector.n_signals_ > n_causes if n_causes else selector.pi_ > 0
    return [np.mean(p < 0.05), np.mean(p < 0.001), is_seen]


def error_rates(runs: int) -> Iterator[list[str]]:
    with joblib.Parallel(-1) as parallel:
        for outcome in OUTCOMES:
            for features in FEATURES:
                found = parallel(
                    joblib.delayed(in_noise)(features, outcome, i) for i in range(runs)
                )
                shares, small, seen = np.transpose(found)
                yield [outcome, features, rate(shares), rate(10 * small), rate(seen)]


def finds_both(name: str, seed: int) -> bool:
    result = screen(*PAIRS[name](np.random.default_rng([51, seed])), n_permutations=99).result_
    return result.support[:4].all() and result.to_frame()["partner"][:4].tolist() == [1, 0, 3, 2]


def power(runs: int) -> Iterator[list[str]]:
    for name in PAIRS:
        found = joblib.Parallel(-1)(joblib.delayed(finds_both)(name, i) for i in range(runs))
        yield [name, rate(found)]


def speed() -> Iterator[list[str]]:
    X, y = xor_pairs(np.random.default_rng(0), 2000, 5000)
    start = time.perf_counter()
    found = AdSMRSelector("nonlinear", random_state=0).fit(X, y + X[:, 4:12].sum(axis=1) / 2)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield [f"{seconds:.1f}", f"{peak / 1024:.0f}", str(found.support_[:12].sum())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["trees", "noise", "power", "time"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--folder", type=Path, help="of Parquet tables, and madelon.mat")
    parser.add_argument("--only", nargs="+", default=list(SELECTIONS), help="of the selections")
    flags = parser.parse_args()
    print_machine()
    if flags.part == "trees":
        rows = before_trees(flags.folder, flags.only)
        print_table("Held-out R² or AUC of LightGBM", ["Data", *flags.only], rows)
    elif flags.part == "noise":
        header = ["y", "Features", "p < 0.05, %", "p < 0.001, ‰", "Signal seen, %"]
        print_table("Noise, at alpha_m = 0.1", header, error_rates(flags.runs))
    elif flags.part == "power":
        print_table("Runs that find both pairs", ["Data", "%"], power(flags.runs))
    else:
        print_table("2,000 × 5,000", ["Seconds", "Peak MB", "Causes kept, of 12"], speed())


if __name__ == "__main__":
    main()
