"""What release 0.3 stored must keep opening. Its models were fitted to `released.study`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from adsmr_sklearn._cli.main import main

from .released import study
from .test_stored_data import assert_holds

STORED = Path(__file__).parent / "stored/0.3"
OUTPUTS = json.loads((STORED / "outputs.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(name):
    return pickle.loads((STORED / "models.pkl").read_bytes())[name]


def test_the_estimators():
    X, _, people = study()
    assert_allclose(load("regressor").predict(X, people, return_std=True), OUTPUTS["regressor"])
    assert_allclose(load("classifier").predict_proba(X), OUTPUTS["classifier"])
    assert_allclose(load("lasso").predict(X), OUTPUTS["lasso"])


def test_the_selectors():
    (X, y, _), sets, iterative = study(), load("sets"), load("iterative")
    assert [members.tolist() for members in sets.credible_sets_] == OUTPUTS["sets"]
    assert_array_equal(sets.transform(X), X[:, np.unique(np.hstack(OUTPUTS["sets"]))])
    assert len(sets.loci_) == len(OUTPUTS["sets"])
    assert iterative.mixed_method_ == "iterative"
    assert_allclose(clone(iterative).fit(X, y).effects_, iterative.effects_, atol=0.01)


def test_the_weights_still_score(tmp_path, monkeypatch):
    pytest.importorskip("bed_reader")
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(STORED)
    flags = "score run.weights.txt --bfile ../0.2/study --silent --out"
    assert main([*flags.split(), str(tmp_path / "run")]) == 0
    then, now = (pd.read_csv(path / "run.scores.tsv", sep="\t") for path in (STORED, tmp_path))
    pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then)


def test_output_files_only_grow(tmp_path, monkeypatch):
    pytest.importorskip("bed_reader")
    monkeypatch.chdir(STORED)
    assert main([*OUTPUTS["command"].split(), str(tmp_path / "run")]) == 0
    for name in ("run.tsv", "run.weights.txt", "run.loci.tsv"):
        then, now = (pd.read_csv(path, sep="\t") for path in (name, tmp_path / name))
        assert list(now.columns[: then.shape[1]]) == list(then.columns)
    then, now = (json.loads((folder / "run.json").read_text()) for folder in (STORED, tmp_path))
    assert_holds(now, then)
