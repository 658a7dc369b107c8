import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV

from ..helpers import Z, assert_identical, assert_rate_at_most, assert_same, fit
from ..simulations.frames import SERIES, WEIGHTS, plain_route, pvalues, series, weighted


def of_time(call):
    return "time_order" in call().adjustments_


@pytest.mark.parametrize("kind", ["AR(1) at 0.9", "Random walks"])
def test_unrelated_series_are_found_and_dropped(kind):
    X, y, _ = series(0, kind)
    assert of_time(lambda: fit(X, y))
    assert of_time(lambda: ForwardSelectorCV(1, random_state=0).fit(X, y))
    assert not of_time(lambda: fit(X, y, time_ordered=True))
    selector, unfiltered = fit(X, y), fit(X, y, time_ordered=False)
    assert_identical(selector, fit(X, y, time_ordered=True))
    assert selector.ar_order_ >= 1
    assert np.sum(selector.pvalues_[1:] < 0.001) <= 2 < np.sum(unfiltered.pvalues_ < 0.001)
    assert_allclose(np.log(selector.pvalues_), np.log(plain_route(X, y)), 0.2, 0.2)
    assert not hasattr(selector.set_params(time_ordered=False).fit(X, y), "ar_order_")


def test_no_word_of_time_for_sorted_rows_or_white_features(rng):
    y = np.sort(rng.normal(size=300))
    X = np.outer(y**2 + y, rng.random(30)) + rng.normal(size=(300, 30))
    for each in (y, -y, y > 0, np.array([2, 0, 1])[np.arange(300) // 100]):
        assert not of_time(lambda each=each: fit(X, each))
    assert not of_time(lambda: fit(rng.normal(size=(300, 30)), rng.normal(size=300).cumsum()))


def test_own_lags_and_the_calendar_are_kept(rng):
    X, y, _ = series(1, "Random walks")
    months = np.arange(300) % 12
    y = pd.Series(y + 3 * rng.normal(size=12)[months])
    own = {"lag": y.shift(1), "far": 3 * y.shift(60), "mean": y.shift(1).rolling(7).mean()}
    own |= {"month": pd.Categorical(months), "day": pd.date_range("2020", periods=300)}
    selector = fit(pd.DataFrame(X).add_prefix("x").assign(**own), y, time_ordered=True)
    assert selector.support_[-5:].all()
    assert "lags and calendar   lag, far, mean, month, day" in selector.result_.summary()


def test_each_stratum_is_a_series_in_any_arrangement():
    X, y, strata = series(2, "Random walks", 3)
    order = np.argsort(np.arange(300) % 100, kind="stable")
    stacked, mixed = (fit(X[i], y[i], None, strata[i], time_ordered=True) for i in (..., order))
    assert_allclose(mixed.pvalues_, stacked.pvalues_, rtol=1e-6)
    with pytest.raises(ValueError, match="5 rows in each series"):
        fit(X, y, strata=np.arange(300) // 3, time_ordered=True)


@pytest.mark.parametrize("options", [{"cv": TimeSeriesSplit(4)}, {"time_ordered": True}])
def test_the_forward_guard_allows_for_time(options):
    X, y, _ = series(3, "AR(1) at 0.9")
    selector = ForwardSelectorCV(random_state=0, alpha_m=0.01, max_features=5, **options)
    assert selector.fit(X[:, 2:], X[:, 1]).n_features_ == 0
    X[:, 5] = np.append(np.nan, X[:-1, 1])
    assert selector.fit(X[:, 2:], X[:, 1]).order_[0] == 3
    assert selector.fit(X, y + X[:, 0]).order_[0] == 0


def assert_mean_at_most(values, limit):
    assert np.mean(values) < limit + Z * np.std(values) / np.sqrt(len(values))


@pytest.mark.simulation
@pytest.mark.parametrize("kind", SERIES)
def test_series_keep_their_level_and_power(kind):
    data = [series(seed, kind)[:2] for seed in range(40)]
    ours = np.array([pvalues(X, y, time_ordered=True) for X, y in data])
    route = np.array([plain_route(X, y)[0] for X, y in data])
    assert_mean_at_most(np.mean(ours[:, 1:] < 0.05, axis=1), 0.05)
    assert_mean_at_most(1.0 * (route < 0.001) - (ours[:, 0] < 0.001), 0.05)


@pytest.mark.simulation
@pytest.mark.parametrize("kind", WEIGHTS[:4])
def test_weights_keep_their_level_and_power(kind):
    data = (weighted(seed, kind) for seed in range(190))
    p = np.array([pvalues(X, y, sample_weight=w) for X, y, w in data])
    assert_mean_at_most(np.mean(p[:, 1:] < 0.05, axis=1), 0.05)
    assert_rate_at_most(p[:, 1:].min(axis=1) < 0.05 / 100, 0.05)
    assert np.mean(p[:, 0] < 0.001) > 0.75


def weighted_fit(X, y, weights, **variables):
    return AdSMRSelector(n_permutations=99, random_state=0).fit(
        X, y, sample_weight=weights, **variables
    )


def test_weights_have_no_scale_and_zero_drops_a_row():
    X, y, weights = weighted(0, "Log-normal")
    assert_same(weighted_fit(X, y, weights * 1e-9), weighted_fit(X, y, weights))
    assert_identical(weighted_fit(X, y, np.full(300, 7)), fit(X, y))
    assert_allclose(weighted_fit(X, y, 1 + 1e-9 * weights).scores_, fit(X, y).scores_, 0.05)
    weights[:50], y[:5] = 0, np.nan
    assert_same(weighted_fit(X, y, weights), weighted_fit(X[50:], y[50:], weights[50:]))
    survival = np.rec.fromarrays([X[:, 1] < 1, np.exp(X[:, 0])])
    assert_same(weighted_fit(X, survival, weights > 0), fit(X[50:], survival[50:]))
    with pytest.raises(ValueError, match="at least 0"):
        weighted_fit(X, y, -weights)


def test_weights_choose_the_association_and_its_effect(rng):
    X, recent = rng.normal(size=(600, 20)), np.arange(600) >= 300
    y, age = np.where(recent, X[:, 0], X[:, 1]) + rng.normal(size=600), rng.normal(size=600)
    selector = weighted_fit(X, y, weights := np.where(recent, 1, 0.001), covariates=age)
    assert selector.pvalues_[0] < 1e-10
    assert selector.pvalues_[1] > 1e-4
    design = np.column_stack([X[:, 0], age, np.ones(600)])
    assert_allclose(selector.effects_[0], sm.WLS(y, design, weights).fit().params[0])
    logistic = sm.GLM(y > 0, design[:, ::2], sm.families.Binomial(), var_weights=weights).fit()
    assert_allclose(weighted_fit(X, y > 0, weights).effects_[0], logistic.params[0], rtol=1e-3)


def test_a_pipeline_routes_weights_to_the_screen_only_on_request():
    X, y, weights = weighted(0, "Log-normal")
    with sklearn.config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True)
        model = make_pipeline(AdSMRSelector(n_permutations=99, random_state=0), ridge)
        assert_identical(model.fit(X, y, sample_weight=weights)[0], fit(X, y))
        model[0].set_fit_request(sample_weight=True)
        found = model.fit(X, y, sample_weight=weights)[0].pvalues_
    assert_array_equal(found, weighted_fit(X, y, weights).pvalues_)
