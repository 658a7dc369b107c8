"""What release 0.5 stored must keep opening. Its models were fitted to `released.frame`."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from adsmr_sklearn import read_plink

from .released import frame, study
from .test_stored_data import assert_outputs_only_grow

STORED = Path(__file__).parent / "stored/0.5"
OUTPUTS = json.loads((STORED / "outputs.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name):
    return pickle.loads((STORED / f"{name}.pkl").read_bytes())


@pytest.mark.parametrize("name", ["categories", "groups", "time"])
def test_the_selectors(name):
    (X, y, weights), selector = frame(), load(name)
    pd.testing.assert_frame_equal(selector.transform(X), X[OUTPUTS[name]])
    assert "read as categories  site" in selector.result_.summary()
    assert selector.result_.to_frame().loc["site", "selected"]
    again = clone(selector).fit(X, y, sample_weight=weights if name == "categories" else None)
    assert_allclose(again.pvalues_, selector.pvalues_, rtol=1e-3)


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas cannot open a later version's frames")
def test_the_forward_selector():
    pytest.importorskip("pyarrow")  # in which pandas held the names
    (X, y, _), selector = frame(), load("forward")
    assert selector.features_.index.tolist() == OUTPUTS["forward"]
    assert set(selector.transform(X)) == set(OUTPUTS["forward"])
    assert clone(selector).fit(X, y).features_.index.tolist() == OUTPUTS["forward"]


def test_outputs_only_grow(tmp_path, monkeypatch):
    assert_outputs_only_grow(STORED, tmp_path, monkeypatch)


def test_models_that_know_their_variants():
    pytest.importorskip("bed_reader")
    stored, expected = load("variants"), json.loads((STORED / "variants.json").read_text())
    backwards = read_plink(STORED / "../0.2/study")[:, ::-1]
    assert_array_equal(stored["selector"].transform(backwards), study()[0][:, expected["kept"]])
    assert_allclose(stored["lasso"].predict(backwards), expected["lasso"])
    assert_allclose(stored["logistic"].decision_function(backwards), expected["logistic"])
