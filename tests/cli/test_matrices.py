"""Each format of a matrix gives the results of the same study as a clean table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn._files.tables import packing

SAMPLES = [f"GSM{100 + i}" for i in range(24)]
SHEET = pd.DataFrame({"state": ["control", "ill"] * 12, "site": [1, 2, 3] * 8}, SAMPLES)
FLAGS = ["--target", "state", "--covar-name", "site"]


@pytest.fixture
def genes(adsmr, rng):
    values = rng.normal(8, 1, (30, 24)) + np.outer(np.arange(30) < 3, np.arange(24) % 2) * 3
    SHEET.rename_axis("sample").to_csv("sheet")
    return pd.DataFrame(values.round(3), [f"g{j}" for j in range(30)], SAMPLES)


@pytest.fixture
def same(adsmr):
    def check(out, genes, *flags):
        genes.T.join(SHEET).to_csv("clean")
        clean = adsmr("table", "clean", *FLAGS, *flags).tsv
        assert out.tsv["ID"].tolist() == clean["ID"].tolist()
        assert_allclose(out.tsv[["BETA", "P"]], clean[["BETA", "P"]], rtol=1e-7)

    return check


def tabs(frame, **options):
    return frame.to_csv(sep="\t", lineterminator="\n", **options)


def series_matrix(genes):
    cells = [[f'"state: {state}"', f'"site: {site}"'] for state, site in SHEET.to_numpy()]
    cells[3].reverse()  # GEO does not align the traits
    rows = [
        ["geo_accession", *SAMPLES],
        *(["characteristics_ch1", *x] for x in np.transpose(cells)),
    ]
    notes = "".join("!Sample_" + "\t".join(row) + "\n" for row in rows)
    table = tabs(genes.rename_axis("ID_REF"))
    return (
        f'!Series_title\t"x"\n{notes}!series_matrix_table_begin\n{table}!series_matrix_table_end\n'
    )


def soft_family(genes):
    text = "^DATABASE = GeoMiame\n^PLATFORM = GPL1\n!platform_table_begin\nID\tSymbol\n"
    text += "".join(f"{name}\tx\n" for name in genes.index) + "!platform_table_end\n"
    for sample, traits in SHEET.iterrows():
        text += f"^SAMPLE = {sample}\n#VALUE = log2\n"
        text += "".join(f"!Sample_characteristics_ch1 = {k}: {v}\n" for k, v in traits.items())
        table = genes[[sample]].set_axis(["VALUE"], axis=1).assign(CALL="P").sample(frac=1)
        text += f"!sample_table_begin\n{tabs(table.rename_axis('ID_REF'))}!sample_table_end\n"
    return text


def soft_dataset(genes):
    text = "^DATABASE = Geo\n^DATASET = GDS1\n"
    for name in SHEET:
        for level, part in SHEET.groupby(name):
            text += f"^SUBSET = GDS1_1\n!subset_description = {level}\n"
            text += f"!subset_sample_id = {','.join(part.index)}\n!subset_type = {name}\n"
    table = pd.DataFrame({"IDENTIFIER": "X"}, genes.index).join(genes).assign(Entrez=7)
    table = tabs(table.rename_axis("ID_REF"))
    return (
        f"{text}^DATASET = GDS1\n#ID_REF = probe\n!dataset_table_begin\n{table}!dataset_table_end\n"
    )


@pytest.mark.parametrize("write", [series_matrix, soft_family, soft_dataset])
@pytest.mark.slow
def test_geo_holds_its_own_traits(adsmr, genes, same, write):
    Path("t").write_text(write(genes))
    same(adsmr("table", "t", *FLAGS), genes)
    same(adsmr("table", "t", "--pheno", "sheet", *FLAGS), genes)
    assert "state" in adsmr("table", "t", "--target", "sex", fails=True)
    Path("t").write_text(write(genes)[:-200])
    assert "cut short" in adsmr("table", "t", *FLAGS, fails=True)


@pytest.mark.parametrize("name", ["{}-01", "NPX {}", "run_{}_L00{}"])
@pytest.mark.parametrize("long_names", ["columns", "rows", "sheet"])
@pytest.mark.one_in(9)
def test_the_pattern_in_the_error_reads_the_file(adsmr, genes, same, name, long_names):
    longer = {sample: name.format(sample, i % 4) for i, sample in enumerate(SAMPLES)}
    matrix = genes if long_names == "sheet" else genes.rename(columns=longer)
    (matrix.T if long_names == "rows" else matrix).to_csv("t")
    if long_names == "sheet":
        SHEET.rename(longer).rename_axis("sample").to_csv("sheet")
    message = adsmr("table", "t", "--pheno", "sheet", *FLAGS, fails=True)
    pattern = re.search("--id-pattern '(.*?)'", message)[1]
    same(adsmr("table", "t", "--pheno", "sheet", *FLAGS, "--id-pattern", pattern), genes)


def test_maxquant(adsmr, genes, same):
    genes.iloc[5, :2] = np.nan
    blocks = [(genes * 0 + 3).add_prefix("Peptides "), (genes**2).add_prefix("Intensity ")]
    table = pd.concat([*blocks, genes.add_prefix("LFQ intensity ")], axis=1).fillna(0)
    table.insert(0, "Fasta headers", ["a made-up protein", "another"] * 15)
    table["Reverse"], table["Potential contaminant"] = np.where(np.eye(30)[-2:], "+", "")
    Path("t").write_text(tabs(table.rename_axis("Protein IDs")))
    flags = ["table", "t", "--pheno", "sheet", *FLAGS]
    same(adsmr(*flags), genes[:-2])
    same(adsmr(*flags, "--id-pattern", "^Intensity (.+)"), genes[:-2] ** 2)


def test_qiime(adsmr, genes, same):
    table = tabs(genes.assign(taxonomy="k__Bacteria; p__Firmicutes").rename_axis("#OTU ID"))
    Path("t").write_text("# Constructed from biom file\n" + table)
    types = "#q2:types\tcategorical\tcategorical\n"
    Path("sheet").write_text("sample-id\tstate\tsite\n" + types + tabs(SHEET, header=False))
    same(adsmr("table", "t", "--pheno", "sheet", *FLAGS), genes, "--categorical", "site")


def test_cbioportal_statuses(adsmr, genes, rng):
    genes.to_csv("t")
    events, months = np.arange(24) % 3 == 1, rng.exponential(20, 24).round(1)
    sheet = pd.DataFrame({"STATUS": events.astype(int), "MONTHS": months}, SAMPLES)
    sheet = sheet.rename_axis("PATIENT_ID").astype(str)
    flags = ["table", "t", "--pheno", "sheet", "--time", "MONTHS", "--event", "STATUS"]
    sheet[1:].to_csv("sheet")
    clean = adsmr(*flags)
    sheet["STATUS"] = np.where(events, "1:Recurred/Progressed", "0:DiseaseFree")
    sheet.iloc[0] = "[Not Available]"
    Path("sheet").write_text("#ID\tState\tTime\n#STRING\tSTRING\tNUMBER\n#1\t1\t1\n" + tabs(sheet))
    assert adsmr(*flags).tsv.equals(clean.tsv)


@pytest.mark.parametrize("name", [None, "probe"])
def test_parquet_declares_its_index_and_categories(adsmr, genes, same, name):
    genes.rename_axis(name).to_parquet("t")
    SHEET.astype({"site": "category"}).assign(
        site=lambda x: x["site"].cat.rename_categories(str)
    ).to_parquet("sheet")
    same(adsmr("table", "t", "--pheno", "sheet", *FLAGS), genes, "--categorical", "site")
    genes.T.join(SHEET).set_axis(pd.Index(np.arange(24) ** 2, name=name)).to_parquet("t")
    same(adsmr("table", "t", *FLAGS), genes)


def test_a_long_table_is_named(adsmr, genes):
    long = genes.rename_axis("assay").reset_index().melt("assay", var_name="who", value_name="NPX")
    long.assign(plate="P1").to_csv("t", index=False)
    assert "pivot(index=" in adsmr("table", "t", "--pheno", "sheet", *FLAGS, fails=True)
    long.join(SHEET, on="who").to_csv("t", index=False)
    assert "values='NPX'" in adsmr("table", "t", *FLAGS, fails=True)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata(adsmr, genes, same, store):
    anndata = pytest.importorskip("anndata")
    obs = SHEET.astype("category")
    data = anndata.AnnData(store(genes.T.to_numpy()), obs, pd.DataFrame(index=genes.index))
    data.write_h5ad("t.h5ad")
    same(adsmr("table", "t.h5ad", *FLAGS), genes, "--categorical", "site")
    same(adsmr("table", "t.h5ad", "--pheno", "sheet", *FLAGS), genes)

    y = obs["state"]
    expected = AdSMRSelector(random_state=0).fit(genes.T, y)
    for X in (data, data[:, :], anndata.read_h5ad("t.h5ad", backed="r")):
        selector = AdSMRSelector(random_state=0).fit(X, y)
        assert_allclose(selector.pvalues_, expected.pvalues_)
        assert_array_equal(selector.get_feature_names_out(), expected.get_feature_names_out())
        assert selector.transform(X).shape == (24, expected.support_.sum())
    pipeline = make_pipeline(AdSMRSelector(random_state=0), LogisticRegression())
    search = GridSearchCV(pipeline, {"adsmrselector__alpha_m": [0.1]}, cv=2, error_score="raise")
    assert search.fit(data, y).best_score_ == search.fit(genes.T, y).best_score_


def test_anndata_past_the_limit_or_cut_short(adsmr):
    anndata = pytest.importorskip("anndata")
    anndata.AnnData(sparse.csr_matrix((40_000, 40_000))).write_h5ad("t.h5ad")
    assert "40,000 x 40,000" in adsmr("table", "t.h5ad", "--target", "y", fails=True)
    Path("t.h5ad").write_bytes(Path("t.h5ad").read_bytes()[:3000])
    assert "cut short" in adsmr("table", "t.h5ad", "--target", "y", fails=True)


def test_a_soft_file_cannot_grow_past_the_limit(adsmr, monkeypatch):
    probes = "".join(f"p{j}\n" for j in range(3000))
    samples = "^SAMPLE = GSM1\n!sample_table_begin\nID_REF\tVALUE\n!sample_table_end\n" * 30
    Path("t").write_text(
        f"^PLATFORM = x\n!platform_table_begin\nID\n{probes}!platform_table_end\n{samples}"
    )
    monkeypatch.setattr(packing, "MAX_SIZE", 100_000)
    assert "more than the limit" in adsmr("table", "t", "--target", "y", fails=True)


@pytest.mark.parametrize(("gap", "mark"), [(" ", "Decoy"), (".", "Reverse"), ("_", "Decoy")])
def test_maxquant_s_header_as_other_programs_write_it(adsmr, rng, gap, mark):
    y, values = rng.normal(size=12), rng.lognormal(12, 1, (8, 12)).round()
    values[0, :2] = 0
    table = pd.DataFrame(values).add_prefix("LFQ intensity s")
    table.insert(0, "Protein IDs", [f"P{j}" for j in range(8)])
    table[mark], table["Potential contaminant"] = [""] * 7 + ["+"], [""] * 6 + ["+", ""]
    table.rename(columns=lambda x: x.replace(" ", gap)).to_csv("p.txt", sep="\t", index=False)
    pd.DataFrame({"sample": [f"s{i}" for i in range(12)], "y": y}).to_csv("y.csv", index=False)
    out = adsmr("table", "p.txt", "--pheno", "y.csv", "--target", "y")
    assert out.tsv["ID"].tolist() == [f"P{j}" for j in range(6)]
    filled = np.where(values[0] == 0, values[0, 2:].mean(), values[0])
    assert out.tsv["P"][0] == pytest.approx(stats.pearsonr(filled, y).pvalue)


def test_plink_s_transposed_counts(adsmr, rng):
    X, y = rng.binomial(2, 0.4, (20, 6)), rng.normal(size=20)
    rows = [["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *(f"f{i}_s{i}" for i in range(20))]]
    rows += [[2, f"v{j}", 0, 50 * j + 7, "A", "G", *x] for j, x in enumerate(X.T)]
    pd.DataFrame(rows).to_csv("g.traw", sep="\t", index=False, header=False)
    Path("y").write_text("FID IID y\n" + "".join(f"f{i} s{i} {y[i]}\n" for i in range(19, -1, -1)))
    out = adsmr("table", "g.traw", "--pheno", "y", "--target", "y")
    assert out.tsv["BETA"].tolist() == pytest.approx([stats.linregress(x, y).slope for x in X.T])
    assert "Samples: 20 of 20" in out.stdout
