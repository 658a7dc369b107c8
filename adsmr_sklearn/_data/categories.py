"""Tell a frame's categories from its numbers, and number their levels."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import DataWarning, listed, warn
from .block import describe
from .columns import Columns
from .frames import DATE, NUMBER, TEXT, kind_of
from .variables import columns_of
from .written import AS_CATEGORY, NEARLY_ALL, days_of_text, kind_of_text

_MAX_LEVELS, _MAX_CELLS = 512, 2**25  # of one column's indicators


class Coded(NamedTuple):
    values: NDArray  # for each row of the matrix: a level's number or a date's, or NaN
    n_levels: int  # 0 for dates


def read_categories(columns: Columns) -> dict[int, Coded]:
    """Return those of `columns` that hold text or categories. Only the rows in use count."""
    X, coded, ids, merged = columns.matrix, {}, list[Any](), []
    rows = slice(None) if columns.rows is None else columns.rows
    most = min(_MAX_LEVELS, max(32, _MAX_CELLS // X.shape[0]))
    for label, (j, cells) in zip(columns.labels, columns_of(X, columns.positions), strict=True):
        values, cells = np.full(len(cells), np.nan), cells.iloc[rows]
        if (kind := kind_of(cells)) in (NUMBER, DATE):
            continue
        if kind == TEXT:
            cells = cells.map(str, na_action="ignore")
            kind, example = kind_of_text(cells)
            if kind == DATE:
                values[rows] = days_of_text(cells, f"X's {describe(label)}", AS_CATEGORY)
                coded[j] = Coded(values, 0)
                continue
            if kind == NUMBER:  # a typo must not turn a column of numbers into a category
                raise ValueError(
                    f"X must be numeric, but {describe(label)} holds text, such as {example!r}, "
                    "though it looks like numbers. Convert it with pandas.to_numeric; or if these "
                    f"are labels, {AS_CATEGORY}."
                )
        cells = pd.Categorical(cells)
        sizes = np.bincount(cells.codes + np.intp(1), minlength=2)[1:]
        numbers, n_levels = np.full(len(sizes) + 1, np.nan), np.count_nonzero(sizes)
        numbers[np.flatnonzero(sizes)] = _numbered(sizes[sizes > 0], most)
        if n_levels > max(2, NEARLY_ALL * sizes.sum()):
            ids, numbers = [*ids, label], 0 * numbers
        elif np.count_nonzero(sizes > 1) > most:
            merged.append(label)
        values[rows] = numbers[cells.codes]  # -1 is a gap
        coded[j] = Coded(values, int(np.nanmax(numbers, initial=0)) + 1)
    if ids:
        warn(
            f"The column(s) {listed(ids)} have a level of their own for nearly every row, as an ID "
            "has, and were not tested. Drop them, or merge their levels.",
            DataWarning,
        )
    if merged:
        warn(
            f"The column(s) {listed(merged)} have over {most} levels, so the rarer ones were "
            "merged blindly. That costs power. Merge them by their meaning first.",
            DataWarning,
        )
    return coded


def _numbered(sizes: NDArray, most: int) -> NDArray:
    """Levels of one row share a number. Past the `most` commonest, they are dealt out."""
    if len(sizes) <= 2:
        return np.arange(len(sizes))
    ranks = np.argsort(-sizes, kind="stable").argsort().clip(max=np.count_nonzero(sizes > 1))
    return np.where(ranks < most, ranks, most // 2 + ranks % (most // 2))
