"""`adsmr score`, and the weights and IDs that `gwas` writes for it and for PLINK."""

import gzip
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score

from adsmr_sklearn import AdSMRSelector, ScreenedBayesRegressor, read_plink
from adsmr_sklearn._cli.analyses import accuracy

from ..helpers import assert_rate, disguised, run, write_bed, write_variants
from .conftest import write_weights

STORED = Path(__file__).parent.parent / "stored/0.2"


def plink_score(weights, *source):
    run("plink2", *source, "--score", weights, "header", "cols=+scoresums", "--out", "p")
    return pd.read_csv("p.sscore", sep="\t")["SCORE1_SUM"].to_numpy()


def test_against_plink_on_real_genotypes(score, mouse, rng):
    mice = read_plink(mouse)[:300]
    mice = mice[:, mice.variants["position"] > 0][:, ::25]
    X, variants = (
        np.asarray(mice),
        mice.variants.set_axis(["CHROM", "POS", "ID", "A1", "A2"], axis=1),
    )
    variants["CHROM"] = variants["CHROM"].replace({"17": "X", "18": "Y", "19": "MT"})
    males = np.arange(300) % 3 > 0
    haploid = variants["CHROM"].isin(["Y", "MT"]).to_numpy() | np.outer(
        males, variants["CHROM"] == "X"
    )
    X = np.where(haploid, 2 * (X > 0), X)
    X[np.ix_(~males, variants["CHROM"] == "Y")] = 0  # PLINK gives females nothing there
    write_variants(
        "a", X, variants.assign(POS=variants["POS"] + 3_000_000 * (variants["CHROM"] == "X"))
    )
    Path("a.fam").write_text("".join(f"0 s{i} 0 0 {2 - x} -9\n" for i, x in enumerate(males)))
    variants = read_plink("a").variants.set_axis(["CHROM", "POS", "ID", "A1", "A2"], axis=1)
    variants = variants[variants["A1"] != variants["A2"]]  # so the file marks those that never vary
    write_weights(variants, rng.normal(size=len(variants)), X[:, variants.index])
    expected = plink_score("w.txt", "--bfile", "a")
    run("plink2", "--bfile", "a", "--export", "vcf", "--out", "a")
    run("plink2", "--bfile", "a", "--export", "bgen-1.2", "--out", "a")
    run("plink2", "--bfile", "a", "--make-pgen", "--out", "g")
    write_variants("b", *disguised(X[:, variants.index], variants, rng, flip=False))
    for source in ("--bfile a", "--vcf a.vcf", "--bgen a.bgen", "--pfile g", "--bfile b"):
        assert_allclose(score("w.txt", *source.split()).values, expected, atol=1e-3, err_msg=source)


def test_ids_order_alleles_strands_and_chromosome_names_play_no_part(score, study, rng):
    write_variants("b", *disguised(study.X, study.variants, rng, flip=True))
    found = score("w.txt", "--bfile", "b")
    assert_allclose(found.values, study.scores, atol=1e-8)
    assert list(found.table.columns) == ["FID", "IID", "SCORE"]
    counts = list(found.json["matches"].values())
    assert (min(counts[:4]) > 0, sum(counts[:4]), found.json["variance_matched"]) == (True, 60, 1)
    assert "24 judged by their frequency" in found.out


def test_ambiguous_variants(score, study):
    X, variants, w = study.X.copy(), study.variants, study.w
    X[:, 2] = np.arange(200) % 3  # an A/T variant whose frequency cannot tell
    write_weights(variants, w, X)
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    write_variants("b", X, variants)
    assert_allclose(score("w.txt", "--bfile", "b").values, filled @ w, atol=1e-8)
    variants.loc[0, ["A1", "A2"]] = "T", "C"
    write_variants("b", X, variants)
    found, filled[:, 2] = score("w.txt", "--bfile", "b"), X[:, 2].mean()
    assert_allclose(found.values, filled @ w, atol=1e-8)
    assert found.json["matches"]["A/T or C/G of unknown strand"] == 1


def test_absent_variants_count_as_the_training_mean(score, study):
    kept = np.abs(study.w) > 0.3
    write_variants("b", study.X[:9, kept], study.variants[kept])
    found, means = score("w.txt", "--bfile", "b"), study.filled.mean(axis=0)
    assert_allclose(found.values, np.where(kept, study.filled[:9], means) @ study.w, atol=1e-8)
    variances = study.w**2 * means * (2 - means)
    assert found.json["variance_matched"] == pytest.approx(variances[kept].sum() / variances.sum())


def test_a_poor_match_names_its_likely_cause(score, study):
    X, variants = study.X, study.variants
    shifted = variants.assign(POS=variants["POS"] + 1000)
    for other, message in [
        (shifted, "another genome build. Give --match-by id"),
        (shifted.assign(ID="."), "may be of another genome build"),
        (variants.assign(A1="1", A2="2"), "alleles differ"),
        (variants[:20], "lack the chromosomes 2, 3. .* --min-matched 0."),
    ]:
        write_variants("b", X[:, : len(other)], other)
        assert re.search(message, score("w.txt", "--bfile", "b", fails=True))
    assert "predict less well" in score("w.txt", "--bfile", "b", "--min-matched", 0.1).err
    write_variants("b", X, shifted)
    assert_allclose(score("w.txt", "--bfile", "b", "--match-by", "id").values, study.scores)


HEAD = "###PGS CATALOG SCORING FILE - a test\n#format_version=2.0\n##INFORMATION\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("ID WEIGHT\ngene 1\n", "does not name variants"),
        ("ID A1\nrs1 C\n", "no column WEIGHT"),
        ("ID A1 WEIGHT\nrs1 C 1\nrs0 A x\n", "line 3, column 'WEIGHT': 'x' is not a number"),
        ("ID A1 WEIGHT\nrs1 C 1\nrs0 A NA\n", "line 3: no weight"),
        ("ID A1 WEIGHT\nrs1 C inf\n", "infinite"),
        ("ID A1 WEIGHT\nrs1 NA 1\n", "no effect allele"),
        ("ID A1 WEIGHT A1_FREQ\nrs1 C 1 45\n", "not from 0 to 1"),
        ("ID A1 WEIGHT\nnone C 1\n", "Only 0.0% .* 'none' here and 'rs0' there.$"),
        (HEAD + "#variants_number=2\nrsID\teffect_allele\teffect_weight\nrs1\tC\t1\n", "cut short"),
    ],
)
def test_malformed_weights(score, study, text, message):
    Path("bad").write_text(text)
    assert re.search(message, score("bad", "--bfile", "a", "--min-matched", 0, fails=True))


def test_a_harmonised_file_of_the_pgs_catalog(score, study):
    rows = """rsID chr_name chr_position effect_allele other_allele effect_weight is_dominant \
is_recessive is_haplotype hm_rsID hm_chr hm_pos hm_inferOtherAllele
_ 1 999 A _ 0.5 FALSE FALSE FALSE _ 1 5 G
_ 1 998 A _ 2 TRUE FALSE FALSE _ 1 6 C/T
_ 1 997 A G 3 FALSE True FALSE _ 1 10 _
old 1 996 C A -1 _ _ _ rs6 _ _ _
APOE 19 _ e4 _ 0.1 FALSE FALSE TRUE _ _ _ _
"""
    text = HEAD + "#variants_number=5\n" + re.sub(r"(?<!\w)_", "", rows.replace(" ", "\t"))
    Path("pgs.txt.gz").write_bytes(gzip.compress(text.encode()))
    found, X = score("pgs.txt.gz", "--bfile", "a"), study.X
    parts = np.c_[0.5 * X[:, 0], 2 * np.minimum(2 - X[:, 1], 1), 3 * (X[:, 5] // 2), -X[:, 6]]
    expected = np.where(np.isnan(parts), np.nanmean(parts, axis=0), parts).sum(axis=1)
    assert_allclose(found.values, expected, atol=1e-8)
    assert "1 row(s) of pgs.txt.gz are haplotypes" in found.err


def test_a_weight_for_each_dosage(score, study):
    header = "chr_name chr_position effect_allele other_allele allelefrequency_effect "
    header += "dosage_0_weight dosage_1_weight dosage_2_weight"
    Path("pgs").write_text(HEAD + f"{header}\n1 5 G A 0.5 1 5 2\n".replace(" ", "\t"))
    expected = pd.Series(study.X[:, 0]).map({2: 1, 1: 5, 0: 2}).fillna(0.25 + 2.5 + 0.5)
    assert_allclose(score("pgs", "--bfile", "a").values, expected)


def test_the_weights_of_release_0_2(score):
    weights = pd.read_csv(STORED / "run.weights.txt", sep="\t")
    X = np.asarray(read_plink(STORED / "study"))
    X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)[:, weights["ID"].str[2:].astype(int)]
    found = score(STORED / "run.weights.txt", "--bfile", STORED / "study")
    assert_allclose(found.values, X @ weights["WEIGHT"], atol=1e-8)
    # They were per half a copy on Y and MT.
    write_bed("mt", np.array([[0], [2]]), chromosomes=["MT"])
    Path("old").write_text("ID\tA1\tWEIGHT\nrs0\tA\t3\n")
    assert score("old", "--bfile", "mt").values.tolist() == [0, 6]
    assert score("old", "--bfile", "mt", "--haploid-count", 1).values.tolist() == [0, 3]


@pytest.mark.filterwarnings("ignore:The sampler's chains")
def test_the_training_cohort_gets_the_model_s_predictions(adsmr, score, cohort, rng):
    _, X, y = cohort
    X[:, 280:] = np.where(X[:, 280:] > 0, 2, 0)
    ids = [".", "twice", "twice", *(f"rs{j}" for j in range(3, 300))]
    write_bed("g", X, ids, [1] * 260 + ["X"] * 20 + ["Y"] * 10 + [26] * 10)
    people = pd.DataFrame({"IID": read_plink("g").samples["iid"], "age": rng.normal(size=121)})
    people["y"] = y + people["age"] + X[:, 285] + X[:, 295]
    people.to_csv("people.csv", index=False)
    flags = "--pheno people.csv --pheno-name y --covar-name age --predict --sweeps 40"
    adsmr("gwas", "--bfile", "g", *flags.split())
    model = ScreenedBayesRegressor(AdSMRSelector(n_permutations=99), n_sweeps=40, random_state=0)
    model.fit(read_plink("g"), people["y"], people["age"])
    expected = model.predict(read_plink("g"), 0 * people["age"]) - model.intercept_
    assert_allclose(score("out.weights.txt", "--bfile", "g").values, expected, atol=1e-6)
    assert_allclose(pd.read_csv("out.scores.tsv", sep="\t")["SCORE"], expected, atol=1e-6)


@pytest.mark.slow
def test_plink_gives_haploid_calls_their_whole_weight(gwas_with, score, cohort):
    prefix, X, y = cohort
    X = np.nan_to_num(X[:, :20])
    X[:, 18:] = 2 * (X[:, 18:] > 0)
    write_bed(prefix, X, chromosomes=[1] * 18 + ["Y", "MT"])
    Path(f"{prefix}.fam").write_text(Path(f"{prefix}.fam").read_text().replace(" 2 -9", " 1 -9"))
    slopes = gwas_with(X[:, 18] - X[:, 19] + 0.1 * y, "--lasso").tsv["LASSO_BETA"]
    assert slopes[18] > 0.9
    assert_allclose(plink_score("out.weights.txt", "--bfile", prefix), X @ slopes, atol=1e-4)
    assert_allclose(score("out.weights.txt", "--bfile", prefix).values, X @ slopes, atol=1e-8)


@pytest.mark.parametrize("chromosome", ["1", "chr1", "23"])
@pytest.mark.slow
def test_the_summary_tells_how_plink_gets_the_same_ids(gwas_with, cohort, chromosome):
    prefix, X, y = cohort
    write_bed(prefix, X, [".", ".", "rs", "rs", *(f"v{j}" for j in range(296))], [chromosome] * 300)
    out = gwas_with(y, "--lasso", "--pcs", 1, "--min-features", 300)
    assert out.selected[:5] == [*(f"{chromosome}:{100 * j}:G:A" for j in (1, 2, 3, 4)), "v0"]
    weights = pd.read_csv("out.weights.txt", sep="\t")
    assert list(weights.columns) == ["ID", "A1", "WEIGHT", "CHROM", "POS", "A2", "A1_FREQ"]
    assert weights["ID"].tolist() == out.tsv["ID"].tolist() == out.selected
    assert_allclose(weights["A1_FREQ"], np.nanmean(X, axis=0) / 2)
    plink, awk = re.search("same from (plink2 .*), after (.*)", out.stdout).groups()
    Path("x.bim").write_text(Path(f"{prefix}.bim").read_text())
    subprocess.run(awk, shell=True, check=True)
    run(
        *shlex.split(plink),
        "--bfile",
        prefix,
        "--write-snplist",
        "--score",
        "out.weights.txt",
        "header",
    )
    assert Path("plink2.snplist").read_text().split() == out.selected
    Path("some").write_text("\n".join(out.selected[1:6]))
    assert gwas_with(y, "--extract", "some").tsv["ID"].tolist() == out.selected[1:6]


def test_summary_statistics_get_ids_too(adsmr):
    rows = "".join(f"1 {j + 1} . A G {'AG'[j % 2]} {(j + 1) / 50}\n" for j in range(50))
    Path("x").write_text("#CHROM POS ID REF ALT A1 P\n" + rows)
    assert adsmr("sumstats", "x").tsv["ID"][:2].tolist() == ["1:1:A:G", "1:2:A:G"]


def test_sites_with_several_alleles(score, study):
    header = "##fileformat=VCFv4.2\n##contig=<ID=1>\n"
    header += '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    body = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n"
    body += "1 5 . G C,A . . . GT 0/0 0/1 1/2\n1 6 . G C,A . . . GT 0/0 0/1 1/2\n"
    Path("x.vcf").write_text(header + body.replace(" ", "\t"))
    Path("w").write_text("ID A1 WEIGHT CHROM POS A2\nx G 1 1 5 A\ny A 0.1 1 6 G\n")
    found = score("w", "--vcf", "x.vcf")
    assert found.values.tolist() == [2, 1, 0.1]


@pytest.mark.parametrize("cases", [False, True])
def test_a_trait_judges_the_score(score, study, rng, cases):
    y = study.scores + rng.normal(0, 4, 200)
    y = (y > np.median(y)) + 1 if cases else y
    Path("y").write_text("IID y\n" + "".join(f"00{i} {x}\n" for i, x in enumerate(y[:150])))
    found, ours, y = score("w.txt", "--bfile", "a", "--pheno", "y"), study.scores[:150], y[:150]
    value, low, high = (found.json["accuracy"][name] for name in ("value", "low", "high"))
    if cases:
        assert low < value == pytest.approx(roc_auc_score(y, ours))
    else:
        r = stats.pearsonr(ours, y)
        assert_allclose([value, low, high], np.square([r[0], *r.confidence_interval()]), rtol=1e-6)
    top = y[np.argsort(ours)[-15:]].mean() - cases
    assert (len(found.values), found.json["deciles"]["mean"][-1]) == (200, pytest.approx(top))
    assert 'alt="The trait by decile' in Path("s.html").read_text()


def test_the_interval_of_the_auc_covers(rng):
    y, truth = np.arange(120) < 30, stats.norm.cdf(2**-0.5)
    found = [accuracy.auc(y + rng.normal(size=120), y) for _ in range(600)]
    assert_rate([x.low < truth < x.high for x in found], 0.95)


def test_a_cluster_gives_the_same(score, study):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        found = score("w.txt", "--bfile", "a", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 1
    assert_allclose(found.values, study.scores, atol=1e-8)


@pytest.mark.slow
def test_scoring_loads_neither_scikit_learn_nor_numba(cohort, tmp_path):
    (tmp_path / "w").write_text("ID A1 WEIGHT\nrs1 A 0.5\n")
    arguments = ["score", f"{tmp_path}/w", "--bfile", str(cohort[0]), "--out", f"{tmp_path}/out"]
    code = (
        "import sys; from adsmr_sklearn._cli.main import main; "
        f"assert not main({arguments}); assert not {{'sklearn', 'numba'}} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert len((tmp_path / "out.scores.tsv").read_text().splitlines()) == 122
