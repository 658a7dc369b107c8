"""`sample_weight` and `class_weight`, in all four estimators."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import KFold

from adsmr_sklearn import ScreenedLassoCV, ScreenedLogisticCV
from benchmarks.related import families, polygenic

from ..helpers import Z, l1_logistic
from .test_bayes import classifier, regressor
from .test_screened_lasso import everything, selector

pytestmark = pytest.mark.filterwarnings("ignore:The sampler's chains")
REGRESSORS = {
    "lasso": lambda: ScreenedLassoCV(selector(n_pcs=1), cv=3),
    "mixed": lambda: ScreenedLassoCV(selector(mixed=True), cv=3),
    "bayes": lambda: regressor(80),
}
CLASSIFIERS = {"logistic": lambda: ScreenedLogisticCV(selector(), cv=3), "classes": classifier}


@pytest.mark.parametrize("name", REGRESSORS | CLASSIFIERS)
@pytest.mark.one_in(3)
def test_a_weight_of_0_drops_the_row(rng, name):
    X, first = rng.normal(size=(160, 20)), np.arange(160) % 2 == 0
    y = 2 * np.where(first, X[:, 0], X[:, 1]) + 0.5 * rng.normal(size=160)
    y, site = np.where(first, y > 0 if name in CLASSIFIERS else y, np.nan), np.arange(160) % 3
    make, weights = (REGRESSORS | CLASSIFIERS)[name], first * 7.0
    model = make().fit(X, y, site, site, sample_weight=weights)
    alone = make().fit(X[first], y[first], site[first], site[first])
    assert_allclose(model.coef_, alone.coef_, atol=1e-5)
    assert_allclose(model.selector_.pvalues_, alone.selector_.pvalues_, rtol=1e-6)
    assert model.coef_[0] > 1.5 > 10 * abs(model.coef_[1])
    assert_array_equal(weights, first * 7.0)


def test_given_folds_name_the_rows_of_x(gwas):
    (X, y), kept = gwas, np.arange(200) >= 50
    folds = list(KFold(4).split(X))
    model = ScreenedLassoCV(selector(), cv=folds).fit(X, y, sample_weight=kept)
    alone = ScreenedLassoCV(selector(), cv=3).fit(X[kept], y[kept])
    assert_allclose(model.cv_results_["mean_test_loss"], alone.cv_results_["mean_test_loss"])


@pytest.mark.slow
def test_the_lassos_equal_scikit_learn_s(gwas, rng):
    (X, y), weights = gwas, rng.uniform(0.2, 3, 200)
    z = stats.zscore(X)
    ours = ScreenedLassoCV(everything(), relax=False).fit(X, y, sample_weight=weights)
    theirs = Lasso(ours.alpha_, tol=1e-12).fit(z, y, weights)
    assert_allclose(ours.predict(X), theirs.predict(z), atol=1e-4)
    ours = ScreenedLogisticCV(everything(), relax=False).fit(X, y > 0, sample_weight=weights)
    options = {"intercept_scaling": 1e3, "tol": 1e-9, "max_iter": 10**4}
    theirs = l1_logistic(C=1 / (weights.sum() * ours.alpha_), **options).fit(z, y > 0, weights)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(z), atol=2e-3)


@pytest.mark.parametrize("name", ["lasso", "bayes"])
def test_weights_are_precisions(rng, name):
    X, weights = rng.normal(size=(300, 400)), np.where(np.arange(300) % 3, 1, 1e4)
    y = 3 * X[:, 0] + rng.normal(size=300) / np.sqrt(weights)
    model = REGRESSORS[name]().fit(X, y, sample_weight=weights)
    best = LinearRegression().fit(X[:, :1], y, weights)
    # Equal weights would leave an error of 0.05; these leave 0.001.
    assert model.coef_[0] == pytest.approx(best.coef_[0], abs=Z * 0.001 * 2)


def test_a_weighted_background_is_the_best_linear_unbiased_prediction(rng):
    X, weights = families(rng, 40, 5, 400), rng.uniform(0.2, 1.8, 200)
    y = polygenic(rng, X, 0.7)
    model = ScreenedLassoCV(selector(mixed=True)).fit(X, y, sample_weight=weights)
    z, rest = stats.zscore(X), y - model.predict(X)
    # The mixed model's equations: the weights of the background are a multiple of Z'We.
    ratios = model.background_coef_ * X.std(axis=0) / (z.T @ (weights * rest))
    assert_allclose(ratios, ratios.mean(), rtol=1e-5)
    assert ratios.mean() > 0


@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.slow
def test_class_weights(rng, name):
    X = rng.normal(size=(300, 10))
    y = np.where(X[:, 0] + rng.normal(size=300) > 1.3, "ill", "well")
    make, ratio = CLASSIFIERS[name], np.sum(y == "well") / np.sum(y == "ill")
    balanced = make().set_params(class_weight="balanced").fit(X, y)
    for same in (
        make().set_params(class_weight={"ill": ratio, "well": 1}).fit(X, y),
        make().fit(X, y, sample_weight=np.where(y == "ill", ratio, 1)),
    ):
        assert_allclose(same.predict_proba(X), balanced.predict_proba(X), atol=1e-3)
    shift = make().fit(X, y).decision_function(X) - balanced.decision_function(X)
    assert shift.mean() == pytest.approx(np.log(ratio), abs=0.5)


def test_bad_weights(gwas):
    model = ScreenedLassoCV(selector(), cv=2)
    for weights, message in [
        (np.r_[1, -1, np.ones(198)], "position 1 the weight -1"),
        (np.r_[np.nan, np.ones(199)], "position 0 the weight nan"),
        (np.ones(199), "each of the 200 samples"),
        (np.zeros(200), "zero for all"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*gwas, sample_weight=weights)
    with pytest.raises(ValueError, match="y and sample_weight"):
        model.fit(gwas[0], pd.Series(gwas[1]), sample_weight=pd.Series(np.ones(200))[::-1])
