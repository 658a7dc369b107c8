import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from adsmr_sklearn import read_hapmap

from ..helpers import write_hapmap

SPELLINGS = [
    ["AA", "AG", "GG", "NN"],
    ["A", "R", "G", "N"],
    ["A/A", "G/A", "G/G", "N/N"],
    ["aa", "ga", "gg", "--"],
    ["AA", "AG", "GG", "NA"],
    ["AA", "AG", "GG", "00"],
]


@given(st.integers(0, 99), st.integers(1, 9), st.sampled_from(SPELLINGS))
def test_every_spelling_gives_the_counts(tmp_path, seed, n_samples, spelling):
    codes = np.random.default_rng(seed).integers(0, 4, (n_samples, 5))
    X = read_hapmap(write_hapmap(tmp_path / "g.hmp.txt", np.array(spelling)[codes]))
    assert_array_equal(np.asarray(X), np.where(codes == 3, np.nan, codes))
    assert X.variants.iloc[1].tolist() == ["1A", 2000, "v1", "G", "A"]
    assert X.samples["iid"].tolist() == [f"line{i}" for i in range(n_samples)]


@pytest.mark.parametrize(
    ("alleles", "calls", "counts", "counted"),
    [
        ("C/T/G", ["CC", "CT", "TG"], [0, 1, 2], "T,G"),
        ("NA", ["TT", "CT", "TT"], [0, 1, 0], "C"),
        ("+/-", ["+", "0", "-"], [0, 1, 2], "-"),
        ("A", ["AA", "AA", "NN"], [0, 0, np.nan], "."),
    ],
)
def test_other_alleles(tmp_path, alleles, calls, counts, counted):
    X = read_hapmap(write_hapmap(tmp_path / "g", np.array(calls)[:, None], alleles))
    assert_array_equal(np.asarray(X).ravel(), counts)
    assert X.variants["counted_allele"][0] == counted


@pytest.mark.parametrize("call", ["A0", "AAGG", "RR", "1"])
def test_a_foreign_call_is_named(tmp_path, call):
    with pytest.raises(ValueError, match=f"line 2, column 'line1': '{call}' is no diploid call"):
        read_hapmap(write_hapmap(tmp_path / "g", np.array([["AA"], [call]])))


def test_a_pickle_holds_no_calls(tmp_path, rng):
    codes = rng.integers(0, 3, (2000, 200))
    X = read_hapmap(write_hapmap(tmp_path / "g", np.array(SPELLINGS[0])[codes]))
    stored = pickle.dumps(X)
    assert len(stored) < codes.size / 4
    assert_array_equal(np.asarray(pickle.loads(stored)[5:, 7:]), codes[5:, 7:])


@pytest.mark.parametrize(
    ("listed", "calls", "alleles", "counts", "warning"),
    [
        ("C/-", "C 0 - N", "C -", [0, 1, 2, np.nan], None),
        ("+/T", "0 T + X", "+ T", [1, 2, 0, np.nan], None),
        ("NA", "G G 0 -", "G -", [0, 0, 1, 2], None),
        ("A/G", "Z AZ XX AG", "A G", [np.nan, np.nan, np.nan, 1], None),
        ("A/G", "A 0 R G", "A G", [0, np.nan, 1, 2], "1 call.s. of 0"),
        ("A/G", "TT CT CC CC", "C T", [2, 1, 0, 0], "taken from the calls"),
        ("A/G", "TT GT TT GG", "G T", [2, 1, 2, 0], "taken from the calls"),
    ],
)
def test_every_code_of_tassel(tmp_path, listed, calls, alleles, counts, warning):
    path = write_hapmap(tmp_path / "x", np.c_[calls.split()], listed)
    path.write_text(path.read_text().replace("alleles", "SNPalleles"))
    with pytest.warns(match=warning) if warning else warnings.catch_warnings():
        if not warning:
            warnings.simplefilter("error")
        X = read_hapmap(path)
    assert_array_equal(np.asarray(X)[:, 0], counts)
    assert X.variants.loc[0, ["other_allele", "counted_allele"]].tolist() == alleles.split()
