"""Traits and covariates, as people write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ..helpers import fit, run


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("ID_1 ID_2 missing Y\n0 0 0 P", "f{0} 00{0} 0 {1}"),
        ("FID,Y", "00{0},{1}"),
        ("FID,Y", "f{0},{1}"),
        ("accession,Y", "00{0},{1}"),
        ("Y\tline", "{1}\t00{0}"),
        ("Made on Monday\nmouse Y", "00{0} {1}"),
        ('"FID" "IID" "Y"', '"{0}7" "f{0}" "00{0}" {1}'),
        ('"Y"', '"00{0}" {1}'),
        (",Y", "00{0},{1}"),
        ("FID IID Y", "f{0},00{0},{1}"),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--pheno-name", "Y"]])
@pytest.mark.one_in(3)
def test_the_header_and_the_ids_are_found(gwas_with, cohort, header, row, flags):
    _, X, y = cohort
    out = gwas_with("\n".join([header, *(row.format(i, y[i]) for i in range(120, -1, -1))]), *flags)
    assert_allclose(out.tsv["P"], fit(X, y).pvalues_, rtol=1e-8)


def test_two_possible_id_columns_need_a_choice(gwas_with, cohort):
    _, X, y = cohort
    text = "mother,child,Y\n" + "".join(f"00{120 - i},00{i},{y[i]}\n" for i in range(121))
    assert "--id-name" in gwas_with(text, "--pheno-name", "Y", fails=True)
    out = gwas_with(text, "--pheno-name", "Y", "--id-name", "child")
    assert_allclose(out.tsv["P"], fit(X, y).pvalues_, rtol=1e-8)


def test_covariates_in_rows_and_ranges(gwas_with, cohort, rng):
    _, X, y = cohort
    pcs = pd.DataFrame(rng.normal(size=(121, 4)), [f"00{i}" for i in range(121)]).add_prefix("PC")
    pcs[::-1].T.to_csv("c", sep="\t")
    out = gwas_with(y, "--covar", "c", "--covar-name", "PC1-PC3")
    assert_allclose(out.tsv["P"], fit(X, y, pcs.iloc[:, 1:]).pvalues_, rtol=1e-8)
    assert "its samples are in columns" in out.stdout
    assert "backwards" in gwas_with(y, "--covar", "c", "--covar-name", "PC3-PC1", fails=True)


def test_plink_s_missing_values(adsmr, gwas_with, cohort):
    prefix, _, y = cohort
    sites = ["NONE", "none", "a"] * 40 + ["a"]
    text = "IID Y site\n" + "".join(f"00{i} {y[i]} {sites[i]}\n" for i in range(121))
    out = gwas_with(text, "--pheno-name", "Y", "--covar-name", "site")
    assert out.json["n_samples"] == 81
    assert "site (2 categories)" in out.stdout
    Path(f"{prefix}.fam").write_text("".join(f"f {i} 0 0 1 {i % 2 * 2}\n" for i in range(121)))
    assert "0 is missing" in adsmr("gwas", "--bfile", prefix, fails=True)
    assert "60 cases" in adsmr("gwas", "--bfile", prefix, "--case", 2).stdout


@pytest.mark.slow
def test_a_raw_file_equals_its_bed_file(adsmr, cohort):
    prefix, _, y = cohort
    y[:3] = -9
    Path(f"{prefix}.fam").write_text(
        "".join(f"f s{i} 0 0 {i % 2 + 1} {y[i]}\n" for i in range(121))
    )
    run("plink2", "--bfile", prefix, "--export", "A", "--out", "x")
    Path("x.raw").write_text(Path("x.raw").read_text().replace("\tNA\t", "\t-9\t", 1))
    out = adsmr("table", "x.raw", "--target", "PHENOTYPE")
    assert_allclose(out.tsv["P"], adsmr("gwas", "--bfile", prefix).tsv["P"], rtol=1e-8)


@pytest.fixture
def table_with(adsmr, rng):
    frame = pd.DataFrame(rng.normal(size=(24, 3))).add_prefix("g").assign(Y=["case", "no"] * 12)

    def call(columns, *flags, **options):
        frame.assign(**{k: np.resize(v, 24) for k, v in columns.items()}).to_csv("t", index=False)
        return adsmr("table", "t", "--target", "Y", *flags, **options)

    return call


@pytest.mark.one_in(3)
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["M", "F", "M", "m", "F"], "line 5, column '{}': 'm' and 'M'"),
        (["Zürich", "Bern", "Zürich", "Zurich", "Bern"], "line 5, column '{}': 'Zurich'"),
        (["yes", "no", "no", "no."], "line 5, column '{}': 'no.'"),
        (["30y", "41y", "52y"], "line 2, column '{}': '30y' is a number with a unit"),
        (["3.5 %", "4 %", "12 %"], "'3.5 %' is not a number"),
        (["21 kg/m2", "25 kg/m2", "30 kg/m2"], "with a unit"),
        (["1 200", "2 300", "1 400"], "'1 200' is not a number"),
    ],
)
def test_slips_stop_the_run(table_with, values, message):
    assert message.format("Y") in table_with({"Y": values}, fails=True)
    assert message.format("c") in table_with({"c": values}, "--covar-name", "c", fails=True)
    assert (
        "categories)" in table_with({"c": values}, "--covar-name", "c", "--categorical", "c").stdout
    )


def test_stages_are_labels(table_with):
    assert "c (3 categories)" in table_with({"c": ["1a", "1b", "2a"]}, "--covar-name", "c").stdout


def test_case_sets_the_sign(table_with):
    labels = {"Y": ["tumor", "wildtype"]}
    guessed, chosen = table_with(labels), table_with(labels, "--case", "Tumor")
    assert "'wildtype' was taken for the cases" in guessed.stderr
    assert "cases (coded tumor)" in chosen.stdout
    assert_allclose(chosen.tsv["BETA"], -guessed.tsv["BETA"])
    assert "Did you mean 'tumor'" in table_with(labels, "--case", "tumour", fails=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"patient_id": np.arange(24) * 37 % 101}, "'patient_id' looks like sample IDs"),
        ({"g0": np.arange(1001, 1025)}, "'g0' looks like sample IDs"),
        ({"Y": ["<b>a</b>", *"abababababababababababa"]}, "'<b>a</b>' is a category of one"),
        ({"g1": [170.5, -9, 181.2, 165]}, "counts as missing: -9 in 'g1'"),
    ],
)
def test_what_may_be_a_code_warns(table_with, columns, message):
    assert message in table_with(columns).stderr


def test_a_header_is_not_a_row_that_holds_the_target_s_name(adsmr):
    Path("t").write_text("".join(f"{'case' if i % 2 else 'no'},{i}.5,{i % 5}\n" for i in range(20)))
    assert "no column 'case'" in adsmr("table", "t", "--target", "case", fails=True)


def test_a_line_break_stays_in_one_id(adsmr, rng):
    frame = pd.DataFrame(rng.normal(size=(20, 3)), columns=["Y", "a\nb", "c"])
    for save in (frame.to_csv, frame.to_parquet):
        save("t", index=False)
        assert adsmr("table", "t", "--target", "Y", "--min-features", 2).selected == ["a b", "c"]
