"""Sample sheets: find their IDs, and join them to the samples of a study."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..decisions import FILE, FLAG, GUESS, decide, recording
from ..tables.layout import Kind
from ..tables.reader import Dialect, read_table
from ..tables.table import LABELS, NUMBERS, Table, caseless, is_column_number
from .type_lines import TypeLines

IID_NAMES = ("iid", "id_2", "id", "sample", "sample_id", "sampleid", "eid")
_FID_NAMES = ("fid", "id_1")
_NOT_VARIABLES = (*_FID_NAMES, "iid", "sid", "pat", "mat", "")
_OXFORD_TYPES = {"0": None, "D": LABELS, "C": NUMBERS, "P": NUMBERS, "B": None}
_FUSED = "its IDs match as FID_IID, which is how PLINK writes them to VCF and BGEN"
_MAX_ID_PLACE = 30  # IDs are looked for in this many leading columns


@dataclass(frozen=True)
class Sheet:
    """A table with a row for each sample."""

    table: Table
    ids: dict[str, int]  # its columns for "iid", and for "fid" and "sid" if it has them
    rows: NDArray  # those that describe a sample
    ignored: tuple[int, ...] = ()

    def variables(self) -> list[int]:
        others = {*self.ids.values(), *self.ignored}
        names = enumerate(self.table.names)
        return [j for j, name in names if j not in others and caseless(name) not in _NOT_VARIABLES]

    def join(self, samples: pd.DataFrame, repeats: bool) -> tuple[NDArray, NDArray]:
        """Return the samples that have a row, and those rows. With `repeats`, all of their rows."""
        theirs, ours = self._keys(samples)
        if not repeats:
            refuse_duplicates(self.table, theirs, "Give --repeats mean to average them, or keep")
        left = pd.DataFrame({"key": ours.to_numpy(), "sample": range(len(ours))})
        right = pd.DataFrame({"key": theirs.to_numpy(), "row": self.rows})
        pairs = left.merge(right).sort_values(["sample", "row"])
        if pairs.empty:
            raise ValueError(self._no_overlap(theirs, ours))
        return pairs["sample"].to_numpy(), pairs["row"].to_numpy()

    def listed(self, samples: pd.DataFrame) -> tuple[NDArray, str]:
        """Return which samples the sheet names, and what to say if it names none."""
        theirs, ours = self._keys(samples)
        return np.asarray(ours.isin(theirs)), self._no_overlap(theirs, ours)

    def _keys(self, samples: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        """Return the sheet's IDs and the samples', with the parts that both sides have."""
        cells = {part: self.table.column(j).iloc[self.rows] for part, j in self.ids.items()}
        families = samples.drop_duplicates(["fid", "iid"])
        shared = families["iid"][families["iid"].duplicated()]
        if "iid" in cells and "fid" in cells:
            unknown = (samples["fid"] == "0").all() or (cells["fid"] == "0").all()
            fused = cells["fid"] + "_" + cells["iid"]
            n_fused, n_plain = (x.isin(samples["iid"]).sum() for x in (fused, cells["iid"]))
            if unknown and n_fused > n_plain:
                cells["iid"] = fused
                decide(self.table.path, _FUSED)
            if unknown and not len(shared):
                del cells["fid"]
        elif "iid" in cells and len(shared):
            raise ValueError(
                f"{self.table.path} has no FID column, but the IID {shared.iloc[0]!r} belongs to "
                "several genotyped samples. Add the FID column."
            )
        parts = [part for part in ("fid", "iid", "sid") if part in cells and part in samples]
        return joined([cells[part] for part in parts]), joined([samples[part] for part in parts])

    def _no_overlap(self, theirs: pd.Series, ours: pd.Series) -> str:
        return (
            f"{self.table.where(self.rows[0])} has the ID {theirs.iloc[0]!r}, and the file has no "
            f"sample in common with the study, whose first is {ours.iloc[0]!r}. IDs are compared "
            "as text, so check leading zeros, and the FID and IID columns."
        )


def joined(parts: list[pd.Series]) -> pd.Series:
    return parts[0].str.cat(parts[1:], sep=" ") if len(parts) > 1 else parts[0]


def refuse_duplicates(table: Table, ids: pd.Series, advice: str = "Keep") -> None:
    """`ids` is labelled by the table's rows."""
    if (repeated := ids.duplicated()).any():
        second = repeated.idxmax()
        first = (ids == ids[second]).idxmax()
        raise ValueError(
            f"{table.where(second)}: duplicate sample ID {ids[second]!r}, first seen on line "
            f"{table.lines[first]}. {advice} one row for each sample."
        )


def read_samples(
    path: Path, dialect: Dialect, stem: str | None, known: Collection[str], wanted: Collection[str]
) -> Table:
    """Read a table of the samples `known`. Without a header, its columns are `stem`1 and so on."""
    asked = {caseless(name) for name in wanted if not is_column_number(name)}
    marks = TypeLines()

    def is_row(cells: list[str]) -> bool:
        return any(cell in known for cell in (*cells[:2], "_".join(cells[:2])))

    def is_header(names: list[str]) -> bool:
        folded = [caseless(name) for name in names]
        if "iid" in folded or folded[0] in (*IID_NAMES, *_FID_NAMES):
            return True
        return _lists_samples(names, known) or not (asked.isdisjoint(folded) or is_row(names))

    def default_names(width: int) -> list[str] | None:
        n_ids = min(2, width - (stem is not None))
        others = [f"{stem or 'COLUMN'}{i + 1}" for i in range(width - n_ids)]
        return ["FID", "IID"][-n_ids:] + others if n_ids else None

    table = read_table(path, Kind(is_header, default_names, is_row=is_row, unwrap=marks), dialect)
    marks.declare(table)
    return table


def _lists_samples(names: list[str], known: Collection[str]) -> bool:
    """Tell whether a line is a header of sample IDs. A row of small numbers is not."""
    found = [name for name in names if name in known]
    enough = len(set(found)) >= max(5, min(len(names), len(known)) / 2)
    return enough and len(set(found)) > 0.9 * len(found)


def read_sheet(
    path: Path,
    dialect: Dialect,
    stem: str | None,
    samples: pd.DataFrame,
    wanted: Collection[str] = (),
    id_name: str | None = None,
) -> Sheet:
    """Read a sheet of `samples`. The columns `wanted` are variables, and so hold no IDs."""
    known = set(samples["iid"])
    table = read_samples(path, dialect, stem, known, wanted)
    if _lists_samples(table.names, known):
        table = _transposed(table)
    elif not table.has_header and stem and len(table.names) > 2:
        n_first, n_second = (len(known.intersection(table.column(j))) for j in (0, 1))
        if n_first > 2 * n_second:
            table.names[:] = ["IID", *(f"{stem}{j}" for j in range(1, len(table.names)))]
            decide(path, "its first column holds the IDs, with no FID", GUESS, "--id-name")
    sheet = _without_types(Sheet(table, {}, np.arange(len(table))), path.suffix == ".sample")
    if id_name and (chosen := table.find(id_name)) is not None:
        decide(path, f"the sample IDs are in {table.names[chosen]!r}", FLAG, "--id-name")
        return replace(sheet, ids={"iid": chosen})
    return _with_ids(sheet, samples, set(map(caseless, wanted)))


def own_sheet(table: Table, samples: pd.DataFrame) -> Sheet:
    """Return the fam or psam file as a sheet."""
    with recording():  # the format leaves no choice
        sheet = _with_ids(Sheet(table, {}, np.arange(len(table))), samples, set())
    refuse_duplicates(table, joined([samples[p] for p in ("fid", "iid", "sid") if p in samples]))
    return sheet


def read_oxford(path: Path, dialect: Dialect) -> Table:
    """Read the sample file of a BGEN file, and give it the columns of a psam file."""
    with recording():
        table = read_samples(path, dialect, None, (), ())
    if not table.has_header:  # its first column can have any name
        table = read_table(path, Kind(lambda names: True, plain=True), dialect)
    sheet = _without_types(Sheet(table, {}, np.arange(len(table))), True)
    if len(sheet.rows) == len(table):
        raise ValueError(
            f"{path} is no Oxford sample file, which has a header such as ID_1 ID_2 missing, and "
            "then a line of types such as 0 0 0."
        )
    cells = table.head().iloc[sheet.rows]
    ids = {"FID": cells[0], "IID": cells[1]} if table.find("id_2") == 1 else {"IID": cells[0]}
    others = {table.names[j]: cells[j] for j in cells.columns[len(ids) :] if j not in sheet.ignored}
    return table.derived(ids | others, lines=table.lines[1:])


def _transposed(table: Table) -> Table:
    cells = table.head().to_numpy()
    if len({"IID", *cells[:, 0]}) <= len(cells):
        raise ValueError(f"{table.path} has samples in columns, but its rows' names repeat.")
    columns = {"IID": table.names[1:]} | {row[0]: row[1:] for row in cells}
    decide(table.path, "its samples are in columns")
    return table.derived(columns, lines=range(2, len(table.names) + 1), transposed=True)


def _without_types(sheet: Sheet, expected: bool) -> Sheet:
    """Leave out the second line of an Oxford sample file, which gives each column's type."""
    table, first = sheet.table, caseless(sheet.table.names[0])
    if not (expected or first in ("id_1", "id")):
        return sheet
    types = table.head(1).iloc[0].tolist()
    sure = expected or first == "id_1" or any(map(str.isalpha, types))
    if not (sure and types[0] == "0" and set(types) <= set(_OXFORD_TYPES)):
        return sheet
    if len(table) == 1:
        raise ValueError(f"{table.path} has a header, but no rows.")
    decide(table.path, "an Oxford sample file", FILE)
    kinds = zip(table.names, map(_OXFORD_TYPES.get, types), strict=True)
    table.types = {name: kind for name, kind in kinds if kind}
    ignored = tuple(j for j, code in enumerate(types) if code == "0")
    return replace(sheet, rows=sheet.rows[1:], ignored=ignored)


def _with_ids(sheet: Sheet, samples: pd.DataFrame, variables: set[str]) -> Sheet:
    table = sheet.table
    found = {"fid": table.find(*_FID_NAMES), "iid": table.find("iid", "id_2")}
    ids = {part: j for part, j in (found | {"sid": table.find("sid")}).items() if j is not None}
    if "iid" in ids:
        used = " and ".join(table.names[j] for j in ids.values())
        decide(table.path, f"the sample IDs are {used}", FILE if table.has_header else GUESS)
        return replace(sheet, ids=ids)

    places = [j for j, x in enumerate(table.names[:_MAX_ID_PLACE]) if caseless(x) not in variables]
    cells = table.text(places or [0]).iloc[sheet.rows]
    known = set(samples["iid"])
    matches = {j: len(known.intersection(column)) for j, column in cells.items()}
    family = ids.get("fid")
    if family is not None and samples["fid"].is_unique:
        n_families = len(set(samples["fid"]).intersection(cells[family]))
        if n_families and n_families >= max(matches.values()):
            decide(table.path, f"samples are matched by {table.names[family]} alone")
            return replace(sheet, ids={"fid": family})

    iid = _id_column(table, cells, matches)
    copies = tuple(j for j in cells if cells[j].equals(cells[iid]))
    choice = f"the sample IDs are in column {iid + 1}, {table.names[iid]!r}"
    is_named = caseless(table.names[iid]) in IID_NAMES
    decide(table.path, choice, FILE if is_named else GUESS, "--id-name")
    ids = {part: j for part, j in ids.items() if j != iid} | {"iid": iid}
    return replace(sheet, ids=ids, ignored=sheet.ignored + copies)


def _id_column(table: Table, cells: pd.DataFrame, matches: dict[int, int]) -> int:
    """Return the column that holds the samples' IDs, whatever it is called."""
    named = table.find(*IID_NAMES)
    # A variable of small numbers can hold some IDs, but it repeats them.
    distinct = {j: n for j, n in matches.items() if cells[j].nunique() > 0.9 * len(cells)}
    if not any(distinct.values()):  # each sample may have several rows
        distinct = {j: n for j, n in matches.items() if n > 0.5 * cells[j].nunique() > 5}
    most = max(distinct.values(), default=0)
    if not most or (named is not None and 2 * matches.get(named, 0) >= most):
        return next(iter(matches)) if named is None else named
    rivals = [j for j, n in distinct.items() if 2 * n >= most]
    rivals = [j for j in rivals if table.names[j]] or rivals  # R's row numbers have no name
    best = max(rivals, key=distinct.__getitem__)
    for j in rivals:
        if not cells[j].equals(cells[best]) and distinct[j] > 0.9 * most:
            raise ValueError(
                f"{table.path}: both {table.names[best]!r} and {table.names[j]!r} could hold the "
                "sample IDs. Name the one that does with --id-name."
            )
    return best
