from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import read_plink
from adsmr_sklearn._cli.analyses.holdout import HoldOut
from adsmr_sklearn._cli.flags import make_parser

from ..helpers import fit, run, write_bed


def assert_matches(out, selector):
    tested = selector.result_.rank > 0
    assert_allclose(out.tsv["P"], np.where(tested, selector.pvalues_, np.nan), rtol=1e-8)
    assert_array_equal(out.tsv["SELECTED"], selector.support_)


def test_mouse_against_plink2(adsmr, mouse, rng):
    samples = read_plink(mouse).samples
    table = samples[["fid", "iid", "PHENO1"]].set_axis(["FID", "IID", "Y"], axis=1)
    table = table.assign(AGE=rng.normal(50, 9, 1940).round(2), SITE=rng.choice([*"abc"], 1940))
    table.sample(frac=1, random_state=0).to_csv("p.txt", sep="\t", index=False)
    flags = ["--pheno", "p.txt", "--pheno-name", "Y", "--covar", "p.txt"]
    flags += ["--covar-name", "AGE,SITE"]
    out = adsmr("gwas", "--bfile", mouse, *flags, "--no-checks")  # or it takes the mixed model
    assert "530 with a missing trait" in out.stdout
    assert "1,926 with a negative position" in out.stdout
    assert "inflation" in out.stderr

    run("plink2", "--bfile", mouse, *flags, "--glm", "hide-covar", "--out", "ref")
    reference = pd.read_csv("ref.Y.glm.linear", sep="\t").dropna(subset="P")
    both = out.tsv.merge(reference, on="ID", suffixes=("", "_ref"))
    assert len(both) == len(reference) > 9000
    assert_allclose(both["P"], both["P_ref"], rtol=1e-5)  # PLINK prints six digits
    assert_allclose(
        both["BETA"] * np.where(both["A1"] == both["A1_ref"], 1, -1), both["BETA_ref"], rtol=1e-5
    )
    assert_allclose(both["SE"], both["SE_ref"], rtol=1e-5)
    run(
        "plink2", "--bfile", mouse, "--extract", "out.selected.txt", "--write-snplist", "--out", "x"
    )
    assert sorted(Path("x.snplist").read_text().split()) == sorted(out.selected)

    run("plink2", "--bfile", mouse, "--make-pgen", "--sort-vars", "--out", "m")
    assert set(adsmr("gwas", "--pfile", "m", *flags, "--no-checks").selected) == set(out.selected)
    used, G = (table["Y"] != "NA").to_numpy(), read_plink(mouse)
    X = np.asarray(G[used, G.variants["position"] >= 0])
    assert_matches(out, fit(X, table["Y"][used].astype(float), table[["AGE", "SITE"]][used]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("FID IID Y", "f{0} 00{0} {1}"),
        ("#FID\tIID\tY", "f{0}\t00{0}\t{1}"),
        ("iid,y", "00{0},{1}"),
        ("Y;IID", "{1};00{0}"),
        ("#FID IID Y", "0 00{0} {1}"),
        ("", "f{0} 00{0}\t{1}"),
        ("", "00{0} {1}"),
    ],
)
def test_samples_are_joined_by_id(gwas_with, cohort, header, row):
    _, X, y = cohort
    rows = [row.format(i, y[i]) for i in range(120, 0, -1)] + [row.format(999, 5)]
    out = gwas_with("\n".join([header, *rows]))
    assert_matches(out, fit(X[1:], y[1:]))
    assert out.json["dropped"]["samples"] == {"not in pheno.txt": 1}


@pytest.mark.parametrize("codes", [("1", "2"), ("0", "1"), ("control", "case")])
def test_missing_values_never_become_controls(gwas_with, cohort, codes):
    _, X, y = cohort
    cells = ["NA", "nan", "", "-9", "-9.0", *np.where(y[5:] > 0, codes[1], codes[0])]
    out = gwas_with("IID,Y\n" + "".join(f"00{i},{cell}\n" for i, cell in enumerate(cells)))
    expected = fit(X[5:], y[5:] > 0)
    assert_matches(out, expected)
    assert_allclose(out.tsv["BETA"], expected.effects_, rtol=1e-8)
    assert f"{np.sum(y[5:] > 0)} cases (coded {codes[1]})" in out.stdout
    assert "5 with a missing trait" in out.stdout
    assert out.json["n_samples"] == 116


def test_zero_one_two_needs_a_flag(gwas_with, cohort):
    X, y = cohort[1], np.arange(121) % 3
    assert "--trait case-control" in gwas_with(y, fails=True)
    assert_matches(gwas_with(y, "--trait", "case-control"), fit(X[y > 0], y[y > 0]))
    assert_matches(gwas_with(y, "--trait", "quantitative"), fit(X, y * 1.0))
    assert_matches(gwas_with(y, "--trait", "classes"), fit(X, y))


def test_covariates(gwas_with, cohort, rng):
    _, X, y = cohort
    table = pd.DataFrame({"age": rng.normal(size=121), "site": rng.choice([*"xyz"], 121)})
    table["batch"] = np.arange(121) % 4
    written = table.assign(IID=[f"00{i}" for i in range(121)], age=[-9, *table["age"][1:]])
    written[::-1].to_csv("c.csv", index=False)
    out = gwas_with(y, "--covar", "c.csv", "--categorical", "batch", "--pcs", 2)
    assert_matches(out, fit(X[1:], y[1:], table[1:].astype({"batch": str}), n_pcs=2))
    written.assign(age=["4o", *table["age"][1:]]).to_csv("c.csv", index=False)
    assert "c.csv, line 2, column 'age': '4o'" in gwas_with(y, "--covar", "c.csv", fails=True)


def test_filters(gwas_with, cohort):
    _, X, y = cohort
    Path("keep").write_text("".join(f"f{i} 00{i}\n" for i in range(100)))
    Path("remove").write_text("#IID\n000\n001\n")
    Path("extract").write_text("\n".join(f"rs{j}" for j in range(200)))
    Path("exclude").write_text("rs0 rs1\nrs2\n")
    flags = [x for name in ("keep", "remove", "extract", "exclude") for x in (f"--{name}", name)]
    out = gwas_with(y, *flags, "--maf", 0.2)
    X = X[2:100, 3:200]
    common = np.abs(np.nanmean(X, axis=0) - 1) <= 0.6
    assert_matches(out, fit(X[:, common], y[2:100]))
    assert list(out.json["dropped"]["features"].values()) == [100, 3, np.sum(~common)]
    Path("exclude").write_text("")
    assert len(gwas_with(y, "--exclude", "exclude").tsv) == 300


def test_odd_variants_shift_no_rows(gwas_with, cohort):
    prefix, X, y = cohort
    X[:, 1], X[:, 2], X[:, 0] = 0, np.nan, y > 0
    ids = ["twin", "twin", ".", ".", "NA", *(f"rs{j}" for j in range(295))]
    chromosomes = ["chr1", "X", "23", "MT", "1"] * 60
    write_bed(prefix, X, ids, chromosomes)
    out = gwas_with(y)
    assert_matches(out, fit(X, y))
    assert list(out.tsv["CHROM"]) == chromosomes
    assert list(out.tsv["POS"]) == list(range(100, 30_001, 100))
    assert out.tsv["ID"][:4].tolist() == ["chr1:100:G:A", "X:200:G:A", "23:300:G:A", "MT:400:G:A"]
    assert "2 constant" in out.stdout
    Path(f"{prefix}.bim").write_text(
        Path(f"{prefix}.bim").read_text().replace("X\ttwin\t0\t200", "chr1 twin 0 100")
    )
    assert "not unique, such as 'chr1:100:G:A'" in gwas_with(y).stderr


def test_a_drawn_seed_is_recorded(gwas_with, cohort):
    first = gwas_with(cohort[2], seed=None)
    assert gwas_with(cohort[2], seed=first.json["seed"]).json == first.json
    assert first.json["format_version"] == 1
    assert first.json["versions"]["numpy"] == np.__version__
    assert "Permutation null" not in first.stderr  # it is no terminal


@pytest.mark.parametrize("method", ["cvsmr", "fnc", "mdr", "bh"])
def test_methods(gwas_with, cohort, method):
    out = gwas_with(cohort[2], "--method", method)
    assert out.json["method"] == method
    assert len(out.selected) == out.json["n_selected"] == out.tsv["SELECTED"].sum() > 0


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.one_in(2)
def test_lasso(gwas_with, cohort, rng, binary):
    X = np.nan_to_num(cohort[1], nan=1)
    up, down = X[:, :150].std(axis=0).argmax(), 150 + X[:, 150:].std(axis=0).argmax()
    y = X[:, up] - X[:, down] + rng.normal(0, 0.3, 121)
    out = gwas_with((y > np.median(y)) * 1 if binary else y, "--lasso", "--pcs", 1)
    coefficients = out.tsv["LASSO_BETA"]
    assert (coefficients.idxmax(), coefficients.idxmin()) == (up, down)
    assert not coefficients[out.tsv["SELECTED"] == 0].any()
    assert out.json["lasso"]["score"] > 0.7 > out.json["lasso"]["baseline"]


def test_the_held_out_score_of_noise_is_not_inflated(gwas_with, rng):
    out = gwas_with(rng.normal(size=121), "--lasso", "--min-features", 40)
    assert out.json["lasso"]["score"] < 0.2  # screening all samples first gives about 0.5


@pytest.mark.slow
def test_scheduler(gwas_with, cohort):
    expected = gwas_with(cohort[2])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        out = gwas_with(cohort[2], "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(out.tsv, expected.tsv)


def test_outputs_keep_format_version_1(gwas_with, cohort):
    out = gwas_with(cohort[2])
    assert " ".join(out.tsv.columns) == "ID CHROM POS A1 A2 BETA P LOG10P RANK SELECTED SE A1_FREQ"
    assert_allclose(out.tsv["A1_FREQ"], np.nanmean(cohort[1], axis=0) / 2)
    keys = "format_version command method test seed n_samples n_features n_selected estimates "
    keys += "lasso dropped notes warnings parameters versions"
    assert out.json.keys() >= set(keys.split())
    assert out.json["estimates"]["n_signals"] == fit(*cohort[1:]).n_signals_


def test_mixed(gwas_with, cohort):
    _, X, y = cohort
    for trait in (y, (y > 0) * 1):
        out, expected = gwas_with(trait, "--mixed"), fit(X, trait, mixed=True)
        assert_matches(out, expected)
        assert out.json["heritability"] == pytest.approx(expected.heritability_)
    assert "tested as 0 and 1" in out.stdout
    Path("some").write_text("rs5 rs6")
    assert_allclose(gwas_with(trait, "--mixed", "--extract", "some").tsv["P"], out.tsv["P"][5:7])
    message = gwas_with(np.arange(121) % 4, "--mixed", "--trait", "classes", fails=True)
    assert "it has the linear test only" in message


def test_the_mixed_method(gwas_with, cohort):
    _, X, y = cohort
    assert gwas_with(y, "--mixed").json["mixed_method"] == "exact"
    out = gwas_with(y, "--mixed", "iterative")
    assert_matches(out, fit(X, y, mixed="iterative"))
    assert out.json["mixed_method"] == "iterative"
    assert "(iterative)" in out.stdout
    Path("some").write_text("rs5 rs6")
    some = gwas_with(y, "--mixed=iterative", "--extract", "some")
    assert_allclose(some.tsv["P"], out.tsv["P"][5:7])
    assert "exact or iterative" in gwas_with(y, "--mixed=quick", fails=True)
    flags = make_parser().parse_args(["table", "--mixed", "study.csv", "--target", "y"])
    assert flags.mixed is True


def test_cache(gwas_with, cohort, monkeypatch):
    flags = cohort[2], "--cache", "kept", "--maf", 0.1, "--mind", "--pcs", 2
    first = gwas_with(*flags)
    monkeypatch.setattr("adsmr_sklearn._engine.runner.Runner.run", None)
    pd.testing.assert_frame_equal(gwas_with(*flags).tsv, first.tsv)


@pytest.mark.parametrize("flags", [[], ["--mixed", "--extract", "some"], ["--pcs", 2]])
@pytest.mark.slow
def test_plink2_applies_the_weights_to_another_cohort(gwas_with, cohort, rng, monkeypatch, flags):
    _, X, y = cohort
    Path("some").write_text(" ".join(f"rs{j}" for j in range(200)))
    models, lasso = [], HoldOut.lasso
    monkeypatch.setattr(HoldOut, "lasso", lambda x: models.append((x, lasso(x))) or models[0][1])
    gwas_with(y, "--lasso", *flags)
    selector, joint = models[0][0].problem.selector, models[0][1]

    new, order, swapped = rng.integers(3, size=(60, 300)), rng.permutation(300), X[0] == 1
    write_bed("same", new)
    write_bed("other", np.where(swapped, 2 - new, new)[:, order])
    alleles = np.where(swapped, "G A", "A G")
    Path("other.bim").write_text("".join(f"1 rs{j} 0 1 {alleles[j]}\n" for j in order))
    run("plink2", "--bfile", "other", "--score", "out.weights.txt", "header", "cols=+scoresums")
    theirs = pd.read_csv("plink2.sscore", sep="\t")["SCORE1_SUM"]
    narrowed = read_plink("same")._narrowed(np.arange(300) < 200, np.ones(300, bool))
    other = narrowed if "--extract" in flags else read_plink("other")
    ours = joint.predictor.predict(other, None, selector, selector)[:, 0]
    assert np.ptp(ours - theirs) < 1e-4 < np.ptp(ours)


def test_a_mixed_lasso_of_cases_reports_the_auc(gwas_with, cohort):
    out = gwas_with((cohort[2] > 0) * 1, "--lasso", "--mixed")
    assert (out.json["lasso"]["metric"], out.json["lasso"]["baseline"]) == ("AUC", 0.5)
