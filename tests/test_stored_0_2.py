"""What release 0.2 stored must keep opening, and its seeded fits keep their numbers.

CI also runs these tests on the oldest scikit-learn, with no extra.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from adsmr_sklearn import read_plink
from adsmr_sklearn._cli.main import main

from .released import estimators, linear_predictor, selectors, study
from .test_stored_data import assert_holds

STORED = Path(__file__).parent / "stored/0.2"
PREDICTIONS = json.loads((STORED / "predictions.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(name):
    return pickle.loads((STORED / f"{name}.pkl").read_bytes())


@pytest.mark.parametrize("name", selectors())
def test_selectors(name):
    stored, (fresh, arguments) = load("selectors")[name], selectors()[name]
    assert_array_equal(stored.transform(arguments[0]), arguments[0][:, stored.support_])
    assert clone(stored).get_params() == fresh.get_params()
    fresh.fit(*arguments)
    assert_allclose(fresh.neg_log10_pvalues_, stored.neg_log10_pvalues_, rtol=1e-5, atol=1e-7)
    assert fresh.c_m_ == pytest.approx(stored.c_m_, rel=1e-3)  # float32 can cross a bin's edge
    assert_array_equal(fresh.support_, stored.support_)
    assert fresh.result_.summary().split("\n")[:4] == stored.result_.summary().split("\n")[:4]
    assert_allclose(fresh.result_.recall_curve(), stored.result_.recall_curve(), atol=0.01)


@pytest.mark.parametrize("name", estimators())
def test_estimators(name):
    stored, (fresh, (X, y, covariates)) = load("estimators")[name], estimators()[name]
    assert repr(stored) == repr(fresh)
    for model in (stored, pickle.loads(pickle.dumps(stored))):
        assert_allclose(linear_predictor(model, X, covariates), PREDICTIONS[name], atol=1e-10)
    fresh.fit(X, y, covariates)
    assert_allclose(linear_predictor(fresh, X, covariates), PREDICTIONS[name], atol=1e-4)
    for part in ("coef_", "background_coef_", "covariate_coef_", "intercept_", "alpha_", "blend_"):
        assert_allclose(getattr(fresh, part), getattr(stored, part), atol=1e-4)
    assert stored.fit(X, y, covariates).score(X, y, covariates=covariates) > 0.5


def test_unfitted_estimators():
    lasso, logistic = load("unfitted")
    assert repr(lasso) == "ScreenedLassoCV(relax=False)"
    X, y, _ = study()
    assert logistic.fit(X, y > np.median(y)).selector_.recall == 0.8


def test_display():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    assert load("display").plot(figure.add_subplot()).ax_.has_data()


def test_genotypes(monkeypatch):
    pytest.importorskip("cyvcf2")
    monkeypatch.chdir(STORED)  # the stored paths are relative
    X, stored = study()[0], load("genotypes")
    assert_array_equal(np.asarray(stored["vcf"]), X[:, :60])
    assert_array_equal(np.asarray(stored["joined"]), X[10:])
    assert_array_equal(np.asarray(stored["bgen"]), X[:, ::2])
    assert stored["bgen"].variants["id"][1] == "rs2"
    model, expected = stored["model"], PREDICTIONS["genotypes"]
    assert_allclose(model.predict(read_plink("study")[:, ::-1]), expected)
    assert_allclose(model.predict(stored["joined"]), expected[10:])
    assert_array_equal(
        model.selector_.transform(stored["joined"]), X[10:, model.selector_.support_]
    )


def test_output_files_only_grow(tmp_path, monkeypatch):
    pytest.importorskip("bed_reader")
    monkeypatch.chdir(STORED)
    flags = "gwas --bfile study --chr 1 --mixed --permutations 49 --min-features 8 --seed 0 --lasso"
    assert main([*flags.split(), "--silent", "--out", str(tmp_path / "run")]) == 0
    for name in ("run.tsv", "run.weights.txt"):
        then, now = (pd.read_csv(path, sep="\t") for path in (name, tmp_path / name))
        pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then, rtol=1e-4, atol=1e-6)
    assert (tmp_path / "run.selected.txt").read_text() == Path("run.selected.txt").read_text()
    then, now = (json.loads((folder / "run.json").read_text()) for folder in (STORED, tmp_path))
    assert_holds(now, then)
    for name in ("penalty", "score", "baseline", "n_held_out", "n_nonzero"):
        assert now["lasso"][name] == pytest.approx(then["lasso"][name], rel=1e-4)
