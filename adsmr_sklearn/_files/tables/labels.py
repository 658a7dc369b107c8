"""Slips in typed columns that would pass for something else."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.warnings import warn
from .table import Table

_WITH_UNIT = (
    r"([$€£<>~≤≥]?)\s*[+\-\u2212]?"
    r"(\d[\d.,' \u00a0\u202f]*|[.,]\d+)\s*"
    r"([^\d\s]\D{0,11}[23]?)?"  # as in kg/m2
)
# What spreadsheets make of MARCH1, SEPT2, DEC1 and OCT4. With the month first, a dash tells it.
_MONTH = r"(?:feb|m[aä]r|mrz|apr|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_DATE = (
    rf"(?i)\d\d?[-. /]+{_MONTH}(?:[-. /]\d+)?|{_MONTH}[- /]\d\d"
    r"|\d{1,4}([-./])\d\d?\1\d{2,4}(?: [0:]+)?"
)
_MISSING_CODES = (-9, -99, -999, -9999)
_CHUNK = 4096  # columns


def _essence(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label.casefold())
    return " ".join("".join(x for x in letters if not unicodedata.combining(x)).split()).rstrip(".")


def find_misspelt_label(labels: pd.Series, where: Callable[[int], str]) -> str | None:
    """Describe a label that differs from a commoner one by case, accents or a last point."""
    usual: dict[str, str] = {}
    for label in labels.value_counts().index:
        if (first := usual.setdefault(_essence(label), label)) != label:
            return (
                f"{where(int((labels == label).argmax()))}: {label!r} and {first!r} differ only "
                "in letter case, accents or punctuation, and would be two categories."
            )
    return None


def find_lone_label(labels: pd.Series, where: Callable[[int], str]) -> str | None:
    """Describe a label that one row has, where most labels are common."""
    counts = labels.value_counts()
    if len(counts) < 3 or counts.iloc[-1] > 1 or counts.median() < 4:
        return None
    label = counts.index[-1]
    return f"{where(int((labels == label).argmax()))}: {label!r} is a category of one sample."


def find_units(labels: pd.Series, where: Callable[[int], str]) -> str | None:
    """Describe a column of numbers that a unit, a sign or spaces have turned into labels."""
    present = labels.dropna()
    matches = {label: re.fullmatch(_WITH_UNIT, label) for label in present.unique()}
    numbers = {label: match for label, match in matches.items() if match}
    units = {(match[1], (match[3] or "").casefold()) for match in numbers.values()}
    # Stages such as 1a, 1b and 2a have several "units" and few numbers.
    measured = len(units - {("", "")}) <= 1 or len({match[2] for match in numbers.values()}) >= 8
    if not measured or present.isin(list(numbers)).sum() <= len(present) / 2:
        return None
    label = next((x for x, match in numbers.items() if match[1] or match[3]), next(iter(numbers)))
    return (
        f"{where(int((labels == label).argmax()))}: {label!r} is a number with a unit or other "
        "marks, so each value would be a category of its own. Write plain numbers."
    )


def warn_of_missing_codes(
    table: Table, values: NDArray, columns: Sequence[int], rows: NDArray
) -> None:
    """Warn of -9 or its like where the column's other values are positive or far away."""
    for start in range(0, len(columns), _CHUNK):
        part = values[:, start : start + _CHUNK]
        lowest = np.fmin.reduce(part, axis=0)
        for j in np.flatnonzero(np.isin(lowest, _MISSING_CODES)):
            coded, others = part[:, j] == lowest[j], part[part[:, j] > lowest[j], j]
            if len(others) >= 3 and (
                others.min() >= 0 or others.min() - lowest[j] > np.ptp(others)
            ):
                where = table.where(rows[coded.argmax()], columns[start + int(j)])
                warn(
                    f"{where}: {lowest[j]:g} looks "
                    f"like a code for a missing value, but was read as a number, in {coded.sum()} "
                    "row(s) of this column. Write NA for missing values, here and elsewhere."
                )
                return


def warn_of_dates(path: Path, names: pd.Series) -> None:
    """Warn of a few names that are dates, or the day numbers that spreadsheets store for them."""
    if len(names) > 10**6:  # more than a spreadsheet holds
        return
    is_date = re.compile(rf"{_DATE}|(?:3[6-9]|4\d)\d{{3}}").fullmatch
    cells = names.tolist()
    dates = [name for name in cells if is_date(name)]
    if 0 < len(dates) < len(cells) / 2 and sum(map(str.isdigit, cells)) <= len(dates):
        warn(
            f"{path} has {len(dates)} name(s) that look like dates, such as {dates[0]!r}. "
            "Spreadsheets do that to genes such as MARCH1 and SEPT2. Restore them from the source."
        )
