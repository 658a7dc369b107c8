"""`Features`: X as features that may have several columns.

A category is read as an indicator for each level, a group as its columns, and a flagged column
with gaps as itself and their indicator. A block's `owners` say which columns belong together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .block import Block
from .categories import Coded
from .columns import BLOCK_CELLS, Columns


@dataclass(frozen=True, kw_only=True)
class Features(Columns):
    """`positions` number the features, and `owners` give that number for each of `source`."""

    source: Columns  # all of the matrix
    owners: NDArray
    widths: NDArray  # of each column of `source`, once it is read
    coded: dict[int, Coded]
    flags: NDArray  # marks those of `source` whose gaps are a further column

    @cached_property
    def sizes(self) -> NDArray:
        return np.bincount(self.owners, self.widths + self.flags).astype(int)[self.positions]

    def choices(self) -> list[NDArray]:
        return [*super().choices(), self.owners, self.widths, self.flags]

    def for_kinship(self) -> Columns:
        """Take the columns of numbers, each by itself."""
        plain = self.source.subset(np.setdiff1d(self._members(), list(self.coded)))
        return replace(self.same_rows_of(plain), patches=self.patches).for_kinship()

    def part(self, start: int, stop: int) -> Columns:
        return self.subset(slice(start, stop))

    def computed(self) -> Columns:
        return self

    def blocks(self, width: int | None = None) -> Iterator[Block]:
        """Cut each run of `width` features further, so that no block has far more columns."""
        usual = max(1, BLOCK_CELLS // self.shape[0])
        width, sizes = width or usual, self.sizes
        most = max(width, usual)
        for start in range(0, len(sizes), width):
            parts = (sizes[start : start + width].cumsum() - 1) // most
            for part in np.unique(parts):
                yield self.subset(start + np.flatnonzero(parts == part)).read()

    def _members(self) -> NDArray:
        return np.flatnonzero(np.isin(self.owners, self.positions))

    def _read(self) -> Block:
        members = self._members()
        owners, widths = self.positions.searchsorted(self.owners[members]), self.widths[members]
        is_plain, firsts = ~np.isin(members, list(self.coded)), widths.cumsum() - widths
        flags = self.flags[members]
        rows = np.empty((widths.sum(), self.matrix.shape[0]))
        if is_plain.any():
            block = replace(self.source, patches=self.patches).subset(members[is_plain]).read()
            if is_plain.all() and len(members) == len(self.positions) and not flags.any():
                return replace(block, labels=self.labels)
            rows[firsts[is_plain]] = block.dense().T
        for j, first, width in zip(*(x[~is_plain] for x in (members, firsts, widths)), strict=True):
            values, part = self.coded[j].values, rows[first : first + width]
            part[:] = values if width == 1 else values == np.arange(width)[:, None]
            part[:, np.isnan(values)] = np.nan
        every = np.repeat(owners, widths)
        if flags.any():
            gaps = np.isnan(rows[firsts])
            some = flags & (gaps if self.rows is None else gaps[:, self.rows]).any(axis=1)
            rows, every = np.vstack([rows, gaps[some]]), np.append(every, owners[some])
        if (np.diff(every) < 0).any():
            rows, every = rows[np.argsort(every, kind="stable")], np.sort(every)
        several = len(every) > len(self.positions)
        return Block(rows.T, self.labels[every], owners=every if several else None)


def as_features(
    columns: Columns, owners: NDArray, labels: NDArray, coded: dict[int, Coded], flags: NDArray
) -> Columns:
    widths = np.ones(len(owners), int)
    widths[list(coded)] = [x.n_levels if x.n_levels > 2 else 1 for x in coded.values()]
    source = Columns(columns.matrix, columns.positions, columns.labels)
    shared: dict = vars(columns) | {"positions": np.arange(len(labels)), "labels": labels}
    return Features(**shared, source=source, owners=owners, widths=widths, coded=coded, flags=flags)


def with_flags(columns: Columns, flags: NDArray) -> Columns:
    """`columns` are all features of a matrix, and `flags` mark some of its columns."""
    if isinstance(columns, Features):
        return replace(columns, flags=flags)
    return as_features(columns, columns.positions, columns.labels, {}, flags)
