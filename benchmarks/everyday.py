"""The time of everyday work, each as a ratio to a yardstick in the same run. It takes two minutes.

The expression data is that of Chiaretti's leukaemia study, which is fetched from Debian.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV
from adsmr_sklearn._engine.cache import recent
from adsmr_sklearn.datasets import make_gwas

from . import ROOM, real_data
from .recipe import recipe
from .reporting import print_machine, print_table

Pair = tuple[Callable[[int], Any], Callable[[int], Any]]  # the work and its yardstick, given a seed


def fit(X: Any, y: Any, kind: type = AdSMRSelector, options: Any = (), **more: Any) -> Callable:
    """Each round has its own seed, so that no scan is remembered."""
    return lambda seed: kind(random_state=seed, **dict(options)).fit(X, y, **more)


def normal(n: int, m: int, n_causes: int = 5) -> tuple[NDArray, NDArray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, m))
    return X, X[:, :n_causes].sum(axis=1) + rng.normal(size=n)


def search(conditional: bool) -> Pair:
    X, y = normal(240, 16_000, 10)

    def run(selector: Any, grid: dict) -> Any:
        model = Pipeline([("screen", selector), ("lasso", Lasso())])
        return GridSearchCV(model, grid | {"lasso__alpha": [0.03, 0.1, 0.3]}).fit(X, y)

    ours = partial(AdSMRSelector, conditional=conditional)
    return (
        lambda seed: run(ours(random_state=seed), {"screen__alpha_m": [0.1, 0.3, 0.5]}),
        lambda _: run(SelectKBest(f_regression), {"screen__k": [30, 100, 300]}),
    )


def readme() -> Pair:
    """The README's two searches, on data of the shape that they get there."""
    X, y, _ = make_gwas(900, 5000, random_state=0)
    names = recipe(X, y)
    return (
        lambda seed: names["search"].set_params(estimator__screen__random_state=seed).fit(X, y),
        lambda _: names["alone"].fit(X, y),
    )


@cache
def _expression() -> tuple[NDArray, NDArray]:
    return real_data.leukaemia_fusion()


def expression(outcome: str, logged: bool) -> Pair:
    (X, y), rng = _expression(), np.random.default_rng(0)
    if outcome == "ten":
        X = np.hstack([X[:105], rng.permutation(X)[:105]])[:, :22_283]
        y = rng.permutation(np.arange(105) % 10).astype(str)
    y = rng.exponential(size=len(X)) if outcome == "skewed" else y
    X = np.ascontiguousarray(X if logged else 2**X)
    return fit(X, y), fit(X, rng.normal(size=len(X)))


def small() -> Pair:
    X, y = normal(100, 20)
    return fit(X, y), lambda _: SelectKBest(f_regression, k=5).fit(X, y)


def levels(kind: type, **options: Any) -> Pair:
    (X, y), rng = normal(6000, 20), np.random.default_rng(1)
    numbers = pd.DataFrame(X).add_prefix("x")
    frame = numbers.assign(**{name: pd.Categorical(rng.integers(160, size=6000)) for name in "ab"})
    return fit(frame, y, kind, options), fit(numbers, y, kind, options)


def strata(classes: bool) -> Pair:
    X, y = normal(30_000, 20)
    y = y > 0 if classes else y
    return fit(X, y, strata=np.arange(30_000) % 600), fit(X, y)


def series() -> Pair:
    def panel(count: int) -> Callable:
        labels = np.arange(count).repeat(50)
        return fit(*normal(50 * count, 20), options={"time_ordered": True}, strata=labels)

    return panel(500), panel(100)


def groups() -> Pair:
    X, y = normal(5000, 20)
    y += np.random.default_rng(1).normal(size=500).repeat(10)
    return fit(X, y, ForwardSelectorCV, groups=np.arange(5000) // 10), fit(X, y, ForwardSelectorCV)


CASES: dict[str, tuple[Callable[[], Pair], str, float | None]] = {
    "The README's search": (readme, "its search with no screen", None),
    "The search": (partial(search, False), "the same with `SelectKBest`", 1.5),
    "The search, conditional": (partial(search, True), "the same with `SelectKBest`", 2.5),
    "Two classes, log expression": (partial(expression, "two", True), "a quantity", 2),
    "Two classes, raw expression": (partial(expression, "two", False), "a quantity", 2),
    "A skewed y, raw expression": (partial(expression, "skewed", False), "a normal y", None),
    "Ten classes, log expression": (partial(expression, "ten", True), "a quantity", 10),
    "Ten classes, raw expression": (partial(expression, "ten", False), "a quantity", 10),
    "100 × 20": (small, "`SelectKBest`", 10),
    "Many levels, forward": (partial(levels, ForwardSelectorCV), "the numbers alone", 8),
    "Many levels, conditional": (
        partial(levels, AdSMRSelector, conditional=True),
        "the numbers alone",
        8,
    ),
    "600 strata": (partial(strata, False), "no strata", 2),
    "600 strata, two classes": (partial(strata, True), "no strata", 2),
    "500 series": (series, "100 series", 6),
    "Forward, with 500 groups": (groups, "no groups", None),
}


def seconds(pair: Pair, budget: float = 3) -> NDArray:
    """Return the median of each, in turns, after a round to warm up."""
    rounds, start = [], time.perf_counter()
    while len(rounds) < 2 or (time.perf_counter() - start < budget and len(rounds) < 100):
        times = [time.perf_counter()]
        for work in pair:
            work(len(rounds))
            times.append(time.perf_counter())
        rounds.append(np.diff(times))
    return np.median(rounds[1:], axis=0)


def many_classes(n: int = 1_000_000) -> str:
    X, y = normal(n, 20, 1)
    work = fit(X.astype(np.float32), pd.Categorical(y.argsort().argsort() * 100 // n))
    tracemalloc.start()
    start = time.perf_counter()
    work(0)
    taken, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{n:,} × 20 with 100 classes: {taken:.0f} s, and {peak / 1e6:,.0f} MB beyond X"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="words of the cases to run; 'memory' is the last")
    words = parser.parse_args().only or [""]
    warnings.simplefilter("ignore")
    print_machine()
    recent.room = ROOM  # as users have it

    def row(name: str) -> list:
        make, yardstick, target = CASES[name]
        ours, theirs = seconds(make())
        return [name, f"{ours:.3g}", yardstick, f"{ours / theirs:.1f}", target or ""]

    names = [name for name in CASES if any(word in name for word in words)]
    print_table("Everyday work", ["Work", "Seconds", "Against", "Ratio", "Target"], map(row, names))
    if {"", "memory"} & set(words):
        print(f"\n{many_classes()}")


if __name__ == "__main__":
    main()
