"""Time tall tables, sparse text and many classes, as ratios within one run.

Run: python -m benchmarks.tall FOLDER [--parts fits rows commands]

FOLDER holds PCMAC.mat, from scikit-feature. The commands need plink1.9 and plink2. Each fit runs in
a process of its own, after a small one that loads the compiled loops.
"""

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import loadmat

from adsmr_sklearn import AdSMRSelector
from adsmr_sklearn.datasets import make_gwas

from .reporting import print_machine, print_table
from .speed import ADSMR, GWAS, PLINK, timed
from .speed_cases import _bare, _megabytes, _timed
from .speed_data import FOLDER, write_plink

TALL = 200_000, 200
TESTS = "quantity", "two classes", "five classes", "survival", "three traits", "nonlinear"


def table(kind: str, n: int, m: int) -> tuple[NDArray, NDArray]:
    """Five of the float32 columns matter."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, m), np.float32)
    y = 0.3 * X[:, :5].sum(axis=1) + rng.normal(size=n)
    if kind == "20 classes":
        y = np.arange(n) % 20
        X[:, :100] += rng.normal(scale=0.7, size=(20, 100)).astype(np.float32)[y]
        y = y.astype(str)
    if kind in ("two classes", "five classes"):
        y = np.digitize(y, [0.6] if kind == "two classes" else [-1, -0.3, 0.3, 1])
    if kind == "survival":
        y = np.rec.fromarrays([rng.random(n) < 0.5, rng.exponential(np.exp(-y))])
    return X, np.column_stack([y, rng.normal(size=(n, 2))]) if kind == "three traits" else y


def fit(kind: str, n: int, m: int, conditional: bool) -> dict:
    if kind.endswith(".mat"):
        X, y = map(loadmat(kind).get, "XY")
        X, y = sparse.csr_array(X.astype(float)), y.ravel()
    else:
        X, y = table(kind, n, m)
    test = "nonlinear" if kind == "nonlinear" else "auto"
    selector = AdSMRSelector(test, conditional=conditional, random_state=0)
    warnings.simplefilter("ignore")
    AdSMRSelector(n_permutations=20_000).fit(*table("quantity", 1000, 2600))
    Path("/proc/self/clear_refs").write_text("5")
    before = _megabytes("VmRSS")
    seconds = [_timed(lambda: selector.fit(X, y))]
    memory = _megabytes("VmHWM") - before
    seconds += [_timed(lambda: selector.fit(X, y)) for _ in range(2 * (seconds[0] < 6))]
    return {"seconds": np.median(seconds), "memory": memory, "leads": len(selector.leads_)}


def apart(*case: Any) -> dict:
    command = [sys.executable, "-m", "benchmarks.tall", ".", "--case", json.dumps(case)]
    return json.loads(subprocess.check_output(command))


def fits(folder: Path) -> Iterator[list]:
    def row(name: str, found: dict, unit: float, against: str) -> list:
        ratio = f"{found['seconds'] / unit:.1f} {against}"
        return [name, f"{found['seconds']:.2f}", ratio, f"{found['memory']:.0f}"]

    for kind in TESTS[:2]:
        before, plain, after = _bare(*TALL), apart(kind, *TALL, False), _bare(*TALL)
        bare = (before["seconds"] + after["seconds"]) / 2
        yield row(f"200,000 × 200, {kind}", plain, bare, "bare products")
        yield row("the same, conditional", apart(kind, *TALL, True), plain["seconds"], "plain fits")
    others = {"PCMAC, sparse": str(folder / "PCMAC.mat"), "500 × 20,000, 20 classes": "20 classes"}
    for name, kind in others.items():
        plain, given = (apart(kind, 500, 20_000, x) for x in (False, True))
        yield row(
            f"{name}, conditional, {given['leads']} leads", given, plain["seconds"], "plain fits"
        )


def rows() -> Iterator[list]:
    for kind in TESTS:
        cells = [kind]
        for conditional in (False, True)[: 2 - (kind == "nonlinear")]:
            few, many = (apart(kind, n, TALL[1], conditional) for n in (TALL[0] // 10, TALL[0]))
            times = f"{few['seconds']:.1f} s, {many['seconds']:.1f} s"
            cells += [times, f"{many['seconds'] / few['seconds']:.1f}"]
        yield [*cells, "", ""][:5]


def commands() -> Iterator[list]:
    """The 100,000 variants are ten copies of 10,000."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    write_plink("cohort", *make_gwas(20_000, 10_000, random_state=0)[:2], copies=10)
    weights = np.random.default_rng(0).normal(size=100_000)
    lines = (f"rs{j} A {weight:.6g}\n" for j, weight in enumerate(weights))
    (FOLDER / "cohort.txt").write_text("ID A1 effect_weight\n" + "".join(lines))
    pairs = {
        "`adsmr score`, and `plink2 --score`": (
            f"{ADSMR} score cohort.txt --bfile cohort --threads 2",
            "plink2 --bfile cohort --score cohort.txt header --threads 2",
        ),
        "`adsmr gwas` with 1,000 permutations, and PLINK 1.9 `--assoc mperm=64`": (
            f"{GWAS} --bfile cohort",
            f"{PLINK} --bfile cohort --assoc mperm=64",
        ),
    }
    for name, pair in pairs.items():
        timed(pair[0])  # which reads the file into the page cache
        ours, theirs = (timed(command)["seconds"] for command in pair)
        yield [name, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", default=["fits", "rows", "commands"])
    parser.add_argument("--case", type=json.loads, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.case:
        sys.exit(print(json.dumps(fit(*flags.case))))
    print_machine()
    if "fits" in flags.parts:
        print_table("Fits", ["Case", "Seconds", "Ratio", "MB"], fits(flags.folder))
    if "rows" in flags.parts:
        print_table("Ten times the rows", ["y", "Plain", "Ratio", "Conditional", "Ratio"], rows())
    if "commands" in flags.parts:
        print_table(
            "20,000 × 100,000", ["Commands", "Ours, s", "Theirs, s", "Theirs over ours"], commands()
        )
