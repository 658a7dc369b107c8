"""Time and memory at the paper's size, as ratios within one run. Needs Linux and the peers.

A shared machine drifts. So the bare product is timed again and again, each case counts in units of
the products before and after it, and the main cases run once in each round.
"""

import argparse
import compileall
import json
import os
import resource
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .reporting import print_machine, print_table
from .speed_data import FOLDER, READY, B

ROOT = Path(__file__).resolve().parent.parent
ADSMR = "python -m adsmr_sklearn"
GWAS = f"{ADSMR} gwas --seed 0 --threads 2 --out out"
PLINK = "plink1.9 --threads 2 --seed 1 --out plink"
COMMANDS = {
    "command": f"{GWAS} --bfile paper",
    "command_pcs": f"{GWAS} --bfile paper --pheno pheno.txt --pcs 10",
    "command_mixed": f"{GWAS} --bfile paper --mixed",
    "command_large": f"{GWAS} --bfile large --mixed",
    "command_tenth": f"{GWAS} --bfile large_tenth --mixed",
    "score": f"{ADSMR} score weights.txt --bfile paper",
    "plink_score": "plink2 --bfile paper --score weights.txt header cols=+scoresums",
    "vcf": f"{GWAS} --vcf paper.vcf.gz --pheno pheno.txt",
    "convert_vcf": "plink2 --threads 2 --make-bed --out converted --vcf paper.vcf.gz",
    "plink_assoc": f"{PLINK} --bfile paper --assoc mperm={B}",
    "gemma_gk": "gemma -bfile paper -gk 2 -o k",
    "gemma_lmm": "gemma -bfile paper -k output/k.sXX.txt -lmm 1 -o lmm",
}
# A row's label, its case, and the case that it is measured against.
FITS = [
    ("int8 genotypes", "int8", "bare"),
    ("the same, without `[fast]`", "int8:core", "bare"),
    ("float32 genotypes, 3.5% missing, 12 covariates", "missing", "bare"),
    ("continuous float32", "continuous", "bare"),
    ("`conditional=True`, with 20 strong causes", "conditional", "bare"),
    ("`mixed=True`", "mixed", "bare"),
    ("`ScreenedLassoCV` on a bed file; MB of the process", "lasso", "bare"),
    ("`ScreenedBayesRegressor`", "bayes", "bare"),
]
PROCESSES = [
    ("`adsmr gwas`", "command", "bare"),
    ("with `--pcs 10`", "command_pcs", "bare"),
    ("with `--mixed`", "command_mixed", "bare"),
    (
        "with `--mixed` at 100,000 × 50,000, against a tenth of the samples",
        "command_large",
        "command_tenth",
    ),
    ("with `--vcf`, gzipped, against PLINK 2's conversion and our bed run", "vcf", "via_vcf"),
    ("`adsmr score` with dense weights, against `plink2 --score`", "score", "plink_score"),
]
PEERS = [
    ("PLINK 1.9 `--assoc mperm=1000`, against `adsmr gwas`", "plink_assoc", "command"),
    ("GEMMA `-gk 2` and `-lmm 1`, against `adsmr gwas --mixed`", "gemma", "command_mixed"),
    ("nilearn `permuted_ols`, against `fit`", "nilearn", "int8"),
]
EACH_ROUND = [
    *("int8", "continuous", "mixed", "command_pcs", "plink_assoc", "command"),
    *("score", "plink_score"),
]
ONCE = ["convert_vcf", "gemma_gk", "gemma_lmm"]
SUMS = {"gemma": ["gemma_gk", "gemma_lmm"], "via_vcf": ["convert_vcf", "command"]}
STALE = 80  # seconds, after which the bare product is timed again


def schedule(n_rounds: int) -> list[str]:
    """Spread the cases that run once between the rounds."""
    named = [case for _, *cases in FITS + PROCESSES + PEERS for case in cases]
    others = (*EACH_ROUND, "bare", *SUMS)
    rest = [case for case in dict.fromkeys(named + ONCE) if case not in others]
    shares = np.array_split(rest, n_rounds)
    return [str(case) for share in shares for case in (*EACH_ROUND, *share)]


def measure(name: str) -> dict:
    if name not in COMMANDS:
        return json.loads(
            subprocess.check_output([sys.executable, "-m", "benchmarks.speed_cases", name])
        )
    return timed(COMMANDS[name])


def timed(command: str) -> dict:
    words = [sys.executable if x == "python" else x for x in shlex.split(command)]
    start = time.perf_counter()
    process = subprocess.Popen(
        words, cwd=FOLDER, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed in {FOLDER}: {command}")
    seconds = time.perf_counter() - start
    # A child starts from our own peak, so a figure near it says nothing.
    known = usage.ru_maxrss > 1.1 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "memory": usage.ru_maxrss * 1024e-6 if known else np.nan}


def prepare() -> None:
    if not READY.exists():  # in a child, or our own peak memory would pass to the cases
        subprocess.run([sys.executable, "-m", "benchmarks.speed_data"], check=True)
    compileall.compile_dir(ROOT / "adsmr_sklearn", quiet=1)  # as an installation does


def with_bare(names: list[str]) -> Iterator[str]:
    last = -np.inf
    for name in names:
        if time.monotonic() - last > STALE:
            yield "bare"
            last = time.monotonic()
        yield name
    yield "bare"


def report(runs: pd.DataFrame) -> None:
    bare = runs["seconds"].where(runs.index == "bare")
    runs["units"] = runs["seconds"] / ((bare.ffill() + bare.bfill()) / 2).to_numpy()
    medians = runs[["seconds", "units"]].groupby("case").median()
    for name, parts in SUMS.items():
        medians.loc[name] = medians.loc[parts].sum()
    seconds, units = medians["seconds"], medians["units"]
    memory = runs["memory"].groupby("case").max()

    def row(label: str, case: str, base: str) -> list[str]:
        ratio, spread = units[case] / units[base], runs["units"][runs.index == case] / units[base]
        text = f"{ratio:,.{0 if ratio > 50 else 2}f}"
        text += f" ({spread.min():.2f}–{spread.max():.2f})" * (spread.nunique() > 1)
        used = "" if pd.isna(memory.get(case)) else f"{memory[case]:,.0f}"
        return [label, f"{seconds[case]:,.1f}", text, used]

    print(f"The bare product took from {bare.min():.1f} to {bare.max():.1f} s.")
    for title, rows in (("Fits", FITS), ("Whole processes", PROCESSES), ("Peers", PEERS)):
        print_table(title, ["Case", "Seconds", "Ratio (range)", "MB"], (row(*x) for x in rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", help="print the raw figures of these cases")
    flags = parser.parse_args()
    prepare()
    print_machine()
    runs = []
    for name in flags.only or with_bare(schedule(flags.rounds)):
        runs.append({"case": name, **measure(name)})
        print(runs[-1], file=sys.stderr)
    if not flags.only:
        report(pd.DataFrame(runs).set_index("case"))


if __name__ == "__main__":
    main()
