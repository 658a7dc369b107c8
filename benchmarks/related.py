"""Related samples: simulated ones, and what each adjustment does on the mice's genotypes."""

import tempfile
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from adsmr_sklearn import AdSMRSelector

from . import real_data
from .reporting import print_machine, print_table, with_error

ADJUSTMENTS: dict[str, dict] = {"none": {}, "10 PCs": {"n_pcs": 10}, "mixed": {"mixed": True}}


def families(rng: np.random.Generator, n_families: int, size: int, n_variants: int) -> NDArray:
    """Simulate unlinked genotypes of full siblings."""
    parents = rng.random((n_families, 1, 2, 2, n_variants)) < rng.uniform(0.2, 0.5, n_variants)
    first = rng.random((n_families, size, 2, n_variants)) < 0.5
    children = np.where(first, parents[..., 0, :], parents[..., 1, :]).sum(axis=2)
    return children.reshape(-1, n_variants).astype(np.int8)


def linkage_blocks(rng: np.random.Generator, n_samples: int, n_variants: int) -> NDArray:
    """Simulate unrelated people, with blocks of from 1 to 150 variants in strong linkage."""
    sizes = np.minimum(rng.geometric(1 / rng.choice([1.2, 4, 25], n_variants)), 150)
    starts, X = set(sizes.cumsum()), np.empty((n_samples, n_variants), np.int8, "F")
    alleles = rng.random((2, n_samples)) < 0.3
    for j in range(n_variants):
        fresh = rng.random(alleles.shape) < (1 if j in starts else 0.02)
        alleles = np.where(fresh, rng.random(alleles.shape) < 0.3, alleles)
        X[:, j] = alleles.sum(axis=0)
    return X


def _unit(values: NDArray) -> NDArray:
    return (values - values.mean()) / values.std()


def genetic_value(X: NDArray, effects: NDArray) -> NDArray:
    """Return the sum of the standardised columns' effects, with variance 1."""
    spread = X.std(axis=0)
    return _unit(X @ (effects / np.where(spread > 0, spread, np.inf)).astype(np.float32))


def polygenic(rng: np.random.Generator, X: NDArray, share: float, skewed: bool = False) -> NDArray:
    """Return a trait in which every variant has a small effect."""
    errors = rng.exponential(size=len(X)) - 1 if skewed else rng.normal(size=len(X))
    background = genetic_value(X, rng.normal(size=X.shape[1]))
    return share**0.5 * background + (1 - share) ** 0.5 * errors


def planted(rng: np.random.Generator, X: NDArray, n_causes: int = 10) -> tuple[NDArray, NDArray]:
    """Return a trait of causes (30%), a background (30%) and noise; and the causes."""
    causes = rng.choice(X.shape[1], n_causes, replace=False)
    effects = genetic_value(X[:, causes], rng.choice([-1.0, 1.0], n_causes))
    return 0.3**0.5 * effects + 0.7**0.5 * polygenic(rng, X, 3 / 7), causes


def common_variants() -> tuple[NDArray, NDArray]:
    """Return the mice's variants with a minor allele frequency over 5%, and their first trait."""
    X, y = real_data.mouse()
    return X[:, np.abs(X.mean(axis=0) - 1) < 0.9].astype(np.int8), y


def confounding(X: NDArray, y: NDArray, n_runs: int, cache: str) -> Iterator[list]:
    for name, options in ADJUSTMENTS.items():
        selector = AdSMRSelector(memory=cache, random_state=0, **options)
        real, rng, runs = selector.fit(X, y).result_, np.random.default_rng(0), []
        for _ in range(n_runs):
            trait, causes = planted(rng, X)
            result = selector.fit(X, trait).result_
            runs.append([result.support.sum(), *result.rank[causes]])
        kept, ranks = np.array(runs)[:, 0], np.sort(np.array(runs)[:, 1:])
        yield [
            name,
            f"{real.inflation:.2f}",
            f"{real.support.sum():,}",
            f"{np.median(kept):,.0f}",
            f"{np.median(ranks[:, 8]):,.0f}",
            with_error((ranks <= 200).mean(axis=1), 2),
        ]


def main() -> None:
    warnings.simplefilter("ignore")
    print_machine()
    with tempfile.TemporaryDirectory() as cache:
        header = ["Adjustment", "Real: λ", "Real: kept", "Planted: kept"]
        header += ["Rank that holds nine causes", "Causes in the top 200"]
        print_table("Confounding", header, confounding(*common_variants(), 20, cache))


if __name__ == "__main__":
    main()
