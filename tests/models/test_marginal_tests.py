import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats
from sklearn.feature_selection import chi2, f_classif, f_regression

from adsmr_sklearn._utils.tails import chi2_tail, f_tail

from ..helpers import assert_same, fit


@pytest.fixture
def study(rng):
    n = 150
    covariates = pd.DataFrame(
        {
            "age": rng.normal(50, 10, n),
            "smoker": rng.random(n) < 0.3,
            "site": rng.choice(["a", "b", "c"], n),
            "batch": pd.Categorical(rng.integers(3, size=n)),
        }
    )
    Z = sm.add_constant(pd.get_dummies(covariates, drop_first=True).to_numpy(float))
    X = rng.binomial(2, 0.3, (n, 12)) + Z[:, [1]] * np.linspace(0, 1, 12)
    return X, X[:, 0] + 0.05 * Z[:, 1] + rng.normal(size=n), covariates, Z


def test_without_covariates_against_scipy(study):
    X, y, *_ = study
    lines = [stats.linregress(x, y) for x in X.T]
    assert_allclose(fit(X, y).pvalues_, [line.pvalue for line in lines], rtol=1e-9)
    assert_allclose(fit(X, y).effects_, [line.slope for line in lines], rtol=1e-9)
    classes = pd.qcut(y, 4, labels=False)
    anova = stats.f_oneway(*(X[classes == k] for k in range(4)))
    assert_allclose(fit(X, classes, score_func="anova").pvalues_, anova.pvalue, rtol=1e-9)
    assert_allclose(fit(X, classes, score_func="anova").scores_, anova.statistic, rtol=1e-9)


def test_linear_against_statsmodels(study):
    X, y, covariates, Z = study
    models = [sm.OLS(y, np.c_[Z, x]).fit() for x in X.T]
    selector = fit(X, y, covariates)
    assert_allclose(selector.pvalues_, [model.pvalues[-1] for model in models], rtol=1e-6)
    assert_allclose(selector.effects_, [model.params[-1] for model in models], rtol=1e-6)
    assert_allclose(selector.standard_errors_, [model.bse[-1] for model in models], rtol=1e-6)


@pytest.mark.parametrize("adjusted", [False, True])
def test_logistic_against_statsmodels(study, adjusted):
    X, y, covariates, Z = study
    cases = (y > np.quantile(y, 0.7)).astype(int)
    null = sm.GLM(cases, Z if adjusted else Z[:, :1], sm.families.Binomial()).fit(tol=1e-12)
    expected = [np.ravel(null.score_test(exog_extra=x[:, None])[1])[0] for x in X.T]
    assert_allclose(
        fit(X, cases, covariates if adjusted else None, tails="normal").pvalues_,
        expected,
        rtol=1e-6,
    )


def test_anova_against_statsmodels(study):
    X, y, covariates, Z = study
    classes = pd.qcut(y, 4, labels=list("wxyz"))
    full = np.c_[Z, pd.get_dummies(classes, drop_first=True).to_numpy(float)]
    expected = [sm.OLS(x, full).fit().compare_f_test(sm.OLS(x, Z).fit())[1] for x in X.T]
    assert_allclose(fit(X, classes, covariates).pvalues_, expected, rtol=1e-6)


def test_redundant_covariates_change_nothing(study):
    X, y, covariates, Z = study
    for target in (y, y > y.mean(), pd.qcut(y, 3, labels=False)):
        padded = np.c_[Z, 2 * Z[:, 1] - Z[:, 2], np.full(len(y), 7.0)]
        assert_same(fit(X, target, padded), fit(X, target, covariates), rtol=1e-7)


def test_strata_are_adjusted_for(study):
    X, y, covariates, _ = study
    site = covariates["site"]
    assert_allclose(fit(X, y, strata=site).pvalues_, fit(X, y, site).pvalues_)


def test_pcs_against_svd(gwas, monkeypatch):
    X, y = gwas
    X = X + (np.arange(200) % 3)[:, None] * np.cos(np.arange(400))
    X += (np.arange(200) % 2)[:, None] * np.sin(2 * np.arange(400))
    expected = fit(X, y, np.linalg.svd(stats.zscore(X), full_matrices=False)[0][:, :2])
    assert_same(fit(X, y, n_pcs=2), expected, rtol=1e-7)
    monkeypatch.setattr("adsmr_sklearn._kinship.kinship.EXACT_MAX_SAMPLES", 0)
    assert_same(fit(X, y, n_pcs=2), expected, rtol=1e-6)


def test_rank_transform(gwas):
    X, y = gwas
    skewed = np.exp(y).round(1)
    scores = stats.norm.ppf((stats.rankdata(skewed) - 0.375) / 200.25)
    assert_same(fit(X, skewed, rank_transform=True), fit(X, scores))


@pytest.mark.parametrize(
    ("values", "test"),
    [
        ([0.5, 1.5], "logistic"),
        (["case", "control"], "logistic"),
        ([True, False], "logistic"),
        (["a", "b", "c"], "anova"),
        (range(10), "anova"),
        (range(11), "linear"),
        ([0.0, 1.0, 2.0], "linear"),
    ],
)
def test_auto(gwas, values, test):
    assert fit(gwas[0], np.resize(list(values), 200)).test_ == test


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("function", "twin"), [(f_regression, "linear"), (f_classif, "anova"), (chi2, None)]
)
@pytest.mark.one_in(3)
def test_score_functions_of_scikit_learn(gwas, function, twin, container):
    X, y = gwas
    y = y if twin == "linear" else pd.qcut(y, 3, labels=False)
    selector = fit(container(X), y, score_func=function)
    assert_allclose(selector.pvalues_, function(X.astype(float), y)[1], rtol=1e-7)
    if twin:  # the same test and the same permutations, on another grid
        assert selector.c_m_ == pytest.approx(fit(X, y, score_func=twin).c_m_, rel=0.03)


def test_score_function_with_covariates(study):
    def adjusted(X, y, covariates):
        return f_regression(*(a - covariates @ (covariates.T @ a) for a in (X, y)))

    X, y, covariates, Z = study
    ratio = fit(X, y, covariates, score_func=adjusted).scores_ / fit(X, y, covariates).scores_
    assert_allclose(ratio, (150 - 2) / (150 - Z.shape[1] - 1))


@pytest.mark.parametrize(("f", "dfn", "dfd"), [(3000, 1, 2000), (900, 4, 5000), (1e12, 2, 100)])
def test_logarithm_of_an_underflowing_p_value(f, dfn, dfd):
    density = stats.f(dfn, dfd).logpdf
    area = integrate.quad(lambda u: np.exp(density(f * u) - density(f)), 1, 3, points=[1.02])[0]
    expected = -(density(f) + np.log(f * area)) / np.log(10)
    assert f_tail(np.array([float(f)]), dfn, dfd)[1][0] == pytest.approx(expected, rel=1e-8)


def test_logarithm_of_an_underflowing_chi_squared_tail():
    x = np.array([2000.0, 2000.0])  # with 2 and 4 degrees of freedom, the tail has a closed form
    expected = (x / 2 - np.log([1, 1001])) / np.log(10)
    assert_allclose(chi2_tail(x, np.array([2, 4]))[1], expected, rtol=1e-8)
