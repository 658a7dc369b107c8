"""The normal null of tall tables, and the limits on memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.feature_selection import f_classif

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn._engine import tall
from adsmr_sklearn._kernels import product, ranked
from adsmr_sklearn._kernels.normal_draws import NormalResponses
from adsmr_sklearn._utils import sizes

from ..helpers import assert_identical, fit

N = 12_000


@pytest.fixture
def as_tall(monkeypatch):
    """Fit a small table as a tall one. Also return whether its null was normal."""

    def call(*data, **options):
        made = []

        class Noted(NormalResponses):
            def __init__(self, *arguments):
                made.append(super().__init__(*arguments))

        with monkeypatch.context() as patch:
            patch.setattr(sizes, "HUGE", 0)
            patch.setattr(tall, "folded_rows", lambda m, k: 100 * m)
            for module in (product, ranked):
                patch.setattr(module, "NormalResponses", Noted)
            patch.setattr(sizes, "TALL", 0)
            return fit(*data, **options), bool(made)

    return call


def study(rng, kind):
    """Thirty columns in correlated threes, of which the first goes with y."""
    X = rng.normal(size=(N, 10)).repeat(3, axis=1) + 0.5 * rng.normal(size=(N, 30))
    y, site, age = 0.06 * X[:, 0] + rng.normal(size=N), np.arange(N) % 2, rng.normal(size=N)
    return {
        "quantity": (X, y, {}),
        "sparse columns": (X * (X > 2), y, {}),
        "strata of unequal spread": (
            X * (1 + 2 * site[:, None]),
            y * (1 + 2 * site),
            {"strata": site},
        ),
        "few cases": (X * (X > 1), y + age > 2.3, {"covariates": age}),
        "classes": (X, np.digitize(y, [-1, 0, 1]), {}),
        "survival": (X, np.rec.fromarrays([age > 0, np.exp(-y)]), {}),
        "nonlinear": (X, y, {"score_func": "nonlinear"}),
        "categories": (pd.DataFrame(np.digitize(X[:, :9], [0, 1])).astype("category"), y, {}),
    }[kind]


KINDS = ["quantity", "sparse columns", "strata of unequal spread", "few cases", "classes"]


@pytest.mark.parametrize("kind", [*KINDS, "survival", "nonlinear", "categories"])
@pytest.mark.one_in(8)
def test_the_normal_null_equals_the_permuted_one(as_tall, rng, kind):
    X, y, options = study(rng, kind)
    (drawn, is_normal), permuted = (f(X, y, n_permutations=1500, **options) for f in (as_tall, fit))
    assert is_normal
    assert_allclose(drawn.pvalues_, permuted.pvalues_, rtol=1e-4)  # the cosines are float32
    assert stats.ks_2samp(drawn.result_.null_v, permuted.result_.null_v).pvalue > 1e-3
    # A calibrated p-value is a share of at least 1,500 independent draws.
    ours, theirs = drawn.result_.pvalues, permuted.result_.pvalues
    assert (np.abs(ours - theirs) < 4 * np.sqrt(2 * theirs * (1 - theirs) / 1500) + 1e-3).all()
    assert drawn.support_[0]


def test_rare_columns_with_a_skewed_y_keep_their_permutations(as_tall, rng):
    X, y = 1.0 * (rng.random((N, 30)) < 0.001), rng.exponential(size=N)
    for each in (y, y > 4):
        selector, is_normal = as_tall(X, each)
        assert not is_normal
        assert_allclose(selector.pvalues_, fit(X, each).pvalues_, rtol=1e-6)


@pytest.mark.slow
def test_a_tall_conditional_fit_finds_the_same_leads(as_tall, rng):
    X = rng.normal(size=(N, 20))
    y = X[:, :3] @ [0.4, 0.3, 0.2] + rng.logistic(size=N) > 1
    options = {"conditional": True, "tails": "saddlepoint"}
    (one, _), (two, _) = (as_tall(X, y, n_jobs=n_jobs, **options) for n_jobs in (1, 2))
    assert_identical(one, two)
    assert_array_equal(one.leads_, (exact := fit(X, y, **options)).leads_)
    assert_allclose(one.effects_, exact.effects_, rtol=1e-6)
    assert as_tall(X, X[:, 0] + X[:, 1] > 0, conditional=True)[0].support_[:2].all()


@pytest.mark.parametrize("kind", ["quantity", "nonlinear", "categories"])
@pytest.mark.one_in(3)
def test_batches_of_permutations_give_the_same_null(monkeypatch, rng, kind):
    X, y, options = study(rng, kind)
    whole = fit(X[:300], y[:300], n_permutations=1000, **options)
    monkeypatch.setattr(sizes, "DRAWS", 2 * 4 * 300 * 130)
    batched = fit(X[:300], y[:300], n_permutations=1000, **options)
    assert_allclose(batched.pvalues_, whole.pvalues_, rtol=1e-5)
    assert not np.array_equal(*(x.result_.null_v[-99:] for x in (whole, batched)))
    assert len(np.unique(batched.result_.null_v)) > 0.8 * len(np.unique(whole.result_.null_v))
    assert stats.ks_2samp(batched.result_.null_v, whole.result_.null_v).pvalue > 1e-3


@pytest.mark.slow
def test_many_classes_take_little_memory_and_too_many_are_refused_at_once(rng):
    X = rng.standard_normal((30_000, 20), "float32")
    y = pd.Categorical((X[:, 0] + rng.normal(size=len(X))).argsort().argsort() // 300)
    tracemalloc.start()
    selector = AdSMRSelector(random_state=0).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e8
    assert_allclose(selector.scores_, f_classif(X.astype(float), y.codes)[0], rtol=0.01)
    with pytest.raises(
        ValueError, match="15,000 classes, and the limit for 30,000 samples is 4,474"
    ):
        fit(X, np.arange(30_000) // 2, score_func="anova")
