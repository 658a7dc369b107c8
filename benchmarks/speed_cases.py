"""One timed case, in a process of its own. Prints its figures as JSON. Linux only."""

import json
import re
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from adsmr_sklearn import (
    AdSMRSelector,
    ScreenedBayesRegressor,
    ScreenedLassoCV,
    read_plink,
)

from .speed_data import FOLDER, SLICE, B, M, N, covariates, holes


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


def _fit(X: Any, y: NDArray | None = None, adjusted: bool = False, **options: Any) -> dict:
    y = np.load(FOLDER / "y.npy") if y is None else y
    Z = covariates(len(y)) if adjusted else None
    selector = AdSMRSelector(**{"n_jobs": 2, "random_state": 0} | options)
    Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    before = _megabytes("VmRSS")
    selector.fit(X[:, : int(6e10 / N / B)], y, covariates=Z)  # loads the compiled loops
    seconds = _timed(lambda: selector.fit(X, y, covariates=Z))
    return {"seconds": seconds, "memory": _megabytes("VmHWM") - before}


def _bayes() -> dict:
    X, y = _genotypes(), np.load(FOLDER / "y.npy")
    Path("/proc/self/clear_refs").write_text("5")
    before, model = _megabytes("VmRSS"), ScreenedBayesRegressor(n_jobs=2, random_state=0)
    ScreenedBayesRegressor(n_sweeps=40).fit(X[:, :4000], y)  # loads the compiled loops
    return {"seconds": _timed(lambda: model.fit(X, y)), "memory": _megabytes("VmHWM") - before}


def _with_strong_causes() -> tuple[NDArray, NDArray]:
    """The cached trait has no cause that is strong enough for a lead, so add twenty."""
    X, y = _genotypes(), np.load(FOLDER / "y.npy")
    return X, y + stats.zscore(X[:, 5000::17_000]).sum(axis=1) * 0.25 * y.std()


def _lasso() -> dict:
    G = read_plink(FOLDER / "paper")
    model, y = ScreenedLassoCV(n_jobs=2, random_state=0), np.load(FOLDER / "y.npy")
    AdSMRSelector().fit(G[:, :40_000], y)
    return {"seconds": _timed(lambda: model.fit(G, y)), "memory": _megabytes("VmHWM")}


def _nilearn() -> dict:
    from nilearn.mass_univariate import permuted_ols

    X, y = _genotypes()[:, :SLICE].astype(float), np.load(FOLDER / "y.npy")[:, None]
    return {"seconds": _timed(lambda: permuted_ols(y, X, n_perm=B, verbose=0)) * M / SLICE}


CASES: dict[str, Callable[[], dict]] = {
    "bare": lambda: _bare(N, M),
    "int8": lambda: _fit(_genotypes()),
    "continuous": lambda: _fit(np.random.default_rng(0).standard_normal((N, M), np.float32)),
    "mixed": lambda: _fit(_genotypes(), mixed=True),
    "conditional": lambda: _fit(*_with_strong_causes(), conditional=True),
    "missing": lambda: _fit(holes(_genotypes()), adjusted=True),
    "lasso": _lasso,
    "bayes": _bayes,
    "nilearn": _nilearn,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, _, variant = sys.argv[1].partition(":")
    if variant == "core":
        sys.modules.update(numba=None, xxhash=None, isal=None)  # as if [fast] were not installed
    print(json.dumps(CASES[name]()))
