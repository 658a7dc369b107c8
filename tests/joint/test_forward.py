"""`ForwardSelectorCV`."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from adsmr_sklearn import (
    ForwardSelectorCV,
    ScreenedLassoCV,
    ScreenedLogisticCV,
    ScreeningWarning,
    plotting,
    read_plink,
)
from adsmr_sklearn._joint.forward import walks
from adsmr_sklearn.datasets import make_gwas

from ..helpers import assert_rate_at_most, messages, write_bed
from ..selectors.test_one_answer import jittered, shuffled, tied


def forward(X, y, groups=None, sample_weight=None, **options):
    options = {"max_features": 20, "random_state": 0} | options
    return ForwardSelectorCV(**options).fit(X, y, groups, sample_weight)


@pytest.fixture
def data(rng):
    X = rng.normal(size=(120, 40))
    return X, X[:, :3] @ [3, -2, 1.5] + rng.normal(size=120)


@estimator_checks.parametrize_with_checks(
    [ForwardSelectorCV(1, max_features=3, cv=2), ForwardSelectorCV(max_features=3)],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": "Weights are not repeats of rows."
        for kind in ("dense", "sparse")
    },
)
@pytest.mark.one_in(8)
def test_estimator_checks(estimator, check):
    check(estimator)


def brute_force(X, Y, fixed, weights, train, test, shrinkage, n_steps):
    """Fit a whole ridge regression for each candidate. Return the order, and the held-out R²."""
    Z = stats.zscore(stats.zscore(X).clip(-3, 3))
    K = Z @ Z.T / Z.shape[1]
    shares = np.sum(Z * (K @ np.linalg.solve(K + np.eye(len(K)), Z)), axis=0)
    penalties = shrinkage * weights[train].sum() * (shares / shares.mean()) ** -2

    def costs(columns):
        design, ridge = np.c_[fixed, Z[:, columns]], np.r_[0 * fixed[0], penalties[columns]]
        weighted = design[train].T * weights[train]
        b = np.linalg.solve(weighted @ design[train] + np.diag(ridge), weighted @ Y[train])
        errors = weights * np.sum((Y - design @ b) ** 2, axis=1)
        return errors[train].sum() + ridge @ np.sum(b**2, axis=1), errors[test].sum()

    order = []
    for _ in range(n_steps):
        others = [j for j in range(X.shape[1]) if j not in order]
        order.append(min(others, key=lambda j: costs([*order, j])[0]))
    return order, [1 - costs(order[: i + 1])[1] / costs([])[1] for i in range(n_steps)]


@pytest.mark.parametrize("pool", [500, 30])
@pytest.mark.parametrize("kind", ["quantity", "classes", "traits"])
def test_the_steps_and_the_curve_equal_brute_force(data, rng, monkeypatch, kind, pool):
    monkeypatch.setattr(walks, "POOL", pool)
    (X, y), weights, age = data, rng.lognormal(size=120), rng.normal(size=120)
    X = np.exp(X / 2) + rng.normal(size=(120, 1)) * (np.arange(40) % 2)
    classes, traits = np.digitize(y, [-2, 2]), np.c_[y, 100 * X[:, 9] + age]
    y, Y = {
        "quantity": (y, y[:, None]),
        "classes": (classes, np.eye(3)[classes]),
        "traits": (traits, stats.zscore(traits)),
    }[kind]
    rows, fixed = np.arange(120), np.c_[np.ones(120), age]
    options = {"shrinkage": 0.5, "adjust_for": [40], "cv": [(rows[30:], rows[:30])]}
    ours = forward(np.c_[X, age], y, None, weights, n_features_to_select=8, **options)
    assert ours.order_.tolist() == brute_force(X, Y, fixed, weights, rows, rows, 0.5, 8)[0]
    scores = brute_force(X, Y, fixed, weights, rows[30:], rows[:30], 0.5, 8)[1]
    assert_allclose(ours.cv_results_["mean_test_score"][:8], scores, atol=1e-9)
    assert ours.get_support(True).tolist() == [*sorted(ours.order_), 40]


@pytest.mark.slow
def test_a_few_causes_give_a_short_list_with_firm_members(rng):
    X, y, causal = make_gwas(600, 1200, n_causal=5, heritability=0.6, random_state=0)
    X = pd.DataFrame(X).add_prefix("x")
    X["copy"] = X.iloc[:, causal[0]] + 0.05 * rng.normal(size=600)
    selector = forward(X, y, max_features=500)
    assert selector.shrinkage_ == 0.04
    assert 5 <= selector.n_features_ <= 7
    assert len(selector.cv_results_["n_features"]) < 200  # it stopped once the curve had fallen
    table, pair = selector.features_, {"copy", f"x{causal[0]}"}
    (twin,) = pair & set(table.index)
    assert set(table["stand_ins"][twin]) >= pair - {twin}
    assert table["fold_share"][[f"x{j}" for j in causal[1:]]].min() > 0.8
    assert table["step"].tolist() == list(range(1, len(table) + 1))
    assert table["gain"].sum() == pytest.approx(0.6, abs=0.1)


def test_noisy_measures_of_one_thing_enter_together(rng):
    y = rng.normal(size=80)
    X = 0.3 * y[:, None] * (np.arange(600) < 300) + rng.normal(size=(80, 600))
    with pytest.warns(ScreeningWarning, match="still rises at max_features=40"):
        selector = forward(X, y, max_features=40)
    assert selector.n_features_ > 25
    assert np.mean(selector.order_ < 300) > 0.9


def test_a_fixed_length_gives_the_first_steps(data):
    whole = forward(*data, n_features_to_select=20).order_
    assert_array_equal(forward(*data).order_, whole[:3])
    assert_array_equal(forward(*data, n_features_to_select=0.25).order_, whole[:10])
    assert forward(*data, n_features_to_select=30).support_.sum() == 30
    with pytest.warns(ScreeningWarning, match="only 40 vary"):
        forward(np.c_[data[0], np.ones(120)], data[1], n_features_to_select=41)


@pytest.mark.slow
def test_containers_missing_values_and_threads(cohort, monkeypatch):
    monkeypatch.setattr(walks, "POOL", 100)
    prefix, X, y = cohort
    before, expected = X.copy(), forward(X, y, n_features_to_select=12)
    for form in (sparse.csr_array(X), pd.DataFrame(X), read_plink(prefix)):
        other = pickle.loads(pickle.dumps(forward(form, y, n_features_to_select=12, n_jobs=1)))
        assert_array_equal(other.order_, expected.order_)
        assert other.transform(form).shape == (121, 12)
    assert_array_equal(X, before)
    reversed_ = read_plink(write_bed(f"{prefix}2", X))[:, ::-1]
    assert_array_equal(other.transform(reversed_), X[:, other.support_])


@pytest.mark.slow
@pytest.mark.parametrize("change", [shuffled, jittered])
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.sampled_from([25, 500]))
def test_one_answer(monkeypatch, change, seed, n_classes, pool):
    monkeypatch.setattr(walks, "POOL", pool)
    X, y, rng = tied(seed, n_classes)
    other, order = change(X, rng)
    a, b = (forward(x, y, n_features_to_select=9) for x in (X, other))
    assert_array_equal(a.order_, order[b.order_])
    assert_allclose(a.cv_results_["mean_test_score"], b.cv_results_["mean_test_score"], atol=1e-9)


def test_weights_have_no_scale_and_zero_drops_a_row(data, rng):
    (X, y), weights = data, rng.random(120) * (np.arange(120) >= 20)
    a = forward(X, np.where(weights > 0, y, np.nan), None, 1e6 * weights)
    b = forward(X[20:], y[20:], None, weights[20:])
    assert_array_equal(a.order_, b.order_)
    assert_allclose(a.cv_results_["mean_test_score"], b.cv_results_["mean_test_score"])


@pytest.mark.parametrize("cv", [3, KFold(4), ShuffleSplit(3, random_state=0), LeaveOneOut()])
def test_any_cv(data, cv):
    assert sorted(forward(data[0][:60], data[1][:60], cv=cv).order_[:3]) == [0, 1, 2]


def test_groups_stay_together_and_are_routed(data, rng):
    (X, y), groups = data, np.arange(60).repeat(2)
    twice = forward(X[groups], y[groups], groups, max_features=40)
    assert twice.cv_results_["mean_test_score"][-1] < twice.cv_results_["mean_test_score"][2]
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(ForwardSelectorCV(cv=GroupKFold(3), random_state=0), Ridge())
        assert cross_val_score(model, X, y, cv=2, params={"groups": groups}).min() > 0.8


def test_many_classes_and_classes_of_two(rng):
    y = np.r_[np.arange(12).repeat(6), 12, 12]
    X = rng.normal(size=(74, 60)) + 3 * np.eye(13, 60)[y]
    selector = forward(X, y)
    assert "13 classes" in selector.adjustments_["integer_y"]
    assert (selector.order_[:10] < 13).all()  # the markers
    assert_array_equal(forward(X, pd.Categorical(y)).order_, selector.order_)


def test_noise_gives_no_list_unless_one_is_asked_for(rng):
    X, y = rng.normal(size=(50, 30)), rng.normal(size=50)
    with pytest.warns(ScreeningWarning, match="no sign of signal.*Nothing was kept"):
        selector = forward(X, y, alpha_m=0.01)
    assert selector.transform(X).shape == (50, 0) == (50, len(selector.features_))
    assert "No sign" in plotting.ForwardCurveDisplay.from_estimator(selector).ax_.get_title()
    plt.close("all")
    told = messages(lambda: forward(X, y, alpha_m=0.01, n_features_to_select=2))
    assert "may all be noise" in str(told)


@pytest.mark.simulation
@pytest.mark.parametrize("kind", ["correlated", "rare classes", "subjects", "classes in subjects"])
def test_error_rate_and_power(rng, kind):
    def kept(effect):
        X, y, groups = rng.normal(size=(60, 200)), rng.normal(size=60), None
        if kind == "correlated":
            X += 2 * rng.normal(size=(60, 1)) * (np.arange(200) > 0)
        elif kind == "rare classes":
            X, y = X * (rng.random(X.shape) < 0.05), np.digitize(y.argsort(), [2, 5, 30])
        else:
            groups = np.arange(30).repeat(2)
            X, y = X[groups] + 0.3 * X, y[groups] if kind == "subjects" else y[groups] + y / 2
            y = y if kind == "subjects" else np.digitize(y, [-0.5, 0.5])
        X[:, 0] += effect * stats.zscore(y)
        return forward(X, y, groups, max_features=3, random_state=rng).support_

    assert_rate_at_most([kept(0).any() for _ in range(150)], 0.1)
    assert all(kept(2)[0] for _ in range(5))


def test_the_display_and_progress(data, capsys):
    ax = plotting.ForwardCurveDisplay.from_estimator(selector := forward(*data, verbose=1)).ax_
    assert_array_equal(ax.lines[0].get_ydata(), selector.cv_results_["mean_test_score"])
    assert ax.lines[-1].get_xdata()[0] == 3
    assert "Forward steps: 100%" in capsys.readouterr().err
    plt.close("all")


@pytest.mark.parametrize(
    "option", [{"n_features_to_select": 0}, {"shrinkage": 0}, {"tol": 2}, {"max_features": 0.5}]
)
def test_bad_parameters(data, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}.* must be"):
        forward(*data, **option)


def test_survival_is_refused(data):
    with pytest.raises(ValueError, match="cannot go with survival times.*conditional=True"):
        forward(data[0], np.rec.fromarrays([data[1] > 0, np.exp(data[1])]))


def test_a_clear_corner_is_not_smoothed_away(rng):
    X = rng.normal(size=(3000, 20))
    assert forward(X, X[:, :5].sum(axis=1) + rng.normal(size=3000)).n_features_ == 5


@pytest.mark.parametrize(
    ("n_causes", "m"), [(20, 20), (1, 20), (10, 10), (20, 25), (40, 40), (7, 60)]
)
@pytest.mark.one_in(3)
def test_the_list_predicts_as_the_causes_do(rng, n_causes, m):
    X = rng.normal(size=(3000, m)) + rng.normal(size=(3000, 1)) * (m % 20 == 0)
    y = X[:, :n_causes] @ rng.choice([-1, 1], n_causes) + rng.normal(size=3000)
    selector = forward(X[:1000], y[:1000], max_features=500)
    ours, best = (
        LinearRegression().fit(X[:1000, x], y[:1000]).score(X[1000:, x], y[1000:])
        for x in (selector.order_, slice(n_causes))
    )
    curve = selector.cv_results_["mean_test_score"]
    assert ours > best - 0.03
    assert curve[selector.n_features_ - 1] >= 0.98 * curve.max()


def test_a_noise_category_of_many_levels_shortens_nothing(rng):
    X = pd.DataFrame(rng.normal(size=(600, 12))).add_prefix("x")
    y = X.iloc[:, :10].sum(axis=1) + rng.normal(size=600)
    X["postcode"] = pd.Categorical(rng.integers(0, 100, 600))
    assert sorted(forward(X, y, max_features=12, cv=3).order_) == list(range(10))


@pytest.mark.parametrize(
    ("level", "outcome", "n_groups"),
    [
        *((x, y, 40) for x in ("between", "within") for y in ("classes", "quantity", "event")),
        *((x, y, 1600) for x in ("between", "within") for y in ("quantity", "event")),
    ],
)
@pytest.mark.one_in(5)
def test_effects_within_and_between_groups_count(rng, level, outcome, n_groups):
    groups, later = np.arange(n_groups).repeat(10), np.arange(10 * n_groups) % 10 > 0
    X = rng.normal(size=(len(groups), 5))
    X = X[groups] if level == "between" else X * later[:, None]
    y = 2 * X[:, 0] + rng.normal(size=n_groups)[groups] + rng.normal(size=len(X))
    y = {"quantity": y, "event": (y > 1) & later, "classes": np.digitize(y, [-1, 1])}[outcome]
    assert forward(X, y, groups, cv=2).order_[0] == 0


class ByYear:
    def split(self, X, y, groups):
        ByYear.seen = X, y, groups
        yield np.flatnonzero(groups < 2020), np.flatnonzero(groups >= 2020)

    def get_n_splits(self, X=None, y=None, groups=None):
        return 1


@pytest.mark.one_in(3)
@pytest.mark.parametrize("kind", [ForwardSelectorCV, ScreenedLassoCV, ScreenedLogisticCV])
def test_a_splitter_gets_the_users_own_data(data, kind):
    X, y, years = pd.DataFrame(data[0][:, :5]), pd.Series(data[1]), np.arange(2000, 2030).repeat(4)
    y = y.gt(0).map({True: "up", False: "down"}) if kind is ScreenedLogisticCV else y
    weights = np.arange(120) % 5 > 0
    a, b = (
        kind(cv=ByYear(), random_state=0).fit(*rows[:2], groups=rows[2], sample_weight=w)
        for rows, w in (((X[weights], y[weights], years[weights]), None), ((X, y, years), weights))
    )
    assert all(seen is given for seen, given in zip(ByYear.seen, (X, y, years), strict=True))
    assert_allclose(*(pd.DataFrame(each.cv_results_) for each in (a, b)))
