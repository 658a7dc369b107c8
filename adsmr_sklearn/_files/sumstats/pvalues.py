"""The p-values of summary statistics, from whichever columns give them."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.rounding import half_steps
from ..._utils.tails import chi2_tail, f_tail, normal_tail
from ..._utils.warnings import warn
from .programs import key
from .roles import RoleReader

_SMALLEST = 1e-300
_UNDERFLOW = 324  # -log10 of the smallest float
_LOG_NAME = re.compile(r".*(LOG|LN).*P.*|P.*LOG.*|M?LP")


class Strengths(NamedTuple):
    neg_log10: NDArray  # NaN where a test failed
    upper: NDArray  # the largest p-value that the printed digits allow
    source: str


@np.errstate(divide="ignore", invalid="ignore")
def read_strengths(file: RoleReader, wald: tuple[NDArray, NDArray] | None) -> Strengths:
    """Prefer -log10 p to p, and that to a statistic. `wald` has z, and the least |z| can be."""
    asked = file.asked or {"p", "log10p"}
    found = _from_pvalues(file) if "p" in asked else None
    if "log10p" in asked and (logs := _from_logarithms(file)):
        gaps = np.isnan(logs.neg_log10)
        if found is not None:
            logs.neg_log10[gaps], logs.upper[gaps] = found.neg_log10[gaps], found.upper[gaps]
        found = logs
    found = found or _from_statistics(file, wald)
    if found is None:
        raise ValueError(
            f"{file.table.path} has no column of p-values, statistics, or effects with standard "
            "errors that is known by its name. Name one with --p-name, --log10p-name or --z-name. "
            + file.table.describe_columns()
        )
    if (zeros := np.isinf(found.neg_log10)).any():
        _place_zeros(file, found, zeros, wald)
    return found


def _from_pvalues(file: RoleReader) -> Strengths | None:
    if (found := file.numbers("p")) is None:
        return None
    p, column = found
    if file.program.ln_p and np.nanmax(p) <= 0:
        return Strengths(np.abs(p) / np.log(10), np.exp(p + half_steps(p)), f"{column.name} (ln p)")
    advice = "If the column holds -log10 p, name it with --log10p-name."
    file.refuse((p < 0) | (p > 1), column, f"a p-value must lie between 0 and 1. {advice}")
    values = np.abs(np.log10(p))
    if (tiny := np.flatnonzero(p < _SMALLEST)).size:
        # The text can hold what a float cannot, such as 1e-400.
        parts = column.table.pointed([column.place], file.rows)
        cells = b"".join(text for text, _ in parts).split(b"\n")
        values[tiny] = [-float(Decimal(cells[i].decode()).copy_abs().log10()) for i in tiny]
    return Strengths(values, p + half_steps(p), column.name)


def _from_logarithms(file: RoleReader) -> Strengths | None:
    if (found := file.numbers("log10p")) is None:
        return None
    logs, column = found
    logs = -logs if np.nanmax(logs) <= 0 else logs  # some programs leave out the minus
    file.refuse(logs < -1e-6, column, "-log10 p cannot be negative.")
    return Strengths(np.abs(logs), 10 ** (half_steps(logs) - np.abs(logs)), column.name)


def _from_statistics(file: RoleReader, wald: tuple[NDArray, NDArray] | None) -> Strengths | None:
    for role in ("chisq", "z") if "chisq" in file.chosen else ("z", "chisq"):
        if (found := file.numbers(role)) is None:
            continue
        values, column = found
        # STAT can be anything, and only a statistic with both signs is surely z or t.
        vague = re.fullmatch("STAT|.ORFSTAT", key(column.name))
        if role == "z" and vague and "z" not in file.chosen and not (values < 0).any():
            del file.used[role]
            continue
        df, is_z = None, role == "z" and key(column.name).startswith("Z")
        if not is_z and (degrees := file.numbers("df")):
            file.refuse((df := degrees[0]) <= 0, degrees[1], "degrees of freedom must be above 0.")
        sizes = np.abs(values)
        least = np.maximum(sizes - half_steps(values), 0)
        return Strengths(_tail(role, sizes, df)[1], _tail(role, least, df)[0], column.name)
    if wald is None:
        return None
    source = "the effect and its standard error"
    return Strengths(normal_tail(wald[0])[1], normal_tail(wald[1])[0], source)


def _tail(role: str, sizes: NDArray, df: NDArray | None) -> tuple[NDArray, NDArray]:
    if role == "chisq":
        return normal_tail(np.sqrt(sizes)) if df is None else chi2_tail(sizes, df)
    return normal_tail(sizes) if df is None else f_tail(sizes**2, 1, df)


def _place_zeros(
    file: RoleReader, found: Strengths, zeros: NDArray, wald: tuple[NDArray, NDArray] | None
) -> None:
    """Put the p-values written as 0 in front, in the order that other columns give."""
    values, upper = found.neg_log10, found.upper
    floor = values[np.isfinite(values)].max(initial=0) + 0.001
    derived = _logarithms_beside(file, values, zeros)
    if derived is None:
        statistics = _from_statistics(file, wald)
        derived = (statistics.neg_log10 if statistics else values)[zeros]
    known = np.isfinite(derived)
    if known.any():
        derived += max(0, floor - derived[known].min())
    if not known.all():
        warn(
            f"{np.sum(~known):,} p-value(s) are 0 and have no statistic beside them, so they "
            "rank first, in the file's order."
        )
    values[zeros] = np.where(known, derived, max(floor, _UNDERFLOW, derived[known].max(initial=0)))
    upper[np.flatnonzero(zeros)[known]] = 10 ** -derived[known]


def _logarithms_beside(file: RoleReader, values: NDArray, zeros: NDArray) -> NDArray | None:
    """Find a column that is a logarithm of p in any base, as the other rows show."""
    telling = np.isfinite(values) & (values > 0.2)
    for column in (c for c in file.columns if _LOG_NAME.fullmatch(key(c.name)) and telling.any()):
        with suppress(ValueError):
            logs = np.abs(file.read(column))
            for base in (1, np.log(10)):
                if np.mean(np.abs(logs[telling] / base / values[telling] - 1) < 0.1) > 0.9:
                    file.used["log10p"] = f"{column.name}, where p is 0"
                    return logs[zeros] / base
    return None
