"""Autoregressions and autocorrelations of one or more series, whose rows are in time order."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft, sparse, special

from .._data.series import Filter

_MAX_ORDER = 14  # unless a longer season is left
LONGEST_LAG = 400  # that is looked for
_OWN_FILTER = 100  # rows, from which a series gets one


def places_in(series: NDArray) -> NDArray:
    return pd.Series(series).groupby(series).cumcount().to_numpy()


def earlier_rows(series: NDArray, most: int) -> NDArray:
    """Return the row that is 0 to `most` steps before each in its series, or -1: (n, 1 + most)."""
    order, lags = np.argsort(series, kind="stable"), np.arange(most + 1)
    rows = order[(order.argsort()[:, None] - lags).clip(0)]
    return np.where(places_in(series)[:, None] >= lags, rows, -1)


def fit_filter(y: NDArray, series: NDArray) -> Filter:
    """Long series each get their own, which also gives them one variance. Short ones share one."""
    sizes = np.bincount(series)
    kinds = np.where(sizes[series] >= _OWN_FILTER, series, -1)
    entries, order = [], 0
    for own in pd.Series(kinds).groupby(kinds).indices.values():
        taps, spread = _autoregression(y[own], series[own])
        earlier = earlier_rows(series[own], len(taps) - 1)
        earlier, order = own[earlier[earlier[:, -1] >= 0]], max(order, len(taps) - 1)
        cells = np.broadcast_arrays(taps / spread, earlier[:, :1], earlier)
        entries.append([x.ravel() for x in cells])
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    values = values / values[rows == columns].mean()
    matrix = sparse.csr_array((values, (rows, columns)), (len(y), len(y)))
    return Filter(matrix[kept := np.unique(rows)], series, kept, order)


def _autoregression(y: NDArray, series: NDArray) -> tuple[NDArray, float]:
    """Return the taps 1, -a_1, ..., -a_p of the order that AIC prefers, and the errors' spread."""
    room = int(np.unique(series, return_counts=True)[1].min()) // 4
    taps, errors = _by_aic(y, series, min(_MAX_ORDER, room))
    longer = np.abs(correlations(errors, errors, min(room, LONGEST_LAG)).mean(axis=1))[_MAX_ORDER:]
    if longer.size and longer.max() > 4 / np.sqrt(len(errors)):
        taps, errors = _by_aic(y, series, min(_MAX_ORDER + longer.argmax() + 3, room))
    return taps, max(float(errors.std()), 1e-6 * len(y) ** -0.5)


def _lagged(y: NDArray, series: NDArray, order: int) -> NDArray:
    """Return a row of y and its lags, for each value that has them all."""
    earlier = earlier_rows(series, order)
    return y[earlier[earlier[:, -1] >= 0]].swapaxes(1, 2).reshape(-1, order + 1)


def _by_aic(y: NDArray, series: NDArray, most: int) -> tuple[NDArray, NDArray]:
    x = _lagged(y, series, most)  # the same rows for every order
    parts = np.asarray(np.linalg.qr(np.roll(x, -1, axis=1), mode="r"))[:, -1]
    left = np.cumsum(parts[::-1] ** 2)[::-1].clip(1e-20)
    return of_order(y, series, int(np.argmin(len(x) * np.log(left) + 2 * np.arange(len(left)))))


def of_order(y: NDArray, series: NDArray, order: int) -> tuple[NDArray, NDArray]:
    x = _lagged(y, series, order)
    taps = np.append(1, -np.linalg.lstsq(x[:, 1:], x[:, 0], rcond=None)[0])
    return taps, (x @ taps).reshape(-1, y.shape[1])


def correlations(x: NDArray, y: NDArray, most: int) -> NDArray:
    """Return those of centred columns x (n, c) with y (n, 1 or c), 1 to `most` rows before."""
    size = fft.next_fast_len(len(x) + most + 1, real=True)
    a, b = (fft.rfft(v / np.linalg.norm(v, axis=0).clip(1e-300), size, axis=0) for v in (x, y))
    return fft.irfft(a * b.conj(), size, axis=0)[1 : most + 1]


def white_noise_pvalue(residuals: NDArray) -> float:
    """Return Box and Pierce's, for the columns (n, k) at up to 12 lags."""
    found = correlations(residuals, residuals, min(12, max(1, len(residuals) // 4)))
    return float(special.chdtrc(found.size, len(residuals) * np.sum(found**2)))


def is_periodic(values: NDArray) -> bool:
    lags = np.flatnonzero(values[1 : min(LONGEST_LAG, len(values) // 2) + 1] == values[0]) + 1
    return any(np.array_equal(values[lag:], values[:-lag]) for lag in lags)
