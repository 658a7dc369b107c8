"""`adsmr gwas`."""

import re
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from .._data.chromosomes import standard_names
from .._files.plink import PlinkMatrix, locate, open_with_samples, sexes
from .._files.reader import Dialect
from .._files.samples import Sheet, own_sheet, read_sheet
from .._files.table import fold
from .._files.traits import Trait, read_covariates
from .._models.mixed import check_sample_count
from .._warnings import warn
from .analysis import Analysis
from .filters import check_quality, choose_samples, choose_variants
from .fitting import add_weights, note_layouts, screen_samples, warn_of_shared_ids
from .outcome import check_outcome, outcome_columns, outcome_names, read_outcome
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


def libraries(flags: Namespace) -> list[str]:
    return ["pgenlib" if flags.pfile else "bed_reader", *["distributed"] * bool(flags.scheduler)]


def inputs(flags: Namespace) -> list[Path]:
    lists = (flags.keep, flags.remove, flags.extract, flags.exclude)
    tables = [flags.pheno, flags.covar, *(path for paths in lists for path in paths or ())]
    return [*_genotype_files(flags), *filter(None, tables)]


def run(flags: Namespace) -> Analysis:
    check_outcome(flags)
    with connected(flags.scheduler) if flags.scheduler else nullcontext():
        dialect = Dialect(flags.encoding, flags.decimal)
        X, fam = open_with_samples(_genotype_files(flags), Dialect(flags.encoding))
        samples, variants = Sieve(X.shape[0], "samples"), Sieve(X.shape[1], "variants")
        pheno, covar = _sheets(flags, own_sheet(fam, X.samples), X, dialect)
        choose_variants(flags, X, variants, dialect)
        choose_samples(flags, X, samples, variants.kept, dialect)
        present = samples.kept.copy()
        columns = outcome_columns(flags, pheno.table) or _only_trait(flags, pheno)
        trait = _trait(flags, pheno, columns, X, samples)
        taken = [pheno.table.names[j] for j in columns]
        covariates = _covariates(flags, covar, taken, X, samples)
        if flags.mixed:
            check_sample_count(int(samples.kept.sum()))
        sound = check_quality(flags, X, variants, present, samples.kept, flags.pcs or flags.mixed)

        chosen = X._narrowed(variants.kept, sound)[samples.kept]
        _warn_of_sex(chosen, covariates[samples.kept])
        described = X.variants[list(_COLUMNS)].rename(columns=_COLUMNS)
        features = described[variants.kept]
        analysis = screen_samples(flags, chosen, trait, covariates, features, (variants, samples))
    if flags.pcs or flags.mixed:
        analysis.notes["Background"] = f"all {sound.sum():,} variants of sufficient quality"
    add_weights(analysis, described[sound])
    note_layouts(analysis, pheno.table, covar.table)
    warn_of_shared_ids(analysis, X.variants["id"])
    return analysis


def _sheets(flags: Namespace, own: Sheet, X: PlinkMatrix, dialect: Dialect) -> tuple[Sheet, Sheet]:
    """Return the sheets of the trait and of the covariates."""
    wanted = [*outcome_names(flags), *flags.covar_name]

    def read(path: Path, stem: str) -> Sheet:
        return read_sheet(path, dialect, stem, X.samples, wanted, flags.id_name)

    pheno = read(flags.pheno, "PHENO") if flags.pheno else own
    covar = read(flags.covar, "COVAR") if flags.covar else pheno
    if flags.id_name and covar.table.find(flags.id_name) is None:
        pheno.table.require(flags.id_name)
    return pheno, covar


def _only_trait(flags: Namespace, sheet: Sheet) -> list[int]:
    table = sheet.table
    columns = [j for j in sheet.variables() if fold(table.names[j]) != "sex"]
    if len(columns) == 1 or (columns and not flags.pheno and not table.has_header):
        return columns[:1]
    names = ", ".join(table.names[j] for j in columns[:12]) or "none"
    raise ValueError(f"Choose a trait with --pheno and --pheno-name. {table.path} has: {names}.")


def _trait(
    flags: Namespace, sheet: Sheet, columns: list[int], X: PlinkMatrix, sieve: Sieve
) -> Trait:
    table, rows = sheet.table, sheet.join(X.samples)
    found = rows >= 0
    trait = read_outcome(flags, table, columns, rows[found], True, not flags.pheno)
    if flags.zero_one and len(columns) == 1 and (trait.labels != ("0", "1")):
        raise ValueError(f"--1 needs a trait of 0 and 1, but {trait.name} has other values.")
    trait = trait.spread(found)
    sieve.drop(~found, f"not in {table.path.name}")
    sieve.drop(trait.missing, "with a missing trait")
    return trait


def _covariates(
    flags: Namespace, sheet: Sheet, taken: list[str], X: PlinkMatrix, sieve: Sieve
) -> pd.DataFrame:
    if not (flags.covar or flags.covar_name or flags.categorical):
        return pd.DataFrame(index=range(len(X)))
    table, rows = sheet.table, sheet.join(X.samples)
    columns = table.require_all(flags.covar_name)
    if flags.covar and not columns:
        columns = [j for j in sheet.variables() if table.names[j] not in taken]
    sieve.drop(rows < 0, f"not in {table.path.name}")
    frame = read_covariates(
        table, columns, rows[sieve.kept], flags.categorical, True, sheet.labelled
    )
    frame.index = np.flatnonzero(sieve.kept)
    sieve.drop_among_kept(frame.isna().any(axis=1).to_numpy(), "with a missing covariate")
    return frame.reindex(range(len(X)))


def _warn_of_sex(X: PlinkMatrix, covariates: pd.DataFrame) -> None:
    male, female = sexes(X.samples)
    count = np.isin(standard_names(X.variants["chromosome"]), ["X", "Y"]).sum()
    if not count or male.all() or female.all():
        return
    known = male | female
    for name, values in covariates.items():
        pairs = set(zip(values[known], male[known], strict=True))
        splits_alike = values[known].nunique() == len(pairs) == 2
        if splits_alike or re.search("sex|gender|male", name.lower()):
            return
    warn(
        f"{count:,} variant(s) on X or Y were tested without sex as a covariate. If the trait "
        "differs by sex, they look associated. Add sex to the covariates, or give --autosome."
    )
