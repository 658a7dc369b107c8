"""The joint models with the iterative background, against the same with the exact one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adsmr_sklearn import (
    AdSMRSelector,
    CredibleSetSelector,
    ScreenedBayesClassifier,
    ScreenedBayesRegressor,
    ScreenedLassoCV,
)
from adsmr_sklearn._kinship import kinship
from benchmarks.related import families, linkage_blocks, polygenic

pytestmark = pytest.mark.usefixtures("low_rank")


def screens(**options):
    return [
        AdSMRSelector(mixed=each, n_permutations=49, random_state=0, **options)
        for each in ("iterative", "exact")
    ]


@pytest.fixture
def study(rng):
    X = rng.permutation(families(rng, 100, 5, 500))
    return X, polygenic(rng, X, 0.7) + 0.4 * stats.zscore(X[:, :3]).sum(axis=1)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.slow
def test_the_lasso(study, rng, weighted):
    (X, y), weights = study, rng.uniform(0.5, 2, 400) if weighted else None
    ours, exact = (
        ScreenedLassoCV(each, cv=2).fit(X[:400], y[:400], sample_weight=weights)
        for each in screens(n_pcs=2 * weighted, max_features=3, min_features=3)
    )
    assert np.corrcoef(ours.background_coef_, exact.background_coef_)[0, 1] > 0.99
    assert np.corrcoef(ours.predict(X[400:]), exact.predict(X[400:]))[0, 1] > 0.99
    losses = (each.cv_results_["mean_test_loss"].min() for each in (ours, exact))
    assert next(losses) == pytest.approx(next(losses), rel=0.02)


@pytest.mark.slow
def test_the_regressor(study):
    X, y = study
    ours, exact = (
        ScreenedBayesRegressor(each, n_sweeps=400, random_state=0).fit(X[:400], y[:400])
        for each in screens()
    )
    (mean, std), (exact_mean, exact_std) = (m.predict(X[400:], None, True) for m in (ours, exact))
    assert np.corrcoef(mean, exact_mean)[0, 1] > 0.99
    assert std.mean() == pytest.approx(exact_std.mean(), rel=0.05)
    assert ours.heritability_ == pytest.approx(exact.heritability_, abs=0.03)


@pytest.mark.slow
def test_three_classes_follow_the_choice(study, monkeypatch):
    (X, y), logits = study, []
    y = np.digitize(y, [-0.5, 0.5])
    for each in screens():
        with monkeypatch.context() as patch:
            patch.delattr(kinship.Kinship, "spectrum" if each.mixed == "iterative" else "_start")
            model = ScreenedBayesClassifier(each, n_sweeps=300, random_state=0)
            logits.append(model.fit(X[:400], y[:400]).decision_function(X[400:])[:, 0])
    assert np.corrcoef(logits)[0, 1] > 0.98


def test_credible_sets(rng):
    X = linkage_blocks(rng, 700, 600)
    y = polygenic(rng, X, 0.5) + 0.6 * stats.zscore(X[:, [50, 250, 450]]).sum(axis=1)
    ours, exact = (CredibleSetSelector(each, random_state=0).fit(X, y) for each in screens())
    assert len(ours.credible_sets_) == len(exact.credible_sets_) >= 2
    assert_allclose(ours.inclusion_probability_, exact.inclusion_probability_, atol=0.05)
