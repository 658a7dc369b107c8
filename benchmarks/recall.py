"""How often the recall rule breaks its promise, and how many features it keeps."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import special

from adsmr_sklearn import screen
from adsmr_sklearn._screening.null import null_from_pvalues
from adsmr_sklearn._screening.recall import Recalls, resolve_strength, shortest
from adsmr_sklearn._screening.tally import MAX_TOP, sharing_of_draws
from adsmr_sklearn.datasets import make_statistics

from .paper import DESIGNS
from .reporting import print_table, rate

LEVELS = (0.9, 0.8, 0.95)  # of recall and confidence alike
# The mean z of s signals, given the floor. Those "together" fill whole blocks.
SETTINGS: dict[str, Callable[[int, float], NDArray | float]] = {
    "3.5": lambda s, floor: 3.5,
    "4.5": lambda s, floor: 4.5,
    "5.5": lambda s, floor: 5.5,
    "3.5 to 6": lambda s, floor: np.linspace(3.5, 6, s),
    "3.5 and 5.5": lambda s, floor: np.resize([3.5, 5.5], s),
    "3.5, together": lambda s, floor: 3.5,
    "4.5, together": lambda s, floor: 4.5,
    "the floor": lambda s, floor: floor,
}


def two_sided(z: NDArray) -> NDArray:
    return 2 * special.ndtr(-np.abs(z))


def judge(truth: NDArray, lower_bound: Callable[[float], NDArray]) -> list[float]:
    """`truth` is in rank order. Return each level's failure, and the count over the oracle's."""
    found = np.append(0, truth.cumsum()) / truth.sum()
    counts = [shortest(lower_bound(level), level) for level in LEVELS]
    failures = [found[k] < level - 1e-9 for k, level in zip(counts, LEVELS, strict=True)]
    return [*failures, counts[0] / shortest(found, 0.9)]


def simulate(design: str, share: float, setting: str, n_runs: int, batch: int = 1) -> NDArray:
    """Do what `screen` does, but reduce the null once for all runs."""
    seed = [DESIGNS.index(design), round(100 * share), list(SETTINGS).index(setting), batch]
    rng = np.random.default_rng(seed)
    data = make_statistics(
        design, signal_proportion=share, strength=0, n_runs=n_runs, random_state=rng
    )
    null, m = null_from_pvalues(data.null_pvalues), data.z.shape[1]
    floor, outcomes = resolve_strength("auto", m), []
    for z, truth in zip(data.z, data.truth, strict=True):
        truth = np.sort(truth) if "together" in setting else truth
        z[truth] += SETTINGS[setting](truth.sum(), floor)
        order = np.argsort(-np.abs(z))
        ranked, sharing = (
            two_sided(z[order]),
            sharing_of_draws(data.null_pvalues[:, order[:MAX_TOP]]),
        )
        tally = replace(null, sharing=sharing).tally(ranked, False)
        outcomes.append(judge(truth[order], Recalls(tally, ranked, floor).lower_bound))
    return np.array(outcomes)


def designs(n_runs: int, settings: list[str]) -> None:
    cases = [(design, share) for design in DESIGNS for share in (0.02, 0.1)]
    cells = [(*c, s) for s in settings for c in cases if "together" not in s or "blocks" in c[0]]
    # Two batches, each with a correlation and a null of its own.
    jobs = (joblib.delayed(simulate)(*cell, n_runs // 2, b) for cell in cells for b in (1, 2))
    runs = dict(zip(cells, np.reshape(joblib.Parallel(-1)(jobs), (len(cells), -1, 4)), strict=True))

    def rows(describe: Callable[[NDArray], str]) -> Iterator[list]:
        for s in settings:
            yield [s, *(describe(runs[(*c, s)]) if (*c, s) in runs else "" for c in cases)]

    header = ["μ", *(f"{design}, {share}" for design, share in cases)]
    for i, level in enumerate(LEVELS):
        print_table(f"Runs that fail at {level}", header, rows(lambda x, i=i: rate(x[:, i])))
    print_table("Median kept ÷ oracle", header, rows(lambda x: f"{np.median(x[:, -1]):.2f}"))


def drift() -> Iterator[list]:
    rng = np.random.default_rng(0)
    for scale in (1, 1.01):
        kept = []
        for seed in range(9):
            p = two_sided(scale * (rng.normal(size=340_000) + 5.5 * (np.arange(340_000) < 300)))
            result = screen(p, n_permutations=200, random_state=seed)
            start = time.perf_counter()
            count = shortest(result.recall_curve()["lower_bound"].to_numpy(), 0.9)
            kept.append([result.support.sum(), count, 1000 * (time.perf_counter() - start)])
        yield [scale, *(f"{x:,.0f}" for x in (*np.median(kept, axis=0), np.max(kept, axis=0)[1]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--settings", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    header = ["Scale of z", "AdSMR", "Recall rule", "Its milliseconds", "Its most"]
    print_table("300 signals among 340,000: medians of nine runs", header, drift())
    designs(flags.runs, flags.settings)


if __name__ == "__main__":
    main()
