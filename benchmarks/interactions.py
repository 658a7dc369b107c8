"""The nonlinear screen before boosted trees. It needs `lightgbm` and `boruta`."""

import argparse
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

from .reporting import print_machine, print_table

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of Parquet tables, and madelon.mat")
    parser.add_argument("--only", nargs="+", default=list(SELECTIONS), help="of the selections")
    flags = parser.parse_args()
    print_machine()
    rows = before_trees(flags.folder, flags.only)
    print_table("Held-out R² or AUC of LightGBM", ["Data", *flags.only], rows)


if __name__ == "__main__":
    main()
