"""Find the results of several traits, one below the other."""

import numpy as np
import pandas as pd

from ..tables.numbers import is_missing
from ..tables.table import Table


def stacking_column(table: Table, naming: list[int]) -> pd.Series | None:
    """Return a column whose few labels tell apart rows that the columns `naming` do not."""
    # The rows of some features are enough, and the first column finds them.
    first = table.column(naming[0])
    rows = np.flatnonzero(first.isin(first[~is_missing(first)][:2000]))
    if len(rows) <= 1.4 * first.iloc[rows].nunique():
        return None
    cells = table.text(range(len(table.names)), rows[:200_000])
    for j in cells if cells.duplicated(naming).mean() > 0.3 else ():
        labels = j not in naming and not cells[j].str.contains(r"^[-+\d]*\.\d+").any()
        few = 1 < cells[j].nunique() <= len(cells) / 5
        if labels and few and cells.duplicated([*naming, j]).mean() < 0.05:
            return table.column(j).rename(table.names[j])
    return None
