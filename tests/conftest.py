import gc
import os
from collections import Counter
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from adsmr_sklearn._engine import cache
from adsmr_sklearn._utils.threads import single_threaded_blas

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    os.environ["IN_QUICK_TEST"] = "" if item.get_closest_marker("slow") else "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        test, share = item.nodeid.partition("[")[0], item.get_closest_marker("one_in")
        downloads = {"mouse", "hlc"} & set(item.fixturenames)
        fits_a_model = test.startswith("adsmr_sklearn/_joint")  # a doctest, at the default settings
        simulates = item.get_closest_marker("simulation")
        if downloads or fits_a_model or simulates or (share and seen[test] % share.args[0]):
            item.add_marker(pytest.mark.slow)
        seen[test] += 1


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all the imported libraries


@pytest.fixture(autouse=True)
def seeded():
    """A fit with no `random_state` draws its seed from NumPy's global generator."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(autouse=True)
def forgetful(monkeypatch):
    """No test checks a remembered fit, unless it asks for one."""
    monkeypatch.setattr(cache.recent, "room", 0)


@pytest.fixture(autouse=True)
def one_thread(request):
    """Hundreds of small fits would spend a tenth of their time setting and lifting this limit."""
    with single_threaded_blas() if request.node.get_closest_marker("simulation") else nullcontext():
        yield


@pytest.fixture
def remembering(monkeypatch):
    """As users have it, but with nothing remembered yet."""
    for name, value in vars(cache.Recent(128 * 10**6)).items():
        monkeypatch.setattr(cache.recent, name, value)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def gwas():
    from adsmr_sklearn.datasets import make_gwas

    return make_gwas(200, 400, n_causal=5, heritability=0.6, random_state=0)[:2]


@pytest.fixture(scope="session")
def mouse():
    """The prefix of the PLINK files of mouse_hs1940."""
    return _real("mouse_hs1940")


@pytest.fixture(scope="session")
def hlc():
    return _real("HLC")


def _real(name):
    from benchmarks.real_data import plink_prefix

    from .helpers import need

    need("apt-get")
    return plink_prefix(name)


@pytest.fixture
def cohort(tmp_path):
    """PLINK files with missing calls: their prefix, the genotypes and a trait."""
    from adsmr_sklearn.datasets import make_gwas

    from .helpers import write_bed

    X, y, _ = make_gwas(121, 300, n_causal=3, heritability=0.6, random_state=0)
    X = np.where(np.random.default_rng(1).random(X.shape) < 0.02, np.nan, X)
    return write_bed(tmp_path / "study.v1", X), X, y.round(4)


@pytest.fixture
def low_rank(monkeypatch):
    """Give the iterative model as small a share of the eigenvectors as it has in a large study."""
    for module in ("kinship", "monte_carlo"):
        monkeypatch.setattr(f"adsmr_sklearn._kinship.{module}.RANK", 20)
