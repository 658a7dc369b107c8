"""These tests need no extra: CI also runs them on the oldest scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks

from adsmr_sklearn import AdSMRSelector, CvSMRSelector, FNCSelector, MDRSelector, RecallSelector

from ..helpers import assert_identical, fit

SELECTORS = [
    cls(n_permutations=20)
    for cls in (AdSMRSelector, CvSMRSelector, FNCSelector, MDRSelector, RecallSelector)
] + [AdSMRSelector(n_permutations=20, conditional=True)]


def pipeline(**parameters):
    selector = AdSMRSelector(n_permutations=99, random_state=0, **parameters)
    return Pipeline([("screen", selector), ("lasso", Lasso(0.05))])


def expected_failures(_):
    reason = "A weight says how much a row counts. A repeated row would be a further sample."
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@estimator_checks.parametrize_with_checks(SELECTORS, expected_failed_checks=expected_failures)
@pytest.mark.one_in(13)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
@pytest.mark.one_in(11)
def test_checks_of_names_and_output(selector, check):
    getattr(estimator_checks, check)(type(selector).__name__, selector)


def test_behaves_as_select_k_best(gwas):
    X, y = pd.DataFrame(gwas[0], index=np.arange(200) * 2).add_prefix("snp"), gwas[1]
    ours = fit(X, y)
    theirs = SelectKBest(f_regression, k=ours.support_.sum()).fit(X, y)
    assert_array_equal(ours.get_support(indices=True), theirs.get_support(indices=True))
    assert_array_equal(ours.get_feature_names_out(), theirs.get_feature_names_out())
    reduced = clone(ours).fit_transform(X, y)
    assert_array_equal(reduced, theirs.transform(X), strict=True)
    assert_array_equal(ours.inverse_transform(reduced), theirs.inverse_transform(reduced))
    assert_identical(pickle.loads(pickle.dumps(ours)), ours)
    frames = [clone(s.set_output(transform="pandas")).fit_transform(X, y) for s in (ours, theirs)]
    pd.testing.assert_frame_equal(*frames)


@pytest.mark.parametrize("signal", [True, False])
def test_grid_search(gwas, rng, signal):
    X, y = gwas[0], gwas[1] if signal else rng.normal(size=200)
    grid = {"screen__alpha_m": [0.05, 0.2, 0.5]}
    search = GridSearchCV(pipeline(), grid, error_score="raise").fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert (search.best_score_ > 0.2) == signal


@pytest.mark.parametrize("routing", [False, True])
def test_covariates_and_strata_are_sliced_by_fold(gwas, rng, routing):
    X, y = gwas
    covariates = pd.DataFrame({"age": rng.normal(size=200), "sex": rng.choice(["f", "m"], 200)})
    strata, model = np.arange(200) % 4, pipeline(n_pcs=2)
    params = {"covariates": covariates, "strata": strata}
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            model[0].set_fit_request(covariates=True, strata=True)
        else:
            params = {f"screen__{name}": value for name, value in params.items()}
        folds = cross_validate(model, X, y, cv=2, params=params, return_estimator=True)
        search = GridSearchCV(model, {"screen__alpha_m": [None]}, cv=2).fit(X, y, **params)
    assert_allclose(search.best_score_, folds["test_score"].mean())
    for (train, _), fitted in zip(KFold(2).split(X), folds["estimator"], strict=True):
        expected = fit(X[train], y[train], covariates.iloc[train], strata[train], n_pcs=2)
        assert_identical(fitted[0], expected)


def test_adjust_for_reaches_the_lasso(gwas, rng):
    X, y = pd.DataFrame(gwas[0]).add_prefix("snp"), gwas[1]
    X.insert(3, "age", rng.normal(size=200))
    expected = fit(gwas[0], y, X["age"], max_features=2)
    for key in (["age"], "age", [3]):
        model = pipeline(adjust_for=key, max_features=2).fit(X, y)
        assert_allclose(np.delete(model[0].pvalues_, 3), expected.pvalues_)
        assert "age" in model[0].get_feature_names_out()
        assert model[1].n_features_in_ == 3


def test_a_subclass_keeps_its_own_fitted_attributes(gwas):
    class Counting(AdSMRSelector):
        def fit(self, X, y):
            self.n_rows_ = len(X)
            return super().fit(X, y)

    assert Counting(n_permutations=20).fit(*gwas).n_rows_ == 200


def test_progress_bar_shows_time_left(gwas, capsys):
    fit(*gwas)
    assert capsys.readouterr().err == ""
    fit(*gwas, verbose=1)
    assert "<00:00" in capsys.readouterr().err
