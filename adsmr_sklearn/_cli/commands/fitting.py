"""From flags to a fitted selector, for the commands that have samples."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import HAPLOID
from ..._data.containers import ploidy_of
from ..._engine.cache import as_memory
from ..._engine.runner import Runner
from ..._files.samples.traits import Trait, describe_covariates
from ..._joint.holdout import HoldOut, check_joint_model
from ..._joint.problem import Covariates, Problem
from ..._kinship.methods import ITERATIVE
from ..._models.cox import looks_like_survival
from ..._models.repeats import MEANS, RANDOM, WITHIN
from ..._screening.policy import RULES, Policy
from ..._screening.screen import make_policy
from ..._selectors.base import count_missing_values, feature_means, run_screen
from ..._selectors.selectors import (
    SELECTORS,
)
from ..._utils.warnings import warn
from ..exclusions import Exclusions
from ..outputs.analysis import Analysis
from .loci import add_credible_sets

_TREATMENTS: dict[str | None, str] = {
    MEANS: "the trait belongs to the subject, so their means are tested",
    RANDOM: "the trait varies within them, so each has a random intercept",
    WITHIN: "only differences within them are tested",
}


def describe_missing(count: int, shape: tuple[int, ...], how: str = "its feature's mean") -> str:
    return f"{count:,} ({count / np.prod(shape):.2%}); each counts as {how}" if count else "none"


def policy_of(flags: Namespace) -> Policy:
    return make_policy(
        flags.method,
        {"alpha": flags.alpha, "beta": flags.beta, "recall": flags.recall},
        flags.confidence,
        flags.min_strength,
        alpha_m=flags.alpha_m,
        min_features=0 if flags.method == "bh" else flags.min_features,
        max_features=flags.max_features,
    )


def selector_of(flags: Namespace) -> Any:
    policy, level_name = policy_of(flags), RULES[flags.method].level_name
    own: dict[str, Any] = {level_name: policy.level} if level_name else {}
    if flags.method == "recall":
        own |= {"confidence": policy.confidence, "min_strength": policy.min_strength}
    return SELECTORS[flags.method](
        alpha_m=policy.alpha_m,
        min_features=policy.min_features,
        max_features=policy.max_features,
        n_permutations=flags.permutations,
        n_jobs=flags.threads,
        random_state=flags.seed,
        **own,
    )


def runner_of(flags: Namespace) -> Runner:
    shown = not flags.silent and sys.stderr.isatty()
    return Runner(flags.threads, int(shown), as_memory(flags.cache))


def screen_samples(
    flags: Namespace,
    X: Any,
    trait: Trait,
    covariates: pd.DataFrame,
    subjects: pd.Series | None,
    features: pd.DataFrame,
    exclusions: tuple[Exclusions, Exclusions],
    untested: dict[str, NDArray] | None = None,
) -> Analysis:
    """Screen X. `trait` and `covariates` still have a row for each dropped sample.

    `untested` marks, by reason, the columns that were made constant so as not to be tested.
    """
    feature_exclusions, sample_exclusions = exclusions
    y, covariates = trait.values[sample_exclusions.kept], covariates[sample_exclusions.kept]
    if not np.ptp(y, axis=0).any():
        raise ValueError(f"{trait.name} is the same in all {len(y):,} samples that are left.")
    if trait.test == "linear" and y.ndim == 2 and flags.trait == "auto" and looks_like_survival(y):
        warn(
            f"{trait.name} look like times and events, but were tested as two traits. For "
            "survival, give --time and --event; else --trait quantitative."
        )
    if flags.loci and trait.test == "anova":
        raise ValueError("--loci needs a quantity or two classes, and this trait has more classes.")
    if flags.lasso or flags.predict:
        check_joint_model(y, trait.test, "--lasso" if flags.lasso else "--predict")
    selector = selector_of(flags).set_params(
        score_func="auto" if flags.mixed and trait.test == "logistic" else trait.test,
        n_pcs=flags.pcs,
        rank_transform=flags.rank_transform,
        calibration=flags.calibration,
        mixed=flags.mixed,
        tails=flags.tails,
        verbose=runner_of(flags).verbose,
        memory=flags.cache,
    )
    outcome = np.rec.fromarrays([y[:, 0] == 1, y[:, 1]]) if trait.test == "cox" else y
    subjects = None if subjects is None else subjects[sample_exclusions.kept].to_numpy()
    ids = features["ID"].to_numpy()
    inputs = run_screen(selector, X, outcome, covariates, None, subjects, None, ids)
    result = selector.result_
    screened = feature_exclusions.kept.copy()
    for reason, mask in (untested or {}).items():
        feature_exclusions.drop_among_kept(mask[feature_exclusions.kept[screened]], reason)
    constant = (result.rank == 0)[feature_exclusions.kept[screened]]
    feature_exclusions.drop_among_kept(constant, "constant, or explained by the covariates")
    adjusted = [
        *describe_covariates(covariates),
        *[f"{flags.pcs} principal components"] * (flags.pcs > 0),
    ]
    notes = {"Trait": trait.describe(y), "Adjusted for": ", ".join(adjusted) or "nothing"}
    if flags.repeats:
        notes["Repeats"] = "a sample's rows were averaged"
    if inputs.subjects is not None:
        notes["Subjects"] = f"{inputs.subjects.max() + 1:,}; {_TREATMENTS[inputs.treatment]}"
        notes["Subjects"] += "; cases count as 1" * (trait.test != selector.test_ == "linear")
    elif flags.subject:
        notes["Subjects"] = "each has one row"
    notes["Missing values"] = describe_missing(
        count_missing_values(selector), inputs.screened.shape
    )
    if flags.mixed:
        coding = "; controls and cases are tested as 0 and 1" * (trait.test == "logistic")
        method = selector.mixed_method_
        notes["Mixed model"] = f"heritability {selector.heritability_:.3f} ({method}){coding}"
    elif (flags.predict or flags.loci) and inputs.kinship.method == ITERATIVE:
        notes["Polygenic model"] = "iterative, for this many samples; --mixed exact chooses"
    effects = np.where(result.rank > 0, selector.effects_, np.nan)
    features = features.assign(BETA=effects, SE=selector.standard_errors_)
    if "A1" in features:
        features["A1_FREQ"] = feature_means(selector) / ploidy_of(X)
    joint = None
    if flags.lasso or flags.predict:
        hold_out = HoldOut(selector, inputs, y, covariates, trait.test != "linear")
        joint = hold_out.lasso() if flags.lasso else hold_out.bayes(flags.sweeps)
    calibrated = flags.calibration == "permutation"
    analysis = Analysis(result, features, *exclusions, selector.test_, notes, joint, calibrated)
    if flags.mixed:
        analysis.extra = {"heritability": selector.heritability_}
        analysis.extra["mixed_method"] = selector.mixed_method_
    if flags.loci:
        add_credible_sets(analysis, Problem(selector, inputs, y, Covariates.of(inputs, covariates)))
    if trait.test in ("logistic", "anova"):
        analysis.classes = [trait.labels[int(code)] for code in np.unique(y)]
    return analysis


def add_weights(
    analysis: Analysis,
    background: pd.DataFrame | None = None,
    chromosomes: NDArray | None = None,
    ploidy: int = 2,
) -> None:
    """`background` describes the variants that components and kinship came from.

    `chromosomes` are the standard names of all variants, by their row labels.
    """
    if (joint := analysis.joint) is None:
        return
    predictor, described = joint.predictor, analysis.features
    names = ["WEIGHT"] if len(predictor.coef) == 1 else [f"WEIGHT_{x}" for x in analysis.classes]
    weights = pd.DataFrame((predictor.coef + predictor.background_coef).T, described.index, names)
    means = predictor.means
    if predictor.outside_x and background is not None:
        # Each tested variant is among them, under the same row label.
        weights = weights.reindex(background.index, fill_value=0) + predictor.outside_x[0].T
        described, means = background, predictor.outside_x[1]
    table = described[["ID"]].join(weights)
    if chromosomes is not None:
        table = _for_plink(described, weights, means / ploidy, chromosomes[described.index])
    analysis.weights = table[weights.any(axis=1)]


def _for_plink(
    variants: pd.DataFrame, weights: pd.DataFrame, frequencies: NDArray, chromosomes: NDArray
) -> pd.DataFrame:
    """Return the weights per allele as `plink2 --score` counts them."""
    # Several ALT alleles were counted together, which is 2 less the count of REF.
    several, haploid = variants["A1"].str.contains(",").to_numpy(), np.isin(chromosomes, HAPLOID)
    first = variants[["ID"]].assign(A1=variants["A1"].mask(several, variants["A2"]))
    return first.join(weights.mul(np.where(several, -1, 1) * (1 + haploid), axis=0)).assign(
        CHROM=variants["CHROM"].mask(haploid, chromosomes),  # by letters, to mark the doubled
        POS=variants["POS"],
        A2=variants["A2"].mask(several, variants["A1"]),
        A1_FREQ=np.where(several, 1 - frequencies, frequencies).clip(0, 1),
    )


def warn_of_shared_ids(analysis: Analysis, all_ids: pd.Series) -> None:
    """Warn if an ID in the outputs also names another feature, which may itself be dropped."""
    kept = analysis.features["ID"][analysis.result.support]
    listed = kept if analysis.weights is None else pd.concat([kept, analysis.weights["ID"]])
    matches = all_ids[all_ids.isin(listed)]
    shared = matches[matches.duplicated() | (matches == ".")].unique()
    if len(shared):
        warn(
            f"{len(shared):,} ID(s) among those kept or weighted are not unique, such as "
            f"{shared[0]!r}, so they also match other features. The rows of the TSV are exact. "
            "For variants, plink2 --rm-dup removes copies."
        )
