"""Per-sample variables (y, covariates, strata) as pandas objects, whatever they came as."""

import traceback
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .containers import materialise, take_columns
from .frames import as_series, eager, is_frame, names_of, series_of

Variables = list[tuple[Any, pd.Series]]
# The kinds of outcome. The first three are the words of --trait.
QUANTITY, BINARY, CLASSES = "quantitative", "case-control", "classes"
SURVIVAL, TRAITS = "survival times", "several traits"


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
    values = pd.DataFrame(values) if isinstance(values, Mapping) else eager(values)
    if is_frame(values):
        variables = list(zip(names_of(values), series_of(values, name), strict=True))
    elif type(values).__module__.startswith(("pandas", "polars", "pyarrow")):  # it has a dtype
        variables = [(getattr(values, "name", None) or 0, as_series(values, name))]
    else:
        array = _as_array(values)
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{name} must hold a value or a row for each sample; got shape {array.shape}."
            )
        variables = [(j, as_series(x, name)) for j, x in enumerate(np.atleast_2d(array.T))]
    if variables and len(variables[0][1]) != n_samples:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {n_samples} and "
            f"{len(variables[0][1])}. Pass one row for each sample, in the same order."
        )
    return variables


def columns_of(X: Any, positions: np.ndarray) -> Variables:
    if not positions.size:
        return []
    part = materialise(take_columns(X, positions))
    columns = series_of(part) if is_frame(part) else map(as_series, _as_array(part).T)
    return list(zip(positions.tolist(), columns, strict=True))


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
    bad, what = series.isna().to_numpy(), "missing values (NaN)"
    if not bad.any() and is_numeric(series):
        bad, what = np.isinf(series.to_numpy(dtype=float)), "infinity"
    if bad.any():
        raise ValueError(
            f"{name} contains {what} in {bad.sum()} of {len(bad)} rows, first at "
            f"position {bad.argmax()}. {fix}"
        )


def label_codes(labels: Any, name: str, noun: str, n_samples: int) -> np.ndarray | None:
    """Number each row's label from 0, as they first appear."""
    if len(variables := as_variables(labels, name, n_samples)) > 1:
        raise ValueError(
            f"{name} must be one label for each sample, but it has {len(variables)} columns. "
            "Combine them into one label."
        )
    for _, series in variables:
        check_complete(series, name, f"Give every row its {noun}.")
    return pd.factorize(variables[0][1])[0] if variables else None


def check_alignment(**inputs: Any) -> None:
    """Refuse pandas inputs that hold the same row labels in different orders."""
    frames = [(k, x.index) for k, x in inputs.items() if isinstance(x, pd.Series | pd.DataFrame)]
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
