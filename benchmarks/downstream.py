"""The screened Lasso against its rivals, on the same folds.

Each method is tuned by five folds within each of five others, on which it is scored. All run on
one core, and are timed by the processor's clock.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import metrics
from sklearn.linear_model import LassoCV, LogisticRegression, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from adsmr_sklearn import AdSMRSelector, RecallSelector, ScreenedLassoCV, ScreenedLogisticCV
from adsmr_sklearn.datasets import make_gwas

from . import real_data
from .reporting import print_machine, print_table, with_error

UNSCREENED = "Lasso, no screen"
MARGINAL = AdSMRSelector(max_features=None)


def l1_logistic(**options: Any) -> LogisticRegression:
    # scikit-learn 1.8 replaced `penalty` by `l1_ratio`.
    old = LogisticRegression().get_params().get("penalty") == "l2"
    l1 = {"penalty": "l1"} if old else {"l1_ratio": 1.0}
    return LogisticRegression(solver="liblinear", random_state=0, **l1, **options)


def _folds(binary: bool) -> Any:
    return (StratifiedKFold if binary else KFold)(5, shuffle=True, random_state=0)


def _their_lasso(binary: bool) -> Any:
    """Return scikit-learn's own, on a path that is no longer or finer than it needs."""
    if binary:
        grid = {"C": np.geomspace(0.03, 30, 10)}
        return GridSearchCV(l1_logistic(), grid, cv=_folds(True), scoring="neg_log_loss")
    return LassoCV(eps=0.03, alphas=22, tol=1e-3, cv=_folds(False))


def _ours(binary: bool, selector: Any, relax: bool = True) -> Any:
    kind = (
        ScreenedLogisticCV if binary and not getattr(selector, "mixed", False) else ScreenedLassoCV
    )
    return kind(selector, cv=_folds(binary), relax=relax, random_state=0)


def _top(k: int) -> AdSMRSelector:
    """Keep the same features as SelectKBest(f_regression, k=k)."""
    return AdSMRSelector(min_features=k, max_features=k, n_permutations=1, calibration="analytic")


class TunedK:
    """The top k features and a plain Lasso, with k and the penalty tuned on the same folds."""

    def __init__(self, binary: bool) -> None:
        self.binary = binary

    def fit(self, X: NDArray, y: NDArray) -> Any:
        sizes = [k for k in (10, 100, 1000, 3000) if k < X.shape[1]] + [X.shape[1]]
        models = [_ours(self.binary, _top(k), relax=False).fit(X, y) for k in sizes]
        return min(models, key=lambda model: model.cv_results_["mean_test_loss"].min())


METHODS: dict[str, Callable[[bool], Any]] = {
    UNSCREENED: lambda binary: make_pipeline(StandardScaler(), _their_lasso(binary)),
    "Relaxed, no screen": lambda binary: _ours(binary, _top(10**9)),
    "Top k, tuned": TunedK,
    "Background alone": lambda _: make_pipeline(
        StandardScaler(), RidgeCV(np.geomspace(1e2, 1e7, 21))
    ),
    "AdSMR, then `LassoCV`": lambda binary: make_pipeline(
        AdSMRSelector(random_state=0), StandardScaler(), _their_lasso(binary)
    ),
    "Screened, `relax=False`": lambda binary: _ours(binary, MARGINAL, relax=False),
    "**Screened**": lambda binary: _ours(binary, MARGINAL),
    "Screened, by `RecallSelector`": lambda binary: _ours(binary, RecallSelector()),
    "**Screened, mixed**": lambda binary: _ours(binary, AdSMRSelector(mixed=True)),
    "Mixed, by `RecallSelector`": lambda binary: _ours(binary, RecallSelector(mixed=True)),
}


def _simulated() -> tuple:
    return make_gwas(800, 10_000, n_causal=25, heritability=0.6, random_state=0)[:2]


DATA = {
    "Simulated": _simulated,
    "Mice, CD8": real_data.mouse,
    "Mice, MCH": partial(real_data.mouse, 6),
    "Golub": real_data.golub,
    "ALL": real_data.leukaemia_fusion,
}


def evaluate(method: Callable[[bool], Any], X: NDArray, y: NDArray) -> tuple[NDArray, float]:
    """Return R², or the AUC, of each of five folds; and the seconds that they took."""
    binary, scores, start = len(np.unique(y)) == 2, [], time.process_time()
    for train, test in _folds(binary).split(X, y):
        model = method(binary).fit(X[train], y[train])
        guess = getattr(model, "decision_function", model.predict)(X[test])
        scores.append((metrics.roc_auc_score if binary else metrics.r2_score)(y[test], guess))
    return np.array(scores), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=list(DATA), default=list(DATA))
    parser.add_argument("--methods", nargs="+", type=int, help="row numbers, from 0")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    print_machine()
    threadpool_limits(1)
    names = [name for i, name in enumerate(METHODS) if not i or i in (flags.methods or [i])]
    table = pd.DataFrame(index=names)
    for data in flags.data:
        X, y = DATA[data]()
        runs = {name: evaluate(METHODS[name], X.astype(np.float32), y) for name in names}
        base, seconds = runs.pop(UNSCREENED)
        table[data] = [
            f"{base.mean():.3f} ({seconds:.0f} s)",
            *(
                f"{with_error(s - base, 3, '+')} (time × {t / seconds:.2f})"
                for s, t in runs.values()
            ),
        ]
        print(table[data].to_string(), flush=True)
    rows = ([name, *cells] for name, cells in table.iterrows())
    print_table("Paired differences, and time ratios", ["Method", *table], rows)


if __name__ == "__main__":
    main()
