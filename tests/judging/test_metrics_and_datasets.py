import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.metrics import precision_recall_fscore_support

from adsmr_sklearn import metrics
from adsmr_sklearn.datasets import make_gwas, make_statistics

from ..helpers import Z, assert_rate

MASKS = st.lists(st.booleans(), min_size=6, max_size=6).map(np.array)


@given(MASKS, MASKS, st.booleans(), st.booleans())
def test_proportions_against_scikit_learn(truth, selected, first, second):
    expected = precision_recall_fscore_support(truth, selected, average="binary", zero_division=1)
    pair = (
        np.flatnonzero(truth) if first else truth,
        np.flatnonzero(selected) if second else selected,
    )
    assert 1 - metrics.false_discovery_proportion(*pair) == pytest.approx(expected[0])
    assert 1 - metrics.false_negative_proportion(*pair) == pytest.approx(expected[1])
    assert metrics.f_measure(*pair) == pytest.approx(expected[2])


def test_rates():
    truth, selections = range(10), [range(9), range(8), range(20), []]
    assert metrics.signal_missing_rate(truth, selections, 0.1) == 0.5
    assert metrics.missed_discovery_rate([truth] * 4, selections) == pytest.approx(1.3 / 4)
    expected = (1 / 11 + 2 / 12 + 0 + 10 / 20) / 4
    assert metrics.false_nondiscovery_rate(truth, selections, 20) == pytest.approx(expected)
    assert metrics.false_nondiscovery_rate(np.arange(20) < 10, selections) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.f_measure([0, 1, 1, 0], [1]), r"astype\(bool\)"),
        (lambda: metrics.f_measure([True], [True, False]), "mask of 2 features"),
        (lambda: metrics.f_measure([True], [1]), "position 1"),
        (lambda: metrics.f_measure([0.5], [1]), "integer positions"),
        (lambda: metrics.missed_discovery_rate([0], [0, 1]), "each replication"),
        (lambda: metrics.false_nondiscovery_rate([0], [[0]]), "n_features"),
        (lambda: make_statistics("block_50"), "Did you mean"),
        (lambda: make_gwas(heritability=2), "heritability"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("design", ["blocks_50", "blocks_200", "sparse", "two_factor"])
def test_null_draws_match_the_statistics(design):
    data = make_statistics(design, 400, strength=3, n_runs=1000, random_state=0)
    assert (data.truth.sum(axis=1) == 8).all()
    noise = data.z - 3 * data.truth
    assert stats.kstest(noise[:, 7], "norm").pvalue > 0.001
    # The count of small p-values in a row is distributed by the dependence.
    counts = (
        (np.abs(noise) > stats.norm.isf(0.1)).sum(axis=1),
        (data.null_pvalues < 0.2).sum(axis=1),
    )
    assert stats.ks_2samp(*counts, method="asymp").pvalue > 0.001
    if design.startswith("blocks"):
        size, r = int(design[7:]), np.corrcoef(noise.T)[0]
        assert np.abs(np.arctanh(r[[size - 1, size]]) - np.arctanh([0.7, 0])).max() < Z / 997**0.5


def test_make_gwas():
    options = {"n_causal": 5, "heritability": 0.4, "random_state": 0}
    X, y, causal = make_gwas(5000, 40, **options)
    assert_array_equal(make_gwas(5000, 40, **options)[1], y)
    assert set(np.unique(X)) == {0, 1, 2}
    r = np.corrcoef(X.T)[0]
    assert r[9] > 0.2 > abs(r[10])
    residuals = np.linalg.lstsq(np.c_[np.ones(5000), X[:, causal]], y, rcond=None)[1][0]
    assert abs(residuals / 5000 - 0.6) < Z * 0.6 * np.sqrt(2 / 5000)
    assert_rate(make_gwas(5000, 40, trait="case_control", prevalence=0.15)[1], 0.15)
