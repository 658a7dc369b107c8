"""The kinds of matrix that users pass, and how to cut and load each."""

import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .frames import eager, is_frame, names_of, select
from .variants import Variants

MISSING_CALL = -127


class StoredCalls(ABC):
    """Genotypes that stay on disk until they are loaded."""

    shape: tuple[int, int]
    _itemsize: int  # of what `_load` returns

    @property
    @abstractmethod
    def _ploidy(self) -> int: ...

    @abstractmethod
    def _take(self, columns: slice | NDArray) -> "StoredCalls":
        """Return a lazy view of some columns that is cheap to pickle."""

    @abstractmethod
    def _load(self) -> NDArray:
        """Return int8 calls with `MISSING_CALL`, or float dosages with NaN."""

    @abstractmethod
    def _identity(self) -> tuple[list[Path], tuple]:
        """Return the files; and how they are read, with the rows and columns in view."""

    def _for_kinship(self) -> "StoredCalls | None":
        """Return the variants that describe ancestry and kinship, if they are not these."""
        return None

    def _variants(self) -> Variants | None:
        """Return what the columns are, if this view knows."""
        return None


def variants_of(X: Any) -> Variants | None:
    return X._variants() if isinstance(X, StoredCalls) else None


def ploidy_of(X: Any) -> int:
    """Return what the two alleles' counts add up to."""
    return X._ploidy if isinstance(X, StoredCalls) else 2


def _is_instance(X: Any, module: str, name: str) -> bool:
    # A library that nobody imported cannot have made X.
    return module in sys.modules and isinstance(X, getattr(sys.modules[module], name, ()))


def is_dask(X: Any) -> bool:
    return _is_instance(X, "dask.array", "Array")


def column_names(X: Any) -> list | None:
    """Return the column labels of any container that has them."""
    if variants := variants_of(X):
        names: Any = variants.ids
    elif _is_instance(X, "anndata", "AnnData"):
        names = X.var_names
    elif _is_instance(X, "xarray", "DataArray"):
        names = X.indexes.get(X.dims[-1])
    else:
        names = names_of(X) if is_frame(X := eager(X)) else getattr(X, "columns", None)
    return None if names is None else list(names)


def count_rows(X: Any) -> int:
    """Return the number of samples without converting X, or 0 if X does not tell."""
    rows = (*getattr(X, "shape", ()), None)[0]
    return rows if isinstance(rows, int) else len(X) if hasattr(X, "__len__") else 0


def as_matrix(X: Any) -> Any:
    """Return X as one of the kinds below, without copying an array or a frame."""
    X = eager(X)
    if _is_instance(X, "anndata", "AnnData"):
        X = X.X.to_memory() if hasattr(X.X, "to_memory") else X.X
    if is_dask(X) and (X.ndim != 2 or np.isnan(X.shape).any()):
        raise ValueError(
            f"A Dask array must be 2-D with known chunk sizes; got shape {X.shape}. "
            "Call X.compute_chunk_sizes() first."
        )
    if not (is_frame(X) or is_dask(X) or isinstance(X, StoredCalls) or sparse.issparse(X)):
        if np.ma.is_masked(X):
            X = X.astype(np.result_type(X.dtype, np.float32)).filled(np.nan)
        from sklearn.utils import check_array  # here, so that `adsmr score` never loads it

        X = check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
        has_text = X.dtype == object and str in set(map(type, X.flat))
        return pd.DataFrame(X) if has_text or X.dtype.kind in "SUT" else X
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(f"X must be 2-D, with samples and features; got shape {X.shape}.")
    return X


def take_columns(X: Any, columns: slice | NDArray) -> Any:
    """Return some columns in the same kind of container. Lazy kinds stay lazy."""
    if isinstance(X, StoredCalls):
        return X._take(columns)
    if is_frame(X):
        return select(X, columns)
    if sparse.issparse(X) and X.format not in ("csr", "csc"):
        return X.tocsc()[:, columns].asformat(X.format)
    return X[:, columns]


def materialise(X: Any) -> Any:
    """Load stored genotypes as floats, with NaN for missing calls."""
    return decode_calls(X._load()) if isinstance(X, StoredCalls) else X


def decode_calls(calls: NDArray, dtype: Any = np.float64) -> NDArray:
    values = calls.astype(dtype)
    if calls.dtype == np.int8:
        values[calls == MISSING_CALL] = np.nan
    return values
