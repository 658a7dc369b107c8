"""The cleaned cells of a text table, kept compactly and picked without parsing."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

JOIN = "\x1f"  # separates the cells of a row; `numbered_lines` lets none through
_CHUNK = 2**20  # characters
_IN_MEMORY = 2**26  # bytes; more go to a temporary file that has no name


class CellStore:
    """Rows of `width` cells, in chunks of whole rows."""

    def __init__(self, rows: Iterable[str], width: int) -> None:
        self.width, self.sizes = width, list[int]()
        self.file: IO[bytes] = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        chunk, size = list[str](), 0
        for row in rows:
            chunk.append(row)
            if (size := size + len(row) + 1) > _CHUNK:
                self._write(chunk)
                chunk, size = [], 0
        if chunk:
            self._write(chunk)

    def _write(self, rows: list[str]) -> None:
        try:
            self.sizes.append(self.file.write((JOIN.join(rows) + JOIN).encode()))
        except OSError as error:
            raise OSError(
                f"Cannot keep a large table in {tempfile.gettempdir()}: {error.strerror}. Set "
                "TMPDIR to a folder with more room."
            ) from None

    def pick(self, columns: NDArray, rows: NDArray) -> Iterator[tuple[NDArray, bytes]]:
        """Yield runs of the ascending `rows`, and their `columns` with a cell on each line."""
        first_row = offset = 0
        for size in self.sizes:
            self.file.seek(offset)
            text = np.frombuffer(self.file.read(size), np.uint8)
            ends = np.flatnonzero(text == ord(JOIN)) + 1
            n_rows = len(ends) // self.width
            some = rows[slice(*np.searchsorted(rows, [first_row, first_row + n_rows]))]
            cells = (((some - first_row) * self.width)[:, None] + columns).ravel()
            first_row, offset = first_row + n_rows, offset + size
            if cells.size:
                starts = np.where(cells > 0, ends[cells - 1], 0)
                lengths = ends[cells] - starts
                offsets = np.cumsum(lengths)
                shifts = np.repeat(starts - offsets + lengths, lengths)
                picked = text[shifts + np.arange(offsets[-1])]
                picked[offsets - 1] = ord("\n")
                yield some, picked.tobytes()
