"""From the sheets of traits and covariates to values for each sample of a study."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.encoding import encode, levels_of
from ..._data.variables import QUANTITY, TRAITS
from ..._files.samples.sheet import Sheet, read_sheet
from ..._files.samples.traits import read_covariates
from ..._files.tables.reader import Dialect
from ..._files.tables.table import caseless
from ..exclusions import Samples
from .outcome import outcome_columns, outcome_names, read_outcome
from .subject_column import add_subjects


def dialect_of(flags: Namespace, sheet: str | None = None, main: bool = False) -> Dialect:
    """--no-header is for the `main` table of a command, and for the sheets if it has none."""
    codes = tuple(flags.na_values) or None
    missing = () if codes == ("none",) else codes
    no_header = flags.no_header if main else None
    return Dialect(flags.encoding, flags.decimal, sheet or flags.sheet, missing, no_header)


def role_names(flags: Namespace) -> list[str]:
    """Return the columns of the subjects and the weights."""
    return list(filter(None, [flags.subject, flags.command == "table" and flags.weight_name]))


def wanted_names(flags: Namespace) -> list[str]:
    return [*outcome_names(flags), *flags.covar_name, *role_names(flags)]


def read_sheets(flags: Namespace, samples: pd.DataFrame, own: Sheet | None) -> tuple[Sheet, Sheet]:
    """Return the sheets of the trait and of the covariates. `own` stands in for --pheno."""

    def read(path: Path, stem: str, name: str | None) -> Sheet:
        dialect = dialect_of(flags, name, flags.command != "table")
        return read_sheet(path, dialect, stem, samples, wanted_names(flags), flags.id_name)

    pheno = own if own and not flags.pheno else read(flags.pheno, "PHENO", flags.pheno_sheet)
    covar = read(flags.covar, "COVAR", flags.covar_sheet) if flags.covar else pheno
    if flags.id_name and covar.table.find(flags.id_name) is None:
        pheno.table.require(flags.id_name)
    pheno.table.is_plink = covar.table.is_plink = flags.command != "table"
    return pheno, covar


def _join(flags: Namespace, sheet: Sheet, samples: Samples) -> tuple[NDArray, NDArray]:
    """Return the samples that the sheet has, and their rows. Drop the others."""
    owners, rows = sheet.join(samples.people, bool(flags.repeats))
    samples.drop(~samples.people.index.isin(owners), f"not in {sheet.table.path.name}")
    return owners, rows


def rows_in(flags: Namespace, sheet: Sheet, samples: Samples) -> NDArray:
    """Return each sample's row, or -1."""
    owners, rows = sheet.join(samples.people, bool(flags.repeats))
    places = np.full(len(samples.people), -1)
    places[owners] = rows
    return places


def add_trait(flags: Namespace, sheet: Sheet, columns: list[int], samples: Samples) -> None:
    table, (owners, rows) = sheet.table, _join(flags, sheet, samples)
    trait, people = read_outcome(flags, table, columns, rows), samples.people
    known = ~trait.missing
    by_sample = pd.DataFrame(trait.values[known]).groupby(owners[known])
    can_average = trait.kind in (QUANTITY, TRAITS)
    if not can_average and (differs := by_sample.nunique().max(axis=1) > 1).any():
        raise ValueError(
            f"{table.path}: the rows of the sample {people['iid'].iloc[differs.idxmax()]!r} "
            f"disagree on {trait.name}, and only a quantity has a mean. Correct them, or give "
            "--trait quantitative."
        )
    values = by_sample.mean().reindex(people.index).to_numpy().reshape(-1, *trait.values.shape[1:])
    samples.trait = replace(trait, values=values, rows=rows[known])
    samples.drop(samples.trait.missing, "with a missing trait")


def add_covariates(
    flags: Namespace, sheet: Sheet, taken: list[str], samples: Samples, measured: NDArray | None
) -> None:
    """`taken` are the outcome's columns. If this is its sheet, it was `measured` in those rows."""
    samples.covariates = pd.DataFrame(index=samples.people.index)
    if not (flags.covar or flags.covar_name or flags.categorical):
        return
    table, (owners, rows) = sheet.table, _join(flags, sheet, samples)
    columns = table.require_all(flags.covar_name)
    if flags.covar and not columns:
        others = [table.find(name) for name in role_names(flags)]
        columns = [j for j in sheet.variables() if table.names[j] not in taken and j not in others]
    used = samples.kept[owners] & (True if measured is None else np.isin(rows, measured))
    frame = read_covariates(table, columns, rows[used], flags.categorical)
    frame.index = owners[used]
    frame = frame if frame.index.is_unique else _averaged(frame)
    samples.covariates = frame.reindex(samples.people.index)
    samples.drop(samples.covariates.isna().any(axis=1).to_numpy(), "with a missing covariate")


def _averaged(frame: pd.DataFrame) -> pd.DataFrame:
    """Average rows of one label. A category that varies gives the share of each level."""
    parts = []
    for name, values in frame.items():
        rows = values.groupby(level=0)
        if values.dtype.kind == "f" or rows.nunique().max() == 1:
            parts.append(rows.mean() if values.dtype.kind == "f" else rows.first())
        else:
            known = values.dropna()
            indicators = encode(str(name), known, levels := levels_of(known))
            names = [f"{name} {level}" for level in (levels or [])[1:]]
            parts.append(pd.DataFrame(indicators, known.index, names).groupby(level=0).mean())
    return pd.concat(parts, axis=1)


def add_variables(
    flags: Namespace, pheno: Sheet, covar: Sheet, columns: list[int], samples: Samples
) -> None:
    """Add the covariates and the subjects. The trait came from these `columns` of `pheno`."""
    taken, same = [pheno.table.names[j] for j in columns], covar.table.path == pheno.table.path
    same = same and flags.covar_sheet == flags.pheno_sheet
    measured = samples.trait.rows if flags.repeats and same else None
    add_covariates(flags, covar, taken, samples, measured)
    lacking = flags.subject and pheno.table.find(flags.subject) is None
    sheet = covar if lacking and covar.table.find(flags.subject) is not None else pheno
    taken += list(samples.covariates)
    others = [j for j in sheet.variables() if sheet.table.names[j] not in taken]
    add_subjects(flags, sheet.table, rows_in(flags, sheet, samples), others, samples)


def add_genotyped_trait(flags: Namespace, sheet: Sheet, samples: Samples) -> list[int]:
    """Return the trait's columns, which need no name if there is only one."""
    columns = outcome_columns(flags, sheet.table) or _only_trait(flags, sheet)
    add_trait(flags, sheet, columns, samples)
    if flags.zero_one and len(columns) == 1 and (trait := samples.trait).labels != ("0", "1"):
        raise ValueError(f"--1 needs a trait of 0 and 1, but {trait.name} has other values.")
    return columns


def _only_trait(flags: Namespace, sheet: Sheet) -> list[int]:
    table = sheet.table
    columns = [j for j in sheet.variables() if caseless(table.names[j]) != "sex"]
    if len(columns) == 1 or (columns and not flags.pheno and not table.has_header):
        return columns[:1]
    names = ", ".join(table.names[j] for j in columns[:12]) or "none"
    raise ValueError(f"Choose a trait with --pheno and --pheno-name. {table.path} has: {names}.")
