"""Rounded p-values neither invent signal nor lose the strongest features."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adsmr_sklearn import ScreeningWarning, screen
from adsmr_sklearn._utils.rounding import half_steps

from ..helpers import Z

FORMATS = ["%.1E", "%.2g", "%.3f", "%.2f"]


def printed(values, form):
    return np.array([float(form % x) for x in np.ravel(values).tolist()]).reshape(np.shape(values))


@given(st.integers(0, 10**6), st.sampled_from([*FORMATS, "%.4g", "%.4f"]), st.booleans())
def test_the_interval_holds_the_true_value(seed, form, narrow):
    p = np.random.default_rng(seed).random(3000)
    rounded = printed(p, form).astype(np.float32 if narrow else float).astype(float)
    common = (p > 0.01) & (rounded < 1)
    excess = (np.abs(p - rounded) - half_steps(rounded))[common]
    assert -1e-4 < excess.max() < 1e-7


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_exact_values_are_left_alone(rng, dtype):
    p = rng.random(200_000).astype(dtype)
    assert not half_steps(p.astype(float)).any()
    assert not screen(p, c_m=0.01).rounded


def two_digits(p):
    unit = 10 ** (np.floor(np.log10(p)) - 1)
    return np.rint(p / unit) * unit


def mixed(p):
    """As spreadsheets print, in a file that is half from another program."""
    return np.where(np.arange(len(p)) % 2, p, np.where(p < 0.001, two_digits(p), p.round(3)))


@pytest.mark.parametrize("form", [two_digits, lambda p: p.round(3), lambda p: p.round(2), mixed])
@pytest.mark.slow
def test_noise_keeps_its_error_rate(rng, form):
    c_m = screen(rng.random(20_000), alpha_m=0.2, random_state=0).c_m
    found = [screen(form(rng.random(20_000)), c_m=c_m).pi > 0 for _ in range(200)]
    assert np.mean(found) < 0.2 + Z * np.sqrt(0.2 * 0.8 * (1 / 200 + 1 / 1000))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("method", ["adsmr", "fnc"])
@pytest.mark.one_in(5)
def test_strong_signals_are_kept(rng, form, method):
    z = rng.normal(size=100_000) + 8 * (np.arange(100_000) >= 99_980)
    p = printed(2 * stats.norm.sf(np.abs(z)), form)
    result = screen(p, method, n_permutations=200, alpha_m=0.05, random_state=0)
    assert result.support[-20:].all()
    assert result.support.sum() < 1000
    assert p[result.support].max() < p[~result.support].min()
    assert_array_equal(result.pvalues, p)
    assert "rounded" in result.summary()


def test_zeros_warn_and_exact_overrides(rng):
    p = printed(rng.random(50_000), "%.3f")
    with pytest.warns(ScreeningWarning, match="rounded to 0"):
        assert screen(p, c_m=0.02).n_significant == 0
    assert screen(p, c_m=0.02, exact=True).n_significant == np.sum(p == 0)


def test_a_rounded_null_is_read_alike(rng):
    p, null = rng.random(5000), rng.random((200, 5000))
    p[:250] = 1e-9
    exact, rounded = (screen(f(p), null_pvalues=f(null)) for f in (np.array, lambda x: x.round(3)))
    assert_allclose(rounded.n_signals, exact.n_signals, rtol=0.1)
