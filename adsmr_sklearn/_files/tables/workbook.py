"""A sheet of an xlsx workbook, as the lines of a text table."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from ..._utils.optional import require
from ..._utils.parameters import suggestion
from ..._utils.warnings import warn
from .formats import QIIME
from .packing import check_size
from .text import composed

MAX_CELLS = 2**27  # in the rectangle that a sheet's cells span; each takes 32 bytes
# A cell with only a format has no content, and takes no room. A cell need not state its place.
_FILLED_CELL = rb'c (?:[^>]*? )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?=\s*<[^/])'
_FILLED_ROW = rb'row r="(\d+)"[^>]*>\s*<(?:\w+:)?c(?![^>]* r=")'


def _inspect(path: Path) -> None:
    """Check all that would make calamine run out of memory, or leave a cell empty in silence."""
    size, has_formulas = 0, False
    with zipfile.ZipFile(path) as archive:
        if any(name.endswith("/provenance/metadata.yaml") for name in archive.namelist()):
            raise ValueError(f"{path} is {QIIME}.")
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(
                f"{path} is a zip archive, but no xlsx workbook. Unpack it, or save as xlsx."
            )
        for entry in archive.infolist():
            n_rows, last_column, rest = 0, b"A", b""
            with archive.open(entry) as stream:
                while part := stream.read(2**22):
                    check_size(path, size := size + len(part), path.stat().st_size)
                    text, rest = rest + part, part[-256:]
                    cells = re.findall(_FILLED_CELL, text)
                    rows = {row for _, row in cells}.union(re.findall(_FILLED_ROW, text))
                    n_rows = max([n_rows, *map(int, rows)])
                    columns = {last_column, *(letters for letters, _ in cells)}
                    last_column = max(columns, key=lambda letters: (len(letters), letters))
                    has_formulas |= bool(re.search(rb"</f>(<v ?/>|<v></v>|</c>)", text))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(last_column[::-1]))
            if n_rows * width > MAX_CELLS:
                raise ValueError(
                    f"{path} has a sheet that spans {n_rows:,} x {width:,} cells, and the limit is "
                    f"{MAX_CELLS:,}. Delete stray cells, or save it as text."
                )
    if has_formulas:
        warn(
            f"{path} has formulas with no stored value, which count as missing. If they should "
            "have one, open and save it in a spreadsheet program."
        )


def _choose(path: Path, book: Any, name: str | None) -> Any:
    if name in book.sheet_names:
        return book.get_sheet_by_name(name)
    sheets = (book.get_sheet_by_name(each) for each in book.sheet_names)
    filled = [sheet.name for sheet in sheets if sheet.height]
    # One flag serves all workbooks, so the name may be meant for another.
    if len(filled) > 1:
        asked = f" None is {name!r}.{suggestion(name, filled)}" if name else ""
        raise ValueError(
            f"{path} has several sheets with data: {', '.join(map(repr, filled))}.{asked} Choose "
            "with --sheet, or with --pheno-sheet or --covar-sheet."
        )
    if not filled:
        raise ValueError(f"{path} is empty.")
    return book.get_sheet_by_name(filled[0])


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    text = value.isoformat() if isinstance(value, date) else str(value)
    text = re.sub(r"[\x00-\x1f]+", " ", text)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def sheet_lines(path: Path, name: str | None) -> tuple[str, Iterator[tuple[int, str]]]:
    """Return the sheet's name, and its numbered rows with tabs between their cells."""
    calamine = require("python_calamine")
    faults = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, calamine.CalamineError
    try:
        _inspect(path)
        with open(path, "rb") as file:  # by its path, calamine would trust the suffix
            sheet = _choose(path, calamine.CalamineWorkbook.from_filelike(file), name)
    except faults as error:
        raise ValueError(
            f"{path} is not a readable Excel workbook: {error}. Save it again."
        ) from None
    lines = ("\t".join(map(_cell, row)) for row in sheet.to_python())
    numbered = enumerate(lines, (sheet.start or (0, 0))[0] + 1)
    return sheet.name, ((i, composed(line)) for i, line in numbered if line.strip())
