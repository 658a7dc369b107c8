"""The kinship and the mixed model's sums of squares, by table look-up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn._data.block import Block
from adsmr_sklearn._kernels import lookup
from benchmarks.related import families, polygenic

from ..helpers import assert_identical, fit


@pytest.fixture(autouse=True)
def _any_size(monkeypatch):
    monkeypatch.setattr(lookup, "MIN_SAMPLES", 1)


def genotypes(rng, shape, missing):
    """Among them are a constant column, and singletons of either allele."""
    x = rng.binomial(2, rng.random(shape[1]), shape).astype(float)
    x[rng.random(shape) < missing] = np.nan
    x[:, :3], x[0, 1:3] = [1, 0, 2], 1
    return x


def as_block(x, form):
    if form == "floats":
        return Block(x - 1, np.arange(x.shape[1]))
    calls = np.nan_to_num(x, nan=-127).astype(np.int8, order=form)
    return Block(calls, np.arange(x.shape[1]), coded=True)


@pytest.mark.parametrize("form", ["C", "F", "floats"])
@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("shape", [(9, 5), (64, 96), (131, 203)])
def test_products_equal_those_in_float64(rng, shape, missing, form):
    x, n = genotypes(rng, shape, missing), shape[0]
    block, centred = as_block(x, form), np.nan_to_num(x - np.nanmean(x, axis=0))
    before, spreads = block.values.copy(), centred.std(axis=0)
    z, total = centred[:, spreads > 0] / spreads[spreads > 0], np.ones((n, n), "f4", "F")
    assert_array_equal(lookup.add_gram_of_calls(block, total) > 0, spreads > 0)
    assert_allclose(total, 1 + np.tril(z @ z.T), atol=2e-6 * (n + shape[1]))

    upper = np.triu(rng.normal(size=(n, n)))
    upper -= np.diag(upper.sum(axis=1))
    squares = lookup.squared_lengths_of_calls(np.asfortranarray(upper, "f4"), block)
    assert_allclose(squares, ((upper @ centred) ** 2).sum(axis=0), rtol=1e-5, atol=1e-6)
    assert_array_equal(block.values, before)


@pytest.mark.parametrize("value", [3, 0.5])
def test_other_values_are_left_to_blas(value):
    block, total = Block(np.array([[0.0], [value]]), np.arange(1)), np.zeros((2, 2), "f4", "F")
    assert lookup.add_gram_of_calls(block, total) is None
    assert lookup.squared_lengths_of_calls(total, block) is None


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", [{"mixed": True}, {"n_pcs": 2}])
def test_a_fit_equals_that_in_float64_on_any_number_of_threads(rng, monkeypatch, model):
    X = families(rng, 30, 4, 2500).astype(np.float32)
    y = polygenic(rng, X, 0.6)
    X[rng.random(X.shape) < 0.02] = np.nan
    expected = fit(X, y, **model)
    monkeypatch.setattr("adsmr_sklearn._utils.sizes.LARGE_KINSHIP", 0)
    found = fit(X, y, n_jobs=1, **model)
    assert_allclose(np.log10(found.pvalues_), np.log10(expected.pvalues_), rtol=1e-4, atol=1e-4)
    assert_identical(fit(X, y, n_jobs=2, **model), found)
