"""`Tally`: the few counts from which the recall of any cut can be judged later."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

STEP = 0.25  # of |z|
EDGES = 2 * special.ndtr(-STEP * np.arange(33))  # descending p-values, from |z| = 0 to 8
MAX_DRAWS = 1000
MAX_TOP = 128  # features, whose shared noise is measured


@dataclass(frozen=True, eq=False)
class Tally:
    """Histograms of |z|. Results hold one, so it is part of their pickles."""

    edges: NDArray  # (G,) each bin's lower edge, ascending from 0; the last bin is open
    observed: NDArray  # (G,)
    null: NDArray  # (B, G)
    sharing: NDArray  # (K,) the mean r^2 between the noise of two of the top 1, ..., K features


def as_z(pvalues: NDArray) -> NDArray:
    return np.abs(special.ndtri(np.maximum(pvalues, 1e-300) / 2))


def histogram(at_most: NDArray) -> NDArray:
    """Turn the numbers of p-values up to descending edges into counts in bins."""
    return -np.diff(at_most, append=0)


def count_observed(ranked: NDArray, edges: NDArray, rounded: bool) -> NDArray:
    """Count ascending p-values. A rounded one is spread over the interval that it ends."""
    if not rounded:
        return histogram(np.searchsorted(ranked, edges, side="right"))
    ends, sizes = np.unique(ranked, return_counts=True)
    return histogram(np.interp(edges, np.append(0, ends), np.append(0, sizes.cumsum())))


def mean_sharing(squares: NDArray) -> NDArray:
    """Reduce squared correlations (K, K) to their mean among the first 1, ..., K features."""
    size = np.arange(1, len(squares) + 1)
    return np.tril(squares, -1).sum(axis=1).cumsum() / np.maximum(size * (size - 1) / 2, 1)


def sharing_of_draws(pvalues: NDArray) -> NDArray:
    """Judge it from null p-values (B, K): normal scores with correlation r have r^2 in z^2."""
    squares = as_z(pvalues.astype(float)) ** 2
    squares -= squares.mean(axis=0)
    squares /= np.maximum(np.linalg.norm(squares, axis=0), 1e-6)
    return mean_sharing(squares.T @ squares)
