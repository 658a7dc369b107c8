from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adsmr_sklearn import ForwardSelectorCV

from ..helpers import fit


def test_gwas(gwas_with, cohort):
    _, X, y = cohort
    plain, out = gwas_with(y), gwas_with(y, "--conditional")
    selector, added = fit(X, y, conditional=True), out.tsv.columns[len(plain.tsv.columns) :]
    assert_allclose(out.tsv["P"], selector.pvalues_, rtol=1e-7)
    assert_array_equal(out.tsv["SELECTED"], selector.support_)
    assert out.json["leads"] == [f"rs{j}" for j in selector.leads_] != []
    assert out.tsv.dropna(subset="LEAD").sort_values("LEAD")["ID"].tolist() == out.json["leads"]
    assert added.tolist() == ["LEAD", "MARGINAL_BETA", "MARGINAL_SE", "MARGINAL_LOG10P"]
    assert_allclose(out.tsv[added[1:]], plain.tsv[["BETA", "SE", "LOG10P"]])
    assert (plain.json["leads"], out.json["estimates"]["min_precision"]) == (None, 0.2)
    assert "conditional on them" in out.stdout
    assert "p-values and effects are conditional on" in Path("out.html").read_text("utf-8")
    assert "given the leads" in gwas_with(y, "--conditional", "--mixed").stdout
    for method in ("bh", "recall"):
        assert "--method adsmr" in gwas_with(y, "--conditional", "--method", method, fails=True)


def test_table_and_sumstats(adsmr, gwas, rng):
    pd.DataFrame(gwas[0]).add_prefix("x").assign(y=gwas[1]).to_csv("x.csv", index=False)
    out = adsmr("table", "x.csv", "--target", "y", "--conditional", "--min-precision", 0)
    assert_array_equal(
        out.tsv["SELECTED"], fit(*gwas, conditional=True, min_precision=None).support_
    )
    z = 1.06 * rng.normal(size=5000) + 6 * (np.arange(5000) < 10)
    pd.DataFrame({"Z": z}).rename("rs{}".format).to_csv("z.csv", index_label="ID")
    long, steady = adsmr("sumstats", "z.csv"), adsmr("sumstats", "z.csv", "--min-precision", 0.2)
    assert "--min-precision 0.2" in long.stderr
    assert len(steady.selected) < len(long.selected) / 2


@pytest.mark.pictures
def test_forward(adsmr, rng):
    table = pd.DataFrame(rng.normal(size=(90, 30))).add_prefix("x").assign(age=rng.normal(size=90))
    table["twin"] = table["x1"] + 0.05 * rng.normal(size=90)
    y = 2 * table["x1"] - table["x2"] + table["age"] + rng.normal(size=90) / 2
    table.assign(y=y).to_csv("x.csv", index=False)
    flags = "table", "x.csv", "--target", "y", "--covar-name", "age", "--method", "forward"
    out = adsmr(*flags)
    expected = ForwardSelectorCV(adjust_for="age", random_state=0).fit(table, y).features_
    steps = out.tsv.dropna(subset="STEP").sort_values("STEP")
    assert steps["ID"].tolist() == expected.index.tolist()
    assert sorted(out.selected) == sorted(expected.index)
    assert {steps["ID"].iloc[0], steps["STAND_INS"].iloc[0]} == {"x1", "twin"}
    assert (out.json["method"], out.json["n_selected"], out.stderr) == ("forward", 2, "")
    page = Path("out.html").read_text("utf-8")
    assert "<h1>Forward selection kept 2 of 31" in page
    assert "<th>FOLD SHARE</th>" in page
    assert len(adsmr(*flags, "--n-features", 7).selected) == 7
    assert "--mixed cannot go" in adsmr(*flags, "--mixed", fails=True)
    assert "needs --method forward" in adsmr(*flags[:4], "--n-features", 7, fails=True)
    table.assign(y=np.resize([*"abc"], 90)).to_csv("x.csv", index=False)
    assert "no sign of signal" in adsmr(*flags, "--alpha-m", 0.01).stdout


def test_sumstats_keeps_a_conditional_file_s_models_apart(gwas_with, adsmr, cohort):
    first = gwas_with(cohort[2], "--conditional")
    assert f"Conditional on: {first.json['leads'][0]}" in first.stdout
    Path("out.tsv").rename("first.tsv")
    out = adsmr("sumstats", "first.tsv")
    assert "P and BETA are conditional" in out.stderr
    assert "Conditional on" in out.stdout
    assert_allclose(out.tsv[["BETA", "LOG10P"]], first.tsv[["BETA", "LOG10P"]])
    out = adsmr("sumstats", "first.tsv", "--log10p-name", "MARGINAL_LOG10P")
    assert_allclose(out.tsv[["BETA", "LOG10P"]], first.tsv[["MARGINAL_BETA", "MARGINAL_LOG10P"]])
    assert "onditional" not in out.stderr + out.stdout


@pytest.mark.parametrize("name", ["P_cond", "P_other"])
def test_sumstats_drops_the_effects_of_another_model(adsmr, rng, name):
    z = rng.normal(size=200)
    table = pd.DataFrame(
        {"SNP": np.arange(200), "BETA": z, "SE": 1, "P": 2 * stats.norm.sf(abs(z))}
    )
    table.assign(**{name: rng.random(200)}).to_csv("x.txt", sep=" ", index=False)
    out = adsmr("sumstats", "x.txt", "--p-name", name)
    assert "of another model" in out.stderr
    assert "BETA" not in out.tsv
    assert "BETA" in adsmr("sumstats", "x.txt", "--p-name", "P").tsv


def test_a_conditional_run_on_some_chromosomes_says_what_it_misses(gwas_with, cohort):
    told = gwas_with(cohort[2], "--conditional", "--chr", 1).stderr
    assert "leads from the tested variants alone" in told
