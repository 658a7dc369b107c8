"""How far chance lengthens a list, with and without `min_precision`."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from adsmr_sklearn import screen
from adsmr_sklearn.datasets import block_normals

from .reporting import print_table

Rng = np.random.Generator


# The number of signals, their mean z, and the spread of all statistics.
SIGNALS = {
    "None": (0, 0, 1),
    "20 of strength 4": (20, 4, 1),
    "100 of strength 4.5": (100, 4.5, 1),
    "20 of strength 5, and statistics 2% too wide": (20, 5, 1.02),
}


def lists(rng: Rng, name: str, n_runs: int, m: int = 10_000) -> Iterator[NDArray]:
    """Yield each run's length, recall and estimate: the paper's, and with min_precision=0.2."""
    (count, strength, spread), null = SIGNALS[name], block_normals(rng, 1000, m, 10, 0.7)
    null = 2 * special.ndtr(-np.abs(null))
    c_m = screen(null[0], null_pvalues=null).c_m
    for _ in range(n_runs):
        z, signals = spread * block_normals(rng, 1, m, 10, 0.7)[0], rng.permutation(m)[:count]
        z[signals] += strength
        p = 2 * special.ndtr(-np.abs(z))
        both = [screen(p, c_m=c_m, min_precision=x, exact=True) for x in (None, 0.2)]
        found = [[x.support.sum(), x.support[signals].sum() / max(count, 1)] for x in both]
        yield np.column_stack([found, [x.n_signals > count for x in both]])


def steadiness(n_runs: int) -> None:
    def cell(lengths: NDArray, recalls: NDArray, too_high: NDArray) -> list[str]:
        median, high = np.quantile(lengths, [0.5, 0.9])
        return [f"{median:,.0f}", f"{high:,.0f}", f"{recalls.mean():.0%}", f"{too_high.mean():.0%}"]

    warnings.simplefilter("ignore")
    # The longest lists vary much with c_m, so each tenth of the runs has a null of its own.
    rng, size = np.random.default_rng(0), n_runs // 10
    runs = {x: np.vstack([[*lists(rng, x, size)] for _ in range(10)]) for x in SIGNALS}
    rows = ([x, (None, 0.2)[i], *cell(*runs[x][:, i].T)] for x in runs for i in range(2))
    header = ["Median length", "90th percentile", "Signals kept", "Runs with ŝ above the truth"]
    print_table("A steady list", ["Signals", "`min_precision`", *header], rows)


if __name__ == "__main__":
    steadiness(2000)
