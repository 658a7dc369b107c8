"""What release 0.4 stored must keep opening. Its models were fitted to `released.study`."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from .released import study
from .test_stored_data import assert_outputs_only_grow

STORED = Path(__file__).parent / "stored/0.4"
OUTPUTS = json.loads((STORED / "outputs.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name):
    return pickle.loads((STORED / "models.pkl").read_bytes())[name]


@pytest.mark.parametrize("name", ["conditional", "nonlinear"])
def test_the_selectors(name):
    (X, y, _), selector = study(), load(name)
    assert_array_equal(selector.transform(X), X[:, OUTPUTS[name]])
    assert selector.result_.to_frame().shape[0] == X.shape[1]
    again = clone(selector).fit(X, y)
    assert_array_equal(again.leads_, selector.leads_)
    assert_allclose(again.pvalues_, selector.pvalues_, rtol=1e-3)


def test_the_estimators():
    X, regressor = study()[0], load("regressor")
    assert_allclose(regressor.predict(X, return_std=True), OUTPUTS["regressor"])
    assert_array_equal(regressor.heritability_interval_, OUTPUTS["interval"])
    assert_allclose(load("classifier").predict_proba(X), OUTPUTS["classifier"])
    assert_allclose(load("lasso").predict(X), OUTPUTS["lasso"])
    assert load("lasso").screened_ == OUTPUTS["screened"]
    assert len(load("sets").members_) == OUTPUTS["members"]


def test_the_weights_still_score_and_outputs_only_grow(tmp_path, monkeypatch):
    assert_outputs_only_grow(STORED, tmp_path, monkeypatch)
    for path in STORED.glob("score*.tsv"):
        then, now = (pd.read_csv(x / path.name, sep="\t") for x in (STORED, tmp_path))
        pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then)
