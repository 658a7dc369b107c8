"""Find the column of summary statistics that plays each role."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.parameters import check, one_of
from ..._utils.warnings import warn
from ..tables.gaps import without_codes
from ..tables.layout import Kind
from ..tables.numbers import is_missing, is_number
from ..tables.reader import Dialect, read_table
from ..tables.table import Table, caseless, is_column_number
from .programs import EMMAX, EMMAX_COLUMNS, GENERAL, ROLES, Program, key, pattern, recognise

_STATISTICS = {key(x) for role in ("log10p", "p", "z", "chisq", "se") for x in GENERAL.names(role)}
_NAMING = ("id", "pos", "chr", "a1", "a2", "test")  # the roles that tell the rows apart
# HET alone is `--glm hetonly`. Beside HOM it is half of a model, and GENO_2DF is the whole.
_MAIN_TESTS = ("ADD", "TREND", "DOM", "REC", "GENO_2DF", "ALLELIC")


@dataclass(frozen=True)
class Column:
    table: Table
    place: int

    @property
    def name(self) -> str:
        return self.table.names[self.place]


class RoleReader:
    """Reads the rows that test a variant, and notes which column served for what."""

    def __init__(
        self, path: Path, dialect: Dialect, chosen: Mapping[str, str], test: str | None
    ) -> None:
        for role in chosen:
            check("A role in columns", role, one_of(ROLES))
        known = _STATISTICS | {key(x) for x in chosen.values() if not is_column_number(x)}

        def is_header(names: list[str]) -> bool:
            named = recognise(names) is not GENERAL or not known.isdisjoint(map(key, names))
            return named and sum(map(is_number, names)) <= len(names) / 4

        bare = EMMAX_COLUMNS.get if ".ps" in path.suffixes else None
        self.table = table = read_table(path, Kind(is_header, bare), dialect)
        asked = chosen.get("p") or chosen.get("log10p")
        place = table.find(asked) if asked else None
        self.program = recognise(table.names, None if place is None else table.names[place])
        if bare and not table.has_header and len(table.names) in EMMAX_COLUMNS:
            self.program = EMMAX
        tables = [self.table, *_unpacked(self.table, self.program)]
        self.columns = [Column(table, j) for table in tables for j in range(len(table.names))]
        self.chosen = {role: self._require(name) for role, name in chosen.items()}
        self.used: dict[str, str] = {}
        self.trait = self._choose_trait()
        self.rows = np.arange(len(self.table))
        self.test: str | None = None
        self._choose_rows(test)

    @property
    def asked(self) -> set[str]:
        """The roles that give p-values, and whose column the user has named."""
        return self.chosen.keys() & {"p", "log10p", "z", "chisq"}

    def _choose_rows(self, wanted: str | None) -> None:
        """`wanted` names a test, a trait, or both with a comma between them."""
        table = self.table
        if self.program.name == "TASSEL":  # each trait has a row for the model with no marker
            self.rows = self.rows[table.column(table.require("Marker")) != "None"]
        found = [column for role in _NAMING for column in self.find(role)[:1]]
        traits = None
        if (self.find("id") or self.find("pos")) and all(x.table is table for x in found):
            traits = _stacking_column(table, [column.place for column in found])
        if traits is None:
            self._choose_test(wanted)
            return
        words = [wanted or ""] if (traits == wanted).any() else (wanted or "").split(",")
        trait = next((word for word in words if word and (traits == word).any()), None)
        if trait is None:
            raise ValueError(
                f"{table.path} holds several traits or groups, by its column {traits.name!r}: "
                f"{', '.join(traits.unique()[:12])}. Choose one with --test."
            )
        self._choose_test(",".join(word for word in words if word != trait))
        self.rows = self.rows[traits.iloc[self.rows] == trait]
        self.test = ", ".join(filter(None, [self.test, trait]))

    def _require(self, name: str) -> Column:
        derived = {caseless(c.name): c for c in self.columns[len(self.table.names) :]}
        return derived.get(caseless(name)) or Column(self.table, self.table.require(name))

    def _choose_trait(self) -> str:
        """Return the key of the trait to read, in a file that can hold several."""
        found: list[tuple[str, tuple[str, Column]]] = []
        for role in ("log10p", "p"):
            for name in (name for name in self.program.names(role) if "{}" in name):
                matches = ((pattern(name).fullmatch(key(c.name)), c) for c in self.columns)
                found += [(match[1], (role, column)) for match, column in matches if match]
        traits = dict(found)
        for trait, (role, column) in found:
            for given in ("p", "log10p"):
                if given in self.chosen and self.chosen[given].name == column.name:
                    self.chosen[role] = self.chosen.pop(given)  # the program knows its scale
                    return trait
        if len(traits) > 1 and not self.asked:
            listed = ", ".join(column.name for _, column in list(traits.values())[:20])
            raise ValueError(
                f"{self.table.path} holds several traits or groups. Choose one with --p-name: "
                f"{listed}"
            )
        return next(iter(traits)) if len(traits) == 1 else ""

    def _choose_test(self, wanted: str | None) -> None:
        tests = self.text("test")
        if tests is None:
            if wanted:
                raise ValueError(
                    f"--test {wanted} needs a column that says what each row tests, and "
                    f"{self.table.path} has none. Name it with --test-name, or leave --test out."
                )
            return
        names = list(tests.unique())
        found = [n for main in _MAIN_TESTS for n in names if n.upper() == main]
        # REGENIE appends the method, as in ADD-WGR-FIRTH.
        found = found[:1] or [n for n in names if n.upper().startswith("ADD-") and "INT" not in n]
        found = found or [n for n in names if n == "HET" and "HOM" not in names]
        found = [n for n in names if n.upper() == wanted.upper()] if wanted else found or names
        if len(found) != 1:
            listed = ", ".join(names[:12])
            raise ValueError(f"{self.table.path} holds the tests {listed}. Choose one with --test.")
        self.rows, self.test = self.rows[tests == found[0]], found[0]

    def find(self, role: str) -> list[Column]:
        if role in self.chosen:
            return [self.chosen[role]]
        if self.chosen.keys() & ({"beta", "or"} if role in ("beta", "or") else set()):
            return []
        taken = [column.name for column in self.chosen.values()]
        free = [column for column in self.columns if column.name not in taken]
        keys = [key(name).replace("{}", self.trait) for name in self.program.names(role)]
        own = [key(c.name.split(":")[0] if self.program.has_suffixes else c.name) for c in free]
        found = [[c for c, name in zip(free, own, strict=True) if name == k] for k in keys]
        for alike in found:
            if len(alike) > 1 and role in ("p", "log10p", "beta", "a1"):
                raise ValueError(
                    f"{self.table.path}: both {alike[0].name!r} and {alike[1].name!r} could hold "
                    f"{ROLES[role]}. Rename one, or choose with --{role}-name."
                )
        return [column for alike in found for column in alike]

    def text(self, role: str) -> pd.Series | None:
        """Return the first column that has values. A missing ID is taken from the next one."""
        merged = None
        for column in self.find(role):
            cells = column.table.column(column.place, self.rows)
            if is_missing(cells).all():
                continue
            self.used[role] = column.name if merged is None else f"{self.used[role]}, {column.name}"
            merged = cells if merged is None else merged.mask(is_missing(merged), cells)
            if role != "id" or not is_missing(merged).any():
                break
        return merged

    def read(self, column: Column) -> NDArray:
        return column.table.numbers([column.place], self.rows, finite=False)[:, 0]

    def numbers(self, role: str) -> tuple[NDArray, Column] | None:
        """Return the first column that has any value."""
        for column in self.find(role):
            if not np.isnan(values := self.read(column)).all():
                self.used[role] = column.name
                if role in ("beta", "z"):  # other roles refuse or drop what is negative
                    table, name = column.table, column.name
                    values = without_codes(table, values[:, None].copy(), [name])[:, 0]
                return values, column
        return None

    def extra_numbers(self, role: str) -> tuple[NDArray, Column] | None:
        """Read a column that the screen can do without, if the file has p-values."""
        try:
            return self.numbers(role)
        except ValueError as error:
            if role in self.chosen or not (self.find("p") or self.find("log10p")):
                raise
            warn(f"{error} That column was left out.")
            return None

    def refuse(self, bad: NDArray, column: Column, what: str) -> None:
        column.table.refuse(bad, column.place, what, self.rows)


def _unpacked(table: Table, program: Program) -> list[Table]:
    """Give values that are packed into another column a column of their own."""
    columns = {
        name: table.column(place).str.extract(regex, expand=False).fillna("").to_numpy()
        for name, (source, regex) in program.packed.items()
        if (place := table.find(source)) is not None
    }
    if program.name == "GWAS-VCF":
        columns |= _vcf_fields(table)
    return [table.derived(columns)] if columns else []


def _vcf_fields(table: Table) -> dict[str, NDArray]:
    """FORMAT names the fields of each study's column, and can change from row to row."""
    formats = table.column(table.require("FORMAT"))
    columns: dict[str, NDArray] = {}
    for study in range(table.require("FORMAT") + 1, len(table.names)):
        cells = table.column(study)
        for form, rows in formats.groupby(formats).indices.items():
            for i, name in enumerate(form.split(":")):
                if re.fullmatch("ES|SE|LP|AF|EZ", name):
                    label = f"{name}:{table.names[study]}"
                    values = cells.iloc[rows].str.extract(rf"^(?:[^:]*:){{{i}}}([^:]*)")[0]
                    blank = np.full(len(table), "", dtype=object)
                    columns.setdefault(label, blank)[rows] = values.fillna("")
    return columns


def _stacking_column(table: Table, naming: list[int]) -> pd.Series | None:
    """Return a column whose few labels tell apart rows that the columns `naming` do not."""
    # The rows of some features are enough, and the first column finds them.
    first = table.column(naming[0])
    rows = np.flatnonzero(first.isin(first[~is_missing(first)][:2000]))
    if len(rows) <= 1.4 * first.iloc[rows].nunique():
        return None
    cells = table.text(range(len(table.names)), rows[:200_000])
    for j in cells if cells.duplicated(naming).mean() > 0.3 else ():
        labels = j not in naming and not cells[j].str.contains(r"^[-+\d]*\.\d+").any()
        few = 1 < cells[j].nunique() <= len(cells) / 5
        if labels and few and cells.duplicated([*naming, j]).mean() < 0.05:
            return table.column(j).rename(table.names[j])
    return None
