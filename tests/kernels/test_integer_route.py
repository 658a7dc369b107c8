"""Large scans round the responses, and multiply small integers in compiled loops."""

from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from adsmr_sklearn import ScreeningWarning
from adsmr_sklearn._kernels import integer
from adsmr_sklearn._kernels.grid import Grid
from adsmr_sklearn._kernels.responses import (
    PANEL,
    RoundedResponses,
    float_responses,
    rounded_responses,
)
from adsmr_sklearn._models.design import make_design
from adsmr_sklearn._models.target import fit_null_model, make_target
from adsmr_sklearn._utils import sizes
from adsmr_sklearn.datasets import make_gwas

from ..helpers import assert_identical, assert_rate, assert_same, fit
from ..simulations.tails import half_rare


@pytest.fixture
def taken(monkeypatch):
    """Make every scan large, and record for each block whether the integer route took it."""
    record, scan = [], integer.IntegerRoute.scan

    def recording(*arguments):
        outcome = scan(*arguments)
        record.append(outcome is not None)
        return outcome

    monkeypatch.setattr(sizes, "LARGE", 0)
    monkeypatch.setattr(integer.IntegerRoute, "scan", recording)
    return record


def with_holes(X, rng):
    return np.where(rng.random(X.shape) < 0.035, np.float32("nan"), X)


@given(st.integers(1, 3000), st.integers(1, 26), st.sampled_from("CF"), st.booleans())
@pytest.mark.slow
def test_the_product_is_exact(n, top, order, extreme):
    rng = np.random.default_rng(n)
    values = rng.integers(top + 1, size=(n, 9)).astype(np.uint8, order=order)
    panel = rng.integers(-128, 128, (n, PANEL)).astype(np.int8)
    if extreme:
        values[:, 0], panel[:, 0], panel[:, 1] = top, 127, -128
    packed = integer.Packed(integer.compiled_loops(), values, top)
    assert_array_equal(packed.times(panel), values.T.astype(int) @ panel)


def test_compiled_counting_matches_numpy(rng):
    grid, statistics = Grid(40.0), np.float32(500 * rng.standard_cauchy((13, 999)))
    ours, expected = np.zeros((2, 13, grid.n_bins), np.int32)
    integer.compiled_loops().count(
        np.vstack([statistics[:1] * 9, statistics]).T.copy(), 1, grid.table, ours
    )
    grid.count(statistics, expected)
    assert_array_equal(ours, expected)
    integer.compiled_loops().count_rows(statistics / 2, np.full(999, 2, "f4"), grid.table, ours)
    assert_array_equal(ours, 2 * expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("offset", [0, 5, 1e4])
@pytest.mark.slow
def test_float32_is_measured_in_place(taken, rng, order, offset):
    X = (rng.normal(size=(203, 300)) + offset).astype(np.float32, order=order)
    X[:, 7], y, covariates = 3, X[:, 0] + rng.normal(size=203), rng.normal(size=203)
    for target in (y, y > y.mean()):
        ours, expected = fit(X, target, covariates), fit(X.astype(float), target, covariates)
        assert_same(ours, expected)
        assert ours.c_m_ == pytest.approx(expected.c_m_, rel=0.01)


@pytest.mark.parametrize("test", ["linear", "logistic", "anova"])
@pytest.mark.parametrize(
    "form",
    [
        lambda X, rng: X,
        lambda X, rng: X > 0,
        lambda X, rng: np.asfortranarray(2 - X),
        lambda X, rng: X.astype(np.int64) * 7 + 1000,
        with_holes,
        lambda X, rng: np.asfortranarray(with_holes(X - 1, rng), dtype=float),
    ],
)
@pytest.mark.one_in(18)
def test_routes_agree(taken, monkeypatch, rng, test, form):
    X, y, _ = make_gwas(300, 1500, maf=(0.005, 0.5), heritability=0.8, random_state=0)
    X[:, 0], X[:, 1] = 2, 0
    X, covariates = form(X, rng), np.c_[rng.normal(size=300), X[:, 2] + 0.01 * rng.random(300)]
    y = {"linear": y, "logistic": y > 0, "anova": pd.qcut(y, 3, labels=False)}[test]
    options = {"n_permutations": 200, "check_assumptions": False}  # a filled gap is no integer
    ours = fit(X, y, covariates, **options)
    assert taken == [True] * 3
    assert_same(fit(X * 0.37, y, covariates, **options), ours, 1e-8)
    monkeypatch.setattr(sizes, "LARGE", np.inf)
    unrounded = fit(X, y, covariates, **options)
    assert_allclose(ours.pvalues_, unrounded.pvalues_, rtol=1e-8)
    assert_allclose(ours.effects_, unrounded.effects_, rtol=1e-7, atol=1e-12)


@pytest.mark.simulation
def test_c_m_is_within_two_percent_of_the_unrounded_null(taken, monkeypatch, rng):
    X, y, _ = make_gwas(1000, 10_000, maf=(0.005, 0.5), random_state=0)
    X, y, covariates = with_holes(X, rng), np.exp(y / 2), rng.normal(size=(1000, 12))
    ours = fit(X, y, covariates, n_permutations=1000)
    assert set(taken) == {True}
    monkeypatch.setattr(sizes, "LARGE", np.inf)
    assert ours.c_m_ == pytest.approx(fit(X, y, covariates, n_permutations=1000).c_m_, rel=0.02)


@pytest.mark.simulation
def test_error_rate_with_a_skewed_trait_rare_variants_and_holes(taken, rng):
    found = []
    for seed in range(400):
        X = with_holes(rng.binomial(2, np.linspace(0.005, 0.2, 100), (150, 100)), rng)
        y, options = rng.lognormal(size=150), {"alpha_m": 0.3, "n_permutations": 49}
        found.append(fit(X, y, rng.normal(size=150), random_state=seed, **options).pi_ > 0)
    assert taken == [True] * 400
    assert_rate(found, 0.3)


def test_rounding_is_bounded_or_refused(rng):
    def model(y):
        return fit_null_model(make_target(y, len(y), "auto", False), make_design(len(y)))

    mild, wild = model(rng.normal(size=3000)), model(np.append(rng.normal(size=2999), 60))
    for each, dtype in ((mild, np.int8), (wild, np.int16)):
        rounded = rounded_responses(each, 70, 0)
        error = rounded.as_floats().values - float_responses(each, 70, 0).values
        assert rounded.levels.dtype == dtype
        assert 0 < error.std(axis=0).max() < 0.02
    assert rounded_responses(replace(mild, weights=np.geomspace(1e-4, 1, 3000)), 70, 0) is None


@pytest.mark.parametrize("order", "CF")
@pytest.mark.slow
def test_few_cases_with_covariates(taken, monkeypatch, rng, order):
    X = np.array(with_holes(half_rare(rng, 1500, 600), rng), order=order)
    y, covariates = rng.permutation(1500) < 30, rng.normal(size=(1500, 12))
    ours = fit(X, y, covariates, n_permutations=200)
    assert set(taken) == {True}
    floats = fit(X * 0.37, y, covariates, n_permutations=200)
    assert_same(floats, ours, 1e-5)
    assert ours.c_m_ == pytest.approx(floats.c_m_, rel=1e-3)
    monkeypatch.setattr(sizes, "LARGE", np.inf)
    assert_allclose(ours.pvalues_, fit(X, y, covariates).pvalues_, rtol=1e-7)


def test_levels_that_would_overflow_take_the_float_path():
    levels = np.zeros((1, 1, 400, PANEL), np.int16)
    levels[0, 0, 0, 5] = 9000
    responses = RoundedResponses(levels, None, None, PANEL)
    assert integer.can_multiply(responses)
    levels[0, 0, 1, 5] = 9000
    assert not integer.can_multiply(responses)


def test_mixed_blocks_and_workers(taken, rng):
    X, y, _ = make_gwas(100, 3000, random_state=0)
    X = np.c_[X, rng.normal(size=(100, 9))]
    selector = fit(X, y, n_jobs=1)
    assert taken == [True] * 5 + [False]
    assert_identical(fit(X, y, n_jobs=3), selector)
    assert_same(fit(sparse.csc_array(X), y), selector)


def test_a_faulty_kernel_falls_back(taken, gwas, monkeypatch):
    expected = fit(*gwas)
    monkeypatch.setattr(integer.compiled_loops(), "multiply", lambda *arguments: None)
    integer.compiled_loops.cache_clear()
    try:
        with pytest.warns(ScreeningWarning, match="failed their check"):
            assert_same(fit(*gwas), expected)
    finally:
        integer.compiled_loops.cache_clear()
    assert taken == [True]


@pytest.mark.slow
def test_processes(taken):
    X, y, _ = make_gwas(1100, 1500, random_state=0)  # large enough for joblib to map the arrays
    with joblib.parallel_config(backend="loky"):
        assert_identical(
            fit(X, y, n_permutations=1000, n_jobs=2), fit(X, y, n_permutations=1000, n_jobs=1)
        )
