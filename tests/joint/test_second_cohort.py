"""`predict` and `transform` on other genotype files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adsmr_sklearn import ScreeningWarning, read_plink
from adsmr_sklearn._alleles.matching import BY_POSITION, match_variants
from adsmr_sklearn._data.variants import Variants

from ..helpers import disguised, write_variants
from .test_bayes import regressor, selector

pytestmark = pytest.mark.filterwarnings("ignore:The sampler's chains")


@pytest.fixture
def fitted(rng, tmp_path):
    X = rng.binomial(2, np.r_[0.5, rng.choice([0.15, 0.85], 39)], (200, 40)).astype(float)
    alleles = np.resize([["T", "A"], ["A", "G"], ["C", "A"], ["G", "C"]], (40, 2))
    variants = pd.DataFrame(alleles, columns=["A1", "A2"]).assign(
        ID=[f"rs{j}" for j in range(40)], CHROM="1", POS=range(5, 45)
    )

    def files(X, variants):
        return read_plink(write_variants(tmp_path / "x", X, variants))

    y = X[:, :4] @ [0.4, 2, 1, 1] + 0.3 * rng.normal(size=200)
    return regressor(40, selector(min_features=40)).fit(files(X, variants), y), X, variants, files


def test_other_ids_and_strands(fitted, rng):
    model, X, variants, files = fitted
    other = files(*disguised(X, variants, rng, flip=True))
    X[:, 0] = np.nan  # A/T, with a frequency of a half
    with pytest.warns(ScreeningWarning, match="1 A/T or C/G of unknown strand.*training means"):
        found = model.predict(other, return_std=True)
    assert_allclose(
        found[0], np.where(np.isnan(X), model.selector_._means, X) @ model.coef_ + model.intercept_
    )
    assert_array_equal(model.selector_.transform(other), X)


def test_ids_serve_in_another_genome_build(fitted):
    model, X, variants, files = fitted
    expected = X @ model.coef_ + model.intercept_
    variants["POS"] += 4
    with pytest.warns(ScreeningWarning, match="matched by its IDs"):
        assert_allclose(model.predict(files(X, variants)), expected)
    variants.loc[1, ["A1", "A2"]] = "T", "C"
    with pytest.warns(ScreeningWarning, match="1 on the other strand"):
        assert np.corrcoef(model.predict(files(X, variants)), expected)[0, 1] > 0.95


def test_only_a_little_may_be_absent(fitted):
    model, X, variants, files = fitted
    with pytest.warns(ScreeningWarning, match="10 absent"):
        found = model.predict(files(X[:, :30], variants[:30]))
    assert_allclose(
        found, np.where(np.arange(40) < 30, X, X.mean(0)) @ model.coef_ + model.intercept_
    )
    with pytest.raises(ValueError, match="2 of the 40 variants .* not in X: rs0"):
        model.predict(files(X[:, 2:], variants[2:]))


def test_the_standard_deviation_allows_for_what_is_absent(fitted):
    model, X, variants, files = fitted
    kept = np.isin(np.arange(40), [0, 1, 2])
    whole = model.predict(X, return_std=True)
    with pytest.warns(ScreeningWarning, match="37 absent") as caught:
        mean, std = model.predict(files(X[:, kept], variants[kept]), return_std=True)
    assert len(caught) == 1
    assert_allclose(mean, model.predict(files(X[:, kept], variants[kept])))
    # The variance of 200 counts is off by about a tenth.
    assert_allclose(np.mean(std**2 - whole[1] ** 2), np.var(whole[0] - mean), rtol=0.35)


@given(st.lists(st.tuples(st.integers(1, 6), st.sampled_from("CGT")), min_size=1), st.randoms())
def test_a_file_matches_itself_whatever_it_repeats(sites, random):
    table = pd.DataFrame(sites, columns=["POS", "A1"]).assign(CHROM="1", A2="A", ID=".")
    ours = Variants.of(table)
    assert_array_equal(match_variants(ours, ours, BY_POSITION).columns, range(len(table)))
    order = np.array(random.sample(range(len(table)), len(table)))
    found = match_variants(ours, ours.take(order), BY_POSITION)
    assert_array_equal(table.iloc[order[found.columns]], table)
