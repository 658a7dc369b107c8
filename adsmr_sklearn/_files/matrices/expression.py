"""A matrix whose traits are in another sheet: find its samples, in rows or in columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import pandas as pd

from ..._utils.flag_names import private
from ..._utils.warnings import warn
from ..decisions import FILE, FLAG, GUESS, decide
from ..samples.sheet import IID_NAMES
from ..tables.numbers import is_missing, looks_numeric
from ..tables.reader import Dialect
from ..tables.table import Table, caseless
from .long_tables import long_table_hint
from .matrix import open_matrix
from .maxquant import intensities, is_maxquant
from .wrappers import Wrapper

_LEADING = 30  # columns in which IDs are looked for
_ALIGNMENT = r"(?i)([._-]?(sorted|sort|dedup|markdup|aligned|sortedbycoord|out))*\.(bam|sam|cram)$"
_ANNOTATION = re.compile(
    r"(?i)((gene|probe|transcript|entrez|ensembl|feature).*|id|id_ref|name|description|symbol"
    r"|chr|chrom|chromosome|pos|\(c\)m|start|end|strand|(effective_?)?length|unnamed: 0|)"
)
_MAX_NAMES, _MAX_EDGES = 2000, 24


def _loose(name: str) -> str:
    """Drop what featureCounts adds to a sample's name, what R's make.names changes, and case."""
    if re.search(_ALIGNMENT, name):
        name = re.sub(_ALIGNMENT, "", re.split(r"[/\\]", name)[-1])
    return re.sub(r"^X(?=\d)", "", re.sub(r"\W", ".", name)).casefold()


class SheetIds:
    """Whatever in a sheet could be a sample's ID."""

    def __init__(self, table: Table, wanted: Collection[str], pattern: str | None) -> None:
        self.table, self.pattern = table, pattern
        variables = set(map(caseless, wanted))
        places = [j for j, x in enumerate(table.names[:_LEADING]) if caseless(x) not in variables]
        columns = [cells for _, cells in table.text(places or [0]).items()]
        if not variables.isdisjoint(map(caseless, columns[0])):  # the sheet has samples in columns
            top = table.head(1).iloc[0]
            columns = [pd.Series(table.names if table.has_header else top)[1:]]
        unique = [cells for cells in columns if cells.nunique() > 0.9 * len(cells)] or columns[:1]
        self.example, self.size = unique[0].iloc[-1], len(unique[0])
        self.ids = {cell for cells in unique for cell in cells} - {""}
        family, own = table.find("fid"), table.find("iid")
        if family is not None and own is not None:  # as PLINK joins them
            self.ids |= set(table.column(family) + "_" + table.column(own))
        # The longer names may be the sheet's.
        pairs = {(_loose(x), name) for name in self.ids for x in (name, self._short(name))}
        keys = Counter(key for key, _ in pairs)
        self.aliases = {key: name for key, name in pairs if keys[key] == 1}

    def _short(self, name: str) -> str:
        return (self.pattern and _extract(self.pattern, name)) or name

    def spelt(self, names: Sequence[str]) -> list[str]:
        """Return `names` as the sheet spells them, where it has them."""
        names = [name if name in self.ids else self._short(name) for name in names]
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


def read_joined(path: Path, dialect: Dialect, sheet: SheetIds) -> tuple[Table, Wrapper]:
    def is_header(names: list[str]) -> bool:
        enough = max(2, min(len(names), sheet.size) / 2)
        return caseless(names[0]) in IID_NAMES or sheet.count(names) > enough

    return open_matrix(wrapper := Wrapper(path), dialect, is_header), wrapper


def find_samples(
    table: Table, wrapper: Wrapper, sheet: SheetIds, samples_in: str | None, name: str | None
) -> Matrix:
    """`samples_in` is "rows" or "columns", and `name` the column of the rows' IDs, if given."""
    source = FLAG
    if not sheet.pattern and is_maxquant(table.names) and sheet.count(table.names) < 2:
        sheet.pattern, source = intensities(table.names), FILE
    chosen = table.require(name) if name else None
    leading = table.text(range(1 if wrapper.side == "rows" else min(_LEADING, len(table.names))))
    candidates = [chosen] if chosen is not None else [j for j in leading if _could_name(leading[j])]
    in_rows = {j: sheet.count(table.column(j).tolist()) for j in candidates}
    best = max(in_rows, key=lambda j: (in_rows[j], bool(table.names[j])), default=0)
    counts = {"rows": in_rows.get(best, 0), "columns": sheet.count(table.names)}
    side = samples_in or (wrapper.name and wrapper.side) or _side(table, sheet, counts)
    if counts[side] < 2:
        raise ValueError(long_table_hint(table) or _no_match(table, sheet, leading, candidates))
    by = FLAG if samples_in else FILE if wrapper.name and not wrapper.header else GUESS
    decide(table.path, f"its samples are in {side}", by, "--samples-in")
    if sheet.pattern:
        decide(table.path, f"the IDs match {sheet.pattern!r}", source, "--id-pattern")
    given = table.names if side == "columns" else table.column(best).tolist()
    names = sheet.spelt(given)
    if changed := [(a, b) for a, b in zip(given, names, strict=True) if a != b and b in sheet.ids]:
        choice = "names match that differ" + private(", such as {!r} and {!r}".format(*changed[0]))
        decide(table.path, choice, source if sheet.pattern else GUESS, "--id-pattern")
    if side == "rows":
        return Matrix(table, names, None, best)
    return _by_columns(table, names, sheet, chosen)


def _no_match(table: Table, sheet: SheetIds, leading: pd.DataFrame, candidates: list[int]) -> str:
    sides = [table.names, *(leading[j].tolist() for j in candidates[:3] if j in leading)]
    patterns = [pattern for names in sides for pattern in _suggest_patterns(names, sheet.ids)]
    for names in () if patterns else sides:  # the longer names may be the sheet's
        patterns += _suggest_patterns(sorted(sheet.ids), set(names))
    advice = "IDs are compared as text, so check leading zeros, and any --id-pattern."
    if patterns:
        listed = " or ".join(f"--id-pattern '{pattern}'" for pattern in patterns)
        advice = f"The IDs sit inside longer names. To match them, give {listed}."
    return (
        f"{sheet.table.path} matches neither the rows nor the columns of {table.path}. It has IDs "
        f"such as {sheet.example!r}; the matrix has rows such as {leading[0].iloc[-1]!r} and "
        f"columns such as {table.names[-1]!r}. {advice}"
    )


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
    head = table.head(200)
    samples, notes = list[int](), list[int]()
    source = FLAG if chosen is not None else FILE if table.n_index else GUESS
    if chosen is None and table.n_index and head[0].tolist() != list(map(str, head.index)):
        chosen = 0
    for j, name in enumerate(names):
        # One word among numbers is a slip in a sample's column, which must be reported.
        numeric = (looks_numeric(head[j]) | is_missing(head[j])).mean() > 0.5
        numbering = head[j].tolist() in ([str(i + k) for i in head.index] for k in (0, 1))
        is_note = not numeric or numbering or _ANNOTATION.fullmatch(caseless(name))
        unmatched = sheet.pattern and not _extract(sheet.pattern, table.names[j])
        is_other = j == chosen or ((is_note or unmatched) and name not in sheet.ids)
        (notes if is_other else samples).append(j)
        if chosen is None and j in notes and not numbering and head[j].nunique() > len(head) / 2:
            chosen = j
    if chosen is None and names[0] not in sheet.ids and _could_name(head[0]):
        chosen, samples = 0, [j for j in samples if j]
    ids = [names[j] for j in samples]
    if twice := [name for name, count in Counter(ids).items() if count > 1 and name in sheet.ids]:
        raise ValueError(f"{table.path} has the sample {twice[0]!r} twice. Keep one column for it.")
    if left_out := [repr(names[j]) for j in notes if j != chosen]:
        more = f" and {len(left_out) - 12} more" * (len(left_out) > 12)
        shown = private(f": {', '.join(left_out[:12])}{more}")  # unmatched samples are among them
        decide(table.path, f"{len(left_out):,} column(s) of annotation left out{shown}")
    if chosen is None:
        warn(f"{table.path} has no column of gene names, so they are named by their lines.")
    else:
        choice = f"genes are named by column {chosen + 1}, {names[chosen]!r}"
        decide(table.path, choice, source, "--row-name")
    return Matrix(table, ids, samples, chosen)


def _extract(pattern: str, name: str) -> str | None:
    """Return the first group of a match, or the whole match if the pattern has none."""
    found = re.search(pattern, name)
    return found[min(1, found.re.groups)] if found else None


def _escaped(text: str) -> str:
    return re.sub(r"([\\.^$*+?{}\[\]|()])", r"\\\1", text).replace("'", ".")


def _suggest_patterns(names: Sequence[str], ids: Collection[str]) -> list[str]:
    """Return simple patterns that find many of the `ids` in `names`, each in one name only."""
    tried: Counter[str] = Counter()
    for name in names[:_MAX_NAMES]:
        gaps = [edge for gap in re.finditer(r"[\W_]", name) for edge in gap.span()]
        for start, end in combinations(sorted({0, *gaps[:_MAX_EDGES], len(name)}), 2):
            if end - start < len(name) and name[start:end] in ids:
                before, after = _escaped(name[:start]), _escaped(name[end:])
                tried.update([f"^{before}(.+){after}$", f"^{before}(.{{{end - start}}})"])
    matched: dict[frozenset, str] = {}
    for pattern in sorted((each for each, _ in tried.most_common(12)), key=lambda x: "{" in x):
        found = {name: part for name in names if (part := _extract(pattern, name)) in ids}
        if len(set(found.values())) == len(found) > 1:
            matched.setdefault(frozenset(found), pattern)
    most = max(map(len, matched), default=0)
    return [pattern for found, pattern in matched.items() if len(found) > 0.8 * most][:4]
