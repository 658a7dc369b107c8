"""One timed case, in a process of its own. Prints its figures as JSON. Linux only."""

import json
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats
from sklearn.feature_selection import f_regression

from adsmr_sklearn import (
    AdSMRSelector,
    ScreenedBayesClassifier,
    ScreenedBayesRegressor,
    ScreenedLassoCV,
    read_plink,
)
from adsmr_sklearn._engine import runner as engine
from adsmr_sklearn._joint.loci import credible_sets
from adsmr_sklearn._kernels import product

from .speed_data import FOLDER, MANY, SLICE, B, M, N, covariates, holes
from .tails import half_rare, survival


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def _timed(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _genotypes() -> NDArray:
    return np.load(FOLDER / "X.npy")


def _bare(n_samples: int, n_columns: int) -> dict:
    """Multiply in blocks into one buffer, which is quicker than one large product."""
    rng = np.random.default_rng(0)
    X = rng.random((n_samples, n_columns), np.float32)
    Y, out = rng.random((B, n_samples), np.float32), np.empty((B, 8192), np.float32)

    def work() -> None:
        for start in range(0, n_columns, 8192):
            block = X[:, start : start + 8192]
            np.matmul(Y, block, out=out[:, : block.shape[1]])

    return {"seconds": np.median([_timed(work) for _ in range(3 if X.size < 3e8 else 1)])}


def _fit(
    X: Any, y: NDArray | None = None, adjusted: bool = False, warm: bool = True, **options: Any
) -> dict:
    y = np.load(FOLDER / "y.npy") if y is None else y
    Z = covariates(len(y)) if adjusted else None
    selector = AdSMRSelector(**{"n_jobs": 2, "random_state": 0} | options)
    Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    before = _megabytes("VmRSS")
    if warm:  # loads the compiled loops
        selector.fit(
            X[:, : max(512, int(6e10 / len(y) / selector.n_permutations))], y, covariates=Z
        )
    seconds = _timed(lambda: selector.fit(X, y, covariates=Z))
    return {"seconds": seconds, "memory": _megabytes("VmHWM") - before, "c_m": selector.c_m_}


def _file(name: str, **options: Any) -> dict:
    G = read_plink(FOLDER / name)
    return _fit(G, G.samples["PHENO1"].to_numpy(dtype=float), **options)


def _many() -> dict:
    """Count the loading of the compiled loops too. The memory is that of the whole process."""
    return _file("many", mixed=True, warm=False) | {"memory": _megabytes("VmHWM")}


def _bayes(classify: bool = False) -> dict:
    X, y = _genotypes(), np.load(FOLDER / "y.npy")
    kind, y = (ScreenedBayesClassifier, y > 0) if classify else (ScreenedBayesRegressor, y)
    Path("/proc/self/clear_refs").write_text("5")
    before, model = _megabytes("VmRSS"), kind(n_jobs=2, random_state=0)
    kind(n_sweeps=40).fit(X[:, :4000], y)  # loads the compiled loops
    return {"seconds": _timed(lambda: model.fit(X, y)), "memory": _megabytes("VmHWM") - before}


def _with_strong_causes() -> tuple[NDArray, NDArray]:
    """The cached trait has no cause that is strong enough for a set or a lead, so add twenty."""
    X, y = _genotypes(), np.load(FOLDER / "y.npy")
    return X, y + stats.zscore(X[:, 5000::17_000]).sum(axis=1) * 0.25 * y.std()


def _loci() -> dict:
    """Time only what follows the mixed screen."""
    (X, y), seconds, find = _with_strong_causes(), [], credible_sets.find_loci
    credible_sets.find_loci = lambda *a: (seconds.append(time.perf_counter()), find(*a))[1]
    selector = credible_sets.CredibleSetSelector(n_jobs=2, random_state=0).fit(X, y)
    return {"seconds": time.perf_counter() - seconds[0], "sets": len(selector.credible_sets_)}


def _lasso() -> dict:
    G = read_plink(FOLDER / "paper")
    model, y = ScreenedLassoCV(n_jobs=2, random_state=0), np.load(FOLDER / "y.npy")
    AdSMRSelector().fit(G[:, :40_000], y)
    return {"seconds": _timed(lambda: model.fit(G, y)), "memory": _megabytes("VmHWM")}


def _few_cases(**options: Any) -> dict:
    X, rng = _genotypes(), np.random.default_rng(0)
    X[:, ::2] = half_rare(rng, N, 20_000)[:, rng.integers(10_000, 20_000, (M + 1) // 2)]
    return _fit(X, rng.permutation(N) < 0.02 * N, **options)


def _sparse() -> dict:
    rng = np.random.default_rng(0)
    X = sparse.random(2000, 10**6, 0.005, "csc", random_state=rng)
    return _fit(X, rng.normal(size=2000))


def _cached() -> dict:
    X, y = _genotypes(), np.load(FOLDER / "y.npy")
    _fit(X[:, :30_000])
    with tempfile.TemporaryDirectory() as cache:
        selectors = [
            AdSMRSelector(alpha_m=a, memory=cache, random_state=0) for a in (0.3, 0.2, 0.1)
        ]
        first, *further = (_timed(lambda s=s: s.fit(X, y)) for s in selectors)
    return {"seconds": np.mean(further), "first": first}


def _forty(**options: Any) -> dict:
    data = np.load(FOLDER / "forty.npz")
    return _fit(data["X"], data["y"], **options)


def _unrounded() -> dict:
    product.LARGE = np.inf
    return _fit(holes(_genotypes()), adjusted=True, warm=False)


def _biobank() -> dict:
    """Time the drawing of the permutations apart from the scan, which alone grows with m."""
    build, starts = engine.build_work, []

    def timed_build(plan: Any) -> Any:
        start, kernel = time.perf_counter(), build(plan)
        starts.append(time.perf_counter() - start)
        return kernel

    engine.build_work = timed_build
    return _file("biobank", adjusted=True, warm=False) | {"start": starts[0]}


def _nilearn() -> dict:
    from nilearn.mass_univariate import permuted_ols

    X, y = _genotypes()[:, :SLICE].astype(float), np.load(FOLDER / "y.npy")[:, None]
    return {"seconds": _timed(lambda: permuted_ols(y, X, n_perm=B, verbose=0)) * M / SLICE}


def _loop() -> dict:
    X, rng = _genotypes()[:, :SLICE].astype(np.float32), np.random.default_rng(0)
    y = np.load(FOLDER / "y.npy").astype(np.float32)
    return {
        "seconds": _timed(lambda: [f_regression(X, rng.permutation(y)) for _ in range(B)])
        * M
        / SLICE
    }


CASES: dict[str, Callable[[], dict]] = {
    "bare": lambda: _bare(N, M),
    "bare_wide": lambda: _bare(2000, 10**6),
    "bare_many": lambda: _bare(*MANY),
    "many": _many,
    "forty": _forty,
    "forty_conditional": lambda: _forty(conditional=True),
    "int8": lambda: _fit(_genotypes()),
    "cold": lambda: _fit(_genotypes(), adjusted=True, warm=False),
    "covariates": lambda: _fit(_genotypes(), adjusted=True),
    "continuous": lambda: _fit(np.random.default_rng(0).standard_normal((N, M), np.float32)),
    "continuous_f": lambda: _fit(np.random.default_rng(0).standard_normal((M, N), np.float32).T),
    "pcs": lambda: _fit(_genotypes(), n_pcs=10),
    "mixed": lambda: _fit(_genotypes(), mixed=True),
    "mixed_missing": lambda: _fit(holes(_genotypes()), mixed=True),
    "conditional": lambda: _fit(*_with_strong_causes(), conditional=True),
    "missing": lambda: _fit(holes(_genotypes()), adjusted=True),
    "heavy_tails": lambda: _fit(_genotypes(), np.exp(2 * np.load(FOLDER / "y.npy"))),
    "balanced": lambda: _fit(_genotypes(), np.arange(N) % 2),
    "balanced_normal": lambda: _fit(_genotypes(), np.arange(N) % 2, tails="normal"),
    "few_cases": _few_cases,
    "few_cases_covariates": lambda: _few_cases(adjusted=True),
    "cox": lambda: _fit(_genotypes(), survival(np.random.default_rng(0), np.zeros(N), 0.5)),
    "unrounded": _unrounded,
    "sparse": _sparse,
    "lasso": _lasso,
    "loci": _loci,
    "bayes": _bayes,
    "bayes_classes": lambda: _bayes(True),
    "cached": _cached,
    "paper": lambda: _file("paper"),
    "wide": lambda: _file("wide"),
    "tall": lambda: _file("tall"),
    "permutations": lambda: _file("paper", n_permutations=10 * B),
    "biobank": _biobank,
    "nilearn": _nilearn,
    "loop": _loop,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, _, variant = sys.argv[1].partition(":")
    if variant == "core":
        sys.modules.update(numba=None, xxhash=None, isal=None)  # as if [fast] were not installed
    print(json.dumps(CASES[name]()))
