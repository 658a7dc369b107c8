"""The Bayesian estimators against their rivals, on the same five folds of many traits.

Each method runs on one core. Its held-out predictions are kept in `.cache/prediction`, so a run
that was cut off goes on where it was. Delete a method's folder there to run it again.
"""

import os
import pickle
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits

import adsmr_sklearn

from . import rivals
from .real_data import CACHE
from .reporting import print_machine, print_table, rate, with_error
from .traits import CLASSES, DEVELOPMENT, QUANTITIES, SIMULATED


def _screened_lasso(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    return adsmr_sklearn.ScreenedLassoCV(random_state=0).fit(X, y).predict(new)


def _bayes(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    """Return the mean and the standard deviation, side by side."""
    model = adsmr_sklearn.ScreenedBayesRegressor(random_state=0).fit(X, y)
    return np.column_stack(model.predict(new, return_std=True))


def _bayes_classes(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    return adsmr_sklearn.ScreenedBayesClassifier(random_state=0).fit(X, y).predict_proba(new)


METHODS: dict[str, Callable] = {
    "Bayes": _bayes,
    "Bayes, classes": _bayes_classes,
    "Ridge": rivals.ridge,
    "Lasso": rivals.glmnet,
    "Screened Lasso": _screened_lasso,
    "Ridge logistic": rivals.ridge_logistic,
    "L1 logistic": partial(rivals.glmnet, family="classes"),
}
FOR_QUANTITIES = ["Bayes", "Ridge", "Lasso", "Screened Lasso"]
FOR_CLASSES = ["Bayes, classes", "Ridge logistic", "L1 logistic"]


@cache
def data(trait: str) -> tuple[NDArray, NDArray, list]:
    """Return X, y and the folds."""
    X, y = (QUANTITIES | CLASSES | SIMULATED)[trait]()
    y = np.unique(y, return_inverse=True)[1] if trait in CLASSES else y
    folds = (StratifiedKFold if trait in CLASSES else KFold)(5, shuffle=True, random_state=0)
    return X, y, list(folds.split(X, y))


def held_out(method: str, trait: str, n_folds: int = 5) -> tuple[NDArray, NDArray, float]:
    """Return y and its predictions in the first folds, and the processor seconds of a fit."""
    X, y, folds = data(trait)
    runs = []
    for i, (train, test) in enumerate(folds[:n_folds]):
        path = CACHE / "prediction" / method / f"{trait} {i}.pkl"
        if not path.exists():
            start = sum(os.times()[:4])
            with warnings.catch_warnings(), threadpool_limits(1):
                warnings.simplefilter("ignore")
                guess = METHODS[method](X[train], y[train], X[test])
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps((guess, sum(os.times()[:4]) - start)))
        runs.append((y[test], *pickle.loads(path.read_bytes())))
    truth, guesses, seconds = zip(*runs, strict=True)
    return np.concatenate(truth), np.concatenate(guesses), float(np.mean(seconds))


def losses(method: str, trait: str, n_folds: int = 5) -> NDArray:
    """Return each held-out sample's log loss, or its squared error over the variance of y."""
    y, guess, _ = held_out(method, trait, n_folds)
    if trait in CLASSES:
        return -np.log(guess[np.arange(len(y)), y].clip(1e-15))
    return (y - (guess[:, 0] if method == "Bayes" else guess)) ** 2 / y.var()


def coverage(trait: str) -> NDArray:
    y, guess, _ = held_out("Bayes", trait)
    return np.abs(y - guess[:, 0]) < stats.norm.isf(0.05) * guess[:, 1]


def _name(trait: str) -> str:
    return trait + " †" * (trait in DEVELOPMENT)


def quantities(traits: list[str], title: str) -> None:
    rows, gains = [], {}
    for trait in traits:
        found = {method: losses(method, trait) for method in FOR_QUANTITIES}
        better = min(found["Ridge"], found["Lasso"], key=np.mean)
        gains[trait] = [np.mean(x - found["Bayes"]) for x in (better, *found.values())]
        scores = (f"{1 - values.mean():.3f}" for values in found.values())
        ahead = with_error(better - found["Bayes"], 3, "+")
        rows.append([_name(trait), *scores, ahead, f"{coverage(trait).mean():.0%}"])
    print_table(title, ["Trait", *FOR_QUANTITIES, "Gain", "Covered"], rows)
    for name, chosen in (("all", traits), ("not †", [t for t in traits if t not in DEVELOPMENT])):
        means = np.transpose([gains[trait] for trait in chosen])
        leads = zip(["the better", *FOR_QUANTITIES], means, strict=True)
        print(
            f"\nGain over, {name}: " + "; ".join(f"{x} {with_error(v, 3, '+')}" for x, v in leads)
        )
        print(f"Covered: {rate(np.hstack([coverage(trait) for trait in chosen]))}%")
    seconds = (np.sum([held_out(m, t)[2] for t in traits]) for m in FOR_QUANTITIES)
    print("Seconds for one fit of each:", *map("{} {:.0f};".format, FOR_QUANTITIES, seconds))


def classes() -> None:
    table = np.array([[losses(m, trait).mean() for m in FOR_CLASSES] for trait in CLASSES])
    names, tuning = (
        [*map(_name, CLASSES), "Mean", "Mean, not †"],
        np.isin([*CLASSES], [*DEVELOPMENT]),
    )
    values = [*table, table.mean(axis=0), table[~tuning].mean(axis=0)]
    rows = ([name, *map("{:.3f}".format, row)] for name, row in zip(names, values, strict=True))
    print_table("Log loss", ["Trait", *FOR_CLASSES], rows)


def main() -> None:
    print_machine()
    quantities(list(QUANTITIES), "R² on real traits")
    quantities(list(SIMULATED), "R² on simulated traits")
    classes()


if __name__ == "__main__":
    main()
