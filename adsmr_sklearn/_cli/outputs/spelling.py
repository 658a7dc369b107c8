"""How any command writes a table, and its JSON."""

import csv
import json
import platform
import re
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..._version import __version__

FORMAT_VERSION = 1  # of all the outputs
_CHUNK = 2**14  # rows
# Columns of foreign text.
_FROM_FILES = re.compile(
    r"[FI]ID|(FOUND_)?(ID|A1|A2)|CHROM|ACCESSION|STAND_INS|PARTNER|CLOSEST_LEAD"
)
_PACKAGES = "scikit-learn numpy scipy statsmodels pandas joblib numba bed-reader pgenlib cyvcf2"


def as_text(values: Any, form: str, missing: NDArray) -> list[str]:
    cells = list(map(form.__mod__, values.tolist()))
    for row in np.flatnonzero(missing):
        cells[row] = "NA"
    return cells


def defused(cells: list[str]) -> list[str]:
    """Mark as text what a spreadsheet would run. A lone sign is a common allele code."""
    if not _holds(cells, "=@+-"):
        return cells
    formula = re.compile(r"\s*([=@]|[+-].)", re.DOTALL).match
    return ["'" + cell if formula(cell) else cell for cell in cells]


def _holds(cells: list[str], marks: str) -> bool:
    return any(map("".join(cells).__contains__, marks))


def write_cells(cells_of: Callable[[slice], dict[str, list]], n_rows: int, file: TextIO) -> None:
    """Write a TSV. `cells_of` gives some rows, as columns of text."""
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    for start in range(0, n_rows, _CHUNK):
        columns = cells_of(slice(start, start + _CHUNK))
        names = list(filter(_FROM_FILES.fullmatch, columns))
        columns |= {name: defused(columns[name]) for name in names}
        if not start:
            writer.writerow(columns)
        rows = zip(*columns.values(), strict=True)
        if any(_holds(columns[name], '"\t\r\n') for name in names):
            writer.writerows(rows)
        else:  # nothing to quote, and several times quicker
            file.write("\n".join([*map("\t".join, rows), ""]))


def write_table(table: Any, file: TextIO) -> None:
    """Write a frame, or a dict of columns, that has no missing values."""
    columns = {name: np.asarray(values) for name, values in table.items()}

    def cells(values: NDArray) -> list[str]:
        form = {"f": "%.10g", "i": "%d"}.get(values.dtype.kind)
        return as_text(values, form, np.isnan(values)) if form else values.tolist()

    n_rows = len(next(iter(columns.values())))
    write_cells(lambda rows: {name: cells(x[rows]) for name, x in columns.items()}, n_rows, file)


def _versions() -> dict[str, str]:
    versions = {"adsmr_sklearn": __version__, "python": platform.python_version()}
    for name in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _as_recorded(name: str, value: Any) -> Any:
    """A flag with one file has always been recorded as that file, and not as a list."""
    if not (isinstance(value, list) and len(value) == 1):
        return value
    return value[0] if name in ("bfile", "pfile", "ld_ref") or isinstance(value[0], Path) else value


def dump_record(record: dict[str, Any], found: Any, flags: Namespace, file: TextIO) -> None:
    record = {"format_version": FORMAT_VERSION, "command": flags.command} | record
    record |= {name: getattr(found, name) for name in ("notes", "decisions", "warnings")}
    record["parameters"] = {name: _as_recorded(name, value) for name, value in vars(flags).items()}
    json.dump(record | {"versions": _versions()}, file, indent=2, default=str, allow_nan=False)
    file.write("\n")
