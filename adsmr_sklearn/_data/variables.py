"""Per-sample variables (y, covariates, strata) as pandas objects, whatever they came as."""

import traceback
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .containers import column_values, frame_library, from_arrow

Variables = list[tuple[Any, pd.Series]]
# The kinds of outcome. The first three are the words of --trait.
QUANTITY, BINARY, CLASSES = "quantitative", "case-control", "classes"
SURVIVAL, TRAITS = "survival times", "several traits"


def as_series(values: Any) -> pd.Series:
    """Return 1-D values by position, with numbers held as objects made numeric."""
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        series = pd.Series(values).reset_index(drop=True)
    elif type(values).__module__.startswith("polars"):
        series = pd.Series(values.to_numpy())
        if type(values.dtype).__name__ == "Categorical":
            series = series.astype("category")
        if type(values.dtype).__name__ == "Enum":  # its order says which class is the case
            series = pd.Series(pd.Categorical(series, values.dtype.categories.to_list()))
    else:
        series = pd.Series(_as_array(values))
    return series.infer_objects()


def _as_array(values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        return np.where(values.mask, np.array(None), values.data)
    array = values.toarray() if sparse.issparse(values) else np.asarray(values)
    if array.dtype.kind in "SU" and isinstance(values, list | tuple):
        return np.array(values, dtype=object)  # NumPy would turn the numbers into text
    return array


def as_variables(values: Any, name: str, n_samples: int) -> Variables:
    """Split a 1-D or 2-D input into labelled columns, and check its length."""
    if values is None:
        return []
    values = pd.DataFrame(values) if isinstance(values, Mapping) else from_arrow(values)
    if isinstance(values, pd.DataFrame):
        pairs = list(values.items())
    elif frame_library(values):
        pairs = [(series.name, series) for series in values]
    elif hasattr(values, "dtype") and len(getattr(values, "shape", ())) == 1:
        pairs = [(getattr(values, "name", None) or 0, values)]
    else:
        array = _as_array(values)
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{name} must hold a value or a row for each sample; got shape {array.shape}."
            )
        pairs = list(enumerate(array.T)) if array.ndim == 2 else [(0, array)]
    variables = [(label, as_series(column)) for label, column in pairs]
    if variables and len(variables[0][1]) != n_samples:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {n_samples} and "
            f"{len(variables[0][1])}. Pass one row for each sample, in the same order."
        )
    return variables


def columns_of(X: Any, positions: np.ndarray) -> Variables:
    return [(j, as_series(column_values(X, j))) for j in map(int, positions)]


def is_numeric(series: pd.Series) -> bool:
    return series.dtype.kind in "biuf"


def is_continuous(series: pd.Series) -> bool:
    """Tell whether these are more than two numbers, and not all whole."""
    return is_numeric(series) and series.nunique() > 2 and (series.astype(float) % 1 != 0).any()


def class_codes(series: pd.Series) -> np.ndarray:
    """Number the distinct values from 0, in sorted order or that of their categories."""
    return pd.factorize(series, sort=True)[0]


def check_complete(series: pd.Series, name: str, fix: str) -> None:
    """Refuse missing and infinite values."""
    if series.dtype.kind in "cmM":
        raise ValueError(f"{name} has dtype {series.dtype}. Convert it to real numbers.")
    bad, what = series.isna().to_numpy(), "missing values (NaN)"
    if not bad.any() and is_numeric(series):
        bad, what = np.isinf(series.to_numpy(dtype=float)), "infinity"
    if bad.any():
        raise ValueError(
            f"{name} contains {what} in {bad.sum()} of {len(bad)} rows, first at "
            f"position {bad.argmax()}. {fix}"
        )


def check_alignment(**inputs: Any) -> None:
    """Refuse pandas inputs that hold the same row labels in different orders."""
    frames = [
        (name, x.index) for name, x in inputs.items() if isinstance(x, pd.Series | pd.DataFrame)
    ]
    for (first_name, first), (name, index) in combinations(frames, 2):
        if len(index) != len(first) or index.equals(first):
            continue
        # permutation_test_score shuffles y with its labels on purpose. Only the caller tells that.
        callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
        is_same = index.isin(first).all() and first.isin(index).all()
        if is_same and not any("permutation_test_score" in caller for caller in callers):
            raise ValueError(
                f"The indexes of {first_name} and {name} hold the same labels in a different "
                f"order. To match the rows by label, pass {name}.loc[{first_name}.index]; to match "
                f"them by position, {name}.to_numpy()."
            )


def natural_kind(series: pd.Series) -> str:
    if (n_levels := series.nunique()) == 2:
        return BINARY
    labels = not is_numeric(series) or (series.dtype.kind in "iu" and n_levels <= 10)
    return CLASSES if labels else QUANTITY


def is_structured(y: Any) -> bool:
    """Tell whether y has fields, as an event and a time do."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None
