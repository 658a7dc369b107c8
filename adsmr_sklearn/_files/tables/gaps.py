"""Numbers that are no measurements: codes for a gap, and a spreadsheet's totals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.warnings import listed, warn
from ..decisions import GUESS, decide
from .table import Table

TOTALS = r"(?i)(?:grand )?totals?:?|sum|mean|average"
_NEGATIVE_NINES = -9, -99, -999, -9999
_WIDE = 200  # columns, among which some have a floor or far counts by chance


def without_codes(table: Table, values: NDArray, names: Sequence[str]) -> NDArray:
    """Put NaN for a whole number that lies far outside all others of its column, in place."""
    found, is_wide = [], len(names) >= _WIDE
    for ends in (np.fmin.reduce(values), np.fmax.reduce(values)) if table.missing != () else ():
        doubtful = np.isin(ends, _NEGATIVE_NINES) if is_wide else ends % 1 == 0
        coded = [j for j in np.flatnonzero(doubtful) if _is_code(values[:, j], ends[j])]
        for end in (np.fmin.reduce(ends), np.fmax.reduce(ends)) if is_wide else ():
            coded += [*np.flatnonzero(ends == end)] if end and _is_code(values, end) else []
        for j in dict.fromkeys(map(int, coded)):
            values[values[:, j] == ends[j], j] = np.nan
            found.append(f"{ends[j]:.0f} in {names[j]!r}")
    if found:
        warn(
            f"{table.path}: a value far from all others of its column counts as missing: "
            f"{listed(found)}. If it is a measurement, give --na-values none."
        )
    return values


def _is_code(values: NDArray, end: float) -> bool:
    if end % 1 or not (end in _NEGATIVE_NINES or np.count_nonzero(values == end) > 1):
        return False
    if len(others := values[(values != end) & (values == values)]) < 3:
        return False
    low, high = others.min(), others.max()
    gap = max(low - end, end - high)
    if end in _NEGATIVE_NINES and gap > 0:
        return bool(low >= 0 or gap > high - low)
    # A rare count beside 0 and 1 is far from them too, so few values need a usual code.
    is_usual = re.fullmatch(r"9+[78]?|[78]{2,}", f"{abs(end):.0f}") and len(others) >= 10
    return bool(gap > 2 * (high - low) > 0 and (is_usual or len(pd.unique(others)) >= 10))


def without_totals(table: Table, target: int) -> Table:
    """Cut the table at one of its last rows, if that holds the sums or means of those above."""
    width, last = len(table.names), np.arange(max(3, len(table) - 5), len(table))
    tail = table.text(range(min(width, 3)), last)
    labelled = [any(re.fullmatch(TOTALS, cell) for cell in row) for row in tail.to_numpy()]
    if not any(labelled) and len(table) > 20_000:  # too slow, for a row that would have no label
        return table
    cells = table.text(sorted({target, *range(max(0, width - 5), width)}))
    numbers = cells.apply(lambda x: pd.to_numeric(x.str.replace(",", "."), errors="coerce"))
    for row, is_labelled in zip(last.tolist(), labelled, strict=True):
        own, above = numbers.iloc[row], numbers.iloc[:row]
        telling = (own.abs() > 0) & (above.nunique() > 1)
        fits = [
            np.isclose(own, x, rtol=1e-3, atol=0.0051 * is_labelled)[telling]
            for x in (above.sum(), above.mean())[: 1 + is_labelled]
        ]
        if telling.sum() >= 3 - 2 * is_labelled and any(x.mean() > 0.7 for x in fits):
            choice = f"{table.where(row)} holds totals, so it and any rows below are no samples"
            decide(table.path, choice, GUESS, "--no-checks")
            return replace(table, lines=table.lines[:row])
    return table
