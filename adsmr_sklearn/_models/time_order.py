"""Rows in time order: one filter makes y's residual white, and is applied to all else too.

Filtered residuals can be permuted, whatever a feature's own autocorrelation is. The filter is an
autoregression of y's residual, after the covariates and each series' linear trend and seasons.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._data.columns import Columns
from .._data.series import Filter
from .._data.standardise import orthonormal, residuals_of, unit_columns
from .._data.subjects import subject_means
from .._utils.flag_names import setting
from .._utils.tails import pillai_tail
from .autoregression import LONGEST_LAG, correlations, earlier_rows, fit_filter, of_order, places_in
from .basis import by_stratum
from .design import Design, indicators
from .least_squares import adjusted, pvalue_of_step
from .target import Target, choose_test

MIN_ROWS = 5  # of a series
_MAX_CELLS = 2**25  # of a season's indicators


def for_time(
    target: Target, design: Design, columns: Columns
) -> tuple[Target, Design, Filter, NDArray]:
    """Return y and the design as the filter leaves them; that filter; and the mask of the features
    that cannot be tested after it, since they are y's own past or the calendar.
    """
    target, series = choose_test(target, in_time=True), design.strata
    if (shortest := np.bincount(series).min()) < MIN_ROWS:
        raise ValueError(
            f"{setting('time_ordered', True)} needs {MIN_ROWS} rows in each series, and one has "
            f"{shortest}. Drop it; or for a few visits of each subject, give subjects instead."
        )
    y, places = target.as_numbers(), places_in(series)
    units = unit_columns(y)
    trend, basis = _within(places[:, None].astype(float), series)[:, 0], design.basis
    # A needless trend would blur the ties of rare events, which the null then takes for signal.
    with_trend = _with_trend(design, trend, series)
    if has_trend := pvalue_of_step(units, basis, with_trend.basis) < 0.05:
        design = with_trend
    for _ in range(2):  # such as the day and the week
        if (phases := _season(orthonormal(adjusted(units, design)[1]), series)) is not None:
            design = design.with_term("the season", indicators(phases, "the season"))
    rest = orthonormal(adjusted(units, design)[1])
    before = earlier_rows(series, 1)[:, 1]
    lagged = rest.T @ (rest[before] * (before >= 0)[:, None])
    # Of several columns, the most autocorrelated combination: too much filtering is the safe side.
    found = fit_filter(rest @ np.linalg.eigh(lagged + lagged.T)[1][:, -1:], series)
    seasons = Design(len(y), tuple(term for term in design.terms if term[0] == "the season"))
    hidden = _hidden(columns, y, series, _with_trend(seasons, trend, series).basis)

    y, series = found.matrix @ y, series[found.rows]
    terms = tuple((name, _unit(found.matrix @ x)) for name, x in design.terms if x.size)
    groups = None if design.groups is None else series
    design = Design(len(y), terms, groups)
    design = design if groups is None else design.with_strata(groups)
    if has_trend:
        design = _with_trend(design, _within(found.matrix @ trend[:, None], series)[:, 0], series)
    if y.shape[1] > 1:  # one filter cannot suit them all, so their own lags take the rest
        design = _with_lags(design, residuals_of(_unit(y), design.basis), series, found.order)
    weights = None if target.weights is None else target.weights[found.rows]
    filtered = replace(target, values=y[:, 0] if y.shape[1] == 1 else y, weights=weights)
    return filtered, design, found, hidden


def _with_trend(design: Design, trend: NDArray, series: NDArray) -> Design:
    """Give each series its own slope on `trend`, whose mean in each is 0."""
    slopes = by_stratum(trend, series)[:, np.bincount(series, trend**2) > 1e-12]
    absorbed = sparse.hstack([by_stratum(np.ones(len(series)), series), slopes], "csr")
    return replace(design.with_term("the trend", np.empty((len(series), 0))), absorbed=absorbed)


def _unit(columns: NDArray) -> NDArray:
    """A column of which only rounding is left becomes 0."""
    return unit_columns(columns * (np.ptp(columns, axis=0) > 1e-7 * np.abs(columns).max()))


def _within(columns: NDArray, series: NDArray) -> NDArray:
    return columns - subject_means(columns, series)[series]


def _season(y: NDArray, series: NDArray) -> NDArray | None:
    """Return each row's phase in its series, if y repeats a pattern, which no filter removes."""
    n_series, places = series.max() + 1, places_in(series)
    longest = min(np.bincount(series).min() // 4, LONGEST_LAG, _MAX_CELLS // len(y) // n_series)
    if longest < 3:
        return None
    errors, late = of_order(y, series, 1)[1], places > 0
    best, level = None, np.log10(1000 * longest)
    for period in range(2, longest + 1):
        phases = series * period + places % period
        sums = np.array([np.bincount(phases[late], x) for x in errors.T])
        share = min(np.sum(sums**2 / np.bincount(phases[late])) / np.sum(errors**2), 1 - 1e-12)
        degrees = n_series * (period - 1) * y.shape[1], errors.size
        if (strength := pillai_tail(np.array([share]), *degrees)[2][0]) > level:
            best, level = phases, strength
    return best


def _with_lags(design: Design, y: NDArray, series: NDArray, most: int) -> Design:
    y = orthonormal(y)
    for rows in earlier_rows(series, max(most, 1)).T[1:]:
        lagged = y[rows] * (rows >= 0)[:, None]
        if special.chdtrc(y.shape[1] ** 2, len(y) * np.sum((y.T @ lagged) ** 2)) < 0.05:
            design = design.with_term("y's lags", _unit(lagged))
    return design


def _hidden(columns: Columns, y: NDArray, series: NDArray, calendar: NDArray) -> NDArray:
    """Mark the features that the orthonormal `calendar` explains fully, or else y's past does.

    That is a lag, or a mean of lags. They are compared by their changes, which no trend dominates.
    """
    order, found = np.argsort(series, kind="stable"), []
    changes, places = np.diff(y[order], axis=0), places_in(series)[order][1:]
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
