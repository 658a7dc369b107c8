"""`adsmr table`."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from .._files.matrix import id_columns, read_matrix
from .._files.table import Dialect
from .._files.traits import read_covariates, read_trait
from .analysis import Analysis
from .fitting import screen_samples, warn_of_shared_ids
from .sieve import Sieve

_ADVICE = "Correct it, write NA if it is missing, or name the column in --drop or --covar-name."


def inputs(flags: Namespace) -> list[Path]:
    return [flags.file]


def run(flags: Namespace) -> Analysis:
    table = read_matrix(flags.file, flags.target, Dialect(flags.encoding, flags.decimal))
    target, rows = table.require(flags.target), np.arange(len(table))
    adjusted = [table.require(name) for name in flags.covar_name]
    dropped = [table.require(name) for name in flags.drop]
    trait = read_trait(table, target, rows, flags.trait, plink=False)
    covariates = read_covariates(table, adjusted, rows, flags.categorical, plink=False)
    samples = Sieve(len(table), "samples")
    samples.drop(np.isnan(trait.values), "with a missing trait")
    samples.drop(covariates.isna().any(axis=1).to_numpy(), "with a missing covariate")

    others = np.setdiff1d(np.arange(len(table.names)), [target, *adjusted])
    features = Sieve(len(others), "features")
    features.drop(np.isin(others, dropped), "in --drop")
    features.drop(np.isin(others, id_columns(table, others[features.kept])), "that label the rows")
    columns = others[features.kept].tolist()
    X = table.numbers(columns, np.flatnonzero(samples.kept), _ADVICE)
    names = pd.DataFrame({"ID": [table.names[j] for j in columns]})
    analysis = screen_samples(flags, X, trait, covariates, names, (features, samples))
    warn_of_shared_ids(analysis, names["ID"])
    return analysis
