"""`adsmr gwas`."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._data.subjects import first_rows
from ..._files.genotypes.lazy import OUTPUT_NAMES, PlinkMatrix
from ..._files.samples.sheet import own_sheet
from ..._joint.problem import JointProblem
from ..._kinship.kinship import choose_method
from ..._models.repeats import MEANS
from ..._screening.decide import inflation_of
from ..._selectors.study import Study, read_study
from ..._utils.warnings import held, release, warn
from ..analyses.confounders import sex_to_adjust_for, show_kinship
from ..exclusions import Samples
from ..inputs.condition_list import conditioned_on
from ..inputs.filters import check_quality, choose_samples, choose_variants
from ..inputs.ids import name_variants
from ..inputs.outcome import check_outcome
from ..inputs.scheduler import runner_of
from ..inputs.sheets import add_genotyped_trait, add_variables, dialect_of, read_sheets
from ..inputs.sources import open_source
from ..outputs.analysis import Analysis
from ..outputs.summary import checked
from .fitting import analyse, checked_request, screen_samples
from .listing import add_scores, add_weights, warn_of_shared_ids
from .loci import add_credible_sets

_INFLATED = 1.05


def run(flags: Namespace) -> Analysis | dict[str, str]:
    check_outcome(flags)
    (X, fam), notes = open_source(flags)
    pheno, covar = read_sheets(flags, X.samples, own_sheet(fam, X.samples))
    described = X.variants[list(OUTPUT_NAMES)].rename(columns=OUTPUT_NAMES)
    notes |= name_variants(described, described["A2"], described["A1"])
    ids, variants = described["ID"], choose_variants(flags, X, described["ID"])
    samples = choose_samples(flags, X, variants.kept)
    present = samples.kept.copy()
    add_variables(flags, pheno, covar, add_genotyped_trait(flags, pheno, samples), samples)
    if path := flags.condition_list:
        known = conditioned_on(path, X, ids, samples, dialect_of(flags))
        samples.covariates = samples.covariates.join(known, rsuffix=" (variant)")
    linked, sex = np.isin(X._chromosomes(), ["X", "Y"]), None
    if linked[variants.kept].any() and not flags.no_checks:
        sex = sex_to_adjust_for(samples, (pheno, covar))
    if sex is not None:
        notes["Sex"] = "a covariate for the variants on X and Y"
        is_joint = flags.conditional or flags.lasso or flags.predict or flags.loci
        if is_joint or linked[variants.kept].all():  # one model then holds all variants
            samples.covariates["sex"], sex = sex, None
            notes["Sex"] = "a covariate, since X or Y is tested"
    if samples.subjects is None:
        choose_method(flags.mixed, int(samples.kept.sum()))
    if flags.check:
        checked_request(flags, samples)
        return checked(variants, samples) | notes
    if flags.conditional and (flags.chr or flags.not_chr or flags.extract or flags.exclude):
        warn(
            "--conditional takes its leads from the tested variants alone, so those that --chr or "
            "a list left out are not adjusted for. The p-values then differ from those of a whole "
            "run. To compare or join them, test all chromosomes in one run."
        )

    def screen() -> tuple[Study, NDArray, PlinkMatrix]:
        sound = check_quality(flags, X, variants, present, samples.kept)
        chosen = with_background = X._narrowed(variants.kept, sound)[samples.kept]
        if not (flags.pcs or flags.mixed):  # only the loci can need it
            chosen = X[samples.kept, variants.kept]
        more = {"sex": samples.used(sex), "sex_linked": linked[variants.kept]}
        study = screen_samples(flags, chosen, samples, ids[variants.kept].to_numpy(), **more)
        return study, sound, with_background

    with held() as caught:
        study, sound, with_background = screen()
    if related := _kinship_in(flags, X, samples, study):
        flags.mixed, caught = True, []
        study, sound, with_background = screen()
    release(caught)
    analysis = analyse(flags, study, samples, described[variants.kept], variants)
    if flags.pcs or flags.mixed or flags.loci:
        notes["Background"] = f"all {sound.sum():,} variants of sufficient quality"
    if related:
        analysis.extra["adjustments"] = {"kinship": related} | analysis.extra["adjustments"]
        notes["Adjusted for kinship"] = related
    if flags.loci:
        if with_background._for_kinship() is not None and study.arguments.X is not with_background:
            data = replace(study.arguments, X=with_background)
            study = read_study(study.selector, data, joint=True)
        add_credible_sets(analysis, JointProblem(study, samples.y))
    add_weights(analysis, described[sound], X)
    if flags.predict:
        add_scores(analysis, X[present], X.samples[present], runner_of(flags))
    analysis.notes |= notes
    warn_of_shared_ids(analysis, ids)
    return analysis


def _kinship_in(flags: Namespace, X: PlinkMatrix, samples: Samples, study: Study) -> str | None:
    """Say why the study needs the mixed model, if it does."""
    result = study.selector.result_
    inflation = (result._marginal or result).inflation
    if flags.mixed or flags.no_checks or not inflation > _INFLATED:
        return None
    X, basis = X[samples.kept], study.design.basis
    if study.subjects is not None:  # a subject's own rows are allowed for
        rows = first_rows(study.subjects)
        X, basis = X[rows], basis if study.treatment == MEANS else basis[rows]
    if not show_kinship(X, basis, flags.pcs):
        return None
    found = f"The samples are related or differ in ancestry, and the inflation was {inflation:.2f}"
    with suppress(ValueError):
        checked_request(Namespace(**vars(flags) | {"mixed": True}), samples)
        if study.treatment in (None, MEANS):
            return f"{found}, so the mixed model was used (--no-checks)."
    if inflation_of(result) and not flags.pcs:
        raise ValueError(
            f"{found}. This test has no mixed model, so adjust for components, as with --pcs 10; "
            "or to go on as it is, give --no-checks."
        )
    return None
