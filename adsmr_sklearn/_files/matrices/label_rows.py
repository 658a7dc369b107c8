"""A matrix with its samples in columns, and their labels in the rows under the header.

MetaboAnalyst writes that. Read as it stands, the row of labels would pass for the header.
"""

from collections.abc import Collection

from ..tables.layout import SEPARATORS, split
from ..tables.numbers import is_number, is_word
from ..tables.table import Table, caseless

N_LINES = 30  # that tell


def label_rows(
    lines: list[str], wanted: Collection[str], is_told: bool
) -> tuple[int, list[list[str]]]:
    """Return the header's place, and its cells with those of the rows of labels; or no rows.

    The first of the `wanted` names must start one of those rows. If the user `is_told` that the
    samples are in columns, no evidence is needed.
    """
    names = [caseless(name) for name in wanted]
    for separator in SEPARATORS if names else ():
        rows = [split(x, separator, False) if x.count('"') % 2 == 0 else [""] for x in lines]
        places = [i for i, row in enumerate(rows) if names[0] in map(caseless, row)]
        if not places or len(own := rows[places[0]]) < 4 or caseless(own[0]) != names[0]:
            continue

        def holds_labels(row: list[str], width: int = len(own)) -> bool:
            is_named = caseless(row[0]) in names
            return len(row) == width and (is_named or (_has_words(row[1:]) and _repeats(row[1:])))

        first, stop = places[0] - 1, places[0] + 1
        while first > 0 and holds_labels(rows[first]):
            first -= 1
        while stop < len(rows) - 1 and holds_labels(rows[stop]):
            stop += 1
        header = [""] * (len(rows[first]) == len(own) - 1) + rows[first]  # as R writes it
        is_whole = first >= 0 and len(header) == len(own) and all(header[1:])
        if is_whole and (is_told or _are_labels(own[1:], header[1:], rows[stop:])):
            return first, [header, *rows[first + 1 : stop]]
    return 0, []


def refuse_labels_as_header(table: Table, target: int) -> None:
    """Whatever kept `label_rows` from finding them, labels must not pass for features' names."""
    names = [name for name in table.names if name]
    if len(names) > 5 and len(set(names)) <= 1 + len(names) / 2:
        raise ValueError(
            f"{table.path}: the row of {table.names[target]!r} repeats its cells as labels do, but "
            "was taken for the header. If the samples are in columns, start it with that name, "
            "under a row of their IDs. If they are in rows, give --samples-in rows."
        )


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) <= 0.75 * len(cells)


def _has_words(cells: list[str]) -> bool:
    return sum(map(is_word, cells)) > len(cells) / 2


def _are_labels(cells: list[str], samples: list[str], below: list[list[str]]) -> bool:
    """A header's names are distinct words. Samples are distinct, and so are features' names."""
    if _repeats(cells):
        return True
    firsts = [row[0] for row in below if row]
    are_distinct = len(set(samples)) == len(samples) and len(set(firsts)) > 0.8 * len(firsts)
    return are_distinct and (any(map(is_number, cells)) or _has_words(firsts))
