"""Find a table's separator and header from the structure of its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, takewhile
from typing import NamedTuple

from .numbers import has_decimal_comma, is_number, is_word

SEPARATORS = ("\t", ";", ",", None)  # None: any run of white space
_MAX_TITLE_LINES = 50
_SAMPLE = 60  # rows and columns that are enough to judge a table by


@dataclass(frozen=True)
class Kind:
    """What a reader knows of its files."""

    is_header: Callable[[list[str]], bool]  # whether these cells hold the names it expects
    # The names of n columns, where the header may be left out; None if n is wrong.
    default_names: Callable[[int], list[str] | None] | None = None
    plain: bool = False  # split at white space only, and take quotes literally
    is_row: Callable[[list[str]], bool] = lambda cells: False  # such as by a known sample ID
    unwrap: Callable[[Iterator], Iterator] = iter  # drops numbered lines that are no part of it
    no_header: bool | None = None  # as in `Dialect`

    def headless(self) -> "Kind":
        own = self.default_names or numbered_names
        return replace(self, default_names=lambda n: own(n) or numbered_names(n), no_header=True)


def numbered_names(width: int) -> list[str]:
    return [f"COLUMN{j + 1}" for j in range(width)]


@dataclass(frozen=True)
class Layout:
    separator: str | None
    names: list[str]
    first_row: int  # the index of the first line of data
    header_row: int | None = None
    header_line: str | None = None
    has_row_names: bool = False
    has_decimal_commas: bool = False


class _Record(NamedTuple):
    start: int  # the index of its first line
    stop: int
    cells: list[str]


class _Merit(NamedTuple):
    """Of one way to read a table. The first field in which two differ decides between them."""

    is_known: bool  # the header has the names that the reader expects
    has_known_row: bool
    is_table: bool  # it has several columns, and most rows fit them
    stands_out: bool  # the header looks unlike the rows
    is_regular: bool  # all rows fit, and the header has their separator
    evenness: float  # the share of the rows that fit
    width: int  # where white space splits a table that has no header
    first_row: int  # the later of two headers, since titles come first


def split(line: str, separator: str | None, plain: bool, more: Iterable[str] = ()) -> list[str]:
    """Split a line into trimmed cells. A quoted cell may go on in the lines `more`."""
    if '"' in line and not plain:
        first = line if separator else line.replace("\t", " ").strip()
        source = (text + " " for text in chain([first], more)) if first.count('"') % 2 else [first]
        cells = next(csv.reader(source, delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
        if separator is None or (" " not in line and line.isascii()):
            return cells
    return [cell.strip() for cell in cells]


def _filled(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def fits(cells: list[str], width: int) -> bool:
    return len(cells) == width or (len(cells) > width and not any(cells[width:]))


def _records(lines: list[str], separator: str | None, plain: bool) -> list[_Record]:
    records, start = [], 0
    while start < len(lines):
        rest = iter(range(start + 1, len(lines)))
        cells = split(lines[start], separator, plain, (lines[i] for i in rest))
        stop = next(rest, len(lines))
        if any(cells):
            records.append(_Record(start, stop, cells))
        start = stop
    return records


def _evenness(rows: list[list[str]], width: int) -> float:
    return sum(fits(row, width) for row in rows) / max(len(rows), 1)


def _has_row_names(rows: list[list[str]], header: list[str], width: int) -> bool:
    """Tell whether R wrote this table: it gives its row names no cell in the header."""
    rows = list(takewhile(lambda row: row != header, rows))
    if len(rows) < 2 or any(len(row) != width + 1 for row in rows) or not any(r[-1] for r in rows):
        return False
    # Fractions are measurements, so it is some other column that lacks its name.
    n_fractions = sum(is_number(row[0]) and not row[0].isdigit() for row in rows)
    return len({row[0] for row in rows}) == len(rows) and n_fractions <= len(rows) * 0.8


def _sampled(names: list[str], rows: list[list[str]]) -> Iterator[tuple[str, list[str]]]:
    rows = [row for row in rows[:_SAMPLE] if fits(row, len(names)) and row != names]
    for j in range(0, len(names), 1 + len(names) // _SAMPLE):
        yield names[j], [row[j] for row in rows]


def _stands_out(names: list[str], rows: list[list[str]]) -> bool:
    """Tell whether a line has words above numbers, or else new words above a few labels."""
    above_numbers, above_labels = [], []
    for name, cells in _sampled(names, rows):
        if sum(map(is_number, cells)) > sum(map(is_word, cells)):
            above_numbers += [is_word(name)] * bool(name)
        elif 3 * len(set(cells)) <= len(cells):
            above_labels.append(name not in cells)
    verdicts = above_numbers or above_labels
    return sum(verdicts) > len(verdicts) / 2


def _is_known(kind: Kind, names: list[str], rows: list[list[str]]) -> bool:
    """A name that recurs further down its column, such as the allele T, is only a value."""
    if not kind.is_header(names):
        return False
    rows = [row for row in rows[:_SAMPLE] if fits(row, len(names)) and row[: len(names)] != names]
    return kind.is_header(["" if any(r[j] == x for r in rows) else x for j, x in enumerate(names)])


def _readings(
    record: _Record, line: str, below: list[list[str]], separator: str | None, kind: Kind
) -> Iterator[tuple[bool, Layout]]:
    """Yield the record as a header, with whether it shares the separator of the rows."""
    names = record.cells[: _filled(record.cells)]
    layout = Layout(separator, names, record.stop, record.start, line)
    if not kind.plain and _has_row_names(below, record.cells, len(names)):
        yield True, replace(layout, names=["", *names], has_row_names=True)
    else:
        yield True, layout
    if not kind.plain and _evenness(below, len(names)) <= 0.5:
        for other in SEPARATORS:
            cells = split(line, other, False)
            if len(cells) > len(names) and _evenness(below, len(cells)) > 0.5:
                yield False, replace(layout, names=cells)


def _headers(
    lines: list[str], records: list[_Record], separator: str | None, kind: Kind
) -> Iterator[tuple[tuple[bool, bool, bool], Layout]]:
    """Yield each possible header, with whether it is known, stands out and splits alike.

    Titles may stand above a header, but data may not. A line counts as data if it splits as the
    rows below do, and does not stand out. After one such line only a known header is still taken,
    and after two, or after one below a known header, the search ends.
    """
    n_rows_above, allowed = 0, 1
    for i, record in enumerate(records[:_MAX_TITLE_LINES]):
        below, line = [each.cells for each in records[i + 1 :]], lines[record.start]
        for alike, layout in _readings(record, line, below, separator, kind):
            names = layout.names
            known, even = _is_known(kind, names, below), _evenness(below, len(names)) > 0.5
            stands_out = even and not kind.plain and _stands_out(names, below)
            if not known and (kind.is_row(names) or re.match(r"#\s", line)):
                stands_out = False
            wordy = stands_out or not any(map(is_number, names))
            if (known and wordy) or (not n_rows_above and (known or stands_out)):
                yield (known, stands_out, alike), layout
                allowed = 0 if known and even else allowed
            as_row = alike and even and not layout.has_row_names
            n_rows_above += as_row and not (stands_out or line.startswith("#"))
        if n_rows_above > allowed:
            return


def _without_header(records: list[_Record], separator: str | None, kind: Kind) -> Layout | None:
    data = [record for record in records if not record.cells[0].startswith("#")]
    if not data:
        return None
    width = Counter(_filled(record.cells) for record in data).most_common(1)[0][0]
    if kind.default_names is None:  # so that the reader can say which column it misses
        top = next(record for record in data if _filled(record.cells) >= width)
        return Layout(separator, top.cells[: _filled(top.cells)], top.stop, top.start)
    width = max(_filled(record.cells) for record in data) if separator else width
    names = kind.default_names(width)
    return Layout(separator, names, data[0].start) if names else None


def _candidates(
    lines: list[str], separator: str | None, kind: Kind
) -> Iterator[tuple[_Merit, Layout, list[list[str]]]]:
    """Yield each way to read the lines with this separator, and its rows."""
    try:
        records = _records(lines, separator, kind.plain)
        found = [] if kind.no_header else list(_headers(lines, records, separator, kind))
    except csv.Error:
        return
    if bare := _without_header(records, separator, kind):
        found.append(((False, False, True), bare))
    for (known, stands_out, alike), layout in found:
        rows = [record.cells for record in records if record.start >= layout.first_row]
        evenness = _evenness(rows, width := len(layout.names))
        # Without a header, PLINK's own reading holds: tabs and spaces both separate.
        is_bare = separator in ("\t", None) and not (known or stands_out)
        signs = known, any(map(kind.is_row, rows)), width > 1 and evenness > 0.5, stands_out
        ties = evenness, width * is_bare, layout.first_row * stands_out
        yield _Merit(*signs, alike and evenness == 1, *ties), layout, rows


def find_layout(lines: list[str], kind: Kind) -> Layout | None:
    """Try each separator, and return the reading of the highest `_Merit`; of a tie, the first."""
    only_decimal_commas = not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in lines)
    order = ("\t", ";", None, ",") if only_decimal_commas else SEPARATORS
    # Spaces in the names of such a table must not split them, whatever they would then match.
    n_tabs = {line.count("\t") for line in lines}
    is_tabbed = len(lines) > 2 and len(n_tabs) == 1 and 0 not in n_tabs
    best, best_rows = None, []
    best_merit: tuple = ()
    for separator in (None,) if kind.plain else order:
        if separator and not any(separator in line for line in lines):
            continue
        for merit, layout, rows in _candidates(lines, separator, kind):
            if is_tabbed and separator != "\t" and merit.evenness <= 0.5:
                continue
            if best is not None and best.separator in (";", ","):  # width alone cannot beat those
                merit = merit._replace(width=0)
            if merit > best_merit:
                best, best_rows, best_merit = layout, rows, merit
    if best is None:
        return None
    columns = _sampled(best.names, best_rows)
    commas = any("," in cell and has_decimal_comma(cell) for _, cells in columns for cell in cells)
    return replace(best, has_decimal_commas=commas)
