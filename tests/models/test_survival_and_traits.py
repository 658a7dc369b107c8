import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import f_regression
from sklearn.linear_model import MultiTaskLasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from statsmodels.multivariate.manova import MANOVA

from adsmr_sklearn import AdSMRSelector, ScreenedLassoCV

from ..helpers import assert_rate, assert_same, fit
from ..simulations.tails import cox_scores, survival


@pytest.fixture
def study(rng):
    X, z = rng.normal(size=(300, 30)), rng.normal(size=(300, 2))
    X += 0.5 * z[:, :1]
    return X, survival(rng, 0.4 * X[:, 0] - 0.4 * X[:, 1] + 0.7 * z[:, 0], 0.4), z


@pytest.mark.parametrize("kind", ["plain", "covariates", "strata", "ties"])
@pytest.mark.one_in(4)
def test_cox_against_statsmodels(study, kind):
    X, y, z = study
    z, strata = z[:, : 2 * (kind != "plain")], np.arange(300) % 3 if kind == "strata" else None
    if kind == "ties":
        y["time"] = y["time"].round(1)
    selector = fit(X, y, z, strata)
    theirs = cox_scores(X, y, z, strata)
    assert selector.test_ == "cox"
    gaps = np.abs(selector.effects_ / selector.standard_errors_ - theirs)
    assert (gaps < 0.1 * np.maximum(np.abs(theirs), 1)).all()
    assert selector.result_.rank[0] == 1


def test_any_field_names_and_order(study):
    X, y, _ = study
    for fields in ([y["time"], y["event"]], [y["event"].astype(int), y["time"]]):
        assert_same(fit(X, np.rec.fromarrays(fields, names="a,b"), score_func="cox"), fit(X, y))


@pytest.mark.parametrize("role", ["covariates", "strata"])
def test_a_site_with_no_events_adds_nothing(study, role):
    X, y, _ = study
    site = np.arange(300) < 40
    y["event"][site] = False
    both = fit(X, y, tails="normal", **{role: site})
    assert_allclose(both.scores_, fit(X[40:], y[40:], tails="normal").scores_, rtol=0.01)


def test_coxnet_in_a_search(study):
    coxnet = pytest.importorskip("sksurv.linear_model").CoxnetSurvivalAnalysis(alphas=[0.02])
    pipeline = make_pipeline(AdSMRSelector(n_permutations=99, random_state=0), coxnet)
    search = GridSearchCV(pipeline, {"adsmrselector__alpha_m": [0.1, 0.4]}, error_score="raise")
    assert search.fit(*study[:2]).best_score_ > 0.6  # concordance


@pytest.mark.parametrize("kind", ["survival", "traits"])
def test_a_score_func_gets_whole_rows(study, kind, tmp_path):
    X, y, _ = study
    y, seen = y if kind == "survival" else X[:, :3].copy(), []

    def score(X, y):
        seen.append(y)
        return f_regression(X, y["time"] if y.ndim == 1 else y.sum(axis=1))

    fit(X[:, 3:], y, strata=np.arange(300) % 2, score_func=score, memory=tmp_path)
    assert seen[0].dtype == y.dtype
    assert_array_equal(seen[0], y)
    assert seen[-1].tolist() != y.tolist()
    assert sorted(seen[-1].tolist()) == sorted(y.tolist())


def test_two_plain_columns_are_never_survival(study):
    X, y, _ = study
    with pytest.raises(ValueError, match="looks like an event and a time.*structured array"):
        fit(X, pd.DataFrame(y))
    assert fit(X, pd.DataFrame(y), score_func="linear").test_ == "linear"


def test_the_lasso_refuses_them_by_name(study):
    X, y, z = study
    for target, what in ((y, "survival times"), (z, "2 columns")):
        with pytest.raises(ValueError, match=what):
            ScreenedLassoCV().fit(X, target)


def test_the_joint_test_is_manova(study, rng):
    X, _, z = study
    Y = rng.normal(size=(300, 3)) + 0.2 * X[:, :3] + z[:, :1]
    contrast = [("x", np.eye(4)[:1])]
    tests = (MANOVA(Y, np.c_[x, z, np.ones(300)]).mv_test(contrast) for x in X.T)
    expected = [test["x"]["stat"]["Pr > F"].iloc[0] for test in tests]
    selector = fit(X, Y, z)
    assert_allclose(selector.pvalues_, expected, rtol=1e-6)
    assert np.isnan(selector.effects_).all()
    assert_allclose(fit(X, np.c_[Y, Y @ [1, -2, 0]], z).pvalues_, expected, rtol=1e-6)
    assert_allclose(fit(X, Y[:, [0, 0]], z).pvalues_, fit(X, Y[:, 0], z).pvalues_)
    assert_same(fit(X, np.exp(Y), rank_transform=True), fit(X, Y, rank_transform=True))


def test_before_a_multi_task_lasso(study, rng):
    X = study[0]
    Y = X[:, :2] @ rng.uniform(0.5, 1, (2, 3)) + rng.normal(size=(300, 3))
    model = make_pipeline(AdSMRSelector(random_state=0), MultiTaskLasso(0.05))
    assert model.fit(X[:200], Y[:200]).score(X[200:], Y[200:]) > 0.3


@pytest.mark.simulation
def test_error_rate_of_the_joint_test(rng):
    z = rng.normal(size=(60, 1))
    X = rng.normal(size=(60, 100)) + z
    traits = rng.exponential(size=(200, 60, 3)) @ rng.random((3, 3)) + z
    found = [fit(X, Y, z, alpha_m=0.2, random_state=i).pi_ > 0 for i, Y in enumerate(traits)]
    assert_rate(found, 0.2)
