"""The nonlinear test beside other ways to find a curve. It needs `dcor` and `boruta`.

Each statistic is cut where a thousandth of its values on unrelated features lie beyond, so all have
the same error rate. Boruta gives no statistic, so its own error rate stands beside its power.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import f_regression, mutual_info_classif, mutual_info_regression

from adsmr_sklearn import AdSMRSelector

from . import real_data
from .reporting import print_machine, print_table, rate
from .speed_cases import _bare

Rng = np.random.Generator
LEVEL, N, N_NOISE = 1e-3, 200, 50


def chatterjee(X: NDArray, y: NDArray) -> NDArray:
    return stats.chatterjeexi(X, y[:, None] * np.ones(X.shape), axis=0).statistic


def _ours(X: NDArray, y: NDArray) -> NDArray:
    return AdSMRSelector("nonlinear", n_permutations=1).fit(X, y).scores_


def _information(X: NDArray, y: NDArray) -> NDArray:
    function = mutual_info_classif if len(set(y)) == 2 else mutual_info_regression
    return function(X, y, random_state=0)


def _distance(X: NDArray, y: NDArray) -> NDArray:
    import dcor

    return np.array([dcor.u_distance_correlation_sqr(x, y * 1.0) for x in X.T.copy()])


def _boruta(X: NDArray, y: NDArray) -> NDArray:
    from boruta import BorutaPy

    forest = RandomForestRegressor(max_depth=5, max_features="sqrt")
    return BorutaPy(forest, n_estimators=60, max_iter=30, random_state=0).fit(X, y).support_


STATISTICS: dict[str, Callable[[NDArray, NDArray], NDArray]] = {
    "Nonlinear": _ours,
    "Linear": lambda X, y: f_regression(X, y)[0],
    "Mutual information": _information,
    "Chatterjee's ξ": chatterjee,
    "Distance correlation": _distance,
}


def _curve(function: Callable[[NDArray], NDArray], share: float = 0.12) -> Callable:
    """The curve explains this share of y's variance."""
    return lambda x, e: stats.zscore(function(x) * 1.0) * (share / (1 - share)) ** 0.5 + e


# Functions of a standardised feature and normal errors. The test was designed for those with †.
SHAPES: dict[str, Callable[[NDArray, NDArray], NDArray]] = {
    "A line †": _curve(lambda x: x),
    "Absolute value †": _curve(np.abs),
    "A sine †": _curve(lambda x: np.sin(2.5 * x)),
    "Spread that grows †": lambda x, e: e * np.exp(0.35 * x),
    "A parabola, off centre": _curve(lambda x: (x - 0.4) ** 2),
    "A step": _curve(lambda x: x > 0.7),
    "Saturation": _curve(lambda x: np.tanh(2 * x)),
    "A bump": _curve(lambda x: np.exp(-2 * (x + 0.5) ** 2)),
    "Spread at both ends": lambda x, e: e * (0.5 + 0.5 * np.abs(x)),
    "Two classes, one in the middle": lambda x, e: np.abs(x) + 1.3 * e > 0.8,
    "A fast sine": _curve(lambda x: np.sin(8 * x), 0.25),
}


def _table(shape: str, genes: NDArray | None, seed: int) -> tuple[NDArray, NDArray]:
    """Only the first feature goes with y. The other genes are shuffled among the samples."""
    rng = np.random.default_rng([seed, len(shape)])
    if genes is not None:
        X = genes[:, rng.choice(genes.shape[1], 1 + N_NOISE)]
        X[:, 1:] = rng.permutation(X[:, 1:])
    else:
        X = rng.normal(size=(N, 1 + N_NOISE))
    return X, SHAPES[shape](X[:, 0], rng.normal(size=len(X)))


def _timed(function: Callable, tables: list) -> tuple[NDArray, float]:
    """Return the values for each table, and the processor's microseconds for a feature."""
    warnings.simplefilter("ignore")
    function(tables[0][0][:, :3], tables[0][1])  # dcor compiles at its first call
    start = time.process_time()
    values = np.array([function(*table) for table in tables])
    return values, 1e6 * (time.process_time() - start) / values.size


def _powers(shape: str, genes: NDArray | None, n_runs: int) -> NDArray:
    tables, found = [_table(shape, genes, seed) for seed in range(n_runs)], []
    for function in STATISTICS.values():
        values, cost = _timed(function, tables)
        found.append([np.mean(values[:, 0] > np.quantile(values[:, 1:], 1 - LEVEL)), LEVEL, cost])
    kept, cost = _timed(_boruta, tables[: n_runs // 20])
    return np.array([*found, [kept[:, 0].mean(), kept[:, 1:].mean(), cost]])


def power(shapes: list[str], genes: NDArray | None, n_runs: int) -> Iterator[list[str]]:
    runs = np.array(joblib.Parallel(-1)(joblib.delayed(_powers)(x, genes, n_runs) for x in shapes))
    rows = [*zip(shapes, runs, strict=True), ("**Mean**", runs.mean(axis=0))]
    rows.append(("**Mean, not †**", runs[["†" not in x for x in shapes]].mean(axis=0)))
    yield from ([name, *map("{:.2f}".format, values[:, 0])] for name, values in rows)
    yield ["Noise that passes", *map("{:.1%}".format, runs[:, :, 1].mean(axis=0))]
    yield ["Microseconds for a feature", *map("{:,.0f}".format, runs[:, :, 2].mean(axis=0))]


def real_outcomes() -> Iterator[list]:
    for name, (X, y) in {"ALL": real_data.leukaemia_fusion(), "Golub": real_data.golub()}.items():
        rng = np.random.default_rng(0)
        X = X[:, rng.permutation(X.shape[1])[:3000]].astype(float)
        y = np.unique(y, return_inverse=True)[1]
        tables = [(X, y), *((X, rng.permutation(y)) for _ in range(5))]
        each = (_timed(function, tables)[0] for function in STATISTICS.values())
        counts = [np.sum(values[0] > np.quantile(values[1:], 1 - LEVEL)) for values in each]
        yield [name, *counts, _boruta(X, y).sum()]


def _adjusted(rng: Rng, n: int, m: int) -> dict:
    age, site = rng.normal(size=n), np.arange(n) % 2
    X, y = rng.normal(size=(n, m)) + age[:, None], age**2 + (1 + site) * rng.normal(size=n)
    return {"X": X, "y": y, "covariates": age, "strata": site}


def _of(features: Callable, outcome: Callable = lambda rng, n: rng.normal(size=n)) -> Callable:
    return lambda rng, n, m: {"X": features(rng, (n, m)), "y": outcome(rng, n)}


def _normal(rng: Rng, shape: tuple) -> NDArray:
    return rng.normal(size=shape)


NOISES: dict[str, Callable[[Rng, int, int], dict]] = {
    "Normal": _of(_normal),
    "Genotypes": _of(lambda rng, shape: rng.binomial(2, 0.3, shape)),
    "Sparse counts, in X and y": _of(
        lambda rng, shape: rng.poisson(0.15, shape),
        lambda rng, n: (rng.permutation(n) % 3 == 0) * rng.geometric(0.4, n) * 1.0,
    ),
    "A tenth missing, five classes": _of(
        lambda rng, shape: np.where(rng.random(shape) < 0.1, np.nan, _normal(rng, shape)),
        lambda rng, n: np.arange(n) % 5,
    ),
    "A curved confounder, and strata": _adjusted,
}


def squared_distance(X: NDArray, y: NDArray) -> NDArray:
    """A quick and skewed score, with no p-value."""
    return ((X - X.mean(axis=0)).T ** 2 @ (y - y.mean())) ** 2


def in_noise(name: str, n: int, score_func: object, seed: int, m: int = 1000) -> list[float]:
    """Return whether signal is seen, and the shares of p-values up to 0.05 and 0.001."""
    warnings.simplefilter("ignore")
    selector = AdSMRSelector(
        score_func, alpha_m=0.1, n_permutations=99, n_jobs=1, random_state=seed
    )
    result = selector.fit(**NOISES[name](np.random.default_rng([n, seed]), n, m)).result_
    pvalues = result.pvalues[result.rank > 0]
    return [result.pi > 0, np.mean(pvalues <= 0.05), np.mean(pvalues <= 0.001)]


def error_rates(n_runs: int) -> Iterator[list]:
    parallel, task = joblib.Parallel(-1), joblib.delayed(in_noise)
    kinds = [(x, "nonlinear", 1000) for x in NOISES]
    for name, function, m in kinds + [(x, squared_distance, 200) for x in list(NOISES)[::2][:2]]:
        for n in (30, 200):
            seen, *shares = np.transpose(
                parallel(task(name, n, function, s, m) for s in range(n_runs))
            )
            label = "Nonlinear" if function == "nonlinear" else "A score alone"
            yield [label, name, n, rate(seen), rate(shares[0]), rate(10 * shares[1])]


def speed(n_rounds: int = 3) -> Iterator[list[str]]:
    """Mutual information is timed on 500 features, and scaled to all."""

    def seconds(call: Callable) -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    for n, m in ((200, 100_000), (1874, 50_000)):
        rng = np.random.default_rng(0)
        X, y, runs = rng.standard_normal((n, m), np.float32), rng.normal(size=n), []
        AdSMRSelector("nonlinear").fit(X[:, : m // 4], y)  # loads the compiled loops
        for _ in range(n_rounds):
            ours = seconds(partial(AdSMRSelector("nonlinear").fit, X, y))
            theirs = seconds(partial(mutual_info_regression, X[:, :500], y)) * m / 500
            linear = seconds(partial(AdSMRSelector().fit, X, y))
            runs.append([ours, ours / _bare(n, m)["seconds"], ours / linear, ours / theirs])
        yield [f"{n:,} × {m:,}", *map("{:.{}f}".format, np.median(runs, axis=0), (1, 1, 1, 3))]


def main() -> None:
    parts = ["power", "noise", "time"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--runs", type=int, default=200)
    flags, names = parser.parse_args(), [*STATISTICS, "Boruta"]
    warnings.simplefilter("ignore")
    print_machine()
    if "power" in flags.only:
        _distance(np.eye(5), np.arange(5))  # workers that compile dcor at once damage its cache
        print_table("Power, 200 samples", ["Shape", *names], power([*SHAPES], None, flags.runs))
        genes = stats.zscore(real_data.leukaemia()[0].to_numpy(float))
        planted = power([*SHAPES][1:8:2], genes, flags.runs)
        print_table("Power, on the 128 samples of ALL", ["Shape", *names], planted)
        print_table("Genes found among 3,000", ["Data", *names], real_outcomes())
    if "noise" in flags.only:
        header = ["Test", "Noise", "Samples", "Signal seen, %", "p ≤ 0.05, %", "p ≤ 0.001, ‰"]
        print_table("Noise, at alpha_m = 0.1", header, error_rates(flags.runs))
    if "time" in flags.only:
        header = ["Size", "Seconds", "Bare products", "Linear fits", "Calls of mutual information"]
        print_table("A fit with 1,000 permutations", header, speed())


if __name__ == "__main__":
    main()
