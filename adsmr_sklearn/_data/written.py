"""Whether a column of text holds numbers, dates or labels. Python and the command both ask here."""

import re

import numpy as np
import pandas as pd

from .frames import CATEGORY, DATE, NUMBER, as_days

NEARLY_ALL = 0.8  # of the values, so that a few bad cells do not change a column's kind
AS_CATEGORY = "give it the dtype 'category'"
MAX_BATCHES = 10  # dates in a covariate's text, up to which each is a level of its own
_NUMBER = r"[<>~$€£]?\s*[-+\u2212]?([\d.,' ]*\d\.?([eE][-+]?\d+)?|inf(inity)?)\s*%?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"([a-z]+,? )?(\d{{4}}[-./](\d\d?|{_MONTH})[-./]\d\d?|(\d\d?[-./]\d\d?[-./]"
    rf"|\d\d?(st|nd|rd|th)?[-./ ]*{_MONTH}[-./, ]*|{_MONTH}[-/ ]\d\d?(st|nd|rd|th)?[-/, ]+)"
    r"(\d\d){1,2})([ T,]+\d\d?:\d\d.*)?"
)


def kind_of_text(cells: pd.Series) -> tuple[str, str]:
    """Also return a cell that is not of that kind, or else any. Gaps must be NaN."""
    sizes = cells.value_counts()
    values = sizes.index.astype(str).str.strip()
    for kind, pattern in ((DATE, _DATE), (NUMBER, _NUMBER)):
        fits = np.fromiter(map(bool, map(re.compile(pattern, re.I).fullmatch, values)), bool)
        if fits.any() and max(fits.mean(), np.average(fits, weights=sizes)) >= NEARLY_ALL:
            return kind, values[fits.argmin()]
    return (CATEGORY, values[0]) if len(values) else (NUMBER, "")


def days_of_text(cells: pd.Series, name: str, or_else: str) -> pd.Series:
    """Read a column of dates. `or_else` says how to make it a category."""
    codes, values = pd.factorize(cells.astype(object))
    values = pd.Series(values.astype(str).str.strip())
    first, second = values.str.extract(r"^(\d\d?)[-./](\d\d?)[-./]").to_numpy(float).T
    if np.any(first > 12) == np.any(second > 12) and np.any(np.abs(first - second) > 0):
        raise ValueError(
            f"{name} holds dates such as {values[np.nanargmax(np.abs(first - second))]!r}, in "
            f"which day and month cannot be told apart. Write them as 2024-01-31, or {or_else}."
        )
    if np.any(first > 12):  # pandas would also swap them in 2024-01-02, if told that days lead
        values = values.str.replace(r"^(\d\d?)[-./](\d\d?)[-./]", r"\2/\1/", regex=True)
    dates = pd.to_datetime(values, errors="coerce", format="mixed", utc=True)
    if (bad := dates.isna() | ~values.str.fullmatch(_DATE, case=False)).any():
        raise ValueError(
            f"{name} holds dates, but {cells[codes == bad.argmax()].iloc[0]!r} is none. Correct "
            f"it or leave it empty, or {or_else}."
        )
    return pd.Series(np.append(as_days(dates), np.nan)[codes], cells.index)
