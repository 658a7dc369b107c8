"""Test statistics under the dependence designs of the paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special
from sklearn.utils import Bunch

from .._utils.parameters import check, check_parameters, draw_seed, integer, one_of
from ._gwas import block_normals

_SIZES = {"blocks_50": 5000, "blocks_200": 5000, "sparse": 1000, "two_factor": 5000}
_CORRELATION = 0.7
_MAX_SPARSE = 10_000  # its covariance is stored and factored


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
