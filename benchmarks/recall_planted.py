"""The recall rule with causes planted in real genotypes, and with a test of several classes.

Each study draws a few sets of causes, and repeats each with fresh noise. A cause's strength is
its mean |z| over those repeats, and only those above the floor count.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import special

from adsmr_sklearn import AdSMRSelector, RecallSelector, ScreeningResult, read_plink
from adsmr_sklearn._data.columns import Columns
from adsmr_sklearn._data.standardise import standardise
from adsmr_sklearn._engine.calibration import rank_features
from adsmr_sklearn._engine.runner import Runner
from adsmr_sklearn._engine.scan import shared_noise
from adsmr_sklearn._kinship.kinship import Kinship
from adsmr_sklearn._models.design import make_design
from adsmr_sklearn._screening.decide import cut, estimate_signals
from adsmr_sklearn._screening.null import Null
from adsmr_sklearn._screening.policy import Policy
from adsmr_sklearn._screening.screen import screen_logarithms
from adsmr_sklearn._screening.tally import as_z
from adsmr_sklearn._screening.words import count_kept
from adsmr_sklearn._selectors.arguments import FitArguments
from adsmr_sklearn._selectors.scanning import marginal_scan
from adsmr_sklearn._selectors.study import read_study

from . import real_data, related
from .reporting import print_table, rate

REPEATS = 40
POLICY = Policy("recall", 0.9)


def outcomes(results: list[ScreeningResult], causes: NDArray) -> NDArray:
    """Return each run's failure, its share of features kept, and the causes above the floor."""
    strengths = np.mean([as_z(10.0 ** -r.neg_log10_pvalues[causes]) for r in results], axis=0)
    strong = causes[strengths >= results[0].min_strength]
    return np.array(
        [[r.support[strong].mean() < 0.9, count_kept(r) / r.n_tests, len(strong)] for r in results]
    )


def _scan(columns: Columns, y: NDArray, kinship: Kinship, mixed: bool, seed: int) -> tuple:
    selector = AdSMRSelector(mixed=mixed, n_permutations=199, n_jobs=1, random_state=seed)
    study = read_study(selector, FitArguments(columns.matrix, y))
    return rank_features(marginal_scan(replace(study, make_kinship=lambda: kinship)), "permutation")


def _cut(neg_log10: NDArray, null: Null) -> ScreeningResult:
    return screen_logarithms(neg_log10, None, POLICY, null)


def mice(seeds: range) -> Iterator[NDArray]:
    """Twenty causes (40%) and a background (30%), with one relationship matrix for all runs."""
    X = related.common_variants()[0]
    columns = Columns.of(X)
    kinship = Kinship(columns, Runner(1))
    for seed in seeds:
        rng, results = np.random.default_rng([1, seed]), []
        causes = rng.choice(X.shape[1], 20, replace=False)
        planted = related.genetic_value(X[:, causes], rng.choice([-1.0, 1.0], 20))
        for repeat in range(REPEATS):
            y = 0.4**0.5 * planted + 0.6**0.5 * related.polygenic(rng, X, 0.5)
            evidence, null = _scan(columns, y, kinship, True, repeat)
            results.append(cut(evidence, estimate_signals(evidence, null, POLICY), POLICY))
        yield outcomes(results, causes)


def humans(seeds: range) -> Iterator[NDArray]:
    """Twelve causes (70%). The traits are normal, so one null serves them all."""
    columns = Columns.of(read_plink(real_data.plink_prefix("HLC")))
    Z, _, factors = standardise(columns.read(), np.float32)
    columns, Z, n = columns.subset(factors > 0), Z[:, factors > 0], len(Z)
    noise = np.random.default_rng(0).normal(size=n)
    null = _scan(columns, noise, Kinship(columns, Runner(1)), False, seeds[0])[1]
    for seed in seeds:
        rng, results = np.random.default_rng([2, seed]), []
        causes = rng.choice(Z.shape[1], 12, replace=False)
        planted = related.genetic_value(Z[:, causes], rng.choice([-1.0, 1.0], 12))
        traits = 0.7**0.5 * planted + 0.3**0.5 * rng.normal(size=(REPEATS, n))
        for r in (traits / traits.std(axis=1, keepdims=True) / n).astype(np.float32) @ Z:
            t = np.abs(r, dtype=float) * np.sqrt((n - 2) / (1 - r**2))
            neg_log10 = -np.log10(2 * special.stdtr(n - 2, -t))
            sharing = shared_noise(columns, neg_log10, make_design(n).basis())
            results.append(_cut(neg_log10, replace(null, sharing=sharing)))
        yield outcomes(results, causes)


def classes(seeds: range, n_features: int = 2000) -> Iterator[NDArray]:
    """Five classes of 40 samples, which shift 5% of the features by unequal amounts."""
    y, causes = np.arange(200) % 5, np.arange(n_features // 20)
    for seed in seeds:
        rng, results = np.random.default_rng([3, seed]), []
        shifts = rng.normal(size=(5, len(causes)))
        shifts *= rng.uniform(0.27, 0.42, len(causes)) / shifts.std(axis=0)
        for repeat in range(REPEATS):
            X = rng.standard_normal((200, n_features), np.float32)
            X[:, causes] += shifts[y]
            results.append(
                RecallSelector(n_permutations=199, random_state=repeat).fit(X, y).result_
            )
        yield outcomes(results, causes)


STUDIES = {"HLC": humans, "mice, `mixed=True`": mice, "five classes, ANOVA": classes}


def _run(study: Callable, seeds: range) -> NDArray:
    warnings.simplefilter("ignore")
    return np.vstack(list(study(seeds)))


def rows(first: int, n_sets: int) -> Iterator[list]:
    for name, study in STUDIES.items():
        halves = (range(first + i, first + n_sets, 2) for i in (0, 1))
        runs = np.vstack(joblib.Parallel(2)(joblib.delayed(_run)(study, h) for h in halves))
        failed, kept, strong = runs.T
        yield [
            name,
            f"{strong.mean():.0f}",
            rate(failed),
            f"{np.median(kept):.1%}",
            f"{kept.max():.1%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=6, help=f"of causes, with {REPEATS} runs each")
    parser.add_argument("--seed", type=int, default=0, help="that of the first set")
    flags = parser.parse_args()
    header = ["Study", "Causes above the floor", "Runs that fail, %", "Median kept", "Most kept"]
    print_table("Planted causes", header, rows(flags.seed, flags.sets))


if __name__ == "__main__":
    main()
