"""`adsmr score` with a weight for every variant, beside `plink2 --score`. Needs Linux."""

import shlex
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from adsmr_sklearn import read_plink

from .reporting import print_machine, print_table
from .speed_data import FOLDER, READY, prepare

COMMANDS = {
    "adsmr score": [
        sys.executable,
        *shlex.split("-m adsmr_sklearn score weights.txt --bfile paper"),
    ],
    "its imports": [
        sys.executable,
        "-c",
        "import gc, os; gc.disable(); import adsmr_sklearn._cli.flags, adsmr_sklearn._cli.run, "
        "adsmr_sklearn._cli.commands.score_command, bed_reader; os._exit(0)",
    ],
    "plink2 --score": shlex.split(
        "plink2 --bfile paper --score weights.txt header cols=+scoresums"
    ),
}


def main() -> None:
    if not READY.exists():
        prepare()
    variants, rng = read_plink(FOLDER / "paper").variants, np.random.default_rng(0)
    weights = variants.set_axis(["CHROM", "POS", "ID", "A1", "A2"], axis=1)
    weights["WEIGHT"], weights["A1_FREQ"] = rng.normal(size=len(weights)), rng.random(len(weights))
    columns = ["ID", "A1", "WEIGHT", "CHROM", "POS", "A2", "A1_FREQ"]
    weights[columns].to_csv(FOLDER / "weights.txt", sep="\t", index=False, float_format="%.10g")
    seconds: dict[str, list] = {name: [] for name in COMMANDS}
    for _ in range(5):
        for name, command in COMMANDS.items():
            start = time.perf_counter()
            subprocess.run(command, cwd=FOLDER, check=True, capture_output=True)
            seconds[name].append(time.perf_counter() - start)
    print_machine()
    medians = pd.DataFrame(seconds).median()
    print_table("Medians of five rounds", ["Process", "Seconds"], medians.round(2).items())
    whole, imports, plink = medians
    print(f"\nBeyond the imports, {(whole - imports) / plink:.2f} times PLINK 2's time.")
    ours, theirs = (
        pd.read_csv(FOLDER / name, sep="\t").iloc[:, -1]
        for name in ("adsmr-score.scores.tsv", "plink2.sscore")
    )
    print(
        f"The scores differ by at most {np.abs(ours - theirs).max() / ours.std():.1g} of their SD."
    )


if __name__ == "__main__":
    main()
