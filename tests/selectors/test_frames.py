"""Categories, dates, groups and gaps."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_selection import f_regression
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import (
    AdSMRSelector,
    CvSMRSelector,
    FNCSelector,
    ForwardSelectorCV,
    MDRSelector,
    MissingnessWarning,
    RecallSelector,
    ScreenedLassoCV,
)

from ..helpers import assert_identical, assert_rate, assert_rate_at_most, assert_same, fit, messages
from ..simulations.frames import categories, noise_levels

N = 240


@pytest.fixture
def table(rng):
    """y follows x0, and the region in a way that its codes hide."""
    X = pd.DataFrame(rng.normal(size=(N, 12))).add_prefix("x")
    codes = rng.permutation(np.arange(N) % 5)
    X["region"], X["shop"] = pd.Categorical(codes), rng.choice(list("abcd"), N)
    return X, np.array([2, -1, -2, -1, 2])[codes] / 2 + X["x0"].to_numpy() + rng.normal(size=N)


def f_test(y, x, covariates=None):
    fixed = np.column_stack([np.ones(len(y)), *([] if covariates is None else [covariates])])
    small, large = (sm.OLS(y, each).fit() for each in (fixed, np.column_stack([fixed, x])))
    return large.compare_f_test(small)[1]


def dummies(labels):
    return pd.get_dummies(labels, drop_first=True).to_numpy(float)


@pytest.mark.parametrize(
    "kind",
    [AdSMRSelector, ForwardSelectorCV, CvSMRSelector, FNCSelector, MDRSelector, RecallSelector],
)
def test_a_category_is_kept_where_its_codes_show_nothing(table, kind):
    X, y = table
    assert fit(X.drop(columns="shop").astype(float), y).pvalues_[12] > 1e-4
    selector = kind(random_state=0).fit(X, y)
    names = selector.get_feature_names_out()
    assert {"x0", "region"} <= set(names)
    assert_array_equal(X.columns[selector.is_categorical_], ["region", "shop"])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(selector)).transform(X), X[names])
    assert selector.inverse_transform(X[names]).shape == X.shape


def test_categories_agree_with_the_f_test_and_pearson(table, rng):
    (X, y), age = table, rng.normal(size=N)
    selector = fit(X, y, covariates=age)
    expected = [f_test(y, dummies(X[name]), age) for name in ("region", "shop")]
    assert_allclose(selector.pvalues_[12:], expected, rtol=1e-8)
    assert_allclose(selector.pvalues_[:12], fit(X.iloc[:, :12], y, covariates=age).pvalues_)
    assert "read as categories  region, shop" in selector.result_.summary()
    classes = pd.qcut(y, 3, labels=False)
    pearson = stats.chi2_contingency(pd.crosstab(classes, X["shop"])).pvalue
    assert_allclose(fit(X, classes).pvalues_[13], pearson, atol=0.01)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_frames_come_out_as_they_went_in(table, convert):
    X, y = table
    X = X.assign(region=X["region"].astype(str).astype("category"), flag=X["x0"] > 0)
    X["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((30 * y).round(), "D")
    selector = fit(other := convert(X), y)
    assert_same(selector, fit(X, y))
    names = selector.get_feature_names_out().tolist()
    assert {"region", "day"} <= set(names)
    assert selector.transform(other).equals(other.select(names))


def test_trees_need_no_encoding_step(table):
    X, y = table[0].drop(columns="shop"), table[1]
    trees = HistGradientBoostingRegressor(max_iter=5)
    make_pipeline(AdSMRSelector(random_state=0), trees).fit(X, y)
    assert list(trees.feature_names_in_[trees.is_categorical_]) == ["region"]


DATES = {
    "timestamps": lambda days: days,
    "with a zone": lambda days: days.dt.tz_localize("Asia/Tokyo"),
    "objects": lambda days: days.dt.date,
    "periods": lambda days: days.dt.to_period("D"),
    "durations": lambda days: days - days[0],
    "arrow": lambda days: days.dt.date.astype(pd.ArrowDtype(pa.date32())),
    "times": lambda days: days.map(lambda x: datetime.time(0, *divmod(x.day_of_year, 60))),
}


@pytest.mark.one_in(4)
@pytest.mark.parametrize("kind", DATES)
def test_a_date_is_a_number(table, rng, kind):
    X, y, numbers = table[0].iloc[:, :4], table[1], rng.integers(0, 300, N)
    days = DATES[kind](pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(numbers, "D")))
    for options in ({}, {"adjust_for": ["visit"]}):
        assert_same(*(fit(X.assign(visit=x), y, **options) for x in (days, numbers)))
    assert_same(fit(X, y, covariates=days), fit(X, y, covariates=numbers))
    gaps = np.arange(N) % 9 == 1
    assert_same(*(fit(X.assign(visit=pd.Series(x).mask(gaps)), y) for x in (days, numbers)))


def test_dates_as_text_are_numbers_and_the_fit_says_so(table, rng):
    (X, y), days = table, pd.Timestamp(0) + pd.to_timedelta(rng.integers(0, 900, N), "D")
    selector = fit(X.assign(day=days.strftime("%Y-%m-%d")), y)
    assert_same(selector, fit(X.assign(day=days), y))
    assert "read as dates       day" in selector.result_.summary()


@pytest.mark.slow
def test_a_model_predicts_from_dates(table, rng):
    X, numbers = table[0].iloc[:, :4], rng.integers(0, 300, N)
    days, y = pd.Timestamp(0) + pd.to_timedelta(numbers, "D"), table[1] + numbers / 50
    a, b = (
        ScreenedLassoCV(random_state=0).fit(X.assign(day=x), y).predict(X.assign(day=x))
        for x in (days, numbers)
    )
    assert_allclose(a, b)


@pytest.mark.parametrize("slip", ["1.2.3", "n/a", "1,5", "0.5"])
def test_a_typo_makes_no_category(table, slip):
    X, y = table
    X["x3"] = X["x3"].round(1).astype(str).mask(X.index == 5, slip)
    with pytest.raises(ValueError, match="column 'x3' holds text.*to_numeric.*'category'"):
        fit(X, y)
    assert fit(X.astype({"x3": "category"}), y).is_categorical_[3]


def test_an_id_is_left_untested(table):
    X, y = table[0].assign(name=[f"p{i}" for i in range(N)]), table[1]
    with pytest.warns(UserWarning, match="name have a level of their own"):
        assert fit(X, y).result_.rank[-1] == 0


def test_very_many_levels_are_merged_and_keep_their_signal(rng):
    codes = np.arange(1800) % 600
    X, y = pd.DataFrame({"zip": pd.Categorical(codes)}), rng.normal(size=600)[codes]
    with pytest.warns(UserWarning, match="over 512 levels"):
        assert fit(X, y + rng.normal(size=1800), n_permutations=9).pvalues_[0] < 1e-10


def test_a_group_is_tested_counted_and_kept_as_one(table):
    X, y = table
    wide = pd.get_dummies(X, dtype=float)
    labels = [name.split("_")[0] for name in wide]
    whole, grouped = fit(X, y), fit(wide, y, feature_groups=labels)
    pd.testing.assert_frame_equal(grouped.result_.to_frame(), whole.result_.to_frame())
    assert_array_equal(grouped.support_, whole.support_[X.columns.get_indexer(labels)])
    lists = {name: list(wide.filter(like=name)) for name in ("region", "shop")}
    by_column = dict(zip(wide, labels, strict=True))
    for groups in (lists, by_column, pd.Series(by_column)[::-1]):
        assert_identical(fit(wide, y, feature_groups=groups), grouped)
    assert_same(fit(sparse.csr_array(wide.to_numpy()), y, feature_groups=labels), grouped)
    assert fit(wide, y, feature_groups=labels, max_features=2).support_.sum() == 6
    leads = fit(wide, y, feature_groups=labels, conditional=True).leads_
    assert {"x0", *lists["region"]} <= set(wide.columns[leads])
    forward = ForwardSelectorCV(2, feature_groups=labels, random_state=0).fit(wide, y)
    assert (forward.n_features_, set(forward.features_.index)) == (2, {"x0", "region"})
    assert set(wide.columns[forward.order_]) == {"x0", *lists["region"]}


@given(st.integers(0, 2**31), st.integers(2, 5))
@settings(max_examples=8, derandomize=True, deadline=None)
def test_groups_equal_the_f_test_in_any_order_and_units(seed, n_groups):
    rng = np.random.default_rng(seed)
    X, labels = rng.normal(size=(60, 9)), rng.integers(n_groups, size=9)
    y, order = X[:, 0] + rng.uniform(size=60), rng.permutation(9)
    expected = np.array([f_test(y, X[:, labels == label]) for label in labels])
    X = X * 10.0 ** rng.integers(-6, 6, 9)
    found = fit(X[:, order], y, feature_groups=labels[order], tails="normal").pvalues_
    assert_allclose(found, expected[order], rtol=1e-6)


@pytest.mark.slow
def test_gaps_that_predict_y_are_tested(rng):
    X = pd.DataFrame(rng.normal(size=(N, 200))).add_prefix("x")
    absent = np.arange(N) % 3 == 0
    y = 2.5 * absent + 0.7 * X["x0"] + rng.logistic(size=N)
    X = X.mask(rng.random(X.shape) < 0.1).assign(lactate=np.where(absent, np.nan, rng.random(N)))
    assert fit(X, y > 0.6).adjustments_["informative_gaps"].endswith("tested too: lactate.")
    assert fit(X, y > 0.6, test_missing=False).pvalues_[-1] > 1e-4 > fit(X, y > 0.6).pvalues_[-1]
    assert not messages(lambda: fit(X, y), MissingnessWarning)
    expected = f_test(y, np.column_stack([X["lactate"].fillna(0), absent]))
    assert_allclose(fit(X, y, test_missing=True).pvalues_[-1], expected, rtol=1e-8)
    assert fit(X, y > 0.6, test_missing=True).support_[-1]
    assert ForwardSelectorCV(2, test_missing=True, random_state=0).fit(X, y).support_[-1]


def test_conditional_tests_equal_the_f_test(table, rng):
    X, y = table
    X["copy"] = X["region"].cat.rename_categories(list("vwxyz")).mask(rng.random(N) < 0.3, "v")
    selector = fit(X, y, conditional=True, min_correlation=1)
    leads = pd.get_dummies(X.iloc[:, selector.leads_], drop_first=True, dtype=float)
    assert {0, 12} <= set(selector.leads_)
    for j in {13, 14} - set(selector.leads_):
        assert_allclose(selector.pvalues_[j], f_test(y, dummies(X.iloc[:, j]), leads), rtol=1e-6)


def test_the_mixed_model_equals_generalised_least_squares(rng):
    Z = rng.normal(size=(90, 120))
    X, y = categories(rng, 90, 3, 1).join(pd.DataFrame(Z).add_prefix("x")), Z.sum(axis=1) / 8
    selector, z = fit(X, y := y + rng.normal(size=90), mixed=True), stats.zscore(Z)
    V = selector.heritability_ * z @ z.T / 120 + (1 - selector.heritability_) * np.eye(90)
    model = sm.GLS(y, sm.add_constant(dummies(X["c0"])), V).fit()
    assert selector.heritability_ > 0
    assert_allclose(selector.pvalues_[0], model.f_test(np.eye(3)[1:]).pvalue, rtol=1e-4)


OPTIONS = {
    "conditional": {"conditional": True},
    "nonlinear": {"score_func": "nonlinear"},
    "pcs": {"n_pcs": 1},
    "mixed": {"mixed": True, "conditional": True},
    "gaps": {"test_missing": True, "rank_transform": True, "calibration": "analytic"},
    "time": {"time_ordered": True, "conditional": True},
    "groups": {"feature_groups": {"both": ["x1", "shop"]}, "adjust_for": ["x5"]},
}
ARGUMENTS = "strata", "covariates", "sample_weight", "subjects", "classes", "cases", "survival"


@pytest.mark.parametrize("argument", ARGUMENTS)
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.one_in(8)
def test_each_combination_finds_the_category_or_is_refused(table, rng, option, argument, tmp_path):
    X, y = table[0].mask(rng.random(table[0].shape) < 0.03).assign(x5=rng.random(N)), table[1]
    outcomes = {"classes": pd.qcut(y, 3, labels=False), "cases": y > 0}
    outcomes["survival"] = np.rec.fromarrays([rng.random(N) < 0.9, np.exp(-y)])
    arguments = {"strata": np.arange(N) % 2, "covariates": rng.random(N)}
    arguments |= {"sample_weight": 1 + rng.random(N), "subjects": np.arange(N) // 4}
    data = X, outcomes.get(argument, y)
    extra = {argument: arguments[argument]} if argument in arguments else {}
    selector = AdSMRSelector(n_permutations=99, random_state=0, **OPTIONS[option])
    refused = {"mixed": {"sample_weight", "subjects", "classes", "survival"}}
    refused |= {"time": {"subjects", "survival"}, "nonlinear": {"survival"}}
    if argument in refused.get(option, ()):
        with pytest.raises(ValueError, match="cannot"):
            selector.fit(*data, **extra)
        return
    first = pickle.loads(pickle.dumps(selector.fit(*data, **extra)))
    assert first.support_[12]
    assert first.pvalues_[12] < 1e-4
    for _ in range(2):
        assert_identical(selector.set_params(memory=tmp_path, n_jobs=2).fit(*data, **extra), first)


@pytest.mark.slow
def test_the_cache_tells_groups_gaps_weights_and_time_apart(rng, tmp_path):
    X = np.where(rng.random((N, 6)) < 0.1, np.nan, rng.normal(size=(N, 6)))
    y = rng.normal(size=N).cumsum()
    options = [{}, {"test_missing": True}, {"time_ordered": True}]
    options += [{"feature_groups": list(x)} for x in ("aabbcc", "abcabc")]
    for each in options:
        for weights in (None, rng.random(N)):
            fits = (AdSMRSelector(memory=x, random_state=0, **each) for x in (None, tmp_path))
            assert_identical(*(x.fit(X, y, sample_weight=weights) for x in fits))


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"score_func": f_regression}, "scores each column by itself"),
        ({"mixed": "iterative"}, "mixed='exact'"),
        ({"feature_groups": [0, 1]}, "one label for each of the 14 columns"),
        ({"feature_groups": {"a": ["x1"], "b": ["x1"]}}, "column x1 in both 'a' and 'b'"),
        ({"feature_groups": {"a": ["regoin"]}}, "'regoin', which is not a column"),
    ],
)
def test_refusals_give_their_reason(table, options, text):
    with pytest.raises(ValueError, match=text):
        fit(*table, **options)


def test_a_group_must_fit_the_rows_and_a_joint_model_takes_none(rng):
    X, y = rng.normal(size=(20, 30)), rng.normal(size=20)
    with pytest.raises(ValueError, match="group 'all' has 30 columns"):
        fit(X, y, feature_groups=["all"] * 30)
    with pytest.raises(ValueError, match="in a Pipeline"):
        ScreenedLassoCV(AdSMRSelector(test_missing=True)).fit(X, y)


def test_forward_steps_prefer_weak_numbers_to_noise_of_many_levels(rng):
    X = categories(rng, 400, 40, 10).join(pd.DataFrame(rng.normal(size=(400, 5))).add_prefix("x"))
    y = 0.4 * X[["x0", "x1"]].sum(axis=1) + rng.normal(size=40)[X["c3"]] + rng.normal(size=400)
    X["again"] = X["c3"].cat.rename_categories(str)
    selector = ForwardSelectorCV(3, shrinkage=0.04, random_state=0).fit(X, y)
    assert {"x0", "x1"} < set(selector.features_.index)
    assert selector.features_["stand_ins"].iloc[0] in (["c3"], ["again"])


@pytest.mark.simulation
@pytest.mark.parametrize("outcome", ["normal", "log-normal", "5% cases"])
def test_noise_categories_keep_their_level(outcome):
    shapes = (2, True), (5, True), (30, False), (200, False), (200, True)
    p = np.array([[noise_levels(seed, outcome, *x, 10) for x in shapes] for seed in range(25)])
    for each in p.swapaxes(0, 1):
        assert_rate(each.ravel() < 0.05, 0.05)
    assert_rate_at_most(p.ravel() < 0.01, 0.01)
