"""What a release stored must keep opening. Never regenerate the stored files.

CI also runs these tests on the oldest scikit-learn, with no extra.
"""

import json
import pickle
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from adsmr_sklearn import AdSMRSelector, screen
from adsmr_sklearn._cli.main import main
from adsmr_sklearn.heritability import estimate_heritability

from .surface import surface

STORED = Path(__file__).parent / "stored"
OPTIONS = {"n_permutations": 49, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def data():
    X = np.sin(np.arange(60 * 40.0) ** 2).reshape(60, 40)
    return X, X[:, 3] + X[:, 17] + 0.3 * np.cos(np.arange(60.0) ** 2)


def load(name):
    return pickle.loads((STORED / f"{name}-1.pkl").read_bytes())


def assert_holds(now, then):
    assert isinstance(now, type(then))
    for key in then if isinstance(then, dict) else ():
        assert_holds(now[key], then[key])


def assert_outputs_only_grow(stored, tmp_path, monkeypatch):
    """Run a release's commands again, into `tmp_path`."""
    pytest.importorskip("bed_reader")
    monkeypatch.chdir(stored)
    for prefix, command in json.loads((stored / "outputs.json").read_text())["commands"].items():
        assert main([*command.split(), str(tmp_path / prefix)]) == 0
        then, now = (json.loads((x / f"{prefix}.json").read_text()) for x in (stored, tmp_path))
        assert_holds(now, then)
    for path in stored.glob("*.tsv"):
        then, now = (pd.read_csv(x / path.name, sep="\t") for x in (stored, tmp_path))
        assert list(now.columns[: then.shape[1]]) == list(then.columns)


def record(name):
    return json.loads((STORED / f"{name}-1.json").read_text())


@pytest.mark.parametrize("path", ["surface-1.json", *(f"0.{i}/surface.json" for i in (2, 3, 4, 5))])
def test_released_names_parameters_and_flags(path):
    today, released = surface(), json.loads((STORED / path).read_text())
    for name, then in released.items():
        now = today[name]
        assert now == then or (then[1] == "required" and now[0] == then[0]), name
    required = {name for name, value in today.items() if value[1] == "required"}
    owners = {name.partition("(")[0] for name in released}
    for name in required - released.keys():
        assert (name.partition("(")[0] if "(" in name else name.rpartition(" ")[0]) not in owners


def test_selectors_of_version_1():
    X, y = data()
    for selector in load("selectors"):
        assert_array_equal(selector.transform(X), X[:, selector.result_.support])
        assert {3, 17} <= set(selector.get_support(indices=True))
        assert "of 40 features" in selector.result_.summary()
        assert repr(selector) == repr(clone(selector))
        assert_allclose(clone(selector).fit(X, y).pvalues_, selector.pvalues_)
        assert selector.fit(X[::2], y[::2]).support_[[3, 17]].all()


def test_unfitted_selectors():
    selectors = load("unfitted")
    assert repr(selectors[1]) == "CvSMRSelector(alpha=0.2, n_permutations=49, random_state=0)"
    for selector in selectors:
        assert clone(selector).get_params() == selector.get_params()
        assert selector.fit(*data()).support_[[3, 17]].all()


def test_pipeline():
    (X, y), pipeline = data(), load("pipeline")
    assert "AdSMRSelector(n_permutations=49" in repr(pipeline)
    assert pipeline.score(X, y) > 0.9
    assert_allclose(clone(pipeline).fit(X, y).predict(X), pipeline.predict(X), rtol=1e-6)


def test_result():
    result = load("result")
    fresh = screen(result.pvalues, **OPTIONS)
    assert repr(result).startswith("ScreeningResult(method='adsmr', cutoff=")
    assert result.summary() == fresh.summary()
    pd.testing.assert_frame_equal(result.to_frame(), fresh.to_frame())


def test_heritability():
    stored, fresh = load("heritability"), estimate_heritability(*data(), [3, 17])
    assert "selected=" in repr(stored)
    assert asdict(stored) == pytest.approx(asdict(fresh), abs=1e-5)


def test_displays():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    for display in load("displays"):
        assert display.plot(figure.add_subplot()).ax_.has_data()


def test_genotypes(monkeypatch):
    pytest.importorskip("bed_reader")
    monkeypatch.chdir(STORED)  # the stored paths are relative
    (X, y), stored = data(), load("genotypes")
    X = np.rint(X + 1)
    X[5, 7] = np.nan
    assert repr(stored["indexed"]) == "<40 samples x 20 variants of study.bed>"
    assert_array_equal(np.asarray(stored["whole"]), X)
    assert_array_equal(np.asarray(stored["indexed"][1:, :3]), X[11:50, :6:2])
    assert_array_equal(np.asarray(stored["pgen"]), X[::2])
    assert stored["indexed"].variants["id"][1] == "rs2"
    selector = stored["selector"]
    assert_array_equal(selector.transform(stored["pgen"]), X[::2, selector.support_])
    assert_allclose(clone(selector).fit(stored["whole"], y).pvalues_, selector.pvalues_)


@pytest.mark.parametrize("name", record("fits"))
def test_seeded_fits_give_the_released_numbers(name):
    (X, y), covariate = data(), np.cos(np.arange(60.0) ** 3)
    y, covariates, options = {
        "linear": (y, None, {}),
        "covariates": (y, covariate, {"n_pcs": 2}),
        "logistic": (y > 0, covariate, {}),
        "anova": (np.digitize(y, [-0.5, 0.5]), covariate, {}),
        "ranks": (y, None, {"rank_transform": True, "calibration": "analytic"}),
    }[name]
    selector = AdSMRSelector(tails="normal", **OPTIONS, **options).fit(X, y, covariates)
    then = record("fits")[name]
    assert_allclose(selector.pvalues_, then["pvalues"], rtol=1e-7)
    assert selector.c_m_ == pytest.approx(then["c_m"], rel=1e-3)  # float32 can cross a bin's edge
    assert selector.n_signals_ == then["n_signals"]
    assert selector.get_support(indices=True).tolist() == then["kept"]


def test_output_files_only_grow(tmp_path, monkeypatch):
    pytest.importorskip("bed_reader")
    monkeypatch.chdir(STORED)
    flags = "gwas --bfile study --permutations 49 --seed 0 --lasso --silent --out"
    assert main([*flags.split(), str(tmp_path / "run")]) == 0
    then, now = (pd.read_csv(path, sep="\t") for path in ("run-1.tsv", tmp_path / "run.tsv"))
    assert list(now.columns[: then.shape[1]]) == list(then.columns)
    screened = then.columns.drop("LASSO_BETA")
    pd.testing.assert_frame_equal(now[screened], then[screened], rtol=1e-8)
    assert_allclose(now["LASSO_BETA"], then["LASSO_BETA"], atol=0.05)
    assert (tmp_path / "run.selected.txt").read_text() == Path("run-1.selected.txt").read_text()

    now = json.loads((tmp_path / "run.json").read_text())
    assert_holds(now, record("run"))
    assert now["estimates"]["n_signals"] == record("run")["estimates"]["n_signals"]
