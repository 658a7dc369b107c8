"""The conditional mixed model's power beside BOLT-LMM's. Needs Linux and `bolt`."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from adsmr_sklearn.datasets import make_gwas

from .reporting import print_machine, print_table
from .speed import GWAS, timed
from .speed_data import FOLDER, MANY, write_plink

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


def main() -> None:
    if sys.argv[1:] == ["data"]:
        return prepare()
    # In a child, or our peak memory would pass to the programs.
    subprocess.run([sys.executable, "-m", __spec__.name, "data"], check=True)
    print_machine()
    header = ["Program", "Causes at 5e-8", "False loci", "Seconds", "Ratio", "MB"]
    print_table("10,000 × 20,000, with 200 causes", header, power())


if __name__ == "__main__":
    main()
