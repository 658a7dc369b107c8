"""`read_weights`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._data.variants import Variants
from ..._utils.warnings import warn
from ..tables.layout import Kind
from ..tables.numbers import is_missing
from ..tables.reader import Dialect, Lines, read_table
from ..tables.table import Table, caseless

# In order of preference. The Catalog's harmonised columns are all of one genome build.
_NAMES = {
    "ID": ("ID", "hm_rsID", "rsID"),
    "CHROM": ("CHROM", "hm_chr", "chr_name"),
    "POS": ("POS", "hm_pos", "chr_position"),
    "A1": ("A1", "effect_allele"),
    "A2": ("A2", "other_allele", "reference_allele", "hm_inferOtherAllele"),
    "A1_FREQ": ("A1_FREQ", "allelefrequency_effect"),
}
_BY_DOSAGE = ("dosage_0_weight", "dosage_1_weight", "dosage_2_weight")
_COMBINED = ("is_haplotype", "is_diplotype", "is_interaction")


@dataclass(frozen=True)
class Weights:
    variants: Variants
    names: list[str]  # of the k scores
    values: NDArray  # (k, m) for each copy of A1; if not additive, the mean of the two steps
    frequencies: NDArray  # (m,) of A1, or NaN
    by_dosage: NDArray | None  # (m, 3) for 0, 1 and 2 copies; NaN in additive rows
    is_ours: bool
    is_old: bool  # of release 0.2, which has no positions
    build: str | None
    description: str


def read_weights(path: Path, dialect: Dialect) -> Weights:
    declared: dict[str, str] = {}

    def without_metadata(lines: Lines) -> Iterator[tuple[int, str]]:
        for number, line in lines:
            if found := re.match(r'"?#+(\w+)=([^\t"]*)', line):
                declared[found[1].lower()] = found[2].strip(" ,;")
            elif not line.startswith("##"):
                yield number, line
                yield from lines

    def is_header(names: list[str]) -> bool:
        return not {"a1", "effect_allele", "weight"}.isdisjoint(map(caseless, names))

    table = read_table(path, Kind(is_header, unwrap=without_metadata), dialect)
    count = declared.get("variants_number", "")
    if count.isdigit() and int(count) != len(table):
        raise ValueError(
            f"{path} has {len(table):,} rows, but its header says variants_number={count}. If it "
            "was not cut short, correct that line."
        )
    places = {role: table.find(*names) for role, names in _NAMES.items()}
    if places["A1"] is None or (places["ID"] is None and None in (places["CHROM"], places["POS"])):
        raise ValueError(
            f"{path} does not name variants: that takes A1 or effect_allele, and an ID or a "
            "chromosome and position. Give the weights of adsmr gwas, or a scoring file of the "
            f"PGS Catalog. {table.describe_columns()}"
        )
    combined = np.any([_flag(table, name) for name in _COMBINED], axis=0)
    names, values, by_dosage = _values(table)
    frequencies = _numbers(table, places["A1_FREQ"], ~combined)
    _refuse(table, (frequencies < 0) | (frequencies > 1), places["A1_FREQ"], "not from 0 to 1")
    _warn_of_doubts(table, combined, values, declared.get("weight_type", ""))
    is_ours = table.find("A1") is not None
    is_old = table.names == ["ID", "A1", "WEIGHT"]
    kind = "weights of adsmr" + " 0.2" * is_old if is_ours else "a scoring file of the PGS Catalog"
    used = ", ".join(table.names[j] for j in places.values() if j is not None)
    build = declared.get("hmpos_build" if table.find("hm_pos") is not None else "genome_build")
    description = f"{len(table):,} variants, read as {kind}, by the columns {used}"
    variants = _variants(table, places, combined)
    return Weights(
        variants, names, values, frequencies, by_dosage, is_ours, is_old, build, description
    )


def _variants(table: Table, places: dict[str, int | None], combined: NDArray) -> Variants:
    roles = [role for role in ("ID", "CHROM", "A1", "A2") if places[role] is not None]
    frame = table.text([places[role] or 0 for role in roles]).set_axis(roles, axis=1)
    for role in roles:
        blank = is_missing(frame[role])
        for name in _NAMES[role][1:] if role in ("ID", "A2") and blank.any() else ():
            if (column := table.find(name)) is not None:
                frame[role] = frame[role].mask(blank, table.column(column))
                blank = is_missing(frame[role])
        if role == "A1":
            _refuse(table, blank & ~combined, places[role], "no effect allele")
        if role == "A2" and table.find("effect_allele") is not None:
            blank = blank | frame[role].str.contains("/").to_numpy()  # one of several
        if (blank := blank | combined).any():
            frame[role] = frame[role].mask(blank, ".")
    positions = _numbers(table, places["POS"], ~combined)
    _refuse(table, (positions % 1 > 0) | (positions > 2**39), places["POS"], "no position")
    return Variants.of(frame.assign(POS=positions))


def _values(table: Table) -> tuple[list[str], NDArray, NDArray | None]:
    columns = [j for j, name in enumerate(table.names) if re.fullmatch("WEIGHT_.+", name)]
    if (single := table.find("WEIGHT", "effect_weight")) is not None:
        columns = [single]
    everyone, stated = np.ones(len(table), bool), [table.find(name) for name in _BY_DOSAGE]
    if not columns and None in stated:
        raise ValueError(
            f"{table.path} has no column WEIGHT or effect_weight. {table.describe_columns()}"
        )
    values = table.numbers(columns).T if columns else np.full((1, len(table)), np.nan)
    by_dosage = np.column_stack([_numbers(table, column, everyone) for column in stated])
    partly = np.isnan(by_dosage).any(axis=1) & ~np.isnan(by_dosage).all(axis=1)
    _refuse(table, partly, None, "weights for some dosages only")
    dominant, recessive = _flag(table, "is_dominant"), _flag(table, "is_recessive")
    _refuse(table, dominant & recessive, None, "both dominant and recessive")
    for rows, steps in ((dominant, [0, 1, 1]), (recessive, [0, 0, 1])):
        by_dosage[rows] = np.outer(values[0, rows], steps)
    if (own := ~np.isnan(by_dosage[:, 0])).any():
        values[0, own] = (by_dosage[own, 2] - by_dosage[own, 0]) / 2
    _refuse(table, np.isnan(values).any(axis=0), None, "no weight")
    names = (
        ["SCORE" + table.names[j][6:] for j in columns] if single is None and columns else ["SCORE"]
    )
    return names, values, by_dosage if own.any() else None


def _numbers(table: Table, column: int | None, rows: NDArray) -> NDArray:
    values = np.full(len(table), np.nan)
    if column is not None and rows.any():
        values[rows] = table.numbers([column], np.flatnonzero(rows))[:, 0]
    return values


def _flag(table: Table, name: str) -> NDArray:
    if (column := table.find(name)) is None:
        return np.zeros(len(table), bool)
    cells = table.column(column).str.upper()
    known = cells.isin(["TRUE", "FALSE", "T", "F", "1", "0"]).to_numpy() | is_missing(cells)
    _refuse(table, ~known, column, "neither TRUE nor FALSE")
    return cells.isin(["TRUE", "T", "1"]).to_numpy()


def _refuse(table: Table, bad: NDArray, column: int | None, what: str) -> None:
    if bad.any():
        raise ValueError(
            f"{table.where(int(bad.argmax()), column)}: {what}. Correct it, or drop the row."
        )


def _warn_of_doubts(table: Table, combined: NDArray, values: NDArray, weight_type: str) -> None:
    if combined.any():
        warn(
            f"{combined.sum():,} row(s) of {table.path} are haplotypes, diplotypes or "
            "interactions, which cannot be scored. They count as absent."
        )
    column = table.find("inclusion_criteria")
    if column is not None and (count := np.count_nonzero(~is_missing(table.column(column)))):
        warn(f"{count:,} row(s) of {table.path} have inclusion_criteria, which were not applied.")
    if weight_type.upper() in ("OR", "HR") and values.min() > 0 and np.median(values) > 0.8:
        warn(
            f"The weights of {table.path} look like ratios, and were added up as they are. If the "
            "score is meant as their product, replace them by their logarithms."
        )
