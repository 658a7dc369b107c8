"""`read_sumstats`."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.parameters import check_parameters
from ..._utils.rounding import half_steps
from ..._utils.warnings import warn
from ..decisions import FILE, FLAG, GUESS, decide
from ..tables.labels import warn_of_dates
from ..tables.numbers import is_missing, looks_numeric
from ..tables.reader import Dialect
from .programs import ALLELE_NAMES, GENERAL, ROLES, key
from .pvalues import Strengths, read_strengths
from .rivals import check_rivals, drop_foreign_effects
from .roles import RoleReader

_ORDER = ("ID", "CHROM", "POS", "A1", "A2", "BETA", "SE", "A1_FREQ")


def read_sumstats(
    path: str | os.PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    test: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    na_values: Sequence[str] | None = None,
    header: bool = True,
) -> pd.DataFrame:
    """Read the output of an association or differential expression test.

    The program is recognised by its header. Other files are read by those column names
    that mean the same everywhere.

    Parameters
    ----------
    path : str or path
        A text table, which may be packed; or an xlsx workbook.
    columns : dict, optional
        The column to use for a role, such as ``{"p": "P_LINREG"}``. The roles are "id",
        "chr", "pos", "a1", "a2", "beta", "or", "se", "freq", "p", "log10p", "z", "chisq",
        "df" and "test".
    test : str, optional
        The rows to read, where a column names each one's test or trait. Default: the main test.
    encoding : str, optional
        That of text which is not Unicode.
    decimal : {"point", "comma"}, optional
        The decimal mark, where it is ambiguous.
    sheet : str, optional
        The sheet, in a workbook with several.
    na_values : list of str, optional
        Further codes for a missing value.
    header : bool, default=True
        If False, the first line is data, and `columns` takes numbers from 1, such as "4".

    Returns
    -------
    pandas.DataFrame
        A row for each test, with ``ID``, ``P`` and ``LOG10P`` (-log10 p); both are NaN
        where a test failed. Where the file gives them, it also has ``CHROM``, ``POS``, the
        effect allele ``A1``, ``A2``, ``BETA`` (ratios become logarithms), ``SE`` and
        ``A1_FREQ``. ``attrs`` holds the ``program``, the ``columns`` used and the ``test``.
    """
    check_parameters(decimal=decimal)
    codes = None if na_values is None else tuple(map(str, np.atleast_1d(na_values)))
    dialect = Dialect(encoding, decimal, sheet, codes, not header)
    chosen = {role: str(name) for role, name in (columns or {}).items()}
    features, (neg_log10, *_), file = read_summary(Path(path).expanduser(), dialect, chosen, test)
    # Through the logarithm, 0.011 comes back with an error in its last digit.
    frame = features.assign(P=_tidy(10.0**-neg_log10), LOG10P=neg_log10)
    frame.attrs = {"program": file.program.name, "columns": file.used, "test": file.test}
    return frame


def _tidy(p: NDArray) -> NDArray:
    with np.errstate(all="ignore"):
        scale = 10.0 ** (12 - np.floor(np.log10(p)))
        return np.where(p > 1e-280, np.rint(p * scale) / scale, p)


class Summary(NamedTuple):
    features: pd.DataFrame
    strengths: Strengths
    reader: RoleReader  # which knows the program, and the columns and rows that were read


@np.errstate(divide="ignore", invalid="ignore")
def read_summary(
    path: Path, dialect: Dialect, chosen: dict[str, str], test: str | None, keep_dots: bool = False
) -> Summary:
    """With `keep_dots`, a column of IDs that are all missing is not replaced by places."""
    file = RoleReader(path, dialect, chosen, test)
    found = {"CHROM": file.text("chr"), "A1": file.text("a1"), "A2": file.text("a2")}
    found = {name: cells for name, cells in found.items() if cells is not None}
    frame = pd.DataFrame(found, index=range(len(file.rows)))
    if "CHROM" in frame:
        floats = {x: x[:-2] for x in frame["CHROM"].unique() if re.fullmatch(r"\d+\.0", x)}
        frame["CHROM"] = frame["CHROM"].replace(floats).replace(file.program.chromosomes)
    for name in frame.columns.intersection(["A1", "A2"]):  # METAL writes them in lower case
        frame[name] = (cells := frame[name]).mask(cells.str.fullmatch("[acgt]+"), cells.str.upper())
    if numbers := file.numbers("pos"):
        is_whole = (np.abs(places := numbers[0]) < 1e15) & (places.round() == places)
        what = "not a whole number. If points mark thousands, give --decimal comma."
        file.refuse(~is_whole & ~np.isnan(places), numbers[1], what)
        frame["POS"] = pd.array(places, "Int64")
    wald = _add_effects(file, frame)
    strengths = read_strengths(file, wald)
    check_rivals(file, strengths.neg_log10, strengths.source)
    drop_foreign_effects(file, frame, strengths.neg_log10, strengths.source)
    blank = keep_dots and "POS" in frame and file.find("id") and file.text("id") is None
    frame["ID"] = "." if blank else _ids(file, frame)
    warn_of_dates(path, frame["ID"])
    _record(file, test)
    if file.program.caveat:
        warn(file.program.caveat)
    return Summary(frame[[name for name in _ORDER if name in frame]], strengths, file)


def _record(file: RoleReader, test: str | None) -> None:
    path, known = file.table.path, file.program is not GENERAL and file.table.has_header
    decide(path, f"written by {file.program.name}", FILE if known else GUESS)
    for role in (role for role in ROLES if role in file.chosen):
        decide(path, f"{role} = {file.chosen[role].name}", FLAG, f"--{role}-name")
    if others := [x for x in ROLES if x in file.used and x not in file.chosen]:
        choice = ", ".join(f"{role} = {file.used[role]}" for role in others)
        decide(path, choice, FILE if known else GUESS, "--p-name and its like")
    if file.test:
        decide(path, f"the rows of {file.test}", FLAG if test else GUESS, "--test")


def ref_and_alt(file: RoleReader, frame: pd.DataFrame) -> list[pd.Series | None]:
    """A2 and A1 stand in for them."""
    ref, alt = file.table.find("REF"), file.table.find("ALT")
    if ref is None or alt is None:
        return [frame.get("A2"), frame.get("A1")]
    return [file.table.column(j, file.rows) for j in (ref, alt)]


def _add_effects(file: RoleReader, frame: pd.DataFrame) -> tuple[NDArray, NDArray] | None:
    """Add what is sure of the effects. Return their z, and the least that |z| can be."""
    found, is_ratio = file.numbers("beta"), False
    if found is None:
        found, is_ratio = file.numbers("or"), True
    elif file.program.ratio_unless and "beta" not in file.chosen:
        is_ratio = not re.search(file.program.ratio_unless, file.test or "")
        if is_ratio:
            file.used["or"] = file.used.pop("beta")
    if found is None:
        return None
    printed, column = found
    present = printed[np.isfinite(printed)]
    near_one = len(present) >= 20 and present.min() > 0 and 0.8 < np.median(present) < 1.25
    if near_one and not is_ratio and "beta" not in file.chosen:
        del file.used["beta"]
        warn(
            f"The column {column.name!r} is all positive and near 1, as odds ratios are, so it "
            f"was left out. Say what it holds, with --or-name or --beta-name."
        )
        return None
    effects = np.log(np.where(printed > 0, printed, np.nan)) if is_ratio else printed
    errors = file.extra_numbers("se")

    alleles = [name for name in file.table.names if key(name) in ALLELE_NAMES]
    if "A1" not in frame and alleles and (file.program is GENERAL or file.program.hides_allele):
        warn(
            f"The file does not say whether {' or '.join(alleles)} is the effect allele, so the "
            "effects are left out. Name it with --a1-name."
        )
    else:
        frame["BETA"] = effects
        if errors:
            frame["SE"] = errors[0]
        if frequencies := file.extra_numbers("freq"):
            frame["A1_FREQ"] = frequencies[0]
    if errors is None:
        return None
    se = np.where(errors[0] > 0, errors[0], np.nan)
    least = np.abs(effects) - half_steps(printed) / (printed if is_ratio else 1)
    return effects / se, np.maximum(least, 0) / (se + half_steps(se))


def _ids(file: RoleReader, frame: pd.DataFrame) -> pd.Series:
    ids, places = file.text("id"), None
    if "CHROM" in frame and "POS" in frame:
        places = frame["CHROM"] + ":" + frame["POS"].fillna(0).astype(str)
    ids = _first_column(file) if ids is None else ids
    if ids is not None:
        return ids.mask(is_missing(ids), ".")
    if places is None:
        warn(
            f"{file.table.path} has no column of IDs, so its rows are called line2, line3 and so "
            "on. Name one with --id-name."
        )
        return pd.Series([f"line{file.table.lines[row]}" for row in map(int, file.rows)])
    warn(
        f"{file.table.path} has no column of IDs, so variants are called by chromosome and "
        f"position, such as {places[0]}. Name a column with --id-name if there is one."
    )
    return places


def _first_column(file: RoleReader) -> pd.Series | None:
    """Return row names, or an early column of distinct words that has no other role."""
    table, row_numbers = file.table, None
    for j, name in enumerate(table.names[:3]):
        if name in file.used.values():
            continue
        cells = table.column(j, file.rows)
        unnamed, numeric = name in ("", "Unnamed: 0", "X", "...1"), looks_numeric(cells[:1000])
        if cells.nunique() > 0.9 * len(cells) and (unnamed or numeric.mean() < 0.5):
            if not numeric.all():
                file.used["id"] = name or "the row names"
                return cells
            row_numbers = cells
    # Numbers may be Entrez IDs, or only count the rows.
    if row_numbers is None or "pos" in file.used:
        return None
    file.used["id"] = "the row names"
    return row_numbers
