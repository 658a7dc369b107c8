"""`Table`: columns are parsed on demand, and errors name the file and line."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.parameters import suggestion
from ..decisions import FLAG, GUESS, decide
from .cells import JOIN, CellStore
from .numbers import (
    Cells,
    Where,
    find_decimal,
    is_missing,
    is_number,
    to_floats,
    with_points,
    words_in,
)
from .text import composed

LABELS, NUMBERS = "labels", "numbers"
_FIX = "Correct it, or write NA if it is missing."


@dataclass
class Table:
    path: Path
    names: list[str]
    lines: Sequence[int]  # the file's line of each row
    content: Any
    has_header: bool = True
    semicolons: bool = False
    decimal: str | None = None  # "point" or "comma", if the user said so
    has_decimal_commas: bool = False  # in its first lines
    holds_numbers: bool = False  # so a point is a decimal point, whatever text cells have
    transposed: bool = False  # `lines` then belong to the columns
    missing: tuple[str, ...] | None = None  # the user's further codes for a missing value
    # What the file declares.
    own_missing: tuple[str, ...] = ()
    is_plink: bool = False  # so -9 is missing in a trait or a covariate, and 0 can be
    types: dict[str, str] = field(default_factory=dict)  # LABELS or NUMBERS, by column name
    n_index: int = 0  # leading columns that name the rows
    sheet: "Table | None" = None  # the traits of its samples

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.path}, {'column' if self.transposed else 'line'} {self.lines[row]}"
        other = "row" if self.transposed else "column"
        return place if column is None else f"{place}, {other} {self.names[column]!r}"

    def refuse(self, bad: Any, column: int | None, what: str, rows: NDArray | None = None) -> None:
        """Raise at the first of the `rows`, or of all, that is `bad`."""
        if bad.any():
            row = int(bad.argmax())
            raise ValueError(f"{self.where(row if rows is None else rows[row], column)}: {what}")

    def find(self, *names: str) -> int | None:
        """Return the column with the first of `names` that occurs, in any letter case.

        A number that is no column's name counts the columns, from 1.
        """
        for name in names:
            found = [j for j, own in enumerate(self.names) if own == name]
            found = found or [j for j, x in enumerate(self.names) if caseless(x) == caseless(name)]
            if len(found) > 1:
                raise ValueError(f"{self.path}: the header names {name!r} twice. Rename one.")
            if found:
                return found[0]
            if is_column_number(name) and 0 < int(name) <= len(self.names):
                return self._numbered(int(name) - 1)
        return None

    def _numbered(self, column: int) -> int:
        name = self.names[column]
        if self.has_header and name and (is_number(name) or (self.column(column) == name).any()):
            raise ValueError(
                f"{self.path}: column {column + 1} is headed {name!r}, which looks like a value. "
                "If the file has no header, give --no-header; else call the column by that name."
            )
        decide(self.path, f"column {column + 1} is {name!r}", FLAG, "its number")
        return column

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise ValueError(
                f"{self.path} has no column {name!r}.{suggestion(name, self.names)} "
                + self.describe_columns()
            )
        return column

    def require_all(self, names: Iterable[str]) -> list[int]:
        """Also take ranges such as PC1-PC10: both ends, and the columns between them."""
        return [column for name in names for column in self._span(name)]

    def _span(self, name: str) -> Sequence[int]:
        dashes = [i for i, sign in enumerate(name) if sign == "-" and 0 < i < len(name) - 1]
        for i in dashes if self.find(name) is None else ():
            first, last = self.find(name[:i]), self.find(name[i + 1 :])
            if first is not None and last is not None:
                if first > last:
                    raise ValueError(f"{self.path}: the range {name} runs backwards. Turn it.")
                return range(first, last + 1)
        return [self.require(name)]

    def describe_columns(self) -> str:
        origin = "Its columns are" if self.has_header else "With no header, its columns are called"
        listed = ", ".join(name[:30] for name in self.names[:20])
        return f"{origin}: {listed}" + ", ..." * (len(self.names) > 20)

    def pick(self, columns: Sequence[int], rows: NDArray) -> Iterator[tuple[NDArray, bytes]]:
        return self.content.pick(np.asarray(columns, dtype=np.intp), rows)

    def text(
        self, columns: Sequence[int], rows: NDArray | None = None, dtype: type = str
    ) -> pd.DataFrame:
        """Return cells exactly as written. The frame's labels are the column positions."""
        parts = self.pick(columns, np.arange(len(self)) if rows is None else rows)
        cells = b"".join(text for _, text in parts).decode().split("\n")[:-1]
        by_column = {j: cells[i :: len(columns)] for i, j in enumerate(columns)}
        return pd.DataFrame(by_column, dtype=dtype)

    def head(self, n_rows: int | None = None) -> pd.DataFrame:
        """Return all columns of the first rows, as `text` does."""
        return self.text(range(len(self.names)), np.arange(len(self))[:n_rows])

    def column(self, column: int, rows: NDArray | None = None) -> pd.Series:
        cells = self.text([column])[column]
        return cells if rows is None else cells.iloc[rows].reset_index(drop=True)

    def _cells(self, columns: Sequence[int], rows: NDArray) -> Iterator[Cells]:
        for some, text in self.pick(columns, rows):

            def where(cell: int, some: NDArray = some) -> str:
                return self.where(some[cell // len(columns)], columns[cell % len(columns)])

            yield self._without_codes(text), where

    def with_words(self, columns: Sequence[int], rows: NDArray) -> list[int]:
        """Return those of the columns in which any cell is neither a plain number nor missing."""
        found = {i % len(columns) for text, _ in self._cells(columns, rows) for i in words_in(text)}
        return [columns[i] for i in found]

    def _codes(self) -> tuple[str, ...]:
        return () if self.missing == () else (*self.own_missing, *(self.missing or ()))

    def _without_codes(self, text: bytes) -> bytes:
        words = "|".join(re.escape(code) for code in self._codes() if not is_number(code))
        return re.sub(f"(?m)^(?:{words})$".encode(), b"NA", text) if words else text

    def _numeric_codes(self) -> list[float]:
        return pd.to_numeric([*self._codes()], errors="coerce").tolist()

    def is_missing(self, cells: pd.Series) -> NDArray:
        """Mark the usual spellings of a missing value, and this table's codes."""
        if not self._codes():
            return is_missing(cells)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        coded = cells.isin(self._codes()).to_numpy() | np.isin(numbers, self._numeric_codes())
        return is_missing(cells) | coded

    def pointed(self, columns: Sequence[int], rows: NDArray) -> Iterator[Cells]:
        """Yield the cells of ascending `rows`, row by row, with decimal points."""
        decimal = self.decimal
        for text, where in self._cells(columns, rows):
            if self.holds_numbers:
                yield _of_workbook(text, where, decimal), where
                continue
            if decimal is None and (b"," in text or self.has_decimal_commas):
                hints = self.semicolons, self.has_decimal_commas
                decimal = find_decimal(self._cells(columns, rows), *hints)
                decide(self.path, f"a decimal {decimal}", GUESS, "--decimal")
            yield with_points(text, decimal or "point"), where

    def _floats(self, columns: Sequence[int], rows: NDArray, advice: str) -> NDArray:
        values, start = np.empty(len(rows) * len(columns)), 0
        for text, where in self.pointed(columns, rows):
            part = to_floats(text, where, advice)
            values[start : (start := start + len(part))] = part
        return values.reshape(len(rows), len(columns))

    def numbers(
        self,
        columns: Sequence[int],
        rows: NDArray | None = None,
        advice: str = _FIX,
        finite: bool = True,
    ) -> NDArray:
        """Return float64 values (rows, columns), with NaN for missing ones."""
        rows = np.arange(len(self)) if rows is None else rows
        if (np.diff(rows) <= 0).any():
            ascending, places = np.unique(rows, return_inverse=True)
            return self.numbers(columns, ascending, advice, finite)[places]
        values = self._floats(columns, rows, advice)
        if self._codes():
            values = np.where(np.isin(values, self._numeric_codes()), np.nan, values)
        if finite and np.isinf(values).any():
            row, column = np.argwhere(np.isinf(values))[0]
            raise ValueError(f"{self.where(rows[row], columns[column])}: infinite. {_FIX}")
        return values

    def derived(self, columns: Mapping[str, Iterable[str]], **changes: Any) -> "Table":
        """Return a table of other cells that come from the same file."""
        rows = (composed(JOIN.join(row)) for row in zip(*columns.values(), strict=True))
        content = CellStore(rows, len(columns))
        fields = vars(replace(self, names=list(columns), content=content, **changes))
        return Table(**fields)


def _of_workbook(text: bytes, where: Where, decimal: str | None) -> bytes:
    """A comma can only be in a number that was stored as text."""
    if b"," not in text:
        return with_points(text, "point")
    cells = text.split(b"\n")
    typed = b"\n".join(cell if b"," in cell else b"" for cell in cells)
    decimal = decimal or find_decimal([(typed, where)], False, False)
    return b"\n".join(with_points(cell, decimal if b"," in cell else "point") for cell in cells)


def caseless(name: str) -> str:
    return composed(name).lstrip("# ").casefold()


def is_column_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) <= 3


def table_of(path: Path, columns: Mapping[str, Sequence[str]]) -> Table:
    """Return cells that a binary file holds as a table."""
    n_rows = len(next(iter(columns.values())))
    return Table(path, [], range(1, n_rows + 1), None).derived(columns)
