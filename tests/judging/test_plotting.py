import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression, LogisticRegression

from adsmr_sklearn import RecallSelector, plotting, screen

from ..helpers import fit

DISPLAYS = [
    getattr(plotting, name)
    for name in plotting.__all__
    if hasattr(getattr(plotting, name), "from_result")
]


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def line(ax, word):
    return next(line for line in ax.lines if word in line.get_label())


def test_ranked_display_marks_the_result(ax):
    p = [0.02, 0.11, 0.12, 0.21, 0.36, 0.49, 0.69, 0.77, 0.87, 0.99]
    display = plotting.RankedPValuesDisplay.from_result(screen(p, n_signals=2), ax=ax)
    assert display.ax_ is ax
    assert [line(ax, word).get_xdata()[0] for word in ("t_1", "hat s", "k^*")] == [1, 2, 3]
    assert_allclose(10 ** -line(ax, "kept").get_ydata(), p[:3])
    assert_allclose(10 ** -line(ax, "critical").get_ydata(), np.arange(1, 9) / 8)


def test_null_display_marks_c_m(gwas, ax):
    selector = fit(*gwas)
    plotting.NullDistributionDisplay.from_estimator(selector, ax=ax)
    assert line(ax, "c_m").get_xdata()[0] == selector.c_m_
    assert sum(bar.get_height() for bar in ax.patches) == 99


def test_recall_display_draws_the_rules_own_bound(gwas, ax):
    selector = RecallSelector(confidence=0.8, min_strength=3, random_state=0).fit(*gwas)
    plotting.RecallDisplay.from_estimator(selector, ax=ax)
    counts, bound = line(ax, "80% lower bound").get_data()
    assert_allclose(bound, selector.result_.recall_curve(3, 0.8)["lower_bound"][counts])
    assert line(ax, "Recall rule").get_xdata()[0] == selector.support_.sum()


def test_manhattan_orders_chromosomes_and_keeps_names_as_text(ax):
    result = screen([0.1, 0.01, 0.001, 0.5], n_signals=0, min_features=4)
    plotting.ManhattanDisplay.from_result(result, ax=ax, chromosomes=["X", "10", "$\\q$", "2"])
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_xticklabels()] == ["2", "10", "X", "$\\q$"]
    assert list(np.argsort(line(ax, "kept").get_xdata())) == [3, 1, 0, 2]


@pytest.mark.parametrize("display", DISPLAYS)
@pytest.mark.parametrize("method", ["adsmr", "cvsmr", "fnc", "mdr", "bh", "recall"])
@pytest.mark.one_in(6)
def test_extreme_results_draw(display, method, ax):
    for p in ([0.5], np.zeros(20), np.ones(20)):
        display.from_result(screen(p, method, n_permutations=20, random_state=0), ax=ax)
    ax.figure.draw_without_rendering()
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


@pytest.mark.slow
def test_a_million_features_are_thinned_but_keep_their_peak(rng, ax):
    result = screen(np.append(rng.random(10**6), 1e-50), n_permutations=20, random_state=0)
    for display in set(DISPLAYS) - {plotting.NullDistributionDisplay}:
        heights = np.concatenate([x.get_ydata() for x in display.from_result(result).ax_.lines])
        assert len(heights) < 150_000
        assert heights.max() == pytest.approx(1 if display is plotting.RecallDisplay else 50)


def test_bad_input(gwas):
    given = screen([0.1, 0.2], n_signals=1)
    with pytest.raises(ValueError, match="no null draws"):
        plotting.NullDistributionDisplay.from_result(given)
    with pytest.raises(ValueError, match="each of the 2 features"):
        plotting.ManhattanDisplay.from_result(given, positions=[1])
    with pytest.raises(TypeError, match="from_estimator"):
        plotting.QQDisplay.from_result(fit(*gwas))


def test_predictions(rng):
    X = rng.normal(size=(60, 2))
    y, labels = X[:, 0] + rng.normal(size=60), np.digitize(X[:, 1], [-0.5, 0.5]) * 10
    model = LinearRegression().fit(X, y)
    ax = plotting.PredictionDisplay.from_estimator(model, X, y).ax_
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[model.predict(X), y])
    assert f"{model.score(X, y):.3f}" in ax.get_title()
    model = LogisticRegression().fit(X, labels)
    x, heights = plotting.PredictionDisplay.from_estimator(model, X, labels).ax_.lines[0].get_data()
    np.testing.assert_array_equal(np.rint(x), labels // 10)
    np.testing.assert_allclose(heights, model.predict_proba(X)[range(60), labels // 10])
    with pytest.raises(ValueError, match="classes must name"):
        plotting.PredictionDisplay(labels, np.ones((60, 2)))
