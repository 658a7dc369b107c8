"""The features of a table that are categories or dates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._files.decisions import FLAG, GUESS, decide
from ..._files.matrices.long_tables import long_table_hint
from ..._files.matrices.matrix import read_features
from ..._files.samples.traits import read_column
from ..._files.tables.table import Table

_SOURCES = (GUESS, "--drop"), (FLAG, "--categorical")


def read_mixed(
    table: Table, columns: list[int], rows: NDArray, categorical: Sequence[str]
) -> tuple[NDArray, dict[int, pd.Series]]:
    """Return the numbers, with zeros in the place of the categories; and those, by place."""
    declared = set(table.require_all(categorical)) & set(columns)
    try:
        return _with_others(table, columns, rows, dict.fromkeys(declared, True))
    except ValueError:  # so a table of numbers is read only once
        if long_table_hint(table):
            raise
    mixed = set(table.with_words(columns, rows)) | declared
    return _with_others(table, columns, rows, {j: j in declared for j in mixed})


def _with_others(
    table: Table, columns: list[int], rows: NDArray, is_declared: dict
) -> tuple[NDArray, dict[int, pd.Series]]:
    if not is_declared:
        return read_features(table, columns, rows), {}
    X, others, plain = np.zeros((len(rows), len(columns))), {}, ~np.isin(columns, [*is_declared])
    if plain.any():
        X[:, plain] = read_features(table, np.array(columns)[plain].tolist(), rows)
    for j in sorted(is_declared):
        flag = f"--categorical {(name := table.names[j])}"
        values = read_column(table, j, rows, False, is_declared[j], flag, is_feature=True)
        if values.dtype != object:
            X[:, columns.index(j)] = values
            continue
        decide(table.path, f"{name} as a category", *_SOURCES[is_declared[j]])
        others[columns.index(j)] = values.astype("category")
    return X, others


def as_frame(X: NDArray, others: dict[int, pd.Series], names: pd.Series) -> pd.DataFrame | NDArray:
    if not others:
        return X
    frame = pd.DataFrame(X, columns=names.tolist() if names.is_unique else None)
    for place, values in others.items():
        frame.isetitem(place, values.array)
    return frame
