"""Studies as they are recorded: subjects, repeats, gaps and depth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn._cli.analyses.holdout import HoldOut

from ..helpers import Z, fit
from ..simulations.subjects import rows_of


@pytest.fixture
def table_with(adsmr):
    """Run `adsmr table` on genes in rows, and a sheet of these columns."""

    def call(X, sheet, *flags, **options):
        ids = [f"s{i}" for i in range(len(X))]
        pd.DataFrame(X.T, columns=ids).rename("g{}".format).to_csv("x.csv", index_label="gene")
        pd.DataFrame({"sample": ids, **sheet}).to_csv("sheet.csv", index=False)
        return adsmr("table", "x.csv", "--pheno", "sheet.csv", "--target", "y", *flags, **options)

    return call


@pytest.mark.parametrize("name", ["patient_id", "who"])
@pytest.mark.one_in(2)
def test_subjects_are_noticed_and_respected(table_with, adsmr, rng, name):
    subjects = np.repeat(np.arange(16), 4)
    X, y = rows_of(rng, subjects, 80), subjects % 2
    sheet = {"site": np.resize([*"abc"], 64), name: [f"p{i}" for i in subjects], "y": y}
    assert f"Give --subject {name};" in table_with(X, sheet, fails=True)
    assert table_with(X, sheet, "--no-checks").json["n_samples"] == 64
    out = table_with(X, sheet, "--subject", name)
    expected = AdSMRSelector(n_permutations=99, random_state=0).fit(X, y, subjects=subjects)
    assert_allclose(out.tsv["P"], expected.pvalues_, rtol=1e-7)
    assert "Subjects: 16; the trait belongs to the subject" in out.stdout
    assert "looks like subjects" not in out.stderr + table_with(X, sheet | {name: range(64)}).stderr
    pd.DataFrame(X).add_prefix("g").assign(**sheet).to_csv("one.csv", index=False)
    flags = "table", "one.csv", "--target", "y", "--drop", "site"
    assert "looks like subjects" in adsmr(*flags, name, fails=True)
    pd.testing.assert_frame_equal(adsmr(*flags, "--subject", name).tsv, out.tsv)


@pytest.mark.parametrize("flags", ["--lasso", "--predict --sweeps 40 --loci"])
@pytest.mark.slow
def test_the_held_out_samples_are_other_subjects(table_with, rng, monkeypatch, flags):
    subjects, made, make = rng.permutation(np.repeat(np.arange(40), 3)), [], HoldOut.__init__
    monkeypatch.setattr(HoldOut, "__init__", lambda *a: made.append(a[0]) or make(*a))
    X, y = rows_of(rng, subjects, 60), rng.normal(size=40)[subjects]
    X[:, 0] += 4 * y
    out = table_with(X, {"id2": subjects, "y": y}, "--subject", "id2", *flags.split())
    assert set(np.bincount(subjects[made[0].train.rows], minlength=40)) == {0, 3}
    assert (out.json["lasso"] or out.json["predict"])["score"] > 0.7


def test_subjects_among_genotyped_samples(gwas_with, cohort):
    _, X, y = cohort
    subjects = np.arange(121) // 2
    rows = "".join(f"f{i} 00{i} {y[i]} {s if i else 'NA'}\n" for i, s in enumerate(subjects))
    out = gwas_with("FID IID Y twin\n" + rows, "--pheno-name", "Y", "--subject", "twin")
    expected = AdSMRSelector(n_permutations=99).fit(X[1:], y[1:], subjects=subjects[1:])
    assert_allclose(out.tsv["P"], expected.pvalues_, rtol=1e-7)
    assert "1 with no subject" in out.stdout


def test_repeats(gwas_with, cohort, rng):
    _, X, y = cohort
    owners = rng.permutation(np.r_[np.arange(121), rng.integers(121, size=150)])
    sheet = pd.DataFrame({"line": [f"00{i}" for i in owners], "site": rng.choice([*"ns"], 271)})
    sheet["y"] = y[owners] + (sheet["site"] == "n") + rng.normal(size=271)
    sheet.loc[sheet["line"].duplicated() & (rng.random(271) < 0.2), "y"] = np.nan
    flags = sheet.to_csv(index=False), "--pheno-name", "y", "--covar-name", "site"
    assert "Give --repeats mean" in gwas_with(*flags, fails=True)
    known = sheet.assign(site=sheet["site"] == "n", line=owners).dropna().groupby("line").mean()
    out = gwas_with(*flags, "--repeats", "mean")
    assert_allclose(out.tsv["P"], fit(X, known["y"], known["site"]).pvalues_, rtol=1e-7)
    flags = flags[0], "--pheno-name", "site", "--repeats", "mean"
    assert "disagree on site" in gwas_with(*flags, fails=True)
    assert f"Missing values: {np.isnan(X).sum():,} (" in out.stdout


def test_a_protein_of_one_class(table_with, rng):
    X, y = rng.normal(25, 0.5, (20, 100)), np.arange(20) >= 10
    X[rng.random(X.shape) < 0.05] = np.nan
    X[:, :3] = np.where(y[:, None], rng.normal(25, 0.5, (20, 3)), np.nan)
    out = table_with(X, {"y": y * 1})
    assert sorted(out.selected[:3]) == ["g0", "g1", "g2"]
    assert out.tsv["P"][:3].max() < 0.05 / 100
    assert f"Missing values: {np.isnan(X).sum()} (" in out.stdout
    low = np.where(np.isnan(X), np.nanmin(X, axis=0) - np.nanstd(X, axis=0, ddof=1), X)
    out = table_with(X, {"y": y * 1}, "--impute", "low")
    assert_allclose(out.tsv["P"], fit(low, y).pvalues_, rtol=1e-7)
    assert out.selected[:3] == ["g0", "g1", "g2"]
    assert "depend on y, and were tested too: g" in table_with(X, {"y": np.arange(20) / 7}).stdout


def counts(rng, depths, m):
    means = np.outer(depths * rng.lognormal(0, 0.1, len(depths)), rng.lognormal(1.5, 2, m))
    return rng.poisson(means * rng.gamma(5, 0.2, means.shape))


@pytest.mark.slow
def test_depth_that_goes_with_the_trait(table_with, rng):
    y = np.arange(40) % 2
    X = counts(rng, 3 - 2 * y, 12_000)
    X[:, :5] = rng.poisson(np.outer((3 - 2 * y) * (1 + 2 * y), np.full(5, 50)))
    out = table_with(X, {"y": y}, "--log-cpm")
    p = out.tsv["P"][5:].dropna()
    assert abs(np.sum(p < 1e-3) - len(p) / 1000) < Z * np.sqrt(len(p) / 1000)
    assert out.tsv["SELECTED"][:5].all()
    assert "depth differs with the trait" in out.stderr
    assert f"{11_995 - len(p):,} with under" in out.stdout
    assert (
        np.sum(table_with(X[:, :2000], {"y": y}, "--log-cpm", "--min-count", 0).tsv["P"] < 1e-3)
        > 100
    )


def test_equal_depth_filters_only_by_hand(table_with, rng):
    X, y = counts(rng, np.ones(40), 500), np.arange(40) % 2
    out = table_with(X, {"y": y}, "--log-cpm")
    assert out.tsv["P"].notna().tolist() == X.any(axis=0).tolist()
    assert "depth" not in out.stderr
    depths, tested = X.sum(axis=1), table_with(X, {"y": y}, "--min-count", 10).tsv["P"].notna()
    assert tested.tolist() == (X.sum(axis=0) / X.sum() * np.quantile(depths, 0.1) >= 10).tolist()
    assert "--min-count needs counts" in table_with(
        stats.zscore(X + y[:, None]), {"y": y}, "--min-count", 1, fails=True
    )


def test_what_was_adjusted_is_in_every_output(table_with, rng):
    X = rng.normal(size=(60, 20))
    y = X[:, 0] + rng.normal(size=60)
    X[3, 0] = 1e5
    out = table_with(X, {"y": y})
    sentence = out.json["adjustments"]["wild_cells"]
    assert sentence.endswith("in g0.")
    assert out.selected[0] == "g0"
    assert sentence in out.stdout
    assert sentence in Path("out.html").read_text("utf-8")
    out = table_with(X, {"y": y}, "--no-checks")
    assert out.json["adjustments"] == {}
    assert out.tsv["P"][0] > 0.001


def test_partners_are_in_the_table_and_the_report(adsmr, table_with, rng):
    X = rng.normal(size=(200, 10))
    out = table_with(X, {"y": X[:, 2] * X[:, 5] + 0.3 * rng.normal(size=200)}, "--nonlinear")
    assert out.tsv.columns[-1] == "PARTNER"
    assert out.tsv.set_index("ID")["PARTNER"].dropna().to_dict() == {"g2": "g5", "g5": "g2"}
    report = Path("out.html").read_text("utf-8")
    assert "<th>PARTNER</th>" in report
    assert "tried all pairs" in report
    Path("t.csv").write_text(Path("x.csv").read_text().replace("g5", "=1+1"))
    out = adsmr("table", "t.csv", "--pheno", "sheet.csv", "--target", "y", "--nonlinear")
    assert out.tsv["PARTNER"][2] == "'=1+1"
