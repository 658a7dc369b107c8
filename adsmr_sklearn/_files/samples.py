"""Join tables to the genotyped samples by ID."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .layout import Kind
from .table import Dialect, Table, fold, read_table

IID_NAMES = ("iid", "id", "sample", "sample_id", "sampleid", "eid")
_NOT_VARIABLES = ("fid", "iid", "sid", "pat", "mat", "")


def read_samples(path: Path, dialect: Dialect, stem: str | None) -> Table:
    """Read a table that starts with IDs. Without a header, its columns are `stem`1 and so on."""

    def is_header(names: list[str]) -> bool:
        return "iid" in map(fold, names) or fold(names[0]) in IID_NAMES

    def default_names(width: int) -> list[str] | None:
        n_ids = min(2, width - (stem is not None))
        others = [f"{stem or 'COLUMN'}{i + 1}" for i in range(width - n_ids)]
        return ["FID", "IID"][-n_ids:] + others if n_ids else None

    return read_table(path, Kind(is_header, default_names), dialect)


def _iid_column(table: Table) -> int:
    column = table.find(*IID_NAMES)
    assert column is not None
    return column


def variable_columns(table: Table) -> list[int]:
    iid = _iid_column(table)
    return [
        j for j, name in enumerate(table.names) if j != iid and fold(name) not in _NOT_VARIABLES
    ]


def _keys(table: Table, samples: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the table's IDs and the samples', with FID where both sides have one."""
    iid, fid = _iid_column(table), table.find("FID")
    theirs = table.text([iid])[iid]
    if fid is not None and (samples["fid"] != "0").any():
        families = table.text([fid])[fid]
        if (families != "0").any() or samples["iid"].duplicated().any():
            return families + " " + theirs, samples["fid"] + " " + samples["iid"]
    if (repeated := samples["iid"].duplicated()).any():
        raise ValueError(
            f"{table.path} has no FID column, but the IID {samples['iid'][repeated.argmax()]!r} "
            "belongs to several genotyped samples. Add the FID column."
        )
    return theirs, samples["iid"]


def refuse_duplicates(table: Table, ids: pd.Series) -> None:
    if (repeated := ids.duplicated()).any():
        second = int(repeated.argmax())
        first = int((ids == ids[second]).argmax())
        raise ValueError(
            f"{table.where(second)}: duplicate sample ID {ids[second]!r}, first seen on line "
            f"{table.lines[first]}. Keep one row for each sample."
        )


def _no_overlap(table: Table, theirs: pd.Series, ours: pd.Series) -> str:
    return (
        f"{table.path} has no sample in common with the genotypes: line {table.lines[0]} has the "
        f"ID {theirs[0]!r}, and the first genotyped sample is {ours[0]!r}. IDs are compared as "
        "text, so check leading zeros, and the FID and IID columns."
    )


def join(table: Table, samples: pd.DataFrame) -> NDArray:
    """Return each sample's row in the table, or -1."""
    theirs, ours = _keys(table, samples)
    refuse_duplicates(table, theirs)
    rows = pd.Index(theirs).get_indexer(ours)
    if (rows < 0).all():
        raise ValueError(_no_overlap(table, theirs, ours))
    return rows


def listed(table: Table, samples: pd.DataFrame) -> tuple[NDArray, str]:
    """Return which samples a list names, and what to say if it names none."""
    theirs, ours = _keys(table, samples)
    return np.asarray(ours.isin(theirs)), _no_overlap(table, theirs, ours)
