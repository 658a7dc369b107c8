"""Rows in time order: one filter makes y's residual white, and is applied to all else too.

Filtered residuals can be permuted, whatever a feature's own autocorrelation is. The filter is an
autoregression of y's residual, after the covariates and each series' linear trend and seasons.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft, sparse, special

from .._data.block import Block
from .._data.columns import Columns
from .._data.series import Filter
from .._data.subjects import subject_means
from .._data.variables import BINARY, CLASSES, QUANTITY, TRAITS
from .._utils.flag_names import setting
from .._utils.tails import f_tail, pillai_f
from .design import Design, indicators, orthonormal
from .least_squares import adjusted, residuals_of
from .linear import LinearModel
from .target import Target

_MAX_ORDER = 14  # unless a longer season is left
_LONGEST = 400  # lag that is looked for
_OWN_FILTER = 100  # rows, from which a series gets one
_MIN_ROWS = 5  # of a series
_MAX_CELLS = 2**25  # of a season's indicators


def for_time(
    target: Target, design: Design, columns: Columns
) -> tuple[Target, Design, Filter, NDArray]:
    """Return y and the design as the filter leaves them; that filter; and the mask of the features
    that cannot be tested after it, since they are y's own past or the calendar.
    """
    y, series = as_numbers(target), _series_of(design)
    centred = Block(y, np.arange(y.shape[1])).centred()[0]
    units, places = centred / np.linalg.norm(centred, axis=0), _places(series)
    trends = _unit((series[:, None] == np.arange(series.max() + 1)) * places[:, None].astype(float))
    design = design.with_term("the trend", _unit(_within(trends, series)))
    for _ in range(2):  # such as the day and the week
        if (phases := _season(orthonormal(adjusted(units, design)[1]), series)) is not None:
            design = design.with_term("the season", indicators(phases, "the season"))
    found = _fit_filter(orthonormal(adjusted(units, design)[1]), series)
    calendar = np.hstack([x for name, x in design.terms if name in ("the trend", "the season")])
    hidden = _hidden(columns, y, series, orthonormal(_within(calendar, series)))

    y, series = found.matrix @ y, series[found.rows]
    terms = [(name, _unit(found.matrix @ x)) for name, x in design.terms if name != "strata"]
    terms += [("strata", indicators(series, "strata"))] * (design.groups is not None)
    design = Design(len(y), tuple(terms), None if design.groups is None else series)
    if y.shape[1] > 1:  # one filter cannot suit them all, so their own lags take the rest
        design = _with_lags(design, residuals_of(_unit(y), design.basis()), series, found.order)
    is_labels = target.kind in (BINARY, CLASSES)
    filtered = Target(
        LinearModel.name,
        y[:, 0] if y.shape[1] == 1 else y,
        QUANTITY if y.shape[1] == 1 else TRAITS,
        tails="auto" if is_labels and target.tails != "normal" else target.tails,
        weights=None if target.weights is None else target.weights[found.rows],
        is_filtered_classes=target.has_classes,
    )
    return filtered, design, found, hidden


def as_numbers(target: Target) -> NDArray:
    """Return y as (n, k), with an indicator for each class but the first."""
    y = target.values
    return y.reshape(len(y), -1) if y.dtype.kind == "f" else np.eye(y.max() + 1)[y][:, 1:]


def _series_of(design: Design) -> NDArray:
    series = np.zeros(design.n_samples, int) if design.groups is None else design.groups
    if (shortest := np.bincount(series).min()) < _MIN_ROWS:
        raise ValueError(
            f"{setting('time_ordered', True)} needs {_MIN_ROWS} rows in each series, and one has "
            f"{shortest}. Drop it; or for a few visits of each subject, give subjects instead."
        )
    return series


def _unit(columns: NDArray) -> NDArray:
    centred = columns - columns.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0).clip(1e-7 * np.abs(columns).max() + 1e-300)


def _places(series: NDArray) -> NDArray:
    return pd.Series(series).groupby(series).cumcount().to_numpy()


def _within(columns: NDArray, series: NDArray) -> NDArray:
    return columns - subject_means(columns, series)[series]


def _season(y: NDArray, series: NDArray) -> NDArray | None:
    """Return each row's phase in its series, if y repeats a pattern, which no filter removes."""
    n_series, places = series.max() + 1, _places(series)
    longest = min(np.bincount(series).min() // 4, _LONGEST, _MAX_CELLS // len(y) // n_series)
    if longest < 3:
        return None
    errors, late = _of_order(y, series, 1)[1], places > 0
    best, level = None, np.log10(1000 * longest)
    for period in range(2, longest + 1):
        phases = series * period + places % period
        sums = np.array([np.bincount(phases[late], x) for x in errors.T])
        share = min(np.sum(sums**2 / np.bincount(phases[late])) / np.sum(errors**2), 1 - 1e-12)
        degrees = n_series * (period - 1) * y.shape[1], errors.size
        if (strength := f_tail(*pillai_f(np.array([share]), *degrees))[1][0]) > level:
            best, level = phases, strength
    return best


def _earlier(series: NDArray, most: int) -> NDArray:
    """Return the row that is 0 to `most` steps before each in its series, or -1: (n, 1 + most)."""
    order, lags = np.argsort(series, kind="stable"), np.arange(most + 1)
    rows = order[(order.argsort()[:, None] - lags).clip(0)]
    return np.where(_places(series)[:, None] >= lags, rows, -1)


def _with_lags(design: Design, y: NDArray, series: NDArray, most: int) -> Design:
    y = orthonormal(y)
    for rows in _earlier(series, max(most, 1)).T[1:]:
        lagged = y[rows] * (rows >= 0)[:, None]
        if special.chdtrc(y.shape[1] ** 2, len(y) * np.sum((y.T @ lagged) ** 2)) < 0.05:
            design = design.with_term("y's lags", _unit(lagged))
    return design


def _fit_filter(y: NDArray, series: NDArray) -> Filter:
    """Long series each get their own, which also gives them one variance. Short ones share one."""
    sizes = np.bincount(series)
    kinds = np.where(sizes[series] >= _OWN_FILTER, series, -1)
    entries, order = [], 0
    for kind in np.unique(kinds):
        own = np.flatnonzero(kinds == kind)
        taps, spread = _autoregression(y[own], series[own])
        earlier = _earlier(series[own], len(taps) - 1)
        earlier, order = own[earlier[earlier[:, -1] >= 0]], max(order, len(taps) - 1)
        entries.append(
            [x.ravel() for x in np.broadcast_arrays(taps / spread, earlier[:, :1], earlier)]
        )
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    values = values / values[rows == columns].mean()
    matrix = sparse.csr_array((values, (rows, columns)), (len(y), len(y)))
    return Filter(matrix[kept := np.unique(rows)], series, kept, order)


def _autoregression(y: NDArray, series: NDArray) -> tuple[NDArray, float]:
    """Return the taps 1, -a_1, ..., -a_p of the order that AIC prefers, and the errors' spread."""
    room = int(np.unique(series, return_counts=True)[1].min()) // 4
    taps, errors = _by_aic(y, series, min(_MAX_ORDER, room))
    longer = np.abs(correlations(errors, errors, min(room, _LONGEST)).mean(axis=1))[_MAX_ORDER:]
    if longer.size and longer.max() > 4 / np.sqrt(len(errors)):
        taps, errors = _by_aic(y, series, min(_MAX_ORDER + longer.argmax() + 3, room))
    return taps, max(float(errors.std()), 1e-6 * len(y) ** -0.5)


def _lagged(y: NDArray, series: NDArray, order: int) -> NDArray:
    """Return a row of y and its lags, for each value that has them all."""
    earlier = _earlier(series, order)
    return y[earlier[earlier[:, -1] >= 0]].swapaxes(1, 2).reshape(-1, order + 1)


def _by_aic(y: NDArray, series: NDArray, most: int) -> tuple[NDArray, NDArray]:
    x = _lagged(y, series, most)  # the same rows for every order
    parts = np.asarray(np.linalg.qr(np.roll(x, -1, axis=1), mode="r"))[:, -1]
    left = np.cumsum(parts[::-1] ** 2)[::-1].clip(1e-20)
    return _of_order(y, series, int(np.argmin(len(x) * np.log(left) + 2 * np.arange(len(left)))))


def _of_order(y: NDArray, series: NDArray, order: int) -> tuple[NDArray, NDArray]:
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


def _hidden(columns: Columns, y: NDArray, series: NDArray, calendar: NDArray) -> NDArray:
    """Mark the features that the orthonormal `calendar` explains fully, or else y's past does.

    That is a lag, or a mean of lags. They are compared by their changes, which no trend dominates.
    """
    order, found = np.argsort(series, kind="stable"), []
    changes, places = np.diff(y[order], axis=0), _places(series)[order][1:]
    changes[places == 0] = 0
    room = int(np.median(np.bincount(series))) // 2

    def explained(x: NDArray, lags: NDArray) -> NDArray:
        rows = np.flatnonzero(places > lags.max())
        past = changes[rows[:, None] - lags].reshape(len(rows), -1)
        x, basis = np.nan_to_num(x[rows]), orthonormal(_unit(past))
        x = x - x.mean(axis=0)
        is_full = np.sum((basis.T @ x) ** 2, axis=0) > 0.99 * np.sum(x**2, axis=0)
        return is_full & (len(rows) > 2 * basis.shape[1] + 4)

    for block in columns.blocks():
        x = np.diff(block.dense()[order].astype(float), axis=0)
        x[places == 0] = 0
        is_lag = explained(x, np.arange(1, min(max(room // 2, 2), 32) + 1))
        for column in changes.T[..., None]:  # a far lag shows as one high correlation
            peaks = np.abs(correlations(np.nan_to_num(x), column, room))
            for j in np.flatnonzero(~is_lag & (peaks.max(axis=0) > 0.5)):
                is_lag[j] = explained(x[:, [j]], peaks[:, [j]].argmax(axis=0) + 1)[0]
        x = _within(block.centred()[0], series)
        is_lag |= np.sum((calendar.T @ x) ** 2, axis=0) > 0.9999 * np.sum(x**2, axis=0)
        found.append(block.by_feature(is_lag, np.logical_or))
    return np.concatenate(found)
