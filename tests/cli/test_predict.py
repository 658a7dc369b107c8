from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adsmr_sklearn import AdSMRSelector, ScreenedBayesClassifier, ScreenedBayesRegressor, read_plink

FLAGS = "--predict", "--sweeps", 40
pytestmark = pytest.mark.filterwarnings("ignore:The sampler's chains")


def library(kind, **options):
    return kind(AdSMRSelector(n_permutations=99, **options), n_sweeps=40, random_state=0)


@pytest.mark.parametrize("cases", [False, True])
@pytest.mark.one_in(2)
def test_the_weights_are_the_library_s(gwas_with, cohort, cases):
    prefix, _, y = cohort
    y, kind = ((y > 0) * 1, ScreenedBayesClassifier) if cases else (y, ScreenedBayesRegressor)
    out, model = gwas_with(y, *FLAGS, "--pcs", 1), library(kind, n_pcs=1).fit(read_plink(prefix), y)
    assert list(out.tsv.columns[-2:]) == ["PREDICT_BETA", "INCLUSION"]
    assert_allclose(out.tsv["PREDICT_BETA"], model.coef_, rtol=1e-6)
    assert_allclose(pd.read_csv("out.weights.txt", sep="\t")["WEIGHT"], model.coef_, rtol=1e-6)
    assert_allclose(out.tsv["INCLUSION"], model.inclusion_probability_, rtol=1e-3)
    found = out.json["predict"]
    assert (found["metric"], found["n_held_out"]) == ("AUC" if cases else "R2", 25)
    assert found["score"] > found["baseline"] + 0.1
    assert found["heritability"] == pytest.approx(model.heritability_)
    assert found["n_effects_interval"] == model.n_effects_interval_.tolist()
    assert "{:.0%} to {:.0%} explained".format(*model.heritability_interval_) in out.stdout


@pytest.mark.pictures
@pytest.mark.slow
def test_several_classes(adsmr, rng):
    X, labels = rng.normal(size=(90, 40)), np.resize(["$a", "b", "c"], 90)
    X[:, :3] += 4 * np.eye(3)[np.arange(90) % 3]
    table = pd.DataFrame(X).add_prefix("g").assign(kind=labels, batch=rng.choice([*"xy"], 90))
    table.to_csv("x.csv", index=False)
    flags = "table", "x.csv", "--target", "kind", "--covar-name", "batch"
    found = adsmr(*flags, *FLAGS).json["predict"]
    assert found["score"] > 0.85 > 0.6 > found["baseline"]
    weights = pd.read_csv("out.weights.txt", sep="\t", index_col="ID")
    assert weights.idxmax().to_dict() == {"WEIGHT_$a": "g0", "WEIGHT_b": "g1", "WEIGHT_c": "g2"}
    assert 'alt="Held-out predictions"' in Path("out.html").read_text()
    assert "Give --predict" in adsmr(*flags, "--lasso", fails=True)


def test_refusals(gwas_with, cohort):
    assert "not allowed with" in gwas_with(cohort[2], "--predict", "--lasso", fails=True)
    assert "--sweeps goes with" in gwas_with(cohort[2], "--sweeps", 100, fails=True)
    assert "--predict needs 20" in gwas_with(cohort[2][:15], "--predict", fails=True)
