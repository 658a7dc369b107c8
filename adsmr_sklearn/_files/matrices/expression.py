"""A matrix whose traits are in another sheet: find its samples, in rows or in columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.warnings import warn
from ..samples.sheet import IID_NAMES, read_samples
from ..tables.layout import Kind
from ..tables.numbers import is_missing, looks_numeric
from ..tables.parquet import is_parquet, read_parquet
from ..tables.reader import Dialect, read_table
from ..tables.table import Table, caseless
from .wrappers import Wrapper

_LEADING = 30  # columns in which IDs are looked for
_ALIGNMENT = r"(?i)([._-]?(sorted|sort|dedup|markdup|aligned|sortedbycoord|out))*\.(bam|sam|cram)$"
_ANNOTATION = re.compile(
    r"(?i)((gene|probe|transcript|entrez|ensembl|feature).*|id|id_ref|name|description|symbol"
    r"|chr|chrom|chromosome|start|end|strand|(effective_?)?length|unnamed: 0|)"
)


def _loose(name: str) -> str:
    """Drop what featureCounts adds to a sample's name, what R's make.names changes, and case."""
    if re.search(_ALIGNMENT, name):
        name = re.sub(_ALIGNMENT, "", re.split(r"[/\\]", name)[-1])
    return re.sub(r"^X(?=\d)", "", re.sub(r"\W", ".", name)).casefold()


class SheetIds:
    """Whatever in a sheet could be a sample's ID."""

    def __init__(self, path: Path, dialect: Dialect, wanted: Collection[str]) -> None:
        self.table = table = read_samples(path, dialect, "PHENO", (), wanted)
        variables = set(map(caseless, wanted))
        places = [j for j, x in enumerate(table.names[:_LEADING]) if caseless(x) not in variables]
        columns = [cells for _, cells in table.text(places or [0]).items()]
        if not variables.isdisjoint(map(caseless, columns[0])):  # the sheet has samples in columns
            top = table.text(range(len(table.names)), np.arange(1)).iloc[0]
            columns = [pd.Series(table.names if table.has_header else top)[1:]]
        unique = [cells for cells in columns if cells.nunique() > 0.9 * len(cells)] or columns[:1]
        self.example, self.size = unique[0].iloc[-1], len(unique[0])
        self.ids = {cell for cells in unique for cell in cells} - {""}
        keys = Counter(map(_loose, self.ids))
        self.aliases = {key: name for name in self.ids if keys[key := _loose(name)] == 1}

    def spelt(self, names: Sequence[str]) -> list[str]:
        """Return `names` as the sheet spells them, where it has them."""
        exact = self.ids.intersection(names)
        found = (x if x in exact else self.aliases.get(_loose(x), x) for x in names)
        return [x if new in exact else new for x, new in zip(names, found, strict=True)]

    def count(self, names: Sequence[str]) -> int:
        return len(self.ids.intersection(self.spelt(names)))


@dataclass(frozen=True)
class Matrix:
    table: Table
    samples: list[str]  # as the sheet spells them
    sample_columns: list[int] | None  # None if the samples are the rows
    id_column: int | None  # of the rows, which are genes or else samples


def read_joined(
    path: Path, dialect: Dialect, sheet: SheetIds, samples_in: str | None, name: str | None
) -> Matrix:
    """`samples_in` is "rows" or "columns", and `name` the column of the rows' IDs, if given."""

    def is_header(names: list[str]) -> bool:
        return caseless(names[0]) in IID_NAMES or sheet.count(names) > max(
            2, min(len(names), sheet.size) / 2
        )

    wrapper = Wrapper(path)
    kind = Kind(is_header, unwrap=wrapper)
    table = read_parquet(path) if is_parquet(path) else read_table(path, kind, dialect)
    chosen = table.require(name) if name else None
    leading = table.text(range(min(_LEADING, len(table.names))))
    candidates = [chosen] if chosen is not None else [j for j in leading if _could_name(leading[j])]
    in_rows = {j: sheet.count(table.column(j).tolist()) for j in candidates}
    best = max(in_rows, key=lambda j: (in_rows[j], bool(table.names[j])), default=0)
    counts = {"rows": in_rows.get(best, 0), "columns": sheet.count(table.names)}
    side = samples_in or ("columns" if wrapper.name else _side(table, sheet, counts))
    if counts[side] < 2:
        raise ValueError(
            f"{sheet.table.path} matches neither the rows nor the columns of {path}. It has IDs "
            f"such as {sheet.example!r}; the matrix has rows such as {leading[0].iloc[-1]!r} and "
            f"columns such as {table.names[-1]!r}. IDs are compared as text, so check "
            "leading zeros."
        )
    table.notes += [wrapper.name] * bool(wrapper.name)
    table.notes.append(f"its samples are in {side} (--samples-in chooses)")
    given = table.names if side == "columns" else table.column(best).tolist()
    names = sheet.spelt(given)
    if changed := [pair for pair in zip(given, names, strict=True) if len(set(pair)) > 1]:
        table.notes.append("names such as {!r} match {!r}".format(*changed[0]))
    if side == "rows":
        return Matrix(table, names, None, best)
    return _by_columns(table, names, sheet, chosen)


def _could_name(cells: pd.Series) -> bool:
    """IDs are nearly all distinct, and no fractions."""
    head = cells[:500]
    fractions = looks_numeric(head) & head.str.contains("[.,]").to_numpy()
    return head.nunique() > 0.9 * len(head) and fractions.mean() < 0.5


def _side(table: Table, sheet: SheetIds, counts: dict[str, int]) -> str:
    fewer, more = sorted(counts, key=counts.__getitem__)
    if counts[fewer] > 1 and counts[fewer] >= 0.8 * counts[more]:
        raise ValueError(
            f"The IDs of {sheet.table.path} match both the rows and the columns of {table.path}. "
            "Give --samples-in columns or --samples-in rows."
        )
    return more


def _by_columns(table: Table, names: list[str], sheet: SheetIds, chosen: int | None) -> Matrix:
    head = table.text(range(len(names)), np.arange(min(len(table), 200)))
    samples: list[int] = []
    notes: list[int] = []
    for j, name in enumerate(names):
        # One word among numbers is a slip in a sample's column, which must be reported.
        numeric = (looks_numeric(head[j]) | is_missing(head[j])).mean() > 0.5
        numbering = head[j].tolist() in ([str(i + k) for i in head.index] for k in (0, 1))
        is_note = not numeric or numbering or _ANNOTATION.fullmatch(caseless(name))
        (notes if j == chosen or (is_note and name not in sheet.ids) else samples).append(j)
        if chosen is None and j in notes and not numbering and head[j].nunique() > len(head) / 2:
            chosen = j
    if chosen is None and names[0] not in sheet.ids and _could_name(head[0]):
        chosen, samples = 0, [j for j in samples if j]
    ids = [names[j] for j in samples]
    if twice := [name for name, count in Counter(ids).items() if count > 1 and name in sheet.ids]:
        raise ValueError(f"{table.path} has the sample {twice[0]!r} twice. Keep one column for it.")
    if left_out := [repr(names[j]) for j in notes if j != chosen]:
        table.notes.append(f"annotation left out: {', '.join(left_out)}")
    if chosen is None:
        warn(f"{table.path} has no column of gene names, so they are named by their lines.")
    else:
        table.notes.append(f"genes are named by column {chosen + 1}, {names[chosen]!r}")
    return Matrix(table, ids, samples, chosen)
