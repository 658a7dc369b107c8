"""The nonlinear test finds features that matter only with another."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from adsmr_sklearn import AdSMRSelector, read_plink
from adsmr_sklearn._engine import interactions
from benchmarks.interactions import PAIRS, variant_pairs

from ..helpers import Z, assert_identical, assert_same, fit, write_bed
from ..simulations.interactions import FEATURES, OUTCOMES, finds_both, in_noise


def search(X, y, *variables, **options):
    return fit(X, y, *variables, score_func="nonlinear", **options)


def partners(selector):
    return selector.result_.to_frame()["partner"]


def cosine(values):
    found = np.cos(np.pi * (stats.rankdata(values, axis=0) - 0.5) / len(values))
    return found - found.mean(axis=0)


def z_of(x, y):
    return x @ y / np.sqrt(max(x**2 @ y**2, x @ x * np.mean(y**2)))


def test_a_pair_against_brute_force(rng):
    X = rng.normal(size=(300, 12))
    y = np.sign(X[:, 3] * X[:, 7]) + rng.normal(size=300)
    z = cosine(X)
    best = max(abs(z_of(z[:, 3] * z[:, j], cosine(y))) for j in range(12) if j != 3)
    # Twice the 12 columns; odds of 1 to 4 against a feature's own effect.
    expected = 2 * stats.norm.sf(best) * 2 * 12 * 5
    selector = search(X, y)
    assert_allclose(selector.pvalues_[[3, 7]], expected, rtol=1e-3)
    assert partners(selector).tolist() == [{3: 7, 7: 3}.get(j) for j in range(12)]
    assert selector.support_[[3, 7]].all()
    assert "2 feature(s) have a partner; tried all pairs" in selector.result_.summary()


def test_a_partner_against_brute_force(rng):
    hour, X = np.arange(480) % 4, rng.normal(size=(480, 5))
    y = 2 * hour + X[:, 0] * np.array([1, -1, -1, 1])[hour] + rng.normal(size=480)
    x, rest = (pd.Series(cosine(v)) for v in (X[:, 0], y))
    x, rest = ((v - v.groupby(hour).transform("mean")).to_numpy() for v in (x, rest))
    total = sum(z_of(x[hour == b], rest[hour == b]) ** 2 for b in range(4))
    selector = search(np.c_[X, hour], y)
    assert_allclose(selector.pvalues_[0], stats.chi2.sf(total, 4) * 2 * 5, rtol=1e-2)
    assert partners(selector)[[0, 5]].tolist() == [5, None]


def test_an_effect_that_only_shows_beside_a_strong_one_has_no_partner(rng):
    X = rng.normal(size=(600, 20))
    selector = search(X, 6 * X[:, 0] + 0.6 * X[:, 1] + rng.normal(size=600))
    assert selector.pvalues_[1] < 1e-6
    assert partners(selector).isna().all()


@pytest.mark.one_in(2)
@pytest.mark.parametrize("n_classes", [0, 2, 3, 8])
def test_categories_gaps_covariates_strata_and_weights(rng, n_classes):
    X = pd.DataFrame(rng.normal(size=(1200, 10))).add_prefix("x")
    X["day"], X["shop"] = rng.choice([*"abcde"], 1200), rng.choice([*"uvw"], 1200)
    age, site = rng.normal(size=1200), rng.integers(3, size=1200)
    y = X["x0"] * np.where(X["shop"] == "u", 2, -1) + age + site + rng.normal(size=1200)
    y = pd.qcut(y, n_classes) if n_classes else y
    X["x1"] += age + site
    X = X.mask(rng.random(X.shape) < 0.05)
    selector = AdSMRSelector("nonlinear", n_permutations=49, random_state=0)
    for weights in (None, rng.uniform(0.5, 2, 1200)):
        table = selector.fit(X, y, age, site, sample_weight=weights).result_.to_frame()
        assert table.loc[["x0", "shop"], "partner"].tolist() == ["shop", "x0"]
        assert table.loc[["x0", "shop"], "selected"].all()
        assert table.drop(["x0", "shop"])["pvalue"].min() > 1e-3 / 10


def test_weights_choose_the_rows_that_count(rng):
    X, first = rng.normal(size=(600, 8)), np.arange(600) % 2 == 0
    y = np.where(first, X[:, 0] * X[:, 1], X[:, 2] * X[:, 3]) + 0.5 * rng.normal(size=600)
    selector = AdSMRSelector("nonlinear", n_permutations=49, random_state=0)
    pvalues = selector.fit(X, y, sample_weight=np.where(first, 1, 1e-3)).pvalues_
    assert pvalues[:2].max() < 1e-9 < 1e-4 < pvalues[2:].min()


@pytest.mark.parametrize("kind", ["numbers", "words"])
def test_an_adjusted_column_is_a_partner(rng, kind):
    X = pd.DataFrame(rng.binomial(2, 0.3, (600, 30))).add_prefix("rs")
    smoke = rng.normal(size=600)
    y = (X["rs4"] - 0.6) * np.sign(smoke) + rng.normal(size=600)
    X.insert(0, "smoke", smoke if kind == "numbers" else np.where(smoke > 0, "yes", "no"))
    selector = search(X, y, adjust_for=["smoke"])
    assert partners(selector).dropna().to_dict() == {"rs4": "smoke"}
    assert selector.support_[5]


@pytest.mark.slow
def test_containers_threads_order_and_the_cache_change_nothing(rng, tmp_path):
    X, y = variant_pairs(rng, 500, 150)
    y += X[:, 9]
    expected = search(X, y, n_jobs=1)
    assert partners(expected)[:4].tolist() == [1, 0, 3, 2]
    assert_identical(search(X, y, n_jobs=2), expected)
    for form in (sparse.csr_array(X), read_plink(write_bed(tmp_path / "x", X))):
        assert_same(search(form, y), expected, 1e-3)
    mirrored = search(X[:, ::-1], y)
    assert_allclose(mirrored.pvalues_[::-1], expected.pvalues_, rtol=1e-3)
    assert_array_equal(mirrored.support_[::-1], expected.support_)
    for _ in range(2):
        cached = pickle.loads(pickle.dumps(search(X, y, memory=str(tmp_path))))
        assert cached.result_.summary() == expected.result_.summary()
        assert partners(cached).equals(partners(expected))


def test_beyond_the_limit_every_feature_still_meets_the_partners(rng, monkeypatch, capsys):
    monkeypatch.setattr(interactions, "_MAX_PAIRED", 3)
    X = rng.normal(size=(600, 60))
    y = 2 * X[:, 0] + X[:, 1] + X[:, 2] + np.sign(X[:, 0]) * X[:, 50] + rng.normal(size=600)
    selector = search(X, y, verbose=1)
    assert partners(selector)[50] == 0
    assert "the pairs of the top 3 features only" in selector.result_.summary()
    assert "Pairs: 100%" in capsys.readouterr().err


def test_few_rows_and_the_linear_test_search_nothing(rng):
    X = rng.normal(size=(99, 5))
    selector = search(X, y := X[:, 0] * X[:, 1])
    assert "not searched, in under 100 rows" in selector.result_.summary()
    assert partners(selector).isna().all()
    assert "partner" not in fit(X, y).result_.to_frame()


def test_degenerate_tables(rng):
    x = rng.normal(size=120)
    assert search(x[:, None], x).support_.all()
    selector = search(np.c_[x, x, np.ones(120), x > 0, np.full(120, np.nan)], x > 0)
    assert selector.support_.tolist() == [True, True, False, True, False]
    assert selector.pvalues_[[2, 4]].tolist() == [1, 1]


@pytest.mark.simulation
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_noise_keeps_its_level(outcome):
    kinds = [*FEATURES] * 20
    shares, small, seen = np.transpose([in_noise(x, outcome, i) for i, x in enumerate(kinds)])
    for values, level in ((shares, 0.05), (small, 0.001)):
        assert values.mean() < level + Z * stats.sem(values)
    assert stats.binom.sf(seen.sum() - 1, len(seen), 0.1) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", PAIRS)
def test_both_pairs_are_found(name):
    assert stats.binom.cdf(sum(finds_both(name, seed) for seed in range(10)), 10, 0.9) > 1e-3
