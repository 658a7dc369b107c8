"""Frames and columns of pandas, polars and Arrow: what they hold, and that in pandas or NumPy.

X, y, covariates and groups all come through `kind_of`. So a polars Decimal is a number, and an
Arrow dictionary a category, wherever it stands.
"""

import datetime
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

NUMBER, DATE, CATEGORY, TEXT = "number", "date", "category", "text"
_DATES = datetime.date, datetime.time, datetime.timedelta, pd.Period
_DAY = pd.Timedelta(days=1)
_is_polars, _is_arrow = nw.dependencies.is_polars_dataframe, nw.dependencies.is_pyarrow_table


def is_plain(column: Any) -> bool:
    """Tell whether its dtype is one of numbers or booleans that NumPy has too."""
    dtype = nw.from_native(column, series_only=True).dtype
    if dtype == nw.Unknown:  # such as a sparse one
        return isinstance(column, pd.Series) and column.dtype.kind in "biuf"
    is_wide = dtype in (nw.Decimal, nw.Int128, nw.UInt128)
    return dtype == nw.Boolean or (dtype.is_numeric() and not is_wide)


def kind_of(series: pd.Series, name: str = "A column") -> str:
    """Where the dtype does not tell, all of the values do."""
    if is_plain(series):
        return NUMBER
    dtype = nw.from_native(series, series_only=True).dtype
    if dtype.is_temporal() or dtype in (nw.Categorical, nw.Enum):
        return DATE if dtype.is_temporal() else CATEGORY
    if dtype == nw.String and series.dtype != object:
        return TEXT
    types = set(map(type, series.dropna()))
    for kind, allowed in ((NUMBER, (Real, Decimal, np.bool_)), (DATE, _DATES)):
        if all(issubclass(each, allowed) for each in types):
            return kind
    if any(issubclass(x, complex | np.complex64) or not issubclass(x, Hashable) for x in types):
        raise ValueError(
            f"{name} holds values such as {series.dropna().iloc[0]!r}, which cannot be tested. "
            "Complex data not supported, nor lists: give each cell a number, a date or a label."
        )
    return TEXT if any(issubclass(each, str) for each in types) else CATEGORY


def as_series(values: Any, name: str = "A column") -> pd.Series:
    """Return a column by position, with numbers and dates in the dtypes of pandas."""
    if nw.dependencies.is_polars_series(values):
        values = _from_polars(values)
    elif isinstance(getattr(values, "dtype", None), pd.ArrowDtype):
        values = nw.from_native(pd.Series(values), series_only=True).to_arrow()
    if type(values).__module__.startswith("pyarrow"):
        values = values.to_pandas(date_as_object=False)
    series = pd.Series(values).reset_index(drop=True)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if series.dtype.kind in "biufmM":
        return series
    series = series.infer_objects()
    if not is_plain(series) and kind_of(series, name) == NUMBER:
        return pd.Series(series.to_numpy(object, na_value=np.nan), dtype=float)
    return series


def _from_polars(values: Any) -> pd.Series:
    """Its own `to_pandas` would need pyarrow."""
    dtype = nw.from_native(values, series_only=True).dtype
    if dtype in (nw.Categorical, nw.Enum):  # the order of an Enum says which class is the case
        return pd.Series(pd.Categorical(values.to_numpy(), getattr(dtype, "categories", None)))
    if not (is_plain(values) or dtype.is_temporal()):
        return pd.Series(values.to_list(), dtype=object)
    series, zone = pd.Series(values.to_numpy()), getattr(dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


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


def is_frame(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) or _is_polars(X) or _is_arrow(X)


def eager(X: Any) -> Any:
    """Refuse a lazy frame. Give Arrow's as a table, without the index that pandas stored in it."""
    if nw.dependencies.is_polars_lazyframe(X):
        raise ValueError("A polars LazyFrame has no values yet. Call its collect() first.")
    if (arrow := nw.dependencies.get_pyarrow()) and isinstance(X, arrow.Table | arrow.RecordBatch):
        index = (X.schema.pandas_metadata or {}).get("index_columns", [])
        stored = [name for name in index if isinstance(name, str) and name in X.column_names]
        return arrow.table(X).drop_columns(stored)
    return X


def names_of(frame: Any) -> Any:
    return frame.column_names if _is_arrow(frame) else frame.columns


def dtypes_of(frame: Any) -> list:
    return frame.schema.types if _is_arrow(frame) else list(frame.dtypes)


def select(frame: Any, columns: slice | NDArray) -> Any:
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[:, columns]
    positions = np.arange(frame.shape[1])[columns]
    if _is_arrow(frame):
        return frame.select(positions.tolist())
    return frame[:, positions] if positions.size else frame.drop(frame.columns)  # keeps the height


def _column(frame: Any, j: int) -> Any:
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[:, j]
    return frame.column(j) if _is_arrow(frame) else frame.to_series(j)


def series_of(frame: Any, name: str = "X") -> list[pd.Series]:
    """Return each column in pandas. `name` is what errors call the frame."""
    names = (f"The column {label!r} of {name}" for label in names_of(frame))
    return [as_series(_column(frame, j), each) for j, each in enumerate(names)]


def other_columns(X: Any) -> NDArray:
    """Return the positions of those that are not plain numbers. Each dtype is asked about once."""
    dtypes = dtypes_of(X) if is_frame(X) else []
    plain = {x: is_plain(_column(X, j)) for x, j in {x: j for j, x in enumerate(dtypes)}.items()}
    return np.flatnonzero([] if all(plain.values()) else [not plain[x] for x in dtypes])


def frame_to_array(frame: Any) -> NDArray:
    """Return numbers with NaN for missing values, or else objects."""
    if not frame.shape[1]:
        return np.empty(frame.shape)
    if other_columns(frame).size:
        frame = in_library(frame, "pandas", anew=True)
    if not isinstance(frame, pd.DataFrame):
        values = nw.from_native(frame).to_numpy()
        return values.astype(float) if values.dtype == object else values  # booleans with gaps
    dtypes = set(frame.dtypes)
    if not all(dtype.kind in "biuf" for dtype in dtypes):
        return frame.to_numpy(dtype=object)
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return frame.to_numpy(dtype=np.result_type(*dtypes))
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def in_library(frame: Any, library: str, anew: bool = False) -> Any:
    """Return a frame of "pandas" or "polars", in which each column is of the kind that it was."""
    if not anew and type(frame).__module__.startswith(library):
        return frame
    columns = series_of(frame)
    columns = [*map(_for_polars, columns)] if library == "polars" else columns
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(frame)))
    if library == "pandas":
        return frame
    return nw.from_native(frame.rename(columns=str)).to_polars() if columns else frame.to_numpy()


def _for_polars(series: pd.Series) -> pd.Series:
    """Its categories are text, and it has no periods."""
    if isinstance(series.dtype, pd.PeriodDtype):
        return series.dt.to_timestamp()
    if kind_of(series) == CATEGORY:
        return series.astype("category").cat.rename_categories(str)
    return series.map(str, na_action="ignore") if kind_of(series) == TEXT else series
