"""`Columns`: the one way in which the package reads X."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._utils import sizes
from .block import Block, describe, refuse_infinity
from .containers import MISSING_CALL, StoredCalls, as_matrix, is_dask, take_columns
from .frames import as_days, dtypes_of, frame_to_array, is_frame, names_of, other_columns, series_of
from .series import Filter
from .subjects import averaged, first_rows

BLOCK_CELLS = 2**22
# Cells that are read as other values: for a column of the matrix, its rows (0) and those (1).
Patches = dict[int, NDArray]


@dataclass(frozen=True)
class Columns:
    """The columns `positions` (ascending) of a matrix of any supported kind."""

    matrix: Any
    positions: NDArray
    labels: NDArray
    rows: NDArray | None = None  # if not all; they are picked from each block as it is read
    subjects: NDArray | None = None  # of all rows; each is read as its subject's mean
    filter: Filter | None = None  # of `rows`, if they are in time order
    patches: Patches | None = None

    @classmethod
    def of(cls, X: Any) -> "Columns":
        X = as_matrix(X)
        if sparse.issparse(X):
            X = X.tocsc()
        positions = np.arange(X.shape[1])
        labels = np.asarray(names_of(X), dtype=object) if is_frame(X) else positions
        return cls(X, positions, labels)

    @property
    def shape(self) -> tuple[int, int]:
        n_samples = self.matrix.shape[0] if self.rows is None else len(self.rows)
        return len(self.filter.rows) if self.filter else int(n_samples), len(self.positions)

    @property
    def sizes(self) -> NDArray:
        """The most columns that `read` gives for each of `positions`."""
        return np.ones(len(self.positions), int)

    def choices(self) -> list[NDArray]:
        """Return all that decides what is read, besides the matrix."""
        found = [x for x in (self.positions, self.rows, self.subjects) if x is not None]
        found += [np.append(j, cells) for j, cells in (self.patches or {}).items()]
        matrix = self.filter.matrix if self.filter else None
        return found if matrix is None else [*found, matrix.data, matrix.indices, matrix.indptr]

    @property
    def bytes_per_value(self) -> int:
        """Return about how much memory `read` takes; an array is only viewed."""
        if self.subjects is not None or self.filter:
            return 8
        if isinstance(self.matrix, StoredCalls):
            return self.matrix._itemsize
        return 1 if isinstance(self.matrix, np.ndarray) and self.matrix.dtype != object else 4

    def for_kinship(self) -> "Columns":
        """Return the columns that components and relationships are to come from."""
        if not isinstance(X := self.matrix, StoredCalls) or (other := X._for_kinship()) is None:
            return self
        return self.same_rows_of(Columns.of(other))

    def same_rows_of(self, other: "Columns") -> "Columns":
        return replace(other, rows=self.rows, subjects=self.subjects, filter=self.filter)

    def places_in(self, every: "Columns") -> NDArray:
        """Return where these columns are among those of the kinship, which has them all."""
        if every.matrix is self.matrix:
            return every.positions.searchsorted(self.positions)
        return pd.Index(every.matrix._columns).get_indexer(self.matrix._columns[self.positions])

    def with_rows(self, rows: NDArray | None) -> "Columns":
        """Choose among all rows of the matrix."""
        return replace(self, rows=rows)

    def by_subject(self, codes: NDArray) -> "Columns":
        """Keep one row for each subject, which holds the means. `codes` are those of `rows`."""
        rows = np.arange(len(codes)) if self.rows is None else self.rows
        subjects = np.full(self.matrix.shape[0], -1)
        subjects[rows] = codes
        return replace(self, rows=rows[first_rows(codes)], subjects=subjects)

    def subset(self, columns: slice | NDArray) -> "Columns":
        return replace(self, positions=self.positions[columns], labels=self.labels[columns])

    def part(self, start: int, stop: int) -> "Columns":
        """Return a range of columns that refers to no more of the matrix than it needs."""
        positions = self.positions[start:stop]
        first, last = int(positions[0]), int(positions[-1])
        matrix = take_columns(self.matrix, slice(first, last + 1))
        patches = {j - first: x for j, x in (self.patches or {}).items() if first <= j <= last}
        own = {"positions": positions - first, "labels": self.labels[start:stop]}
        return replace(self, matrix=matrix, patches=patches, **own)

    def computed(self) -> "Columns":
        """Compute a Dask array here, so that its chunks are not made again for each block."""
        if not is_dask(self.matrix):
            return self
        return replace(self, matrix=self.matrix.compute(scheduler="synchronous"))

    def blocks(self, width: int | None = None) -> Iterator[Block]:
        n_samples, n_columns = self.shape
        width = width or max(1, BLOCK_CELLS // n_samples)
        for start in range(0, n_columns, width):
            yield self.subset(slice(start, start + width)).read()

    def read(self) -> Block:
        block = self._read()
        block = block if self.subjects is None else averaged(block, self.subjects)
        block = block if self.rows is None else block.take_rows(self.rows)
        return self.filter(block) if self.filter else block

    def pick(self, features: NDArray) -> Block:
        """Read some columns in any order."""
        ascending, places = np.unique(features, return_inverse=True)
        return self.subset(ascending).read().features(places)

    def _read(self) -> Block:
        block, patches = self._load(), self.patches or {}
        if not patches or not (some := np.flatnonzero(np.isin(self.positions, list(patches)))).size:
            return block
        values = block.dense().astype(np.float64)
        for j in some:
            rows, new = patches[self.positions[j]]
            values[rows.astype(np.intp), j] = new
        return Block(values, self.labels)

    def _load(self) -> Block:
        first, last = int(self.positions[0]), int(self.positions[-1])
        adjacent = last - first + 1 == len(self.positions)
        X = take_columns(self.matrix, slice(first, last + 1) if adjacent else self.positions)
        if isinstance(X, StoredCalls):
            calls = X._load()
            return Block(calls, self.labels, coded=calls.dtype == np.int8)
        if is_dask(X):
            X = X.compute()
        if sparse.issparse(X):
            values = sparse.csc_array(X, copy=True)
            values.sum_duplicates()
            _refuse_missing_code(values.data)
        else:
            values = self._frame_values(X) if is_frame(X) else np.asarray(X)
            _refuse_missing_code(values)
            is_narrow = len(values) >= sizes.TALL and values.shape[1] <= 32
            if is_narrow and not values.flags.f_contiguous:
                values = np.asfortranarray(values.copy())  # short rows make every later pass slow
        if values.dtype.kind == "c":
            raise ValueError("Complex data not supported: X must hold real numbers.")
        if values.dtype.kind in "mM":
            values = as_days(pd.Series(values.ravel())).to_numpy().reshape(values.shape)
        if values.dtype.kind not in "biuf":  # `as_matrix` makes a frame of any with text
            values = np.where(pd.isna(values), np.nan, values).astype(np.float64)
        return Block(values, self.labels)

    def _frame_values(self, frame: Any) -> NDArray:
        if other_columns(frame).size:
            frame = pd.concat(map(as_days, series_of(frame)), axis=1)
            for j in other_columns(frame):
                raise ValueError(
                    f"X must be numeric, but {describe(self.labels[j])} holds labels, such as "
                    f"{frame.iloc[:, j].dropna().iloc[0]!r}. Encode it as numbers, drop it, or "
                    "name it in adjust_for if it is a covariate. The screens and ForwardSelectorCV "
                    "also take a DataFrame's column of the dtype 'category'."
                )
        values, is_int8 = frame_to_array(frame), cache(lambda x: str(x).lower() == "int8")
        if values.dtype != np.int8 and any(narrow := [*map(is_int8, dtypes_of(frame))]):
            _refuse_missing_code(np.nan_to_num(values[:, narrow]).astype(np.int8))
        return values


def _refuse_missing_code(values: NDArray) -> None:
    if values.dtype != np.int8 or values.min(initial=0) != MISSING_CALL:
        return
    if np.isin(values, (MISSING_CALL, 0, 1, 2)).all() and values.max() >= 0:
        raise ValueError(
            "X is int8 and holds -127 beside 0, 1 and 2: that is the code of a missing PLINK "
            "call, not a genotype. Read the file with adsmr_sklearn.read_plink, or as float32, "
            "where missing calls are NaN: np.where(X == -127, np.float32('nan'), X)."
        )


def check_no_infinity(X: Any, labels: NDArray) -> None:
    """Refuse infinity in a matrix that is in memory, without copying it."""
    if sparse.issparse(X):
        stored = X if X.format in ("csr", "csc", "coo") else X.tocoo()
        if np.isinf(stored.data).any():
            entries = stored.tocoo()
            refuse_infinity(labels[entries.col[np.isinf(entries.data)][0]])
        return
    if is_dask(X) or (isinstance(X, np.ndarray) and X.dtype.kind != "f"):
        return
    if (others := other_columns(X)).size:  # text and dates are slow to convert
        dtypes = dtypes_of(X)
        plain = np.delete(np.arange(X.shape[1]), [j for j in others if str(dtypes[j]) != "object"])
        X, labels = take_columns(X, plain), labels[plain]
    width = max(1, BLOCK_CELLS // max(X.shape[0], 1))
    for start in range(0, X.shape[1], width):
        values = take_columns(X, slice(start, start + width))
        values = frame_to_array(values) if is_frame(X) else values
        if values.dtype == object:
            values = np.where(pd.isna(values), 0, values)
            infinite = (values == np.inf) | (values == -np.inf)
        else:
            infinite = np.isinf(values)
        if infinite.any():
            refuse_infinity(labels[start + infinite.any(axis=0).argmax()])
