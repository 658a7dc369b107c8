"""Cosines of ranks: smooth functions of a column, whatever its scale and its tails."""

import numpy as np
from numpy.typing import NDArray

from .._data.standardise import project_out

N_COSINES = 3


def _sorted_keys(rows: NDArray) -> tuple[NDArray, NDArray]:
    """Sort each row. Return integers, which ties have within 1, and the flat places: both (c, n).

    A sort is thrice as quick as an argsort, so the place rides in the last bits of each value.
    Values then tie if they agree to ten digits or so, beyond an offset that is taken off first.
    """
    n_bits, origin = rows.shape[1].bit_length(), np.sort(rows[:, :3])[:, 1:2]
    keys = np.subtract(rows, origin := np.where(np.isfinite(origin), origin, 0), dtype=np.float64)
    keys *= np.abs(keys) > 1e-14 * np.abs(origin)  # or rounding would be all of the difference
    keys += 0.0  # which turns -0 into 0
    bits = keys.view(np.int64)
    bits ^= (bits >> 63) & (2**63 - 1)  # negative floats then sort as integers too
    bits &= -(2**n_bits)
    bits |= np.arange(rows.shape[1])
    bits.sort(axis=1)
    places = bits & (2**n_bits - 1)
    places += np.arange(0, rows.size, rows.shape[1])[:, None]
    bits >>= n_bits
    return bits, places


def rank_cosines(
    rows: NDArray, basis: NDArray | None = None, count: int = N_COSINES
) -> tuple[NDArray, NDArray]:
    """Return cos(j pi u) for j up to `count`, as float32 (j, c, n), where u = (rank - 1/2) / n.

    They are made orthonormal, and orthogonal to `basis` or a constant. Also return how many each
    row has. Ties share their mean rank. A missing value has no rank, and gets each cosine's mean.
    """
    n, missing = rows.shape[1], np.isnan(rows)
    basis = np.full((n, 1), n**-0.5, np.float32) if basis is None else basis
    has_holes = missing.any()
    keys, places = _sorted_keys(np.where(missing, np.inf, rows) if has_holes else rows)
    is_first, ranks = np.ones(rows.shape, bool), np.empty(rows.shape, np.float32)
    np.greater(keys[:, 1:] - 1, keys[:, :-1], out=is_first[:, 1:])
    ranks.ravel()[places] = np.arange(0.5, n, dtype=np.float32)
    if (tied := np.flatnonzero(~is_first.all(axis=1))).size:
        starts = np.flatnonzero(is_first[tied])
        sizes = np.diff(starts, append=len(tied) * n)
        ranks.ravel()[places[tied].ravel()] = np.repeat(starts % n + sizes / 2, sizes)
    n_present = np.maximum(n - missing.sum(axis=1, keepdims=True), 1) if has_holes else n
    ranks *= np.float32(np.pi) / np.asarray(n_present, np.float32)
    out = np.empty((count, *rows.shape), np.float32)
    for j, cosine in enumerate(out, 1):
        np.cos(j * ranks, out=cosine)
    if has_holes:
        np.copyto(out, out.sum(axis=2, where=~missing, keepdims=True) / n_present, where=missing)
    if has_holes or basis.shape[1] > 1 or n <= N_COSINES or 2 * len(tied) > len(rows):
        return out, orthonormalise(out, basis)
    # Without ties they are orthogonal already, as in the discrete cosine transform.
    counts, some = np.full(len(rows), count), out[:, tied]
    counts[tied] = orthonormalise(some, basis)
    out *= np.float32((2 / n) ** 0.5)
    out[:, tied] = some
    return out, counts


def orthonormalise(vectors: NDArray, basis: NDArray) -> NDArray:
    """Make `vectors` (k, c, n) orthogonal to `basis` (n, q) and to those before, with length 1.

    That is in place. Return how many each of the c has; ties leave fewer, and the rest are 0.
    """
    alive, count = np.ones(vectors.shape[1], bool), np.zeros(vectors.shape[1], int)
    for j, vector in enumerate(vectors):
        vector[:] = project_out(vector, basis)
        for earlier in vectors[:j]:
            vector -= np.einsum("cn,cn->c", vector, earlier)[:, None] * earlier
        squares = np.einsum("cn,cn->c", vector, vector)
        alive &= squares > 1e-5 + 1e-10 * len(basis)  # they start at up to n, in float32
        vector *= (alive / np.sqrt(np.where(alive, squares, 1)))[:, None]
        count += alive
    return count
