"""The partners of the nonlinear test: the few features with which any other may act."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.tails import chi2_tail

MAX_PARTNERS = 8
_MAX_BINS, _LEAST_ROWS = 32, 25  # for a partner's own effect


def binned(values: NDArray, n_bins: int) -> NDArray:
    """Return at most about `n_bins` codes for the rows of one feature's columns, (n, d).

    A column of more values is cut at its quantiles. Of several, the commonest patterns are kept.
    """
    codes = np.zeros(len(values), int)
    for column in values.T:
        own, levels = pd.factorize(column, sort=True)  # a gap is -1, and has a bin of its own
        if len(levels) > n_bins:
            counts = np.bincount(own[own >= 0])
            places = (counts.cumsum() - counts / 2) * n_bins // counts.sum()
            own = np.where(own < 0, -1, places.astype(int)[own])
        codes = pd.factorize(codes * (n_bins + 1) + own + 1)[0]
    counts = np.bincount(codes)
    is_common = (counts >= _LEAST_ROWS) & (np.argsort(-counts, kind="stable").argsort() < n_bins)
    return pd.factorize(np.where(is_common[codes], codes, -1))[0]


def choose_partners(y: NDArray, candidates: list[NDArray]) -> tuple[list[int], NDArray]:
    """Take forward steps among the candidates' means in bins. Also return what they leave of y."""
    n = len(y)
    chosen: list[int] = []
    codes = [binned(x, min(_MAX_BINS, n // (2 * _LEAST_ROWS))) for x in candidates]
    df = np.array([each.max() for each in codes]).clip(1) * y.shape[1]
    while codes and len(chosen) < MAX_PARTNERS and y.var() > 1e-9 / n:
        gains = [np.bincount(each) @ np.sum(_means(y, each) ** 2, axis=1) for each in codes]
        pvalues, strength = chi2_tail(np.array(gains) / y.var(), df)
        strength[chosen] = 0
        if pvalues[best := int(strength.argmax())] > 0.01 or best in chosen:
            break
        chosen.append(best)
        for j in reversed(chosen):  # correlated partners shift each other's means
            y = y - _means(y, codes[j])[codes[j]]
    return chosen, y


def _means(y: NDArray, codes: NDArray) -> NDArray:
    return np.transpose([np.bincount(codes, column) / np.bincount(codes) for column in y.T])
