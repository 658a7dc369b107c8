import os

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.linear_model import Lasso
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector, read_plink
from adsmr_sklearn._engine import cluster
from adsmr_sklearn._engine import runner as engine
from adsmr_sklearn._files.genotypes.calls import BedFile
from adsmr_sklearn._kinship import kinship as background
from adsmr_sklearn._screening.tally import MAX_TOP
from adsmr_sklearn.datasets import make_gwas
from benchmarks.related import families, polygenic

from ..helpers import assert_identical, assert_same, fit, write_bed


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        yield client


@pytest.fixture(scope="module")
def wide():
    return make_gwas(60, 50_000, random_state=0)[:2]


@pytest.mark.parametrize("large", [0, np.inf])
@pytest.mark.slow
def test_workers_read_their_own_blocks(client, wide, tmp_path, monkeypatch, large):
    monkeypatch.setattr("adsmr_sklearn._utils.sizes.LARGE", large)
    G, y = read_plink(write_bed(tmp_path / "x", wide[0])), wide[1]
    expected, read, widths = fit(G, y), BedFile.read, []
    monkeypatch.setattr(BedFile, "read", lambda *a: widths.append(len(a[2])) or read(*a))
    with joblib.parallel_config(backend="dask"):
        assert_identical(fit(G, y), expected)
    # The client looks at what kind of values they are, and at the top features' shared noise,
    # at the few that tie, and at a sample for the checks.
    assert sum(widths) <= 16 + MAX_TOP + 8 + 256
    sent = client.run(lambda dask_worker: [t["keys"] for t in dask_worker.transfer_incoming_log])
    assert all(len(transfers) <= 1 for transfers in sent.values())  # the responses, once


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(client, wide, tmp_path, monkeypatch):
    G, y = read_plink(write_bed(tmp_path / "x", wide[0])), wide[1]
    expected, before = fit(G, y, n_permutations=1000), client.run(os.getpid)

    def with_a_kill(*arguments):
        for i, outcome in enumerate(cluster.cluster_outcomes(*arguments)):
            if i == 0:  # the worker that holds most, which includes the responses
                held = client.has_what()
                os.kill(before[max(held, key=lambda worker: len(held[worker]))], 9)
            yield outcome

    monkeypatch.setattr(engine, "cluster_outcomes", with_a_kill)
    with joblib.parallel_config(backend="dask"):
        assert_identical(fit(G, y, n_permutations=1000), expected)
    assert len(set(before) & set(client.nthreads())) == 1


@pytest.mark.slow
def test_relationships_and_components_on_a_cluster(client, wide, tmp_path, monkeypatch):
    G, y = read_plink(write_bed(tmp_path / "x", wide[0][:, :20_000])), wide[1]
    monkeypatch.setattr(background, "EXACT_MAX_SAMPLES", 0)  # so that components take passes
    settings = [{"mixed": True}, {"n_pcs": 2}]
    expected, read, widths = [fit(G, y, **each) for each in settings], BedFile.read, []
    monkeypatch.setattr(BedFile, "read", lambda *a: widths.append(len(a[2])) or read(*a))
    with joblib.parallel_config(backend="dask"):
        for each, local in zip(settings, expected, strict=True):
            assert_identical(fit(G, y, **each), local)
    assert sum(widths) <= len(settings) * (MAX_TOP + 8 + 256)


@pytest.mark.usefixtures("low_rank")
@pytest.mark.slow
def test_the_iterative_model_on_a_cluster(client, rng, tmp_path):
    X = families(rng, 40, 5, 2500)
    G, y = read_plink(write_bed(tmp_path / "x", X)), polygenic(rng, X, 0.5)
    local = fit(G, y, mixed="iterative")
    assert local.heritability_ > 0
    with joblib.parallel_config(backend="dask"):
        assert_identical(fit(G, y, mixed="iterative"), local)


@pytest.mark.slow
def test_arrays_and_searches_on_a_cluster(client, wide, gwas, monkeypatch):
    X, y = wide
    expected = fit(X, y)
    assert_same(fit(da.from_array(X, (25, 7000)).persist(), y), expected)
    model = make_pipeline(AdSMRSelector(n_permutations=99, random_state=0), Lasso(0.05))
    with joblib.parallel_config(backend="dask"):
        assert_identical(fit(X, y), expected)
        scores = cross_val_score(model, *gwas, cv=3, n_jobs=2, error_score="raise")
    np.testing.assert_allclose(scores, cross_val_score(model, *gwas, cv=3))
    client.cluster.scale(0)
    client.retire_workers(list(client.nthreads()), close_workers=True)
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    with joblib.parallel_config(backend="dask"), pytest.raises(ConnectionError, match="no worker"):
        fit(X, y)


def test_a_dask_array_is_never_gathered(wide, monkeypatch):
    X, y = wide
    widths, compute = [], da.Array.compute
    monkeypatch.setattr(
        da.Array, "compute", lambda a, **k: widths.append(a.shape[1]) or compute(a, **k)
    )
    lazy = da.from_array(X, (60, 5000))
    selector = fit(lazy, y, n_jobs=1)
    assert_same(selector, fit(X, y))
    assert max(widths) < 50_000
    kept = selector.transform(lazy)
    assert isinstance(kept, da.Array)
    np.testing.assert_array_equal(kept, X[:, selector.support_])
