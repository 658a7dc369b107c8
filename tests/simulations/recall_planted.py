"""The recall rule with a test of several classes.

The study draws a few sets of causes, and repeats each with fresh noise. A cause's strength is
its mean |z| over those repeats, and only those above the floor count.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import RecallSelector, ScreeningResult
from adsmr_sklearn._screening.tally import as_z
from adsmr_sklearn._screening.words import count_kept

REPEATS = 40


def outcomes(results: list[ScreeningResult], causes: NDArray) -> NDArray:
    """Return each run's failure, its share of features kept, and the causes above the floor."""
    strengths = np.mean([as_z(10.0 ** -r.neg_log10_pvalues[causes]) for r in results], axis=0)
    strong = causes[strengths >= results[0].min_strength]
    return np.array(
        [[r.support[strong].mean() < 0.9, count_kept(r) / r.n_tests, len(strong)] for r in results]
    )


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
