"""Hundreds of strata give what their indicators would, as plain columns."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

from adsmr_sklearn._models import design

from ..helpers import fit

N = 400
STRATA = np.arange(N) % 50


def test_against_least_squares(rng):
    X, age = rng.normal(size=(N, 3)) + rng.normal(size=(50, 3))[STRATA], rng.normal(size=N)
    y, fixed = X[:, 0] + STRATA / 9 + rng.normal(size=N), np.c_[np.eye(50)[STRATA], age]
    expected = [sm.OLS(y, np.c_[x, fixed]).fit().pvalues[0] for x in X.T]
    assert_allclose(fit(X, y, age, STRATA).pvalues_, expected, rtol=1e-8)


OPTIONS = [{"conditional": True}, {"score_func": "nonlinear"}, {"n_pcs": 1}, {"mixed": True}]


@pytest.mark.parametrize("outcome", ["quantity", "cases", "classes", "survival"])
@pytest.mark.parametrize("options", [{}, {"time_ordered": True}, *OPTIONS], ids=str)
@pytest.mark.one_in(5)
def test_every_test_equals_that_with_a_plain_array(rng, monkeypatch, outcome, options):
    X, age = rng.normal(size=(N, 12)), rng.normal(size=N)
    y = X[:, 0] + age + rng.normal(size=50)[STRATA] + rng.normal(size=N) + np.arange(N) / 100
    X[:, 1], X[:9, 2], X[:, 3] = STRATA % 3, np.nan, rng.random(N) < 0.02
    outcomes = {"cases": y > 2, "classes": pd.qcut(y, 3), "quantity": y}
    y = outcomes.get(outcome, np.rec.fromarrays([age > -1, np.exp(-y)]))
    refused = {"survival": {"time_ordered", "score_func", "mixed"}, "classes": {"mixed"}}
    if refused.get(outcome, set()) & set(options):
        options = {"tails": "normal"}
    fits = [fit(form(X), y, age, STRATA, **options) for form in (np.asarray, sparse.csc_array)]
    monkeypatch.setattr(design, "_FEW", N)
    expected = fit(X, y, age, STRATA, **options)
    for each in fits:
        assert_allclose(each.pvalues_, expected.pvalues_, rtol=1e-5)
        assert_allclose(each.effects_, expected.effects_, rtol=1e-5, atol=1e-9)
        assert_allclose(each.result_.null_v, expected.result_.null_v, atol=0.05)
        assert each.support_[0]
        assert each.result_.rank[1] == 0 or "time_ordered" in options
