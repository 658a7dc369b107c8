import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from adsmr_sklearn import AdSMRSelector, ScreeningWarning
from adsmr_sklearn._models.cosines import rank_cosines
from benchmarks.nonlinear import SHAPES

from ..helpers import Z, assert_identical, assert_rate_at_most, assert_same, fit
from ..simulations.nonlinear import NOISES, in_noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def curved(X, y, **options):
    return fit(X, y, score_func="nonlinear", **options)


def slow_cosines(x, count=3):
    present = ~np.isnan(x)
    u = (stats.rankdata(x[present]) - 0.5) / present.sum()
    cosines = np.zeros((len(x), min(count, len(set(u)) - 1)))
    cosines[present] = np.cos(np.pi * u[:, None] * np.arange(1, cosines.shape[1] + 1))
    cosines[present] -= cosines[present].mean(axis=0)
    q, r = np.linalg.qr(cosines)
    return q * np.sign(np.diag(r))


def largest_sum(sums, sizes):
    return np.max(sums - (stats.chi2.isf(1e-3, sizes) - stats.chi2.isf(1e-3, sizes[0])), axis=-1)


@given(
    st.lists(st.integers(-3, 3) | st.just(np.nan), min_size=8, max_size=30),
    st.sampled_from([1, 1e-300, 1e300, -1]),
    st.sampled_from([0, 1e12]),
)
def test_cosines_follow_their_definition_at_any_scale(values, scale, offset):
    x = np.array([0, 1, *values], float)
    x = x * scale if scale != 1 else x + offset
    cosines, count = rank_cosines(np.array([x, np.arange(len(x))]))
    assert_allclose(cosines[: count[0], 0].T, slow_cosines(x), atol=2e-4)
    assert_allclose(cosines[:, 1].T, slow_cosines(np.arange(len(x)) * 1.0), atol=1e-5)
    assert not cosines[count[0] :, 0].any()


@pytest.mark.parametrize("classes", [False, True])
def test_pvalues_are_the_tail_of_the_largest_penalised_sum(rng, classes, monkeypatch):
    monkeypatch.setattr("adsmr_sklearn._selectors.scanning.MIN_ROWS", np.inf)  # no interactions
    n = 4000
    X, y = rng.normal(size=(n, 12)), rng.normal(size=n)
    X[:, 1], X[:400, 2], X[:, 3] = X[:, 1].round(), np.nan, X[:, 3] + 0.03 * y
    X[:, 4] *= 1 + 0.03 * y
    y = pd.qcut(y, 3, labels=False) if classes else y
    of_y = slow_cosines(y * 1.0, 2)  # of three classes, these span the indicators
    squares = (n - 1) * np.array([slow_cosines(x).T @ of_y for x in X.T]) ** 2
    terms = squares.reshape(-1, 6) if classes else squares[:, [0, 1, 2, 0, 1], [0, 0, 0, 1, 1]]
    sizes = np.array([2, 4, 6] if classes else [1, 3, 5])
    observed = largest_sum(terms.cumsum(axis=1)[:, sizes - 1], sizes)
    null = largest_sum(rng.chisquare(1, (100_000, 6)).cumsum(axis=1)[:, sizes - 1], sizes)
    expected = (null >= observed[:, None]).mean(axis=1)
    error = np.sqrt(expected * (1 - expected) / len(null))
    assert (np.abs(curved(X, y).pvalues_ - expected) < Z * error + 4 / n).all()


@pytest.mark.parametrize("shape", list(SHAPES)[:-1])
def test_finds_each_shape(rng, shape):
    X = rng.normal(size=(900, 40))
    selector = curved(X, SHAPES[shape](X[:, 7], rng.normal(size=900)), alpha_m=0.05)
    assert selector.support_[7]
    assert selector.pvalues_[7] == selector.pvalues_.min() < 1e-5
    assert np.isnan(selector.effects_).all()


@pytest.fixture
def counts(rng):
    X = rng.poisson(0.4, (150, 60))
    X[:, 5] = 2
    return X, (X[:, 0] == 1) + 0.5 * rng.normal(size=150)


def test_depends_on_ranks_alone(counts):
    X, y = counts
    expected = curved(X, y)
    assert expected.support_[[0, 5]].tolist() == [True, False]
    assert expected.pvalues_[5] == 1
    for same in (sparse.csr_array(X), X.astype(np.int8), pd.DataFrame(np.exp(X) - 1e6)):
        assert_same(curved(same, np.exp(y)), expected, rtol=1e-4)


def test_workers_the_cache_and_compiled_loops_change_nothing(rng, tmp_path, monkeypatch):
    X, y = rng.normal(size=(40, 11_000)), rng.normal(size=40)
    X[:, ::3] = X[:, ::3] > 0
    before, expected = X.copy(), curved(X, y)
    monkeypatch.setattr("adsmr_sklearn._utils.sizes.LARGE", 0)
    for _ in range(2):
        assert_identical(curved(X, y, n_jobs=2, memory=str(tmp_path)), expected)
    assert_array_equal(X, before)


@pytest.mark.parametrize("adjustment", ["covariates", "strata"])
def test_a_curved_confounder_is_adjusted_for(rng, adjustment):
    age = rng.normal(size=600).round()
    X = rng.normal(size=(600, 200))
    X[:, 1:] += age[:, None]
    y = age**2 + 0.7 * np.abs(X[:, 0]) + 0.5 * rng.normal(size=600)
    assert np.median(curved(X, y).pvalues_) < 1e-4
    pvalues = curved(X, y, **{adjustment: age}).pvalues_
    assert pvalues[0] < 1e-8
    assert_rate_at_most(pvalues[1:] < 0.05, 0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mixed": True}, "mixed"),
        ({"conditional": True}, "nonlinear test: it needs a joint model of the leads"),
        ({"tails": "saddlepoint"}, "saddlepoint"),
        ({"y": np.arange(40.0).reshape(20, 2) ** 2}, "needs a single target"),
        ({"y": np.rec.fromarrays([np.arange(20) % 2 == 0, np.arange(1.0, 21)])}, "survival"),
        ({"X": np.full((20, 3), np.inf)}, "infinity"),
    ],
)
def test_refusals_give_the_reason(rng, change, message):
    with pytest.raises(ValueError, match=message):
        curved(**{"X": rng.normal(size=(20, 3)), "y": rng.normal(size=20)} | change)


def test_means_of_unequal_numbers_of_rows_need_strata(rng):
    rows = np.tile([1, 4], 15)
    subjects = np.repeat(np.arange(30), rows)
    X, y = rng.normal(size=(75, 5)), rng.normal(size=30)[subjects]
    selector = AdSMRSelector("nonlinear", n_permutations=19, random_state=0)
    with pytest.raises(ValueError, match="number of rows as the strata"):
        selector.fit(X, y, subjects=subjects)
    assert selector.fit(X, y, subjects=subjects, strata=rows[subjects]).pvalues_.min() > 1e-3


@pytest.mark.simulation
@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize("noise", NOISES)
def test_in_noise_pvalues_are_uniform_and_signal_is_rare(noise, n):
    seen, *shares = np.transpose([in_noise(noise, n, "nonlinear", 1000 + i) for i in range(90)])
    assert_rate_at_most(seen, 0.1)
    for share, level in zip(shares, (0.05, 0.001), strict=True):
        assert share.mean() < level + Z * stats.sem(share)
        if "confounder" not in noise:  # permuted residuals are only nearly interchangeable
            assert share.mean() > level - Z * stats.sem(share)


def test_a_doubtful_y_is_reported_and_the_remedies_work(rng):
    X, y = rng.normal(size=(120, 5)), pd.Series(np.arange(120) % 12).astype(str)
    with pytest.warns(ScreeningWarning, match="as 12 classes.*dtype 'category'"):
        guessed = curved(X, y)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message="y ")
        as_quantity, as_classes = curved(X, y.astype(float)), curved(X, y.astype("category"))
    assert_allclose(guessed.scores_, as_classes.scores_)
    assert not np.allclose(as_quantity.scores_, as_classes.scores_)
