"""Several rows of one subject."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_selection import f_regression
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold
from statsmodels.regression.mixed_linear_model import MixedLM

from adsmr_sklearn import (
    AdSMRSelector,
    CredibleSetSelector,
    InflationWarning,
    ScreenedLassoCV,
    ScreenedLogisticCV,
)

from ..helpers import assert_rate_at_most, assert_same, fit
from ..joint.test_bayes import classifier, regressor, selector
from ..simulations.subjects import STUDIES, noise_runs, rows_of, study

pytestmark = pytest.mark.filterwarnings("ignore:The sampler's chains")


def with_subjects(X, y, subjects, covariates=None, **options):
    screen = AdSMRSelector(**{"n_permutations": 99, "random_state": 0} | options)
    return screen.fit(X, y, covariates, subjects=subjects)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.simulation
def test_error_rate_and_power(name, rng):
    assert_rate_at_most(noise_runs(name, 120, 150), 0.1)
    X, y, subjects = study(name, rng, 150)
    X[:, :3] += 3 * stats.zscore(y.astype(float))[:, None]
    found = with_subjects(X, y, subjects, min_features=0)
    assert found.support_[:3].all()
    assert found.pi_ > 0


@pytest.mark.parametrize("kind", ["quantity", "classes", "survival", "traits", "function", "mixed"])
def test_an_outcome_of_the_subject_is_tested_on_its_means(rng, kind):
    subjects, y = rng.permutation(np.repeat(np.arange(30), 3)), rng.normal(size=30)
    X, age = rows_of(rng, subjects, 80), None if kind == "function" else rng.normal(size=90)
    X[rng.random(X.shape) < 0.1] = np.nan
    y = {
        "classes": np.array([*"abc"] * 10),
        "survival": np.rec.fromarrays([np.arange(30) % 4 > 0, np.exp(y)]),
        "traits": np.c_[y, y**2],
    }.get(kind, y)
    options = {"function": {"score_func": f_regression}, "mixed": {"mixed": True, "n_pcs": 1}}
    options, order = options.get(kind, {}), pd.unique(subjects)

    def means(values):
        return (
            values
            if values is None
            else pd.DataFrame(values).groupby(subjects).mean().loc[order].to_numpy()
        )

    expected = fit(means(X), y[order], means(age), **options)
    for form in (X, sparse.csr_array(X)):
        found = with_subjects(form, y[subjects], [f"p{i}" for i in subjects], age, **options)
        assert_same(found, expected, rtol=1e-6)
    assert (found.subject_test_, found.transform(X).shape[0]) == ("subject means", 90)


def test_a_paired_design_gets_the_paired_test(rng):
    subjects = np.repeat(np.arange(15), 2)
    X, y = rows_of(rng, subjects, 40), np.resize(["after", "before"], 30)
    found = with_subjects(X, y, subjects)
    assert found.subject_test_ == "within subjects"
    assert_allclose(found.pvalues_, stats.ttest_rel(X[::2], X[1::2]).pvalue)


def test_an_outcome_of_the_visit_gets_a_random_intercept(rng):
    X, y, subjects = study("A quantity of the visit", rng, 10)
    found, theirs = with_subjects(X, y, subjects), MixedLM(y, np.ones(len(y)), subjects).fit()
    same = subjects[:, None] == subjects
    V = theirs.cov_re[0, 0] * same + theirs.scale * np.eye(len(y))
    for x, effect in zip(X.T, found.effects_, strict=True):
        design = np.c_[np.ones(len(y)), x]
        solved = np.linalg.solve(V, design).T
        assert effect == pytest.approx(np.linalg.solve(solved @ design, solved @ y)[1], abs=1e-4)
    assert found.subject_test_ == "random intercept"


def test_single_rows_change_nothing(gwas):
    found = with_subjects(*gwas, np.arange(200))
    assert_same(found, fit(*gwas), rtol=0)
    assert found.subject_test_ is None


def test_the_cache_tells_subjects_apart(gwas, tmp_path):
    X, y = gwas
    for subjects in (np.arange(200) // 2, np.arange(200) % 100, None):
        for trait in (y, y[np.arange(200) // 2 if subjects is None else subjects]):
            assert_same(
                with_subjects(X, trait, subjects, memory=tmp_path),
                with_subjects(X, trait, subjects),
            )


def test_refusals(gwas):
    (X, y), subjects = gwas, np.arange(200) // 2
    for target, labels, options, message in [
        (np.rec.fromarrays([y > 0, np.exp(y)]), subjects, {}, "cannot be grouped"),
        (y, subjects, {"mixed": True}, "varies within subjects"),
        (y, np.where(subjects, subjects, np.nan), {}, "Give every row its subject"),
        (y, subjects[1:], {}, "inconsistent numbers"),
        (np.arange(200) // 100, np.arange(200) // 100, {}, "2 subject"),
    ]:
        with pytest.raises(ValueError, match=message):
            with_subjects(X, target, labels, **options)
    with pytest.raises(ValueError, match="one of the strata"):
        AdSMRSelector().fit(X, y[subjects], strata=np.arange(200) % 2, subjects=subjects)


def test_inflation_names_subjects(rng):
    subjects = np.repeat(np.arange(16), 8)
    with pytest.warns(InflationWarning, match="several rows, give subjects"):
        fit(rows_of(rng, subjects, 120), subjects % 2)


@pytest.mark.parametrize("kind", [ScreenedLassoCV, ScreenedLogisticCV])
@pytest.mark.slow
def test_an_integer_cv_keeps_groups_together(rng, kind):
    groups = rng.permutation(np.repeat(np.arange(30), 5))
    X, y = rows_of(rng, groups, 200), groups % 2
    splitter = (GroupKFold if kind is ScreenedLassoCV else StratifiedGroupKFold)(3)
    plain, grouped = (
        kind(selector(mixed=False), cv=cv, random_state=0).fit(X, y, groups=groups)
        for cv in (3, splitter)
    )
    assert_allclose(plain.cv_results_["mean_test_loss"], grouped.cv_results_["mean_test_loss"])
    assert_same(plain.selector_, fit(X, y, score_func=plain.selector_.test_, n_permutations=19))
    assert "split2_test_loss" not in plain.fit(X, y, groups=groups // 15).cv_results_


MODELS = {
    "lasso": lambda: ScreenedLassoCV(selector(mixed=False, n_pcs=1), cv=3),
    "mixed": lambda: ScreenedLassoCV(selector(), cv=3),
    "bayes": lambda: regressor(120),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("effect", [0, 2])
@pytest.mark.one_in(5)
def test_estimators_do_not_learn_who_is_who(rng, name, effect):
    subjects = rng.permutation(np.repeat(np.arange(160), 4))
    X, age, train = rows_of(rng, subjects, 300), rng.normal(size=640), subjects < 60
    trait = rng.normal(size=160)[subjects]
    X[:, 0] += effect * trait
    model = MODELS[name]().fit(X[train], trait[train], age[train], subjects=subjects[train])
    best = effect**2 / (effect**2 + 1.25)
    assert (
        model.score(X[~train], trait[~train], covariates=age[~train])
        > best - 2 * np.log(300) / 60 - 0.1
    )
    assert model.selector_.result_.n_samples == 60


@pytest.mark.slow
def test_the_classifier_is_not_made_sure_by_repeated_rows(rng):
    X, y, subjects = study("Two classes of the subject", rng, 50)
    assert classifier().fit(X, y, subjects=subjects).predict_proba(X).max() < 0.99


@pytest.mark.parametrize(
    "name", ["A quantity of the subject", "A quantity of the visit", "Before and after"]
)
@pytest.mark.simulation
def test_credible_sets(rng, name):
    def sets(effect):
        X, y, subjects = study(name, rng, 100)
        X[:, 7] += effect * stats.zscore(y.astype(float))
        return CredibleSetSelector(selector()).fit(X, y, subjects=subjects).credible_sets_

    assert_rate_at_most([bool(sets(0)) for _ in range(190)], 0.05)
    assert sets(3)[0].tolist() == [7]
