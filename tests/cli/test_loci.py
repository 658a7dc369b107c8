import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adsmr_sklearn import AdSMRSelector, CredibleSetSelector, read_plink

from ..helpers import run, write_variants


def test_the_loci_are_the_library_s(gwas_with, cohort):
    prefix, _, y = cohort
    out, loci = gwas_with(y, "--loci", "--lasso"), pd.read_csv("out.loci.tsv", sep="\t")
    expected = CredibleSetSelector(AdSMRSelector(n_permutations=99)).fit(read_plink(prefix), y)
    assert list(out.tsv.columns[-3:]) == ["A1_FREQ", "PIP", "LOCUS"]
    assert_allclose(out.tsv["PIP"], expected.inclusion_probability_, rtol=1e-3, atol=1e-12)
    assert out.json["loci"] == {"kind": "credible sets", "count": len(expected.loci_)}
    assert_allclose(loci["BETA"], expected.loci_["effect"], rtol=1e-5)
    assert loci["LEAD"].tolist() == expected.loci_["name"].tolist() != []
    for row, members in zip(loci.itertuples(), expected.credible_sets_, strict=True):
        assert row.MEMBERS.split(",") == [f"rs{j}" for j in members]
        assert np.flatnonzero(out.tsv["LOCUS"] == row.LOCUS).tolist() == sorted(members)


@pytest.mark.pictures
@pytest.mark.parametrize("effect", [0, 2])
@pytest.mark.slow
def test_a_table(adsmr, rng, effect):
    table = pd.DataFrame(rng.normal(size=(100, 30))).add_prefix("g")
    table.assign(y=effect * table["g7"] + rng.normal(size=100)).to_csv("x.csv", index=False)
    out, page = adsmr("table", "x.csv", "--target", "y", "--loci"), Path("out.html").read_text()
    assert pd.read_csv("out.loci.tsv", sep="\t")["LEAD"].tolist() == ["g7"] * bool(effect)
    assert ("no credible set" in out.stdout) == ("The strongest locus" not in page) == (not effect)
    assert re.search("<h2>(.*)</h2>", page)[1] == ("1 locus" if effect else "0 loci")


def test_refusals(gwas_with, adsmr):
    classes = np.arange(121) % 3, "--trait", "classes", "--loci"
    assert "--loci needs a quantity" in gwas_with(*classes, fails=True)
    assert "Give --ld-ref" in adsmr("sumstats", "pheno.txt", "--loci", fails=True)
    assert "goes with --loci" in adsmr("sumstats", "pheno.txt", "--clump-kb", 5, fails=True)


@pytest.mark.parametrize(
    "limits", ["", "--clump-p1 0.01 --clump-p2 0.05 --clump-r2 0.2 --clump-kb 3000"]
)
def test_the_clumps_equal_plink_s(adsmr, mouse, rng, limits):
    mice = read_plink(mouse)[:400]
    mice = mice[:, (mice.variants["position"] > 0) & mice.variants["chromosome"].isin(["17", "18"])]
    X, variants = (
        np.asarray(mice),
        mice.variants.set_axis(["CHROM", "POS", "ID", "A1", "A2"], axis=1),
    )
    variants["CHROM"] = variants["CHROM"].replace("18", "X")
    males = np.outer(np.arange(400) % 2, variants["CHROM"] == "X") > 0
    y = X[:, ::40] @ rng.normal(size=len(X.T[::40])) + rng.normal(0, 3, 400)
    X = np.where(rng.random(X.shape) < 0.02, np.nan, np.where(males, 2 * (X > 0), X))
    order = variants.sort_values(["CHROM", "POS"]).index
    write_variants("g", X[:, order], variants.loc[order])
    # A quarter have a father named, and so do not count.
    rows = (f"0 s{i} {'0' if i % 8 > 1 else 'dad'} 0 {2 - i % 2} {x}\n" for i, x in enumerate(y))
    Path("g.fam").write_text("".join(rows))
    run("plink1.9", "--bfile", "g", "--assoc", "--out", "g")
    out = adsmr("sumstats", "g.qassoc", "--ld-ref", "g", "--loci", *limits.split())
    flags = "--bfile g --clump g.qassoc --extract out.selected.txt"
    run("plink1.9", *flags.split(), *limits.split())
    theirs, ours = pd.read_csv("plink.clumped", sep=r"\s+"), pd.read_csv("out.loci.tsv", sep="\t")
    expected = {x.SNP: {x.SNP, *re.findall(r"([^,]+)\(1\)", x.SP2)} for x in theirs.itertuples()}
    assert {x.LEAD: set(x.MEMBERS.split(",")) for x in ours.itertuples()} == expected
    assert len(expected) > 10
    assert out.tsv["LOCUS"].count() == ours["SIZE"].sum()
    assert "not credible sets" in out.stdout
