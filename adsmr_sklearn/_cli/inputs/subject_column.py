"""`--subject`, and a stop if it seems to be needed."""

import re
from argparse import Namespace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.subjects import is_per_subject
from ..._files.tables.numbers import is_missing, looks_numeric
from ..._files.tables.table import Table
from ..exclusions import Samples

SUBJECT_NAME = re.compile(
    r"(?i)(host.?)?(subj(ect)?|patient|donor|individual|participant|person|animal|mouse|pid)"
    r".?(id|no|nr|number|name|code)?"
)


def add_subjects(
    flags: Namespace, table: Table, rows: NDArray, others: list[int], samples: Samples
) -> None:
    """`rows` has each sample's row, or -1. `others` are the columns that have no role."""
    if flags.subject:
        samples.subjects = cells = table.column(table.require(flags.subject), rows)
        samples.drop((rows < 0) | table.is_missing(cells), "with no subject")
        return
    y, columns = samples.y, [] if flags.no_checks else others[:200]
    for j, cells in table.text(columns).iloc[rows[samples.kept]].items() if columns else ():
        if _looks_like_subjects(name := table.names[j], cells, y):
            raise ValueError(
                f"The column {name!r} looks like subjects: it has {cells.nunique():,} values for "
                f"{len(cells):,} samples. Rows of one subject are alike, so noise would pass for "
                f"signal. Give --subject {name}; or if the rows are independent, --no-checks."
            )


def _looks_like_subjects(name: str, cells: pd.Series, y: NDArray) -> bool:
    known = ~is_missing(cells)
    codes, labels = pd.factorize(cells[known])
    if SUBJECT_NAME.fullmatch(name):  # but "animal" with a few plain words names species
        is_id = len(labels) >= 8 or labels.str.contains(r"\d|^.$").all()
        return is_id and 2 < len(labels) < len(codes)
    # Many small groups of labels, each with one outcome.
    small = len(labels) >= 8 and len(labels) + 8 <= len(codes) <= 30 * len(labels)
    is_text = small and not looks_numeric(pd.Series(labels)).any()
    return is_text and known.mean() > 0.9 and np.ptp(y) > 0 and is_per_subject(y[known], codes)
