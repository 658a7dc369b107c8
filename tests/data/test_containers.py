import copy
import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from adsmr_sklearn.datasets import make_gwas

from ..helpers import assert_same, fit

FORMS = {
    "int64": lambda X: X.astype(np.int64),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "big_endian": lambda X: X.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "uint8_to_255": lambda X: X.astype(np.uint8) * 127 + 1,
    "offset": lambda X: X + 1e8,
    "tiny": lambda X: X * 1e-30,
    "huge": lambda X: X * 1e30,
    "tiny_float32": lambda X: (X * 1e-30).astype(np.float32),
    "huge_float32": lambda X: (X * 1e30).astype(np.float32),
    "beyond_squaring": lambda X: X * 1e200,
    "list": lambda X: X.tolist(),
    "object": lambda X: X.astype(object),
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo": sparse.coo_array,
    "huge_csc": lambda X: sparse.csc_array(X * 1e30),
    "pandas": pd.DataFrame,
    "nullable": lambda X: pd.DataFrame(X).astype("Int8"),
    "polars": pl.DataFrame,
}


@pytest.fixture(params=["common", "rare"], scope="module")
def data(request):
    if request.param == "common":
        return make_gwas(200, 100, n_causal=5, heritability=0.6, random_state=0)[:2]
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.02, (200, 100)).astype(np.int8)  # takes the sparse product
    return X, 2.0 * X[:, :4].sum(axis=1) + rng.normal(size=200)


@pytest.fixture(scope="module")
def plain_fits(data):
    (X, y), covariates = data, np.random.default_rng(1).normal(size=(200, 2))
    targets = y, y > y.mean(), pd.qcut(y, 3, labels=False)
    return [(target, covariates, fit(X, target, covariates)) for target in targets]


@pytest.mark.one_in(4)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(data, plain_fits, form):
    for target, covariates, expected in plain_fits:
        assert_same(fit(FORMS[form](data[0]), target, covariates), expected, 1e-8)


def test_read_only_memory_map(gwas, tmp_path):
    X, y = gwas
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    y.flags.writeable = False
    assert_same(fit(mapped, y), fit(X, y))
    assert_array_equal(fit(mapped, y).transform(mapped), X[:, fit(X, y).support_])


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.asfortranarray,
        np.ma.masked_invalid,
        sparse.csc_array,
        lambda X: pd.DataFrame(X).astype("Int8"),
        lambda X: pl.DataFrame(X).fill_nan(None),
    ],
)
def test_missing_values_count_as_the_mean(data, rng, form):
    X, y = data[0].astype(float), data[1]
    X[rng.random(X.shape) < 0.03] = np.nan
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    X[:, -1], filled[:, -1] = np.nan, 0
    selector = fit(form(X), y, n_pcs=1)
    assert_same(selector, fit(filled, y, n_pcs=1), 1e-7)
    kept = selector.transform(form(X))
    assert_array_equal(kept.toarray() if sparse.issparse(kept) else kept, X[:, selector.support_])


def test_input_is_never_changed(gwas, rng):
    X, y, covariates = gwas[0].astype(float), gwas[1], rng.normal(size=(200, 2))
    X[0, :5] = np.nan
    unsorted = sparse.csc_array(([1.0, 2, 3, 1], [5, 2, 2, 7], [0, 3, 4]), shape=(200, 2))
    before = copy.deepcopy([X, y, covariates, unsorted.data, unsorted.indices])
    fit(X, y, covariates, n_pcs=1, rank_transform=True).transform(X)
    assert_allclose(fit(unsorted, y).pvalues_, fit(unsorted.toarray(), y).pvalues_)
    for old, new in zip(before, [X, y, covariates, unsorted.data, unsorted.indices], strict=True):
        assert_array_equal(old, new)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, np.array])
def test_transform_keeps_format_and_dtype(gwas, form):
    X = form(gwas[0])
    kept = fit(X, gwas[1]).transform(X)
    assert (type(kept), kept.dtype) == (type(X), np.int8)


def test_transform_keeps_a_frame_whole(gwas):
    X = pd.DataFrame(gwas[0], index=[f"s{i}" for i in range(200)]).add_prefix("snp")
    X = X.assign(site=pd.Categorical(["a", "b"] * 100), age=np.float32(np.arange(200)))
    selector = fit(X, gwas[1], adjust_for=["site", "age"]).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.transform(X), X.loc[:, selector.support_])
    polars = pl.DataFrame(gwas[0]).with_columns(site=pl.Series(["a", "b"] * 100))
    selector = fit(polars, gwas[1], adjust_for=["site"]).set_output(transform="polars")
    assert selector.transform(polars).equals(polars.select(list(selector.get_feature_names_out())))


@pytest.mark.slow
def test_sparse_input_is_never_densified_whole(rng):
    X = sparse.random(3000, 60_000, 0.001, "csc", random_state=rng)
    tracemalloc.start()
    fit(X, rng.normal(size=3000), n_jobs=1).transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 60_000 / 2  # half of a dense copy in bytes alone


@pytest.mark.parametrize(
    "form",
    [
        pa.table,
        pa.record_batch,
        pl.from_pandas,
        lambda frame: dd.from_pandas(frame, 2),
        lambda f: f,
    ],
)
def test_reordered_columns_are_refused(gwas, form):
    X, y = pd.DataFrame(gwas[0]).add_prefix("snp"), gwas[1]
    selector = fit(form(X), y)
    assert_array_equal(selector.transform(form(X)), gwas[0][:, selector.support_])
    with pytest.raises(ValueError, match="same order"):
        selector.transform(form(X.iloc[:, ::-1]))


def test_the_order_of_categories_sets_the_sign(gwas):
    X, order = gwas[0], ["well", "ill"]
    labels, expected = np.where(gwas[1] > 0, "ill", "well"), fit(X, gwas[1] > 0).effects_
    categorical = pd.Categorical(labels, order)
    for y in (categorical, pl.Series(labels, dtype=pl.Enum(order)), pa.array(categorical)):
        assert_allclose(fit(X, y).effects_, expected)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, lambda X: X + 1e8])
def test_column_means_come_with_the_scan(data, form):
    X = form(data[0].astype(float))
    assert_allclose(fit(X, data[1])._means, np.ravel(X.mean(axis=0)), rtol=1e-12)
