"""`adsmr gwas`."""

import re
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from ..._files.genotypes.lazy import OUTPUT_NAMES, PlinkMatrix, sexes
from ..._files.samples.sheet import own_sheet
from ..._kinship.kinship import choose_method
from ..._utils.warnings import warn
from ..exclusions import Exclusions
from ..inputs.condition_list import conditioned_on
from ..inputs.filters import check_quality, choose_samples, choose_variants
from ..inputs.ids import name_variants
from ..inputs.outcome import check_outcome
from ..inputs.scheduler import connected, runner_of
from ..inputs.sheets import dialect_of, genotyped_trait, joined_variables, read_sheets
from ..inputs.sources import open_source, source_files, source_libraries
from ..outputs.analysis import Analysis
from ..outputs.summary import checked
from .fitting import checked_request, screen_samples
from .listing import add_scores, add_weights, warn_of_shared_ids


def libraries(flags: Namespace) -> list[str]:
    return [*source_libraries(flags), *["distributed"] * bool(flags.scheduler)]


def inputs(flags: Namespace) -> list[Path]:
    lists = (flags.keep, flags.remove, flags.extract, flags.exclude)
    tables = [flags.pheno, flags.covar, flags.condition_list]
    tables += [path for paths in lists for path in paths or ()]
    return [*source_files(flags), *filter(None, tables)]


def run(flags: Namespace) -> Analysis | dict[str, str]:
    check_outcome(flags)
    with connected(flags.scheduler) if flags.scheduler else nullcontext():
        dialect, ((X, fam), notes) = dialect_of(flags), open_source(flags)
        samples, variants = Exclusions(X.shape[0], "samples"), Exclusions(X.shape[1], "variants")
        pheno, covar = read_sheets(flags, X.samples, own_sheet(fam, X.samples))
        described = X.variants[list(OUTPUT_NAMES)].rename(columns=OUTPUT_NAMES)
        notes |= name_variants(described, described["A2"], described["A1"])
        choose_variants(flags, X, described["ID"], variants, dialect)
        choose_samples(flags, X, samples, variants.kept, dialect)
        present = samples.kept.copy()
        trait, columns = genotyped_trait(flags, pheno, X.samples, samples)
        covariates, subjects = joined_variables(
            flags, (pheno, covar), trait, columns, X.samples, samples
        )
        if path := flags.condition_list:
            known = conditioned_on(path, X, described["ID"], samples, dialect)
            covariates = covariates.join(known, rsuffix=" (variant)")
        if subjects is None:
            choose_method(flags.mixed, int(samples.kept.sum()))
        if flags.check:
            checked_request(flags, trait, samples.kept)
            _warn_of_sex(X[samples.kept, variants.kept], covariates[samples.kept])
            return checked(variants, samples, trait, covariates) | notes
        uses_kinship = flags.pcs or flags.mixed or flags.loci
        sound = check_quality(flags, X, variants, present, samples.kept, uses_kinship)

        chosen, for_loci = X._narrowed(variants.kept, sound)[samples.kept], None
        if chosen._for_kinship() is not None and not (
            flags.pcs or flags.mixed
        ):  # only the loci need it
            chosen, for_loci = X[samples.kept, variants.kept], chosen
        if flags.conditional and (flags.chr or flags.not_chr or flags.extract or flags.exclude):
            warn(
                "--conditional takes its leads from the tested variants alone, so those that --chr "
                "or a list left out are not adjusted for. The p-values then differ from those of a "
                "whole run. To compare or join them, test all chromosomes in one run."
            )
        _warn_of_sex(chosen, covariates[samples.kept])
        features = described[variants.kept]
        analysis = screen_samples(
            flags,
            chosen,
            trait,
            covariates,
            subjects,
            features,
            (variants, samples),
            None,
            for_loci,
        )
        add_weights(analysis, described[sound], X._chromosomes(), X._ploidy)
        if flags.predict:
            add_scores(analysis, X[present], X.samples[present], runner_of(flags), X._chromosomes())
    analysis.notes |= notes
    if uses_kinship:
        analysis.notes["Background"] = f"all {sound.sum():,} variants of sufficient quality"
    warn_of_shared_ids(analysis, described["ID"])
    return analysis


def _warn_of_sex(X: PlinkMatrix, covariates: pd.DataFrame) -> None:
    male, female = sexes(X.samples)
    count = np.isin(X._chromosomes(), ["X", "Y"]).sum()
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
