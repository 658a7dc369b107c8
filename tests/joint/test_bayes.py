import itertools
import pickle
import subprocess
import sys
import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, special, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from adsmr_sklearn import (
    AdSMRSelector,
    ScreenedBayesClassifier,
    ScreenedBayesRegressor,
    ScreeningWarning,
    read_plink,
)
from adsmr_sklearn._joint import rotated
from adsmr_sklearn._joint.bayes import chain, inference, posterior, store
from adsmr_sklearn._joint.bayes.scaling import share_of_effects
from adsmr_sklearn.datasets import make_gwas
from benchmarks.related import families, polygenic

from ..helpers import Z

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
NO_REPEATS = "A weight is a precision, and not a count: repeated rows would each be evidence."
EXPECTED = {f"check_sample_weight_equivalence_on_{x}_data": NO_REPEATS for x in ("dense", "sparse")}


def selector(**options):
    return AdSMRSelector(**{"n_permutations": 19, "mixed": True} | options)


def regressor(n_sweeps=200, screen=None, kind=ScreenedBayesRegressor, **options):
    options = {"random_state": 0, "n_jobs": 1} | options
    return kind(screen or selector(), n_sweeps=n_sweeps, **options)


def classifier(n_sweeps=100, **options):
    return regressor(n_sweeps, kind=ScreenedBayesClassifier, **options)


@estimator_checks.parametrize_with_checks(
    [regressor(40, n_chains=1), classifier(40, n_chains=1)],
    expected_failed_checks=lambda _: EXPECTED,
)
@pytest.mark.slow
def test_estimator_checks(estimator, check):
    check(estimator)


def enumerated(X, y, covariate, precisions):
    """Return the exact inclusion probabilities, summing over all models and the priors' grids."""
    (n, m), z, root = X.shape, stats.zscore(X), np.sqrt(precisions / precisions.mean())
    contrasts = linalg.null_space((np.c_[np.ones(n), covariate] * root[:, None]).T).T * root
    values, axes = np.linalg.eigh(contrasts @ z @ z.T @ contrasts.T / m)
    z, y = axes.T @ contrasts @ z, axes.T @ contrasts @ y
    y, scales = y / np.sqrt(np.mean(y**2)), np.geomspace(0.02, 50, 45)[:, None]
    pis = stats.beta.ppf((np.arange(2000) + 0.5) / 2000, 0.5, 5)
    slabs = chain.EFFECT_VARIANCES
    penalties = np.exp(-5 * np.maximum(np.outer(pis, slabs) * m - 1, 0))
    models, masses = np.array([*itertools.product([False, True], repeat=m)]), []
    for model in models:
        prior, mass = (pis ** model.sum() * (1 - pis) ** (m - model.sum())) @ penalties, 0
        for h2 in rotated.H2:
            v = h2 * values + 1 - h2
            left, lengths, _ = np.linalg.svd(z[:, model] / np.sqrt(v)[:, None], full_matrices=False)
            along = (y / np.sqrt(v)) @ left
            totals = scales[..., None] + slabs[:, None] * lengths**2
            deviance = np.sum(np.log(totals) + along**2 / totals, axis=-1) + np.log(v).sum()
            deviance += (len(y) - model.sum()) * np.log(scales)
            deviance += (y @ (y / v) - along @ along) / scales
            mass += h2 * (1 - h2) * np.sum(np.exp(-deviance / 2) * prior)
        masses.append(mass)
    return masses @ models / np.sum(masses)


@pytest.mark.parametrize("n_working", [5, 2])
@pytest.mark.slow
def test_inclusion_probabilities_equal_the_exact_ones(rng, monkeypatch, n_working):
    X, age = rng.binomial(2, 0.4, (40, 5)), rng.normal(size=40)
    X[:30, 3] = X[:30, 0]
    weights = rng.uniform(0.5, 2, 40)
    y = 2 * X[:, 0] + 0.4 * X[:, 4] + age + rng.normal(size=40) / np.sqrt(weights)
    monkeypatch.setattr(posterior, "first_working_sets", lambda *_: [np.arange(n_working)])
    monkeypatch.setattr(chain, "largest_working_set", lambda _: n_working)
    fits = (regressor(1200, random_state=seed, n_chains=1) for seed in range(12))
    found = np.array([f.fit(X, y, age, sample_weight=weights).inclusion_probability_ for f in fits])
    errors, exact = stats.sem(found), enumerated(X, y, age, weights)
    assert np.ptp(exact) > 10 * errors.max()  # or the comparison would show nothing
    assert (np.abs(found.mean(axis=0) - exact) < stats.t.isf(stats.norm.sf(Z), 11) * errors).all()


def test_a_sparse_trait_is_fitted_as_if_its_causes_were_known():
    X, y, causal = make_gwas(1300, 3000, n_causal=5, heritability=0.6, random_state=1)
    model = regressor().fit(X[:300], y[:300])
    oracle = LinearRegression().fit(X[:300, causal], y[:300])
    assert model.score(X[300:], y[300:]) > oracle.score(X[300:, causal], y[300:]) - 0.05
    assert model.sparse_share_ > 0.7
    assert model.heritability_ == pytest.approx(0.6, abs=0.15)
    assert_allclose(X @ model.coef_ + model.intercept_, model.predict(X))  # what SHAP takes


@pytest.mark.slow
def test_a_polygenic_trait_is_fitted_as_by_ridge(rng):
    X = families(rng, 60, 10, 1500)[rng.permutation(600)]
    y = polygenic(rng, X, 0.7)
    model = regressor().fit(X[:400], y[:400])
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.geomspace(10, 1e5, 20))).fit(
        X[:400], y[:400]
    )
    assert model.score(X[400:], y[400:]) > ridge.score(X[400:], y[400:]) - 0.02 > 0.1
    assert model.sparse_share_ < 0.5


def test_a_cause_that_no_ranking_shows_is_found(rng):
    X = rng.normal(size=(200, 3000))
    X[:, 0] = X[:, -1] + X[:, 0]
    y = X[:, 0] - X[:, -1] + 0.3 * rng.normal(size=200)  # uncorrelated with the last feature
    model = regressor().fit(X, y)
    assert not model.selector_.support_[-1]
    assert model.coef_[-1] == pytest.approx(-1, abs=Z * 0.3 * np.sqrt(2 / 200))


@pytest.mark.slow
def test_noise_gives_about_the_mean(rng):
    X, y = rng.normal(size=(400, 1000)), rng.normal(5, 1, 200)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = ScreenedBayesRegressor(random_state=0).fit(X[:200], y)
    assert np.mean((model.predict(X[200:]) - y.mean()) ** 2) < 2 * np.log(1000) / 200


@pytest.mark.parametrize("shape", [(100, 600), (25, 6)])
@pytest.mark.slow
def test_intervals_cover(rng, shape):
    (n, m), rates = shape, []
    for seed in range(12):
        X, age = rng.normal(3, 2, size=(n + 200, m)), rng.normal(size=n + 200)
        y = X[:, 0] + X @ rng.normal(0, m**-0.5, m) + age + rng.normal(size=n + 200)
        model = regressor(120, random_state=seed).fit(X[:n], 10 * y[:n], age[:n])
        mean, std = model.predict(X[n:], age[n:], return_std=True)
        rates.append(np.mean(np.abs(10 * y[n:] - mean) < stats.norm.isf(0.05) * std))
    assert abs(np.mean(rates) - 0.9) < Z * stats.sem(rates) < 0.1
    assert model.predict(3 * X[:1] - 6, age[:1], return_std=True)[1] > 1.1 * std.mean()


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.slow
def test_probabilities_are_calibrated(rng, n_classes):
    X = rng.normal(size=(4500, 150))
    logits = 1.5 * X[:, :n_classes] + np.arange(n_classes) / 2
    y = np.array(["a", "b", "c"])[np.argmax(logits + rng.gumbel(size=logits.shape), axis=1)]
    model = classifier().fit(X[:500], y[:500])
    chances, best = model.predict_proba(X[500:]), special.softmax(logits[500:], axis=1)
    assert log_loss(y[500:], chances) < log_loss(y[500:], best) + 0.03
    hits, sure = model.predict(X[500:]) == y[500:], chances.max(axis=1)
    assert abs(hits.mean() - sure.mean()) < Z * np.sqrt(0.2 / 500)  # it has 500 to calibrate on
    assert_allclose(X @ model.coef_.T + model.intercept_, model.decision_function(X))
    assert model.inclusion_probability_.shape == model.coef_.shape


@pytest.mark.slow
def test_noise_gives_about_the_classes_shares(rng):
    X, y = rng.normal(size=(500, 800)), np.arange(100) % 4 == 0
    chances = classifier().fit(X[:100], y).predict_proba(X[100:])[:, 1]
    assert np.mean((chances - 0.25) ** 2) < 0.25 * 0.75 * 2 * np.log(800) / 100


@pytest.mark.slow
def test_groups_stay_together_in_the_calibration(rng):
    X, y = rng.normal(size=(340, 300)), np.repeat(np.arange(40) % 2, 3)
    copies, groups = (
        np.repeat(X[:40], 3, axis=0) + rng.normal(0, 0.5, (120, 300)),
        np.arange(120) // 3,
    )
    leaky, honest = (
        classifier().fit(copies, y, groups=g).predict_proba(X[40:])[:, 1] for g in (None, groups)
    )
    assert honest.std() < leaky.std() / 2


@pytest.mark.parametrize("make", [regressor, classifier])
@pytest.mark.one_in(2)
def test_the_seed_alone_sets_the_result(make, monkeypatch):
    X, y, _ = make_gwas(60, 700, n_causal=3, random_state=0)
    expected = make(60).fit(X, y > 0)
    monkeypatch.setattr(store, "IN_MEMORY", 0)
    assert_array_equal(make(60, n_jobs=3).fit(X, y > 0).coef_, expected.coef_)
    assert not np.array_equal(make(60, random_state=1).fit(X, y > 0).coef_, expected.coef_)
    assert_array_equal(pickle.loads(pickle.dumps(expected)).predict(X), expected.predict(X))


@pytest.mark.slow
def test_without_numba_it_is_the_same_model(tmp_path):
    script = (
        "import sys; sys.modules['numba'] = None; import numpy, adsmr_sklearn as a;"
        "X, y, _ = a.datasets.make_gwas(100, 700, n_causal=3, random_state=0);"
        "model = a.ScreenedBayesRegressor(n_sweeps=40, n_chains=1, random_state=0);"
        "numpy.save(sys.argv[1], model.fit(X, y).coef_)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "coef"], check=True)
    X, y, _ = make_gwas(100, 700, n_causal=3, random_state=0)
    model = ScreenedBayesRegressor(n_sweeps=40, n_chains=1, random_state=0).fit(X, y)
    assert_allclose(model.coef_, np.load(tmp_path / "coef.npy"), atol=1e-4)


@pytest.mark.slow
def test_containers_and_missing_values(cohort):
    prefix, X, y = cohort
    model = regressor(40, selector(n_pcs=1))
    expected = model.fit(X, y).predict(X, return_std=True)
    forms = [sparse.csr_array(X), pl.DataFrame(X), da.from_array(X, (50, 90)), read_plink(prefix)]
    for form in (*forms, pd.DataFrame(X)):
        assert_allclose(model.fit(form, y).predict(form, return_std=True), expected, atol=1e-3)


def test_covariates_are_not_shrunk(gwas, rng):
    people = pd.DataFrame({"age": rng.normal(size=200), "sex": rng.choice([*"fm"], 200)})
    X, y = pd.DataFrame(gwas[0]).add_prefix("snp"), gwas[1] + 2 * people["age"]
    given = regressor().fit(X, y, people)
    own = regressor(screen=selector(adjust_for=["age", "sex"])).fit(people.join(X), y)
    assert_allclose(own.predict(people.join(X), None, True), given.predict(X, people, True), 1e-6)
    assert own.coef_[0] == pytest.approx(given.covariate_coef_[0])
    assert given.covariate_coef_[0] == pytest.approx(2, abs=Z * np.sqrt(0.4 / 200))


@settings(max_examples=8)
@given(st.integers(-60, 60), st.integers(-60, 60), st.floats(-1e3, 1e3))
@pytest.mark.slow
def test_units_play_no_part(x_power, y_power, shift):
    X, y, _ = make_gwas(40, 12, n_causal=2, random_state=0)
    X[:, 5] = 1
    plain, other = regressor(40).fit(X, y), (X + shift) * 10.0**x_power
    model = regressor(40).fit(other, (y + shift) * 10.0**y_power)
    mean, std = np.array(model.predict(other, return_std=True)) / 10.0**y_power
    assert_allclose([mean - shift, std], plain.predict(X, return_std=True), atol=1e-3)
    assert model.coef_[5] == model.inclusion_probability_[5] == 0


@pytest.mark.slow
def test_x_is_never_held_as_floats():
    X, y, _ = make_gwas(600, 60_000, n_causal=5, random_state=0)
    regressor(40).fit(X[:, :1000], y)
    tracemalloc.start()
    classifier(40, n_chains=1).fit(X, y > 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * X.size


@pytest.mark.slow
def test_tall_data_has_a_background(rng):
    X = rng.binomial(2, 0.3, (16_500, 200)).astype(np.int8)
    y = polygenic(rng, X, 0.02) + 0.2 * X[:, 0]
    model = regressor(60).fit(X[:15_500], y[:15_500])
    assert model.selector_.mixed_method_ == "iterative"
    assert model.sparse_share_ < 1
    assert model.inclusion_probability_[0] > 0.9
    assert stats.pearsonr(model.predict(X[15_500:]), y[15_500:]).pvalue < 0.01


def test_a_trait_with_no_error(rng):
    X = rng.normal(size=(80, 10))
    with pytest.warns(ScreeningWarning, match="no noise at all"):
        model = regressor().fit(X, X[:, :3] @ [1, 2, 3])
    assert_allclose(model.coef_, [1, 2, 3] + [0] * 7, atol=1e-3)


def test_chains_that_disagree_run_on_and_then_warn(gwas, monkeypatch, capsys):
    monkeypatch.setattr(posterior, "N_SWEEPS", 40)
    monkeypatch.setattr(inference, "N_SWEEPS", 40)
    monkeypatch.setattr(posterior, "MAX_SWEEPS", 160)
    record = chain.Chain._record

    def apart(self, residuals, dual, level, scale):
        record(self, residuals, dual, level, scale)
        self.trace[-1] = (self.trace[-1][0] + self.n_sweeps / 50, *self.trace[-1][1:])

    monkeypatch.setattr(chain.Chain, "_record", apart)
    with pytest.warns(ConvergenceWarning, match="disagree after 160 sweeps.*n_sweeps=640"):
        assert regressor("auto", verbose=1).fit(*gwas).r_hat_ > 1.1
    assert "Sweeps: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("make", [regressor, classifier])
@pytest.mark.slow
def test_searches(gwas, make):
    pipeline = make_pipeline(StandardScaler(), make(40))
    grid = {f"{pipeline.steps[1][0]}__selector__alpha_m": [0.1, 0.5]}
    y = gwas[1] > 0 if make is classifier else gwas[1]
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(gwas[0], y)
    scores = cross_val_score(search.best_estimator_, gwas[0], y, cv=2)
    assert search.best_score_ == scores.mean() > (0.5 if make is classifier else 0)
    assert clone(ScreenedBayesRegressor()).set_params(selector__n_pcs=2).selector.mixed


def test_refusals(gwas):
    X, y = gwas
    for model, target, message in [
        (regressor(39), y, "n_sweeps .* at least 40"),
        (regressor(n_chains=0), y, "n_chains"),
        (regressor(), np.where(y > 0, "a", "b"), "ScreenedBayesClassifier"),
        (classifier(), y, "continuous"),
        (regressor(), np.c_[y, y], "single target"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, target)


@pytest.mark.simulation
def test_features_that_fit_a_small_class_by_chance_make_no_sure_errors(rng):
    """Three levels in 3,000 features: some pair of them marks any class of four exactly."""
    y, losses = np.arange(240) % 6, []
    for _ in range(2):
        X = np.digitize(rng.normal(size=(240, 3000)) + 0.4 * rng.normal(size=(6, 3000))[y], [-1, 1])
        model = ScreenedBayesClassifier(random_state=0).fit(X[:24], y[:24])
        losses.append(-np.log(model.predict_proba(X[24:])[np.arange(216), y[24:]]).mean())
    assert max(losses) < np.log(6) / 4


def test_held_out_rows_weigh_the_single_effects(rng):
    y = np.arange(200) % 2
    sharp, blunt = (y[:, None] + spread * rng.normal(size=(200, 1)) for spread in (0.2, 0.8))
    assert share_of_effects(sharp, blunt, y, np.ones(200)) > 0.7
    assert share_of_effects(blunt, sharp, y, np.ones(200)) < 0.1
    assert share_of_effects(blunt, blunt, y, np.ones(200)) == pytest.approx(0.5, abs=0.05)
    assert share_of_effects(blunt[:20], blunt[:20], y[:20], np.ones(20)) < 0.1
