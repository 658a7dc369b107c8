"""`adsmr table`."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._files.matrices.expression import Matrix, SheetIds, read_joined
from ..._files.matrices.matrix import (
    RAW_COLUMNS,
    id_columns,
    is_plink_raw,
    read_features,
    read_matrix,
)
from ..._files.samples.sheet import refuse_duplicates
from ..._files.samples.traits import Trait, read_covariates
from ..._files.tables.labels import warn_of_dates, warn_of_missing_codes
from ..._files.tables.parquet import is_parquet
from ..._files.tables.table import Table, caseless
from ..._utils.warnings import warn
from ..exclusions import Exclusions
from ..inputs.outcome import check_outcome, outcome_columns, outcome_names, read_outcome
from ..inputs.sheets import dialect_of, joined_trait, joined_variables, read_sheets, wanted_names
from ..inputs.subject_column import SUBJECT_NAME, read_subjects
from ..outputs.analysis import Analysis
from .fitting import add_weights, note_layouts, screen_samples, warn_of_shared_ids
from .preparation import prepared

Features = tuple[
    NDArray, pd.Series, Exclusions
]  # the values and names of those that the exclusions kept
Variables = tuple[pd.DataFrame, pd.Series | None]  # the covariates and the subjects
# The last rows of HTSeq, the first of STAR, and a spreadsheet's own.
_TOTALS = r"(?i)__\w+|N_(?:unmapped|multimapping|noFeature|ambiguous)|(?:grand )?totals?|sum|mean"


def libraries(flags: Namespace) -> list[str]:
    return ["pyarrow"] * is_parquet(flags.file)


def inputs(flags: Namespace) -> list[Path]:
    return [flags.file, *filter(None, [flags.pheno, flags.covar])]


def run(flags: Namespace) -> Analysis:
    check_outcome(flags)
    for flag in (
        ("covar", "id_name", "samples_in", "row_name", "repeats") if not flags.pheno else ()
    ):
        if getattr(flags, flag):
            raise ValueError(f"--{flag.replace('_', '-')} needs a sheet of samples. Give --pheno.")
    read = _with_sheet if flags.pheno else _alone
    (X, names, features), trait, (covariates, subjects), samples, tables = read(flags)
    warn_of_dates(flags.file, names)
    X, untested, notes = prepared(flags, X, names.to_numpy(), trait, samples.kept)
    described, variables = pd.DataFrame({"ID": names.to_numpy()}), (trait, covariates, subjects)
    analysis = screen_samples(flags, X, *variables, described, (features, samples), untested)
    analysis.notes |= notes
    add_weights(analysis)
    note_layouts(analysis, *tables)
    warn_of_shared_ids(analysis, described["ID"])
    return analysis


def _alone(flags: Namespace) -> tuple[Features, Trait, Variables, Exclusions, list[Table]]:
    """Read one table that holds the features, the trait and the covariates."""
    table = read_matrix(flags.file, outcome_names(flags), dialect_of(flags))
    targets, rows, raw = outcome_columns(flags, table), np.arange(len(table)), is_plink_raw(table)
    adjusted = table.require_all(flags.covar_name)
    trait = read_outcome(flags, table, targets, rows, raw, from_fam=raw)
    covariates = read_covariates(table, adjusted, rows, flags.categorical, raw)
    samples = Exclusions(len(table), "samples")
    samples.drop(trait.missing, "with a missing trait")
    samples.drop(covariates.isna().any(axis=1).to_numpy(), "with a missing covariate")
    if raw:
        table.notes.append("a PLINK .raw file, in which -9 is missing")
    used = [*targets, *adjusted, *table.require_all(filter(None, [flags.subject]))]
    named = [j for j, name in enumerate(table.names) if SUBJECT_NAME.fullmatch(name)]
    others = [j for j in [*named, *table.require_all(flags.drop)] if j not in used]
    subjects = read_subjects(flags, table, rows, list(dict.fromkeys(others)), trait, samples)
    features = _from_columns(flags, table, used, samples)
    return features, trait, (covariates, subjects), samples, [table]


def _with_sheet(flags: Namespace) -> tuple[Features, Trait, Variables, Exclusions, list[Table]]:
    ids = SheetIds(flags.pheno, dialect_of(flags, flags.pheno_sheet), wanted_names(flags))
    matrix = read_joined(flags.file, dialect_of(flags), ids, flags.samples_in, flags.row_name)
    table, people = matrix.table, pd.DataFrame({"fid": "0", "iid": matrix.samples})
    if matrix.sample_columns is None:
        refuse_duplicates(table, people["iid"])
    samples, (pheno, covar) = Exclusions(len(people), "samples"), read_sheets(flags, people, None)
    columns = outcome_columns(flags, pheno.table)
    trait = joined_trait(flags, pheno, columns, people, samples)
    taken = [pheno.table.names[j] for j in columns]
    covariates, subjects = joined_variables(flags, (pheno, covar), trait, columns, people, samples)
    owners = pheno.join(people, bool(flags.repeats))[0]
    absent = people["iid"].drop(owners)
    if len(absent) and (n_spare := len(pheno.rows) - len(owners)) > 0:
        warn(
            f"{len(absent):,} sample(s) of {flags.file}, such as {absent.iloc[0]!r}, are not in "
            f"{flags.pheno}, and {n_spare:,} of the sheet's are not in the matrix. "
            "Check the spelling."
        )
    # A copy of the trait among the features would be found at once.
    variables = {
        caseless(name) for name in [*taken, *covariates.columns, *filter(None, [flags.subject])]
    }
    if matrix.sample_columns is None:
        copies = [j for j, name in enumerate(table.names) if caseless(name) in variables]
        features = _from_columns(flags, table, [matrix.id_column or 0, *copies], samples)
    else:
        features = _from_rows(flags, matrix, variables, samples)
    return features, trait, (covariates, subjects), samples, [table, pheno.table, covar.table]


def _from_columns(flags: Namespace, table: Table, used: list[int], samples: Exclusions) -> Features:
    others = np.setdiff1d(np.arange(len(table.names)), used)
    exclusions = Exclusions(len(others), "features")
    exclusions.drop(np.isin(others, table.require_all(flags.drop)), "in --drop")
    exclusions.drop(
        np.isin(others, id_columns(table, others[exclusions.kept])), "that label the rows"
    )
    if is_plink_raw(table):
        exclusions.drop(others < len(RAW_COLUMNS), "that describe the pedigree")
    columns = others[exclusions.kept].tolist()
    X = read_features(table, columns, np.flatnonzero(samples.kept))
    return X, pd.Series([table.names[j] for j in columns]), exclusions


def _from_rows(
    flags: Namespace, matrix: Matrix, variables: set[str], samples: Exclusions
) -> Features:
    table, exclusions = matrix.table, Exclusions(len(matrix.table), "features")
    names = pd.Series([f"line{number}" for number in table.lines])
    if matrix.id_column is not None:
        names = (given := table.column(matrix.id_column)).mask(given == "", names)
    if unknown := sorted(set(flags.drop) - set(names)):
        raise ValueError(f"--drop names {unknown[0]!r}, which is no row of {table.path}.")
    exclusions.drop(names.isin(flags.drop).to_numpy(), "in --drop")
    exclusions.drop(
        names.map(caseless).isin(variables).to_numpy(), "named as the trait or a covariate"
    )
    exclusions.drop(names.str.fullmatch(_TOTALS).to_numpy(), "that are totals, or unassigned reads")
    columns, rows = (
        np.array(matrix.sample_columns)[samples.kept].tolist(),
        np.flatnonzero(exclusions.kept),
    )
    values = table.numbers(columns, rows, "Correct it, write NA, or name its row in --drop.")
    warn_of_missing_codes(table, values, columns, rows)
    return values.T, names[exclusions.kept], exclusions
