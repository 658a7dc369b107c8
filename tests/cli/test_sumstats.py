from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adsmr_sklearn import screen
from adsmr_sklearn.datasets import make_gwas

from ..helpers import fit, run, write_bed

# Each program's documented header, and a row.
FORMATS = {
    "regenie": (
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA",
        "1 {pos} {id} G A 0.2 500 ADD {z} 1 {chi2} {log} NA",
    ),
    "bolt": (
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 A1FREQ F_MISS BETA SE "
        "P_LINREG P_BOLT_LMM_INF P_BOLT_LMM",
        "{id} 1 {pos} 0.01 A G 0.2 0 {z} 1 0.5 0.5 {p}",
    ),
    "gwas_ssf": (
        "chromosome base_pair_location effect_allele other_allele odds_ratio standard_error "
        "effect_allele_frequency p_value variant_id rsid",
        "1 {pos} A G {ratio} 1 #NA {p} 1_{pos}_G_A {id}",
    ),
    "z": ("snp chr pos a1 z", "{id} 1 {pos} A {z}"),
    "effect": ("snp chr pos a1 beta se", "{id} 1 {pos} A {z} 1"),
    "ratio": ("snp chr pos a1 or se", "{id} 1 {pos} A {ratio} 1"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_documented_formats(adsmr, rng, name):
    z = rng.normal(size=300) + 5 * (np.arange(300) < 9)
    p, (header, row) = 2 * stats.norm.sf(np.abs(z)), FORMATS[name]
    rows = [
        row.format(pos=j + 1, id=f"rs{j}", z=x, chi2=x * x, p=q, log=-np.log10(q), ratio=np.exp(x))
        for j, (x, q) in enumerate(zip(z, p, strict=True))
    ]
    Path("s").write_text(
        "\n".join([header, *rows]).replace(" ", " " if name == "regenie" else "\t")
    )
    out = adsmr("sumstats", "s")
    assert_allclose(out.tsv["P"], p, rtol=1e-8)
    assert out.tsv.loc[4, ["ID", "CHROM", "POS", "A1"]].tolist() == ["rs4", "1", 5, "A"]
    assert_array_equal(out.tsv["SELECTED"], screen(p, n_permutations=99, random_state=0).support)
    assert "assumes that the tests are independent" in out.stderr


@pytest.mark.parametrize(
    ("command", "output", "column"),
    [
        ("plink1.9 --bfile g --linear --covar c --out r", "r.assoc.linear", "P"),
        ("plink1.9 --bfile g --assoc --out r", "r.qassoc", "P"),
        ("plink1.9 --bfile g --pheno b --logistic --covar c --out r", "r.assoc.logistic", "P"),
        ("plink2 --bfile g --glm --covar c --out r", "r.PHENO1.glm.linear", "P"),
        (
            "plink2 --bfile g --no-psam-pheno --pheno b --glm log10 --covar c --out r",
            "r.PHENO1.glm.logistic.hybrid",
            "LOG10_P",
        ),
        ("gemma -bfile g -lm 4 -o r", "output/r.assoc.txt", "p_wald"),
    ],
)
@pytest.mark.slow
def test_real_output(adsmr, cohort, rng, command, output, column):
    _, X, y = cohort
    X[:, 5] = 0
    write_bed("g", X)
    for name, values in [
        ("g.fam", [f"0 0 2 {v}" for v in y]),
        ("b", 1 + (y > 0)),
        ("c", rng.random(121)),
    ]:
        Path(name).write_text("".join(f"f{i} 00{i} {v}\n" for i, v in enumerate(values)))
    run(*command.split())
    theirs = pd.read_csv(output, sep=r"\s+").rename(columns={"SNP": "ID", "rs": "ID"})
    theirs = theirs[theirs["TEST"] == "ADD"] if "TEST" in theirs else theirs
    out = adsmr("sumstats", output, "--ld-ref", "g")
    assert list(out.tsv["ID"]) == list(theirs["ID"])
    assert_allclose(out.tsv["LOG10P" if "LOG" in column else "P"], theirs[column], rtol=1e-8)
    assert "independen" not in out.stderr


def test_tiny_p_values_keep_their_rank(adsmr):
    rows = ["a 1e-400 43", "b 0 60", "c 1e-500 40", "d 0.5 1", "e 0 -70", "f NA 1", "g 1e-320 50"]
    Path("s").write_text("\n".join(["ID P Z", *rows]))
    out = adsmr("sumstats", "s")
    assert_array_equal(out.tsv["RANK"], [4, 2, 3, 6, 1, np.nan, 5])
    assert out.tsv["LOG10P"][0] == 400
    assert "\t1e-400\t" in Path("out.tsv").read_text()
    Path("s").write_text("ID P\na 1e-400\nb 0\nc 0.5")
    out = adsmr("sumstats", "s")
    assert list(out.tsv["RANK"]) == [2, 1, 3]
    assert "are 0" in out.stderr


@pytest.mark.slow
def test_the_reference_gives_the_null_of_the_study(adsmr):
    X, y, _ = make_gwas(1000, 2000, block_size=50, correlation=0.9, random_state=0)
    study = fit(X[:500], y[:500], n_permutations=4000)
    write_bed("ref", X[500:, ::-1], [f"rs{j}" for j in range(1999, -1, -1)])
    ids = [f"rs{j}" for j in range(2000)] + ["absent"]
    pd.DataFrame({"ID": ids, "P": [*study.pvalues_, 1e-9]}).to_csv("s", index=False)
    out = adsmr("sumstats", "s", "--ld-ref", "ref", "--permutations", 4000)
    # The share of the study's own null past this c_m estimates alpha_m, from 4,000 draws twice.
    share = np.mean(study.result_.null_v > out.json["estimates"]["c_m"])
    assert abs(share - study.alpha_m_) < 3.5 * np.sqrt(2 * share * (1 - share) / 4000)
    assert out.json["dropped"]["features"] == {"not in the --ld-ref genotypes": 1}
    assert "absent" not in out.selected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ID P\na 0.5\nb 1.5\n", "s, line 3, column 'P': a p-value must lie between"),
        ("ID P\na 0.5\nb <0.001\n", "line 3, column 'P': '<0.001' is not a number"),
        ("ID BP P\na 12.345 0.5\n", "line 2, column 'BP': not a whole number"),
        ("ID SCORE\na 0.5\nb 1\n", "--p-name"),
        ("ID TEST P\na X 0.5\na Y 0.1\n", "--test"),
    ],
)
def test_faults(adsmr, text, message):
    Path("s").write_text(text)
    assert message in adsmr("sumstats", "s", fails=True)


@pytest.mark.parametrize("column", ["P", "LOG10P", "Z"])
@pytest.mark.slow
def test_rounding_invents_no_signal(adsmr, rng, column):
    z = rng.normal(size=200_000) + 8 * (np.arange(200_000) < 10)
    p = 2 * stats.norm.sf(np.abs(z))
    values, form = {"P": (p, "%.1E"), "LOG10P": (-np.log10(p), "%.1f"), "Z": (z, "%.1f")}[column]
    pd.DataFrame({column: values}).to_csv("s", index_label="ID", float_format=form)
    out = adsmr("sumstats", "s", "--alpha-m", 0.05)
    assert out.tsv["SELECTED"][:10].all()
    assert out.json["estimates"]["n_signals"] < 100
    assert adsmr("sumstats", "s", "--exact").json["estimates"]["n_signals"] > 500


@pytest.mark.slow
def test_a_model_of_two_terms_uses_its_joint_test(adsmr, cohort):
    Path("p").write_text("".join(f"f{i} 00{i} {y}\n" for i, y in enumerate(cohort[2])))
    run("plink2", "--bfile", cohort[0], "--pheno", "p", "--no-psam-pheno", "--glm", "hethom",
        "allow-no-covars")  # fmt: skip
    theirs = pd.read_csv("plink2.PHENO1.glm.linear", sep="\t").groupby("TEST")["P"]
    for test, flags in (("GENO_2DF", []), ("HET", ["--test", "het"])):
        out = adsmr("sumstats", "plink2.PHENO1.glm.linear", *flags)
        assert_allclose(out.tsv["P"], theirs.get_group(test), rtol=1e-8)
        assert f"those that test {test}" in out.stdout
    assert (out.json["program"], out.json["columns"]["a1"]) == ("PLINK 2", "A1")


def test_rows_without_a_p_value_are_not_absent_from_the_reference(adsmr, cohort):
    Path("s").write_text("ID P\nrs1 0.1\nrs2 0.5\nrs3 NA\nrs4 NA\nrs5 NA\n")
    assert "--ld-ref" not in adsmr("sumstats", "s", "--ld-ref", cohort[0]).stderr


def test_snptest(adsmr):
    header = "alternate_ids rsid chromosome position alleleA alleleB all_OR frequentist_add_pvalue "
    header += "frequentist_add_beta_1 frequentist_add_se_1 comment\n"
    rows = "".join(f"x rs{j} 01 {j + 1} C T 3 {(j + 1) / 41} -0.2 0.1 NA\n" for j in range(40))
    Path("x").write_text("# Analysis: a test\n" + header + rows + "# Completed\n")
    first = adsmr("sumstats", "x").tsv.iloc[0]
    assert first[["ID", "A1", "BETA", "SE"]].tolist() == ["rs0", "T", -0.2, 0.1]
    assert first["P"] == pytest.approx(1 / 41)
