"""The simulated inputs of the speed benchmark, made once and cached."""

import subprocess

import numpy as np
from bed_reader import to_bed
from numpy.typing import NDArray

from adsmr_sklearn import read_plink
from adsmr_sklearn.datasets import make_gwas

from .real_data import CACHE

N, M, B = 1874, 340_359, 1000
FOLDER = CACHE / "speed"
READY = FOLDER / "ready"
MANY = 10_000, 20_000
LARGE = 100_000, 50_000
SLICE = 2000  # variants, for the peers that are too slow for all


def covariates(n_samples: int = N) -> NDArray:
    return np.random.default_rng(1).normal(size=(n_samples, 12))


def holes(X: NDArray) -> NDArray:
    """Return float32 genotypes with 3.5% missing."""
    X, rng = X.astype(np.float32), np.random.default_rng(2)
    for row in X:
        row[rng.random(len(row)) < 0.035] = np.nan
    return X


def write_plink(name: str, X: NDArray, y: NDArray) -> None:
    to_bed(
        FOLDER / f"{name}.bed",
        np.ascontiguousarray(X),
        properties={"pheno": y.astype(str), "sex": np.ones(len(y), int)},
    )
    _write_bim(name, X.shape[1])


def _write_bim(name: str, n_variants: int) -> None:
    with open(FOLDER / f"{name}.bim", "w") as file:
        file.writelines(
            f"{1 + 22 * j // n_variants}\trs{j}\t0\t{50 * j + 1}\tA\tG\n" for j in range(n_variants)
        )


def _write_large() -> None:
    """Write `LARGE`, and a tenth of its samples. One variant in twenty is a cause."""
    (n_samples, n_variants), width = LARGE, 1000
    sizes, genetic = {"large": n_samples, "large_tenth": n_samples // 10}, np.zeros(n_samples)
    for seed in range(n_variants // width):
        X, part, _ = make_gwas(n_samples, width, n_causal=50, heritability=1, random_state=seed)
        genetic += part
        for name, size in sizes.items():
            to_bed(FOLDER / "part.bed", np.ascontiguousarray(X[:size]))
            with open(FOLDER / f"{name}.bed", "ab" if seed else "wb") as file:
                file.write((FOLDER / "part.bed").read_bytes()[3 if seed else 0 :])
    y = genetic / genetic.std() + np.random.default_rng(5).normal(size=n_samples)
    for name, size in sizes.items():
        _write_bim(name, n_variants)
        lines = (f"0 s{i} 0 0 1 {value:.6f}\n" for i, value in enumerate(y[:size]))
        (FOLDER / f"{name}.fam").write_text("".join(lines))


def _write_weights() -> None:
    variants, rng = read_plink(FOLDER / "paper").variants, np.random.default_rng(0)
    weights = variants.set_axis(["CHROM", "POS", "ID", "A1", "A2"], axis=1)
    weights["WEIGHT"], weights["A1_FREQ"] = rng.normal(size=len(weights)), rng.random(len(weights))
    columns = ["ID", "A1", "WEIGHT", "CHROM", "POS", "A2", "A1_FREQ"]
    weights[columns].to_csv(FOLDER / "weights.txt", sep="\t", index=False, float_format="%.10g")


def prepare() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    X, y, _ = make_gwas(N, M, n_causal=100, random_state=0)
    np.save(FOLDER / "X.npy", X)
    np.save(FOLDER / "y.npy", y)
    write_plink("paper", X, y)
    ids = [line.split()[:2] for line in (FOLDER / "paper.fam").read_text().splitlines()]
    _write_large()
    _write_weights()
    np.savetxt(FOLDER / "pheno.txt", np.column_stack([ids, y]), "%s")
    command = ["plink2", "--bfile", "paper", "--export", "vcf", "bgz", "--out", "paper"]
    subprocess.run(command, cwd=FOLDER, check=True, capture_output=True)
    READY.touch()


if __name__ == "__main__":
    prepare()
