import itertools
from collections import Counter

import numpy as np
import pytest

from adsmr_sklearn._cli.analyses.hardy_weinberg import departs


@pytest.mark.parametrize("n_males", [0, 3])
def test_against_all_placements_of_the_alleles(n_males):
    outcomes = Counter()
    for places in itertools.combinations(range(12 + n_males), 6):
        alleles = np.isin(np.arange(12 + n_males), places)
        genotypes = np.bincount(alleles[:12].reshape(6, 2).sum(axis=1), minlength=3)
        outcomes[(*genotypes, *np.bincount(alleles[12:], minlength=2))] += 1
    for outcome, ways in outcomes.items():
        p = sum(w for w in outcomes.values() if w <= ways) / outcomes.total()
        counts = np.array([outcome[:3]]), np.array([outcome[3:]])
        assert [departs(*counts, p * factor)[0] for factor in (0.999, 1.001)] == [False, True]
