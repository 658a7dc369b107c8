"""Every dtype of pandas, polars and Arrow gives the result of the plain numbers and categories."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer
from sklearn.utils import get_tags

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV, ScreenedLassoCV

from ..helpers import assert_same, fit

N = 60
DAY = datetime.datetime(2020, 1, 1)
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
# How the level k is written, and the kind of column that this makes.
CELLS = {
    "integer": (int, "number"),
    "float": (lambda k: k / 2, "number"),
    "boolean": (lambda k: k > 1, "flag"),
    "decimal": (lambda k: Decimal(k) / 4, "number"),
    "date": (lambda k: DAY.date() + datetime.timedelta(k), "date"),
    "datetime": (lambda k: DAY + datetime.timedelta(k), "date"),
    "duration": (datetime.timedelta, "date"),
    "time": (datetime.time, "date"),
    "text": ("abcd".__getitem__, "label"),
    "bytes": (lambda k: b"abcd"[k : k + 1], "label"),
    "code": (int, "label"),
    "interval": (lambda k: pd.Interval(k, k + 1), "label"),
}
ARROW = {
    "integer": INTEGERS,
    "float": ["float16", "float32", "float64"],
    "boolean": ["bool"],
    "decimal": [pa.decimal128(9, 2), pa.decimal256(9, 2)],
    "date": ["date32", "date64"],
    "datetime": [pa.timestamp("s"), pa.timestamp("ns", "Asia/Tokyo")],
    "duration": [pa.duration("ms")],
    "time": [pa.time32("s"), pa.time64("us")],
    "text": ["string", "large_string", pa.string_view(), pa.dictionary("int8", "string")],
    "bytes": ["binary", "large_binary"],
    "code": [pa.dictionary("int8", "int64")],
}
DTYPES = {
    "arrow": ARROW,
    "arrow in pandas": ARROW,
    "pandas": {
        "integer": [object, "Int8", "UInt16", "Int64", pd.SparseDtype(float)],
        "float": [object, "float16", "float32", "Float32", "Float64"],
        "boolean": [object, "boolean"],
        "decimal": [object],
        "date": [object, "period[D]"],
        "datetime": [object, "datetime64[s]", "datetime64[ns, Asia/Tokyo]"],
        "duration": [object, "timedelta64[ms]"],
        "time": [object],
        "text": [object, "string", "category", pd.CategoricalDtype(list("abcde"), True)],
        "bytes": [object],
        "code": ["category"],
        "interval": [object, "interval", "category"],
    },
    "polars": {
        "integer": [pl.Int8, pl.Int64, pl.Int128, pl.UInt8, pl.UInt32, pl.UInt64],
        "float": [pl.Float32, pl.Float64, pl.Object],
        "boolean": [pl.Boolean],
        "decimal": [pl.Decimal(9, 2)],
        "date": [pl.Date],
        "datetime": [pl.Datetime("ms"), pl.Datetime("us", "Asia/Tokyo")],
        "duration": [pl.Duration("ms")],
        "time": [pl.Time],
        "text": [pl.String, pl.Categorical, pl.Enum(list("abcde"))],
        "bytes": [pl.Binary],
    },
}
EVERY = [(x, cell, t) for x, kinds in DTYPES.items() for cell in kinds for t in kinds[cell]]
FRAMES = {"arrow": pa.table, "polars": pl.DataFrame}


def column(library, cell, dtype, levels):
    """Return `levels`, in which -1 is a gap: as the library holds them, and as plain values."""
    write, kind = CELLS[cell]
    cells = [None if k < 0 else write(k) for k in levels.tolist()]
    plain = pd.Series(levels > 1 if kind == "flag" else levels).mask(levels < 0).astype(float)
    plain = plain.astype("category") if kind == "label" else plain
    if library == "polars":
        return pl.Series(cells, dtype=dtype), plain
    if library == "pandas":
        return pd.Series(cells, dtype=dtype), plain
    array = pa.chunked_array([pa.array(cells, dtype)])
    return array if library == "arrow" else pd.Series(pd.arrays.ArrowExtensionArray(array)), plain


def dtypes_in(frame):
    return frame.schema.types if isinstance(frame, pa.Table) else list(frame.dtypes)


def kinds_in(frame):
    """Tell numbers, dates and labels apart, by the frame's own library."""
    if isinstance(frame, pl.DataFrame):
        numbers = [x.is_numeric() or x == pl.Boolean for x in frame.dtypes]
        dates = [x.is_temporal() for x in frame.dtypes]
    else:
        numbers = [x.kind in "biuf" for x in frame.dtypes]
        types = datetime.date, datetime.time, datetime.timedelta
        dates = [isinstance(x.dropna().iloc[0], types) for _, x in frame.items()]
    return np.select([numbers, dates], ["number", "date"], "label").tolist()


@pytest.mark.parametrize(("library", "cell", "dtype"), EVERY, ids=str)
@pytest.mark.one_in(13)
def test_any_dtype_in_any_role_and_with_any_output(library, cell, dtype):
    rng = np.random.default_rng(EVERY.index((library, cell, dtype)))
    others = [each for each in EVERY if each[0] == library]
    drawn = [(library, cell, dtype), *(others[i] for i in rng.choice(len(others), 2))]
    levels = rng.integers(0, 4, (4, N))
    y = levels[0] + rng.normal(size=N)
    levels[:3][rng.random((3, N)) < 0.1 * rng.integers(2)] = -1
    pairs = [column(*each, x) for each, x in zip(drawn, levels, strict=False)]
    X, plain = ({name: pair[i] for name, pair in zip("abc", pairs, strict=True)} for i in (0, 1))
    X, plain = FRAMES.get(library, pd.DataFrame)(X), pd.DataFrame(plain)
    options = {"n_permutations": 19, "min_features": 3, "check_assumptions": False}
    selector = fit(X, y, **options)
    assert_allclose(selector.pvalues_, fit(plain, y, **options).pvalues_, rtol=1e-6)

    variable, expected = column(library, cell, dtype, levels[3])
    roles = [lambda v: (y, v), lambda v: (y, None, v)]  # covariates, strata
    if CELLS[cell][1] != "date":
        roles.append(lambda v: (v,))
        options["score_func"] = "auto" if CELLS[cell][1] == "label" else "linear"
    for role in roles:
        a, b = (fit(plain, *role(each), **options).pvalues_ for each in (variable, expected))
        assert_allclose(a, b, rtol=1e-6)

    kinds = [CELLS[each[1]][1].replace("flag", "number") for each in drawn]
    for support in (np.ones(3, bool), np.zeros(3, bool)):
        selector.support_ = support
        for output in ("default", "pandas", "polars"):
            kept = selector.set_output(transform=output).transform(X)
            assert kept.shape == (N, support.sum())
            assert selector.inverse_transform(kept).shape == (N, 3)
            if support.any() and type(kept) is type(X):
                assert dtypes_in(kept) == dtypes_in(X)
            elif support.any() and output != "default":
                assert kinds_in(kept) == kinds
            elif support.any():
                assert kept.dtype.kind in "biuf"


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"odd": [[1, 2]] * N}),
        pd.DataFrame({"odd": [{"a": 1}] * N}),
        pd.DataFrame({"odd": np.arange(N) * 1j}),
        pl.DataFrame({"odd": [[1, 2]] * N}),
        pl.DataFrame({"odd": [{"a": 1}] * N}),
        pa.table({"odd": [[1, 2]] * N}),
    ],
)
def test_a_dtype_that_cannot_be_tested_is_named(frame, rng):
    X, y = rng.normal(size=(N, 2)), rng.normal(size=N)
    for arguments in ((frame, y), (X, frame), (X, y, frame)):
        with pytest.raises(ValueError, match="column 'odd' .* cannot be tested"):
            fit(*arguments)


def test_a_lazy_frame_is_told_to_collect(rng):
    X, y = pl.DataFrame(rng.normal(size=(N, 2))), rng.normal(size=N)
    for call in (lambda x: fit(x, y), lambda x: fit(X, y, x), fit(X, y).transform):
        with pytest.raises(ValueError, match="collect"):
            call(X.lazy())


def test_the_index_that_arrow_stores_is_no_feature(rng):
    X, y = pd.DataFrame(rng.normal(size=(N, 2)), rng.permutation(N), ["a", "b"]), rng.random(N)
    for table in map(pa.Table.from_pandas, (X, X.rename_axis("id"))):
        selector = fit(table, y, min_features=2)
        assert selector.feature_names_in_.tolist() == ["a", "b"]
        assert_array_equal(selector.transform(table), X)


def test_an_empty_list_leaves_a_row_for_each_sample(rng):
    X, y = pl.DataFrame(rng.normal(size=(N, 3)), list("abc")), rng.normal(size=N)
    step = "none", ForwardSelectorCV(alpha_m=0.01, random_state=0), ["a", "b"]
    assert ColumnTransformer([step], remainder="passthrough").fit_transform(X, y).shape == (N, 1)


def test_text_in_an_array_is_a_category_as_the_tags_say(rng):
    X = pd.DataFrame({"x": rng.normal(size=N), "home": rng.choice(list("abc"), N)})
    y = (X["home"] == "b") + rng.normal(size=N) / 4
    selector = fit(X.to_numpy(), y)
    assert_same(selector, fit(X, y))
    assert_array_equal(selector.transform(X.to_numpy()), X.to_numpy()[:, selector.support_])
    for estimator, takes in (
        (AdSMRSelector, True),
        (ForwardSelectorCV, True),
        (ScreenedLassoCV, False),
    ):
        tags = get_tags(estimator()).input_tags
        assert tags.categorical is tags.string is takes


def test_a_number_that_is_a_label_and_another_position_is_refused(rng):
    X, y = pd.DataFrame(rng.normal(size=(N, 4)), columns=[1, 2, 3, 4]), rng.normal(size=N)
    for option in ({"adjust_for": [2]}, {"feature_groups": {"pair": [1, 2]}}):
        with pytest.raises(ValueError, match="position.*label"):
            fit(X, y, **option)
    assert fit(X.set_axis(range(4), axis=1), y, adjust_for=[2]).support_[2]
    by_label = pd.Series(list("aabc"), X.columns)[::-1]
    assert_same(fit(X, y, feature_groups=by_label), fit(X, y, feature_groups=list("aabc")))
