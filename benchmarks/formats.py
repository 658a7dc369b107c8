"""All of HLC in each format that PLINK 2 exports, against its bed file and `plink2 --glm`."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from adsmr_sklearn._cli.main import main

from .real_data import plink_prefix
from .reporting import print_table


def rows(folder: Path) -> Iterator[list]:
    hlc, x = plink_prefix("HLC"), folder / "x"

    def plink(*flags: object, out: Path = x) -> None:
        command = ["plink2", "--bfile", hlc, *flags, "--out", out]
        subprocess.run(list(map(str, command)), check=True, capture_output=True)

    def screened(*flags: object) -> pd.DataFrame:
        assert not main(["gwas", *map(str, flags), "--seed", "0", "--silent", "--out", str(x)])
        return pd.read_csv(f"{x}.tsv", sep="\t", dtype={"CHROM": str})

    bed = screened("--bfile", hlc)
    for kind in (["vcf", "bgz"], ["bcf"], ["bgen-1.2"]):
        plink("--export", *kind)
    for name in bed["CHROM"].unique():
        plink("--chr", name, "--export", "bcf", out=folder / name)
    plink("--glm", "omit-ref", "allow-no-covars")
    glm = pd.read_csv(f"{x}.PHENO1.glm.linear", sep="\t", dtype={"#CHROM": str})
    complete = (glm["OBS_CT"] == glm["OBS_CT"].max()) & glm["P"].notna()
    pheno = "--pheno", f"{x}.sample", "--pheno-name", "PHENO1"
    for name, flags in {
        "VCF": ["--vcf", f"{x}.vcf.gz", *pheno],
        "BCF": ["--vcf", f"{x}.bcf", *pheno],
        "BGEN": ["--bgen", f"{x}.bgen", "--sample", f"{x}.sample"],
        "by chromosome": ["--vcf", *(folder / f"{c}.bcf" for c in bed["CHROM"].unique()), *pheno],
    }.items():
        ours = screened(*flags)
        gaps = (np.abs(ours[column] / glm[column] - 1)[complete].max() for column in ("P", "BETA"))
        yield [name, ours["SELECTED"].equals(bed["SELECTED"]), *(f"{gap:.0e}" for gap in gaps)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Format", "The bed file's selection", "Widest gap in P", "In BETA"]
        print_table("HLC; gaps are for variants with no missing call", header, rows(Path(scratch)))
