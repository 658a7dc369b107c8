"""GEMMA, as a reference for `estimate_heritability` and the mixed model."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from numpy.typing import NDArray


def prepare(folder: Path, X: NDArray, y: NDArray, masks: list[NDArray]) -> None:
    np.savetxt(folder / "y.txt", y)
    for i, mask in enumerate(masks):
        to_bed(folder / f"part{i}.bed", X[:, mask], properties={"pheno": y.astype(str)})
    (folder / "list.txt").write_text(
        "".join(f"output/part{i}.sXX.txt\n" for i in range(len(masks)))
    )


def _run(folder: Path, arguments: str) -> None:
    subprocess.run(["gemma", *arguments.split()], cwd=folder, check=True, capture_output=True)


def lmm(folder: Path) -> pd.DataFrame:
    """Test each variant of the first prepared part, with the matrix of that part."""
    _run(folder, "-bfile part0 -gk 2 -maf 0 -miss 1 -o part0")
    _run(folder, "-bfile part0 -k output/part0.sXX.txt -lmm 1 -maf 0 -miss 1 -o lmm")
    return pd.read_csv(folder / "output/lmm.assoc.txt", sep="\t")


def reml(folder: Path, n_parts: int) -> tuple[list[float], list[float]]:
    """Build the prepared matrices and fit them. Return each one's share and its error."""
    for i in range(n_parts):
        _run(folder, f"-bfile part{i} -gk 2 -maf 0 -miss 1 -o part{i}")
    matrices = "-mk list.txt" if n_parts > 1 else "-k output/part0.sXX.txt"
    _run(folder, f"-p y.txt {matrices} -vc 2 -o fit")
    log = (folder / "output/fit.log.txt").read_text()
    shares, errors = (
        re.findall(rf"## {name} *=(.*)", log)[0] for name in ("pve estimates", r"se\(pve\)")
    )
    return [*map(float, shares.split())], [*map(float, errors.split())]
