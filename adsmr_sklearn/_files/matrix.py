"""Tables that hold the features themselves, with a row for each sample."""

from pathlib import Path

import numpy as np

from .layout import Kind
from .numbers import is_missing, looks_numeric
from .parquet import is_parquet, read_parquet
from .samples import IID_NAMES, refuse_duplicates
from .table import Dialect, Table, fold, read_table


def read_matrix(path: Path, target: str, dialect: Dialect) -> Table:
    if is_parquet(path):
        return read_parquet(path)
    kind = Kind(lambda names: len(names) > 1 and fold(target) in map(fold, names))
    return read_table(path, kind, dialect)


def id_columns(table: Table, columns: np.ndarray) -> list[int]:
    """Find columns with an ID's name or none, and a first column of distinct words."""
    named = [int(j) for j in columns if fold(table.names[j]) in (*IID_NAMES, "fid")]
    if any(fold(table.names[j]) != "fid" for j in named):
        ids = table.text(named).agg(" ".join, axis=1)
        if ids.str.strip().ne("").any():
            refuse_duplicates(table, ids)
    found = named + [j for j in columns if table.names[j] in ("", "Unnamed: 0")]
    if columns[0] == 0:
        cells = table.text([0])[0]
        if cells.is_unique and not (looks_numeric(cells) | is_missing(cells)).any():
            found.append(0)
    return found
