"""Simulated genotypes and traits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._utils.parameters import check, check_parameters, draw_seed, integer


def make_gwas(
    n_samples: int = 500,
    n_features: int = 5000,
    *,
    n_causal: int = 10,
    heritability: float = 0.5,
    trait: str = "quantitative",
    prevalence: float = 0.5,
    block_size: int = 10,
    correlation: float = 0.7,
    maf: tuple[float, float] = (0.05, 0.5),
    random_state: Any = None,
) -> tuple[NDArray, NDArray, NDArray]:
    """Simulate genotypes in linkage blocks, and a trait that a few of them cause.

    Each haplotype thresholds normal variables that are correlated within a block. All
    causal variants have the same standardised effect, with random signs.

    Parameters
    ----------
    n_samples : int, default=500
        The number of individuals.
    n_features : int, default=5000
        The number of variants.
    n_causal : int, default=10
        The number of causal variants. With 0, the trait is pure noise.
    heritability : float, default=0.5
        The share of the trait's variance that they explain; for a case-control trait,
        the share of its liability.
    trait : {"quantitative", "case_control"}, default="quantitative"
        The kind of y.
    prevalence : float, default=0.5
        The share of cases.
    block_size : int, default=10
        The number of adjacent variants in a linkage block.
    correlation : float, default=0.7
        The latent correlation within a block. That of the genotypes is lower.
    maf : (float, float), default=(0.05, 0.5)
        The range of the minor allele frequencies.
    random_state : int, RandomState or Generator, optional
        Seeds the simulation.

    Returns
    -------
    X : ndarray of int8, shape (n_samples, n_features)
        Allele counts: 0, 1 or 2.
    y : ndarray of shape (n_samples,)
        The trait; 1 for a case and 0 for a control.
    causal : ndarray of int, shape (n_causal,)
        The causal columns, ascending.

    Examples
    --------
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(100, 300, n_causal=4, random_state=0)
    >>> X.shape, y.shape, causal.shape
    ((100, 300), (100,), (4,))
    """
    check_parameters(n_samples=n_samples, n_features=n_features, block_size=block_size, trait=trait)
    check("n_causal", n_causal, integer(0, n_features))
    check_parameters(heritability=heritability, correlation=correlation, prevalence=prevalence)
    if np.shape(maf) != (2,) or not 0 < maf[0] <= maf[1] <= 0.5:
        raise ValueError(f"maf must be (low, high) with 0 < low <= high <= 0.5; got {maf!r}.")
    rng = np.random.default_rng(draw_seed(random_state))

    thresholds = special.ndtri(rng.uniform(*maf, n_features))
    X = np.zeros((n_samples, n_features), np.int8)
    width = block_size * max(1, 2**20 // n_samples // block_size)
    for start in range(0, n_features, width):
        cut = thresholds[start : start + width]
        for _ in range(2):
            latent = block_normals(rng, n_samples, len(cut), block_size, correlation)
            X[:, start : start + width] += latent < cut

    varying = np.flatnonzero(X.min(axis=0) < X.max(axis=0))
    if len(varying) < n_causal:
        raise ValueError(
            f"Only {len(varying)} variants vary, fewer than n_causal={n_causal}. "
            "Raise maf or n_samples."
        )
    causal = np.sort(rng.choice(varying, n_causal, replace=False))
    y = rng.standard_normal(n_samples)
    if n_causal:
        effects = rng.choice([-1.0, 1.0], n_causal) / X[:, causal].std(axis=0)
        genetic = X[:, causal] @ effects
        genetic = (genetic - genetic.mean()) / (genetic.std() or 1.0)
        y = np.sqrt(heritability) * genetic + np.sqrt(1 - heritability) * y
    if trait == "case_control":
        y = (y > np.quantile(y, 1 - prevalence)).astype(np.int64)
    return X, y, causal


def block_normals(
    rng: np.random.Generator, n_rows: int, n_columns: int, block_size: int, correlation: float
) -> NDArray:
    """Draw standard normals with one correlation within blocks of adjacent columns."""
    shared = rng.standard_normal((n_rows, -(-n_columns // block_size)))
    values = rng.standard_normal((n_rows, n_columns))
    values *= np.sqrt(1 - correlation)
    values += np.repeat(np.sqrt(correlation) * shared, block_size, axis=1)[:, :n_columns]
    return values
