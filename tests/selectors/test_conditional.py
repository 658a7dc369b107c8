"""The conditional screen."""

import pickle

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats
from sklearn.datasets import load_iris, make_regression
from sklearn.feature_selection import f_regression

from adsmr_sklearn import (
    AdSMRSelector,
    CvSMRSelector,
    FNCSelector,
    MDRSelector,
    RecallSelector,
    ScreenedLassoCV,
    ScreeningWarning,
    plotting,
    read_plink,
)
from adsmr_sklearn._data.block import Block
from adsmr_sklearn._engine.runner import Runner
from adsmr_sklearn._kernels.integer import RoughProducts
from adsmr_sklearn._kinship.linkage import MAX_ERROR
from adsmr_sklearn._utils import sizes
from adsmr_sklearn.datasets import make_gwas
from benchmarks import screens
from benchmarks.related import families, polygenic

from .. import helpers
from ..helpers import assert_identical, assert_rate_at_most, assert_same, write_bed
from ..simulations import noise
from ..simulations.tails import survival


def fit(*data, **options):
    return helpers.fit(*data, conditional=True, **options)


@pytest.fixture(scope="module")
def study():
    X, y, causal = make_gwas(
        250, 150, n_causal=4, heritability=0.6, correlation=0.85, random_state=0
    )
    return X, y, causal, np.random.default_rng(1).normal(size=(250, 2))


def given_leads(selector, X, covariates):
    """Return, for each column, the leads that its test is to be conditional on."""
    C, leads = sm.add_constant(covariates), selector.leads_
    rest = X - C @ np.linalg.lstsq(C, X)[0]
    r = np.abs(np.corrcoef(rest.T)[:, leads])
    sets = [np.delete(leads, x.argmax()) if x.max() >= 0.5 else leads for x in r]
    assert len(leads) < sum(len(x) < len(leads) for x in sets) < len(sets)  # some of each kind
    return sets


def test_against_least_squares(study):
    X, y, causal, covariates = study
    selector = fit(X, y, covariates)
    assert selector.support_[causal].all()
    for j, leads in enumerate(given_leads(selector, X, covariates)):
        theirs = sm.OLS(y, sm.add_constant(np.c_[covariates, X[:, leads], X[:, j]])).fit()
        ours = selector.pvalues_[j], selector.effects_[j], selector.standard_errors_[j]
        assert_allclose(ours, [theirs.pvalues[-1], theirs.params[-1], theirs.bse[-1]], rtol=1e-7)
    frame, plain = selector.result_.to_frame(), helpers.fit(X, y, covariates)
    assert_allclose(frame["marginal_effect"], plain.effects_)
    assert_allclose(frame["marginal_pvalue"], plain.pvalues_)
    assert_array_equal(frame["lead"].iloc[selector.leads_], np.arange(len(selector.leads_)) + 1)
    assert np.count_nonzero(frame["lead"]) == len(selector.leads_)
    assert selector.leads_[0] == plain.pvalues_.argmin()
    assert "conditional on them" in selector.result_.summary()


OUTCOMES = {
    "logistic": lambda rng, y: (y > 0.3, {}),
    "anova": lambda rng, y: (np.digitize(y, [-0.5, 0.5]), {}),
    "cox": lambda rng, y: (survival(rng, 2 * y, 0.3), {}),
    "traits": lambda rng, y: (np.c_[y, y + rng.normal(size=250)], {}),
    "saddlepoint": lambda rng, y: (np.exp(y / 2), {"tails": "saddlepoint"}),
    "strata": lambda rng, y: (y, {"strata": np.arange(250) % 3, "n_pcs": 0}),
}


@pytest.mark.one_in(3)
@pytest.mark.parametrize("name", OUTCOMES)
def test_each_test_is_the_plain_one_with_leads_as_covariates(study, rng, name):
    X, y, _, covariates = study
    y, options = OUTCOMES[name](rng, y)
    options = options | {"check_assumptions": False}  # they depend on the covariates
    selector, m = fit(X, y, covariates, **options), X.shape[1]
    sites = pd.get_dummies(options.get("strata", np.zeros(250)), drop_first=True).to_numpy(float)
    sets = given_leads(selector, X, np.c_[covariates, sites])
    for leads in {tuple(x) for x in sets}:
        plain = helpers.fit(X, y, np.c_[covariates, X[:, leads]], n_permutations=1, **options)
        some = np.array([tuple(x) == leads for x in sets])
        assert_allclose(selector.pvalues_[some], plain.pvalues_[some], rtol=1e-5)
        assert_allclose(selector.effects_[some], plain.effects_[some], rtol=1e-5)
        if len(leads) == len(selector.leads_):  # no further feature could enter
            assert plain.pvalues_.min() >= 1 / m
    assert selector.pvalues_[selector.leads_].max() <= 2 / m


@pytest.mark.parametrize("effect", ["kinship", "subjects"])
def test_mixed_models_against_generalised_least_squares(rng, effect):
    X, who = families(rng, 40, 5, 300), np.arange(200) // 5
    X[:, 1] = np.where(rng.random(200) < 0.8, X[:, 0], X[:, 1])
    z, age = stats.zscore(X), rng.normal(size=(200, 1))
    y = z[:, [0, 50, 99]].sum(axis=1) * 0.6 + polygenic(rng, X, 0.3) + rng.normal(size=40)[who]
    options = {"mixed": effect == "kinship", "n_permutations": 99, "random_state": 0}
    selector = AdSMRSelector(conditional=True, **options)
    selector.fit(X, y, age, subjects=None if options["mixed"] else who)
    K = z @ z.T / 300 if options["mixed"] else 1.0 * np.equal.outer(who, who)
    C = np.c_[np.ones(200), age, X[:, selector.leads_]]

    def deviance(h2):
        V = h2 * K + (1 - h2) * np.eye(200)
        fitted = sm.GLS(y, C, V).fit()
        log_det = np.linalg.slogdet(V)[1] - np.linalg.slogdet(fitted.normalized_cov_params)[1]
        return log_det + fitted.df_resid * np.log(fitted.ssr)

    h2 = optimize.minimize_scalar(deviance, bounds=(0, 0.99), options={"xatol": 1e-7}).x
    assert h2 > 0.05
    assert getattr(selector, "heritability_", h2) == pytest.approx(h2, abs=1e-5)
    sets = given_leads(selector, X, age)
    for j in (0, 1, 2, 3, 50, 99):
        design = np.c_[np.ones(200), age, X[:, sets[j]], X[:, j]]
        theirs = sm.GLS(y, design, h2 * K + (1 - h2) * np.eye(200)).fit()
        assert selector.scores_[j] == pytest.approx(theirs.tvalues[-1] ** 2, rel=1e-4)


@pytest.mark.slow
def test_the_iterative_model_agrees_with_the_exact_one(rng, low_rank):
    X = families(rng, 150, 4, 1200)
    X[:, 1] = np.where(rng.random(600) < 0.8, X[:, 0], X[:, 1])
    y = polygenic(rng, X, 0.7) + 0.4 * stats.zscore(X[:, ::300]).sum(axis=1)
    ours, exact = (fit(X, y, mixed=method) for method in ("iterative", "exact"))
    assert set(ours.leads_) & set(exact.leads_) >= {0, 300, 600, 900}
    same_leads = helpers.fit(X, y, X[:, ours.leads_], mixed="exact")
    assert ours.heritability_ == pytest.approx(same_leads.heritability_, abs=0.03)
    for lead in (0, 300):  # the two searches can differ in their chance leads
        given = helpers.fit(X, y, X[:, ours.leads_[ours.leads_ != lead]], mixed="exact")
        assert ours.scores_[lead] ** 0.5 == pytest.approx(given.scores_[lead] ** 0.5, rel=0.05)
    assert max(ours.pvalues_[1], exact.pvalues_[1]) < 0.05 / 1200  # a neighbour keeps its signal
    assert exact.heritability_ < helpers.fit(X, y, mixed=True).heritability_


def test_a_leads_neighbours_are_corrected_for_linkage_in_the_iterative_model(rng, mouse):
    X = np.asarray(read_plink(mouse))
    X = X[:, X.std(axis=0) > 0.3][:, ::2]
    Z, n = stats.zscore(X), len(X)
    y = polygenic(rng, X, 0.6) + 0.2 * Z[:, ::500].sum(axis=1)
    selector = fit(X, y, mixed="iterative")
    h2, leads = selector.heritability_, selector.leads_
    root = np.linalg.cholesky(h2 * Z @ Z.T / Z.shape[1] + (1 - h2) * np.eye(n))
    r = np.abs(Z.T @ Z[:, leads]) / n
    near = np.flatnonzero(r.max(axis=1) > 0.51)
    white = np.linalg.solve(root, np.c_[y, np.ones(n), X[:, leads], X[:, near]])
    (white_y,), fixed, tested = np.split(white.T, [1, 2 + len(leads)])
    exact = [
        sm.OLS(white_y, np.c_[np.delete(fixed, 1 + r[j].argmax(), axis=0).T, x]).fit().tvalues[-1]
        for j, x in zip(near, tested, strict=True)
    ]
    strong = np.abs(exact) > 2  # a relative error means nothing near 0
    assert strong.sum() > 5 * len(leads) > 0
    assert_allclose(selector.scores_[near[strong]] ** 0.5, np.abs(exact)[strong], rtol=MAX_ERROR)


def test_components_and_subject_means(study):
    X, y = study[:2]
    z = stats.zscore(X)
    assert_same(
        fit(X, y, n_pcs=2), fit(X, y, np.linalg.svd(z, full_matrices=False)[0][:, :2]), 1e-6
    )
    twice = np.repeat(np.arange(250), 2)
    selector = AdSMRSelector(conditional=True, n_permutations=99, random_state=0)
    assert_same(selector.fit(X[twice], y[twice], subjects=twice), fit(X, y))


def test_without_a_bonferroni_hit_it_is_the_plain_screen(rng):
    X, y = rng.normal(size=(60, 200)), rng.normal(size=60)
    assert f_regression(X, y)[1].min() > 0.2 / 200
    selector = fit(X, y, alpha_m=0.1)
    assert_identical(selector, helpers.fit(X, y, alpha_m=0.1, min_precision=0.2))
    assert selector.leads_.size == helpers.fit(X, y).leads_.size == 0
    assert "p-values are marginal" in selector.result_.summary()
    assert not hasattr(AdSMRSelector(), "leads_")


def test_containers_and_workers(cohort):
    prefix, X, y = cohort
    expected = fit(X, y)
    assert expected.leads_.size
    for form in (sparse.csr_array(X), read_plink(prefix), da.from_array(X, (50, 90))):
        assert_same(selector := fit(form, y), expected, 1e-7)
        assert_array_equal(selector.leads_, expected.leads_)
    assert_identical(fit(X, y, n_jobs=3), expected)
    copy = pickle.loads(pickle.dumps(expected))
    pd.testing.assert_frame_equal(copy.result_.to_frame(), expected.result_.to_frame())


@pytest.mark.slow
def test_a_cluster_gives_the_same_result(study):
    from distributed import Client

    with (
        Client(n_workers=2, processes=False, dashboard_address=None),
        joblib.parallel_config("dask"),
    ):
        spread = fit(*study[:2])
    assert_identical(spread, fit(*study[:2]))


@pytest.mark.slow
def test_rough_products_change_no_result(rng, monkeypatch, tmp_path):
    X, y, _ = make_gwas(300, 3000, n_causal=6, heritability=0.7, maf=(0.01, 0.5), random_state=0)
    X = np.where(rng.random(X.shape) < 0.03, np.nan, X)
    X[:, 5] = 1
    vectors = stats.zscore(np.c_[rng.normal(size=(300, 70)), np.arange(300) == 0])
    z = np.nan_to_num((X - np.nanmean(X, axis=0)) / (np.nanstd(X, axis=0) + (np.arange(3000) == 5)))
    z /= np.maximum(z.std(axis=0), 1e-9)
    assert_allclose(
        RoughProducts(vectors)(Block(X, np.arange(3000))), z.T @ vectors, atol=300 * 3e-3
    )
    expected = fit(X, y)
    monkeypatch.setattr(sizes, "LARGE", 0)
    for form in (X, read_plink(write_bed(tmp_path / "x", X)), X * 0.37):
        assert_same(fit(form, y), expected, 1e-7)


def test_the_cache_serves_a_search(study, tmp_path, monkeypatch):
    X, y = study[:2]
    first, passes, run = fit(X, y, memory=tmp_path, alpha_m=0.1), [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda *a: passes.append(a[3]) or run(*a))
    again = fit(X, y, memory=tmp_path, alpha_m=0.4)
    assert not passes
    assert_array_equal(again.leads_, first.leads_)
    assert_identical(again, fit(X, y, alpha_m=0.4))
    assert_identical(fit(X, y, memory=tmp_path, min_correlation=1), fit(X, y, min_correlation=1))
    assert_identical(helpers.fit(X, y, memory=tmp_path), helpers.fit(X, y))


def test_copies_of_a_lead(study):
    X, y = study[:2]
    lead = fit(X, y).leads_[0]
    X = np.c_[X, 2 - X[:, lead]]
    both, one = fit(X, y), fit(X, y, min_correlation=1)
    assert both.support_[[lead, -1]].all()
    assert both.pvalues_[-1] == pytest.approx(both.pvalues_[lead])
    assert one.support_[[lead, -1]].tolist() == [True, False]
    for each in (both, one):  # each permutation has as many p-values as were observed
        assert (each.result_._tally.null.sum(axis=1) == each.result_.n_tests).all()


def test_an_exact_fit_and_separated_classes(rng):
    X, y, coef = make_regression(100, 100, coef=True, random_state=0)
    selector = fit(X, y)
    assert selector.support_[coef != 0].all()
    assert selector.support_.sum() < 20
    X = rng.normal(size=(60, 50))
    selector = fit(X, X[:, 0] + X[:, 1] > 0)
    assert selector.support_[:2].all()
    assert not {0, 1} <= set(selector.leads_)
    assert fit(X, X[:, 0] > 0).support_[0]
    assert sorted(fit(*load_iris(return_X_y=True)).leads_) == [0, 1, 2, 3]


def test_leads_are_columns_of_x_and_outlast_a_limit(study):
    X, y, _, covariates = study
    expected = fit(X, y, covariates)
    own = fit(np.c_[covariates, X], y, adjust_for=[0, 1])
    assert_array_equal(own.leads_, expected.leads_ + 2)
    assert_array_equal(own.support_[2:], expected.support_)
    limited = fit(X, y, covariates, max_features=len(expected.leads_))
    assert_array_equal(limited.get_support(indices=True), np.sort(expected.leads_))


@settings(max_examples=12)
@given(
    st.integers(5, 40),
    st.integers(1, 30),
    st.sampled_from([AdSMRSelector, CvSMRSelector, FNCSelector, MDRSelector]),
    st.booleans(),
)
def test_any_small_table_keeps_its_leads(n, m, kind, classes):
    rng = np.random.default_rng([n, m])
    X = rng.integers(0, 3, (n, m))
    X[:2, 0], y = (0, 2), X @ rng.normal(size=m) + 0.1 * rng.normal(size=n)
    selector = kind("linear" if not classes else "auto", conditional=True, n_permutations=40)
    selector.set_params(random_state=0).fit(X, y > np.median(y) if classes else y)
    assert selector.support_[selector.leads_].all()
    assert len(set(selector.leads_)) == len(selector.leads_) <= n / 5
    assert ((selector.pvalues_ >= 0) & (selector.pvalues_ <= 1)).all()


def test_refusals(study):
    X, y = study[:2]
    for selector, message in [
        (RecallSelector(conditional=True), "y itself chooses the leads.*AdSMRSelector"),
        (RecallSelector(min_precision=0.2), "cannot go with 'recall'"),
        (AdSMRSelector(f_regression, conditional=True), "joint model of the leads"),
        (AdSMRSelector(conditional="yes"), "conditional"),
        (AdSMRSelector(min_correlation=1.5), "min_correlation"),
        (AdSMRSelector(min_precision=1), "min_precision"),
    ]:
        with pytest.raises(ValueError, match=message):
            selector.fit(X, y)
    with pytest.warns(
        ScreeningWarning, match="recall curve of a conditional screen promises nothing"
    ):
        fit(X, y).result_.recall_curve()


def test_the_manhattan_plot_marks_the_leads(study):
    from matplotlib.figure import Figure

    selector, ax = fit(*study[:2]), Figure().add_subplot()
    plotting.ManhattanDisplay.from_estimator(selector, ax=ax)
    (line,) = (line for line in ax.lines if line.get_label() == "leads")
    assert sorted(line.get_xdata()) == sorted(selector.leads_)
    assert "given the leads" in ax.get_ylabel()


@pytest.mark.slow
def test_the_screened_lasso_takes_it():
    X, y, _ = make_gwas(1400, 2000, n_causal=10, heritability=0.6, random_state=0)
    for mixed in (False, True):
        selector = AdSMRSelector(conditional=True, mixed=mixed, n_permutations=99)
        model = ScreenedLassoCV(selector, cv=3, random_state=0).fit(X[:400], y[:400])
        assert model.score(X[400:], y[400:]) > 0.5


@pytest.mark.simulation
def test_a_hidden_cause_is_kept():
    missed = [not screens.keeps_hidden_cause(seed, True) for seed in range(90)]
    assert_rate_at_most(missed, 0.1)
    assert sum(screens.keeps_hidden_cause(seed, False) for seed in range(8)) <= 2


@pytest.mark.simulation
def test_the_next_model_is_better():
    design, names = screens.FEW["The same, normal effects, h² 0.8"], ["Conditional", "The paper's"]
    runs = np.array([screens.run(design, seed, names) for seed in range(5)])
    gains = runs[:, 0, 0] - runs[:, 1, 0]
    assert gains.mean() > 2 * stats.sem(gains)
    assert np.median(runs[:, 0, 1]) < np.median(runs[:, 1, 1])


@pytest.mark.simulation
@pytest.mark.parametrize("name", noise.NOISES)
def test_noise_holds_the_level_and_a_cause_is_seen(name, rng):
    assert_rate_at_most([noise.sees_signal(name, 30, 100, 0.2, seed) for seed in range(60)], 0.2)
    data = noise.NOISES[name](rng, 150, 200)
    y, X = data["y"], data["X"].astype(float)
    lead = np.log(y["time"]) if y.dtype.names else y.reshape(150, -1)[:, 0].astype(float)
    X[:, 7] = stats.zscore(lead) + 0.7 * rng.normal(size=150)
    selector = AdSMRSelector(conditional=True, mixed=data.pop("mixed", False), random_state=0)
    assert selector.fit(**data | {"X": X}).leads_[0] == 7
