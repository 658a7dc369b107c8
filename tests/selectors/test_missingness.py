"""Values that are missing for a reason."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from adsmr_sklearn import ScreeningWarning, read_plink
from adsmr_sklearn._data.block import Block
from adsmr_sklearn._models.missingness import MissingnessTest
from adsmr_sklearn._models.target import make_target

from ..helpers import assert_rate_at_most, fit, write_bed
from ..joint.test_bayes import regressor


def outcome(kind, values):
    return {
        "quantity": np.exp(2 * values),
        "cases": values > 0,
        "few cases": values > np.sort(values)[-4],
        "classes": np.digitize(values, [0, 1]),
        "survival": np.rec.fromarrays([np.arange(len(values)) % 3 > 0, np.exp(values)]),
        "traits": np.c_[np.cos(np.arange(len(values))), values],
    }[kind]


@pytest.mark.parametrize("kind", ["quantity", "cases", "classes", "survival", "traits"])
def test_such_features_are_kept_and_named(rng, tmp_path, kind):
    X, values = rng.binomial(2, 0.4, (60, 50)).astype(float), rng.normal(size=60)
    X[rng.random(X.shape) < 0.1] = np.nan
    X[values < 0, 7] = np.nan
    frame = pd.DataFrame(X).add_prefix("rs")
    for form in (frame, X, sparse.csr_array(X)):
        selector = fit(form, outcome(kind, values))
        assert selector.adjustments_["informative_gaps"].endswith((": 7.", ": rs7."))
        assert selector.support_[7]
    # A genotype's gaps tell of the batch, so they are no evidence for it.
    with pytest.warns(ScreeningWarning, match=r"outcome in 1 feature\(s\): rs7\."):
        fit(read_plink(write_bed(tmp_path / "x", X)), outcome(kind, values))


@pytest.mark.filterwarnings("ignore:The sampler's chains")
def test_the_bayesian_model_passes_the_warning_on(rng):
    X, y = rng.normal(size=(60, 20)), rng.normal(size=60)
    X[y < 0, 7] = np.nan
    with pytest.warns(ScreeningWarning, match="Whether a value is missing"):
        regressor(40).fit(X, y)


@pytest.mark.simulation
def test_values_missing_at_random_are_left_alone(rng):
    found = []
    for kind in ["quantity", "few cases"] * 525:
        X = np.where(rng.random((200, 100)) < 0.01, np.nan, rng.normal(size=(200, 100)))
        selector = fit(X, outcome(kind, rng.normal(size=200)), n_permutations=1, tails="normal")
        found.append("informative_gaps" in selector.adjustments_)
    assert_rate_at_most(found, 0.01)


@pytest.mark.parametrize("order", "CF")
def test_against_scipy(rng, order):
    y, missing = rng.normal(size=80), rng.random((80, 6)) < 0.2
    missing |= (y > 0)[:, None] & (rng.random((80, 6)) < 0.7)
    block = Block(np.asarray(np.where(missing, np.nan, 1), order=order), np.arange(6))
    counts, pvalues = MissingnessTest.of(make_target(y > 0, 80, "auto", False)).run(block)
    tables = (pd.crosstab(y > 0, column) for column in missing.T)
    assert_allclose(pvalues, [2 * stats.fisher_exact(t, "greater").pvalue for t in tables])
    assert counts.tolist() == missing.sum(axis=0).tolist()
    pvalues = MissingnessTest.of(make_target(y, 80, "auto", False)).run(block)[1]
    assert_allclose(pvalues, [stats.ranksums(y[x], y[~x]).pvalue for x in missing.T], rtol=1e-4)
