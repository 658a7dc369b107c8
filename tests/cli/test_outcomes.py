import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ..helpers import fit
from ..simulations.tails import survival

SURVIVAL = "--time", "days", "--event", "status"


@pytest.fixture
def study(cohort, rng):
    _, X, y = cohort
    times = survival(rng, y, 0.3)
    sheet = {
        "IID": [f"00{i}" for i in range(121)],
        "days": times["time"],
        "status": times["event"] * 1,
    }
    return X, times, pd.DataFrame(sheet).assign(a=y, b=rng.normal(size=121))


@pytest.mark.parametrize(
    ("codes", "flags"),
    [
        ((0, 1), []),
        ((1, 2), []),
        (("Living", "Dead"), []),
        (("censored", "Relapse"), []),
        (("well", "ill"), ["--case", "ill"]),
        ((1, 0), ["--case", "0"]),
    ],
)
@pytest.mark.one_in(3)
def test_survival(gwas_with, study, codes, flags):
    X, y, sheet = study
    sheet["status"] = sheet["status"].map(dict(enumerate(codes)))
    sheet.loc[0, "days"] = np.nan
    out = gwas_with(sheet.to_csv(index=False), *SURVIVAL, "--covar", "pheno.txt", *flags)
    expected = fit(X[1:], y[1:], sheet[["a", "b"]][1:])
    assert_allclose(out.tsv["P"], expected.pvalues_, rtol=1e-6)
    assert_allclose(out.tsv["BETA"], expected.effects_, rtol=1e-6)
    assert f"{y['event'][1:].sum()} events (coded {codes[1]})" in out.stdout
    assert out.json["test"] == "cox"


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"status": 0}, SURVIVAL, "has no events"),
        ({"status": [0, 1] * 60 + [2]}, SURVIVAL, "line 122, column 'status': '2' is a third code"),
        ({"status": ["x", "y"] * 60 + ["x"]}, SURVIVAL, "which is the event, with --case"),
        ({"days": np.arange(121) - 1}, SURVIVAL, "line 2, column 'days': -1.0 is no time"),
        ({"days": ["3/4/2001", "5/6/2002"] * 60 + [""]}, SURVIVAL, "3/4/2001 is no time"),
        ({}, SURVIVAL[:2], "both --time and --event"),
        ({}, [*SURVIVAL, "--lasso"], "--lasso cannot go with survival"),
        ({}, [*SURVIVAL, "--mixed"], "--mixed cannot go with survival"),
        ({}, ["--pheno-name", "a,b", "--lasso"], "--lasso cannot go with several"),
        ({"b": ["x", "y"] * 60 + ["x"]}, ["--pheno-name", "a,b"], "'x' is text"),
        ({}, ["--pheno-name", "a,b", "--tails", "saddlepoint"], "--tails saddlepoint cannot go"),
    ],
)
def test_errors(gwas_with, study, change, flags, message):
    assert message in gwas_with(study[2].assign(**change).to_csv(index=False), *flags, fails=True)


def test_several_traits(adsmr, gwas_with, study):
    X, _, sheet = study
    expected = fit(X, sheet[["a", "b"]]).pvalues_
    for names in (["a,b"], ["a", "b"], ["a-b"]):
        assert_allclose(gwas_with(sheet.to_csv(), "--pheno-name", *names).tsv["P"], expected)
    refused = gwas_with(sheet.to_csv(), "--pheno-name", "days,status", fails=True)
    assert "--time and --event" in refused
    pd.DataFrame(X).add_prefix("g").join(sheet[["a", "b"]]).to_csv("x.csv", index=False)
    assert_allclose(adsmr("table", "--target", "a,b", "x.csv").tsv["P"], expected)
    pd.DataFrame(X).add_prefix("g").assign(**{"a,b": sheet["a"]}).to_csv("x.csv", index=False)
    assert_allclose(
        adsmr("table", "x.csv", "--target", "a,b").tsv["P"], fit(X, sheet["a"]).pvalues_
    )


def test_tails(gwas_with, cohort):
    y = cohort[2] > 1
    for tails in ("auto", "normal"):
        out = gwas_with(y + 1, "--tails", tails)
        assert_allclose(out.tsv["P"], fit(cohort[1], y, tails=tails).pvalues_)
