"""The README's recipe, unchanged, on real tables: ``python -m benchmarks.recipe FOLDER``.

The folder holds wide tables as mat files, and mixed ones as Parquet files with a column `target`.
Classes count as 1 for the largest class, and else 0. Each split holds out a quarter of the rows.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.io import loadmat
from sklearn.base import clone
from sklearn.linear_model import LassoCV
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector

from . import real_data, screens
from .examples import blocks
from .reporting import print_machine, print_table, with_error

README = Path(__file__).parent.parent / "README.md"
MOST_ROWS = 1000


def recipe(X: Any, y: Any) -> dict[str, Any]:
    """Return the README's names, with its lines that make data or fit left out."""
    first, _, for_frames = blocks(README, "python")
    imports, rest = first.split("\nX, y, _ =")
    steps = rest[rest.index("selector =") : rest.index("for name")]
    names = {"X": X, "y": y}
    exec(imports + steps + for_frames * isinstance(X, pd.DataFrame), names)
    return names


def _largest_class(y: Any) -> Any:
    return (y == pd.Series(y).mode()[0]).astype(float)


def _trait(name: str) -> tuple:
    return screens.REAL[name](0)[:2]


def _wide(path: Path) -> tuple:
    X, y = map(loadmat(path).get, "XY")
    return X.astype(float), _largest_class(y.ravel())


def _mixed(path: Path) -> tuple:
    X = pd.read_parquet(path)
    y = X.pop("target").to_numpy()
    return X, _largest_class(y) if len(set(y)) == 2 else y.astype(float)


def run(table: Callable[[], tuple], seed: int) -> tuple[float, float, float]:
    """Return the held-out R² of the recipe and of `LassoCV` alone, and the share that is kept."""
    warnings.simplefilter("ignore")
    X, y = table()
    n = min(len(y), MOST_ROWS)
    sizes = {"train_size": n - n // 4, "test_size": n // 4}
    X, X_test, y, y_test = train_test_split(X, y, **sizes, random_state=seed)
    names = recipe(X, y)
    search = names["search"].set_params(error_score="raise").fit(X, y)
    alone = make_pipeline(
        clone(names["pipeline"]["scale"]), LassoCV(eps=0.005, alphas=25, tol=1e-3)
    )
    scores = (model.score(X_test, y_test) for model in (search, alone.fit(X, y)))
    return *scores, search.best_estimator_["screen"].support_.mean()


def shuffled_labels(seed: int) -> tuple[int, float]:
    """Return the list's length and `global_pvalue_`, for 2,000 of Golub's genes in pure noise."""
    warnings.simplefilter("ignore")
    X, y = real_data.golub()
    y = np.random.default_rng(seed).permutation(y)
    selector = AdSMRSelector(random_state=seed).fit(X[:, :2000], y)
    return selector.support_.sum(), selector.global_pvalue_


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=2)
    flags = parser.parse_args()
    print_machine()
    parallel, task = joblib.Parallel(-1), joblib.delayed(run)
    kinds = {
        "Traits": {name: partial(_trait, name) for name in screens.REAL},
        "Wide": {x.stem: partial(_wide, x) for x in sorted(flags.folder.glob("*.mat"))},
        "Mixed": {x.stem: partial(_mixed, x) for x in sorted(flags.folder.glob("*.parquet"))},
    }
    header = ["Tables", "The recipe", "`LassoCV` alone", "Difference", "Worst", "Median kept"]
    every = {}

    def row(kind: str, means: dict) -> list:
        ours, alone, kept = np.transpose([*means.values()])
        gain = ours - alone
        worst = f"{gain.min():+.2f}, {[*means][gain.argmin()]}"
        scores = f"{ours.mean():.3f}", f"{alone.mean():.3f}", with_error(gain, 3, "+")
        return [f"{kind}, {len(means)}", *scores, worst, f"{np.median(kept):.0%}"]

    for tables in kinds.values():
        for name, table in tables.items():
            every[name] = np.mean(parallel(task(table, i) for i in range(flags.splits)), axis=0)
            print(name, every[name].round(3), flush=True)
    rows = (row(kind, {name: every[name] for name in tables}) for kind, tables in kinds.items())
    print_table("Held-out R²", header, [*rows, row("All", every)])

    kept, p = np.transpose(parallel(map(joblib.delayed(shuffled_labels), range(200))))
    print(
        f"\nGolub with shuffled labels, 200 runs: over 100 kept in {np.mean(kept > 100):.0%}; "
        f"`global_pvalue_` is at most 0.05 in {np.mean(p <= 0.05):.1%}."
    )


if __name__ == "__main__":
    main()
