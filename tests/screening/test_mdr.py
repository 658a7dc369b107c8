import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import local_fdr

from adsmr_sklearn import FNCSelector, MDRSelector, ScreeningWarning, screen

from ..helpers import Z, slow_cutoff


def mixture(rng, m, n_signals, strength):
    z = rng.normal(size=m) + strength * (np.arange(m) < n_signals)
    return z, 2 * stats.norm.sf(np.abs(z))


@pytest.mark.parametrize("alpha", [0.05, 0.2, 0.5])
def test_mdr_against_brute_force(rng, alpha):
    z, p = mixture(rng, 2000, 200, 2.0)
    lfdr = local_fdr(np.append(z, -z), null_proportion=0.9, deg=10, nbins=120)[:2000]
    ranked = np.sort(lfdr)
    expected = next(k for k in range(2001) if np.sum(1 - ranked[k:]) <= alpha * 200)
    result = screen(p, "mdr", n_signals=200, alpha=alpha)
    assert result.cutoff == expected
    assert lfdr[result.support].max() <= lfdr[~result.support].min() + 1e-9


def test_mdr_misses_about_its_level_when_the_count_is_known(rng):
    runs = [mixture(rng, 5000, 500, 3.0)[1] for _ in range(30)]
    missed = [1 - screen(p, "mdr", n_signals=500, alpha=0.2).support[:500].mean() for p in runs]
    assert np.mean(missed) < 0.2 + Z * stats.sem(missed)


@pytest.mark.parametrize("method", ["adsmr", "cvsmr", "fnc", "mdr"])
def test_extreme_input(rng, method):
    p = rng.uniform(0.01, 1, 200)
    assert screen(p, method, n_signals=0).cutoff == 0
    assert screen(p, method, n_signals=200).cutoff >= 180
    assert screen(p * 1e-200, method, random_state=0).support.all()
    assert screen(p * 0.05, method, max_features=None, random_state=0).cutoff >= 160


def test_mdr_says_when_it_cannot_fit_a_density():
    with pytest.warns(ScreeningWarning, match="too few distinct p-values"):
        assert screen(np.repeat([0.01, 0.5], 50), "mdr", n_signals=7).cutoff == 7


def test_selectors_apply_their_rule_to_the_calibrated_p_values(gwas):
    fnc = FNCSelector(beta=0.2, random_state=0).fit(*gwas)
    assert fnc.cutoff_ == slow_cutoff(fnc.result_.pvalues, "fnc", fnc.n_signals_, None, 0.2) > 0
    mdr = MDRSelector(random_state=0).fit(*gwas)
    assert mdr.cutoff_ == screen(mdr.result_.pvalues, "mdr", n_signals=mdr.n_signals_).cutoff > 0
    assert mdr.result_.level == 1 / np.log(400)
