"""The iterative mixed model, against dense formulas and the exact one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from adsmr_sklearn import ScreeningWarning, read_plink
from adsmr_sklearn._data.block import Block
from adsmr_sklearn._data.columns import Columns
from adsmr_sklearn._data.standardise import standardise
from adsmr_sklearn._engine.runner import Runner
from adsmr_sklearn._kinship import kinship, krylov, linkage, products
from adsmr_sklearn._kinship.partial import TOLERANCE
from adsmr_sklearn.heritability import estimate_heritability
from benchmarks.related import families, linkage_blocks, polygenic

from ..helpers import assert_identical, assert_rate_at_most, fit, write_bed

pytestmark = pytest.mark.usefixtures("low_rank")


def z_of(selector):
    return selector.effects_ / selector.standard_errors_


def assert_agree(ours, exact):
    assert ours.heritability_ == pytest.approx(exact.heritability_, abs=0.02)
    assert np.corrcoef(z_of(ours), z_of(exact))[0, 1] > 0.995
    assert np.mean(z_of(ours) ** 2) == pytest.approx(np.mean(z_of(exact) ** 2), abs=0.03)


@pytest.fixture
def related(rng):
    X = families(rng, 80, 5, 700)
    return X, polygenic(rng, X, 0.6) + 0.5 * X[:, 0]


@pytest.mark.parametrize("weighted", [False, True])
def test_a_solve_against_dense_algebra(related, rng, weighted):
    X, y = related
    fixed = np.c_[np.ones(400), rng.normal(size=(400, 2))]
    precisions = rng.integers(4, size=400) / 1.5 if weighted else np.ones(400)
    source = kinship.Kinship(Columns.of(X), Runner(), "iterative")
    spectrum, rows = source.spectrum_for(y[None], fixed, precisions), precisions > 0
    other = rng.normal(size=400)
    assert_allclose(spectrum.transpose(spectrum.rotate(other)), precisions * other, atol=1e-10)

    z, C = stats.zscore(X)[rows], fixed[rows]
    V = 0.3 * z @ z.T / 700 + 0.7 * np.diag(1 / precisions[rows])
    inverse = np.linalg.inv(V)
    P = inverse - inverse @ C @ np.linalg.solve(C.T @ inverse @ C, C.T @ inverse)
    refined, (rotated,) = spectrum.refined(spectrum.rotate(other[None]), 0.3)
    solved = refined.reml(refined.rotate(fixed.T).T, np.array([0.3])).project(rotated)[1][0]
    error = refined.transpose(solved)[rows] - P @ other[rows]
    assert error @ V @ error < TOLERANCE**2 * (other[rows] @ P @ other[rows])
    exact = np.trace(inverse @ z @ z.T) / 700
    assert spectrum.density.trace(0.3) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("share", [0.3, 0.9])
@pytest.mark.parametrize("kind", ["families", "linkage", "tall"])
@pytest.mark.one_in(6)
def test_against_the_exact_model(rng, kind, share):
    X = {
        "families": lambda: families(rng, 150, 4, 900),
        "linkage": lambda: linkage_blocks(rng, 600, 1500),
        "tall": lambda: linkage_blocks(rng, 600, 300),
    }[kind]()
    X = np.where(rng.random(X.shape) < 0.02, np.nan, X)
    y, covariates = polygenic(rng, np.nan_to_num(X), share), rng.normal(size=(600, 3))
    ours, exact = (fit(X, y, covariates, mixed=each) for each in ("iterative", "exact"))
    assert (ours.mixed_method_, exact.mixed_method_) == ("iterative", "exact")
    assert_agree(ours, exact)
    assert np.log(ours.standard_errors_ / exact.standard_errors_).std() < 0.04
    assert_allclose(ours.scores_, z_of(ours) ** 2)
    assert_allclose(ours.pvalues_, stats.f.sf(ours.scores_, 1, 595))


def test_linkage_across_the_edges_of_windows(rng, monkeypatch):
    monkeypatch.setattr(linkage, "WINDOW", 32)
    X = np.repeat(rng.binomial(2, 0.3, (500, 130)), rng.integers(1, 8, 130), axis=1)
    y = polygenic(rng, X, 0.8)
    ours, exact = (fit(X, y, mixed=each) for each in ("iterative", "exact"))
    assert np.abs(np.log(ours.standard_errors_ / exact.standard_errors_)).max() < 0.1


@pytest.mark.slow
def test_scattered_linkage_gets_a_warning(rng, monkeypatch, tmp_path):
    monkeypatch.setattr(linkage, "WINDOW", 32)
    X = np.repeat(rng.binomial(2, 0.3, (500, 400)), np.resize([1, 1, 1, 7], 400), axis=1)
    X = X[:, rng.permutation(1000)]
    for _ in range(2):  # from the cache too
        with pytest.warns(ScreeningWarning, match="standard errors are off by about"):
            fit(X, polygenic(np.random.default_rng(0), X, 0.8), mixed="iterative", memory=tmp_path)


@pytest.mark.simulation
@pytest.mark.parametrize(
    "make", [lambda r: families(r, 40, 4, 300), lambda r: linkage_blocks(r, 160, 300)]
)
def test_error_rate_and_power(rng, make):
    X = make(rng)
    options = {"alpha_m": 0.2, "n_permutations": 49, "mixed": "iterative", "min_features": 0}
    found = [fit(X, polygenic(rng, X, 0.5), random_state=i, **options).pi_ > 0 for i in range(100)]
    assert_rate_at_most(found, 0.2)
    for j in range(10):
        y = stats.zscore(X[:, j]) + polygenic(rng, X, 0.2)
        assert fit(X, y, **options | {"min_features": 1}).result_.rank[j] <= 30


def test_the_choice_by_size(related, monkeypatch):
    X, y = related
    assert [kinship.choose_method(True, n) for n in (5000, 5001)] == ["exact", "iterative"]
    assert_identical(fit(X, y, mixed=True), fit(X, y, mixed="exact"))
    monkeypatch.setattr(kinship, "ITERATIVE_FROM", 400)
    chosen = pickle.loads(pickle.dumps(fit(X, y, mixed=True)))
    assert chosen.mixed_method_ == "iterative"
    assert_identical(chosen, fit(X, y, mixed="iterative", n_jobs=1))
    assert not hasattr(chosen.set_params(mixed=False).fit(X, y), "mixed_method_")


@pytest.mark.slow
def test_containers_components_and_the_cache(related, tmp_path, monkeypatch):
    X, y = related
    exact = fit(X, y, mixed="exact", n_pcs=3, memory=tmp_path)
    for given in (X, sparse.csr_array(X), read_plink(write_bed(tmp_path / "x", X))):
        assert_agree(fit(given, y, mixed="iterative", n_pcs=3, memory=tmp_path), exact)
    labels, run = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda *a: labels.append(a[3]) or run(*a))
    fit(X, y[::-1] + y, mixed="iterative", memory=tmp_path)
    assert "Solving" in labels
    assert not {"Kinship 1/3", "Eigenvalues 1"} & set(labels)


@pytest.mark.slow
def test_degenerate_data(related, rng):
    X, y = related
    X = np.c_[X, np.ones(400), y + 1e-3 * rng.normal(size=400)]
    ours, exact = (fit(X, y, X[:, 5], mixed=each) for each in ("iterative", "exact"))
    assert_array_equal(ours.result_.rank > 0, exact.result_.rank > 0)
    assert ours.result_.rank[-1] == 1
    assert_agree(
        *(fit(X[:20, :50] + 0.1 * X[20:40, :50], y[:20], mixed=x) for x in kinship.METHODS)
    )
    with pytest.raises(ValueError, match="no testable feature"):
        fit(np.ones((150, 200)), y[:150], mixed="iterative")
    twice = np.repeat(X[:99, :700], 2, axis=0), np.repeat(y[:99], 2)
    with pytest.raises(ValueError, match="in the data twice"):
        fit(*twice, mixed="iterative", check_assumptions=False)


def test_a_solve_that_does_not_converge_is_an_error(related, monkeypatch):
    selector = fit(*related, mixed="iterative")
    before = selector.pvalues_
    monkeypatch.setattr(krylov, "MAX_STEPS", 1)
    with pytest.raises(ValueError, match="did not converge.*mixed='exact'"):
        selector.fit(*related)
    assert selector.pvalues_ is before
    with pytest.raises(ValueError, match="did not converge"):
        estimate_heritability(*related, method="iterative")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.slow
def test_compiled_standardising(rng, order, coded):
    values = rng.integers(*((0, 3) if coded else (-128, 128)), (2100, 9), np.int8)
    values[:, 0], values[:, 1], values[::3, 2:4] = 2, -127, -127
    block = Block(np.array(values, order=order), np.arange(9), coded)
    (z, _, factors), expected = products.standardised(block, np.float32), standardise(block)
    assert_allclose(z, expected.z, atol=1e-6)
    assert_allclose(factors, expected.factors, rtol=1e-6)
    vectors = rng.normal(size=(2100, 3))
    product = products.GramProductJob((2100, 10**6), vectors)([block, block])
    assert_allclose(product, 2 * expected.z @ (expected.z.T @ vectors), atol=1e-3)


@pytest.mark.parametrize("support", [None, np.arange(200)])
def test_heritability(related, rng, support):
    arguments = *related, support, rng.normal(size=400)
    ours, exact = (estimate_heritability(*arguments, method=x) for x in ("iterative", "auto"))
    assert (ours.method, exact.method, ours.converged) == ("iterative", "exact", True)
    for name in ("total", "selected")[: 1 + (support is not None)]:
        error = getattr(exact, f"{name}_se")  # 30 probes add error / sqrt(30)
        assert getattr(ours, name) == pytest.approx(getattr(exact, name), abs=4 * error / 30**0.5)
        assert getattr(ours, f"{name}_se") == pytest.approx(error, rel=0.1)
