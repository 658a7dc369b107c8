from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adsmr_sklearn import ForwardSelectorCV

from ..helpers import fit, run, write_bed


def test_gwas(gwas_with, cohort):
    _, X, y = cohort
    plain, out = gwas_with(y), gwas_with(y, "--conditional")
    selector, added = fit(X, y, conditional=True), out.tsv.columns[len(plain.tsv.columns) :]
    assert_allclose(out.tsv["P"], selector.pvalues_, rtol=1e-7)
    assert_array_equal(out.tsv["SELECTED"], selector.support_)
    assert out.json["leads"] == [f"rs{j}" for j in selector.leads_] != []
    assert out.tsv.dropna(subset="LEAD").sort_values("LEAD")["ID"].tolist() == out.json["leads"]
    assert added.tolist() == [
        "LEAD",
        "MARGINAL_BETA",
        "MARGINAL_SE",
        "MARGINAL_LOG10P",
        "CLOSEST_LEAD",
        "LEAD_R2",
    ]
    assert_allclose(out.tsv[added[1:4]], plain.tsv[["BETA", "SE", "LOG10P"]])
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


def test_the_table_of_leads_is_the_joint_model(gwas_with, cohort):
    _, X, y = cohort
    out, frame = gwas_with(y, "--conditional"), pd.DataFrame(X).add_prefix("rs")
    leads, filled = pd.read_csv("out.leads.tsv", sep="\t"), frame.fillna(frame.mean())
    assert leads["ID"].tolist() == out.json["leads"]
    assert leads["STEP"].tolist() == [*range(1, len(leads) + 1)]
    joint = sm.OLS(y, sm.add_constant(filled[leads["ID"]])).fit()
    expected = np.column_stack([joint.params, joint.bse, joint.pvalues])[1:]
    assert_allclose(leads[["JOINT_BETA", "JOINT_SE", "JOINT_P"]], expected, rtol=1e-6)
    alone = [stats.linregress(filled[name], y) for name in leads["ID"]]
    assert_allclose(leads["MARGINAL_P"], [each.pvalue for each in alone], rtol=1e-6)
    assert_array_equal(leads["GENOME_WIDE"], expected[:, 2] < 5e-8)
    assert_array_equal(leads["N"], frame[leads["ID"]].count())
    assert_allclose(leads["A1_FREQ"], frame[leads["ID"]].mean() / 2)
    assert "<h2>Leads</h2>" in Path("out.html").read_text("utf-8")
    kept = out.tsv.dropna(subset="CLOSEST_LEAD")
    assert kept["ID"].tolist() == out.selected
    r2 = filled.corr().loc[kept["ID"], leads["ID"]] ** 2
    assert_allclose(kept["LEAD_R2"], r2.max(axis=1), rtol=1e-5)
    assert_array_equal(kept["CLOSEST_LEAD"], r2.idxmax(axis=1))


def test_a_run_with_no_lead_writes_the_header(gwas_with, rng):
    assert gwas_with(rng.normal(size=121), "--conditional", "--alpha-m", 0.01).json["leads"] == []
    assert pd.read_csv("out.leads.tsv", sep="\t").empty


def test_a_condition_list_gives_covariates(gwas_with, cohort):
    _, X, y = cohort
    Path("known").write_text("rs3\r\nrs40 rs99999\n")
    out, whole = gwas_with(y, "--condition-list", "known"), ~np.isnan(X[:, [3, 40]]).any(axis=1)
    expected = fit(X[whole], y[whole], covariates=X[whole][:, [3, 40]]).pvalues_
    assert_allclose(out.tsv["P"].fillna(1), expected, rtol=1e-7)
    assert "rs99999" in out.stderr
    assert "rs3" not in gwas_with(y, "--condition-list", "known", "--conditional").json["leads"]
    Path("known").write_text("other")
    assert "names none" in gwas_with(y, "--condition-list", "known", fails=True)


@pytest.mark.slow
def test_a_condition_list_agrees_with_plink(adsmr, gwas):
    X, y = gwas[0].astype(float), gwas[1]
    X[:9, 3] = np.nan
    write_bed("g", X)
    Path("known").write_text("rs3\nrs40\n")
    Path("y").write_text("FID IID Y\n" + "".join(f"f{i} 00{i} {x}\n" for i, x in enumerate(y)))
    flags = "--bfile", "g", "--pheno", "y", "--condition-list", "known"
    run("plink2", *flags, "--glm", "allow-no-covars", "hide-covar", "log10", "--out", "p")
    theirs = pd.read_csv("p.Y.glm.linear", sep="\t").filter(like="LOG10_P").iloc[:, 0]
    assert_allclose(adsmr("gwas", *flags).tsv["LOG10P"], theirs, atol=1e-4)
