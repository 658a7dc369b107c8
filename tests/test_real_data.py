import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adsmr_sklearn import InflationWarning, read_plink
from benchmarks import real_data

from .helpers import fit


def test_hlc_runs_with_its_missing_calls(hlc):
    G = read_plink(hlc)
    y = G.samples["PHENO1"].astype(float)
    selector = fit(G, y, check_assumptions=False)
    X = np.asarray(G[:, ::3000])
    assert np.isnan(X).any()
    expected = [stats.pearsonr(np.nan_to_num(x, nan=np.nanmean(x)), y).pvalue for x in X.T]
    assert_allclose(selector.pvalues_[::3000], expected, rtol=1e-8)
    assert 0.9 < selector.result_.inflation < 1.1


def test_related_mice_warn_of_inflation(mouse):
    X, y = real_data.mouse()
    with pytest.warns(InflationWarning):
        plain, adjusted = fit(X, y), fit(X, y, n_pcs=10)
    assert plain.result_.inflation > 3 * adjusted.result_.inflation
