"""How a file is read: by a flag, by its own word or by a guess, and never past a doubt."""

import gzip
import os
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adsmr_sklearn._cli.main import main

from ..helpers import run, write_hapmap


@pytest.fixture
def frame(rng):
    table = pd.DataFrame(rng.normal(size=(30, 4)).round(3), columns=["y", "a", "b", "c"])
    return table.assign(a=table["a"] + table["y"])


@pytest.fixture
def results(rng):
    z = rng.normal(size=(2, 100))
    first, second = 2 * stats.norm.sf(np.abs(z))
    return pd.DataFrame({"ID": [f"v{j}" for j in range(100)], "Z": z[0], "P": first}), second


def sources(out):
    return {each["choice"]: each["source"] for each in out.json["decisions"]}


def test_each_decision_has_its_source(adsmr, frame):
    frame.assign(site=[1, 2, 3] * 10).to_csv("t", index=False, encoding="utf-16")
    out = adsmr("table", "t", "--target", "y", "--covar-name", "site", "--categorical", "site")
    expected = {"site as categories": "flag", "UTF-16": "file", "y is quantitative": "guess"}
    assert sources(out).items() >= expected.items()
    assert "t: By flag: site as categories (--categorical). By the file: UTF-16. Gue" in out.stdout


def test_check_says_what_a_run_would_and_writes_nothing(adsmr, cohort, frame, results, capsys):
    frame.to_csv("t", index=False)
    results[0].to_csv("s", index=False)
    Path("p").write_text("IID Y\n" + "".join(f"00{i} {y}\n" for i, y in enumerate(cohort[2][5:])))
    Path("w").write_text("ID A1 WEIGHT\nrs1 A 1\n")
    gwas = ["gwas", "--bfile", str(cohort[0]), "--pheno", "p"]
    for words in (gwas, ["table", "t", "--target", "y"], ["sumstats", "s"]):
        assert main([*words, "--check", "--out", "checked"]) == 0
        said, ran = capsys.readouterr().out.splitlines(), adsmr(*words).stdout.splitlines()
        shared = [line for line in said if "Guessed:" in line or line.startswith("Samples")]
        assert shared
        assert set(shared) <= set(ran)
    assert main(["score", "w", "--bfile", str(cohort[0]), "--check", "--out", "checked"]) == 0
    assert "Matched: 100.0%" in capsys.readouterr().out
    assert not list(Path().glob("checked*"))


@pytest.mark.one_in(3)
@pytest.mark.parametrize("column", ["y", "b"])
@pytest.mark.parametrize("code", ["-999", "-999.0", "unknown"])
def test_codes_for_missing_values(adsmr, frame, column, code):
    holes = frame.assign(**{column: frame[column].mask(frame.index < 3)})
    holes.to_csv("clean", index=False)
    holes.to_csv("t", index=False, na_rep=code)
    untold = adsmr("table", "t", "--target", "y", fails=code == "unknown")
    told = adsmr("table", "t", "--target", "y", "--na-values", code.removesuffix(".0"))
    assert told.tsv.equals(adsmr("table", "clean", "--target", "y").tsv)
    assert "name it in --na-values" in untold if code == "unknown" else untold.tsv.equals(told.tsv)


def test_a_code_can_be_a_number(adsmr, frame):
    frame.loc[0, "b"] = -999
    frame.to_csv("t", index=False)
    out = adsmr("table", "t", "--target", "y", "--na-values", "none", "--no-checks")
    assert_allclose(out.tsv["P"][1], stats.pearsonr(frame["b"], frame["y"])[1])


def test_no_header_and_columns_by_number(adsmr, frame, results):
    frame.to_csv("t", index=False, header=False)
    out = adsmr("table", "t", "--target", 1, "--no-header")
    assert out.tsv["ID"].tolist() == ["COLUMN2", "COLUMN3", "COLUMN4"]
    assert_allclose(out.tsv["P"], [stats.pearsonr(frame[x], frame["y"])[1] for x in "abc"])
    results[0].to_csv("s", index=False, header=False)
    assert_allclose(adsmr("sumstats", "s", "--p-name", 3, "--no-header").tsv["P"], results[0]["P"])
    for words in (["table", "t", "--target", 1], ["sumstats", "s", "--p-name", 3]):
        assert "--no-header" in adsmr(*words, fails=True)


def test_emmax_has_no_header(adsmr, results):
    table = results[0].assign(SE=1.0)[["ID", "Z", "SE", "P"]]
    table.to_csv("r.ps", sep="\t", index=False, header=False)
    out = adsmr("sumstats", "r.ps")
    assert out.json["program"] == "EMMAX"
    assert_allclose(out.tsv[["BETA", "SE", "P"]], table[["Z", "SE", "P"]])


@pytest.mark.parametrize("name", ["PVAL", "P_COND", "pC", "LOG10P", "Z"])
def test_rivals_that_disagree_stop_the_run(adsmr, results, name):
    table, other = results
    values = {"LOG10P": -np.log10(other), "Z": stats.norm.isf(other / 2)}.get(name, other)
    table.drop(columns="Z").assign(**{name: values}).to_csv("s", index=False)
    assert "disagree" in adsmr("sumstats", "s", fails=True)
    out = adsmr("sumstats", "s", "--p-name", "P")
    assert_allclose(out.tsv["P"], table["P"])
    assert sources(out)[f"{name} passed over for P"] == "flag"


def test_a_standard_name_settles_it_and_agreement_needs_no_word(adsmr, results):
    table, other = results
    inflated = table["Z"] * 1.1  # as before genomic control
    table.assign(Z=inflated, P_females=other, PVAL=table["P"].round(2)).to_csv("s", index=False)
    out = adsmr("sumstats", "s")
    assert_allclose(out.tsv["P"], table["P"])
    assert "P_females passed over for P" in sources(out)
    table.drop(columns="P").assign(my_pvalue=other).to_csv("s", index=False)
    assert "'my_pvalue'" in adsmr("sumstats", "s", fails=True)


def test_the_unconditional_results_can_be_chosen(adsmr, results):
    table, other = results
    given = {"SNP": table["ID"], "refA": "T", "freq": 0.2, "b": table["Z"], "se": 1.0}
    conditional = {"bC": 0.0, "bC_se": 1.0, "pC": other}
    pd.DataFrame(given | {"p": table["P"]} | conditional).to_csv("s", index=False)
    assert "p passed over for pC" in adsmr("sumstats", "s").stdout
    out = adsmr("sumstats", "s", "--p-name", "p")
    assert_allclose(out.tsv[["BETA", "P"]], table[["Z", "P"]])
    assert set(out.tsv["A1"]) == {"T"}


@pytest.mark.parametrize("program", ["TASSEL", "no known program"])
def test_stacked_traits_stop_the_run(adsmr, results, program):
    table, other = results
    one = pd.DataFrame({"Marker": table["ID"], "Chr": 1, "Pos": table.index + 1, "p": table["P"]})
    both = pd.concat([one.assign(Trait="height"), one.assign(Trait="yield", p=other)])
    if program == "TASSEL":
        both = pd.concat([pd.DataFrame({"Marker": ["None"], "Trait": "yield"}), both]).assign(F=1)
    both.to_csv("s", sep="\t", index=False)
    assert "several traits or groups, by its column 'Trait'" in adsmr("sumstats", "s", fails=True)
    out = adsmr("sumstats", "s", "--test", "yield")
    assert out.json["program"] == program
    assert_allclose(out.tsv["P"], other)


def test_rmvp_with_a1_and_a2_does_not_tell_its_allele(adsmr, results):
    table = results[0]
    columns = {
        "SNP": table["ID"],
        "CHROM": 1,
        "A1": "A",
        "A2": "T",
        "Effect": table["Z"],
        "SE": 1.0,
    }
    pd.DataFrame(columns | {"yield.MLM": table["P"]}).to_csv("s", index=False)
    out = adsmr("sumstats", "s")
    assert_allclose(out.tsv["P"], table["P"])
    assert "BETA" not in out.tsv
    assert_allclose(adsmr("sumstats", "s", "--a1-name", "A2").tsv["BETA"], table["Z"])


def test_an_accent_is_one_letter_however_it_is_written(adsmr, frame):
    site = ["Lyon", "Orléans"] * 14 + ["Lyon", unicodedata.normalize("NFD", "Orléans")]
    for save in (frame.assign(site=site).to_csv, frame.assign(site=site).to_parquet):
        save("t", index=False)
        assert (
            "(2 categories)" in adsmr("table", "t", "--target", "y", "--covar-name", "site").stdout
        )


def test_formatted_empty_cells_take_no_room(adsmr, results):
    book = openpyxl.Workbook()
    for row in [["ID", "P"], *results[0][["ID", "P"]].to_numpy().tolist()]:
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save("s.xlsx")
    assert_allclose(adsmr("sumstats", "s.xlsx").tsv["P"], results[0]["P"])


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4", mtime=0), "write.csv"),
        (b"%%MatrixMarket matrix coordinate integer general\n", "write_h5ad"),
        (b'{"id": null, "format": "Biological Observation Matrix"}', "biom convert"),
        (b"\x93NUMPY\1\0", "NumPy"),
        (b"l\x1b\x01\xff", "--bfile"),
        (b"##fileformat=VCFv4.2\n#CHROM\tPOS\n", "--vcf"),
        (b"rs#\talleles\tchrom\n", "--hapmap"),
    ],
)
def test_other_formats_are_named(adsmr, content, advice):
    Path("t").write_bytes(content)
    assert advice in adsmr("table", "t", "--target", "y", fails=True)


def test_a_qiime_artifact_is_named(adsmr):
    with zipfile.ZipFile("t.qza", "w") as archive:
        archive.writestr("1234/provenance/metadata.yaml", "")
    assert "qiime tools export" in adsmr("table", "t.qza", "--target", "y", fails=True)


def test_outputs_stay_a_matching_set_if_one_is_held_open(adsmr, frame, monkeypatch):
    frame.to_csv("t", index=False)
    adsmr("table", "t", "--target", "y")
    before, replace = {path: path.read_bytes() for path in Path().iterdir()}, os.replace

    def as_on_windows(source, target):
        if "out.json" in (Path(source).name, Path(target).name):
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert "Cannot replace out.json" in adsmr("table", "t", "--target", "c", fails=True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def write_vcf(calls, chromosomes, alleles="A G", header=""):
    names = " ".join(f"line{i}" for i in range(len(calls)))
    lines = [f"##fileformat=VCFv4.2\n{header}#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {names}"]
    for j, (name, column) in enumerate(zip(chromosomes, calls.T, strict=True)):
        lines.append(f"{name} {j + 1} v{j} {alleles} . . . GT {' '.join(column)}")
    Path("g.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")


@pytest.fixture
def crop(adsmr, rng):
    """Counts of a diploid, and a trait that is in the file p."""
    X = rng.integers(0, 3, (60, 8))
    y = (X[:, 5] + rng.normal(size=60)).round(4)
    pd.DataFrame({"IID": [f"line{i}" for i in range(60)], "y": y}).to_csv("p", index=False)
    return X, y


def test_hapmap(adsmr, crop):
    X, y = crop
    write_hapmap(Path("g.hmp.txt"), np.array(["AA", "AG", "GG"])[X])
    out = adsmr("gwas", "--hapmap", "g.hmp.txt", "--pheno", "p", "--autosome")
    assert_allclose(out.tsv["BETA"], [stats.linregress(x, y).slope for x in X.T])
    assert set(out.tsv["A1"]) == {"G"}
    write_hapmap(Path("g.hmp.txt"), np.array(["AA", "AG", "GG"])[X], alleles="NA")
    told = sources(adsmr("gwas", "--hapmap", "g.hmp.txt", "--pheno", "p"))
    assert told["8 variant(s) list under two alleles, so their calls name the rest"] == "guess"


@pytest.mark.slow
def test_sets_of_chromosomes(adsmr, crop):
    def tested(*flags):
        return adsmr("gwas", "--pheno", "p", *flags).tsv["ID"].str[1].astype(int).tolist()

    calls = np.array(["0/0", "0/1", "1/1"])[crop[0]]
    write_vcf(calls, ["1A", "chr7D", "22", "23", "25", "26", "0X", "Un"])
    assert tested("--vcf", "g.vcf", "--autosome") == [0, 1, 2]
    assert tested("--vcf", "g.vcf", "--autosome", "--chr-set", 25) == [0, 1, 2, 3, 4]
    assert tested("--vcf", "g.vcf", "--chr", "X") == [3, 6]
    assert tested("--vcf", "g.vcf", "--chr", "X,1a", "--chr-set", 25) == [0, 5, 6]
    assert "--chr-set" in adsmr("gwas", "--vcf", "g.vcf", "--chr-set", 5, fails=True)

    write_vcf(calls, [1, 2, 22, 23, 24, 25, 25, 25])
    for making in (["--make-pgen"], ["--export", "vcf", "id-paste=iid"]):
        run("plink2", "--vcf", "g.vcf", "--chr-set", 25, *making, "--out", "x")
    for source in (["--pfile", "x"], ["--vcf", "x.vcf"]):
        assert tested(*source, "--autosome") == list(range(8))


@pytest.mark.slow
def test_tetraploids_from_the_test_to_the_score(adsmr, crop, rng):
    X, y = crop[0] + rng.integers(0, 3, crop[0].shape), crop[1]
    spelling = np.array(["/".join("0" * (4 - k) + "1" * k) for k in range(5)])
    write_vcf(spelling[X], [1] * 8)
    gwas = ["gwas", "--vcf", "g.vcf", "--pheno", "p"]
    assert "diploids" in adsmr(*gwas, "--hwe", 0.01, fails=True)
    frequencies = X.mean(axis=0) / 4
    common = np.minimum(frequencies, 1 - frequencies) >= 0.47
    assert len(adsmr(*gwas, "--geno", 0, "--maf", 0.47).tsv) == common.sum() < 8
    out = adsmr(*gwas, "--lasso")
    assert_allclose(out.tsv["BETA"], [stats.linregress(x, y).slope for x in X.T])
    assert_allclose(out.tsv["A1_FREQ"], frequencies)

    calls = spelling[4 - X]
    calls[0] = "./././."
    write_vcf(calls, [1] * 8, alleles="G A")
    assert main(["score", "out.weights.txt", "--vcf", "g.vcf", "--out", "new"]) == 0
    expected = np.vstack([X.mean(axis=0), X[1:]]) @ out.tsv["LASSO_BETA"]
    assert_allclose(pd.read_csv("new.scores.tsv", sep="\t")["SCORE"], expected, atol=1e-7)


@pytest.mark.slow
def test_an_oxford_file_declares_its_categories(adsmr, crop):
    X, y = crop
    write_vcf(np.array(["0/0", "0/1", "1/1"])[X], [1] * 8)
    run("plink2", "--vcf", "g.vcf", "--export", "bgen-1.2", "--out", "x")
    sheet = pd.DataFrame({"ID": [f"line{i}" for i in range(60)], "centre": [1, 2, 3] * 20, "y": y})
    sheet.to_csv("p", index=False)
    Path("s").write_text("ID centre y\n0 D P\n" + sheet.to_csv(sep=" ", index=False, header=False))
    flags = [
        "gwas",
        "--bgen",
        "x.bgen",
        "--sample",
        "s",
        "--covar-name",
        "centre",
        "--pheno-name",
        "y",
    ]
    told = adsmr(*flags, "--pheno", "p", "--categorical", "centre")
    assert adsmr(*flags).tsv.equals(told.tsv)
    assert not adsmr(*flags, "--pheno", "p").tsv.equals(told.tsv)


def test_a_code_is_no_statistic(adsmr, results):
    table = results[0].drop(columns="P").assign(CHR=23.0, POS=np.arange(100))
    table.loc[7, "Z"] = -999
    table.to_csv("s", index=False)
    assert "-999 in 'Z'" in (out := adsmr("sumstats", "s")).stderr
    assert np.flatnonzero(out.tsv["P"].isna()).tolist() == [7]
    assert set(out.tsv["CHROM"]) == {"23"}


def test_a_sample_with_no_values_is_mentioned(adsmr, frame):
    frame.loc[3, ["a", "b", "c"]] = np.nan
    frame.to_csv("t", index=False)
    assert "1 sample(s) have no value" in adsmr("table", "t", "--target", "y").stderr
