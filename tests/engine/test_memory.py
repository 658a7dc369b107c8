import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.feature_selection import f_regression
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector, FNCSelector, ScreeningWarning, read_plink
from adsmr_sklearn._engine import cache, runner
from adsmr_sklearn._selectors import scanning

from ..helpers import assert_identical, fit, messages, write_bed


@pytest.fixture
def scans(monkeypatch):
    """The full scans that really ran."""
    ran, run_scan = [], scanning.run_scan

    def counting(columns, plan, *arguments):
        ran.extend([plan] * (plan.n_permutations > 1))
        return run_scan(columns, plan, *arguments)

    monkeypatch.setattr(scanning, "run_scan", counting)
    return ran


def test_one_scan_serves_every_rule_and_level(gwas, tmp_path, scans):
    X, y = gwas
    settings = [{}, {"alpha_m": 0.1}, {"calibration": "analytic", "n_jobs": 1, "max_features": 3}]
    cached = [fit(X.copy(), y, memory=tmp_path, **options) for options in settings]
    memory = joblib.Memory(str(tmp_path), verbose=0)
    FNCSelector(n_permutations=99, random_state=0, memory=memory).fit(X, y)
    assert len(scans) == 1
    for selector, options in zip(cached, settings, strict=True):
        assert_identical(selector, fit(X, y, **options))


@pytest.mark.slow
def test_the_key_covers_what_the_counts_depend_on(gwas, tmp_path, scans, monkeypatch):
    changes = [
        {},
        {"y": gwas[1][::-1]},
        {"random_state": 1},
        {"n_permutations": 98},
        {"n_pcs": 1},
        {"mixed": True},
        {"rank_transform": True},
        {"adjust_for": [0]},
        {"covariates": np.arange(200) % 2},
        {"strata": np.arange(200) % 2},
        {"y": gwas[1] > 0},
        {"y": gwas[1] > 0, "score_func": "anova"},
        {"score_func": lambda X, y: f_regression(X, y)},
        {"score_func": lambda X, y: f_regression(X**2, y)},
    ]
    for change in changes * 2:
        fit(**{"X": gwas[0], "y": gwas[1], "memory": tmp_path} | change)
    assert len(scans) == len(changes)
    monkeypatch.setattr(runner, "__version__", "next")
    fit(*gwas, memory=tmp_path)
    assert len(scans) == len(changes) + 1


@pytest.mark.parametrize("form", ["array", "no_xxhash", "view", "frame", "sparse", "dask", "bed"])
def test_one_changed_value_misses(gwas, tmp_path, scans, monkeypatch, form):
    X, y = gwas
    if form == "no_xxhash":
        monkeypatch.setitem(sys.modules, "xxhash", None)
    make = {
        "view": lambda X: X[:, ::-1],
        "frame": pd.DataFrame,
        "sparse": sparse.csr_array,
        "dask": lambda X: da.from_array(X, (70, 90), name="the-same-name"),
        "bed": lambda X: read_plink(write_bed(tmp_path / "x", X)),
    }.get(form, np.asarray)
    for _ in range(2):
        fit(make(X), y, memory=tmp_path)
    X[177, 333] = (X[177, 333] + 1) % 3
    changed = fit(make(X), y, memory=tmp_path)
    assert len(scans) == 2
    assert_identical(changed, fit(make(X), y))


@pytest.mark.parametrize("damage", ["cut", "bit", "everything"])
def test_a_damaged_entry_is_computed_again(gwas, tmp_path, scans, damage, caplog, capfd):
    expected = fit(*gwas, memory=tmp_path)
    for path in tmp_path.rglob("*.*" if damage == "everything" else "output.pkl"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes({"cut": content[:99], "bit": content}.get(damage, b"\xff\xfe"))
    for _ in range(2):
        assert_identical(fit(*gwas, memory=tmp_path), expected)
    assert len(scans) == 2
    assert "Traceback" not in caplog.text + capfd.readouterr().err


@pytest.mark.slow
def test_parallel_folds_share_a_folder(gwas, tmp_path):
    def scores(memory, n_jobs):
        selector = AdSMRSelector(n_permutations=99, random_state=0, memory=memory)
        grid = {"adsmrselector__alpha_m": [0.1, 0.3, 0.5]}
        search = GridSearchCV(make_pipeline(selector, Lasso(0.05)), grid, cv=3, n_jobs=n_jobs)
        return search.fit(*gwas).cv_results_["mean_test_score"]

    np.testing.assert_allclose(scores(tmp_path, 2), scores(None, 1))
    assert len(list(tmp_path.rglob("output.pkl"))) == 4  # three folds, and the refit


def test_no_seed_and_bad_input(gwas, tmp_path):
    with pytest.warns(ScreeningWarning, match="without a fixed random_state"):
        fit(*gwas, memory=tmp_path, random_state=None)
    assert not list(tmp_path.rglob("output.pkl"))
    with pytest.raises(ValueError, match="memory must be"):
        fit(*gwas, memory=3)


@pytest.mark.parametrize("options", [{"mixed": True}, {"n_pcs": 2}])
def test_another_trait_reuses_the_relationships(gwas, tmp_path, capsys, options):
    X, y = gwas
    fit(X, y, memory=tmp_path, verbose=1, **options)
    assert "Relationships" in capsys.readouterr().err
    second = fit(X, y**3, memory=tmp_path, verbose=1, **options)
    assert "Relationships" not in capsys.readouterr().err
    assert_identical(second, fit(X, y**3, **options))


@pytest.mark.parametrize("conditional", [False, True])
def test_a_search_scans_each_fold_once(gwas, scans, request, conditional):
    def scores():
        selector = AdSMRSelector(n_permutations=99, random_state=0, conditional=conditional)
        grid = {"adsmrselector__alpha_m": [0.2, 0.5], "lasso__alpha": [0.02, 0.1]}
        search = GridSearchCV(make_pipeline(selector, Lasso()), grid, cv=2, refit=False)
        return search.fit(*gwas).cv_results_["mean_test_score"]

    expected, before = scores(), len(scans)
    request.getfixturevalue("remembering")
    np.testing.assert_array_equal(scores(), expected)
    assert len(scans) - before == before / 4


@pytest.mark.slow
def test_a_remembered_fit_has_the_same_results_and_warnings(rng, request):
    X = pd.DataFrame(rng.normal(size=(80, 30))).assign(c=rng.choice(list("abc"), 80))
    X, y = X.rename(columns=str), rng.integers(0, 4, 80) + 4 * (X[0] > 0).to_numpy()
    X.iloc[3, 1], X.iloc[y > 5, 2] = 1e6, np.nan
    changes = [
        {},
        {"y": y.astype(float)},
        {"y": y * y},
        {"X": X.assign(c=X["c"].replace("a", "b"))},
        {"random_state": 1},
        {"n_permutations": 19},
        {"calibration": "analytic"},
        {"check_assumptions": False},
        {"test_missing": True},
        {"time_ordered": True},
        {"conditional": True},
        {"conditional": True, "min_correlation": 0.1},
        {"adjust_for": ["5"]},
        {"feature_groups": {"g": ["3", "4"]}},
        {"covariates": np.arange(80) % 3},
        {"strata": np.arange(80) % 2},
        {"score_func": "nonlinear"},
        {"n_pcs": 1},
    ]
    calls = [partial(fit, **{"X": X, "y": y} | change) for change in changes]
    expected = [(call(), messages(call)) for call in calls]
    request.getfixturevalue("remembering")
    with ThreadPoolExecutor(3) as pool:
        fits = [*pool.map(lambda call: call(), calls * 2)]
    for found, call, (selector, told) in zip(fits, calls * 2, expected * 2, strict=True):
        assert_identical(found, selector)
        assert (found.adjustments_, messages(call)) == (selector.adjustments_, told)


def test_what_is_remembered_is_small_and_never_stale(gwas, scans, remembering):
    X, y = gwas[0].astype(float), gwas[1]
    first = fit(X, y)
    first.pvalues_[:], first.scores_[:] = 1, 0  # a fit owns its arrays
    assert (fit(X, y).pvalues_ < 1e-4).any()
    assert len(scans) == 1
    X[:, 7] = y + X[:, 8]
    assert fit(X, y).result_.rank[7] == 1
    held = [x for arrays, _ in cache.recent.entries.values() for x in arrays.values()]
    assert not any(np.shape(x)[:1] == y.shape for x in held)
    cache.recent.room = 10**6
    for seed in range(1, 5):
        fit(X, y, random_state=seed)
    assert 0 < sum(size for _, size in cache.recent.entries.values()) <= 10**6
    for _ in range(2):
        fit(X, y, random_state=np.random.default_rng(0))
    assert len(scans) == 8
