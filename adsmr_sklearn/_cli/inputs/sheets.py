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
from ..._files.samples.traits import Trait, read_covariates
from ..._files.tables.reader import Dialect
from ..._files.tables.table import caseless
from ..exclusions import Exclusions
from .outcome import outcome_columns, outcome_names, read_outcome
from .subject_column import read_subjects


def dialect_of(flags: Namespace, sheet: str | None = None, main: bool = False) -> Dialect:
    """--no-header is for the `main` table of a command, and for the sheets if it has none."""
    codes = tuple(flags.na_values) or None
    missing = () if codes == ("none",) else codes
    no_header = flags.no_header if main else None
    return Dialect(flags.encoding, flags.decimal, sheet or flags.sheet, missing, no_header)


def wanted_names(flags: Namespace) -> list[str]:
    weights = flags.command == "table" and flags.weight_name
    return [*outcome_names(flags), *flags.covar_name, *filter(None, [flags.subject, weights])]


def read_sheets(flags: Namespace, samples: pd.DataFrame, own: Sheet | None) -> tuple[Sheet, Sheet]:
    """Return the sheets of the trait and of the covariates. `own` stands in for --pheno."""

    def read(path: Path, stem: str, name: str | None) -> Sheet:
        dialect = dialect_of(flags, name, flags.command != "table")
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
    table, (owners, rows) = sheet.table, sheet.join(samples, bool(flags.repeats))
    plink = flags.command != "table"
    trait = read_outcome(flags, table, columns, rows, plink, plink and not flags.pheno)
    exclusions.drop(~np.isin(np.arange(len(samples)), owners), f"not in {table.path.name}")
    known = ~trait.missing
    by_sample = pd.DataFrame(trait.values[known]).groupby(owners[known])
    can_average = trait.kind in (QUANTITY, TRAITS)
    if not can_average and (differs := by_sample.nunique().max(axis=1) > 1).any():
        raise ValueError(
            f"{table.path}: the rows of the sample {samples['iid'].iloc[differs.idxmax()]!r} "
            f"disagree on {trait.name}, and only a quantity has a mean. Correct them, or give "
            "--trait quantitative."
        )
    values = by_sample.mean().reindex(range(len(samples))).to_numpy()
    trait = replace(trait, values=values.reshape(-1, *trait.values.shape[1:]), rows=rows[known])
    exclusions.drop(trait.missing, "with a missing trait")
    return trait


def joined_covariates(
    flags: Namespace,
    sheet: Sheet,
    taken: list[str],
    samples: pd.DataFrame,
    exclusions: Exclusions,
    measured: NDArray | None,
) -> pd.DataFrame:
    """`taken` are the outcome's columns. If this is its sheet, it was `measured` in those rows."""
    if not (flags.covar or flags.covar_name or flags.categorical):
        return pd.DataFrame(index=range(len(samples)))
    table, (owners, rows) = sheet.table, sheet.join(samples, bool(flags.repeats))
    columns = table.require_all(flags.covar_name)
    if flags.covar and not columns:
        roles = flags.subject, flags.command == "table" and flags.weight_name
        others = [table.find(name) for name in roles if name]
        columns = [j for j in sheet.variables() if table.names[j] not in taken and j not in others]
    exclusions.drop(~np.isin(np.arange(len(samples)), owners), f"not in {table.path.name}")
    used = exclusions.kept[owners] & (True if measured is None else np.isin(rows, measured))
    plink = flags.command != "table"
    frame = read_covariates(table, columns, rows[used], flags.categorical, plink)
    frame.index = owners[used]
    frame = (frame if frame.index.is_unique else _averaged(frame)).reindex(range(len(samples)))
    exclusions.drop(frame.isna().any(axis=1).to_numpy(), "with a missing covariate")
    return frame


def _averaged(frame: pd.DataFrame) -> pd.DataFrame:
    """Average rows of one label. A category that varies gives the share of each level."""
    parts = []
    for name, values in frame.items():
        rows = values.groupby(level=0)
        if values.dtype.kind == "f" or rows.nunique().max() == 1:
            parts.append(rows.mean() if values.dtype.kind == "f" else rows.first())
        else:
            indicators = encode(str(name), values.dropna(), levels := levels_of(values.dropna()))
            names = [f"{name} {level}" for level in (levels or [])[1:]]
            parts.append(
                pd.DataFrame(indicators, values.dropna().index, names).groupby(level=0).mean()
            )
    return pd.concat(parts, axis=1)


def joined_variables(
    flags: Namespace,
    sheets: tuple[Sheet, Sheet],
    trait: Trait,
    columns: list[int],
    samples: pd.DataFrame,
    exclusions: Exclusions,
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Return the covariates and the subjects. The trait came from the first sheet's `columns`."""
    pheno, covar = sheets
    taken, same = [pheno.table.names[j] for j in columns], covar.table.path == pheno.table.path
    same = same and flags.covar_sheet == flags.pheno_sheet
    measured = trait.rows if flags.repeats and same else None
    covariates = joined_covariates(flags, covar, taken, samples, exclusions, measured)
    lacking = flags.subject and pheno.table.find(flags.subject) is None
    sheet = covar if lacking and covar.table.find(flags.subject) is not None else pheno
    owners, rows = sheet.join(samples, bool(flags.repeats))
    places = np.full(len(samples), -1)
    places[owners] = rows
    others = [j for j in sheet.variables() if sheet.table.names[j] not in [*taken, *covariates]]
    return covariates, read_subjects(flags, sheet.table, places, others, trait, exclusions)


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
