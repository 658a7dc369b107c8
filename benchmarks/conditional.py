"""The conditional screen's cost, and its power beside BOLT-LMM. Needs Linux and `bolt`."""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from adsmr_sklearn.datasets import make_gwas

from .reporting import print_machine, print_table
from .speed import GWAS, timed
from .speed_data import FOLDER, MANY, N, write_plink

BOLT = "bolt --bfile causes --phenoUseFam --numThreads 2 --statsFile out.tsv"
PROGRAMS = {  # the command, and its column of p-values
    "`adsmr gwas --mixed --conditional`": (f"{GWAS} --bfile causes --mixed --conditional", "P"),
    "`adsmr gwas --mixed`": (f"{GWAS} --bfile causes --mixed", "P"),
    "BOLT-LMM `--lmmInfOnly`": (f"{BOLT} --lmmInfOnly", "P_BOLT_LMM_INF"),
    "BOLT-LMM `--lmmForceNonInf`": (f"{BOLT} --lmmForceNonInf --LDscoresUseChip", "P_BOLT_LMM"),
}


def prepare() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    X, y, causes = make_gwas(*MANY, n_causal=200, random_state=0)
    write_plink("causes", X, y)
    np.save(FOLDER / "causes.npy", causes)
    X, y, _ = make_gwas(N, 100_000, n_causal=40, random_state=0)
    np.savez(FOLDER / "forty.npz", X=X, y=y)


def power() -> Iterator[list]:
    """A false locus is a linkage block, of ten variants, with a hit and no cause."""
    causes, first = np.load(FOLDER / "causes.npy"), None
    for name, (command, column) in PROGRAMS.items():
        run = timed(command)
        hits = np.flatnonzero(
            pd.read_csv(FOLDER / "out.tsv", sep="\t")[column].astype(float) < 5e-8
        )
        first, false = first or run["seconds"], np.setdiff1d(hits // 10, causes // 10)
        times = f"{run['seconds']:.0f}", f"{run['seconds'] / first:.2f}", f"{run['memory']:,.0f}"
        yield [name, f"{np.isin(causes, hits).mean():.0%}", len(false), *times]


def cost(n_rounds: int = 7) -> Iterator[list]:
    case = [sys.executable, "-m", "benchmarks.speed_cases"]
    names = ["forty", "forty_conditional"] * n_rounds
    runs = pd.DataFrame([json.loads(subprocess.check_output([*case, x])) for x in names], names)
    ratios = runs.loc[names[1], "seconds"].to_numpy() / runs.loc[names[0], "seconds"].to_numpy()
    spread = f"{np.median(ratios):.2f} ({ratios.min():.2f}–{ratios.max():.2f})"
    for name, label, ratio in zip(names, ("plain", "conditional"), ("", spread), strict=False):
        seconds, memory = runs.loc[name, ["seconds", "memory"]].median()
        yield [label, f"{seconds:.1f}", ratio, f"{memory:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["cost", "power", "data"])
    only = parser.parse_args().only
    if only == "data":
        return prepare()
    if not (
        FOLDER / "forty.npz"
    ).exists():  # in a child, or our peak memory would pass to the cases
        subprocess.run([sys.executable, "-m", __spec__.name, "--only", "data"], check=True)
    print_machine()
    if only != "power":
        print_table("1,874 × 100,000", ["Fit", "Seconds", "Ratio (range)", "MB"], cost())
    if only != "cost":
        header = ["Program", "Causes at 5e-8", "False loci", "Seconds", "Ratio", "MB"]
        print_table("10,000 × 20,000, with 200 causes", header, power())


if __name__ == "__main__":
    main()
