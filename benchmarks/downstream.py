"""The Lasso after each screener. Every fold, for tuning or scoring, is screened afresh."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sklearn import metrics
from sklearn.feature_selection import SelectFdr, SelectFpr, SelectKBest, f_regression
from sklearn.model_selection import KFold, StratifiedKFold

from adsmr_sklearn import AdSMRSelector, CvSMRSelector, FNCSelector, MDRSelector
from adsmr_sklearn._lasso.joint import LassoProblem
from adsmr_sklearn.datasets import make_gwas

from . import real_data
from .reporting import print_machine, print_table, with_error

PENALTIES = np.geomspace(0.7, 0.03, 10)  # in units of the correlation with y
Screener = Callable[[NDArray, NDArray], list[NDArray]]  # the kept columns, for each setting


def _ours(selector: type, X: NDArray, y: NDArray) -> list[NDArray]:
    return [selector(random_state=0).fit(X, y).get_support(indices=True)]


def _theirs(selector: SelectKBest, settings: Callable, X: NDArray, y: NDArray) -> list[NDArray]:
    X = X.astype(np.float32)
    if np.isnan(X).any():
        X = np.where(np.isnan(X), np.nan_to_num(np.nanmean(X, axis=0)), X)
    selector.fit(X, y)  # for two classes, this F test is ANOVA's
    return [selector.set_params(**each).get_support(indices=True) for each in settings(len(y))]


SCREENERS: dict[str, Screener] = {
    "AdSMR": partial(_ours, AdSMRSelector),
    "cvSMR": partial(_ours, CvSMRSelector),
    "FNC": partial(_ours, FNCSelector),
    "MDR": partial(_ours, MDRSelector),
    "k = n / log n": partial(
        _theirs, SelectKBest(f_regression), lambda n: [{"k": int(n / np.log(n))}]
    ),
    "k tuned": partial(
        _theirs,
        SelectKBest(f_regression),
        lambda n: [{"k": k} for k in (10, 30, 100, 300, 1000, 3000)],
    ),
    "SelectFdr": partial(_theirs, SelectFdr(f_regression), lambda n: [{}]),
    "p < 5e-8": partial(_theirs, SelectFpr(f_regression, alpha=5e-8), lambda n: [{}]),
    "no screening": lambda X, y: [np.arange(X.shape[1])],
}


def _simulated(n_causal: int) -> tuple:
    return make_gwas(1000, 20_000, n_causal=n_causal, heritability=0.6, random_state=n_causal)


DATA = {
    "sparse": partial(_simulated, 10),
    "moderate": partial(_simulated, 50),
    "polygenic": partial(_simulated, 500),
    "mouse_hs1940": lambda: (*real_data.mouse(), None),
    "Golub": lambda: (*real_data.golub(), None),
    "HLC": lambda: (*real_data.hlc(), None),
}


def evaluate(screener: Screener, X: NDArray, y: NDArray) -> Iterator[tuple[float, NDArray]]:
    """Yield the held-out score and the kept columns of each of five folds."""
    binary = len(np.unique(y)) == 2
    problem = LassoProblem(X, y, np.empty((len(y), 0)), binary)
    folds = partial(StratifiedKFold if binary else KFold, shuffle=True, random_state=0)
    loss = metrics.log_loss if binary else metrics.mean_squared_error

    def predict(train: NDArray, kept: NDArray, penalties: NDArray) -> NDArray:
        if not kept.size:
            return np.full((len(y), len(penalties)), y[train].mean())
        return problem.path(train, kept, penalties)[1]

    for train, test in folds(5).split(X, y):
        losses = [
            [
                [
                    loss(y[train[b]], guess)
                    for guess in predict(train[a], kept, PENALTIES)[train[b]].T
                ]
                for kept in screener(X[train[a]], y[train[a]])
            ]
            for a, b in folds(3).split(train, y[train])
        ]
        setting, last = divmod(int(np.sum(losses, axis=0).argmin()), len(PENALTIES))
        kept = screener(X[train], y[train])[setting]
        guess = predict(train, kept, PENALTIES[: last + 1])[test, -1]
        yield (
            np.mean((guess > 0.5) == y[test]) if binary else metrics.r2_score(y[test], guess),
            kept,
        )


def compare(X: NDArray, y: NDArray, causal: NDArray | None) -> Iterator[list]:
    for name, screener in SCREENERS.items():
        start = time.perf_counter()
        scores, kept = zip(*evaluate(screener, X, y), strict=True)
        seconds = f"{time.perf_counter() - start:.0f}"
        recall = [] if causal is None else [f"{np.mean([np.isin(causal, k) for k in kept]):.2f}"]
        yield [
            name,
            with_error(scores, 3),
            f"{np.median([*map(len, kept)]):,.0f}",
            *recall,
            seconds,
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=list(DATA), default=list(DATA))
    warnings.simplefilter("ignore")
    print_machine()
    for name in parser.parse_args().data:
        X, y, causal = DATA[name]()
        header = [
            "Screener",
            "Held-out score",
            "Kept",
            *["Recall"] * (causal is not None),
            "Seconds",
        ]
        print_table(name, header, compare(X, y, causal))


if __name__ == "__main__":
    main()
