"""Indels and split sites, other programs' files, and judging a score."""

import random
import struct
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import roc_auc_score

from adsmr_sklearn._alleles.sites import ABSENT, MISMATCH, ONE_ALLELE, TWO_WAYS

from ..helpers import write_variants
from ..simulations import haplotypes
from .test_matching import PGS, matches, write_table, write_vcf

FIRST = "1 100 v1 C T 0/1 0/1 0/1"
STYLES = {
    "as written": lambda text: text,
    "commas": lambda text: text.replace(" ", ","),
    "upper case, tabs and CRLF": lambda text: text.upper().replace(" ", "\t").replace("\n", "\r\n"),
}


def test_a_count_is_true_or_has_a_true_excuse(tmp_path):
    rng = random.Random(0)
    draws = [haplotypes.draw(rng) for _ in range(1500)]
    found, kinds = haplotypes.counts(haplotypes.write(draws, tmp_path), tmp_path / "cohort.vcf")
    matched = ~np.isnan(found[:, 0])
    assert_array_equal(found[matched], np.array([each.truth for each in draws])[matched])
    has_alts = np.array([each.lines[0][2] != "." for each in draws])
    assert set(kinds[has_alts & ~matched]) <= {TWO_WAYS}
    assert set(kinds[~matched]) <= {TWO_WAYS, ABSENT, MISMATCH, ONE_ALLELE}
    assert matched[has_alts].mean() > 0.9


@pytest.mark.parametrize(
    ("lines", "weight", "copies"),
    [
        (["200 . A C,T 1/1 1/2 2/2"], "200 T C", [0, 1, 2]),
        (["200 . G A 0/0 0/1 0/0", "200 . G T 0/0 0/1 1/0"], "200 G A/T", [2, 0, 1]),
        (["200 . G A 0/0 0/1 0/0", "200 . G T 0/0 0/1 1/0"], "200 G A", [2, 0, 1]),
        (["200 . A . 0/0 0/0 0/0"], "200 T A/G", [0, 0, 0]),
        (["199 . CA . 0/0 0/0 0/0"], "200 A G", [2, 2, 2]),
        (["200 . AT A,GT 0/1 1/2 2/2"], "200 G A", [0, 1, 2]),
        (["200 . AT A,GT 0/1 1/2 2/2"], "200 A G", [2, 1, 0]),
        (["200 . AT A,GT 0/1 1/1 2/2"], "200 A AT", [1, 2, 0]),
        (["199 . CATG CAG 0/0 0/1 1/1"], "200 AT A", [2, 1, 0]),
    ],
)
@pytest.mark.one_in(3)
def test_sites_of_several_alleles(score, lines, weight, copies):
    write_vcf([FIRST, *(f"1 {line}" for line in lines)])
    found = score(write_table(PGS, "1 100 T C 1", f"1 {weight} 10"), "--vcf", "x.vcf")
    assert_allclose(found.values, 1 + 10 * np.array(copies))
    assert not found.err


@pytest.mark.parametrize("line", ["A . 0/0 0/0 0/0", "AT A,ATT 0/0 0/1 2/2"])
def test_a_deletion_is_not_taken_for_a_base_or_an_insertion(score, line):
    write_vcf([FIRST, f"1 200 . {line}"])
    write_table(PGS, "1 100 T C 1", "1 200 A AT 10")
    found = score("w", "--vcf", "x.vcf", "--min-matched", 0)
    assert_allclose(found.values, 1)
    assert "insertion from a deletion" in matches()["REASON"][1]
    assert "build" not in found.err
    assert "strand" not in found.err


PROGRAMS = {
    "LDpred": "chrom pos sid nt1 nt2 raw_beta ldpred_beta\n"
    "chrom_1 100 a T C 3 1\nchrom_1 200 b G A 3 10\n",
    "LDpred2": "chr pos rsid a0 a1 beta\n1 100 a C T 1\n1 200 b A G 10\n1 200 c C G 0.1\n",
    "LDpred2, with its input": "chr pos a0 a1 beta beta_se beta_auto\n"
    "1 100 C T 3 1 1\n1 200 A G 3 1 10\n",
    "LDAK": "Predictor A1 A2 Centre Effect\n1 T C 0.9 1\n2 G A NA 10\n",
    "LDAK, by place": "Predictor A1 A2 Centre Model7\n1:100 T C 0.9 1\n1:200 G A 0.8 10\n",
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.one_in(4)
def test_weights_of_other_programs(score, program, style):
    write_vcf(["1 100 1 C T 0/1 0/1 0/1", "1 200 2 A G 0/0 0/1 1/1"])
    Path("w").write_text(STYLES[style](PROGRAMS[program]), newline="")
    found = score("w", "--vcf", "x.vcf")
    assert_allclose(found.values, [1, 11, 21])
    assert f"read as {program.split(',')[0]}'s weights" in found.out


def test_rows_of_hla_alleles_get_the_true_cause(score):
    write_vcf([FIRST])
    write_table(f"rsID {PGS}", "v1 1 100 T C 0.1", "~ 6 ~ DRB1*03:01 ~ 2")
    assert "rows that cannot be scored" in score("w", "--vcf", "x.vcf", fails=True)


def bgzip_block(text):
    packer = zlib.compressobj(wbits=-15)
    body = packer.compress(text.encode()) + packer.flush()
    head = bytes.fromhex("1f8b08040000000000ff060042430200") + struct.pack("<H", len(body) + 25)
    return head + body + struct.pack("<II", zlib.crc32(text.encode()), len(text))


def test_weights_that_were_cut_short(score):
    write_vcf([FIRST, "1 200 v2 A G 0/0 0/1 1/1"])
    text = "ID A1 WEIGHT\nv1 T 0.1234\nv2 G 0.5678\n"
    Path("w").write_bytes(bgzip_block(text))
    assert "cut short" in score("w", "--vcf", "x.vcf", fails=True)
    for content, is_cut in (
        (bgzip_block(text) + bgzip_block(""), False),
        (text[:-1].encode(), False),
        (text[:-3].encode(), True),
    ):
        Path("w").write_bytes(content)
        assert ("no newline" in score("w", "--vcf", "x.vcf").err) == is_cut


@pytest.mark.parametrize("style", STYLES)
def test_snptest_s_newml(adsmr, rng, style):
    table = pd.DataFrame({"rsid": np.arange(50), "alleleA": "A", "alleleB": "G"})
    table["frequentist_add_beta_1:add/y=1"] = beta = rng.normal(size=50)
    table["frequentist_add_se_1"], p = 1.0, 2 * stats.norm.sf(abs(beta))
    table["frequentist_add_wald_pvalue_1"] = table["frequentist_add_lrt_pvalue"] = p
    Path("t").write_text(STYLES[style](table.to_csv(sep=" ", index=False)), newline="")
    for flags in ([], ["--p-name", "frequentist_add_wald_pvalue_1"]):
        out = adsmr("sumstats", "t", *flags).tsv
        assert_allclose(out[["BETA", "SE"]], np.column_stack([beta, np.ones(50)]))
        assert (out["A1"] == "G").all()


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("names", ["m{}", "{}", "10{}.5"])
@pytest.mark.parametrize("labels", ["words", "codes", "quantity"])
@pytest.mark.one_in(7)
def test_labels_in_a_second_header_row(adsmr, rng, style, names, labels):
    y = rng.normal(size=24).round(3) if labels == "quantity" else np.arange(24) % 2
    X = (rng.normal(size=(40, 24)) + 4 * np.outer(np.arange(40) == 3, y)).round(3)
    rows = [["Sample", *(f"S{i}" for i in range(24))], ["Batch", *np.repeat(["x", "y"], 12)]]
    rows += [["Label", *(np.where(y, "case", "control") if labels == "words" else y)]]
    rows += [[names.format(j), *row] for j, row in enumerate(X)]
    rows = [["Peaks"]] * (names == "{}") + rows
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    Path("t").write_text(STYLES[style](text), newline="")
    out = adsmr("table", "t", "--target", "Label", "--covar-name", "Batch")
    assert (out.json["n_samples"], len(out.tsv), out.tsv["P"].idxmin()) == (24, 40, 3)
    assert names.format(3) in map(str.lower, out.selected)
    assert "labels under its header" in out.stdout


def test_labels_never_pass_for_the_names_of_features(adsmr, rng):
    rows = [["case", "control"] * 4 + ["Label"], *rng.random((20, 9)).round(3)]
    Path("t").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    assert "repeats its cells" in adsmr("table", "t", "--target", "Label", fails=True)


def test_a_line_above_the_header_makes_no_labels(adsmr, rng):
    table = pd.DataFrame(rng.normal(size=(24, 5)).round(3)).add_prefix("g")
    table.insert(0, "Label", np.arange(24) % 2)
    Path("t").write_text("#,a,b,c,d,e\n" + table.to_csv(index=False))
    assert adsmr("table", "t", "--target", "Label").json["n_samples"] == 24


@pytest.fixture
def trained(adsmr, rng):
    """Weights from the first 150 of 300 samples, some of whose variants have a quote in the ID."""
    X, age = rng.binomial(2, 0.3, (300, 12)), rng.normal(size=300)
    y = X[:, :6].sum(axis=1) + age + rng.normal(size=300)
    ids = ['"a', 'b"c', '"d"', *(f"v{j}" for j in range(9))]
    write_variants(
        "g", X, pd.DataFrame({"ID": ids, "CHROM": 1, "POS": range(1, 13), "A1": "A", "A2": "G"})
    )
    Path("g.bim").write_text("".join(f"1 {x} 0 {j + 1} A G\n" for j, x in enumerate(ids)))
    people = pd.read_csv("g.fam", sep=r"\s+", header=None, dtype=str)[[0, 1]]
    people = people.set_axis(["FID", "IID"], axis=1).assign(y=y, case=(y > 4) + 1, age=age)
    people.to_csv("p", sep=" ", index=False)
    people[["FID", "IID"]][:150].to_csv("first", sep=" ", index=False)
    adsmr("gwas", "--bfile", "g", "--pheno", "p", "--pheno-name", "y", "--keep", "first", "--lasso")
    return people[150:]


def test_ids_with_quotes_are_written_and_read_as_they_are(trained, score):
    for name in ("out.weights.txt", "out.selected.txt"):
        assert {'"a', 'b"c', '"d"'} < {x.split("\t")[0] for x in Path(name).read_text().split("\n")}
    assert (
        score("out.weights.txt", "--bfile", "g", "--match-by", "id").json["variance_matched"] == 1
    )


def test_the_gain_over_covariates_and_the_training_samples(trained, score):
    flags = "out.weights.txt", "--bfile", "g", "--pheno", "p", "--covar-name", "age", "--pheno-name"
    assert "trained on" in score(*flags, "y", "--keep", "first").err
    found = score(*flags, "y", "--remove", "first")
    assert not found.err
    designs = [
        sm.add_constant(x) for x in (trained[["age"]], trained[["age"]].assign(s=found.values))
    ]
    alone, both = (sm.OLS(trained["y"], x).fit() for x in designs)
    gain = found.json["gain"]
    expected = alone.rsquared, both.rsquared - alone.rsquared, both.pvalues["s"]
    assert_allclose([gain[name] for name in ("covariates", "gain", "pvalue")], expected, rtol=1e-5)
    assert gain["low"] < gain["gain"] < gain["high"]
    gain, cases = score(*flags, "case", "--remove", "first").json["gain"], trained["case"] - 1
    aucs = [roc_auc_score(cases, sm.Logit(cases, x).fit(disp=0).predict()) for x in designs]
    assert_allclose([gain["covariates"], gain["together"]], aucs, rtol=1e-6)
