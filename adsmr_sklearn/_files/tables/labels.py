"""Slips in typed columns that would pass for something else."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from ..._data.written import NEARLY_ALL
from ..._utils.flag_names import private
from ..._utils.warnings import warn
from .numbers import Where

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


def _essence(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label.casefold())
    return " ".join("".join(x for x in letters if not unicodedata.combining(x)).split()).rstrip(".")


def check_labels(
    labels: pd.Series, where: Where, is_declared: bool, flag: str, is_feature: bool
) -> None:
    """`where` describes a label's place by its index. `flag` would declare them to be labels."""
    misspelt = _misspelt(labels, where)
    if is_declared and misspelt:
        warn(misspelt)
    elif misspelt:
        raise ValueError(f"{misspelt} Spell them alike, or give {flag} if they do differ.")
    elif not is_declared and (units := _with_units(labels, where)):
        raise ValueError(f"{units} If they are labels, give {flag}.")
    elif not (is_declared or is_feature) and (lone := _lone(labels, where)):
        warn(f"{lone} If it is no typing error, {flag} confirms the categories.")


def _misspelt(labels: pd.Series, where: Where) -> str | None:
    """Describe a label that differs from a commoner one by case, accents or a last point."""
    usual: dict[str, str] = {}
    for label in labels.value_counts().index:
        if (first := usual.setdefault(_essence(label), label)) != label:
            return (
                f"{where((labels == label).idxmax())}: {private(f'{label!r} and {first!r}: ')}"
                "two labels differ only in letter case, accents or punctuation."
            )
    return None


def _lone(labels: pd.Series, where: Where) -> str | None:
    """Describe a label that one row has, where most labels are common."""
    counts = labels.value_counts()
    if len(counts) < 3 or counts.iloc[-1] > 1 or counts.median() < 4:
        return None
    label = counts.index[-1]
    place = where((labels == label).idxmax())
    return f"{place}: {private(f'{label!r} is ')}a category of one sample."


def _with_units(labels: pd.Series, where: Where) -> str | None:
    """Describe a column of numbers that a unit, a sign or spaces have turned into labels."""
    present = labels.dropna()
    matches = {label: re.fullmatch(_WITH_UNIT, label) for label in present.unique()}
    numbers = {label: match for label, match in matches.items() if match}
    units = {(match[1], (match[3] or "").casefold()) for match in numbers.values()}
    # Stages such as 1a, 1b and 2a have several "units" and few numbers.
    measured = len(units - {("", "")}) <= 1 or len({match[2] for match in numbers.values()}) >= 8
    is_coded = all(re.match(r"\d+:\D", label) for label in matches)  # as in 0:DiseaseFree
    if is_coded or not measured or present.isin(list(numbers)).mean() < NEARLY_ALL:
        return None
    label = next((x for x, match in numbers.items() if match[1] or match[3]), next(iter(numbers)))
    return (
        f"{where((labels == label).idxmax())}: {label!r} is a number with a unit or other "
        "marks, so each value would be a category of its own. Write plain numbers."
    )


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
