"""Each program's header, with made-up rows whose right reading is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adsmr_sklearn import ScreeningWarning, read_sumstats
from adsmr_sklearn._alleles.matching import match_variants
from adsmr_sklearn._data.variants import Variants
from adsmr_sklearn._files.genotypes.lazy import OUTPUT_NAMES

Z = np.linspace(-6, 5, 24)
P = 2 * stats.norm.sf(np.abs(Z))
# The effect allele is T, with a frequency of 0.2. The effect is z / 10.
VARIANTS = {
    "SAIGE": (
        "CHR POS MarkerID Allele1 Allele2 AC_Allele2 AF_Allele2 BETA SE Tstat var p.value",
        "1 {pos} {id} G T 40 0.2 {b} 0.1 99 3 {p}",
    ),
    "METAL": (
        "MarkerName Allele1 Allele2 Freq1 Effect StdErr log(P) Direction HetPVal",
        "{id} t g 0.2 {b} 0.1 -{log} +- 0.5",
    ),
    "GCTA fastGWA": (
        "CHR SNP POS A1 A2 N AF1 T SE_T P_noSPA BETA SE P",
        "1 {id} {pos} T G 9 0.2 77 3 0.5 {b} 0.1 {p}",
    ),
    "GCTA MLMA or COJO": ("Chr SNP bp A1 A2 Freq b se p", "1 {id} {pos} T G 0.2 {b} 0.1 {p}"),
    "GCTA COJO or mtCOJO, conditional": (
        "SNP A1 A2 freq b se p N bC bC_se bC_pval",
        "{id} T G 0.2 9 9 0.5 99 {b} 0.1 {p}",
    ),
    "SAIGE, conditional": (
        "CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE p.value BETA_c SE_c p.value_c",
        "1 {pos} {id} G T 0.2 9 9 0.5 {b} 0.1 {p}",
    ),
    "LDAK": (
        "Chromosome Predictor Basepair A1 A2 Wald_Stat Wald_P Effect SD MAF",
        "1 {id} {pos} T G {z} {p} {b} 0.1 0.4",
    ),
    "MTAG": (
        "SNP CHR BP A1 A2 Z N FRQ mtag_beta mtag_se mtag_z mtag_pval",
        "{id} 1 {pos} T G 0.1 99 0.2 {b} 0.1 {z} {p}",
    ),
    "GMMAT": (
        "CHR SNP cM POS A1 A2 N AF BETA SE PVAL converged",
        "1 {id} 0 {pos} G T 99 0.2 {b} 0.1 {p} TRUE",
    ),
    "GMMAT, of GDS": (
        "SNP CHR POS REF ALT N AF BETA SE PVAL converged",
        "{id} 1 {pos} G T 99 0.2 {b} 0.1 {p} TRUE",
    ),
    "rMVP": ("SNP CHROM POS REF ALT Effect SE yield.FarmCPU", "{id} 1 {pos} G T {b} 0.1 {p}"),
    "GENESIS": (
        "variant.id chr pos ref alt n.obs freq Score Score.SE Score.Stat Score.pval Est Est.SE",
        "{id} 1 {pos} G T 99 0.2 7 7 {z} {p} {b} 0.1",
    ),
    "FinnGen": (
        "#chrom pos ref alt rsids nearest_genes pval mlogp beta sebeta af_alt",
        "1 {pos} G T {id} ABC {p} {log} {b} 0.1 0.2",
    ),
    "Neale lab": (
        "variant minor_allele minor_AF AC ytx beta se tstat pval",
        "1:{pos}:G:T G 0.4 9 9 {b} 0.1 {z} {p}",
    ),
    "Pan-UKB": (
        "chr pos ref alt af_EUR beta_EUR se_EUR neglog10_pval_EUR",
        "1 {pos} G T 0.2 {b} 0.1 {log}",
    ),
    "Pan-UKB, with ln p": (
        "chr pos ref alt af_EUR beta_EUR se_EUR pval_EUR",
        "1 {pos} G T 0.2 {b} 0.1 {ln}",
    ),
    "GWAS-VCF": (
        "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ukb-1",
        "1 {pos} . G T . PASS RSID={id} SE:ES:LP:AF 0.1:{b}:{log}:0.2",
    ),
    "REGENIE --htp, cases": (
        "Name Chr Pos Ref Alt Trait Cohort Model Effect LCI_Effect UCI_Effect Pval AAF Info",
        "{id} 1 {pos} G T Y C ADD-WGR-FIRTH {ratio} 0 9 {p} 0.2 REGENIE_SE=0.1;MAC=9;LOG10P={log}",
    ),
    "REGENIE --htp, a quantity": (
        "Name Chr Pos Ref Alt Trait Cohort Model Effect LCI_Effect UCI_Effect Pval AAF Info",
        "{id} 1 {pos} G T Y C ADD-WGR-LR {b} 0 9 {p} 0.2 REGENIE_SE=0.1",
    ),
    "REGENIE, with --no-split": (
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ TEST BETA.Y1 SE.Y1 CHISQ.Y1 LOG10P.Y1",
        "1 {pos} {id} G T 0.2 ADD {b} 0.1 1 {log}",
    ),
    "GWAS Catalog, harmonised": (
        "hm_rsid hm_other_allele hm_effect_allele hm_beta effect_allele beta standard_error "
        "p_value",
        "{id} G T {b} G 7 0.1 {p}",
    ),
}
GENES = {
    "DESeq2": ("baseMean log2FoldChange lfcSE stat pvalue padj", "{id} 9 {b} 0.1 {z} {p} 1"),
    "edgeR": ("logFC logCPM F PValue FDR", "{id} {b} 5 3 {p} 1"),
    "limma": ("ID logFC AveExpr t P.Value adj.P.Val B", "{id} {b} 7 {z} {p} 1 12"),
    "Seurat": ("p_val avg_log2FC pct.1 pct.2 p_val_adj gene", "{id}.1 {p} {b} 0.5 0.4 1 {id}"),
}


@pytest.fixture
def read(tmp_path):
    def call(header, row, **options):
        rows = [
            row.format(
                pos=j + 1, id=f"rs{j}", z=z, b=z / 10, p=p, log=-np.log10(p), ln=np.log(p),
                ratio=np.exp(z / 10), chi2=stats.chi2.isf(p, 2), t=stats.t.isf(p / 2, 5),
                coarse=p if j else 0,
            )
            for j, (z, p) in enumerate(zip(Z, P, strict=True))
        ]  # fmt: skip
        (tmp_path / "s").write_text("\n".join([header, *rows]).replace(" ", "\t"))
        return read_sumstats(tmp_path / "s", **options)

    return call


@pytest.mark.parametrize("name", VARIANTS | GENES)
def test_programs(read, name):
    frame = read(*(VARIANTS | GENES)[name])
    assert name.startswith(frame.attrs["program"])
    assert_allclose(frame["P"], P, rtol=1e-9)
    assert_allclose(frame["BETA"], Z / 10, atol=1e-12)
    assert frame["ID"][3] == {"Neale": "1:4:G:T", "Pan-U": "1:4"}.get(name[:5], "rs3")
    if name in VARIANTS:
        assert frame.loc[3, ["A1", "A2", "SE"]].tolist() == ["T", "G", 0.1]
        assert set(frame.get("A1_FREQ", [0.2])) == {0.2}


def test_several_traits_need_a_choice(read):
    file = (
        "chr pos ref alt beta_AFR beta_EUR neglog10_pval_AFR neglog10_pval_EUR",
        "1 {pos} G T 9 {b} 0.1 {log}",
    )
    with pytest.raises(ValueError, match="--p-name: neglog10_pval_AFR, neglog10_pval_EUR"):
        read(*file)
    for role in ("p", "log10p"):
        frame = read(*file, columns={role: "neglog10_pval_EUR"})
        assert_allclose(frame[["P", "BETA"]], np.c_[P, Z / 10])


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("SNP CHISQ DF", "{id} {chi2} 2", None),
        ("SNP T DF", "{id} {t} 5", None),
        ("SNP P mlogp", "{id} {coarse} {log}", None),
        ("SNP P lnP", "{id} {coarse} {ln}", None),
        ("SNP mine log_of_p", "{id} {coarse} {log}", {"p": "mine"}),
        ("SNP P height", "{id} 0.5 {log}", {"log10p": "height"}),
        ("SNP P score", "{id} 0.5 {z}", {"z": "score"}),
        ("probe_set P", "{id} {p}", None),
        ("P", "{id} {p}", None),
    ],
)
def test_general_reading(read, header, row, columns):
    frame = read(header, row, columns=columns)
    assert_allclose(frame["P"], P, rtol=1e-6)
    assert frame["ID"][3] == "rs3"


def test_what_is_unknown_is_left_out(read):
    with pytest.warns(ScreeningWarning, match="Allele1 or Allele2 is the effect allele"):
        frame = read("SNP Allele1 Allele2 BETA P", "{id} T G {b} {p}")
    assert list(frame) == ["ID", "P", "LOG10P"]
    frame = read("SNP Allele1 Allele2 BETA P", "{id} T G {b} {p}", columns={"a1": "Allele2"})
    assert frame.loc[0, ["A1", "BETA"]].tolist() == ["G", -0.6]
    with pytest.warns(ScreeningWarning, match="--or-name"):
        assert "BETA" not in read("SNP BETA P", "{id} {ratio} {p}")
    assert_allclose(read("SNP BETA P", "{id} {ratio} {p}", columns={"or": "BETA"})["BETA"], Z / 10)
    with pytest.warns(ScreeningWarning, match="'<0.1' is not a number.*left out"):
        assert "A1_FREQ" not in read("SNP BETA EAF P", "{id} {b} <0.1 {p}")
    assert "BETA" not in read("SNP B Effect P", "{id} 1 2 {p}")
    with pytest.warns(ScreeningWarning, match="no column of IDs"):
        assert read("N P", "9 {p}")["ID"][0] == "line2"


@pytest.mark.parametrize(
    ("header", "row", "options", "message"),
    [
        ("SNP REF ALT height", "{id} T T {log}", {}, "--p-name.*are: SNP, REF, ALT, height"),
        ("SNP STAT", "{id} {chi2}", {}, "--z-name"),
        ("SNP P", "{id} {p}", {"test": "ADD"}, "has none"),
        ("SNP P p", "{id} {p} 1", {}, "both 'P' and 'p'"),
        ("SNP P", "{id} {p}", {"columns": {"pval": "P"}}, "role"),
    ],
)
def test_refusals(read, header, row, options, message):
    with pytest.raises(ValueError, match=message):
        read(header, row, **options)


@pytest.mark.parametrize(
    "text",
    [
        "SNP A1 P\na\t\t0.1\nb\tT\t0.2\nc\tT\t0.3\n",
        "SNP,A1,P\na\tT\t0.1\nb\tT\t0.2\nc\tT\t0.3\n",
        "SNP P\na 0.1\nSNP P\nb 0.2\nSNP P\nc 0.3\n",
        "Run 7\nSNP P\na 0.1\nb 0.2\nc 0.3\n",
        'SNP,"note\non two lines",P\na,,0.1\nb,,0.2\nc,,0.3\n',
    ],
)
def test_headers(tmp_path, text):
    (tmp_path / "s").write_text(text)
    assert read_sumstats(tmp_path / "s")[["ID", "P"]].to_numpy().tolist() == [
        ["a", 0.1], ["b", 0.2], ["c", 0.3]
    ]  # fmt: skip


def test_split_sites_and_the_mitochondrion_are_matched(read):
    panel = pd.DataFrame(
        [("1", 5, "rs1", "A", "G"), ("1", 5, "rs1", "T", "G"), ("MT", 4, "m", "T", "G")],
        columns=["chromosome", "position", "id", "counted_allele", "other_allele"],
    )
    theirs = Variants.of(panel.rename(columns=OUTPUT_NAMES))

    def match(table):
        return match_variants(Variants.of(table), theirs, ["id", "position"]).columns

    sites = pd.DataFrame({"ID": ["rs1", "x", "rs1"], "CHROM": "chr1", "POS": 5})
    assert_array_equal(match(sites), [0, 0, 0])
    assert_array_equal(match(sites.assign(A1=[*"TAG"], A2=[*"GGT"])), [1, 0, 1])
    ssf = read("chromosome base_pair_location p_value", "25 {pos} {p}")
    assert np.flatnonzero(match(ssf) == 2).tolist() == [3]
