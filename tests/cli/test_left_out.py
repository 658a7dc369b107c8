"""What a filter leaves out affects no output, and what a run leaves out or behind is said."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adsmr_sklearn import AdSMRSelector, ScreenedLassoCV, ScreeningWarning
from adsmr_sklearn.datasets import make_gwas

from ..helpers import run, write_bed

N, M = 64, 80  # the last four samples, or ten variants, are the ones to leave out
CHOICES = ["--exclude bad", "--extract good", "--chr 1", "--not-chr 30", "--autosome"]
QUALITIES = ["--geno 0.2", "--hwe 1e-6", "--maf 0.03", "--mac 4"]
SAMPLES = ["--remove gone", "--keep kept", "--mind 0.2"]
MODELS = ["", "--conditional", "--lasso", "--predict --sweeps 40", "--predict --sweeps 40 --loci"]
MODELS += ["--pcs 2 --lasso", "--mixed --predict --sweeps 40"]


def write_study(kind, seed):
    """Only what the filter leaves out depends on the seed."""
    X, y, _ = make_gwas(N, M, n_causal=2, heritability=0.7, random_state=0)
    X, rng = X.astype(float), np.random.default_rng(seed)
    if kind in SAMPLES:
        X[-4:], y[-4:] = rng.integers(0, 3, (4, M)), rng.normal(size=4)
        X[-4:, ::2] = np.nan
    else:
        X[:, -10:] = rng.integers(0, 3, (N, 10))
        bad = {
            "--geno": np.where(np.c_[:N] % 2, np.nan, X[:, -10:]),
            "--hwe": 2 * (X[:, -10:] > 0),
            **dict.fromkeys(["--maf", "--mac"], rng.permutation(np.eye(N))[:, :10]),
        }
        X[:, -10:] = bad.get(kind.split()[0], X[:, -10:])
    write_bed("g", X, chromosomes=[1] * (M - 10) + ["X" if kind == "--autosome" else 30] * 10)
    people = [f"f{i} 00{i}" for i in range(N)]
    lists = {"gone": people[-4:], "kept": people[:-4], "y": map("{} {}".format, people, y)}
    lists |= {
        "bad": map("rs{}".format, range(M - 10, M)),
        "good": map("rs{}".format, range(M - 10)),
    }
    for name, lines in lists.items():
        Path(name).write_text("\n".join(lines))


@pytest.mark.one_in(43)
@pytest.mark.filterwarnings("ignore:The sampler's chains")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", CHOICES + QUALITIES + SAMPLES)
def test_what_is_left_out_affects_no_output(adsmr, kind, model):
    def outputs(seed):
        write_study(kind, seed)
        flags = f"--bfile g --pheno y --permutations 19 {kind} {model}"
        stderr = adsmr("gwas", *flags.split()).stderr
        tables = [*Path().glob("out*.tsv"), *Path().glob("out*.txt")]
        return {path.name: path.read_text() for path in tables}, stderr

    (first, stderr), (second, _) = outputs(1), outputs(2)
    # As the docs say, components and kinship come from all variants of sufficient quality.
    in_model = kind in CHOICES and ("--pcs" in model or "--mixed" in model)
    assert ("weights also fall on 10" in stderr) == in_model
    if "out.weights.txt" in first and kind not in SAMPLES:
        assert (f"rs{M - 1}\t" in first["out.weights.txt"]) == in_model
    if kind in CHOICES and "--loci" in model:
        first, second = (
            {x: run[x] for x in ("out.weights.txt", "out.scores.tsv")} for run in (first, second)
        )
    assert (first != second) == in_model


@pytest.mark.filterwarnings("ignore:The sampler's chains")
def test_samples_without_a_trait_get_scores(gwas_with, cohort, score):
    gwas_with(np.where(np.arange(121) < 100, cohort[2], np.nan), "--predict", "--sweeps", 40)
    ours, applied = (
        pd.read_csv("out.scores.tsv", sep="\t"),
        score("out.weights.txt", "--bfile", cohort[0]),
    )
    pd.testing.assert_frame_equal(ours, applied.table, atol=1e-6)
    assert len(ours) == 121


@pytest.mark.filterwarnings("ignore:The sampler's chains")
def test_a_table_s_samples_get_scores(adsmr, rng):
    X = pd.DataFrame(rng.normal(size=(40, 5)), [f"s{i}" for i in range(40)]).add_prefix("g")
    X.assign(y=X["g0"] + rng.normal(size=40)).rename_axis("sample").to_csv("t.csv")
    out = adsmr("table", "t.csv", "--target", "y", "--predict", "--sweeps", 40)
    found = pd.read_csv("out.scores.tsv", sep="\t")
    assert found["IID"].tolist() == X.index.tolist()
    assert_allclose(found["SCORE"], X @ out.tsv["PREDICT_BETA"].to_numpy(), atol=1e-7)


def test_min_features_holds_for_bh_too(gwas_with, cohort, rng):
    assert len(gwas_with(cohort[2], "--method", "bh", "--min-features", 33).selected) == 33
    out = gwas_with(rng.normal(size=121), "--method", "bh", "--alpha", 1e-6)
    assert (out.selected, out.json["parameters"]["min_features"]) == ([], 0)


def test_nothing_is_cached_without_a_seed(gwas_with, cohort, gwas):
    assert "without --seed" in gwas_with(cohort[2], "--cache", "cache", seed=None).stderr
    with pytest.warns(ScreeningWarning, match="memory has no effect"):
        ScreenedLassoCV(AdSMRSelector(n_permutations=9, memory="cache"), cv=2).fit(*gwas)
    assert not Path("cache").exists()


@pytest.mark.parametrize("flags", ["--loci", "--lasso", "--mixed", "--conditional --method recall"])
def test_check_refuses_what_the_run_would(gwas_with, flags):
    classes = np.array(["a", "b", "c"])[np.arange(121) % 3]
    message = gwas_with(classes, *flags.split(), fails=True)
    assert gwas_with(classes, *flags.split(), "--check", fails=True) == message


@pytest.mark.slow
@pytest.mark.parametrize("chromosome", ["X", "Y", "MT"])
def test_clumps_equal_plink_s_with_heterozygous_haploid_calls(adsmr, rng, chromosome):
    X = rng.binomial(2, 0.4, (120, 12)).repeat(5, axis=1)
    write_bed("ref", np.where(rng.random(X.shape) < 0.2, 1, X), chromosomes=[chromosome] * 60)
    Path("ref.fam").write_text("".join(f"0 s{i} 0 0 {1 + i % 2} -9\n" for i in range(120)))
    pvalues = 10 ** -rng.uniform(5, 9, 60)
    Path("p").write_text("SNP P\n" + "".join(f"rs{j} {p:.6g}\n" for j, p in enumerate(pvalues)))
    adsmr("sumstats", "p", "--ld-ref", "ref", "--loci", "--method", "bh", "--exact")
    run("plink1.9", "--bfile", "ref", "--clump", "p", "--out", "theirs")
    ours, theirs = pd.read_csv("out.loci.tsv", sep="\t"), pd.read_csv("theirs.clumped", sep=r"\s+")
    assert ours["LEAD"].tolist() == theirs["SNP"].tolist()
    assert ours["SIZE"].tolist() == (theirs["TOTAL"] + 1).tolist()
