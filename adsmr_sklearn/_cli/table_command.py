"""`adsmr table`."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from .._files.matrix import RAW_COLUMNS, id_columns, is_plink_raw, read_features, read_matrix
from .._files.parquet import is_parquet
from .._files.reader import Dialect
from .._files.traits import read_covariates
from .analysis import Analysis
from .fitting import add_weights, note_layouts, screen_samples, warn_of_shared_ids
from .outcome import check_outcome, outcome_columns, outcome_names, read_outcome
from .sieve import Sieve


def libraries(flags: Namespace) -> list[str]:
    return ["pyarrow"] * is_parquet(flags.file)


def inputs(flags: Namespace) -> list[Path]:
    return [flags.file]


def run(flags: Namespace) -> Analysis:
    check_outcome(flags)
    table = read_matrix(flags.file, outcome_names(flags), Dialect(flags.encoding, flags.decimal))
    targets, rows, raw = outcome_columns(flags, table), np.arange(len(table)), is_plink_raw(table)
    adjusted, dropped = table.require_all(flags.covar_name), table.require_all(flags.drop)
    trait = read_outcome(flags, table, targets, rows, raw, from_fam=raw)
    covariates = read_covariates(table, adjusted, rows, flags.categorical, raw)
    samples = Sieve(len(table), "samples")
    samples.drop(trait.missing, "with a missing trait")
    samples.drop(covariates.isna().any(axis=1).to_numpy(), "with a missing covariate")

    others = np.setdiff1d(np.arange(len(table.names)), [*targets, *adjusted])
    features = Sieve(len(others), "features")
    features.drop(np.isin(others, dropped), "in --drop")
    features.drop(np.isin(others, id_columns(table, others[features.kept])), "that label the rows")
    if raw:
        table.notes.append("a PLINK .raw file, in which -9 is missing")
        features.drop(others < len(RAW_COLUMNS), "that describe the pedigree")
    columns = others[features.kept].tolist()
    X = read_features(table, columns, np.flatnonzero(samples.kept))
    names = pd.DataFrame({"ID": [table.names[j] for j in columns]})
    analysis = screen_samples(flags, X, trait, covariates, names, (features, samples))
    add_weights(analysis)
    note_layouts(analysis, table)
    warn_of_shared_ids(analysis, names["ID"])
    return analysis
