from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import AdSMRSelector

from ..helpers import fit


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(rng.normal(size=(40, 30)).round(4)).add_prefix("gene ")
    frame.insert(3, "Y", frame["gene 0"] * 3 + rng.normal(size=40).round(4))
    frame.iloc[:3, 3], frame.iloc[5, 8], frame.iloc[6, 9] = [np.nan, -9, -9], np.nan, -9
    return frame.assign(site=["a", "b"] * 20).set_axis([f"s{i}" for i in range(40)])


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv("t"),
        lambda frame: frame.to_csv("t", index_label="patient", sep="\t", compression="gzip"),
        lambda frame: frame.to_csv("t", index_label=False, sep=" ", na_rep="NA", quoting=2),
        lambda frame: frame.to_csv("t", index=False, sep=";", decimal=",", encoding="utf-16"),
        lambda frame: frame.reset_index(drop=True).to_csv("t", index_label="id"),
        lambda frame: frame.assign(id="").to_csv("t", index=False),
        lambda frame: frame.to_parquet("t"),
    ],
)
def test_formats(adsmr, frame, save):
    save(frame)
    out = adsmr("table", "t", "--target", "y", "--covar-name", "site")
    X = frame[1:].drop(columns=["Y", "site"]).replace(-9, np.nan)  # which is far from the others
    expected = fit(X, frame["Y"][1:], frame["site"][1:])
    assert_allclose(out.tsv["P"], expected.pvalues_, rtol=1e-8)
    assert_array_equal(out.selected, expected.get_feature_names_out())
    assert out.json["n_samples"] == 39


def test_faults(adsmr, frame):
    frame.to_csv("t.tsv", sep="\t", index_label="id")
    assert "no column 'Z'" in adsmr("table", "t.tsv", "--target", "Z", fails=True)
    assert "overwrite" in adsmr("table", "t.tsv", "--target", "Y", "--out", "t", fails=True)
    frame.iloc[[0, 1, 2, 3, 3]].to_csv("t.tsv", index_label="id")
    assert "line 6: duplicate sample ID" in adsmr("table", "t.tsv", "--target", "Y", fails=True)
    Path("t").write_bytes(frame.to_parquet()[:-20])
    assert "not a readable Parquet" in adsmr("table", "t", "--target", "Y", fails=True)


def test_names_stay_text_in_a_spreadsheet(adsmr, frame):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "tab\there"]
    frame.rename(columns={f"gene {j}": name for j, name in enumerate(names)}).to_csv("t")
    out = adsmr("table", "t", "--target", "Y", "--drop", "site")
    assert list(out.tsv["ID"][:5]) == ["'" + name for name in names[:4]] + names[4:]
    assert out.selected[0] == "=1+1"


@pytest.mark.parametrize("n_classes", [0, 12])
def test_nonlinear_finds_a_parabola(adsmr, rng, n_classes):
    X = pd.DataFrame(rng.normal(size=(240, 20)).round(4)).add_prefix("gene ")
    y = (X["gene 4"] ** 2 + 0.3 * rng.normal(size=240)).round(4)
    y = "grade " + pd.qcut(y, n_classes, labels=False).astype(str) if n_classes else y
    X.assign(y=y).to_csv("t", index=False)
    out = adsmr("table", "t", "--target", "y", "--nonlinear")
    assert "gene 4" in out.selected
    assert out.json["test"] == "nonlinear"
    assert_allclose(out.tsv["P"], fit(X, y, score_func="nonlinear").pvalues_, rtol=1e-4)


@pytest.mark.parametrize("method", ["adsmr", "forward"])
def test_categories_dates_gaps_weights_and_time(adsmr, rng, method):
    X = pd.DataFrame(rng.normal(size=(120, 4)).round(3)).add_prefix("x")
    X = X.assign(site=rng.choice(list("abc"), 120), code=rng.integers(4, size=120))
    X["day"] = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(900, size=120), "D")
    y = (3 * (X["site"] == "b") + rng.normal(size=120).cumsum()).round(3)
    X, weights = X.mask(rng.random(X.shape) < 0.05), rng.integers(1, 4, 120)
    X.assign(y=y, w=weights).to_csv("t", index=False)
    flags = ["table", "t", "--target", "y", "--categorical", "code", "--weight-name", "w"]
    out = adsmr(*flags, "--test-missing", "--time-ordered", "--method", method)
    selector = AdSMRSelector(test_missing=True, time_ordered=True)
    selector.fit(X.astype({"code": "category"}), y, sample_weight=weights)
    assert_allclose(out.tsv["P"], selector.pvalues_, rtol=1e-4)
    assert "site" in out.selected
    assert "site as a category" in out.stdout
    assert "cannot go with --weight-name" in adsmr(*flags, "--lasso", fails=True)


def test_forward_weights_go_with_their_rows_when_some_are_dropped(adsmr, rng):
    X = pd.DataFrame(rng.normal(size=(80, 6)).round(3)).add_prefix("x")
    table = X.assign(y=(X["x2"] + rng.normal(size=80)).round(3), w=rng.integers(0, 4, 80))
    table.to_csv("all", index=False)
    table[table["w"] > 0].to_csv("some", index=False)
    flags = ["--target", "y", "--weight-name", "w", "--method", "forward"]
    dropped, clean = (adsmr("table", name, *flags).tsv for name in ("all", "some"))
    pd.testing.assert_frame_equal(dropped, clean)
    assert dropped["STEP"][2] == 1
