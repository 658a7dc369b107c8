"""Warnings and tables must be true for the data at hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import datasets

from adsmr_sklearn import InflationWarning, ScreeningWarning

from ..helpers import fit, messages


@pytest.mark.parametrize("name", ["iris", "wine", "diabetes", "breast_cancer", "digits"])
def test_bundled_tables_are_not_called_confounded(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    assert not messages(lambda: fit(X, y), InflationWarning)


@pytest.mark.parametrize(("m", "named"), [(120, ["n_pcs"]), (400, ["mixed=True", "n_pcs"])])
def test_the_warning_of_inflation_names_only_what_can_work(rng, m, named):
    batch = np.arange(200) % 2
    X, y = rng.normal(size=(200, m)) + 0.5 * batch[:, None], rng.normal(size=200) + 2 * batch
    (message,) = messages(lambda: fit(X, y), InflationWarning)
    assert [remedy for remedy in ("mixed=True", "n_pcs") if remedy in message] == named
    assert "ancestry" not in message
    assert not messages(lambda: fit(X, y, covariates=batch), InflationWarning)


@pytest.mark.parametrize("genotypes", [False, True])
def test_a_list_at_its_limit_gets_the_advice_for_its_data(rng, genotypes):
    y = rng.normal(size=100)
    X = 0.25 * y[:, None] + rng.normal(size=(100, 1000))
    told = messages(lambda: fit(np.digitize(X, [-0.5, 0.5]) if genotypes else X, y))
    (limit,) = (each for each in told if "limit of half" in each)
    assert ("ForwardSelectorCV" in limit) != genotypes
    assert ("ancestry" in str(told)) == genotypes


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: y.astype(str), "numbers as text"),
        (lambda y: y.astype("category"), "numbers as text or categories"),
        (lambda y: y.astype(str).where(y > -2, "<LOD"), "numbers as text"),
        (lambda y: "id" + y.astype(str), "may be an ID"),
    ],
)
@pytest.mark.simulation
def test_a_quantity_that_is_read_as_classes(rng, spoil, cause):
    X = rng.normal(size=(150, 10))
    y = spoil(pd.Series(X[:, 0].round(2)))
    with pytest.warns(ScreeningWarning, match=f"{cause}.*to_numeric"):
        fit(X, y)
    assert "to_numeric" not in str(messages(lambda: fit(X, y, score_func="anova")))


def test_many_real_classes_give_no_such_warning(rng):
    y = np.array(list("abcdefghijklmno")).repeat(8)
    assert "to_numeric" not in str(messages(lambda: fit(rng.normal(size=(120, 10)), y)))


def test_the_columns_of_the_frame_agree(rng):
    X = rng.normal(size=(100, 12))
    y = X[:, 0] + X[:, 1] + rng.normal(size=100)
    result = fit(X, y).result_
    frame = result.to_frame()
    assert_allclose(frame["pvalue"], [stats.pearsonr(x, y).pvalue for x in X.T], rtol=1e-6)
    assert_allclose(frame["neg_log10_pvalue"], -np.log10(frame["pvalue"]))
    assert_array_equal(frame["calibrated_pvalue"], result.pvalues)
