import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import AdSMRSelector, RecallSelector, ScreeningWarning, screen
from adsmr_sklearn.datasets import make_statistics
from benchmarks import paper, recall

from ..helpers import Z, assert_rate_at_most
from ..simulations import recall_planted


def signals(m, n_signals, strength, seed=0, scale=1.0):
    z = np.random.default_rng(seed).normal(size=m) + strength * (np.arange(m) < n_signals)
    return recall.two_sided(scale * z)


def run(p, method="recall", **options):
    return screen(p, method, **{"n_permutations": 99, "random_state": 0} | options)


@pytest.mark.parametrize(
    "cell", [("two_factor", 0.1, "3.5"), ("blocks_50", 0.1, "3.5, together")], ids=str
)
@pytest.mark.simulation
def test_the_promise_where_noise_is_shared(cell):
    runs = recall.simulate(*cell, 190)
    for failures, level in zip(runs.T, recall.LEVELS, strict=False):
        assert_rate_at_most(failures, 1 - level)
    assert np.median(runs[:, -1]) < 2.5  # keeping everything would be 8


@pytest.mark.parametrize(("design", "share"), [("two_factor", 0.02), ("blocks_200", 0.02)])
@pytest.mark.simulation
def test_the_promise_at_its_own_floor(design, share):
    """The cells that fail most, at the level that fails most."""
    data = make_statistics(
        design, signal_proportion=share, strength=0, n_runs=60, n_null=200, random_state=0
    )
    options = {"recall": 0.8, "confidence": 0.8, "null_pvalues": data.null_pvalues}
    floor, failed = screen(data.pvalues[0], "recall", **options).min_strength, []
    for z, truth in zip(data.z, data.truth, strict=True):
        kept = screen(recall.two_sided(z + floor * truth), "recall", **options).support
        failed.append(kept[truth].mean() < 0.8)
        assert kept.mean() < 0.5
    assert_rate_at_most(failed, 0.2)


@pytest.mark.simulation
def test_the_promise_for_several_classes():
    failed, kept, n_strong = np.vstack(
        [*recall_planted.classes(range(-(-85 // recall_planted.REPEATS)), 1000)]
    ).T
    assert_rate_at_most(failed, 0.1)
    assert np.median(kept) < 0.2
    assert n_strong[0] > 40


def test_the_histograms_and_the_cut():
    data = make_statistics("blocks_50", 1000, signal_proportion=0.1, n_null=200, random_state=0)
    result = screen(data.pvalues, "recall", null_pvalues=data.null_pvalues)
    tally = result._tally
    assert tally.observed.sum() == 1000
    edges = [*tally.edges, np.inf]
    assert_array_equal(tally.observed, np.histogram(np.abs(data.z), edges)[0])
    assert_array_equal(
        tally.null[7], np.histogram(recall_planted.as_z(data.null_pvalues[7]), edges)[0]
    )
    shortcut = paper.recall_rule(data.null_pvalues)(data.pvalues)
    assert_array_equal(shortcut.support, result.support)
    curve = result.recall_curve()
    assert result.cutoff == (curve["lower_bound"] >= 0.9).idxmax()


def test_the_estimate_follows_the_truth():
    p = signals(20_000, 2000, 4.5)
    curve = run(p, "adsmr").recall_curve()
    truth = np.append(0, np.cumsum(np.argsort(p) < 2000)) / 2000
    # Counting noise is 0.01; the rest is the allowance for signals at the floor.
    assert np.abs(curve["recall"] - truth).max() < 0.04
    assert (curve["lower_bound"] <= curve["recall"] + 0.01).all()
    assert curve.iloc[[0, -1]].to_numpy().tolist() == [[0, 0], [1, 1]]
    assert (curve.diff().dropna() >= 0).all(axis=None)
    assert curve.attrs["min_strength"] == pytest.approx(3.481 + 0.3, abs=1e-3)


@settings(max_examples=12)
@given(st.integers(1, 400), st.floats(0, 1), st.floats(0, 9), st.sampled_from([1, 2, 17]))
@pytest.mark.slow
def test_the_count_never_falls(m, share, strength, digits):
    p = signals(m, share * m, strength, m).round(digits)
    by_recall = [run(p, recall=level).support.sum() for level in (0.5, 0.9, 0.99)]
    by_confidence = [run(p, confidence=level).support.sum() for level in (0.5, 0.9, 0.995)]
    assert by_recall == sorted(by_recall)
    assert by_confidence == sorted(by_confidence)
    assert by_recall[1] == by_confidence[1]


@pytest.mark.parametrize("p", [[1e-30] * 200, [0.0] * 200, [1e-9]], ids=["tiny", "zero", "one"])
def test_all_signal(p):
    assert run(p).support.all()


def test_ties_stay_together():
    p = np.repeat([1e-6, 0.004, 0.5, 1.0], [30, 20, 500, 450])
    assert run(p, exact=True).support.sum() in (30, 50)


def test_no_signal():
    result = run(signals(5000, 0, 0))
    assert "only covers signals that cannot be ruled out" in " ".join(result.summary().split())
    assert 0 < result.support.mean() < 0.3


def test_a_drift_misleads_adsmr_with_a_warning_and_not_the_recall_rule():
    p = signals(340_000, 300, 5.5, scale=1.01)
    with pytest.warns(ScreeningWarning, match="far too long.*show in p-values under 0.01"):
        assert run(p, "adsmr").support.sum() > 10_000
    assert 270 < run(p).support.sum() < 2500


@pytest.mark.filterwarnings("error")
def test_strong_signals_give_no_warning_of_the_bulk():
    assert run(signals(5000, 500, 5.0), "adsmr").n_signals > 450


def test_rounding_moves_no_mass_between_bins():
    p = signals(100_000, 300, 5.0)
    exact, printed = run(p), run([float(f"{x:.1e}") for x in p])
    assert printed.rounded
    # An edge cuts one interval of width 0.01 or less, whose values fall on either side by chance.
    gaps = np.cumsum(exact._tally.observed - printed._tally.observed)
    assert np.abs(gaps).max() < Z * np.sqrt(1000 / 4)


def test_selector(gwas, tmp_path):
    X, y = gwas
    options = {"n_permutations": 99, "random_state": 0, "memory": tmp_path}
    first = AdSMRSelector(**options).fit(X, y)
    entries = sorted(tmp_path.rglob("output.pkl"))
    selector = RecallSelector(**options).fit(X, y)
    assert sorted(tmp_path.rglob("output.pkl")) == entries
    assert first.result_.recall_curve().equals(selector.result_.recall_curve())
    again = RecallSelector(n_permutations=99, random_state=0, n_jobs=2).fit(X.astype("f4"), y)
    assert_array_equal(again.support_, selector.support_)
    assert (
        pickle.loads(pickle.dumps(again))
        .result_.recall_curve()
        .equals(first.result_.recall_curve())
    )
    assert " ".join(selector.result_.summary().split()).endswith(
        "This list holds, with 90% confidence, at least 90% of the signals whose mean |z| is "
        "2.54 or more (about 3.2% of the variance each)."
    )
    cut = RecallSelector(max_features=3, **options).fit(X, y)
    assert "voids the promise" in cut.result_.summary()


def test_shared_noise_is_the_top_features_correlation_given_the_covariates(rng):
    y, z = rng.normal(size=(2, 300))
    X = rng.normal(size=(300, 500)) + 3 * z[:, None]
    X[:, :20] += y[:, None]
    result = RecallSelector(n_permutations=50, random_state=0).fit(X, y, covariates=z).result_
    rest = X[:, :20] - np.outer(z, np.polyfit(z, X[:, :20], 1)[0])
    assert_allclose(
        result._tally.sharing[19], np.mean(np.corrcoef(rest.T)[np.tril_indices(20, -1)] ** 2)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recall": 1}, "recall must be"),
        ({"confidence": 0.999}, "at most 0.995"),
        ({"min_strength": 0.05}, "min_strength must be"),
        ({"min_strength": "high"}, "min_strength must be"),
        ({"c_m": 0.1}, "null draws"),
        ({"alpha": 0.1}, "takes no alpha"),
        ({"method": "adsmr", "confidence": 0.8}, "applies to 'recall' only"),
        ({"method": "fnc", "recall": 0.8}, "takes no recall"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        run(signals(100, 5, 5), **options)


def test_too_few_draws():
    with pytest.warns(ScreeningWarning, match="too few to bound the recall"):
        assert run(signals(300, 20, 6), n_permutations=1).support[:20].all()


def test_an_old_result_says_how_to_get_the_curve():
    stored = Path(__file__).parent.parent / "stored/result-1.pkl"
    with pytest.raises(ValueError, match="Fit the selector again"):
        pickle.loads(stored.read_bytes()).recall_curve()
