"""`ForwardSelectorCV` beside other selectors, on real tables.

The folder holds scikit-feature's mat files, on which the constants were settled. The other tables
are fetched. Each selector runs on one core, in four folds of at most 800 rows.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from sklearn import datasets
from sklearn.feature_selection import RFECV, f_classif
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from adsmr_sklearn import ForwardSelectorCV

from . import real_data, traits
from .reporting import print_machine, print_table

OURS = "`ForwardSelectorCV`"
OTHERS: dict[str, Callable] = {
    "Golub": real_data.golub,
    "ALL, fusion": real_data.leukaemia_fusion,
    "Khan": traits.khan,
    "digits": partial(datasets.load_digits, return_X_y=True),
    "breast cancer": partial(datasets.load_breast_cancer, return_X_y=True),
}


def table(name: str | Path) -> tuple[NDArray, NDArray]:
    X, y = OTHERS[name]() if isinstance(name, str) else map(loadmat(name).get, "XY")
    rows = np.random.default_rng(0).permutation(len(X))[:800]
    return X[rows].astype(float), np.unique(np.ravel(y), return_inverse=True)[1][rows]


def folds(y: NDArray, count: int = 4) -> list:
    return list(StratifiedKFold(count, shuffle=True, random_state=0).split(y, y))


def ridge_score(X: NDArray, y: NDArray, new: NDArray, truth: NDArray) -> float:
    """Return R² for the classes' indicators. The penalty is by leave-one-out."""
    fitted, wanted = (np.eye(max(*y, *truth) + 1)[each] for each in (y, truth))
    guess = RidgeCV(np.geomspace(1e-2, 1e6, 25)).fit(X, fitted).predict(new).clip(0, 1)
    return 1 - np.sum((wanted - guess) ** 2) / np.sum((wanted - fitted.mean(axis=0)) ** 2)


def _ranking(X: NDArray, y: NDArray) -> NDArray:
    return np.nan_to_num(f_classif(X, y)[0], posinf=1e9)


def mrmr(X: NDArray, y: NDArray, length: int = 500) -> NDArray:
    """Take the largest F over the mean absolute correlation with those before. X is standard."""
    relevance, total = _ranking(X, y), np.zeros(X.shape[1])
    order = [relevance.argmax()]
    while len(order) < min(length, X.shape[1]):
        total += np.maximum(np.abs(X[:, order[-1]] @ X) / len(X), 1e-3)
        relevance[order[-1]] = -1
        order.append((relevance / total).argmax())
    return np.array(order)


def _k_best(X: NDArray, y: NDArray) -> NDArray:
    sizes, scores = np.array([10, 30, 100, 300, 1000, 3000]), np.zeros(6)
    for train, test in folds(y):
        order = np.argsort(-_ranking(X[train], y[train]))
        parts = (X[:, order[:k]] for k in sizes)
        scores += [ridge_score(x[train], y[train], x[test], y[test]) for x in parts]
    return np.argsort(-_ranking(X, y))[: sizes[scores.argmax()]]


def _kept(selector: Callable) -> Callable[[NDArray, NDArray], NDArray]:
    return lambda X, y: selector().fit(X, y.astype(str)).get_support(indices=True)


SELECTORS: dict[str, Callable[[NDArray, NDArray], NDArray]] = {
    OURS: _kept(partial(ForwardSelectorCV, random_state=0)),
    "All features": lambda X, y: np.arange(X.shape[1]),
    "`SelectKBest`, tuned": _k_best,
    "mRMR, as long as ours": mrmr,
    "`RFECV`": _kept(lambda: RFECV(LogisticRegression(), step=0.02, cv=5)),
}


def run(name: str | Path, fold: int, methods: list[str]) -> list[tuple[set, float, float]]:
    """Return each method's list, its held-out R², and the selector's seconds."""
    warnings.simplefilter("ignore")
    X, y = table(name)
    train, test = folds(y)[fold]
    X = X.clip(X[train].min(axis=0), X[train].max(axis=0))
    X, runs = StandardScaler().fit(X[train]).transform(X), []
    for method in methods:
        start = time.process_time()
        with threadpool_limits(1):
            kept = SELECTORS[method](X[train], y[train])
        seconds = time.process_time() - start
        kept = kept[: len(runs[0][0])] if "as ours" in method else kept
        a, b = X[np.ix_(train, kept)], X[np.ix_(test, kept)]
        runs.append((set(kept), ridge_score(a, y[train], b, y[test]) if len(kept) else 0, seconds))
    return runs


def compare(title: str, names: list, methods: list[str]) -> None:
    jobs = (joblib.delayed(run)(name, i, methods) for name in names for i in range(4))
    rows, ridge = [], []
    for method, *runs in zip(methods, *joblib.Parallel(-1)(jobs), strict=True):
        lists, scores, seconds = zip(*runs, strict=True)
        fours = (lists[i : i + 4] for i in range(0, len(lists), 4))
        pairs = (pair for four in fours for pair in itertools.combinations(four, 2))
        overlap = np.mean([len(a & b) / max(len(a | b), 1) for a, b in pairs])
        figures = f"{np.mean(scores):.3f}", f"{np.median([*map(len, lists)]):,.0f}"
        rows.append([method, *figures, f"{overlap:.2f}", f"{np.median(seconds):.1f} s"])
        ridge.append([method, *np.reshape(scores, (-1, 4)).mean(axis=1).round(2)])
    print_table(title, ["Selector", "R²", "Length", "Overlap", "Time"], rows)
    print_table("R² in each table", ["Selector", *(Path(name).stem for name in names)], ridge)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--selectors", type=int, default=len(SELECTORS), help="only the first ones")
    flags = parser.parse_args()
    print_machine()
    files, methods = sorted(flags.folder.glob("*.mat")), [*SELECTORS][: flags.selectors]
    compare("The tables that settled the constants", files, methods)
    compare("Other tables", [*OTHERS], methods)


if __name__ == "__main__":
    main()
