"""`adsmr table`."""

from argparse import Namespace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._files.decisions import FILE, decide, recording
from ..._files.matrices.expression import Matrix, SheetIds, find_samples, read_joined
from ..._files.matrices.label_rows import refuse_labels_as_header
from ..._files.matrices.long_tables import long_table_hint
from ..._files.matrices.matrix import (
    RAW_COLUMNS,
    as_frame,
    id_columns,
    is_plink_raw,
    read_matrix,
    read_mixed,
)
from ..._files.matrices.maxquant import false_hits, is_maxquant
from ..._files.samples.sheet import own_sheet, read_samples, refuse_duplicates
from ..._files.samples.traits import read_covariates
from ..._files.tables.gaps import TOTALS, without_codes, without_totals
from ..._files.tables.labels import warn_of_dates
from ..._files.tables.table import Table, caseless
from ..._joint.problem import JointProblem
from ..._utils.combinations import refuse
from ..._utils.flag_names import private
from ..._utils.warnings import DataWarning, held, release, warn
from ..exclusions import Exclusions, Samples
from ..inputs.outcome import check_outcome, outcome_columns, outcome_names, read_outcome
from ..inputs.scheduler import runner_of
from ..inputs.sheets import (
    add_trait,
    add_variables,
    dialect_of,
    read_sheets,
    role_names,
    rows_in,
    wanted_names,
)
from ..inputs.subject_column import SUBJECT_NAME, add_subjects
from ..outputs.analysis import Analysis
from ..outputs.summary import checked
from .fitting import analyse, checked_request, screen_samples
from .forward import add_forward, check_forward
from .listing import add_scores, add_weights, warn_of_shared_ids
from .loci import add_credible_sets
from .preparation import check_counts, prepared

# Of those that are kept: the numbers, the categories by their places, and the names.
Features = tuple[NDArray, dict[int, pd.Series], pd.Series, Exclusions]
# The last rows of HTSeq, the first of STAR, and a spreadsheet's own.
_TOTALS = TOTALS + r"|__\w+|N_(?:unmapped|multimapping|noFeature|ambiguous)"


def run(flags: Namespace) -> Analysis | dict[str, str]:
    check_outcome(flags)
    (X, others, names, features), samples = _read(flags)
    _check_joint(flags, names.iloc[list(others)])
    warn_of_dates(flags.file, names)
    check_forward(flags, samples.trait)
    check_counts(flags, X, bool(others))
    if flags.check:
        checked_request(flags, samples)
        return checked(features, samples)
    described = pd.DataFrame({"ID": names.to_numpy()}, np.flatnonzero(features.kept))
    X, notes = prepared(flags, X, samples, features)
    X = as_frame(X, others, names)
    with held() as caught:
        study = screen_samples(flags, X, samples, names.to_numpy())
        analysis = analyse(flags, study, samples, described, features)
        if flags.loci:
            add_credible_sets(analysis, JointProblem(study, samples.y))
    release(caught, uses_list=flags.method != "forward")
    if flags.method == "forward":
        with held() as caught:
            add_forward(analysis, flags, X, samples)
        release([x for x in caught if not issubclass(x[1], DataWarning)])  # said, with names
    analysis.notes |= notes
    analysis.features.index = range(len(names))  # the columns of X
    add_weights(analysis)
    if flags.predict:
        add_scores(analysis, X, samples.people[samples.kept], runner_of(flags))
    warn_of_shared_ids(analysis, names)
    return analysis


def _check_joint(flags: Namespace, not_numbers: pd.Series) -> None:
    joint = next((f"--{x}" for x in ("lasso", "predict", "loci") if getattr(flags, x)), "")
    column = len(not_numbers) and f"the column {not_numbers.iloc[0]!r} as a feature"
    several = column or (flags.test_missing and "--test-missing")
    refuse(joint=joint, several=several, time=flags.time_ordered, weights=bool(flags.weight_name))


def _add_weights(flags: Namespace, table: Table, rows: NDArray, samples: Samples) -> None:
    """`rows` has each sample's row of `table`, or -1."""
    column, weights = table.require(flags.weight_name), np.full(len(rows), np.nan)
    weights[samples.kept] = table.numbers([column], rows[samples.kept])[:, 0]
    table.refuse(weights < 0, column, "a weight must be at least 0. Correct it.", rows)
    samples.drop(~(weights > 0), "with a weight of 0, or none")
    samples.weights = weights


def _read(flags: Namespace) -> tuple[Features, Samples]:
    dialect, wanted = dialect_of(flags, main=True), wanted_names(flags)
    if flags.pheno:
        own = dialect_of(flags, flags.pheno_sheet)
        with recording():  # it is read again once the samples are known, and recorded then
            sheet = read_samples(flags.pheno, own, "PHENO", (), wanted)
        ids = SheetIds(sheet, wanted, flags.id_pattern)
        table, wrapper = read_joined(flags.file, dialect, ids)
    else:
        targets = outcome_names(flags)
        table, wrapper = read_matrix(flags.file, targets, dialect, wanted, flags.samples_in)
        if table.sheet is None:
            return _alone(flags, table)
        ids = SheetIds(table.sheet, wanted, flags.id_pattern)
    return _with_sheet(flags, find_samples(table, wrapper, ids, flags.samples_in, flags.row_name))


def _alone(flags: Namespace, table: Table) -> tuple[Features, Samples]:
    """Read one table that holds the features, the trait and the covariates."""
    for flag in ("covar", "id_name", "id_pattern", "samples_in", "row_name", "repeats"):
        if getattr(flags, flag) not in (None, "rows"):
            raise ValueError(f"--{flag.replace('_', '-')} needs a sheet of samples. Give --pheno.")
    targets, table.is_plink = outcome_columns(flags, table), is_plink_raw(table)
    table = table if flags.no_checks else without_totals(table, targets[0])
    rows = np.arange(len(table))
    if not flags.samples_in:
        refuse_labels_as_header(table, targets[0])
    adjusted = table.require_all(flags.covar_name)
    used = [*targets, *adjusted, *table.require_all(role_names(flags))]
    samples = Samples(_people(table, used))
    samples.trait = read_outcome(flags, table, targets, rows)
    labelled = [table.names[j] for j in table.require_all(flags.categorical) if j in adjusted]
    samples.covariates = read_covariates(table, adjusted, rows, labelled)
    samples.drop(samples.trait.missing, "with a missing trait")
    samples.drop(samples.covariates.isna().any(axis=1).to_numpy(), "with a missing covariate")
    if table.is_plink:
        decide(table.path, "a PLINK .raw file, in which -9 is missing", FILE)
    if flags.weight_name:
        _add_weights(flags, table, rows, samples)
    named = [j for j, name in enumerate(table.names) if SUBJECT_NAME.fullmatch(name)]
    others = [j for j in [*named, *table.require_all(flags.drop)] if j not in used]
    add_subjects(flags, table, rows, list(dict.fromkeys(others)), samples)
    try:
        return _from_columns(flags, table, used, samples), samples
    except ValueError as error:
        raise ValueError(f"{error} {long_table_hint(table) or ''}".strip()) from None


def _people(table: Table, used: list[int]) -> pd.DataFrame:
    """Name the rows by their IDs, or else by their lines."""
    labels = id_columns(table, np.setdiff1d(range(len(table.names)), used))
    family = table.find("fid")
    own = next((j for j in labels if j != family), None)
    iid = [f"line{number}" for number in table.lines] if own is None else table.column(own)
    return pd.DataFrame({"fid": "0" if family is None else table.column(family), "iid": iid})


def _with_sheet(flags: Namespace, matrix: Matrix) -> tuple[Features, Samples]:
    table, people = matrix.table, pd.DataFrame({"fid": "0", "iid": matrix.samples})
    if matrix.sample_columns is None:
        refuse_duplicates(table, people["iid"])
    own = None if flags.pheno or table.sheet is None else own_sheet(table.sheet, people)
    samples, (pheno, covar) = Samples(people), read_sheets(flags, people, own)
    columns = outcome_columns(flags, pheno.table)
    add_trait(flags, pheno, columns, samples)
    add_variables(flags, pheno, covar, columns, samples)
    if flags.weight_name:
        _add_weights(flags, pheno.table, rows_in(flags, pheno, samples), samples)
    owners = pheno.join(people, bool(flags.repeats))[0]
    absent = people["iid"].drop(owners)
    if len(absent) and (n_spare := len(pheno.rows) - len(owners)) > 0:
        warn(
            f"{len(absent):,} sample(s) of {flags.file}{private(f', such as {absent.iloc[0]!r},')} "
            f"are not in {pheno.table.path}, and {n_spare:,} of the sheet's are not in the "
            "matrix. Check the spelling."
        )
    # A copy of the trait among the features would be found at once.
    taken = [pheno.table.names[j] for j in columns]
    variables = {caseless(name) for name in [*taken, *samples.covariates, *role_names(flags)]}
    if matrix.sample_columns is not None:
        return _from_rows(flags, matrix, variables, samples), samples
    copies = [j for j, name in enumerate(table.names) if caseless(name) in variables]
    return _from_columns(flags, table, [matrix.id_column or 0, *copies], samples), samples


def _from_columns(flags: Namespace, table: Table, used: list[int], samples: Samples) -> Features:
    others = np.setdiff1d(np.arange(len(table.names)), used)
    exclusions = Exclusions(len(others), "features")
    exclusions.drop(np.isin(others, table.require_all(flags.drop)), "in --drop")
    labels = id_columns(table, others[exclusions.kept])
    exclusions.drop(np.isin(others, labels), "that label the rows")
    if is_plink_raw(table):
        exclusions.drop(others < len(RAW_COLUMNS), "that describe the pedigree")
    columns = others[exclusions.kept].tolist()
    labelled = [] if flags.pheno or table.sheet else flags.categorical  # else they are the sheet's
    values = read_mixed(table, columns, np.flatnonzero(samples.kept), labelled)
    return *values, pd.Series([table.names[j] for j in columns]), exclusions


def _from_rows(flags: Namespace, matrix: Matrix, variables: set[str], samples: Samples) -> Features:
    table, exclusions = matrix.table, Exclusions(len(matrix.table), "features")
    names = pd.Series([f"line{number}" for number in table.lines])
    if matrix.id_column is not None:
        names = (given := table.column(matrix.id_column)).mask(given == "", names)
    if unknown := sorted(set(flags.drop) - set(names)):
        raise ValueError(f"--drop names {unknown[0]!r}, which is no row of {table.path}.")
    exclusions.drop(names.isin(flags.drop).to_numpy(), "in --drop")
    is_variable = names.map(caseless).isin(variables).to_numpy()
    exclusions.drop(is_variable, "named as the trait or a covariate")
    exclusions.drop(names.str.fullmatch(_TOTALS).to_numpy(), "that are totals, or unassigned reads")
    if is_maxquant(table.names):
        exclusions.drop(false_hits(table), "that MaxQuant marks as decoys, contaminants or sites")
    columns = np.array(matrix.sample_columns)[samples.kept].tolist()
    rows = np.flatnonzero(exclusions.kept)
    values = table.numbers(columns, rows, "Correct it, write NA, or name its row in --drop.")
    names = names[exclusions.kept]
    return without_codes(table, values.T, names.tolist()), {}, names, exclusions
