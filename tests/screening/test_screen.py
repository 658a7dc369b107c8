import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adsmr_sklearn import ScreeningWarning, screen
from adsmr_sklearn.datasets import make_statistics

from ..helpers import Z, assert_rate, slow_cutoff, slow_pi, slow_v

TOY = [0.02, 0.11, 0.12, 0.21, 0.36, 0.49, 0.69, 0.77, 0.87, 0.99]
SEEDS = st.integers(0, 10**6)


def mixture(seed, m=60):
    rng = np.random.default_rng(seed)
    return rng.random(m) ** rng.choice([1, 1, 3, 12], m)


@pytest.mark.parametrize(("n_signals", "cutoff"), [(0, 0), (1, 1), (2, 3)])
def test_toy_example_of_the_paper(n_signals, cutoff):
    result = screen(TOY, n_signals=n_signals)
    assert (result.cutoff, result.n_significant) == (cutoff, 1)


@pytest.mark.parametrize(
    ("strength", "paper"),
    [(4.5, (0.65, 0.29, 0)), (5, (0.43, 0, 0)), (5.5, (0.03, 0, 0)), (6, (0, 0, 0))],
)
@pytest.mark.slow
def test_empirical_smr_table_of_the_paper(strength, paper):
    data = make_statistics(strength=strength, n_runs=300, random_state=0)
    c_m = screen(data.pvalues[0], null_pvalues=data.null_pvalues).c_m
    kept = np.array([screen(p, c_m=c_m).support for p in data.pvalues])
    missed = (data.truth & ~kept).sum(axis=1)  # of 100
    for percent, theirs in zip((10, 20, 30), paper, strict=True):
        ours = np.mean(missed > percent)
        pooled = (300 * ours + 100 * theirs) / 400
        assert abs(ours - theirs) <= Z * np.sqrt(pooled * (1 - pooled) * (1 / 300 + 1 / 100))


@given(SEEDS, st.integers(0, 60), st.sampled_from(["adsmr", "beta_median", "cvsmr", "fnc", "bh"]))
def test_rules_match_brute_force(seed, n_signals, rule):
    p = mixture(seed)
    options = {"beta_median": {"critical_values": rule}, "bh": {"method": "bh", "alpha": 0.1}}
    result = screen(p, n_signals=n_signals, **options.get(rule, {"method": rule}))
    assert result.cutoff == slow_cutoff(p, rule, n_signals, result.alpha_m)
    assert p[result.support].max(initial=0) <= p[~result.support].min(initial=1)


@given(SEEDS, st.booleans())
def test_v_and_estimate_match_brute_force(seed, tied):
    p, null = mixture(seed), np.random.default_rng(seed).random((19, 60))
    if tied:
        p, null = np.ceil(p * 50) / 50, np.ceil(null * 50) / 50
    result = screen(p, null_pvalues=null, alpha_m=0.25)
    v = np.array([slow_v(row) for row in null])
    assert_allclose(result.null_v, v)
    assert result.c_m == pytest.approx(np.sort(v)[-5])
    assert result.pi == pytest.approx(slow_pi(p, result.c_m), abs=1e-12)
    assert result.n_signals == round(60 * result.pi)
    assert result.global_pvalue == (1 + np.sum(v >= slow_v(p))) / 20


@pytest.mark.simulation
def test_simulated_null_holds_the_level(rng):
    c_m = screen(rng.random(300), alpha_m=0.2, n_permutations=50_000, random_state=0).c_m
    assert_rate([screen(p, c_m=c_m).pi > 0 for p in rng.random((1500, 300))], 0.2)


def test_strong_signals_are_not_lost_to_truncation(rng):
    p = np.append(np.full(5, 1e-12), np.linspace(0.01, 1, 995))
    assert screen(p, c_m=0.1).n_signals == 5


def test_the_limit_of_half_starts_at_a_thousand_features():
    p = np.append([1e-9, 1e-8, 1e-7], np.linspace(0.9, 1, 997))
    with pytest.warns(ScreeningWarning, match="half the features cut .* from 1,000 to 500"):
        assert screen(p, n_signals=4).support.sum() == 500
    assert screen(p[:999], n_signals=4).support.all()
    assert screen(p, n_signals=4, max_features=None).support.all()
    assert screen(p, "cvsmr", n_signals=4).support.all()
    p[:600] = 1e-9
    with pytest.warns(ScreeningWarning, match="to its 600 significant ones"):
        assert screen(p, n_signals=601).support.sum() == 600


def test_floors_and_limits_apply_in_order():
    p = np.append([1e-9, 1e-8, 1e-7], np.linspace(0.9, 1, 17))
    assert screen(p, n_signals=4).support.sum() == 20
    assert screen(p, n_signals=1).support.sum() == 3
    assert screen(np.full(20, 1e-9), n_signals=20).support.all()
    with pytest.warns(ScreeningWarning, match="min_features"):
        assert screen(p, n_signals=1, min_features=5).support.sum() == 5
    with pytest.warns(ScreeningWarning, match="max_features=2 cut"):
        result = screen(p, n_signals=1, min_features=5, max_features=2)
    assert (result.support.sum(), result.cutoff) == (2, 1)
    assert screen(p, n_signals=4, max_features=0.25).support.sum() == 5
    with pytest.warns(ScreeningWarning, match="no effect"):
        assert screen(p, n_signals=1, max_features=99).support.sum() == 3


@pytest.mark.parametrize("m", [1, 2, 3])
def test_tiny_input(m):
    result = screen([0.3] * m, random_state=0)
    assert 0 < result.alpha_m < 1


def test_ties_keep_input_order():
    assert_array_equal(screen([0.5, 0.1, 0.1, 0.0], n_signals=0).rank, [4, 2, 3, 1])


def test_result(rng):
    p = mixture(1, 501)
    result = pickle.loads(pickle.dumps(screen(p, random_state=0)))
    assert result.inflation == pytest.approx(np.median(stats.chi2.isf(p, 1)) / stats.chi2.median(1))
    assert f"kept {result.support.sum()} of 501" in result.summary()
    assert_array_equal(result.to_frame()["pvalue"], p)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.cutoff = 1
    with pytest.raises(ValueError, match="read-only"):
        result.support[0] = True
    assert_array_equal(p, mixture(1, 501))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pvalues": [0.1, np.nan]}, r"pvalues\[1\] is NaN"),
        ({"pvalues": [0.1, 1.5]}, r"\[0, 1\]"),
        ({"pvalues": [-0.1]}, r"\[0, 1\]"),
        ({"pvalues": []}, "non-empty"),
        ({"pvalues": ["a"]}, "numbers"),
        ({"null_pvalues": np.ones((10, 4))}, r"shape \(B, 10\)"),
        ({"null_pvalues": np.full((4, 10), np.nan)}, "null_pvalues.*NaN"),
        ({"method": "adsrm"}, "Did you mean 'adsmr'"),
        ({"alpha": 0.1}, "takes no alpha"),
        ({"method": "fnc", "alpha": 0.1}, "its level is beta"),
        ({"alpha_m": 0}, "alpha_m"),
        ({"n_signals": 11}, "n_signals"),
        ({"c_m": -1}, "c_m"),
        ({"c_m": 1, "n_signals": 1}, "at most one"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        screen(**{"pvalues": TOY} | arguments)
