"""The features of a table that are categories or dates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.categories import as_dates
from ..._files.decisions import FLAG, GUESS, decide
from ..._files.matrices.long_tables import long_table_hint
from ..._files.matrices.matrix import read_features
from ..._files.samples.traits import read_column
from ..._files.tables.numbers import looks_numeric
from ..._files.tables.table import Table
from .subject_column import SUBJECT_NAME

_HEAD = 200  # rows that tell words from numbers


def read_mixed(
    table: Table, columns: list[int], rows: NDArray, categorical: Sequence[str]
) -> tuple[NDArray, dict[int, pd.Series]]:
    """Return the numbers, with zeros in the place of the other columns; and those, by place."""
    declared = set(table.require_all(categorical)) & set(columns)
    try:
        return _with_others(table, columns, rows, dict.fromkeys(declared, True))
    except ValueError:  # so a table of numbers is read only once
        words = _of_words(table, columns, rows)
        if not words or long_table_hint(table):
            raise
    return _with_others(table, columns, rows, {j: j in declared for j in [*words, *declared]})


def _of_words(table: Table, columns: list[int], rows: NDArray) -> list[int]:
    """A column that names the subjects is no feature, and is refused with that advice."""
    head = table.text(columns, np.sort(rows)[:: 1 + len(rows) // _HEAD])
    present = ((j, x[~table.is_missing(x)]) for j, x in head.items())
    words = (j for j, x in present if looks_numeric(x).sum() < len(x) / 2)
    return [j for j in words if not SUBJECT_NAME.fullmatch(table.names[j])]


def _with_others(
    table: Table, columns: list[int], rows: NDArray, is_declared: dict
) -> tuple[NDArray, dict[int, pd.Series]]:
    if not is_declared:
        return read_features(table, columns, rows), {}
    X, others, plain = np.zeros((len(rows), len(columns))), {}, ~np.isin(columns, [*is_declared])
    if plain.any():
        X[:, plain] = read_features(table, np.array(columns)[plain].tolist(), rows)
    for j in sorted(is_declared):
        name, cells = table.names[j], table.column(j, rows)
        values = None if is_declared[j] else as_dates(cells.mask(table.is_missing(cells)))
        if values is None:
            values = read_column(table, j, rows, False, is_declared[j], f"--categorical {name}")
            values = values.astype("category") if values.dtype == object else values
        choice = f"{name} as {'a category' if values.dtype == 'category' else 'numbers'}"
        decide(
            table.path, choice, *((FLAG, "--categorical") if is_declared[j] else (GUESS, "--drop"))
        )
        others[columns.index(j)] = values
    return X, others


def as_frame(X: NDArray, others: dict[int, pd.Series], names: pd.Series) -> pd.DataFrame | NDArray:
    if not others:
        return X
    frame = pd.DataFrame(X, columns=names.tolist() if names.is_unique else None)
    for place, values in others.items():
        frame.isetitem(place, values.array)
    return frame
