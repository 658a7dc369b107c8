"""`Block`: some columns of X, in memory."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .containers import MISSING_CALL, decode_calls


@dataclass(frozen=True)
class Block:
    """Some columns in memory. `values` may be a view of the caller's array."""

    values: Any  # (n, c): an ndarray of real numbers, or a canonical CSC array
    labels: NDArray  # (c,) what error messages call the columns
    coded: bool = False  # int8 calls, where MISSING_CALL stands for NaN
    owners: NDArray | None = None  # (c,) ascending from 0, if some columns make up one feature

    @cached_property
    def sizes(self) -> NDArray:
        """The number of columns of each feature."""
        return np.ones(len(self.labels), int) if self.owners is None else np.bincount(self.owners)

    def take(self, columns: slice | NDArray) -> "Block":
        return Block(self.values[:, columns], self.labels[columns], self.coded)

    def features(self, which: NDArray) -> "Block":
        """Take whole features, in any order."""
        if self.owners is None:
            return self.take(which)
        ends, sizes = self.sizes.cumsum()[which], self.sizes[which]
        owners = np.repeat(np.arange(len(sizes)), sizes)
        block = self.take(np.arange(len(owners)) + (ends - sizes.cumsum())[owners])
        return replace(block, owners=owners if len(owners) > len(sizes) else None)

    def by_feature(self, values: NDArray, how: Any = np.add, axis: int = -1) -> NDArray:
        """Reduce `values` for each column to one for each feature."""
        if self.owners is None:
            return values
        return how.reduceat(values, self.sizes.cumsum() - self.sizes, axis)

    def by_pair(self, other: "Block", values: NDArray, how: Any = np.add) -> NDArray:
        """Reduce `values` (our columns, the other's columns) to one for each pair of features."""
        return self.by_feature(other.by_feature(values, how), how, axis=0)

    def take_rows(self, rows: NDArray) -> "Block":
        values = self.values
        if sparse.issparse(values):
            values = sparse.csc_array(values[rows])
            values.sort_indices()
        elif abs(values.strides[0]) < abs(values.strides[1]):
            values = values.T.take(rows, axis=1).T
        else:
            values = values[rows]
        return replace(self, values=values)

    def has_gaps(self) -> bool:
        values = self.values.data if sparse.issparse(self.values) else self.values
        if self.coded:
            return values.min() == MISSING_CALL
        return values.dtype.kind == "f" and np.isnan(values.max(initial=0))

    def dense(self) -> NDArray:
        """Return the values as an ndarray, with NaN for missing ones."""
        if sparse.issparse(self.values):
            return self.values.toarray()
        return decode_calls(self.values, np.float32) if self.coded else self.values

    def centred(self) -> tuple[NDArray, NDArray]:
        """Return a float64 copy with means for missing values, centred; and the means."""
        raw = self.dense()
        # Starting from a value that the column holds makes a constant exactly zero,
        # and keeps every digit of a column with a large offset.
        origin = raw[0].astype(np.float64)
        holes = np.flatnonzero(np.isnan(origin))
        if holes.size:
            origin[holes] = np.nan_to_num(np.fmax.reduce(raw[:, holes], axis=0), posinf=0)
        with np.errstate(invalid="ignore", over="ignore"):
            self.check_finite(origin)
            x = raw.astype(np.float64, order="K")
            x -= origin
            ones = np.ones(len(x))
            flat, missing, present = x.ravel(order="K"), None, np.full(x.shape[1], len(x))
            if raw.dtype.kind == "f":
                missing = np.flatnonzero(np.isnan(flat))
                flat[missing] = 0
                owner = missing % x.shape[1] if x.flags.c_contiguous else missing // len(x)
                present -= np.bincount(owner, minlength=x.shape[1])
            shift = ones @ x / np.maximum(present, 1)
        self.check_finite(shift)
        x -= shift
        if missing is not None:
            flat[missing] = 0
        return x, origin + shift

    def check_finite(self, per_column: NDArray) -> None:
        """Refuse the first column whose summary is not finite."""
        bad = ~np.isfinite(per_column)
        if bad.any():
            refuse_infinity(self.labels[bad.argmax()])


def describe(label: Any) -> str:
    return f"column {label!r}" if isinstance(label, str) else f"column {label}"


def refuse_infinity(label: Any) -> NoReturn:
    raise ValueError(
        f"X contains infinity, or values too large to add up, in {describe(label)}. "
        "Replace them with finite values, or with NaN if they are missing."
    )
