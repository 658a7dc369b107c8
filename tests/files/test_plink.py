import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector, read_plink

from ..helpers import assert_same, fit, run, write_bed


@pytest.fixture(params=["bed", pytest.param("pgen", marks=pytest.mark.slow)])
def opened(request, cohort):
    prefix, X, y = cohort
    if request.param == "pgen":
        run("plink2", "--bfile", prefix, "--make-pgen", "--out", f"{prefix}p")
        prefix = f"{prefix}p"
    return read_plink(prefix), X, y


def test_values_and_tables(opened):
    G, X, _ = opened
    assert_array_equal(np.asarray(G), X)
    assert G.samples.loc[7, ["fid", "iid"]].tolist() == ["f7", "007"]
    assert G.variants.loc[2].tolist() == ["1", 300, "rs2", "A", "G"]
    view = pickle.loads(pickle.dumps(G[[9, 3, 3, -1]][1:, np.arange(300) % 7 == 0][:, ::-1]))
    assert_array_equal(np.asarray(view), X[[3, 3, -1], ::7][:, ::-1])
    assert (view.samples["iid"][2], view.variants["id"][0]) == ("00120", "rs294")
    assert_array_equal(np.asarray(G[::-2, :20:-1]), X[::-2, :20:-1])
    assert np.asarray(G[[]]).shape == (0, 300)
    with pytest.raises(ValueError, match="do not fit in int8"):
        np.asarray(G, dtype=np.int8)


@pytest.mark.parametrize("large", [0, np.inf])
def test_selection_equals_that_in_memory(opened, monkeypatch, large):
    monkeypatch.setattr("adsmr_sklearn._utils.sizes.LARGE", large)
    G, X, y = opened
    complete = np.isnan(X).sum(axis=0).argmin()
    selector = fit(G, y, n_pcs=2, adjust_for=[f"rs{complete}"])
    assert_same(selector, fit(X, y, n_pcs=2, adjust_for=[complete]))
    assert_array_equal(selector.transform(G[:9]), X[:9, selector.support_])
    assert list(selector.get_feature_names_out()) == list(G.variants["id"][selector.support_])
    assert_array_equal(selector.transform(G[:, ::-1]), X[:, selector.support_])
    del selector._variants  # as in an old pickle
    with pytest.raises(ValueError, match="other variants"):
        selector.transform(G[:, ::-1])


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.slow
def test_grid_search(opened, output):
    G, X, y = opened
    selector = AdSMRSelector(n_permutations=99, random_state=0)
    model = make_pipeline(selector, SimpleImputer(), Lasso(0.05)).set_output(transform=output)
    search = GridSearchCV(model, {"adsmrselector__alpha_m": [0.1, 0.5]}, error_score="raise")
    assert_allclose(search.fit(G, y).predict(G), search.fit(X, y).predict(X))


@pytest.mark.parametrize(
    "edit",
    [
        str.rstrip,
        lambda s: s + "\n\n",
        lambda s: s.replace("\t", "  "),
        lambda s: s.replace("\n", "\r\n"),
    ],
)
def test_untidy_fam_and_bim(cohort, edit):
    prefix, X, _ = cohort
    for path in (Path(f"{prefix}.fam"), Path(f"{prefix}.bim")):
        path.write_bytes(edit(path.read_text()).encode())
    assert_array_equal(np.asarray(read_plink(f"{prefix}.bed")), X)


def test_a_bim_files_cells_stay_as_they_are_written(tmp_path):
    prefix = write_bed(tmp_path / "a", np.eye(4))
    rows = [["01", "007", "0", "5", "1", "2"], ["NA", "NA", "0", "-6", "T", "F"]]
    rows += [["1.0", '"x', "0", "0", "0", "."], ["2", "1e3", "0.5", "3000000000", "nan", "null"]]
    for gap in "\t ":
        Path(f"{prefix}.bim").write_text("".join(gap.join(row) + "\n" for row in rows))
        found = read_plink(prefix).variants.to_numpy().tolist()
        assert found == [[c, int(place), name, a, b] for c, name, _, place, a, b in rows]


@pytest.mark.slow
def test_dosages_and_several_alt_alleles(tmp_path):
    header = '##fileformat=VCFv4.2\n##FORMAT=<ID=DS,Number=A,Type=Float,Description="d">\n'
    header += "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n"
    for name, rows, extra, expected in [
        ("multi", "1 1 u A C,T . . . GT 0/2 1/2 ./.", [], [1, 2, np.nan]),
        ("dosage", "1 1 u A C . . . GT:DS 0/0:0.25 1/1:2 ./.:.", ["dosage=DS"], [0.25, 2, np.nan]),
    ]:
        (tmp_path / "in.vcf").write_text((header + rows + "\n").replace(" ", "\t"))
        run("plink2", "--vcf", tmp_path / "in.vcf", *extra, "--make-pgen", "--out", tmp_path / name)
        assert_array_equal(np.asarray(read_plink(tmp_path / name))[:, 0], expected)


@pytest.mark.parametrize("suffix", ["bed", "bim", "fam", "pgen", "pvar", "psam"])
@pytest.mark.slow
def test_files_that_disagree_are_refused(cohort, suffix):
    prefix = cohort[0]
    run("plink2", "--bfile", prefix, "--make-pgen", "--out", prefix)
    with pytest.raises(ValueError, match="Both"):
        read_plink(prefix)
    path = Path(f"{prefix}.{suffix}")
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(b"\n", 0, -1) if suffix[1] in "iavs" else -9])
    with pytest.raises(ValueError, match="belong"):
        read_plink(path)
    path.unlink()
    with pytest.raises(FileNotFoundError, match=suffix):
        read_plink(path)


@pytest.mark.parametrize(("suffix", "flag"), [(".ped", "--file"), (".tped", "--tfile")])
def test_text_files_of_plink_get_their_conversion_named(tmp_path, suffix, flag):
    (tmp_path / f"old{suffix}").touch()
    with pytest.raises(FileNotFoundError, match=f"plink {flag} .*old --make-bed"):
        read_plink(tmp_path / "old")
