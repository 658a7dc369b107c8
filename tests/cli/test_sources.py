from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ..helpers import run


@pytest.mark.slow
def test_hlc_in_every_format(adsmr, hlc):
    def plink(*flags):
        run("plink2", "--bfile", hlc, "--threads", 1, *flags)

    # Two chromosomes keep this quick; `benchmarks.formats` takes them all.
    chromosomes, traits = ("21", "22"), ["--pheno", "y.txt"]
    fam = pd.read_csv(f"{hlc}.fam", sep=r"\s+", header=None, dtype=str)
    fam[[0, 1, 5]].sample(frac=1, random_state=0).to_csv(
        "y.txt", sep=" ", header=False, index=False
    )
    for kind in ("bcf", "bgen-1.2"):
        plink("--chr", "21-22", "--export", kind, "--out", "x")
    for name in chromosomes:
        plink("--chr", name, "--export", "vcf", "bgz", "--out", name)
    expected = adsmr("gwas", "--bfile", hlc, "--chr", "21-22", "--maf", 0.1)
    for flags in (
        ["--vcf", "x.bcf", *traits],
        ["--vcf", *(f"{name}.vcf.gz" for name in chromosomes), *traits],
        ["--bgen", "x.bgen", "--sample", "x.sample"],
    ):
        out = adsmr("gwas", *flags, "--maf", 0.1)
        assert out.selected == expected.selected
        pd.testing.assert_frame_equal(out.tsv, expected.tsv, rtol=1e-7)


@pytest.mark.parametrize("source", ["vcf", "bgen", "bgen ref-first"])
@pytest.mark.slow
def test_dosages_against_plink(adsmr, source):
    run(
        "plink2",
        "--dummy",
        90,
        40,
        "scalar-pheno",
        "acgt",
        "dosage-freq=0.7",
        "--seed",
        1,
        "--out",
        "x",
    )
    run("plink2", "--pfile", "x", "--glm", "omit-ref", "allow-no-covars", "--out", "x")
    if source == "vcf":
        run("plink2", "--pfile", "x", "--export", "vcf", "vcf-dosage=DS", "--out", "x")
        flags = ["--vcf", "x.vcf", "--dosage", "DS"]
    else:
        run("plink2", "--pfile", "x", "--export", "bgen-1.2", *source.split()[1:], "--out", "x")
        flags = ["--bgen", "x.bgen", *["--ref-first"] * ("ref" in source)]
    out = adsmr("gwas", *flags, "--pheno", "x.psam")
    theirs = pd.read_csv("x.PHENO1.glm.linear", sep="\t")
    assert out.tsv["A1"].equals(theirs["A1"])
    # PLINK drops the samples that have no dosage, and we give them the mean.
    complete, compared = theirs["OBS_CT"] == 90, ["P", "BETA", "SE"]
    assert complete.sum() > 10
    assert_allclose(out.tsv[compared][complete], theirs[compared][complete], rtol=1e-3, atol=1e-4)
    assert "allele" in out.json["notes"]["Counted"]


@pytest.mark.slow
def test_faults(adsmr, cohort):
    run("plink2", "--bfile", cohort[0], "--export", "vcf", "bgen-1.1", "--out", "x")
    assert "x.sample, with --sample" in adsmr("gwas", "--bgen", "x.bgen", fails=True)
    assert "goes with --vcf only" in adsmr("gwas", "--bgen", "x.bgen", "--dosage", "DS", fails=True)
    assert "Choose a trait with --pheno" in adsmr("gwas", "--vcf", "x.vcf", fails=True)
    assert "neither BCF nor" in adsmr("gwas", "--vcf", "x.bgen", fails=True)
    assert "not a BGEN file" in adsmr("gwas", "--bgen", "x.vcf", fails=True)
    assert "y.vcf" in adsmr("gwas", "--vcf", "x.vcf", "y.vcf", fails=True)
    assert not Path("out.tsv").exists()
