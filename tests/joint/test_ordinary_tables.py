"""The estimators on data unlike genotypes: few columns, a skewed y, ordered classes."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import datasets, metrics
from sklearn.linear_model import Lasso, LassoCV, LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import (
    CredibleSetSelector,
    ScreenedBayesClassifier,
    ScreenedBayesRegressor,
    ScreenedLassoCV,
    ScreenedLogisticCV,
    ScreeningWarning,
)
from adsmr_sklearn._joint.lasso import tuning
from adsmr_sklearn._joint.loci import fine_mapping
from adsmr_sklearn._joint.loci.fine_mapping import rests_on_outliers

from ..helpers import assert_rate_at_most
from ..simulations import intervals, tables
from .test_bayes import selector
from .test_credible_sets import find


def test_a_class_between_two_others_is_seen(rng):
    y = rng.permutation(700) % 4
    X = rng.normal(size=(700, 6))
    X[:, 2] -= 5 * y
    rival = LogisticRegression(solver="newton-cg")
    models = ScreenedBayesClassifier(selector(), n_sweeps=40, random_state=0), rival
    ours, theirs = (model.fit(X[:120], y[:120]).predict_proba(X[120:]) for model in models)
    assert metrics.log_loss(y[120:], ours) < metrics.log_loss(y[120:], theirs) + 0.05
    assert metrics.recall_score(y[120:], ours.argmax(axis=1), average=None).min() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("name", ["iris, 120 × 4", "30 × 4"])
def test_the_classifiers_match_logistic_regression(name):
    runs = np.array([tables.scores(tables.CLASSES[name], seed, True) for seed in range(3)])
    gaps = runs[:, 1:] - runs[:, :1]
    assert (gaps.mean(axis=0) - stats.sem(gaps) < 0.05).all()


@pytest.mark.parametrize(("n", "m", "count"), [(300, 12, 6), (150, 5, 3), (1000, 8, 8)])
def test_each_strong_cause_among_few_columns_gets_a_set(rng, n, m, count):
    X = rng.normal(size=(n, m))
    y = X[:, :count] @ rng.choice([-2, 2], count) + rng.normal(size=n)
    found = find(X, y)
    assert_array_equal(found.get_support(indices=True), np.arange(count))
    slopes = sm.OLS(y, sm.add_constant(X[:, :count])).fit().params[1:]
    assert_allclose(found.loci_["effect"], slopes[found.loci_["lead"]], atol=0.05)


def test_diabetes_has_sets_and_a_row_for_each_member():
    X, y = datasets.load_diabetes(return_X_y=True, as_frame=True)
    found = find(X, y)
    members = found.members_
    assert {"bmi", "s5", "bp"} <= set(members["name"])
    assert_array_equal(members["feature"], np.concatenate(found.credible_sets_))
    assert_array_equal(members.groupby("locus").size(), found.loci_["size"])
    assert_array_equal(members["name"], X.columns[members["feature"]])
    assert_allclose(
        members["inclusion_probability"], found.inclusion_probability_[members["feature"]]
    )


def test_a_share_of_the_variance_is_at_most_one(rng):
    X = rng.normal(size=(300, 40))
    X[:, 1] = 0.8 * X[:, 0] + 0.6 * X[:, 1]
    shares = find(X, X[:, 0] - X[:, 1] + 0.05 * rng.normal(size=300)).loci_["variance_share"]
    assert shares.tolist() == [1, 1]


def test_min_features_keeps_a_pipeline_alive(rng):
    X, y = rng.normal(size=(80, 30)), rng.normal(size=80)
    pipeline = make_pipeline(CredibleSetSelector(selector(), min_features=2), Lasso())
    with pytest.warns(ScreeningWarning, match="min_features added the 2"):
        pipeline.fit(X, y)
    assert (pipeline[1].n_features_in_, len(pipeline[0].members_)) == (2, 0)


def test_outliers_in_a_rare_feature_are_no_signal(rng, monkeypatch):
    X, y = rng.random((300, 80)) < 0.02, rng.normal(size=300)
    y[np.flatnonzero(X[:, 7])[0]] = 25
    with pytest.warns(ScreeningWarning, match="few extreme samples.*rank_transform=True"):
        found = find(X, y)
    assert not found.credible_sets_
    assert found.inclusion_probability_.max() < 0.5
    monkeypatch.setattr(fine_mapping, "rests_on_outliers", lambda *_: False)
    assert find(X, y).inclusion_probability_.max() > 0.5


@pytest.mark.parametrize("n_cases", range(3, 10))
def test_the_bound_on_outliers_follows_fisher_s_exact_test(n_cases):
    y, x = np.arange(500) < 15, np.zeros(500)
    x[15 - n_cases : 25 - n_cases] = 1
    exact = stats.hypergeom.sf(n_cases - 1, 500, 15, 10)
    assert rests_on_outliers(x, y * 1.0, 0.05 / exact)
    assert rests_on_outliers(x, y * 1.0, 0.05 / exact**0.5) is False


@pytest.mark.simulation
def test_skewed_noise_has_no_sets():
    noises = ["Log-normal", "Counts, mostly 0", "One case in ten"] * 80
    runs = [tables.has_false_set(x, "rare", (300, 150), seed) for seed, x in enumerate(noises)]
    assert_rate_at_most(runs, 0.05)


def test_true_causes_of_a_skewed_y_keep_their_sets(rng):
    X = rng.random((500, 100)) < np.geomspace(0.3, 0.02, 100)
    y = np.exp(0.5 * rng.normal(size=500) + 0.7 * X[:, 0] + 1.2 * X[:, 70])
    assert find(X, y).get_support(indices=True).tolist() == [0, 70]


def test_the_default_lasso_matches_lasso_cv_on_a_narrow_table():
    X, y, coef = datasets.make_regression(560, 50, n_informative=8, coef=True, random_state=3)
    ours, theirs = ScreenedLassoCV(cv=3, random_state=0), LassoCV(cv=3)
    ours, theirs = (model.fit(X[:60], y[:60]) for model in (ours, theirs))
    assert ours.score(X[60:], y[60:]) > theirs.score(X[60:], y[60:]) - 1e-3
    assert ours.coef_[coef != 0].all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ScreenedLassoCV, ScreenedLogisticCV])
def test_the_folds_choose_between_the_screen_and_none(rng, kind):
    X, error = rng.normal(size=(200, 300)), rng.normal(size=200)
    for matrix, effects, screened in ((X, [2] * 3, True), (X[:, :40], [0.5] * 40, False)):
        y = X[:, : len(effects)] @ effects + error
        y = y if kind is ScreenedLassoCV else y > 0
        with warnings.catch_warnings():
            warnings.simplefilter("error", ScreeningWarning)
            model = kind(cv=3, random_state=0).fit(matrix, y)
        screen, losses = model.selector_, model.cv_results_["mean_test_loss"]
        assert (model.screened_, screen.support_.all()) == (screened, not screened)
        assert len(screen.leads_) >= 3 * screened
        assert not model.coef_[~screen.support_].any()
        assert model.alpha_ == model.cv_results_["alpha"][losses <= losses.min() * (1 + 1e-7)].max()
        assert len(screen.result_.recall_curve()) == matrix.shape[1] + 1


def test_no_screen_takes_as_many_features_as_fit(rng, monkeypatch):
    monkeypatch.setattr(tuning, "MAX_VALUES", 200 * 4 * 35)
    X = rng.normal(size=(200, 40))
    model = ScreenedLassoCV(cv=3, random_state=0).fit(X, X.sum(axis=1) + rng.normal(size=200))
    assert (model.screened_, np.count_nonzero(model.coef_)) == (False, 35)
    assert not model.coef_[~model.selector_.support_].any()


def test_intervals_hold_a_sparse_truth(rng):
    X = rng.normal(size=(200, 400))
    signal = X[:, :5].sum(axis=1)
    y = signal + 5**0.5 * rng.normal(size=200)
    model = ScreenedBayesRegressor(selector(), n_sweeps=200, random_state=0).fit(X, y)
    low, high = model.heritability_interval_
    assert 0.15 < low <= 0.5 <= high < 0.85
    assert 1 <= model.n_effects_interval_[0] <= 5 <= model.n_effects_interval_[1]
    assert model.sparse_share_interval_[1] == 1


def assert_intervals_cover(designs):
    """The designs take turns. Return the two ends, each with a row for each of their truths."""
    runs = [*designs] * (190 // len(designs))
    _, low, high = np.transpose([intervals.reported(x, seed, 100) for seed, x in enumerate(runs)])
    truths = np.transpose([designs[x] for x in runs])
    for misses in (low > truths) | (high < truths):
        assert_rate_at_most(misses, 0.05)
    return low, high


@pytest.mark.simulation
def test_intervals_cover_and_still_say_something():
    few, background = (250, 300, 5, True, 0.5, 0), (300, 250, 0, True, 0, 0.5)
    low, high = assert_intervals_cover({few: [0.5, 1, 5], background: [0.5, 0, 0]})
    assert np.median(low[0]) > 0.2
    assert np.median(high[1] - low[1]) < 0.6


@pytest.mark.simulation
def test_intervals_cover_on_a_narrow_table():
    low, _ = assert_intervals_cover({(200, 20, 5, True, 0.5, 0): [0.5, 1, 5]})
    assert np.median(low[0]) > 0.2  # 20 columns fix the heritability, but not the sparse share


def test_a_shuffled_index_that_all_share_gives_no_warning(rng):
    index = rng.permutation(60)
    X = pd.DataFrame(rng.normal(size=(60, 8)), index)
    age, y = pd.Series(rng.normal(size=60), index), 3 * X[0] + rng.normal(size=60)
    model = ScreenedLassoCV(selector(mixed=False), cv=2)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*(index|order)")
        model.fit(X, y, covariates=age)
    with pytest.raises(ValueError, match="different order"):
        model.fit(X, y, covariates=age.sort_index())


def test_the_remedy_for_a_scorer_without_covariates_works(rng):
    X, age = rng.normal(size=(90, 10)), rng.normal(size=90)
    y = 4 * age + X[:, 0] + rng.normal(size=90)
    with sklearn.config_context(enable_metadata_routing=True):
        model = ScreenedLassoCV(selector(), cv=2).set_fit_request(covariates=True)
        with pytest.warns(ScreeningWarning, match="in a search.*adjust_for"):
            cross_val_score(model, X, y, params={"covariates": age}, cv=2, scoring="r2")
    model = ScreenedLassoCV(selector(adjust_for=[10]), cv=2)
    assert cross_val_score(model, np.c_[X, age], y, cv=2, scoring="r2").min() > 0.8


def test_groups_reach_the_inner_folds_as_in_lasso_cv(rng):
    class Recording(GroupKFold):
        def split(self, X, y=None, groups=None):
            sizes.append(len(np.unique(groups)))
            return super().split(X, y, groups)

    X, sizes = rng.normal(size=(48, 6)), []
    model = ScreenedLassoCV(selector(), cv=Recording(3))
    with sklearn.config_context(enable_metadata_routing=True):
        options = {"params": {"groups": np.arange(48) % 12}, "error_score": "raise"}
        cross_validate(model, X, X[:, 0] + rng.normal(size=48), cv=GroupKFold(2), **options)
    assert sizes == [6, 6]
