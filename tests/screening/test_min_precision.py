import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from adsmr_sklearn import ScreeningWarning, screen
from benchmarks import noise

from ..helpers import assert_rate_at_most


@given(st.integers(1, 60), st.floats(0, 0.9), st.floats(0, 0.5), st.integers(1, 6))
def test_against_brute_force(m, precision, c_m, power):
    p, best = np.random.default_rng(m).random(m) ** power, 0
    for t in p[p <= 0.5]:
        bound = (np.mean(p <= t) - t - c_m * np.sqrt(t * (1 - t))) / (1 - t)
        best = max(best, bound) if bound >= precision * np.mean(p <= t) else best
    result = screen(p, c_m=c_m, min_precision=precision, exact=True)
    assert result.pi == pytest.approx(best)
    assert result.pi <= screen(p, c_m=c_m, exact=True).pi


def test_the_warning_names_a_remedy_that_works(rng, recwarn):
    z = 1.04 * rng.normal(size=20_000) + 6 * (np.arange(20_000) < 20)
    p, options = 2 * stats.norm.sf(np.abs(z)), {"n_permutations": 99, "random_state": 0}
    with pytest.warns(ScreeningWarning, match="far too long.*min_precision=0.2"):
        long = screen(p, **options)
    recwarn.clear()
    for method in ("adsmr", "fnc", "mdr"):
        steady = screen(p, method, min_precision=0.2, **options)
        assert steady.n_signals < long.n_signals / 5
        assert steady.support[:20].mean() > 0.8
    assert not recwarn


@pytest.mark.simulation
def test_it_is_a_lower_bound_and_keeps_its_power(rng):
    runs = np.array([*noise.lists(rng, "100 of strength 4.5", 300)])
    assert_rate_at_most(runs[:, 1, 2], 1 / np.sqrt(np.log(10_000)))
    assert runs[:, 1, 1].mean() > runs[:, 0, 1].mean() - 0.05


def test_it_is_refused_where_it_would_do_nothing():
    for options in ({"method": "bh"}, {"n_signals": 1}):
        with pytest.raises(ValueError, match="min_precision (cannot go with|shapes the estimate)"):
            screen([0.1, 0.5], min_precision=0.2, **options)
