"""The real and the simulated traits on which the predictors are compared."""

import subprocess
import sys
import zipfile
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adsmr_sklearn.datasets import make_gwas

from . import real_data
from .r import run_r

Data = tuple[NDArray, NDArray]
N_MICE = 1000  # of 1,814, for the rivals' sake: they take hours on all
MOUSE_TRAITS = {
    "body weight": "Obesity.EndNormalBW",
    "body length": "Obesity.BodyLength",
    "BMI": "Obesity.BMI",
    **{name: f"Biochem.{name}" for name in ("HDL", "LDL", "ALP", "ALT", "AST")},
    **{
        name.lower(): f"Biochem.{name}"
        for name in ("Albumin", "Calcium", "Chloride", "Glucose", "Sodium", "Triglycerides", "Urea")
    },
}


def wheat(trait: int) -> Data:
    table = run_r('data(wheat, package="BGLR"); out <- cbind(wheat.Y, wheat.X)')
    return table[:, 4:].astype(np.int8), table[:, trait - 1]


@cache
def _mouse_genotypes() -> NDArray:
    return run_r('data(mice, package="BGLR"); out <- mice.X').astype(np.int8)


def mice(expression: str) -> Data:
    y = run_r(f'data(mice, package="BGLR"); out <- with(mice.pheno, {expression})')[:, 0]
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(y)))[:N_MICE]
    return _mouse_genotypes()[rows], y[rows]


def spectra(name: str, trait: str) -> Data:
    stem = real_data.unpacked("r-cran-pls") / "usr/lib/R/site-library/pls/data/Rdata"
    table = run_r(f'lazyLoad("{stem}"); out <- with({name}, cbind({trait}, unclass(NIR)))')
    return table[:, 1:], table[:, 0]


def khan() -> Data:
    folder = real_data.CACHE / "ISLP"
    if not any(folder.glob("*.whl")):
        download = [sys.executable, "-m", "pip", "download", "-q", "--no-deps", "ISLP"]
        subprocess.run([*download, "-d", str(folder)], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        X, y = (
            np.vstack(
                [pd.read_csv(wheel.open(f"ISLP/data/Khan_{x}{p}.csv")) for p in ("train", "test")]
            )
            for x in "xy"
        )
    return X, y[:, 0]


def leukaemia(trait: str) -> Data:
    X, sheet = real_data.leukaemia()
    known = sheet[trait].notna().to_numpy()
    y = sheet[trait][known]
    return X.to_numpy()[known], y.to_numpy(float) if trait == "age" else pd.factorize(y)[0]


def simulated(n_causes: int) -> Data:
    return make_gwas(1000, 10_000, n_causal=n_causes, heritability=0.6, random_state=n_causes)[:2]


QUANTITIES: dict[str, Callable[[], Data]] = {
    **{f"wheat, {i}": partial(wheat, i) for i in (1, 2, 3, 4)},
    **{f"mice, {name}": partial(mice, column) for name, column in MOUSE_TRAITS.items()},
    "ALL, age": partial(leukaemia, "age"),
    "spectra, gasoline": partial(spectra, "gasoline", "octane"),
    "spectra, yarn": partial(spectra, "yarn", "density"),
}
CLASSES: dict[str, Callable[[], Data]] = {
    "Golub": real_data.golub,
    "ALL, fusion": real_data.leukaemia_fusion,
    "ALL, relapse": partial(leukaemia, "relapse"),
    "ALL, drug resistance": partial(leukaemia, "mdr"),
    "Khan": khan,
    "spectra, mayonnaise": partial(spectra, "mayonnaise", "oil.type"),
    "mice, black coat": partial(mice, 'CoatColour == "black"'),
    "mice, high HDL": partial(mice, "Biochem.HDL > quantile(Biochem.HDL, 0.8, na.rm=TRUE)"),
}
SIMULATED: dict[str, Callable[[], Data]] = {
    f"{count:,} causes": partial(simulated, count) for count in (10, 25, 40, 60, 200, 1000)
}
# The sampler's constants were settled on these, and on simulations with other seeds.
DEVELOPMENT = {
    *("wheat, 1", "wheat, 2", "mice, body weight", "mice, HDL", "spectra, gasoline"),
    *("Golub", "ALL, fusion", "spectra, mayonnaise"),
}
