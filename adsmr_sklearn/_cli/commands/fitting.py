"""From flags to a fitted selector, for the commands that have samples."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.containers import ploidy_of
from ..._data.variables import BINARY, CLASSES, QUANTITY, SURVIVAL, TRAITS
from ..._files.samples.traits import Trait, describe_covariates
from ..._kinship.kinship import ITERATIVE
from ..._models.cox import looks_like_survival
from ..._models.repeats import MEANS, RANDOM, WITHIN
from ..._models.target import offered_tests
from ..._screening.policy import Policy
from ..._screening.rules import RULES
from ..._screening.screen import make_policy
from ..._selectors.arguments import FitArguments
from ..._selectors.selectors import SELECTORS
from ..._selectors.study import Study, read_target
from ..._utils.parameters import check, one_of
from ..analyses.holdout import HoldOut, check_joint_model
from ..analyses.shared_signals import describe_leads
from ..exclusions import Exclusions, Samples
from ..inputs.scheduler import runner_of
from ..outputs.analysis import Analysis

_TREATMENTS: dict[str | None, str] = {
    MEANS: "the trait belongs to the subject, so their means are tested",
    RANDOM: "the trait varies within them, so each has a random intercept",
    WITHIN: "only differences within them are tested",
}


def describe_missing(count: int, shape: tuple[int, ...], how: str = "its feature's mean") -> str:
    return f"{count:,} ({count / np.prod(shape):.2%}); each counts as {how}" if count else "none"


def rule_of(flags: Namespace) -> str:
    """A forward run screens too, for the p-values in its table."""
    return "adsmr" if flags.method == "forward" else flags.method


def policy_of(flags: Namespace) -> Policy:
    levels = {name: getattr(flags, name) for name in ("alpha", "beta", "recall")}
    names = "min_strength", "alpha_m", "min_features", "max_features", "min_precision"
    settings = {name: getattr(flags, name) for name in names}
    return make_policy(rule_of(flags), levels, flags.confidence, **settings)


def selector_of(flags: Namespace) -> Any:
    policy, level_name = policy_of(flags), RULES[rule_of(flags)].level_name
    return SELECTORS[rule_of(flags)](
        alpha_m=policy.alpha_m,
        min_features=policy.min_features,
        max_features=policy.max_features,
        min_precision="auto" if policy.min_precision is None else policy.min_precision,
        n_permutations=flags.permutations,
        n_jobs=flags.threads,
        random_state=flags.seed,
        **policy.options() | ({level_name: policy.level} if level_name else {}),
    )


def screen_samples(
    flags: Namespace, X: Any, samples: Samples, ids: NDArray, **further: Any
) -> Study:
    """X has the samples that are kept. `further` are `FitArguments`."""
    selector, y = checked_request(flags, samples)
    further["strata" if flags.time_ordered else "subjects"] = samples.used(samples.subjects)
    further["weights"], covariates = samples.used(samples.weights), samples.covariates[samples.kept]
    joint = bool(flags.lasso or flags.predict or flags.loci)
    return selector._fit(FitArguments(X, y, covariates, **further), ids, joint)


def analyse(
    flags: Namespace, study: Study, samples: Samples, features: pd.DataFrame, exclusions: Exclusions
) -> Analysis:
    """Describe the screen of these `features`, and add any model that predicts."""
    selector, trait, y = study.selector, samples.trait, samples.y
    result = selector.result_
    features = features.assign(BETA=result.effects, SE=selector.standard_errors_)
    if "A1" in features:
        features["A1_FREQ"] = selector._means / ploidy_of(study.arguments.X)
    untested = (result.rank == 0)[exclusions.kept[features.index]]
    exclusions.drop_among_kept(untested, "constant, or explained by the covariates")
    notes = _describe_model(flags, samples, study)
    analysis = Analysis(result, features, exclusions, samples, selector.test_, notes)
    analysis.calibrated = not np.allclose(result.pvalues, selector.pvalues_, atol=0)
    analysis.extra["adjustments"] = selector.adjustments_
    if flags.conditional:
        analysis.leads = describe_leads(result, study.layout.features)
    if flags.mixed:
        analysis.extra["heritability"] = selector.heritability_
        analysis.extra["mixed_method"] = selector.mixed_method_
    if trait.kind in (BINARY, CLASSES):
        analysis.classes = [trait.labels[int(code)] for code in np.unique(y)]

    if flags.lasso or flags.predict:
        hold_out = HoldOut(study, y, trait.kind != QUANTITY)
        analysis.joint = hold_out.lasso() if flags.lasso else hold_out.bayes(flags.sweeps)
    return analysis


def checked_request(flags: Namespace, samples: Samples) -> tuple[Any, Any]:
    """Refuse what the flags cannot do with this trait. Return the selector, and its y."""
    _check_trait(flags, trait := samples.trait, y := samples.y)
    selector = _selector_for(flags, trait)
    selector._check_parameters()
    outcome = np.rec.fromarrays([y[:, 0] == 1, y[:, 1]]) if trait.kind == SURVIVAL else y
    outcome = pd.Series(y.astype(int), dtype="category") if trait.kind == CLASSES else outcome
    read_target(selector, outcome, len(y))
    return selector, outcome


def _check_trait(flags: Namespace, trait: Trait, y: NDArray) -> None:
    if not np.ptp(y, axis=0).any():
        raise ValueError(f"{trait.name} is the same in all {len(y):,} samples that are left.")
    if trait.kind == TRAITS and flags.trait == "auto" and looks_like_survival(y, trait.name):
        raise ValueError(
            f"{trait.name} look like times and events. For survival, give --time and --event; for "
            "two traits, --trait quantitative."
        )
    if trait.kind == CLASSES and (flags.lasso or flags.loci):
        flag, fix = ("--loci", "") if flags.loci else ("--lasso", " Give --predict.")
        raise ValueError(f"{flag} needs a quantity or two classes, and this trait has more.{fix}")
    if flags.lasso or flags.predict:
        check_joint_model(y, trait.kind, "--lasso" if flags.lasso else "--predict")


def checks_of(flags: Namespace) -> dict[str, Any]:
    given = {name: getattr(flags, name) or "auto" for name in ("test_missing", "time_ordered")}
    return given | {"check_assumptions": not flags.no_checks}


def _selector_for(flags: Namespace, trait: Trait) -> Any:
    if flags.score_func:
        check(f"--score-func ({trait.kind})", flags.score_func, one_of(offered_tests(trait.kind)))
    is_guess = flags.trait == "auto" and trait.kind == QUANTITY  # whole numbers may be classes
    is_auto = is_guess or (flags.mixed and trait.kind == BINARY)
    usual = "auto" if is_auto else offered_tests(trait.kind)[0]
    selector = selector_of(flags).set_params(score_func=flags.score_func or usual, n_pcs=flags.pcs)
    for name in ("rank_transform", "calibration", "mixed", "conditional", "tails"):
        setattr(selector, name, getattr(flags, name))
    running = {"verbose": runner_of(flags).verbose, "memory": flags.cache}
    return selector.set_params(**running, **checks_of(flags))


def _describe_model(flags: Namespace, samples: Samples, study: Study) -> dict[str, str]:
    selector, trait = study.selector, samples.trait
    terms = describe_covariates(samples.covariates[samples.kept])
    terms += [f"{flags.pcs} principal components"] * (flags.pcs > 0)
    notes = {"Trait": trait.describe(samples.y), "Adjusted for": ", ".join(terms) or "nothing"}
    notes |= {f"Adjusted for {x.replace('_', ' ')}": text for x, text in study.adjustments.items()}
    as_numbers = trait.kind in (BINARY, CLASSES) and trait.kind != study.target.kind
    if flags.score_func or (as_numbers and not flags.mixed and study.subjects is None):
        notes["Test"] = selector.test_
    if searched := dict(selector.result_._notes).get("interactions"):
        notes["Interactions"] = searched
    if (leads := selector.leads_).size:
        more = f", and {len(leads) - 10:,} more" * (len(leads) > 10)
        notes["Conditional on"] = ", ".join(study.names[leads[:10]]) + more
    if study.target.has_odds:
        notes["BETA"] = "a log odds ratio"
    if flags.repeats:
        notes["Repeats"] = "a sample's rows were averaged"
    if study.subjects is not None:
        notes["Subjects"] = f"{study.subjects.max() + 1:,}; {_TREATMENTS[study.treatment]}"
        notes["Subjects"] += "; cases count as 1" * as_numbers
    elif flags.subject:
        notes["Subjects"] = "each is a series" if flags.time_ordered else "each has one row"
    if study.target.weights is not None:
        notes["Weights"] = flags.weight_name
    notes["Missing values"] = describe_missing(selector._n_missing, study.screened.shape)
    if flags.mixed:
        h2 = f"heritability {selector.heritability_:.3f} ({selector.mixed_method_})"
        h2 += ", given the leads" * bool(selector.leads_.size)
        notes["Mixed model"] = h2 + "; controls and cases are tested as 0 and 1" * as_numbers
    elif (flags.predict or flags.loci) and study.kinship.method == ITERATIVE:
        notes["Polygenic model"] = "iterative, for this many samples; --mixed exact chooses"
    return notes
