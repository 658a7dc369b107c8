"""`adsmr gwas`."""

from argparse import Namespace
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._data.subjects import first_rows
from ..._files.genotypes.lazy import OUTPUT_NAMES, PlinkMatrix
from ..._files.samples.sheet import own_sheet
from ..._files.samples.traits import Trait
from ..._kinship.kinship import choose_method
from ..._models.repeats import MEANS
from ..._screening.decide import inflation_of
from ..._selectors.study import Study
from ..._utils.warnings import held, release, warn
from ..analyses.confounders import sex_to_adjust_for, show_kinship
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

_INFLATED = 1.05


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
        linked, sex = np.isin(X._chromosomes(), ["X", "Y"]), None
        if linked[variants.kept].any() and not flags.no_checks:
            sex = sex_to_adjust_for(
                X.samples, (pheno, covar), covariates, trait.values, samples.kept
            )
        if sex is not None:
            notes["Sex"] = "a covariate for the variants on X and Y"
            is_joint = flags.conditional or flags.lasso or flags.predict or flags.loci
            if is_joint or linked[variants.kept].all():  # one model then holds all variants
                covariates["sex"], sex = sex, None
                notes["Sex"] = "a covariate, since X or Y is tested"
        if subjects is None:
            choose_method(flags.mixed, int(samples.kept.sum()))
        if flags.check:
            checked_request(flags, trait, samples.kept)
            return checked(variants, samples, trait, covariates) | notes
        if flags.conditional and (flags.chr or flags.not_chr or flags.extract or flags.exclude):
            warn(
                "--conditional takes its leads from the tested variants alone, so those that --chr "
                "or a list left out are not adjusted for. The p-values then differ from those of a "
                "whole run. To compare or join them, test all chromosomes in one run."
            )

        def screen() -> tuple[Analysis, NDArray]:
            uses_kinship = flags.pcs or flags.mixed or flags.loci
            sound = check_quality(flags, X, variants, present, samples.kept, uses_kinship)
            if uses_kinship:
                notes["Background"] = f"all {sound.sum():,} variants of sufficient quality"
            chosen, for_loci = X._narrowed(variants.kept, sound)[samples.kept], None
            if chosen._for_kinship() is not None and not (flags.pcs or flags.mixed):
                chosen, for_loci = X[samples.kept, variants.kept], chosen  # only the loci need it
            data = trait, covariates, subjects, described[variants.kept], (variants, samples)
            check = partial(_check_kinship, flags, X[samples.kept], trait, samples.kept)
            more: dict = {}
            if sex is not None:
                more = {"sex": sex[samples.kept], "sex_linked": linked[variants.kept]}
            return screen_samples(flags, chosen, *data, None, for_loci, check, **more), sound

        try:
            with held() as caught:
                analysis, sound = screen()
            release(caught)
        except _RelatedError as found:
            flags.mixed = True
            analysis, sound = screen()
            analysis.extra["adjustments"] = {"kinship": str(found)} | analysis.extra["adjustments"]
            notes["Adjusted for kinship"] = str(found)
        add_weights(analysis, described[sound], X._chromosomes(), X._ploidy)
        if flags.predict:
            add_scores(analysis, X[present], X.samples[present], runner_of(flags), X._chromosomes())
    analysis.notes |= notes
    warn_of_shared_ids(analysis, described["ID"])
    return analysis


class _RelatedError(Exception):
    """The run starts again, with the mixed model."""


def _check_kinship(
    flags: Namespace, X: PlinkMatrix, trait: Trait, kept: NDArray, study: Study
) -> None:
    result = study.selector.result_
    inflation = (result._marginal or result).inflation
    if flags.mixed or flags.no_checks or not inflation > _INFLATED:
        return
    basis = study.design.basis()
    if study.subjects is not None:  # a subject's own rows are allowed for
        rows = first_rows(study.subjects)
        X, basis = X[rows], basis if study.treatment == MEANS else basis[rows]
    if not show_kinship(X, basis, flags.pcs):
        return
    found = f"The samples are related or differ in ancestry, and the inflation was {inflation:.2f}"
    with suppress(ValueError):
        checked_request(Namespace(**vars(flags) | {"mixed": True}), trait, kept)
        if study.treatment in (None, MEANS):
            raise _RelatedError(f"{found}, so the mixed model was used (--no-checks).")
    if inflation_of(result) and not flags.pcs:
        raise ValueError(
            f"{found}. This test has no mixed model, so adjust for components, as with --pcs 10; "
            "or to go on as it is, give --no-checks."
        )
