import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, special, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV, LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from adsmr_sklearn import (
    AdSMRSelector,
    ScreenedLassoCV,
    ScreenedLogisticCV,
    ScreeningWarning,
    read_plink,
)
from adsmr_sklearn._joint.lasso import paths, solver, tuning
from adsmr_sklearn._joint.lasso.active_set import lasso
from adsmr_sklearn._joint.lasso.solver import Compact
from adsmr_sklearn.heritability import estimate_heritability
from benchmarks.related import families, polygenic

from ..helpers import Z, l1_logistic, write_bed
from .test_bayes import EXPECTED


def selector(**options):
    return AdSMRSelector(**{"n_permutations": 49, "random_state": 0} | options)


def everything(**options):
    return selector(min_features=10**6, max_features=None, **options)


@estimator_checks.parametrize_with_checks(
    [
        kind(AdSMRSelector(n_permutations=19), cv=2)
        for kind in (ScreenedLassoCV, ScreenedLogisticCV)
    ],
    expected_failed_checks=lambda _: EXPECTED,
)
@pytest.mark.slow
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("float32_from", [0, np.inf])
def test_the_regressor_equals_scikit_learn_s(gwas, monkeypatch, float32_from):
    monkeypatch.setattr(solver, "_FLOAT32_FROM", float32_from)
    X, y = gwas[0] * np.linspace(1, 50, 400), gwas[1]
    ours = ScreenedLassoCV(everything(), relax=False).fit(X, y)
    theirs = Lasso(ours.alpha_, tol=1e-12).fit(stats.zscore(X), y)
    assert_allclose(ours.coef_ * X.std(axis=0), theirs.coef_, atol=1e-5)
    assert_allclose(ours.predict(X), theirs.predict(stats.zscore(X)), atol=1e-4)
    assert ours.cv_results_["alpha"].min() < ours.alpha_ / 2


def test_the_classifier_equals_scikit_learn_s(gwas):
    X, y = gwas[0], np.where(gwas[1] > 0.3, "yes", "no")
    ours = ScreenedLogisticCV(everything(), relax=False).fit(X, y)
    # A large scaling leaves liblinear's intercept all but unpenalised.
    theirs = l1_logistic(C=1 / (200 * ours.alpha_), intercept_scaling=1e3, tol=1e-9, max_iter=10**4)
    theirs.fit(stats.zscore(X), y)
    assert_allclose(ours.coef_ * X.std(axis=0), theirs.coef_[0], atol=2e-3)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(stats.zscore(X)), atol=2e-3)


@pytest.mark.parametrize("kind", [ScreenedLassoCV, ScreenedLogisticCV])
@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.one_in(4)
def test_saving_memory_changes_no_fit(gwas, rng, tmp_path, monkeypatch, kind, from_file):
    X, y = gwas[0][:90].astype(np.int8), gwas[1][:90] > 0
    if from_file:
        X = read_plink(write_bed(tmp_path / "x", np.where(rng.random(X.shape) < 0.05, np.nan, X)))
    model = kind(everything(), cv=3)
    expected = sklearn.clone(model).fit(X, y)
    monkeypatch.setattr(solver, "_COMPACT_FROM", 0)
    monkeypatch.setattr(paths, "_MAX_GRAM", 0)
    used, product = [], Compact.__rmatmul__
    monkeypatch.setattr(Compact, "__rmatmul__", lambda *a: used.append(1) or product(*a))
    model.fit(X, y)
    assert used
    assert model.alpha_ == pytest.approx(expected.alpha_, rel=1e-5)
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    losses = (each.cv_results_["mean_test_loss"] for each in (model, expected))
    assert_allclose(*losses, rtol=2e-3)  # logistic folds are solved to a tolerance


@pytest.mark.parametrize("kind", [ScreenedLassoCV, ScreenedLogisticCV])
@pytest.mark.one_in(2)
def test_a_nested_parameter_leaves_the_default_screen_in_place(rng, kind):
    X = rng.normal(size=(80, 60))
    y = X[:, :12].sum(axis=1) + rng.normal(size=80) > 0
    plain = kind(cv=2, random_state=0)
    nested = sklearn.clone(sklearn.clone(plain).set_params(selector__alpha_m=None))
    assert_array_equal(nested.fit(X, y).coef_, plain.fit(X, y).coef_)
    assert not nested.screened_
    assert type(nested.selector_) is AdSMRSelector
    assert np.count_nonzero(nested.set_params(selector__max_features=2).fit(X, y).coef_) <= 2
    assert not nested.set_params(selector__score_func="nonlinear").fit(X, y).selector_.conditional


@given(st.integers(0, 10**6), st.integers(3, 40), st.sampled_from([0.3, 0.03, 1e-3]))
def test_the_solver_meets_the_conditions_of_a_minimum(seed, n, penalty):
    rng = np.random.default_rng(seed)
    x = rng.integers(-1, 2, (n, 30)) + rng.normal(size=(n, 1))
    x[:, 1], y = -x[:, 0], x[:, 0] + rng.normal(size=n)
    slopes = lasso(x, y, None, penalty, rng.normal(size=30) * (rng.random(30) < 0.2))
    theirs = Lasso(penalty, fit_intercept=False, tol=1e-3, max_iter=10**6).fit(x, y).coef_
    ours, theirs = (
        np.mean((y - x @ b) ** 2) / 2 + penalty * abs(b).sum() for b in (slopes, theirs)
    )
    assert ours < theirs + 1e-5
    gradient = (y - x @ slopes) @ x / n
    assert np.abs(gradient).max() < penalty + 1e-4
    assert_allclose(gradient[slopes != 0], penalty * np.sign(slopes[slopes != 0]), atol=1e-4)


def test_many_linked_columns_reach_the_minimum_through_small_systems(rng, monkeypatch):
    x = np.repeat(rng.normal(size=(200, 20)), 50, axis=1) + 0.3 * rng.normal(size=(200, 1000))
    x, y = np.hstack([x, x]), x[:, ::50].sum(axis=1) + rng.normal(size=200)
    sizes, factor = [], linalg.cho_factor
    monkeypatch.setattr(linalg, "cho_factor", lambda a, **k: sizes.append(len(a)) or factor(a, **k))
    slopes = lasso(x, y, None, 0.3, np.zeros(2000))
    gradient = (y - x @ slopes) @ x / 200
    assert np.abs(gradient).max() < 0.3 + 1e-5
    assert_allclose(gradient[slopes != 0], 0.3 * np.sign(slopes[slopes != 0]), atol=1e-5)
    assert_allclose(slopes[:1000], slopes[1000:], atol=1e-6)  # copies share their effect
    assert np.count_nonzero(np.abs(y @ x) / 200 > 0.3) > 1500
    assert max(sizes) < 2 * np.count_nonzero(slopes)


def test_a_full_relaxation_is_least_squares(rng):
    X, age = rng.normal(size=(300, 200)), rng.normal(50, 9, 300)
    y = X[:, :3] @ [2, -2, 3] + age + rng.normal(size=300)
    model = ScreenedLassoCV(selector()).fit(X, y, age)
    assert (model.blend_, np.flatnonzero(model.coef_).tolist()) == (0, [0, 1, 2])
    theirs = LinearRegression().fit(np.c_[X[:, :3], age], y)
    assert_allclose([*model.coef_[:3], *model.covariate_coef_], theirs.coef_, rtol=1e-6)
    assert model.intercept_ == pytest.approx(theirs.intercept_, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"n_pcs": 3}, {"mixed": True, "n_pcs": 1}])
def test_a_fold_s_loss_is_that_of_a_fit_without_its_rows(rng, monkeypatch, options):
    X = families(rng, 30, 5, 300).astype(float)
    y, age = polygenic(rng, X, 0.5) + X[:, 0], rng.normal(size=150)
    X[rng.random(X.shape) < 0.02] = np.nan
    train, test = next(KFold(3, shuffle=True, random_state=0).split(X))
    results = ScreenedLassoCV(selector(**options), cv=[(train, test)]).fit(X, y, age).cv_results_
    chosen = {name: values[13:14] for name, values in results.items()}
    monkeypatch.setattr(tuning, "search", lambda *arguments: chosen)
    alone = ScreenedLassoCV(selector(**options), cv=2).fit(X[train], y[train], age[train])
    loss = np.mean((alone.predict(X[test], age[test]) - y[test]) ** 2)
    assert loss == pytest.approx(chosen["mean_test_loss"][0], rel=2e-3)


@pytest.mark.slow
def test_noise_is_predicted_about_as_well_as_by_its_mean(rng):
    """With errors of variance 1, the mean square of the predictions is what overfitting costs."""
    model, costs = ScreenedLassoCV(selector(min_features=30), cv=3), []
    for _ in range(8):
        X, y = rng.normal(size=(590, 400)), rng.normal(size=90)
        leaky = make_pipeline(selector(min_features=30), LassoCV(cv=3))
        costs.append([np.mean(m.fit(X[:90], y).predict(X[90:]) ** 2) for m in (model, leaky)])
    ours, overfitted = np.transpose(costs)
    # The mean costs 1 / n. A feature that was the best of m costs up to 2 log(m) / n more.
    allowed = (1 + 2 * np.log(400)) / 90
    assert ours.mean() < allowed < overfitted.mean() - Z * stats.sem(overfitted)
    losses = model.fit(rng.normal(size=(90, 400)), rng.normal(size=90)).cv_results_[
        "mean_test_loss"
    ]
    assert losses.min() > losses[0] * (1 - Z * np.sqrt(2) / 90)  # a leak would halve it


@pytest.mark.slow
def test_small_effects_in_many_samples(rng):
    X = rng.standard_normal((60_000, 100), np.float32)
    y = X[:, :60].sum(axis=1) * 0.018 + rng.normal(size=60_000)
    ours = ScreenedLassoCV(selector(max_features=None), cv=3).fit(X[:40_000], y[:40_000])
    theirs = LassoCV(cv=3).fit(X[:40_000], y[:40_000])
    assert ours.score(X[40_000:], y[40_000:]) > 0.8 * theirs.score(X[40_000:], y[40_000:]) > 0.01


def test_the_background_is_the_best_linear_unbiased_prediction(rng):
    X = families(rng, 40, 5, 400)
    y = polygenic(rng, X, 0.7) + 1.5 * X[:, 0]
    model = ScreenedLassoCV(selector(mixed=True)).fit(X, y)
    assert model.coef_[0] > 1
    assert np.count_nonzero(model.coef_) < 40
    rest, z = y - X @ model.coef_, stats.zscore(X)
    share, K = estimate_heritability(X, rest).total, z @ z.T / 400
    dual = share * np.linalg.solve(share * K + (1 - share) * np.eye(200), rest - rest.mean())
    expected = z.T @ dual / 400 / X.std(axis=0)
    assert_allclose(model.background_coef_, expected, atol=0.02 * np.abs(expected).max())
    assert_allclose(model.predict(X), X @ (model.coef_ + model.background_coef_) + model.intercept_)


@pytest.mark.parametrize("kind", [ScreenedLassoCV, ScreenedLogisticCV])
def test_an_empty_selection_predicts_from_the_covariates(rng, kind):
    X, site = rng.normal(size=(120, 50)), np.resize(["a", "b", "c"], 120)
    y = (rng.random(120) < np.where(site == "b", 0.8, 0.3)) * 1
    model = kind(selector(min_features=0, alpha_m=1e-6)).fit(X, y, site)
    assert not model.selector_.support_.any()
    guess = getattr(model, "decision_function", model.predict)(X, site)
    means = pd.Series(y).groupby(site).transform("mean")
    assert_allclose(guess if kind is ScreenedLassoCV else special.expit(guess), means, atol=1e-5)
    with pytest.warns(ScreeningWarning, match="training means"):
        model.predict(X)
    with pytest.raises(ValueError, match="level 'd'"):
        model.predict(X[:1], ["d"])


@pytest.mark.slow
def test_containers(cohort):
    prefix, X, y = cohort
    model = ScreenedLassoCV(selector(n_pcs=1), cv=3)
    expected = model.fit(X, y).predict(X)
    forms = [sparse.csr_array(X), pl.DataFrame(X), da.from_array(X, (50, 90)), read_plink(prefix)]
    for form in (*forms, pd.DataFrame(X)):
        assert_allclose(model.fit(form, y).predict(form), expected, atol=1e-6)


def test_adjust_for_is_not_penalised(gwas, rng):
    people = pd.DataFrame({"age": rng.normal(size=200), "sex": rng.choice([*"fm"], 200)})
    X, y = pd.DataFrame(gwas[0]).add_prefix("snp"), gwas[1] + 0.01 * people["age"]
    apart = ScreenedLassoCV(selector()).fit(X, y, people)
    own = ScreenedLassoCV(selector(adjust_for=["age", "sex"])).fit(X.join(people), y)
    assert_allclose(own.predict(X.join(people)), apart.predict(X, people))
    assert own.coef_[400] == pytest.approx(apart.covariate_coef_[0])


@pytest.mark.slow
def test_searches_and_groups(gwas, rng):
    (X, y), age, groups = gwas, rng.normal(size=200), np.arange(200) // 4
    grid = {"selector__alpha_m": [0.1, 0.5], "selector__n_permutations": [49]}
    with sklearn.config_context(enable_metadata_routing=True):
        model = ScreenedLassoCV(cv=GroupKFold(3), random_state=0)
        model.set_fit_request(covariates=True, groups=True).set_score_request(covariates=True)
        search = GridSearchCV(model, grid, cv=2, error_score="raise")
        search.fit(X, y + 3 * age, covariates=age, groups=groups)
    assert search.best_score_ > 0.9
    assert search.best_estimator_.selector_.alpha_m_ == search.best_params_["selector__alpha_m"]


def test_too_many_kept_columns_are_cut_to_the_top(gwas, monkeypatch):
    monkeypatch.setattr(tuning, "MAX_VALUES", 200 * 6 * 4)
    with pytest.warns(ScreeningWarning, match="took the top 4"):
        model = ScreenedLassoCV(everything()).fit(*gwas)
    assert model.selector_.result_.rank[model.coef_ != 0].max() <= 4


def test_refusals(gwas):
    X, y = gwas
    for model, target, message in [
        (ScreenedLogisticCV(selector(mixed=True)), y > 0, "background is linear"),
        (ScreenedLassoCV(Lasso()), y, "selector must be one of this package"),
        (ScreenedLassoCV(), np.where(y > 0, "a", "b"), "ScreenedLogisticCV"),
        (ScreenedLassoCV(relax=0.5), y, "relax must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, target)


def test_a_second_cohort(cohort, tmp_path, rng):
    prefix, X, y = cohort
    model = ScreenedLassoCV(selector(mixed=True), cv=3).fit(read_plink(prefix), y)
    order, swapped = rng.permutation(300), rng.random(300) < 0.5
    write_bed(tmp_path / "b", np.where(swapped, 2 - X, X)[:, order])
    bim = [f"1 rs{j} 0 {j} {'g a' if swapped[j] else 'A G'}\n" for j in order]

    def second(old="", new=""):
        (tmp_path / "b.bim").write_text("".join(bim).replace(old, new))
        return read_plink(tmp_path / "b")

    assert_allclose(model.predict(second()), model.predict(read_plink(prefix)))
    assert_array_equal(model.selector_.transform(second()), X[:, model.selector_.support_])
    j = model.selector_.result_.rank.argmin()
    for old, new, message in [
        (f"rs{j} ", "other ", f"not in X: rs{j} "),
        (bim[np.argmax(order == j)], f"1 rs{j} 0 1 T G\n", f"other alleles in X: rs{j} .A/G"),
        (f"rs{j + 1} ", f"rs{j} ", f"several times in X: rs{j} "),
    ]:
        with pytest.raises(ValueError, match=message):
            model.selector_.transform(second(old, new))


def test_a_failure_to_converge_is_told(rng, monkeypatch):
    X = rng.normal(size=(150, 1)) + 0.3 * rng.normal(size=(150, 30))
    y, model = X[:, 0] - X[:, 1] + X[:, 2] > 0, ScreenedLogisticCV(everything(), cv=2, relax=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        model.fit(X, y)
    monkeypatch.setattr(paths, "_NEWTON_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model.fit(X, y)


def test_what_the_guide_hands_to_shap_is_the_prediction(gwas):
    X, y = gwas
    model = ScreenedLassoCV(selector(n_pcs=5), cv=3).fit(X, y)
    assert model.background_coef_.any()
    assert_allclose(X @ (model.coef_ + model.background_coef_) + model.intercept_, model.predict(X))
