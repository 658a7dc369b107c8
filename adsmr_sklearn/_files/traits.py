"""Read the trait and the covariates from a table's columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .numbers import is_missing, looks_numeric
from .table import Table, fold

PLINK_MISSING = -9
_TESTS = {"quantitative": "linear", "case-control": "logistic", "classes": "anova"}
_CONTROL_WORDS = ("control", "controls", "ctrl", "healthy", "unaffected", "normal", "no")


@dataclass(frozen=True)
class Trait:
    name: str
    values: NDArray  # floats with NaN; classes are codes from 0
    test: str
    labels: tuple[str, ...] = ()

    def describe(self, y: NDArray) -> str:
        if self.test == "linear":
            return f"{self.name}, read as a quantity"
        counts = [f"{np.sum(y == code):,}" for code in range(len(self.labels))]
        if self.test == "anova":
            listed = ", ".join(map("{} ({})".format, self.labels, counts))
            return f"{self.name}, read as classes: {listed}"
        return (
            f"{self.name}, read as case-control: {counts[1]} cases (coded {self.labels[1]}) "
            f"and {counts[0]} controls (coded {self.labels[0]})"
        )

    def spread(self, matched: NDArray) -> "Trait":
        """Put the values at the places where `matched` holds, and NaN elsewhere."""
        values = np.full(len(matched), np.nan)
        values[matched] = self.values
        return replace(self, values=values)


def _read_column(
    table: Table, column: int, rows: NDArray, plink: bool, as_labels: bool, flag: str
) -> pd.Series:
    """Return numbers, or else labels, with NaN for missing values."""
    cells = table.text([column])[column].iloc[rows].reset_index(drop=True)
    missing = is_missing(cells) | (plink & cells.str.fullmatch(r"-9([.,]0*)?").to_numpy(dtype=bool))
    numeric = looks_numeric(cells[~missing])
    # A few words among numbers are typing errors, and must not turn them into labels.
    if as_labels or numeric.sum() < len(numeric) / 2:
        return cells.astype(object).mask(missing)
    advice = f"Correct it, write NA if it is missing, or give {flag} if the column holds labels."
    values = table.numbers([column], rows, advice)[:, 0]
    return pd.Series(np.where(plink & (values == PLINK_MISSING), np.nan, values))


def read_trait(table: Table, column: int, rows: NDArray, kind: str, plink: bool) -> Trait:
    name, place = table.names[column], f"{table.path}, column {table.names[column]!r}"
    series = _read_column(table, column, rows, plink, kind == "classes", "--trait classes")
    levels, numeric = sorted(series.dropna().unique()), series.dtype.kind == "f"
    if levels == [0, 1, 2] and kind == "auto":
        line = table.lines[rows[int((series == 0).argmax())]]
        raise ValueError(
            f"{place} holds 0, 1 and 2 (the first 0 is on line {line}), which is ambiguous. Give "
            "--trait case-control if 0 is missing, 1 a control and 2 a case; or --trait "
            "quantitative; or --trait classes."
        )
    if levels == [0, 1, 2] and kind == "case-control":
        levels = [1, 2]
    if len(levels) < 2:
        what = "only one value" if levels else "no values"
        raise ValueError(f"{place} has {what} in these samples. Name a trait that varies.")
    if kind == "auto":
        few = not plink and numeric and len(levels) <= 10 and all(x % 1 == 0 for x in levels)
        kind = (
            "case-control"
            if len(levels) == 2
            else "classes"
            if few or not numeric
            else "quantitative"
        )
    if kind == "quantitative":
        if not numeric:
            raise ValueError(f"{place} holds text such as {levels[0]!r}, so it is no quantity.")
        return Trait(name, series.to_numpy(), "linear")
    if kind == "case-control" and len(levels) > 2:
        raise ValueError(f"{place} has {len(levels)} distinct values, and case-control needs two.")
    if len(levels) > max(10, series.count() / 2):
        raise ValueError(f"{place} has {len(levels):,} labels. Is it an ID, and not the trait?")
    if not numeric:
        levels.sort(key=lambda label: label.lower() not in _CONTROL_WORDS)
    codes = series.map({level: code for code, level in enumerate(levels)}).to_numpy(dtype=float)
    labels = tuple(f"{level:g}" if numeric else level for level in levels)
    return Trait(name, codes, _TESTS[kind], labels)


def read_covariates(
    table: Table, columns: Sequence[int], rows: NDArray, categorical: Sequence[str], plink: bool
) -> pd.DataFrame:
    labelled = {table.require(name) for name in categorical}
    if stray := labelled - set(columns):
        raise ValueError(
            f"--categorical names {table.names[stray.pop()]!r}, which is no covariate."
        )
    frame = pd.DataFrame(index=range(len(rows)))
    for column in dict.fromkeys(columns):
        name = table.names[column]
        table.require(name)  # refuses a name that occurs twice
        frame[name] = _read_column(
            table, column, rows, plink, column in labelled, f"--categorical {name}"
        )
        if frame[name].isna().all():
            raise ValueError(
                f"{table.path}, column {name!r} has no values. Leave that covariate out."
            )
        if plink and fold(name) == "sex" and set(frame[name].dropna()) == {0, 1, 2}:
            frame[name] = frame[name].mask(frame[name] == 0)  # PLINK's code for an unknown sex
    return frame
