from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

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
