import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse, special, stats

from adsmr_sklearn import read_plink
from adsmr_sklearn._kernels import product
from adsmr_sklearn._utils import sizes

from ..helpers import Z, assert_rate_at_most, assert_same, fit, run
from ..simulations import tails


def assert_within_twofold(pvalues, exact):
    shown = (exact > 1e-8) & (exact < 1e-2)
    assert shown.any()
    assert np.abs(np.log2(pvalues / exact)[shown]).max() < 1


@pytest.mark.parametrize("cases", [(4000, 60), (600, 300), (200, 30)])
@pytest.mark.parametrize("carriers", [(10, 0), (9, 1), (40, 3), (90, 40)])
def test_against_enumeration(cases, carriers):
    X, exact = tails.outcomes(*cases, *carriers)
    y = np.arange(cases[0]) < cases[1]
    assert_within_twofold(fit(X, y, check_assumptions=False).pvalues_, exact)


def test_with_a_covariate_against_convolution():
    # Two sites with 1% and 10% cases. Given their totals, the carriers' counts are independent.
    sizes, cases, carriers = (2000, 500), (20, 50), (15, 10)
    y = np.concatenate([np.arange(n) < k for n, k in zip(sizes, cases, strict=True)])
    laws = map(stats.hypergeom, sizes, cases, carriers)
    mass = np.convolve(*(law.pmf(np.arange(16)) for law in laws))[:20]
    exact = 2 * np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) - mass
    X = np.zeros((2500, 20), np.int8)
    for k in range(20):
        a, b = k - k // 2, k // 2
        X[np.r_[:a, 100 : 115 - a, 2000 : 2000 + b, 2100 : 2110 - b], k] = 1
    assert_within_twofold(fit(X, y, np.arange(2500) < 2000).pvalues_, exact)


def test_a_skewed_quantity_against_convolution():
    # Twelve carriers among 20,000 are as good as twelve independent draws of y.
    y = np.floor(8 * stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000))
    mass = single = np.bincount(y.astype(int)) / len(y)
    for _ in range(11):
        mass = signal.convolve(mass, single, method="direct")
    exact = 2 * np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) - mass
    X = np.zeros((len(y), 30), np.int8)
    for level in range(30):
        X[np.flatnonzero(y == level)[:12], level] = 1
    exact = exact[12 * np.arange(30)]
    assert_within_twofold(fit(X, y, tails="saddlepoint", check_assumptions=False).pvalues_, exact)
    assert (fit(X, y, check_assumptions=False).pvalues_ / exact)[exact > 1e-8].min() < 1e-3
    assert (fit(X, y).pvalues_ / exact).min() > 0.5


@pytest.mark.slow
def test_dosages_against_permutations(rng):
    y = np.arange(500) < 15
    x = np.where(np.arange(500) % 25 == 0, rng.uniform(0.3, 1.5, 500), rng.uniform(0, 0.05, 500))
    null = np.sort(x[rng.random((40_000, 500), np.float32).argpartition(15)[:, :15]].sum(axis=1))
    X = np.column_stack([rng.permutation(x) for _ in range(3000)])
    exact = 2 * (1 - np.searchsorted(null, X[:15].sum(axis=0)) / len(null))
    enough = exact > 1e-3  # twenty draws or more
    assert_within_twofold(fit(X, y).pvalues_[enough], exact[enough])


@pytest.fixture
def rare(rng):
    X = tails.half_rare(rng, 400, 300).astype(float)
    X[rng.random(X.shape) < 0.02] = np.nan
    z = rng.normal(size=400)
    return X, rng.random(400) < special.expit(z - 3), z


@pytest.mark.parametrize("kind", ["cases", "survival"])
@pytest.mark.slow
def test_every_route_corrects_alike(rare, kind, monkeypatch, rng):
    X, y, z = rare
    y = y if kind == "cases" else tails.survival(rng, z, 0.8)
    plain = fit(X, y, z)
    assert not np.allclose(plain.pvalues_, fit(X, y, z, tails="normal").pvalues_, rtol=0.5)
    for other in (sparse.csc_array(X), 7 - 0.3 * X, 1e-60 * X, pd.DataFrame(X.astype("f4"))):
        assert_same(fit(other, y, z), plain, rtol=1e-6)
    monkeypatch.setattr(sizes, "LARGE", 0)
    for covariates in (z, None):
        whole, floats = fit(X, y, covariates), fit(X / 4, y, covariates)
        assert_same(whole, floats, rtol=1e-6)
        assert_allclose(whole.result_.null_v, floats.result_.null_v, rtol=0.05, atol=0.01)
    assert_allclose(fit(X, y, z).pvalues_, plain.pvalues_, rtol=1e-6)


def test_scores_ranks_and_errors_follow_the_corrected_pvalues(rare):
    corrected, plain = fit(*rare), fit(*rare, tails="normal")
    assert_array_equal(np.sign(corrected.effects_), np.sign(plain.effects_))
    clear = corrected.scores_ > 0.3
    wald = (corrected.effects_ / corrected.standard_errors_)[clear] ** 2
    assert_allclose(wald, corrected.scores_[clear])
    assert_allclose(stats.chi2.sf(corrected.scores_, 1), corrected.pvalues_)
    order = np.argsort(np.where(corrected.result_.rank > 0, corrected.result_.rank, 999))
    assert (np.diff(corrected.pvalues_[order]) > -1e-9).all()


def test_common_variants_in_balanced_classes_are_left_alone(rng):
    X, y = rng.binomial(2, 0.2, (2000, 50)), np.arange(2000) % 2
    assert_array_equal(fit(X, y).pvalues_, fit(X, y, tails="normal").pvalues_)


@given(st.integers(4, 300), st.floats(0, 1), st.integers(0, 1), st.sampled_from([1, 0.37]))
@pytest.mark.slow
def test_the_ends_of_the_range_are_sound(n, share, n_covariates, dosage):
    rng, n_cases = np.random.default_rng(n), 1 + int(share * (n - 2))
    y = np.arange(n) < n_cases
    X = np.column_stack([np.eye(n)[0], np.eye(n)[-1], y, np.arange(n) < 3]).astype(float)
    X[0] *= dosage
    z = np.tile([[0.0], [1.0]], (n, 1))[:n] + rng.normal(size=(n, 1)) if n_covariates else None
    z = z if 10 < n_cases < n - 10 else None
    p = fit(X, y, z, n_permutations=19).pvalues_
    assert ((p > 0) & (p <= 1)).all()
    if z is None:  # no outcome is rarer than its own probability
        assert p[0] > 0.4 * n_cases / n
        assert p[2] > 0.1 / special.comb(n, n_cases)


@pytest.mark.parametrize("name", ["3% cases", "Survival, 90% censored"])
@pytest.mark.simulation
def test_error_rates_under_a_confounder(name):
    estimated, small = tails.confounded(name, 300, 400, 60).T
    assert_rate_at_most(estimated, 0.2)
    assert small.mean() < 1e-3 + Z * np.sqrt(1e-3 / 300 / 45)


@pytest.mark.parametrize("name", ["3% cases", "Survival, 90% censored"])
@pytest.mark.slow
def test_power_under_a_confounder(name, rng):
    X = np.vstack([tails.half_rare(rng, 500, 60) for _ in range(2)])
    confounders = np.column_stack([np.arange(1000) < 500, rng.normal(size=1000)])
    for cause in range(10):
        y = tails.NULLS[name](rng, confounders.sum(axis=1) + 1.2 * stats.zscore(X[:, cause]))
        selector = fit(X, y, confounders, alpha_m=0.2, min_features=0)
        assert selector.pi_ > 0
        assert selector.result_.rank[cause] == 1


def test_against_plinks_firth_test(mouse, tmp_path):
    X = read_plink(mouse)
    y = pd.to_numeric(X.samples["PHENO1"], errors="coerce").rank(ascending=False) <= 50
    pheno = X.samples[["fid", "iid"]].assign(y=y + 1)
    pheno.to_csv(tmp_path / "y", sep=" ", index=False, header=False)
    X = X[:, (X.variants["chromosome"] == "17") & (X.variants["position"] > 0)]
    (tmp_path / "ids").write_text("\n".join(X.variants["id"]))
    flags = "--no-psam-pheno --pheno y --extract ids --glm firth allow-no-covars --out x"
    run("plink2", "--bfile", mouse, *flags.split(), cwd=tmp_path)
    firth = pd.read_csv(tmp_path / "x.PHENO1.glm.firth", sep="\t", index_col="ID")
    firth = firth.loc[X.variants["id"]]
    theirs = firth["Z_STAT"] * np.where(firth["A1"] == X.variants["counted_allele"].array, 1, -1)
    selector = fit(X, y)
    ours = pd.Series(np.sqrt(selector.scores_) * np.sign(selector.effects_), theirs.index)
    # PLINK's is a Wald test, which falls short where the cases have few copies of an allele.
    assert theirs.corr(ours) > 0.95
    assert np.abs(ours / theirs - 1)[theirs.abs() > 2.5].median() < 0.1


@pytest.mark.parametrize("outcome", ["cases", "classes", "skewed"])
@pytest.mark.one_in(3)
def test_shared_maps_change_no_pvalue_and_keep_the_null(rng, monkeypatch, outcome):
    X = np.exp(rng.normal(size=(80, 1500)) * rng.uniform(-1.2, 1.2, 1500))
    y = {
        "cases": np.arange(80) < 15,
        "classes": np.arange(80) % 7,
        "skewed": rng.exponential(size=80),
    }
    X[:, :20] += 3 * X[:, :20].std(axis=0) * (y[outcome] > 0.5)[:, None]
    shared = fit(X, y[outcome], n_permutations=200)
    monkeypatch.setattr(product, "ROWS", ())
    own = fit(X, y[outcome], n_permutations=200)
    assert_allclose(shared.pvalues_, own.pvalues_, rtol=1e-8)
    assert stats.ks_2samp(shared.result_.null_v, own.result_.null_v).pvalue > 1e-3
    assert_rate_at_most(shared.result_.pvalues[20:] < 0.01, 0.01)
    assert shared.support_[:20].sum() >= own.support_[:20].sum() - 1
