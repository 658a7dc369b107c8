import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse, stats
from sklearn.exceptions import ConvergenceWarning

from adsmr_sklearn.datasets import make_gwas
from adsmr_sklearn.heritability import estimate_heritability
from benchmarks import real_data

from .. import gemma
from ..helpers import Z, need


@pytest.mark.parametrize("n_parts", [1, 2])
@pytest.mark.slow
def test_against_gemma(mouse, tmp_path, n_parts):
    need("gemma")
    X, y = real_data.mouse()
    support = np.arange(X.shape[1]) >= 9000
    gemma.prepare(tmp_path, X, y, [support, ~support] if n_parts == 2 else [support | True])
    shares, errors = gemma.reml(tmp_path, n_parts)
    ours = estimate_heritability(X, y, support if n_parts == 2 else None)
    parts = ["selected", "rest"] if n_parts == 2 else ["total"]
    assert_allclose([getattr(ours, part) for part in parts], shares, atol=1e-4)
    assert_allclose([getattr(ours, f"{part}_se") for part in parts], errors, atol=1e-4)


def test_against_a_direct_search_with_covariates(rng):
    X, y, _ = make_gwas(120, 200, n_causal=50, random_state=0)
    covariates = rng.normal(size=(120, 2))
    contrasts = linalg.null_space(np.c_[np.ones(120), covariates].T)
    values, axes = linalg.eigh(contrasts.T @ stats.zscore(X) @ stats.zscore(X).T @ contrasts / 200)
    rotated = axes.T @ contrasts.T @ y

    def deviance(share):
        variances = share * values + 1 - share
        return np.log(variances).sum() + 117 * np.log(np.sum(rotated**2 / variances))

    best = optimize.minimize_scalar(deviance, bounds=(0, 1), method="bounded").x
    result = estimate_heritability(X, y + covariates @ [3, 1], covariates=covariates)
    assert result.total == pytest.approx(best, abs=1e-3)


@pytest.mark.slow
def test_simulated_values_lie_within_their_errors(rng):
    X = stats.zscore(make_gwas(400, 300, random_state=0)[0])
    errors = []
    for _ in range(60):
        effects = np.append(rng.normal(0, 0.003**0.5, 100), rng.normal(0, 0.001**0.5, 200))
        r = estimate_heritability(X, X @ effects + rng.normal(0, 0.5**0.5, 400), range(100))
        errors.append([(r.selected, r.rest, r.total), (r.selected_se, r.rest_se, r.total_se)])
    estimates, standard_errors = np.swapaxes(errors, 0, 1)
    assert (np.abs(estimates.mean(axis=0) - [0.3, 0.2, 0.5]) < Z * stats.sem(estimates)).all()
    assert_allclose(estimates.std(axis=0, ddof=1), standard_errors.mean(axis=0), rtol=Z / 118**0.5)


def test_shares_stay_in_range(gwas, rng):
    X, y = gwas
    results = [estimate_heritability(X, rng.normal(size=200), range(50)) for _ in range(10)]
    assert min(min(r.selected, r.rest) for r in results) == 0
    assert all(r.converged for r in results)
    assert estimate_heritability(X[:, :20], X[:, :20].sum(axis=1)).total == pytest.approx(
        1, abs=1e-4
    )
    empty = estimate_heritability(X, y, [])
    assert (empty.selected, empty.rest) == (0, estimate_heritability(X, y).total)


def test_failures_are_reported(gwas):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not estimate_heritability(*gwas, max_iter=1).converged
    with pytest.raises(ValueError, match="exact.* is 15,000"):
        estimate_heritability(sparse.coo_array((10**6, 10**12)), None, method="exact")
    with pytest.raises(ValueError, match="mask of 2 features"):
        estimate_heritability(*gwas, [True, False])


def test_pcs_are_fixed_effects(gwas):
    X, y = gwas
    pcs = np.linalg.svd(stats.zscore(X), full_matrices=False)[0][:, :3]
    expected = estimate_heritability(X, y, covariates=pcs).total
    assert estimate_heritability(X, y, n_pcs=3).total == pytest.approx(expected)
