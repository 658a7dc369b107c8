import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adsmr_sklearn._files.tables.packing import zstd
from benchmarks import real_data

from ..helpers import fit, need

JOIN = "table", "m", "--pheno", "s", "--target", "Y", "--covar-name", "site"


@pytest.fixture
def study(rng, tmp_path):
    """Genes in rows, and a shuffled sheet that has been saved."""
    samples = [f"{i:03}-a" for i in range(24)]
    genes = pd.DataFrame(rng.normal(8, 1, (60, 24)).round(3), columns=samples)
    genes.index = pd.Index([f"G{j}" for j in range(60)], name="gene")
    sheet = pd.DataFrame({"Y": 2 * genes.iloc[0] + rng.normal(size=24), "site": ["a", "b"] * 12})
    sheet.sample(frac=1, random_state=0).to_csv(tmp_path / "s", index_label="patient")
    return genes, sheet


def assert_right(out, genes, sheet):
    assert out.tsv["ID"].astype(str).tolist() == genes.index.astype(str).tolist()
    assert_allclose(out.tsv["P"], fit(genes.T.to_numpy(), sheet["Y"], sheet["site"]).pvalues_)


def gct(genes, version):
    body = genes.reset_index().rename(columns={"gene": "id"})
    body.insert(1, "Description", "na")
    header, *rows = body.to_csv(sep="\t", index=False).splitlines(keepends=True)
    if version == "1.3":
        return f"#1.3\n60\t24\t1\t1\n{header}age\tna" + "\t50" * 24 + "\n" + "".join(rows)
    return "#1.2\t\t\n60\t24\t\n" + header + "".join(rows)


def geo(genes):
    notes = '!Series_title\t"x"\n\n!Sample_geo_accession\t' + "\t".join(genes.columns) + "\n"
    body = genes.to_csv(sep="\t", index_label="ID_REF", quoting=2)
    return f"{notes}!series_matrix_table_begin\n{body}!series_matrix_table_end\n"


def feature_counts(genes):
    notes = pd.DataFrame(
        {"Chr": "1;1", "Start": 5, "End": 9, "Strand": "+;+", "Length": 4}, genes.index
    )
    body = notes.join(genes.add_prefix("/data/run 1/").add_suffix(".sorted.bam"))
    return '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a"\n' + body.to_csv(sep="\t")


SAVED = {
    "csv": lambda g: g.to_csv(),
    "R": lambda g: g.to_csv(index_label=False, sep=" ", quoting=2),
    "make.names": lambda g: g.rename(columns=lambda x: "X" + x.replace("-", ".")).to_csv(),
    "upper case": lambda g: g.rename(columns=str.upper).to_csv(),
    "total": lambda g: pd.concat([g, g.sum().to_frame("Total").T]).to_csv(),
    "numbered": lambda g: g.reset_index().to_csv(),
    "annotated": lambda g: g.assign(symbol="x", Length=5, mean=1.5).to_csv(sep=";", decimal=","),
    "titled": lambda g: "My study\n\n" + g.to_csv(sep="\t"),
    "samples in rows": lambda g: g.T.to_csv(index_label="who"),
    "GCT 1.2": lambda g: gct(g, "1.2"),
    "GCT 1.3": lambda g: gct(g, "1.3"),
    "GEO": geo,
    "featureCounts": feature_counts,
}


@pytest.mark.parametrize("kind", SAVED)
@pytest.mark.one_in(4)
def test_matrices(adsmr, study, kind):
    Path("m").write_bytes(zstd.compress(SAVED[kind](study[0]).encode()))
    out = adsmr(*JOIN)
    assert_right(out, *study)
    assert not out.stderr
    named = {"annotated": "'symbol', 'Length'", "featureCounts": "'Strand', 'Length'"}
    assert named.get(kind, "its samples are in") in out.stdout
    if kind not in ("samples in rows", "numbered"):
        assert "--pheno SHEET" in adsmr("table", "m", "--target", "Y", fails=True)


@pytest.mark.slow
def test_a_real_matrix_against_the_clean_table(adsmr):
    need("apt-get")
    X, sheet = real_data.leukaemia()
    X, sheet = X.iloc[:, :2000], sheet[["sex", "age", "BT"]].set_axis(X.index)
    sheet["BT"] = sheet["BT"].astype(str).str[0]
    X.T.to_csv("m", sep="\t", index_label=False)
    sheet.sample(frac=1, random_state=0).to_csv("s")
    X.join(sheet).to_csv("clean", index_label="id")
    flags = "--target", "BT", "--covar-name", "sex,age", "--case", "T"
    joined, clean = adsmr("table", "m", "--pheno", "s", *flags), adsmr("table", "clean", *flags)
    assert joined.selected == clean.selected
    pd.testing.assert_frame_equal(joined.tsv, clean.tsv)


def test_numbers_as_names_on_both_sides(adsmr, study):
    genes, sheet = study[0].set_axis(range(1, 25), axis=1), study[1].set_axis(range(1, 25))
    genes.index = pd.RangeIndex(3, 63, name="Entrez")
    genes.to_csv("m")
    sheet.to_csv("s", index_label="id")
    assert "both the rows and the columns" in adsmr(*JOIN, fails=True)
    assert_right(adsmr(*JOIN, "--samples-in", "columns"), genes, sheet)


def test_a_sheet_with_samples_in_columns_and_a_copy_of_the_trait(adsmr, study):
    genes, sheet = study
    pd.concat([genes, sheet[["Y"]].T]).to_csv("m")
    sheet.T.to_csv("s")
    assert_right(adsmr(*JOIN), genes, sheet)


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda g: g.add_prefix("z").to_csv(), "s matches neither the rows nor the columns of m"),
        (lambda g: g.iloc[:, [0, *range(24)]].to_csv(), "'000-a' twice"),
        (lambda g: g.astype(str).replace(str(g.iloc[3, 3]), "8,1x").to_csv(), "'8,1x'|'8.1x'"),
        (lambda g: gct(g[:50], "1.2"), "50 genes, but its second line says 60"),
        (lambda g: geo(g).rpartition("!")[0], "cut short"),
        (lambda g: geo(g[:0]), "holds no values"),
    ],
)
def test_faults(adsmr, study, save, message):
    Path("m").write_text(save(study[0]))
    error = adsmr(*JOIN, fails=True)
    assert any(each in error for each in message.split("|"))


def test_samples_that_match_in_part_give_a_warning(adsmr, study):
    study[0].rename(columns={"003-a": "3-a"}).to_csv("m")
    assert "such as '3-a', are not in s" in adsmr(*JOIN).stderr


def test_counts(adsmr, study, rng):
    genes, sheet = study
    depths, sizes = rng.uniform(1, 5, 24), rng.lognormal(4, 2, (60, 1))
    counts = pd.DataFrame(rng.poisson(sizes * depths) + 1, genes.index, genes.columns)
    extra = pd.DataFrame([[0] * 24, [10**6] * 24], ["silent", "__no_feature"], genes.columns)
    pd.concat([counts, extra]).to_csv("m")
    assert "Give --log-cpm" in adsmr(*JOIN, fails=True)
    out = adsmr(*JOIN, "--log-cpm")
    assert np.isnan(out.tsv["P"].iloc[-1])
    out.tsv = out.tsv[:-1]
    assert_right(out, np.log2((counts + 0.5) / (counts.sum() + 1) * 1e6), sheet)
    (genes - 8).to_csv("m")
    assert "--log-cpm needs counts" in adsmr(*JOIN, "--log-cpm", fails=True)


def test_one_workbook_with_both_sheets(adsmr, study):
    genes, sheet = (
        frame.rename(lambda x: x.removesuffix("-a"), axis=axis)
        for frame, axis in zip(study, (1, 0), strict=True)
    )
    with pd.ExcelWriter("m", engine="openpyxl") as book:
        genes.rename({"G5": date(2020, 3, 1)}).to_excel(
            book, sheet_name="genes", startrow=2, startcol=1
        )
        sheet[::-1].to_excel(book, sheet_name="people")
        pd.DataFrame().to_excel(book, sheet_name="empty")
    flags = "table", "m", "--pheno", "m", *JOIN[4:]
    assert "sheets with data: 'genes', 'people'." in adsmr(*flags, fails=True)
    out = adsmr(*flags, "--sheet", "genes", "--pheno-sheet", "people")
    assert_right(out, genes.rename({"G5": "2020-03-01"}), sheet)
    assert "look like dates, such as '2020-03-01'" in out.stderr


@pytest.mark.parametrize("name", ["1-Mar", "Sep-02", "01.03.2020", "02. Sep", "43891", "MARCH1"])
@pytest.mark.one_in(3)
def test_names_that_became_dates(adsmr, study, name):
    study[0].rename({"G5": name, "G6": "SEPT2", "G7": "DEC1"}).to_csv("m")
    assert (f"such as {name!r}" in adsmr(*JOIN).stderr) == (name != "MARCH1")


def test_cells_of_a_workbook(gwas_with, adsmr, cohort):
    def saved(*changes):
        book = openpyxl.Workbook()
        for row in [("IID", "Y"), *((f"00{i}", x) for i, x in enumerate(cohort[2]))]:
            book.active.append(row)
        for place, value in changes:
            book.active[place] = value
        book.save("y.xlsx")
        return "gwas", "--bfile", cohort[0], "--pheno", "y.xlsx"

    typed = ("B2", f"{cohort[2][0]:.5f}".replace(".", ","))
    assert adsmr(*saved(typed)).tsv.equals(gwas_with(cohort[2]).tsv)
    assert "formulas with no stored value" in adsmr(*saved(("B2", "=1+1"))).stderr
    assert "line 3, column 'Y': '2020-03-01'" in adsmr(*saved(("B3", date(2020, 3, 1))), fails=True)
    assert "Delete stray cells" in adsmr(*saved(("XFD999999", 1)), fails=True)
    flags = saved()
    whole = Path("y.xlsx").read_bytes()
    with zipfile.ZipFile("y.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(2**26 + 1))
    assert "200 times its size" in adsmr(*flags, fails=True)
    Path("y.xlsx").write_bytes(whole[:-99])
    assert "not a readable Excel workbook" in adsmr(*flags, fails=True)
