"""A matrix with its samples in columns, and their labels in the rows under the header.

MetaboAnalyst writes that. Read as it stands, the row of labels would pass for the header.
"""

from collections.abc import Collection

from ..tables.layout import SEPARATORS, split
from ..tables.numbers import is_number, is_word
from ..tables.table import caseless

N_LINES = 30  # that tell
_MAX_ROWS = 8  # of labels


def label_rows(lines: list[str], wanted: Collection[str], is_told: bool) -> list[list[str]]:
    """Return the header and the rows of labels, if the first of `wanted` starts one of those.

    The other `wanted` names may start further rows. If the user `is_told` that the samples are in
    columns, no evidence is needed.
    """
    names = [caseless(name) for name in wanted]
    for separator in SEPARATORS if len(lines) > 2 and names else ():
        rows = [split(x, separator, False) if x.count('"') % 2 == 0 else [] for x in lines]
        header, width = rows[0], len(rows[1])
        if width < 4 or len(header) not in (width, width - 1) or names[0] in map(caseless, header):
            continue
        count = 1
        for row in rows[1 : min(_MAX_ROWS + 1, len(rows) - 1)]:
            if len(row) != width or not (caseless(row[0]) in names or _has_words(row[1:])):
                break
            count += 1
        own = [row[1:] for row in rows[1:count] if caseless(row[0]) == names[0]]
        if own and (is_told or _are_labels(own[0], header[1 - width :], rows[count:])):
            return [[""] * (width - len(header)) + header, *rows[1:count]]
    return []


def _has_words(cells: list[str]) -> bool:
    return sum(map(is_word, cells)) > len(cells) / 2


def _are_labels(cells: list[str], samples: list[str], below: list[list[str]]) -> bool:
    """A header's names are distinct words. Samples are distinct, and so are features' names."""
    if len(set(cells)) <= 0.75 * len(cells):
        return True
    firsts = [row[0] for row in below if row]
    are_distinct = len(set(samples)) == len(samples) and len(set(firsts)) > 0.8 * len(firsts)
    return are_distinct and (any(map(is_number, cells)) or _has_words(firsts))
