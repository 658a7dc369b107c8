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
from .speed_data import BIOBANK, FOLDER, LARGE, MANY, READY, SLICE, B, M

ROOT = Path(__file__).resolve().parent.parent
ADSMR = "python -m adsmr_sklearn"
GWAS = f"{ADSMR} gwas --seed 0 --threads 2 --out out"
TABLE = f"{ADSMR} table --target y --seed 0 --out out"
PLINK = "plink1.9 --threads 2 --seed 1 --out plink"
CONVERT = "plink2 --threads 2 --make-bed --out converted"
COMMANDS = {
    "command": f"{GWAS} --bfile paper",
    "command_pcs": f"{GWAS} --bfile paper --pheno pheno.txt --pcs 10",
    "command_mixed": f"{GWAS} --bfile paper --mixed",
    "command_many": f"{GWAS} --bfile many --mixed",
    "command_exact": f"{GWAS} --bfile many --mixed exact",
    "command_large": f"{GWAS} --bfile large --mixed",
    "command_tenth": f"{GWAS} --bfile large_tenth --mixed",
    "score": f"{ADSMR} score weights.txt --bfile paper",
    "plink_score": "plink2 --bfile paper --score weights.txt header cols=+scoresums",
    "command_wide": f"{GWAS} --bfile wide",
    "vcf": f"{GWAS} --vcf paper.vcf.gz --pheno pheno.txt",
    "bgen": f"{GWAS} --bgen paper.bgen --sample paper.sample",
    "convert_vcf": f"{CONVERT} --vcf paper.vcf.gz",
    "convert_bgen": f"{CONVERT} --bgen paper.bgen ref-last --sample paper.sample",
    "csv": f"{TABLE} wide.csv",
    "csv_tenth": f"{TABLE} tenth.csv",
    "help": f"{ADSMR} --help",
    "import": "python -c 'import sklearn'",
    "readme": f"python {ROOT / 'benchmarks/examples.py'} {ROOT / 'README.md'}",
    "plink_assoc": f"{PLINK} --bfile paper --assoc mperm={B}",
    "plink_linear": f"{PLINK} --bfile slice --covar covar.txt --linear mperm=100",
    "gemma_gk": "gemma -bfile paper -gk 2 -o k",
    "gemma_lmm": "gemma -bfile paper -k output/k.sXX.txt -lmm 1 -o lmm",
}
# A row's label, its case, and the case that it is measured against.
FITS = [
    ("bare float32 product", "bare", "bare"),
    ("int8 genotypes", "int8", "bare"),
    ("the same, 12 covariates", "covariates", "bare"),
    ("the same, first fit in a process", "cold", "bare"),
    ("float32 genotypes, 3.5% missing, 12 covariates", "missing", "bare"),
    ("continuous float32, row-major", "continuous", "bare"),
    ("continuous float32, column-major", "continuous_f", "bare"),
    ("heavy-tailed trait", "heavy_tails", "bare"),
    ("balanced classes", "balanced", "bare"),
    ('the same, `tails="normal"`', "balanced_normal", "bare"),
    ("2% cases, half of the variants rare", "few_cases", "bare"),
    ("the same, 12 covariates", "few_cases_covariates", "bare"),
    ("survival, half censored", "cox", "bare"),
    ("`conditional=True`, with 20 strong causes", "conditional", "bare"),
    ("`n_pcs=10`", "pcs", "bare"),
    ("`mixed=True`", "mixed", "bare"),
    ("the same, as float32 with 3.5% missing", "mixed_missing", "bare"),
    (
        f"`mixed=True` at {MANY[0]:,} × {MANY[1]:,}, against its own bare product",
        "many",
        "bare_many",
    ),
    ("without `[fast]`", "int8:core", "bare"),
    ("without `[fast]`: 3.5% missing, 12 covariates", "missing:core", "bare"),
    ("sparse 2,000 × 1,000,000, against its own bare product", "sparse", "bare_wide"),
    ("a further `alpha_m` with `memory`, against the first", "cached", "first"),
    ("bed file", "paper", "bare"),
    ("10 × the variants, against the bed file", "wide", "paper"),
    ("10 × the samples, against the bed file", "tall", "paper"),
    ("10 × the permutations, against the bed file", "permutations", "paper"),
    ("`ScreenedLassoCV` on the bed file; MB of the process", "lasso", "bare"),
    ("`ScreenedBayesRegressor`", "bayes", "bare"),
    ("`ScreenedBayesClassifier`, two classes", "bayes_classes", "bare"),
    ("`CredibleSetSelector`, beyond its mixed screen", "loci", "bare"),
]
PROCESSES = [
    ("`adsmr gwas`", "command", "bare"),
    ("with `--pcs 10`, as in the README", "command_pcs", "bare"),
    ("with `--mixed`", "command_mixed", "bare"),
    (f"with `--mixed` at {MANY[0]:,} × {MANY[1]:,}", "command_many", "bare"),
    ("the same with `--mixed exact`, against that", "command_exact", "command_many"),
    (f"with `--mixed` at {LARGE[0] // 10:,} × {LARGE[1]:,}", "command_tenth", "bare"),
    (f"the same with {LARGE[0]:,} samples, against that", "command_large", "command_tenth"),
    ("10 × the variants", "command_wide", "bare"),
    ("with `--vcf`, gzipped, against PLINK 2's conversion and our bed run", "vcf", "via_vcf"),
    ("PLINK 2 from VCF to bed", "convert_vcf", "bare"),
    ("with `--bgen`, 8 bits, against the same", "bgen", "via_bgen"),
    ("PLINK 2 from BGEN to bed", "convert_bgen", "bare"),
    ("`adsmr table`, a CSV of 200 × 200,000, against a tenth of it", "csv", "csv_tenth"),
    ("`adsmr score` with dense weights, against `plink2 --score`", "score", "plink_score"),
    ("`adsmr --help`, against `import sklearn`", "help", "import"),
    ("the README's Python examples", "readme", "bare"),
]
PEERS = [
    ("PLINK 1.9 `--assoc mperm=1000`, against `adsmr gwas`", "plink_assoc", "command"),
    ("GEMMA `-gk 2` and `-lmm 1`, against `adsmr gwas --mixed`", "gemma", "command_mixed"),
    ("PLINK 1.9 `--linear mperm`, against `fit`; 12 covariates", "plink_linear", "covariates"),
    ("nilearn `permuted_ols`, against `fit`", "nilearn", "int8"),
    ("a loop over `f_regression`, against `fit`", "loop", "int8"),
]
EACH_ROUND = [
    *("int8", "few_cases_covariates", "continuous", "pcs", "mixed", "bare_many", "many"),
    *("command_pcs", "plink_assoc", "command", "convert_bgen", "bgen"),
    *("score", "plink_score", "help", "import"),
]
ONCE = ["unrounded", "biobank", "gemma_gk", "gemma_lmm"]
SUMS = {
    "gemma": ["gemma_gk", "gemma_lmm"],
    "via_vcf": ["convert_vcf", "command"],
    "via_bgen": ["convert_bgen", "command"],
}
STALE = 80  # seconds, after which the bare product is timed again


def schedule(n_rounds: int) -> list[str]:
    """Spread the cases that run once between the rounds."""
    named = [case for _, *cases in FITS + PROCESSES + PEERS for case in cases]
    others = (*EACH_ROUND, "bare", "first", *SUMS)
    rest = [case for case in dict.fromkeys(named + ONCE) if case not in others]
    shares = np.array_split(rest, n_rounds)
    return [str(case) for share in shares for case in (*EACH_ROUND, *share)]


def measure(name: str) -> dict:
    if name not in COMMANDS:
        return json.loads(
            subprocess.check_output([sys.executable, "-m", "benchmarks.speed_cases", name])
        )
    return timed(COMMANDS[name], M / SLICE * B / 100 if name == "plink_linear" else 1)


def timed(command: str, scale: float = 1) -> dict:
    words = [sys.executable if x == "python" else x for x in shlex.split(command)]
    start = time.perf_counter()
    process = subprocess.Popen(
        words, cwd=FOLDER, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed in {FOLDER}: {command}")
    seconds = (time.perf_counter() - start) * scale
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
    seconds, units = medians["seconds"].copy(), medians["units"].copy()
    seconds["first"] = runs["first"].max()
    units["first"] = units["cached"] * seconds["first"] / seconds["cached"]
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
    c_m = runs["c_m"].groupby("case").first()
    print(f"\nc_m, integer path / unrounded float path: {c_m['missing'] / c_m['unrounded']:.4f}")
    start = runs["start"].max()
    rate = (seconds["biobank"] - start) / BIOBANK[1]
    print(
        f"{BIOBANK[0]:,} samples: {start:.0f} s to start, then "
        f"{1000 * rate:.1f} ms a variant on two cores, in {memory['biobank']:,.0f} MB; "
        f"an estimated {2 * rate * 1e7 / 3600:.0f} core-hours for 10 million variants"
    )
    hours = 2 * seconds["command_large"] / np.prod(LARGE) * 5e5 * 6e5 / 3600
    print(f"--mixed at 500,000 × 600,000: an estimated {hours:.0f} core-hours")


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
