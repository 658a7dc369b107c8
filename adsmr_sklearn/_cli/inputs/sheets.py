"""From the sheets of traits and covariates to values for each sample of a study."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._files.samples.sheet import Sheet, read_sheet
from ..._files.samples.traits import Trait, read_covariates
from ..._files.tables.reader import Dialect
from ..._files.tables.table import caseless
from ..exclusions import Exclusions
from .outcome import outcome_columns, outcome_names, read_outcome


def dialect_of(flags: Namespace, sheet: str | None = None) -> Dialect:
    return Dialect(flags.encoding, flags.decimal, sheet or flags.sheet)


def wanted_names(flags: Namespace) -> list[str]:
    return [*outcome_names(flags), *flags.covar_name]


def read_sheets(flags: Namespace, samples: pd.DataFrame, own: Sheet | None) -> tuple[Sheet, Sheet]:
    """Return the sheets of the trait and of the covariates. `own` stands in for --pheno."""

    def read(path: Path, stem: str, name: str | None) -> Sheet:
        dialect = dialect_of(flags, name)
        return read_sheet(path, dialect, stem, samples, wanted_names(flags), flags.id_name)

    pheno = own if own and not flags.pheno else read(flags.pheno, "PHENO", flags.pheno_sheet)
    covar = read(flags.covar, "COVAR", flags.covar_sheet) if flags.covar else pheno
    if flags.id_name and covar.table.find(flags.id_name) is None:
        pheno.table.require(flags.id_name)
    return pheno, covar


def joined_trait(
    flags: Namespace,
    sheet: Sheet,
    columns: list[int],
    samples: pd.DataFrame,
    exclusions: Exclusions,
) -> Trait:
    table, rows = sheet.table, sheet.join(samples)
    found, plink = rows >= 0, flags.command != "table"
    trait = read_outcome(flags, table, columns, rows[found], plink, not flags.pheno).spread(found)
    exclusions.drop(~found, f"not in {table.path.name}")
    exclusions.drop(trait.missing, "with a missing trait")
    return trait


def joined_covariates(
    flags: Namespace, sheet: Sheet, taken: list[str], samples: pd.DataFrame, exclusions: Exclusions
) -> pd.DataFrame:
    """The columns `taken` are the outcome's."""
    if not (flags.covar or flags.covar_name or flags.categorical):
        return pd.DataFrame(index=range(len(samples)))
    table, rows = sheet.table, sheet.join(samples)
    columns = table.require_all(flags.covar_name)
    if flags.covar and not columns:
        columns = [j for j in sheet.variables() if table.names[j] not in taken]
    exclusions.drop(rows < 0, f"not in {table.path.name}")
    plink = flags.command != "table"
    frame = read_covariates(
        table, columns, rows[exclusions.kept], flags.categorical, plink, sheet.labelled
    )
    frame.index = np.flatnonzero(exclusions.kept)
    exclusions.drop_among_kept(frame.isna().any(axis=1).to_numpy(), "with a missing covariate")
    return frame.reindex(range(len(samples)))


def genotyped_trait(
    flags: Namespace, sheet: Sheet, samples: pd.DataFrame, exclusions: Exclusions
) -> tuple[Trait, list[int]]:
    """Also return the trait's columns, which need no name if there is only one."""
    columns = outcome_columns(flags, sheet.table) or _only_trait(flags, sheet)
    trait = joined_trait(flags, sheet, columns, samples, exclusions)
    if flags.zero_one and len(columns) == 1 and trait.labels != ("0", "1"):
        raise ValueError(f"--1 needs a trait of 0 and 1, but {trait.name} has other values.")
    return trait, columns


def _only_trait(flags: Namespace, sheet: Sheet) -> list[int]:
    table = sheet.table
    columns = [j for j in sheet.variables() if caseless(table.names[j]) != "sex"]
    if len(columns) == 1 or (columns and not flags.pheno and not table.has_header):
        return columns[:1]
    names = ", ".join(table.names[j] for j in columns[:12]) or "none"
    raise ValueError(f"Choose a trait with --pheno and --pheno-name. {table.path} has: {names}.")
