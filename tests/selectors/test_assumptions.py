"""Data that break what a test assumes give the right result, with no setting."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import permutation_test_score
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV, ScreenedLassoCV
from adsmr_sklearn._engine.runner import Runner
from adsmr_sklearn._utils.warnings import DataWarning
from benchmarks.assumptions import CLEAN, FITS, SHARES, TROUBLES, fired, run, troubled

from ..helpers import Z, assert_identical, assert_rate_at_most, fit, messages
from ..joint.test_bayes import regressor

KEYS = {
    "time": "time_order",
    "copies": "duplicate_rows",
    "spread": "unequal_variances",
    "gaps": "informative_gaps",
    "skew": "skewed_y",
    "wild": "wild_cells",
    "huge": "huge_y",
}


def assert_mean_at_most(values, level):
    assert np.mean(values) < level + Z * stats.sem(values)


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble_is_recorded_and_gives_no_warning(trouble):
    X, y, _ = troubled(trouble, True, "quantity", 0)
    before, selector = (X.copy(), y.copy()), AdSMRSelector(n_permutations=99, random_state=0)
    assert not messages(lambda: selector.fit(X, y), DataWarning)
    assert selector.adjustments_[KEYS[trouble]] in " ".join(selector.result_.summary().split())
    assert selector.support_[0]
    assert_array_equal(selector.transform(X), before[0][:, selector.support_])
    assert_array_equal(y, before[1])
    assert_allclose(fit(X[:, ::-1], y).pvalues_[::-1], selector.pvalues_, rtol=0.02)


@pytest.mark.one_in(2)
@pytest.mark.parametrize("trouble", TROUBLES)
def test_without_checks_the_linear_test_is_least_squares(trouble):
    X, y, covariate = troubled(trouble, True, "quantity", 0)
    selector = fit(X[:, :30], y, covariate, check_assumptions=False)
    X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    expected = [sm.OLS(y, sm.add_constant(np.c_[x, covariate])).fit() for x in X.T[:3]]
    assert_allclose(selector.pvalues_[:3], [each.pvalues[1] for each in expected], rtol=1e-7)
    assert selector.adjustments_ == {}


@pytest.mark.simulation
@pytest.mark.parametrize("trouble", TROUBLES)
def test_error_rates_and_power(trouble):
    cases = [*product(["quantity"] * 3 if trouble == "huge" else SHARES, FITS)] * 3
    found = [run(trouble, True, *case, seed, True) for seed, case in enumerate(cases)]
    sizes, hits, kept = np.transpose(found)
    assert_mean_at_most(sizes[~np.isnan(sizes)], 0.07)
    assert stats.binom.sf(hits.sum() - 1, len(hits), 0.1) > 1e-3
    assert stats.binom.cdf(kept.sum(), len(kept), 0.9) > 1e-3


@pytest.mark.simulation
def test_checks_seldom_fire_on_clean_data():
    outcomes = "quantity", "two classes"
    found = [fired(name, x, seed) for name in CLEAN for x in outcomes for seed in range(40)]
    for key in {key for each in found for key in each}:
        assert_rate_at_most([key in each for each in found], 0.02)


def test_where_no_check_fires_nothing_changes(rng):
    X = rng.normal(size=(100, 300))
    y = X[:, 0] + rng.normal(size=100)
    assert_identical(fit(X, y), fit(X, y, check_assumptions=False))


@pytest.mark.slow
def test_copies_count_once(rng):
    X, y = rng.normal(size=(60, 100)), rng.normal(size=60)
    y += X[:, 0]
    rows = np.append(np.arange(60), rng.integers(60, size=120))
    assert_identical(fit(X[rows], y[rows]), fit(X, y))
    forward = ForwardSelectorCV(3, random_state=0)
    expected = forward.fit(X, y).cv_results_["mean_test_score"]
    assert_allclose(forward.fit(X[rows], y[rows]).cv_results_["mean_test_score"], expected)
    lasso = ScreenedLassoCV(AdSMRSelector(n_permutations=49), cv=3, random_state=0)
    expected = lasso.fit(X, y).coef_
    assert_allclose(lasso.fit(X[rows], y[rows]).coef_, expected)
    assert lasso.adjustments_["duplicate_rows"].startswith("120 of 180 rows")


@pytest.mark.slow
def test_a_wild_cell_hides_no_feature_from_a_joint_model(rng):
    X = rng.normal(size=(120, 40))
    y = 2 * X[:, 0] + rng.normal(size=120)
    wild = X.copy()
    wild[5, 0] = 1e6
    for model in (ScreenedLassoCV(cv=3, random_state=0), regressor(60)):
        assert model.fit(wild, y).score(X, y) > 0.6
        assert list(model.adjustments_) == ["wild_cells"]


@pytest.mark.parametrize("layout", ["sorted", "blocks", "in turn"])
def test_a_table_in_the_order_of_a_cause_is_no_series(rng, layout):
    X, rows = rng.normal(size=(240, 100)), np.arange(240)
    X[:, 0] = {"sorted": np.sort(X[:, 0]), "blocks": rows // 80, "in turn": rows % 3}[layout]
    X[:, 1:10] += X[:, :1]
    y = X[:, 0] + rng.normal(size=240)
    for each in (y, y > np.median(y)):
        assert_identical(fit(X, each), fit(X, each, time_ordered=False))


def test_the_carriers_of_an_imputed_variant_are_no_wild_cells(rng):
    X = rng.uniform(0, 0.02, (200, 30)) + (rng.random((200, 30)) < 0.02)
    assert "wild_cells" not in fit(X, rng.normal(size=200)).adjustments_


def test_an_explicit_setting_wins():
    X, y, _ = troubled("time+gaps", True, "quantity", 0)
    assert not {"time_order", "informative_gaps"} & set(
        fit(X, y, time_ordered=False, test_missing=False).adjustments_
    )
    assert fit(X, y, time_ordered=True, check_assumptions=False).ar_order_ >= 1


def test_a_remedy_that_the_settings_refuse_gives_a_warning():
    X, y, _ = troubled("time", True, "quantity", 0)
    with pytest.warns(DataWarning, match="autocorrelated.*Nothing was adjusted"):
        assert not fit(X, y, score_func="nonlinear").adjustments_


@pytest.mark.simulation
@pytest.mark.parametrize("mixed", [False, True])
def test_a_skewed_y_gives_rare_variants_no_false_hits(rng, mixed):
    hits, found = [], []
    for _ in range(20):
        X = rng.binomial(2, rng.uniform(0.002, 0.02, 2000), (600, 2000)).astype("i1")
        X[:, 0] = rng.binomial(2, 0.3, 600)
        p = fit(X, rng.exponential(size=600) + 0.6 * X[:, 0], mixed=mixed).pvalues_ * 2000
        hits, found = [*hits, np.nanmin(p[1:]) < 0.05], [*found, p[0] < 0.05]
    assert stats.binom.sf(sum(hits) - 1, 20, 0.05) > 1e-3
    assert stats.binom.cdf(sum(found), 20, 0.9) > 1e-3


@pytest.mark.slow
def test_a_few_large_counts_hide_no_cause(rng):
    X = rng.normal(size=(300, 200))
    y = rng.poisson(np.exp(X[:, :5].sum(axis=1)))
    assert fit(X, y).pvalues_[:5].max() < 0.05 / 200
    assert ForwardSelectorCV(max_features=10, random_state=0).fit(X, y).support_[:5].all()


@pytest.mark.one_in(2)
@pytest.mark.parametrize("n_values", [4, 10, 12, 30])
def test_integers_lose_little_whichever_they_are(rng, n_values):
    X, codes = rng.normal(size=(360, 200)), rng.integers(n_values, size=360)
    grades = (X[:, 10:20].sum(axis=1) + rng.normal(size=360)).argsort().argsort() * n_values // 360
    X[:, :10] += 0.6 * rng.normal(size=(n_values, 10))[codes]
    for y, test, causes in ((codes, "anova", slice(10)), (grades, "linear", slice(10, 20))):
        best = fit(X, y, score_func=test).neg_log10_pvalues_[causes]
        assert fit(X, y).neg_log10_pvalues_[causes].sum() > 0.8 * best.sum()


def test_gaps_do_not_shrink_the_effect_of_a_feature_that_a_covariate_predicts(rng):
    covariate, X = rng.normal(size=4000), rng.normal(size=(4000, 5))
    X[:, 0] = 0.9 * covariate + 0.436 * X[:, 0]
    y = X[:, 0] + covariate + rng.normal(size=4000)
    X[rng.random(4000) < 0.2, 0] = np.nan
    selector = fit(X, y, covariate)
    assert abs(selector.effects_[0] - 1) < Z * selector.standard_errors_[0] < 0.2


def test_a_lead_with_gaps_makes_no_leads_of_its_neighbours(rng):
    X = rng.normal(size=(1000, 60))
    X[:, 1:11] = 0.7 * X[:, :1] + 0.71 * X[:, 1:11]
    y = X[:, 0] + rng.normal(size=1000)
    X[rng.random(1000) < 0.2, 0] = np.nan
    assert len(fit(X, y, conditional=True, check_assumptions=False).leads_) > 1
    assert fit(X, y, conditional=True).leads_.tolist() == [0]


def test_a_large_hazard_ratio_is_that_of_the_full_model(rng):
    X, age = rng.normal(size=(300, 5)), rng.normal(size=300)
    X[:, 0] = rng.random(300) < 0.5
    times, ends = rng.exponential(4.0 ** -X[:, 0] * np.exp(age / 2)), rng.exponential(2, 300)
    selector = fit(X, y := np.rec.fromarrays([times < ends, np.minimum(times, ends)]), age)
    expected = sm.PHReg(y.f1, np.c_[X[:, 0], age], y.f0).fit()
    assert_allclose(selector.effects_[0], expected.params[0], rtol=1e-4)
    z = selector.effects_[0] / selector.standard_errors_[0]
    assert_allclose(2 * stats.norm.sf(z), selector.pvalues_[0])


def test_subjects_with_unequal_numbers_of_rows(rng):
    y = np.arange(80) < 20
    subjects, sizes = np.repeat(np.arange(80), np.where(y, 1, 5)), []
    for _ in range(5):
        X = 0.7 * rng.normal(size=(80, 500))[subjects] + rng.normal(size=(len(subjects), 500))
        X[:, 0] += 3 * y[subjects]
        selector = AdSMRSelector(n_permutations=49).fit(X, y[subjects], subjects=subjects)
        sizes.append(selector.pvalues_[1:] < 0.05)
        assert selector.support_[0]
    assert_rate_at_most(sizes, 0.06)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The sampler's chains")
def test_what_a_subject_shares_is_no_heritability(rng):
    subjects, lows = np.repeat(np.arange(50), 4), []
    for _ in range(5):
        X, noise = rng.normal(size=(50, 300))[subjects], rng.normal(size=50)[subjects]
        noise += 0.5 * rng.normal(size=200)
        fits = (regressor(600).fit(X, y, subjects=subjects) for y in (noise, noise + 2 * X[:, 0]))
        lows.append([each.heritability_interval_[0] for each in fits])
    assert np.median(lows, axis=0)[0] < 0.15 < 0.4 < np.median(lows, axis=0)[1]


@pytest.mark.simulation
def test_rare_events_in_time_order_give_no_long_list_in_noise(rng):
    long = []
    for _ in range(30):
        X, y = rng.random((500, 2000)) < 0.01, rng.permutation(500) < 15
        X[np.flatnonzero(y)[:6], 0] = True
        support = fit(X, y, time_ordered=True).support_
        long.append(support.sum() > 100)
        assert support[0]
    assert stats.binom.sf(sum(long) - 1, 30, 0.1) > 1e-3


@pytest.mark.parametrize("groups", [None, np.arange(40) % 4])
@pytest.mark.slow
def test_a_permutation_test_works_on_frames(rng, groups):
    X = pd.DataFrame(rng.normal(size=(40, 5)), rng.permutation(40))
    model = make_pipeline(AdSMRSelector(n_permutations=19, random_state=0), Ridge())
    y = 3 * X[0] + rng.normal(size=40)
    score, null, _ = permutation_test_score(model, X, y, groups=groups, cv=2, n_permutations=3)
    assert score > 0.5 > null.max()


def test_a_narrow_table_keeps_all_that_matters_with_no_warning(rng):
    X, selector = rng.normal(size=(2000, 30)), AdSMRSelector(n_permutations=99, random_state=0)
    assert not messages(lambda: selector.fit(X, X.sum(axis=1) + rng.normal(size=2000)))
    assert selector.support_.all()


def test_the_warning_of_a_long_list_counts_what_was_kept(rng):
    y = rng.normal(size=200)
    told = messages(
        lambda: fit(rng.normal(size=(200, 1000)) + 0.09 * y[:, None], y, max_features=50)
    )
    assert any("to 50" in text for text in told)
    assert all(
        text.startswith("The list of 50 ") for text in told if text.startswith("The list of")
    )


@pytest.mark.parametrize("trouble", ["none", "copies"])
def test_the_checks_leave_the_scan_all_its_workers(trouble, monkeypatch):
    X, y, covariate = troubled(trouble, True, "quantity", 0)
    workers, run_pass, expected = [], Runner.run, Runner().n_workers()
    monkeypatch.setattr(Runner, "run", lambda *a: workers.append(a[0].n_jobs) or run_pass(*a))
    fit(X, y, covariate, n_pcs=1)
    assert set(workers) == {expected}
