"""The nonlinear test beside other ways to find a curve. It needs `dcor`.

Each statistic is cut where a thousandth of its values on unrelated features lie beyond, so all have
the same error rate.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.feature_selection import f_regression, mutual_info_classif, mutual_info_regression

from adsmr_sklearn import AdSMRSelector

from . import real_data
from .reporting import print_machine, print_table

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


def _powers(shape: str, genes: NDArray | None, n_runs: int) -> list[float]:
    warnings.simplefilter("ignore")
    tables = [_table(shape, genes, seed) for seed in range(n_runs)]
    each = (np.array([function(*table) for table in tables]) for function in STATISTICS.values())
    return [np.mean(values[:, 0] > np.quantile(values[:, 1:], 1 - LEVEL)) for values in each]


def power(shapes: list[str], genes: NDArray | None, n_runs: int) -> Iterator[list[str]]:
    runs = np.array(joblib.Parallel(-1)(joblib.delayed(_powers)(x, genes, n_runs) for x in shapes))
    rows = [*zip(shapes, runs, strict=True), ("**Mean**", runs.mean(axis=0))]
    rows.append(("**Mean, not †**", runs[["†" not in x for x in shapes]].mean(axis=0)))
    yield from ([name, *map("{:.2f}".format, values)] for name, values in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    n_runs, names = parser.parse_args().runs, [*STATISTICS]
    warnings.simplefilter("ignore")
    print_machine()
    _distance(np.eye(5), np.arange(5))  # workers that compile dcor at once damage its cache
    print_table("Power, 200 samples", ["Shape", *names], power([*SHAPES], None, n_runs))
    genes = stats.zscore(real_data.leukaemia()[0].to_numpy(float))
    planted = power([*SHAPES][1:8:2], genes, n_runs)
    print_table("Power, on the 128 samples of ALL", ["Shape", *names], planted)


if __name__ == "__main__":
    main()
