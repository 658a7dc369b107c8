import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from adsmr_sklearn import CredibleSetSelector, ScreeningWarning, plotting, read_plink
from adsmr_sklearn._joint import rotated
from adsmr_sklearn._joint.loci import fine_mapping, single_effects
from benchmarks.related import families, polygenic

from ..helpers import Z, assert_rate_at_most, write_bed
from .test_bayes import selector


def find(X, y, screen=None, **options):
    return CredibleSetSelector(screen or selector(), random_state=0).fit(X, y, **options)


def linked(rng, X, size=5):
    """Give each column neighbours that differ from it in a tenth of the samples."""
    X = np.repeat(X, size, axis=1)
    return np.where(rng.random(X.shape) < 0.1, rng.permuted(X, axis=0), X)


@estimator_checks.parametrize_with_checks([CredibleSetSelector(selector(score_func="linear"))])
@pytest.mark.slow
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
def test_one_cause_against_its_exact_posterior(rng, monkeypatch):
    monkeypatch.setattr(rotated, "H2", np.array([1e-9]))  # no background
    X = rng.normal(size=(2000, 1)) + 0.07 * rng.normal(size=(2000, 8))
    X, y = np.c_[X, rng.normal(size=(2000, 30))], 0.25 * X[:, 0] + rng.normal(size=2000)
    found = find(X, y)
    # With so many samples, a feature's posterior odds are its likelihood ratio.
    logs = -1000 * np.log1p(-(np.corrcoef(y, X.T)[0, 1:] ** 2))
    exact = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    assert exact.max() < 0.9
    assert_allclose(found.inclusion_probability_[:8], exact[:8], atol=0.01)
    (members,), (row,) = found.credible_sets_, found.loci_.itertuples()
    assert_array_equal(members, np.argsort(-exact)[: np.sum(np.sort(exact).cumsum() > 0.05)])
    assert row.min_correlation == pytest.approx(np.corrcoef(X[:, members].T).min(), abs=1e-5)
    plain = stats.linregress(X[:, row.lead], y)
    assert_allclose([row.effect, row.variance_share], [plain.slope, plain.rvalue**2], rtol=0.03)


@pytest.mark.simulation
def test_sets_hold_causes_among_relatives(rng):
    X, held, n_found = linked(rng, families(rng, 30, 10, 120)), [], 0
    for _ in range(80):
        causes = 5 * rng.choice(120, 3, replace=False)
        y = 0.55 * stats.zscore(X[:, causes]).sum(axis=1) + polygenic(rng, X, 0.4)
        sets = find(X, y).credible_sets_
        held += [np.isin(causes, members).any() for members in sets]
        n_found += np.isin(causes, np.hstack(sets)).sum()
    assert_rate_at_most(~np.array(held), 0.05)
    assert n_found > 0.8 * 240


@pytest.mark.parametrize("share", [0, 0.6])
@pytest.mark.simulation
def test_no_cause_gives_no_set(rng, share):
    X = families(rng, 15, 10, 600)
    assert_rate_at_most(
        [find(X, polygenic(rng, X, share)).support_.any() for _ in range(190)], 0.05
    )


def test_an_empty_result_says_so(rng):
    X = rng.normal(size=(100, 200))
    with pytest.warns(ScreeningWarning, match="No credible set"):
        found = find(X, np.linalg.svd(X)[0][:, -2])
    assert (found.credible_sets_, len(found.loci_)) == ([], 0)
    with pytest.warns(ScreeningWarning, match="no credible set"):
        assert found.transform(X).shape == (100, 0)
    with pytest.raises(ValueError, match="no locus to draw"):
        plotting.LocusDisplay.from_estimator(found)


def test_copies_and_neighbours_outside_the_top_are_candidates(rng, monkeypatch):
    X = rng.binomial(2, 0.3, (300, 400)).astype(float)
    X[:, 100:130:2], X[:, 101:130:2] = X[:, :1], 7 - 3 * X[:, :1]
    X[:, 200] = np.r_[2 - X[0, 0] // 2 * 2, X[1:, 0]]
    y = X[:, 0] + rng.normal(size=300)
    everything = find(X, y)
    monkeypatch.setattr(fine_mapping, "N_TOP", 4)
    found, copies = find(X, y), np.r_[0, 100:130]
    assert set(copies) <= set(found.credible_sets_[0]) == set(everything.credible_sets_[0])
    assert np.ptp(found.inclusion_probability_[copies]) == 0
    assert found.inclusion_probability_[np.r_[copies, 200]].sum() == pytest.approx(1)
    lead = found.loci_.iloc[0]
    assert lead["effect"] == pytest.approx(np.polyfit(X[:, int(lead["lead"])], y, 1)[0], rel=0.1)


def test_a_cause_that_no_ranking_shows_gets_its_set(rng, monkeypatch):
    monkeypatch.setattr(fine_mapping, "N_TOP", 5)
    X = rng.normal(size=(300, 500))
    X[:, 0] += 0.5 * X[:, -1]
    found = find(X, X[:, 0] - 0.5 * X[:, -1] + 0.5 * rng.normal(size=300))
    assert [members.tolist() for members in found.credible_sets_] == [[0], [499]]


def test_a_tag_of_two_causes_is_not_taken_for_one(rng):
    X = rng.normal(size=(500, 100))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]
    found = find(X, X[:, 0] + X[:, 1] + rng.normal(size=500))
    assert found.get_support(indices=True).tolist() == [0, 1]


def test_covariates_strata_and_classes(rng):
    X, site = rng.normal(size=(400, 300)), np.arange(400) % 2
    X[:, 5] += 3 * site
    y = np.where(X[:, 9] + 2 * site + rng.normal(size=400) > 1, "ill", "well")
    assert find(X, y).support_[[5, 9]].all()
    own = find(np.c_[site, X], y, selector(adjust_for=[0]))
    assert own.get_support(indices=True).tolist() == [0, 10]
    for found in (find(X, y, covariates=site), find(X, y, strata=site)):
        assert_allclose(found.inclusion_probability_, own.inclusion_probability_[1:], atol=1e-4)
        assert found.loci_["effect"][0] < 0  # of "well"


def test_containers_names_and_places(cohort, tmp_path):
    _, X, y = cohort
    expected = find(X, y)
    assert expected.credible_sets_
    G = read_plink(write_bed(tmp_path / "x", X, chromosomes=[1] * 150 + [2] * 150))
    for form in (sparse.csr_array(X), pd.DataFrame(X), da.from_array(X, (50, 90)), G):
        found = find(form, y)
        assert_allclose(found.inclusion_probability_, expected.inclusion_probability_, atol=1e-4)
    found, members = pickle.loads(pickle.dumps(found)), found.credible_sets_[0]
    row = found.loci_.iloc[0]
    assert (row["name"], row["chromosome"]) == (f"rs{members[0]}", str(1 + members[0] // 150))
    assert (row["start"], row["end"]) == (100 * members.min() + 100, 100 * members.max() + 100)
    assert_array_equal(found.transform(G[:, ::-1]), X[:, found.support_])
    assert list(found.get_feature_names_out()) == list(G.variants["id"][found.support_])

    display = plotting.LocusDisplay.from_estimator(found)
    region, filled = display.region, np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    assert_allclose(region["r2"], np.corrcoef(filled.T)[members[0], region.index] ** 2, atol=1e-5)
    assert set(region.index // 150) == {members[0] // 150}
    assert len(display.ax_.collections[1].get_offsets()) == len(members)


def test_in_a_pipeline(gwas):
    model = make_pipeline(CredibleSetSelector(random_state=0), LinearRegression())
    assert model.fit(*gwas).score(*gwas) == pytest.approx(0.6, abs=Z * 0.06)


def test_refusals_and_warnings(gwas, monkeypatch):
    X, y = gwas
    for target, message in [
        (np.arange(200) % 3, "over two classes"),
        (np.c_[y, -y], "several traits"),
        (np.rec.fromarrays([y > 0, np.exp(y)]), "survival times"),
    ]:
        with pytest.raises(ValueError, match=f"one quantity or two classes.*{message}"):
            find(X, target)
    with pytest.raises(ValueError, match="coverage must be"):
        CredibleSetSelector(coverage=95).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        find(X, y)
    for module in (single_effects, fine_mapping):
        monkeypatch.setattr(module, "MAX_EFFECTS", 2)
    with pytest.warns(ConvergenceWarning, match="reached 2 effects"):
        find(X, y)
