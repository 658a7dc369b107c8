"""No way of writing a cohort, or its weights, changes a score in silence."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import AdSMRSelector, ScreeningWarning, read_plink, read_vcf

from ..helpers import need, run, write_variants
from .test_score import plink_score

COMPLEMENT = str.maketrans("ACGT", "TGCA")
HEADER = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
HEADER += '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n'


def write_vcf(rows, path="x.vcf", fields="GT"):
    """A row is CHROM, POS, ID, REF, ALT and the calls, between spaces."""
    rows = [row.split() for row in rows]
    names = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines = [names + [f"s{i}" for i in range(len(rows[0]) - 5)]]
    lines += [[*row[:5], ".", ".", ".", fields, *row[5:]] for row in rows]
    contigs = "".join(f"##contig=<ID={name}>\n" for name in dict.fromkeys(x[0] for x in rows))
    Path(path).write_text(HEADER + contigs + "".join("\t".join(line) + "\n" for line in lines))
    return path


def write_table(header, *rows, path="w"):
    lines = ("\t".join(x.replace("~", "") for x in row.split()) for row in (header, *rows))
    Path(path).write_text("".join(line + "\n" for line in lines))
    return path


PGS = "chr_name chr_position effect_allele other_allele effect_weight"


def matches():
    return pd.read_csv("s.matches.tsv", sep="\t", keep_default_na=False)


def cohort_of_sites(rng, n=40, m=60):
    """Return each site's position, ID, alleles and calls (n, 2), and weights for some alleles."""
    sites, rows = [], []
    for j in range(m):
        alleles = [*map(str, rng.permutation(list("ACGT"))[: 3 if j % 6 == 0 else 2])]
        shares = [0.6, 0.25, 0.15] if len(alleles) == 3 else [0.85, 0.15]
        calls = rng.choice(len(alleles), (n, 2), p=shares)
        calls[:3] = np.arange(3)[:, None] % len(alleles)
        sites.append((10 * j + 10, f"rs{j}", alleles, calls))
        effect = rng.integers(len(alleles))
        counts, other = (calls == effect).sum(axis=1), alleles[int(effect == 0)]
        rows.append([f"rs{j}", alleles[effect], rng.normal(), 1, 10 * j + 10, other, counts])
    table = pd.DataFrame(rows, columns=["ID", "A1", "WEIGHT", "CHROM", "POS", "A2", "counts"])
    counts = np.column_stack(table.pop("counts"))
    table.assign(A1_FREQ=counts.mean(axis=0) / 2).to_csv("w.txt", sep="\t", index=False)
    return sites, counts, table["WEIGHT"].to_numpy()


def rewritten(sites, rng, changes):
    out = []
    for position, name, alleles, calls in sites:
        if "left out" in changes and rng.random() < 0.1:
            continue
        name = "." if "no IDs" in changes else name
        if "flipped" in changes or ("half flipped" in changes and rng.random() < 0.5):
            alleles = [allele.translate(COMPLEMENT) for allele in alleles]
        parts = [(alleles, calls)]
        if "split" in changes:
            parts = [([alleles[0], alleles[k]], (calls == k) * 1) for k in range(1, len(alleles))]
        if "swapped" in changes and len(alleles) == 2 and rng.random() < 0.5:
            parts = [(alleles[::-1], 1 - calls)]
        out += [(position, name, *part) for part in parts]
    return [out[i] for i in rng.permutation(len(out))] if "reordered" in changes else out


def write_sites(sites, form):
    """Return the flags that name the files."""
    if form == "hapmap":
        leading = (
            "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"
        )
        header = " ".join([leading, *(f"s{i}" for i in range(len(sites[0][3])))])
        rows = (
            f"{name} {'/'.join(alleles)} 1 {position} + {'NA ' * 6}"
            + " ".join(alleles[a] + alleles[b] for a, b in calls)
            for position, name, alleles, calls in sites
        )
        return "--hapmap", write_table(header, *rows, path="x.hmp")
    if form == "bed":
        described = [(name, "1", position, x[1], x[0]) for position, name, x, _ in sites]
        variants = pd.DataFrame(described, columns=["ID", "CHROM", "POS", "A1", "A2"])
        write_variants("x", np.column_stack([(x[3] == 1).sum(1) for x in sites]), variants)
        return "--bfile", "x"
    write_vcf(
        f"chr1 {position} {name} {x[0]} {','.join(x[1:])} " + " ".join(f"{a}/{b}" for a, b in calls)
        for position, name, x, calls in sites
    )
    if form == "vcf":
        return "--vcf", "x.vcf"
    output = ["--make-pgen"] if form == "pgen" else ["--export", "bgen-1.2", "ref-first"]
    run("plink2", "--vcf", "x.vcf", *output, "--out", "x")
    return ("--pfile", "x") if form == "pgen" else ("--bgen", "x.bgen", "--ref-first")


CHANGES = "reordered", "no IDs", "swapped", "flipped", "half flipped", "split", "left out"


@pytest.mark.one_in(9)
@pytest.mark.parametrize(
    "form",
    ["bed", "hapmap", *(pytest.param(x, marks=pytest.mark.slow) for x in ("vcf", "pgen", "bgen"))],
)
@settings(max_examples=15)
@given(changes=st.sets(st.sampled_from(CHANGES)), seed=st.integers(0, 99))
def test_a_cohort_gives_the_same_scores_however_it_is_written(score, form, changes, seed):
    rng = np.random.default_rng(seed)
    changes |= {"split"} if form in ("bed", "bgen") else set()
    sites, counts, weights = cohort_of_sites(rng)
    found = score("w.txt", *write_sites(rewritten(sites, rng, changes), form), "--min-matched", 0)
    fates, at_joined = matches(), np.arange(60) % 6 == 0
    said, split = fates["COUNTS_AS"] == "mean", fates["REASON"].str.contains("was split")
    excused = at_joined & (form == "hapmap")
    assert not (said & ~excused).any() or changes & {"left out", "half flipped"}
    assert not (split & ~at_joined).any()
    assert ("Split sites" in found.out) == split.any()
    assert said.sum() == 60 - sum(list(found.json["matches"].values())[:4])
    counts = np.where(said, counts.mean(axis=0), counts)
    assert_allclose(found.values, counts @ weights, atol=1e-7)


@pytest.mark.slow
@settings(max_examples=15)
@given(changes=st.sets(st.sampled_from(CHANGES[:4])), seed=st.integers(0, 99))
def test_transform_takes_the_same_columns(tmp_path, monkeypatch, changes, seed):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(seed)
    sites = [x for x in cohort_of_sites(rng)[0] if len(x[2]) == 2]
    sites = [(position, ".", *rest) for position, _, *rest in sites]
    X = read_plink(write_sites(sites, "bed")[1])
    options = {"n_permutations": 9, "min_features": 2, "max_features": 2}
    expected = (selector := AdSMRSelector(**options)).fit_transform(X, rng.normal(size=40))
    other = read_plink(write_sites(rewritten(sites, rng, changes), "bed")[1])
    assert_array_equal(selector.transform(other), expected)


def test_blank_ids_and_alike_alleles_do_not_pair_by_order(study, rng):
    variants, order = study.variants.assign(ID=".", A1="A", A2="B"), rng.permutation(60)
    selector = AdSMRSelector(n_permutations=19)
    expected = selector.fit_transform(
        read_plink(write_variants("b", study.X, variants)), study.scores
    )
    other = read_plink(write_variants("c", study.X[:, order], variants.iloc[order]))
    assert_array_equal(selector.transform(other), expected)


@pytest.mark.slow
def test_transform_reads_one_alt_allele_of_a_joined_site(score, rng):
    sites = cohort_of_sites(rng)[0]
    X = read_plink(write_sites(rewritten(sites, rng, {"split"}), "bed")[1])
    selector = AdSMRSelector(n_permutations=9, min_features=70).fit(X, rng.normal(size=40))
    assert_array_equal(selector.transform(read_vcf(write_sites(sites, "vcf")[1])), np.asarray(X))
    for name, part in (("first.vcf", sites[:31]), ("second.vcf", sites[31:])):
        Path(write_sites(part, "vcf")[1]).rename(name)
    halves = read_vcf(["first.vcf", "second.vcf"])
    assert_array_equal(selector.transform(halves[5:]), np.asarray(X)[5:])


@pytest.mark.slow
def test_against_plink_at_sites_with_several_alleles(score, rng):
    need("plink2")
    sites, counts, weights = cohort_of_sites(rng, n=60)
    source = write_sites(sites, "pgen")
    assert_allclose(plink_score("w.txt", *source), counts @ weights, atol=1e-4)
    run("plink2", *source, "--export", "bcf", "--out", "x")
    Path("x.gz").write_bytes(gzip.compress(Path("x.vcf").read_bytes()))
    for flags in (source, ("--vcf", "x.bcf"), ("--vcf", "x.gz")):
        assert_allclose(score("w.txt", *flags).values, counts @ weights, atol=1e-7)


def test_the_dosage_of_one_alt_allele(score):
    write_vcf(["1 5 . G A,T 0/1:0.9,0.2 2/2:0,1.5 1/2:."], fields="GT:DS")
    found = score(write_table(PGS, "1 5 T G 1"), "--vcf", "x.vcf", "--dosage", "DS")
    assert_allclose(found.values, [0.2, 1.5, 1], atol=1e-4)


def strands(score, n_plain, flipped, *flags, others="A"):
    """Score plain variants with no weight, some `flipped`, and an A/T variant in their middle."""
    pairs = [("C", "T") if j in flipped else ("G", "A") for j in range(n_plain)]
    variants = pd.DataFrame([*pairs[: n_plain // 2], ("A", "T"), *pairs[n_plain // 2 :]])
    variants = variants.set_axis(["A1", "A2"], axis=1).assign(ID=".", CHROM="1")
    write_variants("x", np.c_[:3].repeat(n_plain + 1, 1), variants.assign(POS=variants.index + 1))
    rows = [f"1 {j + 1} G {others} 1" for j in range(n_plain + 1)]
    rows[n_plain // 2] = f"1 {n_plain // 2 + 1} A T 100"
    found = score(write_table(PGS, *rows), "--bfile", "x", "--min-matched", 0, *flags)
    return (found.values // 100).astype(int).tolist(), matches().iloc[n_plain // 2]


@pytest.mark.parametrize(
    ("n_plain", "flipped", "flags", "expected"),
    [
        (44, [0], (), [0, 1, 2]),
        (20, [0], (), [0, 0, 0]),
        (20, [0], ("--strand", "same"), [0, 1, 2]),
        (44, range(1, 44), (), [2, 1, 0]),
    ],
)
def test_the_file_settles_the_strand(score, n_plain, flipped, flags, expected):
    counts, fate = strands(score, n_plain, flipped, *flags)
    assert counts == expected
    assert (fate["COUNTS_AS"] == "genotype") == any(expected)


def test_a_variant_in_an_inverted_stretch_does_not_follow_the_file(score):
    assert strands(score, 100, [49, 50])[1]["MATCH"] == "A/T or C/G of unknown strand"


def test_one_known_allele_is_no_evidence_of_the_strand(score):
    assert strands(score, 10, [3], others="~")[0] == [0, 1, 2]
    assert matches()["COUNTS_AS"][3] == "0"
    assert strands(score, 10, range(10), "--strand", "other", others="~")[0] == [2, 1, 0]
    assert (matches()["COUNTS_AS"] == "genotype").all()
    write_table(PGS, "1 1 G ~ 1", "1 2 G ~ 1")
    for earlier in Path().glob("s.*"):
        earlier.unlink()
    assert "--strand other" in score("w", "--bfile", "x", fails=True)


def test_a_site_with_only_the_listed_other_alleles_adds_nothing(score, study):
    header = f"{PGS} allelefrequency_effect"
    found = score(write_table(header, "1 5 T G/A 9 0.3", "1 7 T A 1 0.2"), "--bfile", "a")
    assert_allclose(found.values, np.nan_to_num(study.X[:, 2], nan=0.4))
    assert matches()["MATCH"].tolist() == ["without the effect allele", "as they are"]
    assert found.json["variance_matched"] == 1


def test_hapmap_s_minus_strand(score):
    write_sites([(5, "v", ["C", "G"], np.array([[0, 0], [0, 1], [1, 1]]))], "hapmap")
    Path("x.hmp").write_text(Path("x.hmp").read_text().replace("+", "-"))
    assert score(write_table(PGS, "1 5 G C 1"), "--hapmap", "x.hmp").values.tolist() == [2, 1, 0]


@pytest.mark.one_in(2)
@pytest.mark.parametrize(("chromosome", "n_others"), [("chrM", 1), ("21", 12)])
def test_a_stray_long_call_rescales_nothing(score, chromosome, n_others):
    rows = [f"1 {j + 5} . G A 0/0 0/1 1/1" for j in range(n_others)]
    write_vcf([*rows, f"{chromosome} 9 . G A 0/1/1 0/1 0/0"])
    found = score(write_table(PGS, "1 5 A G 1"), "--vcf", "x.vcf")
    assert found.values.tolist() == [0, 1, 2]
    assert "1 call(s) of over 2 alleles" in found.err


@pytest.mark.slow
def test_mixed_ploidies_are_scaled_with_a_warning(score):
    with pytest.warns(ScreeningWarning, match="1 shorter one.*from 0 to 4"):
        assert np.asarray(read_vcf(write_vcf(["1 5 . G A 0/1/1/1 0/1"]))).T.tolist() == [[3, 2]]


@pytest.mark.slow
@pytest.mark.parametrize("symbol", ["<NON_REF>", "<*>"])
def test_a_gvcf(score, symbol):
    write_vcf([f"1 5 . G A,{symbol} 0/1", f"1 6 . C {symbol} 0/0", f"1 7 . T C,{symbol} 1/1"])
    rows = "1 5 A G 1", "1 6 C T 10", "1 7 G T 100"
    assert "gVCF" in score(write_table(PGS, *rows, "1 9 A G 999"), "--vcf", "x.vcf", fails=True)
    assert score(write_table(PGS, *rows), "--vcf", "x.vcf").values.tolist() == [21]


def test_a_vcf_of_variants_only_is_named_as_the_cause(score):
    write_vcf(["1 5 . G A 0/1", "1 6 . C T 1/1"])
    found = score(write_table(PGS, "1 5 A G 1", "1 7 C T 0.1"), "--vcf", "x.vcf")
    assert "list only variants" in found.err


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("", "{CHROM} {ID} {POS} {A1} {A2} {w}", ""),
        ("", "{w} {A1} {ID}", "--variant-name 3 --a1-name 2 --weight-name 1"),
        ("", "{w} {A1} {ID}", "--no-header --variant-name 3 --a1-name 2 --weight-name 1"),
        ("Id Name Chrom Position A1 A2 A1Effect SE", "{POS} {ID} 1 0 {A1} {A2} {w} 1", ""),
        ("CHROM POS REF ALT EA OA WEIGHT", "{CHROM} {POS} {A1} {A2} {A1} {A2} {w}", ""),
        (
            "marker on off b",
            "{ID} {A1} {A2} {w}",
            "--variant-name marker --a1-name on --weight-name b",
        ),
        ("SNP A1 A2 b A1_FREQ", "{ID} {A2} {A1} {w} 0.99", "--a1-name A2 --weight-name 4"),
    ],
)
def test_other_programs_weights(score, study, header, row, flags):
    rows = [row.format(**x) for x in study.variants.assign(w=study.w).to_dict("records")]
    write_table(*filter(None, [header, *rows]))
    assert_allclose(score("w", "--bfile", "a", *flags.split()).values, study.scores, atol=1e-8)


def test_several_scores_get_a_column_each(score, study):
    X = np.nan_to_num(study.X)
    write_variants("b", X, study.variants)
    rows = "1 5 A G 1 additive Z", "1 6 C A 2 is_dominant Y", "1 5 A G 3 recessive Y"
    found = score(write_table(f"{PGS} effect_type accession", *rows), "--bfile", "b")
    assert_allclose(found.table["SCORE_Z"], X[:, 0])
    assert_allclose(found.table["SCORE_Y"], 2 * (X[:, 1] > 0) + 3 * (X[:, 0] == 2))
    assert (matches()["ACCESSION"].tolist(), found.err) == (["Z", "Y", "Y"], "")
    write_table(f"{PGS}_a effect_weight_b is_dominant", "1 5 A G 1 5 TRUE")
    assert_allclose(score("w", "--bfile", "b").table.iloc[:, 2:], np.outer(X[:, 0] > 0, [1, 5]))


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("accession", ("A", "B"), "Only 0.0% of B's variance"),
        ("effect_type", ("additive", "overdominant"), "not additive, dominant or recessive"),
        ("dosage_3_weight", ("~", "2"), "a dosage over 2"),
        ("inclusion_criteria", ("males", "males"), "rows that cannot be scored"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(score, study, column, cells, message):
    write_table(f"{PGS} {column}", f"1 5 A G 9 {cells[0]}", f"1 99 C A 1 {cells[1]}")
    assert message in score("w", "--bfile", "a", fails=True)


@pytest.mark.parametrize("kind", ["OR/HR", "Odds Ratio", "hazard_ratio", "log(OR)", "beta"])
def test_ratios_become_logarithms_wherever_the_file_says_so(score, study, kind):
    header = PGS.replace(" ", "\t")
    for text in (
        f"#weight_type={kind}\n{header}\n1\t5\tA\tG\t1.2\n",
        f"{header}\tweight_type\n1\t5\tA\tG\t1.2\t{kind}\n",
    ):
        Path("w").write_text(text)
        weight = np.log(1.2) if kind[0] in "Oh" else 1.2
        assert_allclose(score("w", "--bfile", "a").values, weight * study.filled[:, 0])
        assert_allclose(score("w", "--bfile", "a", "--no-checks").values, 1.2 * study.filled[:, 0])


def test_a_description_of_a_row_is_not_passed_over(score, study):
    write_table(f"{PGS} variant_description", "1 5 A G 1 halved")
    assert "such as 'halved'" in score("w", "--bfile", "a").err


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("SNP A1 OR\nrs0 A 1.2\n", np.log(1.2)),
        ("SNP A1 hazard_ratio\nrs0 A 0.7\n", np.log(0.7)),
        ("SNP A1 WEIGHT\nrs0 A 1.2\n", 1.2),
        ("#weight_type=OR\nSNP A1 WEIGHT\nrs0 A 0.1\n", 0.1),  # a logarithm already
        ("Predictor A1 A2 Centre Effect_1\nrs0 A G NA 0.4\n", 0.4),
        (
            "chrom pos sid nt1 nt2 raw_beta raw_pval_beta updated_beta updated_pval_beta\n"
            "chrom_1 5 rs0 A G 0.1 0.2 0.3 0.4\n",
            0.4,
        ),
    ],
)
def test_the_name_of_a_column_tells_its_weights(score, study, text, weight):
    Path("w").write_text(text)
    assert_allclose(score("w", "--bfile", "a").values, weight * study.filled[:, 0])
