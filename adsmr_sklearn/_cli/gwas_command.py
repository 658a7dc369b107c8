"""`adsmr gwas`."""

from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._engine.frequencies import minor_allele_frequencies
from .._files.plink import SAMPLES, PlinkMatrix, locate, open_files
from .._files.samples import join, listed, read_samples, refuse_duplicates, variable_columns
from .._files.table import Dialect, Table, fold, read_table, read_words
from .._files.traits import Trait, read_covariates, read_trait
from .._warnings import warn
from .analysis import Analysis
from .fitting import screen_samples, warn_of_shared_ids
from .scheduler import connected
from .sieve import Sieve

_COLUMNS = {
    "id": "ID",
    "chromosome": "CHROM",
    "position": "POS",
    "counted_allele": "A1",
    "other_allele": "A2",
}


def _genotype_files(flags: Namespace) -> list[Path]:
    return locate(flags.pfile, "pgen") if flags.bfile is None else locate(flags.bfile, "bed")


def inputs(flags: Namespace) -> list[Path]:
    tables = (flags.pheno, flags.covar, flags.keep, flags.remove, flags.extract, flags.exclude)
    return [*_genotype_files(flags), *filter(None, tables)]


def run(flags: Namespace) -> Analysis:
    with connected(flags.scheduler) if flags.scheduler else nullcontext():
        dialect, files = Dialect(flags.encoding, flags.decimal), _genotype_files(flags)
        X = open_files(files, Dialect(flags.encoding))
        samples, variants = Sieve(X.shape[0], "samples"), Sieve(X.shape[1], "variants")
        own = read_table(files[2], SAMPLES, Dialect(flags.encoding))
        refuse_duplicates(own, X.samples["fid"] + " " + X.samples["iid"])
        _filter_samples(flags, X, samples, dialect)
        pheno = read_samples(flags.pheno, dialect, "PHENO") if flags.pheno else own
        trait = _trait(flags, pheno, X, samples)
        covariates = _covariates(flags, pheno, trait, X, samples, dialect)
        _filter_variants(flags, X[samples.kept], variants, dialect)

        chosen = X[samples.kept, variants.kept]
        features = chosen.variants[list(_COLUMNS)].rename(columns=_COLUMNS)
        analysis = screen_samples(flags, chosen, trait, covariates, features, (variants, samples))
    warn_of_shared_ids(analysis, X.variants["id"])
    return analysis


def _sift(sieve: Sieve, named: NDArray, flag: str, keep: bool, if_none: str) -> None:
    if not named.any():
        if keep:
            raise ValueError(if_none)
        warn(if_none)
    sieve.drop(~named if keep else named, f"not in --{flag}" if keep else f"in --{flag}")


def _is_empty(path: Path) -> bool:
    """An empty list of exclusions is what a clean quality check leaves."""
    return path.stat().st_size < 100 and not path.read_bytes().strip()


def _filter_samples(flags: Namespace, X: PlinkMatrix, sieve: Sieve, dialect: Dialect) -> None:
    for flag, keep in (("keep", True), ("remove", False)):
        if (path := getattr(flags, flag)) and (keep or not _is_empty(path)):
            named, if_none = listed(read_samples(path, dialect, None), X.samples)
            _sift(sieve, named, flag, keep, if_none)


def _filter_variants(flags: Namespace, X: PlinkMatrix, sieve: Sieve, dialect: Dialect) -> None:
    sieve.drop(X.variants["position"].to_numpy() < 0, "with a negative position, as in PLINK")
    for flag, keep in (("extract", True), ("exclude", False)):
        if (path := getattr(flags, flag)) and (keep or not _is_empty(path)):
            named = X.variants["id"].isin(read_words(path, dialect)).to_numpy()
            example = f"such as {X.variants['id'][0]!r}"
            _sift(sieve, named, flag, keep, f"{path} names none of the variants, {example}.")
    if flags.maf:
        frequencies = minor_allele_frequencies(X[:, sieve.kept])
        sieve.drop_among_kept(
            frequencies < flags.maf * (1 - 1e-12), f"with MAF below {flags.maf:g}"
        )


def _trait(flags: Namespace, table: Table, X: PlinkMatrix, sieve: Sieve) -> Trait:
    columns = [j for j in variable_columns(table) if fold(table.names[j]) != "sex"]
    if flags.pheno_name:
        column = table.require(flags.pheno_name)
    elif len(columns) == 1 or (columns and not flags.pheno and not table.has_header):
        column = columns[0]
    else:
        names = ", ".join(table.names[j] for j in columns[:12]) or "none"
        raise ValueError(
            f"Choose a trait with --pheno and --pheno-name. {table.path} has: {names}."
        )
    rows = join(table, X.samples)
    trait = read_trait(table, column, rows[rows >= 0], flags.trait, plink=True).spread(rows >= 0)
    if flags.zero_one and (trait.labels != ("0", "1")):
        raise ValueError(f"--1 needs a trait of 0 and 1, but {trait.name} has other values.")
    sieve.drop(rows < 0, f"not in {table.path.name}")
    sieve.drop(np.isnan(trait.values), "with a missing trait")
    return trait


def _covariates(
    flags: Namespace, pheno: Table, trait: Trait, X: PlinkMatrix, sieve: Sieve, dialect: Dialect
) -> pd.DataFrame:
    if not (flags.covar or flags.covar_name or flags.categorical):
        return pd.DataFrame(index=range(len(X)))
    table = read_samples(flags.covar, dialect, "COVAR") if flags.covar else pheno
    columns = [table.require(name) for name in flags.covar_name]
    if flags.covar and not columns:
        columns = [j for j in variable_columns(table) if table.names[j] != trait.name]
    rows = join(table, X.samples)
    sieve.drop(rows < 0, f"not in {table.path.name}")
    frame = read_covariates(table, columns, rows[sieve.kept], flags.categorical, plink=True)
    frame.index = np.flatnonzero(sieve.kept)
    sieve.drop_among_kept(frame.isna().any(axis=1).to_numpy(), "with a missing covariate")
    return frame.reindex(range(len(X)))
