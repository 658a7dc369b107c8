"""How often noise passes for signal at alpha_m = 0.1, by the number of permutations."""

import warnings

import joblib
import numpy as np

from adsmr_sklearn import AdSMRSelector

from .reporting import print_table, rate

RUNS = {49: 4000, 299: 2000}


def _row(n_permutations: int, n_runs: int) -> list:
    warnings.simplefilter("ignore")
    rng, found = np.random.default_rng(0), []
    for seed in range(n_runs):
        X, y = rng.normal(size=(40, 1000)), rng.normal(size=40)
        selector = AdSMRSelector(
            alpha_m=0.1, n_permutations=n_permutations, n_jobs=1, random_state=seed
        )
        found.append(selector.fit(X, y).pi_ > 0)
    return [n_permutations, n_runs, rate(found)]


def main() -> None:
    rows = joblib.Parallel(2)(joblib.delayed(_row)(*case) for case in RUNS.items())
    print_table("Noise, 40 x 1,000", ["Permutations", "Runs", "π̂ > 0, %"], rows)


if __name__ == "__main__":
    main()
