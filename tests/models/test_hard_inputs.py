"""Rare classes, few rows and sparse features."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats
from sklearn.datasets import load_digits, load_iris
from sklearn.feature_selection import f_classif

from adsmr_sklearn import AdSMRSelector, InflationWarning, ScreeningWarning, read_plink
from adsmr_sklearn._selectors.selectors import BHSelector
from adsmr_sklearn._utils import sizes
from benchmarks.related import families, polygenic

from ..helpers import assert_rate_at_most, assert_same, fit, messages, run, write_bed
from ..simulations import hard_inputs
from ..simulations.hard_inputs import Cell

RARE = np.repeat(np.arange(10), [120, 120, 120, 26, 3, 3, 2, 2, 2, 2])


@pytest.mark.simulation
@pytest.mark.parametrize(
    "cell",
    [
        Cell("Two classes", 6, "binary", "plain"),
        Cell("Two classes, one rare", 6, "skewed", "conditional"),
        Cell("Two classes, one rare", 200, "1% sparse", "mixed"),
        Cell("Five classes, four rare", 200, "1% sparse", "conditional"),
        Cell("Five classes, four rare", 40, "skewed", "covariates"),
        Cell("Four rare labels", 200, "binary", "plain"),
        Cell("Survival, few events", 12, "normal", "covariates"),
        Cell("Survival, few events", 200, "binary", "covariates"),
        Cell("Nonlinear, four rare classes", 40, "binary", "covariates"),
    ],
    ids=str,
)
def test_part_of_the_grid(cell):
    hits, leads = hard_inputs.in_noise(cell, 85)
    assert_rate_at_most(hits, 0.1)
    assert np.median(leads) <= 2
    *ours, exact = hard_inputs.power(cell, 4)
    assert max(ours) >= exact / 3  # the permutations know the features' shape, and no covariate


def test_sparse_noise_in_rare_classes_gets_few_leads_and_a_marker_is_found(rng):
    X = (rng.random((400, 400)) < 0.02).astype(float)
    X[:, 7] = np.where(RARE == 3, rng.random(400) < 0.5, X[:, 7])
    selector = fit(X, RARE, conditional=True)
    assert selector.leads_[0] == 7
    assert len(selector.leads_) <= 5
    assert np.delete(selector.pvalues_, 7).min() > 1e-6 > f_classif(X, RARE)[1].min()


@pytest.mark.parametrize("test", ["anova", "nonlinear"])
def test_a_rare_class_against_enumeration(test):
    """Of eight carriers among 400, some are the class of three. The others are spread evenly."""
    y = np.repeat([0, 1, 2], [200, 197, 3])
    X = np.zeros((400, 3))
    for hits in (1, 2, 3):
        X[np.r_[:4, 200 : 204 - hits, 397 : 397 + hits], hits - 1] = 1
    exact = stats.hypergeom.sf([0, 1, 2], 400, 3, 8)
    ratios = fit(X, y, score_func=test, check_assumptions=False).pvalues_ / exact
    assert ((ratios > 0.8) & (ratios < 12)).all()  # it pays for the other class's degree too


def test_normal_features_keep_their_f_test_beside_sparse_ones(rng):
    y = np.arange(300) % 12
    X = np.c_[rng.normal(size=(300, 50)), rng.random((300, 50)) < 0.02]
    ours, theirs = fit(X, y, score_func="anova").pvalues_, f_classif(X, y)[1]
    assert_allclose(ours[:50], theirs[:50])
    assert_allclose(fit(X, y, score_func="anova", tails="normal").pvalues_, theirs)


def test_many_classes_and_sparse_counts(rng):
    X, y = rng.poisson(0.03, (500, 300)), np.arange(500) % 20
    X[y == 3, 0] += rng.poisson(1, 25)
    ours, theirs = fit(X, y, score_func="anova", n_permutations=1).pvalues_, f_classif(X, y)[1]
    assert (ours >= theirs)[theirs < 0.05].all()
    assert ours[0] < 1e-5
    assert 0.4 < np.median(ours) < 0.65


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"mixed": True}])
def test_every_route_corrects_alike(rng, monkeypatch, options):
    X, y = rng.binomial(2, 0.02, (400, 300)), RARE > 6 if options else RARE
    plain = fit(X, y, **options)
    assert_same(fit(sparse.csc_array(X), y, **options), plain, rtol=1e-5)
    monkeypatch.setattr(sizes, "LARGE", 0)
    whole, floats = fit(X, y, **options), fit(X / 3, y, **options)
    assert_same(whole, floats, rtol=1e-5)
    assert_allclose(whole.result_.null_v, floats.result_.null_v, rtol=0.05, atol=0.01)


def test_the_mixed_model_with_few_cases_against_enumeration(rng):
    X, y = families(rng, 100, 5, 600), np.arange(500) % 50 == 0
    X[:, :3] = 0
    for hits in (1, 2, 3):
        X[np.r_[0 : 50 * hits : 50, 1 : 51 * (8 - hits) // 2 : 26], hits - 1] = 1
    carriers = X[:, :3].sum(axis=0)
    exact = stats.hypergeom.sf([0, 1, 2], 500, 10, carriers)
    assert np.abs(np.log2(fit(X, y, mixed=True).pvalues_[:3] / exact)).max() < 1


@pytest.mark.parametrize("size", [3, 4, 5])
def test_few_rows_are_as_good_as_the_t_test(rng, size):
    X, y = rng.normal(8, 0.3, (2 * size, 2000)), np.repeat(["control", "treated"], size)
    X[size:, :100] += rng.normal(0, 2, 100)
    theirs = stats.ttest_ind(X[:size], X[size:]).pvalue
    selector = BHSelector(min_features=0, random_state=0).fit(X, y)
    assert_allclose(selector.pvalues_, theirs, rtol=1e-6)
    assert_array_equal(selector.result_.rank, theirs.argsort().argsort() + 1)
    assert_array_equal(selector.support_, stats.false_discovery_control(theirs) <= 0.05)
    assert selector.support_.sum() > 10


@pytest.mark.parametrize("size", [4, 6, 10])
def test_a_batch_among_few_rows_costs_no_power(rng, size):
    y, batch = np.arange(2 * size) < size, np.arange(2 * size) % 2
    X = rng.normal(size=(2 * size, 2000)) + 6 * np.outer(batch, np.arange(2000) % 4 == 0)
    X[y, :20] += 8
    exact = fit(X, y * 1.0, batch, score_func="linear", tails="normal").neg_log10_pvalues_
    assert_allclose(fit(X, y, batch).neg_log10_pvalues_[:20], exact[:20], atol=0.3)


def test_skewed_features_in_few_rows_get_larger_p_values(rng):
    X, y = np.exp(rng.normal(size=(12, 20_000))), np.arange(12) < 2
    assert_rate_at_most(fit(X, y).pvalues_ < 1e-3, 1e-3)
    assert np.mean(stats.ttest_ind(X[y], X[~y]).pvalue < 1e-3) > 2e-3


def test_few_permutations_are_counted(rng):
    X = rng.normal(size=(8, 50))
    assert "only 10 distinct" in str(messages(lambda: fit(X[:6], np.arange(6) < 3)))
    assert "only 28 distinct" in str(messages(lambda: fit(X, np.arange(8) < 2)))
    pairs = np.arange(8) // 2
    assert "only 8 distinct" in str(messages(lambda: fit(X, np.arange(8) % 2, strata=pairs)))
    assert "distinct" not in str(messages(lambda: fit(X, X[:, 0])))


@pytest.mark.parametrize("count", [16, 40])
def test_the_curves_of_many_covariates_are_adjusted_for(rng, count):
    Z = rng.normal(size=(300, count))
    X, y = Z[:, 5:6] ** 2 + rng.normal(size=(300, 201)), Z[:, 5] ** 2 + rng.normal(size=300)
    X[:, 0] += y
    pvalues = fit(X, y, Z, score_func="nonlinear").pvalues_
    assert_rate_at_most(pvalues[1:] < 0.05, 0.05)
    assert pvalues[0] < 1e-6


@pytest.mark.parametrize("kind", ["separates", "copy", "marks one", "quantity"])
def test_a_leak_is_a_lead_and_the_search_goes_on(rng, kind):
    X = pd.DataFrame(rng.normal(size=(600, 60))).add_prefix("x")
    y = 2 * X["x0"] + rng.normal(size=600)
    y = {"marks one": np.digitize(y, [-1, 1]), "quantity": y}.get(kind, (y > 0) * 1)
    X["code"] = {"separates": y + rng.uniform(0, 0.9, 600), "marks one": y == 1}.get(kind, y)
    with pytest.warns(ScreeningWarning, match=r"lead\(s\) code .* may leak the outcome"):
        selector = fit(X, y, conditional=True)
    leads = set(X.columns[selector.leads_])
    if kind in ("copy", "quantity"):  # nothing is left to explain
        assert leads == {"code"}
        assert (selector.pvalues_[1:-1] == 1).all()
    else:
        assert leads >= {"code", "x0"}
        assert np.isnan(selector.effects_[0])


@pytest.mark.parametrize("test", ["auto", "nonlinear"])
def test_counts_and_grades_keep_their_cause_and_labels_stay_classes(rng, test):
    X = rng.normal(size=(400, 20))
    counts = rng.poisson(np.exp(0.5 + 0.3 * X[:, 0])).clip(max=9)
    grades = (X[:, 0] + rng.normal(size=400)).argsort().argsort() // 67
    for y in (counts, grades):
        assert fit(X, y, score_func=test).pvalues_[0] < 0.05 / 20
    for load in (load_iris, load_digits):
        assert "integer_y" not in fit(*load(return_X_y=True), score_func=test).adjustments_


def test_the_global_p_value_of_a_conditional_screen_has_no_higher_floor(rng):
    X = rng.normal(size=(300, 100))
    y = X[:, :5].sum(axis=1) + rng.normal(size=300)
    assert fit(X, y, conditional=True, n_permutations=999).global_pvalue_ == pytest.approx(1e-3)


def test_leads_do_not_hide_inflation(rng):
    side, shifts = 2 * (np.arange(600) % 2) - 1, rng.normal(0, 0.06, 1000)
    shifts[::50] = 0.35
    X, y = rng.binomial(2, 0.5 + np.outer(side, shifts)), side / 2 + rng.normal(size=600)
    with pytest.warns(InflationWarning, match="without the leads.*ancestry"):
        assert "without the leads" in fit(X, y, conditional=True).result_.summary()
    assert not messages(lambda: fit(X, y, side, conditional=True), InflationWarning)


def test_a_label_with_no_positive_is_left_out(rng):
    X = rng.normal(size=(200, 30))
    Y = X[:, :3] + rng.normal(size=(200, 3)) > 0
    with pytest.warns(ScreeningWarning, match=r"trait\(s\) 3 of y are constant"):
        assert_same(fit(X, np.c_[Y, np.zeros(200)]), fit(X, Y))


def test_an_odds_ratio_of_eight_and_one_that_has_no_finite_fit(rng):
    X, y = rng.binomial(2, 0.3, (4000, 50)), np.zeros(4000, int)
    X[:, 0], X[:, 1], y[:24], y[60:363] = np.arange(4000) < 60, np.arange(4000) < 6, 1, 1
    frame = fit(X, y).result_.to_frame()[:2]
    firth = 6.5 / 0.5 / (321.5 / 3673.5)  # a half is added to each cell
    assert_allclose(np.exp(frame["effect"]), [24 / 36 / (303 / 3637), firth], rtol=1e-3)
    assert_allclose(frame["effect"] / frame["standard_error"], stats.norm.isf(frame["pvalue"] / 2))


@pytest.mark.parametrize("options", [{}, {"mixed": True}, {"conditional": True}])
def test_effects_are_log_odds_ratios_in_every_model(rng, options):
    X, age = rng.binomial(2, 0.3, (800, 900)), rng.normal(size=800)
    y = rng.random(800) < special.expit(1.5 * X[:, 0] + age + polygenic(rng, X, 0.9) / 2 - 2.5)
    selector = fit(X, y, age, **options)
    others = X[:, np.setdiff1d(selector.leads_, [0])]
    theirs = sm.Logit(y, np.c_[X[:, 0], age, others, np.ones(800)]).fit(disp=0).params[0]
    assert selector.effects_[0] == pytest.approx(theirs, rel=0.1)


@pytest.mark.slow
def test_odds_ratios_against_plink(rng, tmp_path):
    side, n = np.arange(4000) % 2, 4000
    frequencies = np.geomspace(0.002, 0.3, 300) * (1 + side[:, None] / 2)
    X, covariates = rng.binomial(2, frequencies), np.c_[side, rng.normal(size=(n, 2))]
    effects = np.where(np.arange(300) % 8 == 0, 0.2 / X.std(axis=0), 0)
    y = rng.random(n) < special.expit((X - X.mean(axis=0)) @ effects + covariates @ [1, 1, 0] - 2)
    genotypes = read_plink(write_bed(tmp_path / "x", X))
    people = genotypes.samples[["fid", "iid"]]
    people.assign(y=y + 1).to_csv(tmp_path / "y", sep=" ", index=False, header=False)
    people.join(pd.DataFrame(covariates)).to_csv(tmp_path / "c", sep=" ", index=False, header=False)
    flags = "--bfile x --no-psam-pheno --pheno y --covar c --glm firth-fallback hide-covar --out x"
    run("plink2", *flags.split(), cwd=tmp_path)
    theirs = np.log(pd.read_csv(tmp_path / "x.PHENO1.glm.logistic.hybrid", sep="\t")["OR"])
    selector = AdSMRSelector(n_permutations=19, random_state=0).fit(genotypes, y, covariates)
    strong = selector.pvalues_ < 1e-4
    assert strong.sum() > 10
    assert_allclose(selector.effects_[strong], theirs[strong], rtol=0.1)
