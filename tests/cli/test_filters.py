"""PLINK's filters, against PLINK 2."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ..helpers import run, write_bed


@pytest.fixture
def messy(tmp_path, rng):
    """Both sexes, children, all kinds of chromosome, inbreeding and uneven missing calls."""
    n, m = 150, 600
    X = rng.binomial(2, rng.uniform(0.005, 0.5, m), (n, m)).astype(float)
    X[(X == 1) & (rng.random((n, m)) < rng.choice([0, 0.3, 0.6], m))] = 2
    X[rng.random((n, m)) < 0.25 * np.outer(rng.random(n), rng.random(m))] = np.nan
    chromosomes = np.repeat(["1", "2", "7", "X", "Y", "XY", "MT", "0"], m // 8)
    write_bed(tmp_path / "g", X, chromosomes=list(chromosomes))
    traits = np.where(np.arange(n) % 9, rng.normal(size=n).round(3), -9)
    rows = (
        f"f{i} s{i} {'p' if i % 5 == 0 else 0} 0 {[1, 2, 1, 2, 1, 2, 0][i % 7]} {traits[i]}\n"
        for i in range(n)
    )
    (tmp_path / "g.fam").write_text("".join(rows))
    for name, lines in {
        "a": [f"f{i} s{i}" for i in range(0, 60)],
        "b": [f"f{i} s{i}" for i in range(50, 100)],
        "u": [f"rs{j}" for j in range(0, 300, 2)],
        "v": [f"rs{j}" for j in range(250, 500)],
    }.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    return traits != -9


@pytest.mark.parametrize(
    "flags",
    [
        "--chr 1-2,x,26",
        "--not-chr chr2 Y",
        "--autosome",
        "--geno",
        "--mind 0.08",
        "--hwe 0.001",
        "--hwe 0.2 --nonfounders",
        "--mac 25",
        "--keep a b --extract u v",
        "--remove a b --exclude u v",
        "--remove a --extract v --mind 0.1 --geno 0.07 --hwe 0.01 --mac 10",
    ],
)
@pytest.mark.slow
def test_counts_equal_those_of_plink2(adsmr, messy, flags):
    run("plink2", "--bfile", "g", *flags.split(), "--write-snplist", "--write-samples")
    out = adsmr("gwas", "--bfile", "g", *flags.split())
    assert list(out.tsv["ID"]) == Path("plink2.snplist").read_text().split()
    left = pd.read_csv("plink2.id", sep="\t")["IID"].str[1:].astype(int)
    assert out.json["n_samples"] == messy[left].sum()


def test_a_repeated_flag_adds_its_file(adsmr, messy):
    out = adsmr("gwas", "--bfile", "g", "--remove", "a", "--remove", "b", "--extract", "u")
    assert out.json["dropped"]["samples"]["in --remove"] == 100
    assert out.json["parameters"]["extract"] == "u"


def test_components_come_from_all_sound_variants(adsmr, messy):
    flags = ["gwas", "--bfile", "g", "--pcs", 3, "--maf", 0.1]
    everything = adsmr(*flags).tsv.set_index("ID")
    for narrowing in (["--extract", "u"], ["--chr", "2"], ["--exclude", "v"]):
        some = adsmr(*flags, *narrowing).tsv
        assert_allclose(some["P"], everything["P"][some["ID"]], rtol=1e-7)


@pytest.mark.parametrize("flags", [[], ["--mixed", "iterative"], ["--mixed"], ["--pcs", 2]])
@pytest.mark.one_in(4)
def test_sex_is_a_covariate_on_x_and_y_alone(adsmr, messy, flags):
    sexes = np.resize(["m", "f", "m", "f", "m", "f", "unknown"], 150)
    pd.DataFrame({"IID": [f"s{i}" for i in range(150)], "c": sexes}).to_csv("c", index=False)
    ours, plain, by_sex = (
        adsmr("gwas", "--bfile", "g", *flags, *more).tsv
        for more in ([], ["--no-checks"], ["--covar", "c", "--no-checks"])
    )
    expected = plain["P"].mask(plain["CHROM"].isin(["X", "Y"]), by_sex["P"])
    assert_allclose(ours["P"], expected, rtol=1e-2 if "iterative" in flags else 1e-6)


def test_an_id_may_hold_a_semicolon(gwas_with, cohort):
    write_bed(cohort[0], cohort[1], ["a;b", "a", "b", *(f"rs{j}" for j in range(297))])
    Path("list").write_text("a;b\nrs1;rs2\nrs3,rs4\n")
    kept = gwas_with(cohort[2], "--extract", "list").tsv["ID"]
    assert list(kept) == ["a;b", "rs1", "rs2", "rs3", "rs4"]
    Path(f"{cohort[0]}.fam").write_text("".join(f"f;{i} s;{i} 0 0 2 1\n" for i in range(121)))
    pheno = "".join(f"f;{i} s;{i} {y}\n" for i, y in enumerate(cohort[2]))
    Path("list").write_text("f;1 s;1\nf;2 s;2\n")
    assert gwas_with(pheno, "--remove", "list").json["n_samples"] == 119


@pytest.mark.slow
def test_samples_may_differ_by_sid_alone(adsmr, cohort):
    run("plink2", "--bfile", cohort[0], "--make-pgen", "--out", "g")
    rows = [f"p{i // 2}\t{i % 2 + 1}\t{y}\n" for i, y in enumerate(cohort[2])]
    Path("g.psam").write_text("#IID\tSID\tY\n" + "".join(rows))
    Path("p").write_text("#IID\tSID\tY\n" + "".join(rows[::-1]))
    own, joined = adsmr("gwas", "--pfile", "g"), adsmr("gwas", "--pfile", "g", "--pheno", "p")
    assert own.json["n_samples"] == 121
    pd.testing.assert_frame_equal(own.tsv, joined.tsv)
