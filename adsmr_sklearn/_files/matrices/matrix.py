"""Tables that hold the features themselves, with a row for each sample."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.parameters import suggestion
from ..._utils.warnings import warn
from ..decisions import FILE, FLAG, GUESS, decide
from ..samples.sheet import IID_NAMES, joined, refuse_duplicates
from ..samples.traits import advice_for, read_column
from ..tables.gaps import without_codes
from ..tables.layout import Kind
from ..tables.numbers import is_missing, looks_numeric
from ..tables.reader import Dialect, declare_missing, read_table, with_dialect
from ..tables.table import Table, caseless, is_column_number
from .h5ad import is_h5ad, read_h5ad
from .long_tables import long_table_hint
from .maxquant import is_maxquant
from .wrappers import Wrapper

_SAMPLE_NAMES = {*IID_NAMES, "fid"} - {"id"}
RAW_COLUMNS = ["fid", "iid", "pat", "mat", "sex", "phenotype"]
_ID_NAME = re.compile(r"(?i:(^|[_. -])(id|ids|no|nr|num|number|index|idx))\.?$|[a-z]I[Dd]$")
_SOURCES = (GUESS, "--drop"), (FLAG, "--categorical")


def open_matrix(
    wrapper: Wrapper, dialect: Dialect, is_header: Callable[[list[str]], bool]
) -> Table:
    """Read a matrix of any format. The table has a `sheet` if the file describes its samples."""
    path = wrapper.path

    def is_known(names: list[str]) -> bool:
        if wrapper.header:
            return names[-1] == wrapper.header[-1]
        return is_maxquant(names) or is_header(names)

    if is_h5ad(path):
        table, wrapper.name, wrapper.side = read_h5ad(path), "an AnnData file", "rows"
        with_dialect(table, dialect)
    else:
        table = read_table(path, Kind(is_known, unwrap=wrapper), dialect)
        table.sheet = wrapper.notes.table(path)
        table.n_index = table.n_index or len(wrapper.header[:1])
    if table.sheet is not None:
        with_dialect(table.sheet, dialect)
    if is_maxquant(table.names):
        wrapper.name = "a table from MaxQuant"
        declare_missing(table, "0")
    if wrapper.name:
        decide(path, wrapper.name, *((GUESS, "--samples-in") if wrapper.header else (FILE, None)))
    return table


def read_matrix(
    path: Path, targets: list[str], dialect: Dialect, others: list[str], side: str | None
) -> tuple[Table, Wrapper]:
    """Read a file that has the `targets` among its columns, or in a sheet of its own.

    `others` are the further variables that are wanted, and `side` is where the samples are.
    """
    wanted = {caseless(name) for name in targets if not is_column_number(name)}

    def is_header(names: list[str]) -> bool:
        return len(names) > 1 and not wanted.isdisjoint(map(caseless, names))

    wrapper = Wrapper(path, [*targets, *others] if side != "rows" else (), side == "columns")
    table = open_matrix(wrapper, dialect, is_header)
    is_lacking = table.sheet is None and wanted and table.has_header and not is_header(table.names)
    if is_lacking and (what := wrapper.name or _genes_in_rows(table)):
        raise ValueError(
            f"{path} has no column {targets[0]!r}.{suggestion(targets[0], table.names)} It looks "
            f"like {what}, with genes in its {len(table):,} "
            f"rows and samples such as {table.names[-1]!r} in its columns. Give a "
            "sheet of the samples and their traits, with --pheno SHEET."
        )
    return table, wrapper


def _genes_in_rows(table: Table) -> str | None:
    """Far more rows than columns, each of which has a name and then numbers."""
    if len(table.names) < 3 or len(table) < 2 * len(table.names):
        return None
    head = table.text([0, len(table.names) - 1], np.arange(min(len(table), 200)))
    first, last = (cells for _, cells in head.items())
    named = first.nunique() > 0.9 * len(first) and caseless(table.names[0]) not in _SAMPLE_NAMES
    return "an expression matrix" if named and looks_numeric(last).mean() > 0.5 else None


def is_plink_raw(table: Table) -> bool:
    """Tell whether PLINK exported these allele counts."""
    return [caseless(name) for name in table.names[: len(RAW_COLUMNS)]] == RAW_COLUMNS


def id_columns(table: Table, columns: NDArray) -> list[int]:
    """Find columns with an ID's name or none, and a first column of distinct words."""
    named = [int(j) for j in columns if caseless(table.names[j]) in (*IID_NAMES, "fid", "id_1")]
    if any(caseless(table.names[j]) != "fid" for j in named):
        ids = joined([table.column(j) for j in named])
        if ids.str.strip().ne("").any():
            refuse_duplicates(table, ids)
    unnamed = (j for j in columns if table.names[j] in ("", "Unnamed: 0") or j < table.n_index)
    found = [*named, *unnamed]
    if columns[0] == 0:
        cells = table.column(0)
        if cells.is_unique and not (looks_numeric(cells) | is_missing(cells)).any():
            found.append(0)
    return found


def _read_numbers(table: Table, columns: Sequence[int], rows: NDArray) -> NDArray:
    names, advice = [table.names[j] for j in columns], advice_for("--categorical or --drop")
    X = without_codes(table, table.numbers(columns, rows, advice), names)
    for j in np.flatnonzero((X[0] % 1 == 0) & (X[0] != X[-1])):
        # Among thousands of counts, some look like anything. IDs come early, or say so.
        if (j < 5 or _ID_NAME.search(names[j])) and _looks_like_ids(names[j], X[:, j]):
            warn(
                f"The column {names[j]!r} looks like sample IDs, but was tested as a feature. "
                f"If it is not one, give --drop {names[j]}."
            )
    return X


def _looks_like_ids(name: str, values: NDArray) -> bool:
    if len(values) < 8 or (values % 1 != 0).any() or len(set(values)) < len(values):
        return False
    in_order, dense = (np.diff(values) > 0).all(), np.ptp(values) < 1.2 * len(values)
    return bool(in_order or dense or _ID_NAME.search(name))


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
        return _read_numbers(table, columns, rows), {}
    X, others, plain = np.zeros((len(rows), len(columns))), {}, ~np.isin(columns, [*is_declared])
    if plain.any():
        X[:, plain] = _read_numbers(table, np.array(columns)[plain].tolist(), rows)
    for j in sorted(is_declared):
        flag = f"--categorical {(name := table.names[j])}"
        values = read_column(table, j, rows, is_declared[j], flag, is_feature=True)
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
