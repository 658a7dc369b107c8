"""Numbers as people write them. Bulk input comes as cells on lines of their own."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MISSING = ("", ".", "?", "NA", "N/A", "#NA", "#N/A", "<NA>", "NAN", "-NAN", "NULL")
_SPELLINGS = {
    "".join(letters)
    for word in MISSING
    for letters in itertools.product(*({letter, letter.lower()} for letter in word))
}
_NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[iI]nf(?:inity)?|INF)"
_NUMERIC = re.compile(rf"{_NUMBER}|-?[0-9][0-9.]*")
_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:\{0}[0-9]{{3}})+(?:\{1}[0-9]*)?"
_MARKS = {"comma": (".", ","), "point": (",", ".")}  # of thousands, and of decimals
_WITH_COMMA = r"[+-]?[0-9.]*,[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?"
_MINUS = "\u2212"

Where = Callable[[int], str]  # describes the place of a cell
Cells = tuple[bytes, Where]  # each cell ends in a newline


def is_missing(cells: pd.Series) -> NDArray:
    return cells.isin(_SPELLINGS).to_numpy()


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.replace(",", ".").replace(_MINUS, "-")))


def is_word(cell: str) -> bool:
    return cell not in _SPELLINGS and not is_number(cell)


def looks_numeric(cells: pd.Series) -> NDArray:
    return np.fromiter(map(is_number, cells.to_numpy()), bool, len(cells))


def words_in(text: bytes) -> NDArray:
    """Return the places of the cells that are not missing, nor numbers with at most one mark."""
    plain = "|".join([_NUMBER.replace(r"\.", "[.,]"), *map(re.escape, MISSING)])
    starts = [x.start() for x in re.finditer(f"(?im)^(?!(?:{plain})$)".encode(), text)]
    return np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")).searchsorted(starts)


def has_decimal_comma(cell: str) -> bool:
    """Tell whether a number has a comma that cannot mark thousands."""
    return bool(re.fullmatch(_WITH_COMMA, cell) and not re.fullmatch(_grouped("point"), cell))


def _grouped(decimal: str) -> str:
    return _GROUPED.format(*_MARKS[decimal])


def _find(pattern: str, cells: Cells) -> str | None:
    """Describe the first cell that matches."""
    text, where = cells
    found = re.search(f"^(?:{pattern})$".encode(), text, re.MULTILINE)
    if not found:
        return None
    row = text.count(b"\n", 0, found.start())
    return f"{where(row)}: the mark in {found[0].decode()[:40]!r}"


def find_decimal(parts: Iterable[Cells], semicolons: bool, has_commas: bool) -> str:
    """Return "comma" or "point", or say why that is ambiguous."""
    comma = sure_comma = point = sure_point = None
    for text, where in parts:
        part = text.replace(_MINUS.encode(), b"-"), where
        if b"," in text:
            comma = comma or _find(_WITH_COMMA, part)
            sure_comma = sure_comma or _find(f"(?!{_grouped('point')}$){_WITH_COMMA}", part)
        if b"." in text:
            point = point or _find(r".*[0-9]\.[0-9].*", part)
            sure_point = sure_point or _find(rf"(?!{_grouped('comma')}$).*[0-9]\.[0-9].*", part)
    doubt = comma if point or not (sure_comma or semicolons) else None
    if has_commas and not sure_point:
        doubt = doubt or point
    if doubt:
        raise ValueError(
            f"{doubt} could mark decimals or thousands. Say which mark is the decimal one: "
            "--decimal comma or --decimal point."
        )
    return "comma" if comma else "point"


def with_points(text: bytes, decimal: str) -> bytes:
    """Rewrite numbers with a decimal point, a plain minus and no grouping."""
    group, mark = (sign.encode() for sign in _MARKS[decimal])
    text = text.replace(_MINUS.encode(), b"-")
    if group in text:
        pattern = re.compile(f"^{_grouped(decimal)}$".encode(), re.MULTILINE)
        text = pattern.sub(lambda number: number[0].replace(group, b""), text)
    return text.replace(mark, b".")


def to_floats(text: bytes, where: Where, advice: str) -> NDArray:
    """Convert cells that have decimal points. Missing ones become NaN."""
    # As one long column, which pandas parses far faster than many short ones.
    with suppress(ValueError, TypeError):
        return pd.read_csv(
            io.BytesIO(b"cells\n" + text),
            sep="\x1f",
            dtype=np.float64,
            na_values=_SPELLINGS,
            keep_default_na=False,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
        ).to_numpy()[:, 0]
    cells, is_valid = text.decode().split("\n")[:-1], re.compile(_NUMBER).fullmatch
    words = {"TRUE": 1.0, "FALSE": 0.0} | dict.fromkeys(MISSING, np.nan)
    for i, cell in enumerate(cells):
        if not is_valid(cell) and cell.upper() not in words:
            raise ValueError(f"{where(i)}: {cell[:40]!r} is not a number. {advice}")
    return np.array([words.get(cell.upper(), cell) for cell in cells], dtype=np.float64)
