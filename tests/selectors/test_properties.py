import os
import threading

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import f_regression
from threadpoolctl import threadpool_info, threadpool_limits

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn._engine import runner as engine
from adsmr_sklearn._models.null_model import FEW_ROWS
from adsmr_sklearn._screening.evidence import order_by
from adsmr_sklearn._utils.threads import blas_threads, single_threaded_blas
from adsmr_sklearn.datasets import make_gwas

from ..helpers import assert_identical, fit


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, m = draw(st.integers(12, 60)), draw(st.integers(2, 50))
    X = rng.normal(size=(n, m))
    y = X[:, 0] + rng.normal(size=n)
    n_classes = draw(st.sampled_from([0, 2, 3]))
    return X, y.argsort().argsort() * n_classes // n if n_classes else y, rng


@given(problems())
@pytest.mark.slow
def test_reordering_columns_reorders_the_result(problem):
    X, y, rng = problem
    order = rng.permutation(X.shape[1])
    a, b = fit(X, y), fit(X[:, order], y)
    assert_allclose(a.pvalues_[order], b.pvalues_, rtol=1e-9)
    assert_array_equal(a.support_[order], b.support_)


@given(problems(), st.sampled_from([0, 0.1, -1e30, np.nan]))
@pytest.mark.slow
def test_a_constant_column_changes_nothing_else(problem, value):
    X, y, rng = problem
    where = rng.integers(X.shape[1])
    a, b = fit(X, y), fit(np.insert(X, where, value, axis=1), y)
    assert (b.scores_[where], b.pvalues_[where], b.support_[where]) == (0, 1, False)
    assert_array_equal(np.delete(b.support_, where), a.support_)
    assert (a.alpha_m_, a.n_signals_) == (b.alpha_m_, b.n_signals_)
    assert a.c_m_ == pytest.approx(b.c_m_, rel=1e-3)


@given(st.permutations(range(6)), st.sampled_from(["permutation", "analytic"]))
def test_underflowing_p_values_rank_by_statistic(order, calibration):
    y, noise = np.random.default_rng(0).normal(size=(2, 1000, 1))
    selector = fit(y + noise * 0.01 * (1 + np.array(order)), y[:, 0], calibration=calibration)
    assert not selector.pvalues_.any()
    assert_array_equal(selector.result_.rank - 1, order)
    assert_array_equal(np.argsort(-selector.neg_log10_pvalues_), np.argsort(order))


@given(problems())
@pytest.mark.slow
def test_an_exact_fit_or_separation_ranks_first(problem):
    X, y, _ = problem
    X[:, -1] = 3 * y - 1
    selector = fit(X, y)
    assert np.isfinite([selector.scores_, selector.pvalues_, selector.neg_log10_pvalues_]).all()
    if len(y) > FEW_ROWS or y.dtype.kind == "f":
        assert selector.result_.rank[-1] == 1
    else:  # a column of few values can match so few labels by chance, and a t-test can go lower
        assert selector.pvalues_[-1] < 0.01


def test_a_column_that_covariates_explain_is_not_counted(gwas):
    X, y = gwas
    selector = fit(X, y, X[:, :2] @ [[1.0, 1], [2, -1]], min_features=400)
    assert selector.result_.n_tests == 398
    assert_array_equal(selector.support_, np.arange(400) >= 2)


def test_duplicate_columns_tie_in_column_order(gwas):
    X, y = gwas
    rank = fit(np.c_[X, 2 - X], y).result_.rank
    assert_array_equal(rank[400:], rank[:400] + 1)


@pytest.fixture
def wide(rng):
    X = rng.normal(size=(30, 9000))  # three blocks at 1,000 permutations
    return X, X[:, 0] + rng.normal(size=30)


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("threading", 2), ("threading", 5), ("threading", -1), ("loky", 2)]
)
@pytest.mark.one_in(4)
def test_workers_change_no_result(wide, backend, n_jobs):
    expected = fit(*wide, n_permutations=1000, n_jobs=1)
    with joblib.parallel_config(backend=backend):
        assert_identical(fit(*wide, n_permutations=1000, n_jobs=n_jobs), expected)


@pytest.mark.slow
def test_workers_change_no_result_of_a_score_function(rng):
    X, y = rng.normal(size=(20_000, 300)), rng.normal(size=20_000)
    options = {"score_func": f_regression, "n_permutations": 5}
    assert_identical(fit(X, y, n_jobs=2, **options), fit(X, y, n_jobs=1, **options))


@pytest.mark.parametrize("options", [{}, {"n_pcs": 2}, {"mixed": True}])
@pytest.mark.slow
def test_the_threads_of_blas_change_no_result(options, rng):
    # OpenBLAS splits a sum between its threads from 10,000 terms on. Dask leaves it only one.
    X, y, _ = make_gwas(30_000, 60, random_state=0)
    covariates, fits = rng.normal(size=(len(y), 12)), []
    for n_threads in 1, 2:
        selector = AdSMRSelector(n_permutations=19, random_state=0, **options)
        with threadpool_limits(n_threads):
            fits.append(selector.fit(X, y, covariates=covariates))
    assert_identical(*fits)


def test_default_n_jobs_takes_the_cores_of_blas(wide, monkeypatch):
    workers, split = [], engine.split
    monkeypatch.setattr(engine, "split", lambda *a: workers.append(a[-1]) or split(*a))
    before = threadpool_info()
    fit(*wide)
    with threadpool_limits(1):
        fit(*wide)
    with joblib.parallel_config(n_jobs=3):
        fit(*wide)
    cores = [pool["num_threads"] for pool in before if pool["user_api"] == "blas"]
    assert workers == [min([*cores, joblib.cpu_count()]), 1, 3]
    assert threadpool_info()[: len(before)] == before


def test_overlapping_fits_give_blas_its_threads_back(wide):
    before, expected = threadpool_info(), fit(*wide)
    jobs = (joblib.delayed(fit)(*wide) for _ in range(6))
    for selector in joblib.Parallel(3, backend="threading")(jobs):
        assert_identical(selector, expected)
    assert threadpool_info() == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_fit_gets_its_threads_back():
    before, inside, done = blas_threads(), threading.Event(), threading.Event()

    def hold():
        with single_threaded_blas():
            inside.set()
            done.wait()

    holder = threading.Thread(target=hold)
    holder.start()
    inside.wait()
    if (child := os.fork()) == 0:
        with single_threaded_blas():
            pass
        os._exit(blas_threads())
    done.set()
    holder.join()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == before


def test_ranks_survive_a_default_integer_of_32_bits(rng, monkeypatch):
    strength, cumsum = rng.permutation(100_000) + 1.0, np.cumsum
    monkeypatch.setattr(np, "cumsum", lambda values, dtype=np.int32: cumsum(values, dtype=dtype))
    monkeypatch.setattr(np, "concatenate", lambda parts: np.insert(parts[1], 0, 0))
    assert_array_equal(order_by(strength), np.argsort(-strength))
