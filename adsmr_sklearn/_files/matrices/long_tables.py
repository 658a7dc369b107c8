"""Recognise a table with a row for each sample and feature."""

from itertools import permutations

import numpy as np
import pandas as pd

from ..tables.numbers import looks_numeric
from ..tables.table import Table

_MAX_COLUMNS, _MAX_ROWS = 40, 200_000


def long_table_hint(table: Table) -> str | None:
    """Two columns of labels make such a table, if most of their pairs have exactly one row."""
    if not 3 <= len(table.names) <= _MAX_COLUMNS:
        return None
    cells = table.head(_MAX_ROWS)
    numbers = [j for j, column in cells.items() if looks_numeric(column[:500]).mean() > 0.5]
    values = [j for j in numbers if cells[j].nunique() > 5]
    codes = {j: pd.factorize(column)[0] for j, column in cells.items() if j not in values[-1:]}
    sizes = {j: each.max() + 1 for j, each in codes.items() if 3 < each.max() < len(cells) / 3}
    for a, b in permutations(sizes, 2) if 0 < len(values) <= 6 else ():
        full = len(cells) > 0.5 * sizes[a] * sizes[b]
        if full and len(np.unique(codes[a] * sizes[b] + codes[b])) > 0.95 * len(cells):
            value = max(values, key=lambda j: cells[j].nunique())
            first, second, third = (table.names[j] for j in (a, b, value))
            return (
                f"{table.path} looks like a long table, with a row for each {first} and {second}. "
                f"Make it wide, as with pandas: pivot(index={first!r}, columns={second!r}, "
                f"values={third!r})."
            )
    return None
