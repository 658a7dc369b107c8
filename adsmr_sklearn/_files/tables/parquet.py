"""Data frames, such as Parquet files hold, behind the interface of a text table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.optional import require
from ..decisions import FILE, decide
from .packing import MAX_SIZE, check_size, starts_with
from .table import LABELS, Table
from .text import composed


class FrameTable(Table):
    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.path}, row {row + 1}"
        return place if column is None else f"{place}, column {self.names[column]!r}"

    def pick(self, columns: Sequence[int], rows: NDArray) -> Iterator[tuple[NDArray, bytes]]:
        frame = self.content.iloc[rows, list(columns)].astype(object)
        cells = frame.where(frame.notna(), "").to_numpy().ravel()
        yield rows, "".join(f"{one_line(str(cell))}\n" for cell in cells).encode()

    def _floats(self, columns: Sequence[int], rows: NDArray, advice: str) -> NDArray:
        frame = self.content[list(columns)]
        if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
            return super()._floats(columns, rows, advice)
        return frame.to_numpy(dtype=np.float64, na_value=np.nan)[rows]


def one_line(text: str) -> str:
    """Put a space for a line break, as the text reader does in a quoted cell."""
    return composed(" ".join(text.splitlines()))


def is_parquet(path: Path) -> bool:
    return starts_with(path, b"PAR1\x15")


def read_parquet(path: Path) -> Table:
    parquet = require("pyarrow.parquet")
    try:
        metadata = parquet.read_metadata(path)
        size = 8 * metadata.num_rows * metadata.num_columns
        frame = pd.read_parquet(path) if size <= MAX_SIZE else pd.DataFrame()
    except (ValueError, OSError) as error:
        raise ValueError(f"{path} is not a readable Parquet file: {error}") from None
    check_size(path, size)
    if not len(frame):
        raise ValueError(f"{path} has no rows.")
    return frame_table(path, frame)


def frame_table(path: Path, frame: pd.DataFrame) -> Table:
    """An index that does more than count the rows becomes the leading columns."""
    index = frame.index
    counts = isinstance(index, pd.RangeIndex) and index.name is None
    labels = [] if counts else ["" if name is None else name for name in index.names]
    names = [one_line(str(name)) for name in [*labels, *frame.columns]]
    if labels:
        decide(path, "its stored index names the rows", FILE)
        parts = index.to_frame(index=False), frame.reset_index(drop=True)
        frame = pd.concat(parts, axis=1, ignore_index=True)
    dtypes = zip(names, frame.dtypes, strict=True)
    types = {name: LABELS for name, dtype in dtypes if isinstance(dtype, pd.CategoricalDtype)}
    content = frame.set_axis(range(len(names)), axis=1)
    return FrameTable(path, names, range(len(frame)), content, types=types, n_index=len(labels))
