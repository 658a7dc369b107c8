import gc
import gzip
import pickle
import tempfile
from pathlib import Path

import bgen
import joblib
import numpy as np
import pytest
from cyvcf2 import VCF
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import ScreenedLassoCV, ScreeningWarning, read_bgen, read_plink, read_vcf
from adsmr_sklearn._data.columns import Columns
from adsmr_sklearn._files.genotypes import vcf_parser, vcf_text

from ..helpers import assert_identical, assert_same, fit, run

HEADER = (
    '##fileformat=VCFv4.2\n##FORMAT=<ID=DS,Number=A,Type=Float,Description="d">\n'
    "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n"
)
ROW = "1 1 u A C . . . GT 0/1 0/0 1/1\n"
EXPORTS = {
    "vcf": ("x.vcf", read_vcf),
    "vcf bgz": ("x.vcf.gz", read_vcf),
    "bcf": ("x.bcf", read_vcf),
    "bgen-1.1": ("x.bgen", lambda path: read_bgen(path, "x.sample")),
    "bgen-1.2": ("x.bgen", read_bgen),
    "bgen-1.3 bits=5 ref-first": ("x.bgen", lambda path: read_bgen(path, ref_first=True)),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def vcf(rows, header=HEADER):
    Path("in.vcf").write_text((header + rows).replace(" ", "\t"))
    return "in.vcf"


def export(cohort, kind, *flags, out="x"):
    run("plink2", "--bfile", cohort[0], "--export", *kind.split(), *flags, "--out", out)


@pytest.mark.parametrize("kind", EXPORTS)
@pytest.mark.slow
def test_what_plink_exports(cohort, kind):
    (prefix, X, y), (name, read) = cohort, EXPORTS[kind]
    export(cohort, kind)
    G = read(name)
    assert_array_equal(np.asarray(G), X)
    assert G.variants.equals(read_plink(prefix).variants)
    assert G.samples["iid"][7] in ("007", "f7_007")
    assert_array_equal(np.asarray(G[[9, 3, 3], ::-7]), X[[9, 3, 3], ::-7])
    assert_same(fit(G, y, n_pcs=2), fit(X, y, n_pcs=2))


@pytest.mark.parametrize("kind", ["vcf", "bgen-1.2"])
@pytest.mark.slow
def test_a_cut_or_damaged_file_is_refused_in_silence(cohort, kind, capfd, scratch):
    for each in [kind, "vcf bgz", "bcf"] if kind == "vcf" else [kind, "bgen-1.3"]:
        export(cohort, each)
        name, read = EXPORTS.get(each, EXPORTS[kind])
        whole = Path(name).read_bytes()
        half = len(whole) // 2
        for content in (whole[:-40], whole[:half] + bytes(300) + whole[half + 300 :], whole[9:]):
            Path(name).write_bytes(content)
            with pytest.raises(ValueError, match=name):
                np.asarray(read(name))
    assert capfd.readouterr() == ("", "")
    assert not any(scratch.iterdir())


@pytest.mark.parametrize("dosage", [None, "DS"])
@pytest.mark.slow
def test_calls_and_dosages_as_in_plink(dosage):
    rows = (
        "1 1 u A C . . . GT 0|1 1/0 ./.\n1 2 v A C,T . q . GT 0/2 1|2 0/0\n"
        "1 3 w A C . . . GT 0 1 .\n1 4 x A C . . . GT ./1 0/. 1/1\n1 5 y A . . . . GT 0/0 0/0 ./.\n"
        "1 6 z A C . . . GT:DS 0/0:0.3 1/1:. ./.:1.25\n1 7 h A C . . . GT:DS 0:0.2 1:0.9 0/1:1.1\n"
    )
    if dosage:  # PLINK has no dosages for several ALT alleles
        rows = rows.replace("C,T", "C").replace("0/2 1|2", "0/1 1|1")
    with pytest.warns(ScreeningWarning, match="2 half-missing"):
        ours = read_vcf(vcf(rows), dosage=dosage)
    flags = ["dosage=DS"] * bool(dosage) + ["--vcf-half-call", "missing"]
    run("plink2", "--vcf", "in.vcf", *flags, "--make-pgen", "vzs", "--out", "x")
    theirs = read_plink("x")
    assert_array_equal(np.asarray(ours), np.asarray(theirs))
    assert ours.variants.equals(theirs.variants)


def test_dosages_alone_and_undeclared():
    rows = "1 1 u A C . . . DS 0.25 . 2\n1 2 . A C,T . . . DS 0.5,0.25 0,0 .\n"
    for header in (HEADER, HEADER.replace("ID=DS", "ID=XX")):
        G = read_vcf(vcf(rows, header), dosage="DS")
        assert_array_equal(np.asarray(G).T, [[0.25, np.nan, 2], [0.75, 0, np.nan]])


@pytest.mark.parametrize(
    ("rows", "dosage", "message"),
    [
        ("1 1 u A C . . . DS 0 1 2\n", None, "no genotypes.*only DS.*dosage='DS'"),
        (ROW, "DS", "no field DS"),
        ("", None, "no variants"),
        (ROW[:-3], None, "cut short"),
        (ROW + f"1 2 v A C . . . GT {'0/' * 15}1 0/0 0/0\n", None, "at 1:2, .* more than 15"),
        (ROW + "\n", None, "line 5 is empty"),
        ("1 2 v A C . . . GT |0|1 /0/1 1/1\n", None, "line 4 has a call that starts with"),
        ("X 2 v A C . . . GT:DS 0:0.2 1:1.8 0/1:1\n", "DS", "not between 0 and 1"),
        ("chrX 2 v A C . . . DS 0.9 0.1 1.8\n", "DS", "no GT on chromosome chrX"),
        ("MT 2 v A C . . . DS 0.9 0.1 1\n", "DS", "no GT on chromosome MT"),
        ("1 2 v A C . . . GT 0/2 0/0 0/0\n", None, "ALT does not list"),
        ("1 2 v A C . . . DS 0 7 1\n", "DS", "not between 0 and 2"),
        (ROW + "1 2 v A C . . . GT 0/1 0/0\n", None, "after 1:1.*Number of columns"),
    ],
)
@pytest.mark.one_in(3)
def test_bad_vcf(rows, dosage, message):
    with pytest.raises(ValueError, match=f"in.vcf.*{message}"):
        read_vcf(vcf(rows), dosage=dosage)


def test_sites_only_and_plain_gzip():
    with pytest.raises(ValueError, match="no genotypes.*no sample columns"):
        read_vcf(vcf("1 1 u A C . . .\n", HEADER.replace(" FORMAT a b c", "")))
    packed = gzip.compress(Path(vcf(ROW * 999)).read_bytes().replace(b"\n", b"\r\n"))
    Path("in.gz").write_bytes(packed)
    assert read_vcf("in.gz").samples["iid"].tolist() == ["a", "b", "c"]
    Path("in.gz").write_bytes(packed[:-12])
    with pytest.raises(ValueError, match="in.gz cannot be read"):
        read_vcf("in.gz")


@pytest.mark.slow
def test_the_scratch_file_goes_and_a_pickle_still_opens(cohort, scratch):
    _, X, y = cohort
    export(cohort, "vcf")
    view = read_vcf("x.vcf")[:100]
    with joblib.parallel_config(backend="loky"):
        assert_identical(fit(view, y[:100], n_jobs=2), fit(view, y[:100]))
    assert ScreenedLassoCV(cv=2, random_state=0).fit(view, y[:100]).score(view, y[:100]) > 0.3
    stored = pickle.dumps(view)
    assert len(list(scratch.glob("adsmr-*"))) == 1
    del view
    gc.collect()
    assert_array_equal(np.asarray(pickle.loads(stored)), X[:100])
    assert not list(scratch.glob("adsmr-*"))
    vcf(ROW)
    Path("in.vcf").replace("x.vcf")
    with pytest.raises(ValueError, match="has changed"):
        np.asarray(pickle.loads(stored))


@given(
    st.integers(1, 32),
    st.integers(2, 4),
    st.booleans(),
    st.sampled_from([[2], [1], [1, 2]]),
    st.sampled_from([None, "zlib", "zstd"]),
)
def test_every_kind_of_bgen_block(bits, n_alleles, phased, ploidies, compression):
    rng, ploidy = np.random.default_rng(bits), np.resize(ploidies, 7).astype(np.uint8)
    pairs = [(a, b) for b in range(n_alleles) for a in range(b + 1)]
    chances = np.full((7, 2 * n_alleles if phased else len(pairs)), np.nan)
    copies = np.full((7, n_alleles), np.nan)
    for i in range(1, 7):
        if phased or ploidy[i] == 1:
            sets = rng.dirichlet(np.ones(n_alleles), ploidy[i])
            chances[i, : sets.size], copies[i] = sets.ravel(), 2 * sets.mean(axis=0)
        else:
            chances[i] = rng.dirichlet(np.ones(len(pairs)))
            copies[i] = chances[i] @ np.eye(n_alleles)[pairs].sum(axis=1)
    if ploidies == [1]:
        chances = chances[:, :n_alleles].copy()
    with bgen.BgenWriter("x.bgen", 7, list("abcdefg"), compression=compression) as file:
        file.add_variant(
            "v", "rs1", "1", 5, list("ACGT"[:n_alleles]), chances, ploidy, phased, bits
        )
    for ref in (0, -1):
        G = read_bgen("x.bgen", ref_first=ref == 0)
        assert G.variants["other_allele"][0] == "ACGT"[:n_alleles][ref]
        assert_allclose(np.asarray(G)[:, 0], 2 - copies[:, ref], atol=1e-6 + 6 / (2**bits - 1))


def test_a_bgen_index_of_long_and_odd_fields(rng):
    alleles = ["A" * int(size) for size in [200_000, *rng.integers(1, 900, 400)]]
    ids = [f"rs{10 ** (j % 7)}" if j % 5 else "a\tb" if j % 2 else "." for j in range(len(alleles))]
    with bgen.BgenWriter("x.bgen", 2, ["a", "b"]) as file:
        for j, (name, allele) in enumerate(zip(ids, alleles, strict=True)):
            file.add_variant(f"v{j}", name, "1", j + 1, [allele, "C"], np.eye(3)[[0, j % 3]])
    G = read_bgen("x.bgen")
    assert G.variants["counted_allele"].tolist() == alleles
    assert G.variants["id"][[0, 1, 5]].tolist() == ["v0", "rs10", "a b"]
    assert_allclose(np.asarray(G)[1], 2 - np.arange(len(alleles)) % 3)
    whole = Path("x.bgen").read_bytes()
    for size in (100_000, len(whole) - 500, len(whole) - 1):
        Path("x.bgen").write_bytes(whole[:size])
        with pytest.raises(ValueError, match="damaged or cut short"):
            read_bgen("x.bgen")


@pytest.mark.slow
def test_the_samples_of_a_bgen_file(cohort):
    export(cohort, "bgen-1.1")
    with pytest.raises(ValueError, match="x.bgen holds no sample IDs.*x.sample"):
        read_bgen("x.bgen")
    export(cohort, "bgen-1.2")
    lines = Path("x.sample").read_text().splitlines(keepends=True)
    for changed, message in (
        (lines[:-1], "lists 120 samples, but"),
        (lines[:2] + lines[:1:-1], "another order"),
        (lines[:1] + lines[2:], "no Oxford sample file"),
    ):
        Path("x.sample").write_text("".join(changed))
        with pytest.raises(ValueError, match=message):
            read_bgen("x.bgen", "x.sample")
    Path("x.bgen").write_bytes(Path("x.bgen").read_bytes() * 2)
    with pytest.raises(ValueError, match="damaged"):
        read_bgen("x.bgen")


@pytest.mark.parametrize("kind", ["bed", "vcf", "bgen-1.2"])
@pytest.mark.slow
def test_several_files_make_one_matrix(cohort, kind, tmp_path):
    prefix, X, y = cohort
    read, suffix = {"bed": (read_plink, ""), "vcf": (read_vcf, ".vcf")}.get(
        kind, (read_bgen, ".bgen")
    )
    Path("odd").write_text("f3 003")
    for name, flags in {
        "a": ["--to", "rs99"],
        "b": ["--from", "rs100"],
        "c": ["--from", "rs100", "--remove", "odd"],
    }.items():
        form = ["--make-bed"] if kind == "bed" else ["--export", kind]
        run("plink2", "--bfile", prefix, *flags, *form, "--out", name)
    G = read(["a" + suffix, "b" + suffix])
    assert_array_equal(np.asarray(G[::2, ::-3]), X[::2, ::-3])
    assert_same(fit(G, y, mixed=True, memory=tmp_path), fit(X, y, mixed=True), rtol=1e-6)
    turned = fit(read(["b" + suffix, "a" + suffix]), y, mixed=True, memory=tmp_path)
    assert_allclose(turned.pvalues_, np.roll(fit(X, y, mixed=True).pvalues_, -100), rtol=1e-6)
    with pytest.raises(ValueError, match=r"c\.\w+ has other samples .* number 4 is 'f4"):
        read(["a" + suffix, "c" + suffix])
    with pytest.raises(ValueError, match="given twice"):
        read(["a" + suffix] * 2)


def test_a_lone_dot_is_haploid_as_in_plink():
    vcf("X 2 v A C . . . GT:DS .:0.6 ./.:0.6 1:0.9\n")
    with pytest.warns(ScreeningWarning, match="doubled"):
        X = read_vcf("in.vcf", dosage="DS")
    assert_allclose(np.asarray(X).ravel(), [1.2, 0.6, 1.8], atol=1e-4)


def test_dosages_alone_are_read_on_a_declared_autosome():
    header = HEADER.replace("#CHROM", "##chrSet=<ID=1,autosomePairCt=29,X,Y,M>\n#CHROM")
    X = read_vcf(vcf("23 2 v A C . . . DS 0.5 2 1\n", header), dosage="DS")
    assert_array_equal(np.asarray(X).ravel(), [0.5, 2, 1])


def test_a_malformed_header_line_is_skipped():
    with pytest.warns(ScreeningWarning, match="header line"):
        X = read_vcf(vcf(ROW, HEADER.replace("#CHROM", "##pipeline=<tool 1.2>\n#CHROM")))
    assert_array_equal(np.asarray(X).ravel(), [1, 0, 2])


def test_positions_past_32_bits():
    positions = [2**31 + 5, 2**32 + 7]
    X = read_vcf(vcf("".join(ROW.replace("1 1 u", f"1 {x} u") for x in positions)))
    assert X.variants["position"].tolist() == positions


@pytest.mark.slow
def test_polyploid_calls_and_dosages():
    rows = [
        "GT:DS 0/1:1 0/0:0.25 1/1:2",  # diploid, and so scaled, before any polyploid is seen
        "GT:DS 0/0/0/1:1.5 0/1/1/1:3 ./.:3.5",
        "GT:DS 0/1/1/1/1/1:5 0/0/0/0/0/0:0 .:.",
    ]
    vcf("".join(f"1 {i + 1} v{i} A C . . . {row}\n" for i, row in enumerate(rows)))
    calls = [[3, 0, 6], [1.5, 4.5, np.nan], [5, 0, np.nan]]
    assert_array_equal(np.asarray(read_vcf("in.vcf")).T, calls)
    stored = pickle.dumps(read_vcf("in.vcf", dosage="DS"))
    gc.collect()
    dosages = [[3, 0.75, 6], [2.25, 4.5, 3.5], [5, 0, np.nan]]
    assert_array_equal(np.asarray(pickle.loads(stored)).T, dosages)


@pytest.mark.parametrize("header", ["ID\n0", "sample\n0", "who missing\n0 0", "ID_1 sex\n0 D"])
@pytest.mark.slow
def test_an_oxford_file_needs_only_a_first_column_of_ids(header):
    run("plink2", "--vcf", vcf(ROW), "--export", "bgen-1.2", "--out", "x")
    more = " 1" * header.count(" ", 0, header.index("\n"))
    Path("s").write_text(header + "".join(f"\n{name}{more}" for name in "pqr"))
    assert read_bgen("x.bgen", "s").samples["iid"].tolist() == [*"pqr"]


CALLS = st.sampled_from(["0/0", "0|1", "1/1", "./.", ".|1", "0/2", "3|0", "0", ".", "0/1/1", "x/0"])


@given(
    st.lists(
        st.tuples(st.sampled_from(["C", "C,T", "."]), st.lists(CALLS, min_size=3, max_size=3)),
        min_size=1,
        max_size=2,
    ),
    st.sampled_from(["", ":7", ":."]),
)
@settings(max_examples=400, suppress_health_check=list(HealthCheck))
def test_numpy_reads_a_line_as_htslib_does_or_not_at_all(rows, extra):
    form = "GT:DP" if extra else "GT"
    text = "".join(
        f"1 {i + 1} . A {alt} . . . {form} {' '.join(call + extra for call in calls)}\n"
        for i, (alt, calls) in enumerate(rows)
    )
    ours = vcf_text.plain_calls(text.replace(" ", "\t").encode(), 3)
    allowed = [{"C": ".01", "C,T": ".012", ".": ".0"}[alt] for alt, _ in rows]
    assert bool(ours) == all(
        len(call) == 3 and set(call[::2]) <= set(own)
        for own, (_, calls) in zip(allowed, rows, strict=True)
        for call in calls
    )
    if ours:
        theirs = vcf_parser._Unpacker(3, None, 2)
        (lines,) = theirs.unpack(VCF(vcf(text)))
        assert_array_equal(vcf_parser.pack_calls(ours.copies), lines)
        assert ours[1:] == (theirs.variants, theirs.fields, theirs.counts["half_calls"])


@pytest.mark.slow
def test_a_long_vcf_with_haploid_calls_in_its_middle(rng):
    X = rng.integers(3, size=(2000, 900))
    cells = np.array(["0/0", "0|1", "1/1"])[X.T].astype(object)
    cells[400], X[:, 400] = "1", 2
    header = HEADER.replace("a b c", " ".join(f"s{i}" for i in range(2000)))
    rows = "".join(f"1 {j + 1} v{j} A C . . . GT {' '.join(x)}\n" for j, x in enumerate(cells))
    Path("in.gz").write_bytes(gzip.compress(Path(vcf(rows, header)).read_bytes(), 1))
    for name in ("in.vcf", "in.gz"):
        assert_array_equal(np.asarray(G := read_vcf(name)), X)
        assert G.variants["position"].tolist() == list(range(1, 901))


@pytest.mark.slow
def test_a_task_carries_only_its_part_of_a_bgen_index(cohort):
    export(cohort, "bgen-1.2")
    Path("y.bgen").write_bytes(Path("x.bgen").read_bytes())
    X = np.tile(cohort[1], 2)
    for start in (7, cohort[1].shape[1] - 2, X.shape[1] - 5):
        part = Columns.of(read_bgen(["x.bgen", "y.bgen"])).part(start, start + 5)
        part = pickle.loads(pickle.dumps(part))
        assert sum(len(file.starts) for file in part.matrix._file.files) == 5
        assert_array_equal(part.subset(slice(1, 4)).read().dense(), X[:, start + 1 : start + 4])
