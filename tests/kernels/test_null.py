"""The permutation null: against brute force, and its error rate on noise."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from adsmr_sklearn import InflationWarning, ScreeningWarning
from adsmr_sklearn._kernels.responses import row_orders

from ..helpers import assert_rate, fit

STEP = 0.002  # of the grid, in |z|


def stored_null(X, y, Z):
    """Return every Freedman-Lane t statistic of 199 permutations, and their df."""
    Z = np.c_[np.ones(len(y)), Z]
    residual = np.eye(len(y)) - Z @ np.linalg.pinv(Z)
    orders = np.vstack(list(row_orders(len(y), None, 199, 0, 50)))[1:]
    r = stats.zscore(residual @ (residual @ y)[orders].T).T @ stats.zscore(residual @ X) / len(y)
    df = len(y) - Z.shape[1] - 1
    return np.abs(r) * np.sqrt(df / (1 - r**2)), df


@pytest.mark.parametrize("n_covariates", [0, 3])
def test_c_m_lies_within_a_step_of_brute_force(gwas, rng, n_covariates):
    X, y = gwas
    Z = rng.normal(size=(200, n_covariates))
    t, df = stored_null(X, y, Z)

    def c_m(shift):
        p = np.sort(2 * stats.t.sf(np.maximum(t + shift, 1e-9), df), axis=1)
        excess = (np.arange(1, 401) / 400 - p) / np.sqrt(p * (1 - p))
        return np.sort(np.where(p <= 0.5, excess, 0).max(axis=1))[-60]

    selector = fit(X, y, Z, calibration="analytic", n_permutations=199, alpha_m=0.3)
    # One step in z is up to 1.1 steps in t, at the values that occur.
    assert c_m(-1.1 * STEP) <= selector.c_m_ <= c_m(0) * (1 + 1e-6)


def test_calibrated_p_values_are_shares_of_the_pooled_null(gwas):
    X, y = gwas
    t = np.sort(stored_null(X, y, np.empty((200, 0)))[0].ravel())
    selector = fit(X, y, n_permutations=199)

    def share(shift):
        return (1 + len(t) - t.searchsorted(np.sqrt(selector.scores_) + shift)) / (1 + len(t))

    assert np.all(share(1e-5) <= selector.result_.pvalues)
    assert np.all(selector.result_.pvalues <= share(-1.2 * STEP))


def gaussian(rng):
    return rng.normal(size=(40, 100)), rng.normal(size=40), {}


def rare_with_ties(rng):
    return rng.random((100, 200)) < 0.03, rng.permutation(100) < 30, {}


def rare_and_skewed(rng):
    return rng.random((100, 200)) < 0.03, rng.lognormal(size=100), {}


def classes(rng):
    return rng.normal(size=(40, 100)), rng.permutation(40) % 4, {}


def confounded(rng):
    z = rng.normal(size=200)
    X = rng.normal(size=(200, 100)) + np.outer(z, rng.normal(size=100))
    return X, 2 * z + rng.normal(size=200), {"covariates": z}


def confounded_binary(rng):
    z = rng.normal(size=400)
    X = rng.normal(size=(400, 100)) + np.outer(z, rng.normal(size=100))
    return X, rng.random(400) < special.expit(1.5 * z - 2.4), {"covariates": z}  # 15% cases


def confounded_strata(rng):
    site = np.arange(120) % 4
    X = rng.normal(size=(120, 100)) * (1 + site[:, None]) + 3 * rng.normal(size=(4, 100))[site]
    return X, 3 * site + rng.normal(size=120) * (1 + site), {"strata": site}


@pytest.mark.parametrize(
    "noise",
    [
        gaussian,
        rare_with_ties,
        rare_and_skewed,
        classes,
        confounded,
        confounded_binary,
        confounded_strata,
    ],
)
@pytest.mark.simulation
def test_error_rate_on_noise(noise, rng):
    found = []
    for seed in range(250):
        X, y, extra = noise(rng)
        found.append(fit(X, y, alpha_m=0.3, n_permutations=49, random_state=seed, **extra).pi_ > 0)
    assert_rate(found, 0.3)


def test_confounding_warns_until_it_is_adjusted_for(rng, recwarn):
    X, y, extra = confounded(rng)
    fit(X, y, **extra)
    assert not [w for w in recwarn if w.category is InflationWarning]
    with pytest.warns(InflationWarning, match="very many features truly matter.*n_pcs"):
        assert fit(X, y).pi_ > 0.5


def test_permutations_stay_within_strata(rng):
    groups = rng.integers(5, size=30)
    orders = np.vstack(list(row_orders(30, groups, 50, 0, 7)))
    assert (groups[orders] == groups).all()
    assert len(np.unique(orders, axis=0)) == 51
    assert_array_equal(np.sort(orders, axis=1), np.tile(np.arange(30), (51, 1)))


def test_rare_variants_and_a_skewed_trait_keep_their_signals(rng):
    n, m = 3000, 2000
    X = rng.binomial(2, np.where(np.arange(m) < m // 2, 0.3, 0.002), (n, m)).astype(np.int8)
    y = np.exp(stats.zscore(X[:, :30].sum(axis=1)) + 0.3 * rng.normal(size=n))
    assert 20 <= fit(X, y).n_signals_ <= 60
    with pytest.warns(ScreeningWarning, match="not uniform"):
        fit(X, y, calibration="analytic", tails="normal")


def test_too_few_permutations_warn(gwas):
    with pytest.warns(ScreeningWarning, match="too small to resolve alpha_m.*at least 500"):
        fit(*gwas, alpha_m=0.01)
