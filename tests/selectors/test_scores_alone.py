"""A function that returns scores, and no p-values, as `score_func`."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_selection import f_regression, mutual_info_regression, r_regression

from adsmr_sklearn._kernels.custom import standardised

from ..helpers import Z, assert_identical, assert_rate_at_most, assert_same, fit
from ..simulations.nonlinear import in_noise, squared_distance


def strength(X, y):
    return np.abs(r_regression(X, y))


@pytest.fixture
def data(rng):
    X = rng.normal(size=(60, 16))
    return X, 2 * X[:, 3] + rng.normal(size=60)


def test_mutual_information_finds_a_parabola(rng):
    X = rng.normal(size=(150, 6))
    y = X[:, 3] ** 2 + 0.3 * rng.normal(size=150)
    information = partial(mutual_info_regression, random_state=0)
    selector = fit(X, y, score_func=information, n_permutations=19, alpha_m=0.1)
    assert selector.get_support(True).tolist() == [3]
    assert_allclose(selector.scores_, information(X, y))
    assert selector.pvalues_[3] == pytest.approx(1 / (19 * 6 + 1))


def test_pvalues_agree_with_a_known_null(rng):
    X, y = rng.normal(size=(100, 40)), rng.normal(size=100)
    pvalues = fit(X, y, score_func=squared_r, n_permutations=1000).pvalues_
    # A column's own mean of 1,000 chi-squared draws is off by sqrt(2 / 1000) of their scale.
    z, exact = stats.norm.isf(pvalues / 2), stats.norm.isf(f_regression(X, y)[1] / 2)
    assert (np.abs(z**2 - exact**2) < Z * np.sqrt(2 / 1000) * (1 + 2 * exact**2)).all()


def squared_r(X, y):
    return ((y - y.mean()) @ X) ** 2


def test_each_draw_is_standardised_by_the_other_permutations(rng):
    scores = rng.exponential(size=(12, 3))
    others = [np.delete(scores, [0, i], axis=0) for i in range(12)]
    expected = [
        (s - x.mean(axis=0)) / x.std(axis=0, ddof=1) for s, x in zip(scores, others, strict=True)
    ]
    assert_allclose(standardised(scores), expected)


def test_a_columns_scale_and_container_do_not_matter(data):
    X, y = data
    expected = fit(X, y, score_func=squared_r)
    assert expected.support_[3]
    assert_same(fit(X * np.geomspace(1e-9, 1e9, 16), y, score_func=squared_r), expected)
    assert_same(fit(sparse.csc_array(X), y, score_func=squared_r), expected)
    assert_same(fit(X, y, score_func=lambda X, y: (squared_r(X, y), None)), expected)


@pytest.mark.parametrize("useless", [np.nan, 7.0, np.inf])
def test_a_nan_or_constant_score_is_not_tested(data, useless):
    X, y = data
    X[0, 5] = 99
    selector = fit(X, y, score_func=lambda X, y: np.where(X[0] == 99, useless, squared_r(X, y)))
    assert selector.pvalues_[5] == 1
    assert selector.support_[[3, 5]].tolist() == [True, False]
    with pytest.raises(ValueError, match="NaN, or the same score in every permutation"):
        fit(X, y, score_func=lambda X, y: np.full(X.shape[1], useless))


def test_a_signed_score_gets_a_remedy_that_works(rng):
    X = rng.normal(size=(200, 8))
    y = 0.1 * rng.normal(size=200) - X[:, 2]
    with pytest.warns(UserWarning, match="return its absolute value"):
        fit(X, y, score_func=r_regression, n_permutations=19)
    assert fit(X, y, score_func=strength, n_permutations=19).support_[2]


def test_refusals(data):
    with pytest.raises(ValueError, match="Set n_permutations to at least 9"):
        fit(*data, score_func=squared_r, n_permutations=5)
    with pytest.raises(ValueError, match="or a score alone, for each"):
        fit(*data, score_func=lambda X, y: squared_r(X, y)[1:])


def test_progress_and_the_cache(data, capsys, tmp_path):
    calls = []

    def counted(X, y):
        calls.append(X.shape[1])
        return squared_r(X, y)

    first = fit(*data, score_func=counted, verbose=1, memory=str(tmp_path))
    assert "100%" in capsys.readouterr().err
    calls.clear()
    assert_identical(fit(*data, score_func=counted, memory=str(tmp_path), n_jobs=2), first)
    assert sum(calls) < 5 * 16


@pytest.mark.simulation
@pytest.mark.parametrize(("noise", "n"), [("Normal", 200), ("Sparse counts, in X and y", 30)])
def test_error_rate_in_noise(noise, n):
    runs = [in_noise(noise, n, squared_distance, 1000 + i, m=40) for i in range(100)]
    seen, *shares = np.transpose(runs)
    assert_rate_at_most(seen, 0.1)
    for share, level in zip(shares, (0.05, 0.001), strict=True):
        assert share.mean() < level + Z * stats.sem(share)
