"""Outcomes that take several columns: survival, and several traits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._data.variables import SURVIVAL, TRAITS
from ..decisions import FLAG, GUESS, decide
from ..tables.numbers import is_number
from ..tables.table import Table, caseless
from .traits import Trait, read_column, read_trait

_EVENT_WORDS = ("dead", "deceased", "died", "death", "event", "yes", "true")
_CENSORED_WORDS = ("alive", "living", "censored", "no", "false")


def read_traits(table: Table, columns: Sequence[int], rows: NDArray, kind: str) -> Trait:
    if kind not in ("auto", "quantitative"):
        raise ValueError(f"Several traits are tested as quantities, and not as {kind}.")
    parts, kind = [], kind if table.is_plink else "quantitative"
    for column in columns:
        series = read_column(table, column, rows, False, "it alone")
        if series.dtype.kind != "f":
            what = f"{series.dropna().iloc[0]!r} is text, and several traits must all be numbers."
            fix = "Code it as 0 and 1, or screen it alone."
            table.refuse(series.notna(), column, f"{what} {fix}", rows)
        parts.append(read_trait(table, column, rows, kind, None, False))
    names = ", ".join(part.name for part in parts)
    return Trait(names, np.column_stack([part.values for part in parts]), TRAITS)


def read_survival(table: Table, time: int, event: int, rows: NDArray, case: str | None) -> Trait:
    """Its values are the events, as 0 and 1, and the times."""
    times = read_column(table, time, rows, False, "another --time")
    bad = times < 0 if times.dtype.kind == "f" else times.notna()
    fix = "Give the length of follow-up, as a number of at least 0, or NA."
    table.refuse(bad, time, f"{times[bad.argmax()]} is no time. {fix}", rows)
    codes = read_column(table, event, rows, False, "another --event")
    labels = codes.map("{:g}".format, na_action="ignore") if codes.dtype.kind == "f" else codes
    levels = list(labels.value_counts().index)
    if len(levels) > 2:
        raise ValueError(
            f"{table.where(rows[(labels == levels[-1]).argmax()], event)}: {levels[-1]!r} is a "
            f"third code, beside {levels[0]!r} and {levels[1]!r}. Use one for the event and one "
            "for censoring, and write NA if it is unknown."
        )
    label = _event_label(sorted(levels), case, f"{table.path}, column {table.names[event]!r}")
    decide(table.path, f"an event is {label}", FLAG if case else GUESS, "--case")
    events = np.where(labels.isna(), np.nan, labels == label)
    name = f"{table.names[time]} and {table.names[event]}"
    return Trait(name, np.column_stack([events, times]), SURVIVAL, (label,))


def _event_label(levels: list[str], case: str | None, place: str) -> str:
    if case is not None:
        wanted = f"{float(case):g}" if is_number(case) else case
        found = [level for level in levels if caseless(level) == caseless(wanted)]
    elif set(levels) <= {"0", "1"} or levels == ["1", "2"]:
        found = [level for level in levels[-1:] if level != "0"]
    elif all(level.startswith(("0:", "1:")) for level in levels):  # as cBioPortal writes them
        found = [level for level in levels if level.startswith("1:")]
    else:
        found = [level for level in levels if caseless(level) in _EVENT_WORDS]
        others = [level for level in levels if caseless(level) not in _CENSORED_WORDS]
        if (len(found) != 1 and len(others) == len(levels)) or len(found) > 1:
            raise ValueError(f"{place} holds {levels}. Say which is the event, with --case.")
        found = found or others
    if not found:
        raise ValueError(f"{place} has no events, but only {levels}. Check --event and --case.")
    return found[0]
