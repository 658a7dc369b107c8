"""Seeded simulations whose true signals are known."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special
from sklearn.utils import Bunch

from ._utils.parameters import check, check_parameters, draw_seed, integer, one_of

__all__ = ["make_gwas", "make_statistics"]

_SIZES = {"blocks_50": 5000, "blocks_200": 5000, "sparse": 1000, "two_factor": 5000}
_CORRELATION = 0.7
_MAX_SPARSE = 10_000  # its covariance is stored and factored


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


def make_statistics(
    design: str = "blocks_50",
    n_features: int | None = None,
    *,
    signal_proportion: float = 0.02,
    strength: float = 4.5,
    n_runs: int | None = None,
    n_null: int = 1000,
    random_state: Any = None,
) -> Bunch:
    """Simulate correlated z-scores with known signals, and null draws to match.

    Parameters
    ----------
    design : {"blocks_50", "blocks_200", "sparse", "two_factor"}, default="blocks_50"
        The correlation: 0.7 within blocks of 50 or 200; a random tenth of all pairs, shrunk
        until it is positive definite; or that of 100 samples from a two-factor model.
    n_features : int, optional
        The number of statistics (m). Default: 1,000 for "sparse", and else 5,000.
    signal_proportion : float, default=0.02
        The share of signals (π). They lie at random places.
    strength : float, default=4.5
        The mean of a signal (μ).
    n_runs : int, optional
        Make this many replications, as rows. They share one correlation and one null.
    n_null : int, default=1000
        The number of null draws (B).
    random_state : int, RandomState or Generator, optional
        Seeds the simulation.

    Returns
    -------
    sklearn.utils.Bunch
        ``z``, its two-sided ``pvalues`` and the boolean ``truth``, each of shape (m,) or
        (n_runs, m); and ``null_pvalues``, of shape (B, m).

    Examples
    --------
    >>> from adsmr_sklearn.datasets import make_statistics
    >>> data = make_statistics("blocks_50", 500, n_null=100, random_state=0)
    >>> int(data.truth.sum()), data.null_pvalues.shape
    (10, (100, 500))
    """
    check("design", design, one_of(_SIZES))
    m = _SIZES[design] if n_features is None else n_features
    check("n_features", m, integer(1, _MAX_SPARSE if design == "sparse" else np.inf))
    check_parameters(signal_proportion=signal_proportion, n_null=n_null, strength=strength)
    check_parameters(n_runs=n_runs)
    rng = np.random.default_rng(draw_seed(random_state))

    draw = _noise(design, m, rng)
    truth = np.tile(np.arange(m) < round(m * signal_proportion), (n_runs or 1, 1))
    truth = rng.permuted(truth, axis=1)
    z = draw(len(truth)) + strength * truth
    if n_runs is None:
        z, truth = z[0], truth[0]
    return Bunch(z=z, pvalues=_two_sided(z), truth=truth, null_pvalues=_two_sided(draw(n_null)))


def _two_sided(z: NDArray) -> NDArray:
    return 2 * special.ndtr(-np.abs(z))


def _noise(design: str, m: int, rng: np.random.Generator) -> Callable[[int], NDArray]:
    """Fix a correlation matrix, and return a function that draws rows from it."""
    if design.startswith("blocks"):
        size = int(design.partition("_")[2])
        return lambda n_rows: block_normals(rng, n_rows, m, size, _CORRELATION)
    if design == "sparse":
        upper = np.triu(_CORRELATION * (rng.random((m, m)) < 0.1), 1)
        raw = upper + upper.T + np.eye(m)
        shift = abs(linalg.eigvalsh(raw, subset_by_index=(0, 0))[0]) + 0.05
        root = linalg.cholesky((raw + shift * np.eye(m)) / (1 + shift))
    else:
        root = rng.standard_normal((100, 2)) @ rng.uniform(-1, 1, (2, m))
        root += rng.standard_normal(root.shape)
        root -= root.mean(axis=0)
        root /= np.linalg.norm(root, axis=0)
    return lambda n_rows: rng.standard_normal((n_rows, len(root))) @ root
