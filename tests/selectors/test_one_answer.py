"""No result hangs on the order of the columns or rows, on rounding, or on the cache."""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from joblib import Parallel, delayed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import f_regression, mutual_info_regression, r_regression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import adsmr_sklearn as ours
from adsmr_sklearn import AdSMRSelector, ScreenedLassoCV, ScreeningWarning
from adsmr_sklearn._kernels import custom

from .. import released
from ..helpers import assert_identical, fit, messages

OPTIONS = {"n_permutations": 49, "random_state": 0, "min_features": 6}
SELECTORS = {
    "AdSMR": AdSMRSelector(**OPTIONS),
    "conditional": AdSMRSelector(conditional=True, **OPTIONS),
    "nonlinear": AdSMRSelector("nonlinear", **OPTIONS),
    "mixed": AdSMRSelector(mixed=True, conditional=True, **OPTIONS),
    "components": AdSMRSelector(n_pcs=2, **OPTIONS),
    "a function": AdSMRSelector(f_regression, **OPTIONS),
    "cvSMR": ours.CvSMRSelector(max_features=9, **OPTIONS),
    "FNC": ours.FNCSelector(**OPTIONS),
    "MDR": ours.MDRSelector(**OPTIONS),
    "recall": ours.RecallSelector(**OPTIONS),
    "sets": ours.CredibleSetSelector(AdSMRSelector(**OPTIONS), min_features=6),
}
ESTIMATORS = {
    "Lasso": ours.ScreenedLassoCV(AdSMRSelector(**OPTIONS), cv=3),
    "logistic": ours.ScreenedLogisticCV(AdSMRSelector(**OPTIONS), cv=3),
    "default": ours.ScreenedLassoCV(cv=2, random_state=0).set_params(selector__n_permutations=49),
    "mixed Lasso": ours.ScreenedLassoCV(AdSMRSelector(mixed=True, **OPTIONS), cv=3),
}
few = settings(max_examples=6)
seeds = st.integers(0, 10**6)


def tied(seed, n_classes=2):
    """Return few, discrete samples, so that statistics tie; but with no copies of a column."""
    rng = np.random.default_rng(seed)
    X = rng.binomial(rng.integers(1, 3), rng.uniform(0.1, 0.5, 70), (30, 70)).astype(float)
    X = X[:, X.std(axis=0) > 0]
    X = X[:, ~np.triu(np.abs(np.corrcoef(X.T)) > 1 - 1e-9, 1).any(axis=0)]
    y = 2 * X[:, 0] - X[:, 1] + X[:, 2] + 0.5 * rng.normal(size=30)
    return X, y.argsort().argsort() * n_classes // 30, rng


def shuffled(X, rng):
    order = rng.permutation(X.shape[1])
    return X[:, order], order


def jittered(X, rng):
    return X * (1 + rng.integers(-2, 3, X.shape) * np.finfo(float).eps), np.arange(X.shape[1])


@pytest.mark.one_in(13)
@pytest.mark.parametrize("change", [shuffled, jittered])
@pytest.mark.parametrize("name", SELECTORS)
@few
@given(seeds, st.sampled_from([2, 3, 30]))
@example(seed=165, n_classes=2)
def test_selectors(name, change, seed, n_classes):
    X, y, rng = tied(seed, 2 if name in ("mixed", "sets") and n_classes == 3 else n_classes)
    (other, order), selector = change(X, rng), SELECTORS[name]
    a, b = clone(selector).fit(X, y), clone(selector).fit(other, y)
    assert_array_equal(a.support_[order], b.support_)
    if name == "sets":
        assert_allclose(a.inclusion_probability_[order], b.inclusion_probability_, atol=1e-4)
    else:
        assert_array_equal(a.leads_, order[b.leads_])
        # Leads can leave a few samples in doubt, whose far p-values then hold four digits.
        ranked = b.support_ if b.test_ == "logistic" and b.leads_.size else slice(None)
        assert_array_equal(a.result_.rank[order][ranked], b.result_.rank[ranked])


@pytest.mark.slow
@pytest.mark.parametrize("change", [shuffled, jittered])
@pytest.mark.parametrize("name", ESTIMATORS)
@few
@given(seeds)
def test_estimators(name, change, seed):
    X, y, rng = tied(seed)
    other, order = change(X, rng)
    a, b = (clone(ESTIMATORS[name]).fit(x, y) for x in (X, other))
    assert (a.alpha_, a.blend_) == pytest.approx((b.alpha_, b.blend_))
    assert_allclose(a.coef_[order], b.coef_, atol=1e-5)


@pytest.mark.slow
def test_columns_that_are_copies_in_one_fold_alone(rng):
    X, y, people = released.study()
    table = pd.DataFrame(X).add_prefix("rs").join(people)
    options = {"min_features": 8, "n_permutations": 49, "n_pcs": 2, "random_state": 0}
    model = ScreenedLassoCV(AdSMRSelector(adjust_for=["age", "site"], **options), cv=3)
    orders = [table.sample(frac=1, axis=1, random_state=rng) for _ in range(4)]
    assert np.ptp([model.fit(X, y).predict(X) for X in orders], axis=0).max() < 1e-6


@pytest.mark.parametrize("test", ["auto", "nonlinear"])
@settings(max_examples=12)
@given(seeds, st.sampled_from([2, 3, 5, 200]))
def test_the_order_of_the_rows_changes_no_p_value(test, seed, n_classes):
    rng = np.random.default_rng(seed)
    X, age = rng.poisson(2, (200, 20)), rng.integers(20, 60, 200)
    y = (X[:, 0] + rng.normal(size=200)).argsort().argsort() * n_classes // 200
    a, b = (
        fit(X[rows], y[rows], age[rows], score_func=test, n_permutations=1).neg_log10_pvalues_
        for rows in (np.arange(200), rng.permutation(200))
    )
    assert_allclose(a, b, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("score", [partial(mutual_info_regression, random_state=0), r_regression])
def test_the_cache_changes_no_result_and_no_warning(tmp_path, score):
    rng = np.random.default_rng(4)
    X, y, fits = rng.normal(size=(60, 2)), rng.normal(size=60), []
    y = -X[:, 0] + y / 10 if score is r_regression else y

    def run(memory):
        fits.append(fit(X, y, score_func=score, n_permutations=19, memory=memory))

    told = [messages(partial(run, memory)) for memory in (None, tmp_path, tmp_path)]
    assert told[0] == told[1] == told[2]
    assert ("absolute value" in str(told)) == (score is r_regression)
    for other in fits[1:]:
        assert_identical(other, fits[0])


def shares(X, y):
    products = ((y - y.mean()) @ X) ** 2
    return products / products.sum()


@pytest.mark.parametrize(
    "score", [shares, partial(mutual_info_regression, discrete_features=[3], random_state=0)]
)
def test_a_function_gives_what_one_call_would(rng, score):
    X = np.c_[np.ones(40), rng.integers(0, 4, (40, 5))]
    y = X[:, 1] + X[:, 3] + rng.normal(size=40)
    selector = fit(X, y, score_func=score, n_permutations=9)
    assert_allclose(selector.scores_[1:], score(X, y)[1:])


@pytest.mark.slow
def test_a_function_that_cannot_have_all_of_x_says_so(rng, monkeypatch):
    monkeypatch.setattr(custom, "_MAX_VALUES", 0)
    X = rng.random((40_000, 300), np.float32)
    with pytest.warns(ScreeningWarning, match="depend on the other columns"):
        fit(X, X[:, 0], score_func=shares, n_permutations=9)


def test_a_function_follows_random_state(rng):
    X = rng.integers(0, 4, (40, 5)).astype(float)
    y = X[:, 0] + rng.integers(0, 4, 40)
    a, b = (fit(X, y, score_func=mutual_info_regression, n_permutations=9) for _ in range(2))
    assert_identical(a, b)
    assert_allclose(a.scores_, mutual_info_regression(X, y, random_state=0))
    with pytest.warns(ScreeningWarning, match="Give it a random_state argument"):
        fit(X, y, score_func=lambda X, y: rng.random(X.shape[1]), n_permutations=9)


def test_a_warning_that_is_an_error_fails_every_fold(rng):
    X = pd.DataFrame(rng.normal(size=(200, 5)))
    y = X[0] + rng.normal(size=200)
    model = make_pipeline(AdSMRSelector(min_features=5, random_state=0), DummyRegressor())
    with warnings.catch_warnings():
        warnings.simplefilter("error", ScreeningWarning)
        with pytest.raises(ValueError, match="All the 5 fits failed"):
            cross_val_score(model, X, y)


@pytest.mark.slow
def test_fits_on_threads_swallow_no_later_warning(rng, request):
    X, age = rng.normal(size=(300, 30)), rng.normal(size=(300, 2))
    y = X[:, 0] + age[:, 0] + rng.logistic(size=300) > 0
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-4)  # so that the threads overlap on any machine

    def run():
        Parallel(4, backend="threading")(delayed(fit)(X, y, age, n_jobs=1) for _ in range(8))
        warnings.warn("later", ScreeningWarning, 1)

    assert all("later" in messages(run) for _ in range(4))
