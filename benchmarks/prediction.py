"""The Bayesian estimators against their rivals, on the same five folds of many traits.

Each method runs on one core. Its held-out predictions are kept in `.cache/prediction`, so a run
that was cut off goes on where it was. Delete a method's folder there to run it again.
"""

import os
import pickle
import warnings
from collections.abc import Callable
from functools import cache, partial
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn import metrics
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits

import adsmr_sklearn
from adsmr_sklearn._joint.bayes import posterior
from adsmr_sklearn.datasets import make_gwas

from . import rivals
from .real_data import CACHE
from .reporting import print_machine, print_table, rate, with_error
from .traits import CLASSES, DEVELOPMENT, QUANTITIES, SIMULATED


def _screened_lasso(X: NDArray, y: NDArray, new: NDArray, mixed: bool = False) -> NDArray:
    selector = adsmr_sklearn.AdSMRSelector(mixed=True) if mixed else None
    return adsmr_sklearn.ScreenedLassoCV(selector, random_state=0).fit(X, y).predict(new)


def _bayes(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    """Return the mean and the standard deviation, side by side."""
    model = adsmr_sklearn.ScreenedBayesRegressor(random_state=0).fit(X, y)
    return np.column_stack(model.predict(new, return_std=True))


def _watching_all(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    with mock.patch.object(posterior, "first_working_sets", return_value=[np.arange(X.shape[1])]):
        return _bayes(X, y, new)


def _bayes_classes(X: NDArray, y: NDArray, new: NDArray) -> NDArray:
    return adsmr_sklearn.ScreenedBayesClassifier(random_state=0).fit(X, y).predict_proba(new)


METHODS: dict[str, Callable] = {
    "Bayes": _bayes,
    "Bayes, no screen": _watching_all,
    "Bayes, classes": _bayes_classes,
    "Ridge": rivals.ridge,
    "Lasso": rivals.glmnet,
    "Elastic net": partial(rivals.glmnet, mixing=0.5),
    "Screened Lasso": _screened_lasso,
    "Mixed Lasso": partial(_screened_lasso, mixed=True),
    "Ridge logistic": rivals.ridge_logistic,
    "L1 logistic": partial(rivals.glmnet, family="classes"),
    "BayesB": rivals.bayes_b,
    "BSLMM": rivals.bslmm,
}
FOR_QUANTITIES = ["Bayes", "Ridge", "Lasso", "Elastic net", "Screened Lasso", "Mixed Lasso"]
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


def other_samplers() -> None:
    def cell(method: str, trait: str) -> str:
        return f"{1 - losses(method, trait, 2).mean():.3f} ({held_out(method, trait, 2)[2]:.1f} s)"

    methods, traits = ["Bayes", "BSLMM", "BayesB"], [*list(QUANTITIES)[:4], "mice, HDL"]
    rows = ([trait, *(cell(method, trait) for method in methods)] for trait in traits)
    print_table("R² on the first two folds, and the time of a fit", ["Trait", *methods], rows)


def every_feature() -> None:
    def cell(method: str, trait: str) -> str:
        y, guess, seconds = held_out(method, trait, 2)
        return f"{metrics.r2_score(y, guess[:, 0]):.3f} ({seconds:.1f} s)"

    methods, traits = ["Bayes", "Bayes, no screen"], ["mice, HDL", "mice, ALP", "40 causes"]
    rows = ([trait, *(cell(method, trait) for method in methods)] for trait in traits)
    print_table("Against watching every feature, on two folds", ["Trait", *methods], rows)


def middling() -> None:
    """One trait says little of a number of causes, so draw several, each with a large test set."""

    def lead(n_causes: int, seed: int) -> float:
        path = CACHE / "prediction" / "lead" / f"{n_causes} {seed}.pkl"
        if not path.exists():
            X, y, _ = make_gwas(
                1800, 10_000, n_causal=n_causes, heritability=0.6, random_state=seed
            )
            with warnings.catch_warnings(), threadpool_limits(1):
                warnings.simplefilter("ignore")
                ours, theirs = (fit(X[:800], y[:800], X[800:]) for fit in (_bayes, _screened_lasso))
            path.parent.mkdir(exist_ok=True)
            gain = metrics.r2_score(y[800:], ours[:, 0]) - metrics.r2_score(y[800:], theirs)
            path.write_bytes(pickle.dumps(gain))
        return pickle.loads(path.read_bytes())

    leads = {n: np.array([lead(n, seed) for seed in range(1000, 1008)]) for n in (25, 40, 60)}
    rows = [[n, with_error(values, 3, "+")] for n, values in leads.items()]
    print_table("Gain over the screened Lasso, in eight traits each", ["Causes", "R²"], rows)


def main() -> None:
    print_machine()
    quantities(list(QUANTITIES), "R² on real traits")
    quantities(list(SIMULATED), "R² on simulated traits")
    middling()
    classes()
    other_samplers()
    every_feature()


if __name__ == "__main__":
    main()
