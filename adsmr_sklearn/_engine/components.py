"""Principal components of standardised X, by blocks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.block import standardised
from .._data.columns import Columns

EXACT_MAX_SAMPLES = 4000
_KRYLOV_PASSES = 8


def gram_matrix(columns: Columns) -> tuple[NDArray, int]:
    """Return Z Z' for the standardised columns Z that vary, and their number."""
    n_samples, n_used = columns.shape[0], 0
    gram = np.zeros((n_samples, n_samples), order="F")
    for z in _standardised_blocks(columns):
        n_used += z.shape[1]
        # In place, one triangle, and without reordering z.
        operand, transposed = (z, 0) if z.flags.f_contiguous else (z.T, 1)
        gram = linalg.blas.dsyrk(1.0, operand, 1.0, gram, trans=transposed, overwrite_c=1)
    gram += np.triu(gram, 1).T
    return gram, n_used


def _standardised_blocks(columns: Columns) -> Iterator[NDArray]:
    return (z for z in map(standardised, columns.blocks()) if z.shape[1])


def principal_components(columns: Columns, n_pcs: int) -> NDArray:
    """Return up to `n_pcs` leading components as unit columns, (n, n_pcs)."""
    n_samples = columns.shape[0]
    if n_samples <= EXACT_MAX_SAMPLES:
        top = (n_samples - n_pcs, n_samples - 1)
        variances, vectors = linalg.eigh(gram_matrix(columns)[0], subset_by_index=top)
    else:
        variances, vectors = _block_krylov(columns, n_pcs)
    # Past the rank of X the vectors are arbitrary.
    return vectors[:, variances > 1e-10 * variances[-1]][:, ::-1]


def _block_krylov(columns: Columns, n_pcs: int) -> tuple[NDArray, NDArray]:
    """Approximate the top of Z Z' from a few passes, without forming it."""
    n_samples = columns.shape[0]
    # A fixed start: the components depend on X alone.
    image = np.random.default_rng(0).standard_normal((n_samples, n_pcs + 10))
    basis = images = np.empty((n_samples, 0))
    for _ in range(_KRYLOV_PASSES):
        fresh = linalg.qr(np.hstack([basis, image]), mode="economic")[0][:, basis.shape[1] :]
        image = np.zeros_like(fresh)
        for z in _standardised_blocks(columns):
            image += z @ (z.T @ fresh)
        basis, images = np.hstack([basis, fresh]), np.hstack([images, image])
    variances, rotation = linalg.eigh(basis.T @ images)
    return variances[-n_pcs:], basis @ rotation[:, -n_pcs:]
