"""The one reader of text tables."""

import csv
import re
from array import array
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from pathlib import Path

from ..._utils.warnings import warn
from ..decisions import FILE, FLAG, GUESS, decide
from .cells import JOIN, CellStore
from .layout import Kind, Layout, find_layout, fits, split
from .packing import starts_with
from .parquet import is_parquet, read_parquet
from .table import Table
from .text import find_encoding, numbered_lines
from .workbook import sheet_lines

Lines = Iterator[tuple[int, str]]
_HEAD_LINES, _HEAD_SIZE = 200, 2**20
_BATCH = 2**11  # cells that are checked together for the plainest form
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", None: "white space"}
_ZIP = b"PK\x03\x04"  # a workbook is such an archive


@dataclass(frozen=True)
class Dialect:
    """What the user says of files that would be ambiguous."""

    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None  # of a workbook
    missing: tuple[str, ...] | None = None  # codes; if empty, not even the file's own count
    no_header: bool | None = None  # None if the user has no way to say


def read_table(path: Path, kind: Kind, dialect: Dialect | None = None) -> Table:
    dialect = dialect or Dialect()
    kind = kind.headless() if dialect.no_header else replace(kind, no_header=dialect.no_header)
    if is_parquet(path):
        table = read_parquet(path)
    elif starts_with(path, _ZIP):
        name, lines = sheet_lines(path, dialect.sheet)
        decide(path, f"the sheet {name!r}", FLAG if name == dialect.sheet else GUESS, "--sheet")
        table = _read(path, kind, lines, text=False)
        # A workbook's own numbers have no marks, and were just written with points.
        table.holds_numbers = True
    else:
        with _decoded(path, dialect, is_reported=not kind.plain) as lines:
            table = _read(path, kind, lines)
    return with_dialect(table, dialect)


def with_dialect(table: Table, dialect: Dialect) -> Table:
    table.decimal, table.missing = dialect.decimal, dialect.missing
    if dialect.decimal:
        decide(table.path, f"a decimal {dialect.decimal}", FLAG, "--decimal")
    if dialect.missing is not None:
        codes = ", ".join(dialect.missing) or "only NA and its like"
        decide(table.path, f"missing values are {codes}", FLAG, "--na-values")
    return table


def declare_missing(table: Table, *codes: str) -> None:
    if table.missing != ():
        table.own_missing = codes
        decide(table.path, f"missing values are {', '.join(codes)}", FILE, "--na-values none")


def read_words(path: Path, dialect: Dialect, known: Collection[str]) -> set[str]:
    """Read a list of IDs. Commas and semicolons separate them, except in one that is `known`."""

    def parts(word: str) -> list[str]:
        for marks in (",", ";", "[,;]"):
            found = [part.strip('"') for part in re.split(marks, word) if part]
            if all(part in known for part in found):
                break
        return found

    def collect(lines: Lines) -> set[str]:
        words = {x if x in known else x.strip('"') for _, line in lines for x in line.split()}
        return {part for word in words for part in ([word] if word in known else parts(word))}

    if starts_with(path, _ZIP):
        return collect(sheet_lines(path, dialect.sheet)[1])
    with _decoded(path, dialect, is_reported=False) as lines:
        return collect(lines)


@contextmanager
def _decoded(path: Path, dialect: Dialect, is_reported: bool) -> Iterator[Lines]:
    found, is_marked = find_encoding(path)
    given = None if is_marked else dialect.encoding
    encoding = given or (found or "utf-8").replace("_", "-")
    if encoding == "cp1252" and not given:
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252. If its names look wrong, save "
            "it as UTF-8 or give --encoding."
        )
    try:
        with closing(numbered_lines(path, encoding)) as lines:
            yield lines
    except UnicodeError:
        raise ValueError(
            f"{path} is not valid {given or 'UTF-8, UTF-16 or Windows-1252'} text. "
            "Save it as UTF-8, or name its encoding with --encoding."
        ) from None
    if is_reported:
        source = FILE if is_marked else FLAG if given else GUESS
        decide(path, encoding.upper(), source, None if is_marked else "--encoding")


def _read(path: Path, kind: Kind, lines: Lines, text: bool = True) -> Table:
    lines = (pair for pair in kind.unwrap(lines) if not pair[1].startswith("##"))
    head, size = list[tuple[int, str]](), 0
    for number, line in lines:
        head.append((number, line))
        size += len(line)
        if len(head) >= _HEAD_LINES or (size > _HEAD_SIZE and len(head) >= 8):
            break
    if not head:
        raise ValueError(f"{path} is empty.")
    layout = find_layout([line for _, line in head], kind)
    if layout is None:
        raise ValueError(
            f"{path}, line {head[0][0]}: neither a known header nor the right number of "
            f"columns: {head[0][1][:60]!r}. Is this the right file?"
        )
    numbers, repeats = array("q"), array("q")
    body = chain(head[layout.first_row :], lines)
    content = CellStore(_rows(path, layout, kind.plain, body, numbers, repeats), len(layout.names))
    if not numbers:
        raise ValueError(f"{path} has a header, but no rows.")
    if not kind.plain:
        header = "no header"
        if layout.header_row is not None:
            header = f"the header is line {head[layout.header_row][0]}"
        flag = None if kind.no_header is None else "--no-header"
        decide(path, header, FLAG if kind.no_header else GUESS, flag)
        found = [f"split at {_SEPARATORS[layout.separator]}"] * text
        found += ["its rows start with names that the header lacks"] * layout.has_row_names
        found += [f"the header repeats {len(repeats)} time(s)"] * bool(repeats)
        for choice in found:
            decide(path, choice)
    table = Table(path, layout.names, numbers, content, layout.header_row is not None)
    table.semicolons, table.has_decimal_commas = layout.separator == ";", layout.has_decimal_commas
    return table


def _rows(
    path: Path, layout: Layout, plain: bool, lines: Lines, numbers: array, repeats: array
) -> Iterator[str]:
    """Yield runs of rows of the header's width. Note their lines, and those of further headers."""
    width, separator = len(layout.names), layout.separator
    while batch := list(islice(lines, 1 + _BATCH // width)):
        places, texts = zip(*batch, strict=True)
        text = JOIN + JOIN.join(texts)
        is_bare = text.isascii() and not any(x in text for x in ('"', " ", f"{JOIN}{separator}"))
        counts = is_bare and separator and set(map(str.count, texts, repeat(separator)))
        if separator and counts == {width - 1} and layout.header_line not in texts:
            numbers.extend(places)
            yield text[1:].replace(separator, JOIN)
            continue
        singly = iter(batch)
        more = (line for _, line in chain(singly, lines))  # into which a quoted cell can run
        for number, line in singly:
            try:
                cells = split(line, separator, plain, more)
            except csv.Error:
                raise ValueError(f"{path}, line {number}: a quote is never closed.") from None
            if line == layout.header_line or cells == layout.names:
                repeats.append(number)
            elif fits(cells, width) and any(cells):
                numbers.append(number)
                yield JOIN.join(cells[:width])
            elif any(cells) and not line.startswith("#"):
                raise ValueError(
                    f"{path}, line {number}: {len(cells)} cells, where {width} were expected. "
                    "Write NA for a missing value, and quote a cell that holds the separator."
                )
