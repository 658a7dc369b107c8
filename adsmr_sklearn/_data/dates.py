"""A date is a number of days, whatever type holds it."""

import pandas as pd

_DAY = pd.Timedelta(days=1)


def as_days(series: pd.Series) -> pd.Series:
    """Count dates from 1970, and durations and times of day from 0. Return all else as it is."""
    kind = pd.api.types.infer_dtype(series) if series.dtype.kind in "OmM" else ""
    if kind == "time":
        return pd.to_timedelta(series.map(str, na_action="ignore")) / _DAY
    if kind.startswith("timedelta") or series.dtype.kind == "m":
        return pd.Series(pd.TimedeltaIndex(series) / _DAY, series.index)
    if kind == "period":
        series = pd.Series(pd.PeriodIndex(series).to_timestamp(), series.index)
    if kind.startswith("date") or series.dtype.kind == "M":
        dates = pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None).to_numpy()
        return pd.Series((dates - dates.dtype.type(0, "D")) / _DAY.to_numpy(), series.index)
    return series
