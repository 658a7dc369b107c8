"""The columns of summary statistics, under the names that each program gives them."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._tails import normal_tail
from .._warnings import warn
from .layout import Kind
from .numbers import is_missing
from .table import Dialect, Table, read_table

# In order of preference. Letter case and punctuation play no part.
_NAMES = {
    "ID": "ID SNP RSID RS HMRSID VARIANTID MARKERNAME MARKERID SNPID SNPS MARKER GENE NAME",
    "CHROM": "CHROM CHR CHROMOSOME HMCHROM CHRID",
    "POS": "POS BP BASEPAIRLOCATION PS POSITION HMPOS CHRPOS GENPOS",  # BOLT's GENPOS is in cM
    "A1": "A1 ALLELE1 EFFECTALLELE EA",
    "LOG10P": "LOG10P NEGLOG10P NEGLOG10PVALUE MINUSLOG10P MLOG10P PVALUEMLOG",
    "P": "P PVALUE PVAL PBOLTLMM PBOLTLMMINF PWALD PLRT PSCORE PLINREG",
    "Z": "Z ZSCORE ZSTAT TSTAT STAT T",
    "CHISQ": "CHISQ",
    "BETA": "BETA EFFECT B HMBETA",
    "RATIO": "OR ODDSRATIO HAZARDRATIO",
    "SE": "SE STANDARDERROR STDERR LOGORSE",
    "TEST": "TEST",
}
_STATISTICS = {
    name for role in ("LOG10P", "P", "Z", "CHISQ", "SE") for name in _NAMES[role].split()
}
_MAIN_TESTS = ("ADD", "TREND", "DOM", "REC", "HET", "GENO_2DF", "ALLELIC")
_SMALLEST = 1e-300


def _key(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


class SummaryFile:
    """The rows that test a variant, in the file's order."""

    def __init__(self, path: Path, dialect: Dialect, p_name: str | None, test: str | None) -> None:
        known = {_key(p_name)} if p_name else _STATISTICS
        kind = Kind(lambda names: not known.isdisjoint(map(_key, names)))
        self.table: Table = read_table(path, kind, dialect)
        self.rows = np.arange(len(self.table))
        self.p_column = self.table.require(p_name) if p_name else None
        if (tests := self._text("TEST")) is not None:
            self.rows = np.flatnonzero(self._is_main(tests, test))

    def _columns(self, role: str) -> list[int]:
        keys = [_key(name) for name in self.table.names]
        return [keys.index(name) for name in _NAMES[role].split() if name in keys]

    def _text(self, role: str) -> pd.Series | None:
        """Merge the columns of a role: an empty cell takes the next column's."""
        merged = None
        for column in self._columns(role):
            cells = self.table.text([column])[column].iloc[self.rows].reset_index(drop=True)
            merged = cells if merged is None else merged.mask(is_missing(merged), cells)
            if not is_missing(merged).any():
                break
        return merged

    def _numbers(self, columns: list[int]) -> tuple[NDArray, int | None]:
        """Return the first column that has any value, and its position."""
        for column in columns:
            values = self.table.numbers([column], self.rows, allow_infinity=True)[:, 0]
            if not np.isnan(values).all():
                return values, column
        return np.full(len(self.rows), np.nan), None

    def _is_main(self, tests: pd.Series, wanted: str | None) -> NDArray:
        names = list(tests.unique())
        found = [n for main in _MAIN_TESTS for n in names if n.upper() == main]
        # REGENIE appends the method, as in ADD-WGR-FIRTH.
        found = found[:1] or [n for n in names if n.upper().startswith("ADD-") and "INT" not in n]
        found = [n for n in names if n.upper() == wanted.upper()] if wanted else found or names
        if len(found) != 1:
            listed = ", ".join(names[:12])
            raise ValueError(f"{self.table.path} holds the tests {listed}. Choose one with --test.")
        return (tests == found[0]).to_numpy()

    def _refuse(self, bad: NDArray, column: int | None, what: str) -> None:
        if bad.any():
            raise ValueError(f"{self.table.where(self.rows[bad.argmax()], column)}: {what}")

    def features(self) -> pd.DataFrame:
        found = {role: self._text(role) for role in ("ID", "CHROM", "A1")}
        frame = pd.DataFrame(
            {role: cells for role, cells in found.items() if cells is not None},
            index=range(len(self.rows)),
        )
        positions, column = self._numbers(self._columns("POS"))
        if column is not None:
            whole = np.isnan(positions) | (
                (np.abs(positions) < 1e15) & (positions.round() == positions)
            )
            self._refuse(
                ~whole,
                column,
                "not a whole number. If points mark thousands, give --decimal comma.",
            )
            frame["POS"] = pd.array(positions, "Int64")
        if "ID" in frame:
            frame["ID"] = frame["ID"].mask(is_missing(frame["ID"]), ".")
        elif "CHROM" in frame and "POS" in frame:
            frame["ID"] = frame["CHROM"] + ":" + frame["POS"].astype(str).fillna("0")
        else:
            frame["ID"] = [f"line{self.table.lines[row]}" for row in map(int, self.rows)]
        if not np.isnan(effects := self._effects()).all():
            frame["BETA"] = effects
        return frame[[name for name in ("ID", "CHROM", "POS", "A1", "BETA") if name in frame]]

    @np.errstate(divide="ignore", invalid="ignore")
    def _effects(self) -> NDArray:
        effects, column = self._numbers(self._columns("BETA"))
        return np.log(self._numbers(self._columns("RATIO"))[0]) if column is None else effects

    @np.errstate(divide="ignore", invalid="ignore")
    def _from_statistics(self) -> tuple[NDArray, str | None]:
        for role, to_z in (("Z", np.abs), ("CHISQ", np.sqrt)):
            values, column = self._numbers(self._columns(role))
            if column is not None:
                return normal_tail(to_z(values))[1], self.table.names[column]
        errors = self._numbers(self._columns("SE"))[0]
        z = self._effects() / np.where(errors > 0, errors, np.nan)
        return normal_tail(z)[1], None if np.isnan(z).all() else "the effect and its standard error"

    @np.errstate(divide="ignore")
    def _from_pvalues(self) -> tuple[NDArray, str | None]:
        p, column = self._numbers(self._columns("P") if self.p_column is None else [self.p_column])
        self._refuse((p < 0) | (p > 1), column, "a p-value must lie between 0 and 1.")
        values = np.abs(np.log10(p))
        if column is not None and (tiny := np.flatnonzero(p < _SMALLEST)).size:
            # The text can hold what a float cannot, such as 1e-400.
            cells = self.table.pointed([column], self.rows)[0].iloc[tiny]
            values[tiny] = [-float(Decimal(cell).copy_abs().log10()) for cell in cells]
        return values, None if column is None else self.table.names[column]

    def neg_log10_pvalues(self) -> tuple[NDArray, str]:
        """Return -log10 p, with NaN where a test failed, and what it was taken from."""
        values, source = self._from_pvalues()
        logs, column = self._numbers(self._columns("LOG10P") if self.p_column is None else [])
        if column is not None:
            logs = -logs if np.nanmax(logs) <= 0 else logs  # some programs leave out the minus
            self._refuse(logs < -1e-6, column, "-log10 p cannot be negative.")
            values, source = (
                np.where(np.isnan(logs), values, np.abs(logs)),
                self.table.names[column],
            )
        if source is None:
            values, source = self._from_statistics()
        if source is None:
            raise ValueError(
                f"{self.table.path} has no values for P, LOG10P, Z, or BETA with SE. Name the "
                f"p-values with --p-name. Its columns are: {', '.join(self.table.names[:20])[:300]}"
            )
        if (zeros := np.isinf(values)).any():
            values[zeros] = self._rank_zeros(values, zeros)
        return values, source

    def _rank_zeros(self, values: NDArray, zeros: NDArray) -> NDArray:
        """Put the p-values written as 0 in front, in the order of their statistics."""
        floor = values[np.isfinite(values)].max(initial=0) + 0.001
        derived = self._from_statistics()[0][zeros]
        known = np.isfinite(derived)
        if not known.all():
            warn(
                f"{np.sum(~known):,} p-value(s) are 0 and have no statistic beside them, so they "
                "rank first, in the file's order."
            )
        if known.any():
            derived += max(0, floor - derived[known].min())
        return np.where(known, derived, max(floor, 324, derived[known].max(initial=0)))
