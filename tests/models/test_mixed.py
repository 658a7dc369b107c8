"""The mixed model, against dense formulas and GEMMA."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

from adsmr_sklearn import InflationWarning, ScreeningWarning, read_plink
from adsmr_sklearn._kinship.reml import Density, Reml
from adsmr_sklearn._utils import sizes
from adsmr_sklearn.heritability import estimate_heritability
from benchmarks import real_data
from benchmarks.related import families, polygenic

from .. import gemma
from ..helpers import assert_identical, assert_rate_at_most, fit, need, write_bed


@pytest.fixture
def related(rng):
    X = families(rng, 30, 5, 400)
    return X, polygenic(rng, X, 0.6) + 0.5 * X[:, 0]


def brute_force(X, y, C=None):
    """Return h2, and each column's -log10 p, effect and standard error."""
    X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    z, n = stats.zscore(X[:, X.std(axis=0) > 0]), len(y)
    K, C = z @ z.T / z.shape[1], np.c_[np.ones(n), np.empty((n, 0)) if C is None else C]

    def least_squares(share, design):
        V = share * K + (1 - share) * np.eye(n)
        solved = np.linalg.solve(V, np.c_[design, y])
        information = design.T @ solved[:, :-1]
        b = np.linalg.solve(information, design.T @ solved[:, -1])
        variance = (y - design @ b) @ (solved[:, -1] - solved[:, :-1] @ b) / (n - design.shape[1])
        return V, information, b, variance

    def deviance(share):
        V, information, _, variance = least_squares(share, C)
        logs = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1]
        return logs + (n - C.shape[1]) * np.log(variance)

    options = {"bounds": (0, 1 - 1e-5), "method": "bounded", "options": {"xatol": 1e-9}}
    share, rows = optimize.minimize_scalar(deviance, **options).x, []
    for x in X[:, :25].T:
        _, information, b, variance = least_squares(share, np.c_[C, x])
        error = np.sqrt(variance * np.linalg.inv(information)[-1, -1])
        p = 2 * stats.t.sf(abs(b[-1] / error), n - C.shape[1] - 1)
        rows.append([-np.log10(p), b[-1], error])
    return share, np.array(rows)


def assert_right(selector, X, y, C=None):
    share, expected = brute_force(np.asarray(X, float), y, C)
    assert selector.heritability_ == pytest.approx(share, abs=1e-5)
    ours = selector.neg_log10_pvalues_, selector.effects_, selector.standard_errors_
    assert_allclose(np.transpose(ours)[:25], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("route", ["small", "float32", "integer"])
@pytest.mark.parametrize("order", "CF")
def test_against_brute_force(related, rng, monkeypatch, route, order):
    X, y = related
    X = np.where(rng.random(X.shape) < 0.03, np.nan, X).astype(np.float32, order=order)
    X[:, -1] = 1
    C = np.c_[rng.normal(size=150), np.nan_to_num(X[:, 1], nan=1) + rng.normal(0, 0.1, 150)]
    if route != "small":
        monkeypatch.setattr(sizes, "LARGE_KINSHIP", 0)
        monkeypatch.setattr(sizes, "LARGE", 0 if route == "integer" else np.inf)
    assert_right(fit(X, y, C, mixed=True, check_assumptions=False), X, y, C)


def test_every_kind_of_adjustment(related, rng):
    X, y = related
    age, site = rng.normal(size=150), np.arange(150) % 2
    pcs = np.linalg.svd(stats.zscore(X), full_matrices=False)[0][:, :2]
    options = {"adjust_for": [400], "n_pcs": 2, "rank_transform": True, "mixed": True}
    scores = stats.norm.ppf((stats.rankdata(y) - 0.375) / 150.25)
    assert_right(fit(np.c_[X, age], y, strata=site, **options), X, scores, np.c_[age, site, pcs])


@pytest.mark.parametrize("large", [0, np.inf])
@pytest.mark.slow
def test_containers_and_workers(related, tmp_path, monkeypatch, large):
    monkeypatch.setattr(sizes, "LARGE_KINSHIP", large)
    X, y = np.tile(related[0], 12), related[1]
    expected = fit(X, y, mixed=True, n_jobs=1)
    assert_identical(fit(X, y, mixed=True, n_jobs=3), expected)
    forms = [sparse.csr_array(X), pd.DataFrame(X), da.from_array(X, (150, 700)), X * 1e-30 + 1e-28]
    for form in (*forms, read_plink(write_bed(tmp_path / "x", X))):
        assert_allclose(fit(form, y, mixed=True).pvalues_, expected.pvalues_, rtol=1e-4)


def test_two_classes_are_0_and_1(related):
    X, y = related
    selector = fit(X, np.where(y > 0, "ill", "healthy"), mixed=True)
    assert selector.test_ == "linear"
    as_numbers = fit(X, (y > 0) * 1.0, mixed=True, score_func="linear")
    assert_right(as_numbers, X, (y > 0) * 1.0)
    assert_allclose(selector.pvalues_, as_numbers.pvalues_)


def test_no_heritability_is_the_plain_test(related):
    X = related[0]
    y = np.linalg.svd(stats.zscore(X))[0][:, -9]  # a direction that kinship avoids
    selector = fit(X, y, mixed=True)
    assert selector.heritability_ == 0
    assert_identical(selector, fit(X, y))
    assert not hasattr(selector.set_params(mixed=False).fit(X, y), "heritability_")


@pytest.mark.parametrize("case", ["near_one", "twins", "few_features", "one_feature"])
def test_hard_cases(related, rng, case):
    X, y = related
    if case == "near_one":
        y = stats.zscore(X) @ stats.zscore(X).T @ y
    elif case == "twins":
        X = np.repeat(X[:75], 2, axis=0)
        y = polygenic(rng, X, 0.6)
    else:
        X = X[:, : 1 if case == "one_feature" else 30]
    selector = fit(X, y, mixed=True)
    share, expected = brute_force(X.astype(float), y)
    assert selector.heritability_ == pytest.approx(share, abs=1e-5)
    assert_allclose(selector.neg_log10_pvalues_[:25], expected[:, 0], rtol=1e-4)


def test_refusals_and_warnings(related):
    X, y = related
    twice = {"X": np.repeat(X, 2, axis=0), "y": np.repeat(y, 2)}
    assert_allclose(fit(**twice, mixed=True).pvalues_, fit(X, y, mixed=True).pvalues_)
    for arguments, message in [
        (twice | {"check_assumptions": False}, "in the data twice"),
        ({"y": np.arange(150) % 3}, "cannot go with 'anova'"),
        ({"y": y > 0, "score_func": "logistic"}, "cannot go with 'logistic'"),
        ({"score_func": stats.pearsonr}, "cannot go with 'pearsonr'"),
        ({"X": sparse.coo_array((15_001, 10**12)), "mixed": "exact"}, "15,000.*mixed=True"),
        ({"X": np.ones((150, 200))}, "no testable feature"),
        ({"mixed": "yes"}, "True or False"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(**{"X": X, "y": y, "mixed": True} | arguments)
    with pytest.warns(ScreeningWarning, match="only 30 features"):
        fit(X[:, :30], y, mixed=True)


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.simulation
def test_error_rate_with_a_background_alone(rng, skewed):
    X, options = families(rng, 20, 5, 300), {"alpha_m": 0.2, "n_permutations": 49, "mixed": True}
    found = [
        fit(X, polygenic(rng, X, 0.5, skewed), random_state=seed, **options).pi_ > 0
        for seed in range(150)
    ]
    assert_rate_at_most(found, 0.2)


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.slow
def test_power_beside_a_background(rng, skewed):
    X, options = families(rng, 20, 5, 300), {"alpha_m": 0.2, "n_permutations": 49, "mixed": True}
    for seed in range(20):  # half of the variance, which gives a z near 7
        y = stats.zscore(X[:, seed]) + polygenic(rng, X, 0.5, skewed)
        selector = fit(X, y, random_state=seed, min_features=0, **options)
        assert selector.pi_ > 0
        assert selector.support_[seed]


@pytest.mark.slow
def test_the_mice_against_gemma(mouse, tmp_path):
    need("gemma")
    X, y = real_data.mouse()
    X = X[:, X.std(axis=0) > 0][:, ::3]
    with pytest.warns(InflationWarning, match="mixed=True"):
        plain = fit(X, y)
    ours = fit(X, y, mixed=True)
    assert ours.support_.sum() < plain.support_.sum() / 10
    assert ours.heritability_ == pytest.approx(estimate_heritability(X, y).total, abs=1e-4)
    gemma.prepare(tmp_path, X, y, [np.ones(X.shape[1], bool)])
    theirs = gemma.lmm(tmp_path)
    # GEMMA fits h2 again beside each variant. To first order, that alone moves a p-value.
    moves = np.abs(theirs["l_remle"] / (1 + theirs["l_remle"]) - ours.heritability_)
    gaps = np.abs(ours.neg_log10_pvalues_ / -np.log10(theirs["p_wald"]) - 1)
    assert np.sum(moves < 1e-4) > 100
    assert gaps[(moves < 1e-4) & (theirs["p_wald"] < 0.9)].max() < 2e-3
    assert np.median(gaps) < 0.01


def test_the_likelihood_on_a_large_grid_can_be_asked_again(rng):
    values, h2 = rng.exponential(size=2000), np.arange(50) / 50
    fixed, y = rng.normal(size=(2000, 2)), rng.normal(size=2000)
    reml, w = Reml.on_grid(values, fixed, h2, Density.of(values)), 1 / (0.5 * values + 0.5)
    expected = np.linalg.solve((fixed.T * w) @ fixed, (fixed.T * w) @ y)
    for _ in range(2):
        effects, solved = reml.project(y)
        assert_allclose(effects[25], expected)
        assert_allclose(solved[25], w * (y - fixed @ expected))
