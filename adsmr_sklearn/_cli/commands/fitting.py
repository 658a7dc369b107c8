"""From flags to a fitted selector, for the commands that have samples."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.cache import as_memory
from ..._engine.runner import Runner
from ..._files.samples.traits import Trait, describe_covariates
from ..._files.tables.table import Table
from ..._joint.holdout import HoldOut, check_joint_model
from ..._models.cox import looks_like_survival
from ..._screening.policy import RULES, Policy
from ..._screening.screen import make_policy
from ..._selectors.base import feature_means, run_screen
from ..._selectors.selectors import (
    SELECTORS,
)
from ..._utils.warnings import warn
from ..exclusions import Exclusions
from ..outputs.analysis import Analysis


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
    features: pd.DataFrame,
    exclusions: tuple[Exclusions, Exclusions],
) -> Analysis:
    """Screen X. `trait` and `covariates` still have a row for each dropped sample."""
    feature_exclusions, sample_exclusions = exclusions
    y, covariates = trait.values[sample_exclusions.kept], covariates[sample_exclusions.kept]
    if not np.ptp(y, axis=0).any():
        raise ValueError(f"{trait.name} is the same in all {len(y):,} samples that are left.")
    if trait.test == "linear" and y.ndim == 2 and flags.trait == "auto" and looks_like_survival(y):
        warn(
            f"{trait.name} look like times and events, but were tested as two traits. For "
            "survival, give --time and --event; else --trait quantitative."
        )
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
    inputs = run_screen(selector, X, outcome, covariates, None)
    result = selector.result_
    feature_exclusions.drop_among_kept(result.rank == 0, "constant, or explained by the covariates")
    adjusted = [
        *describe_covariates(covariates),
        *[f"{flags.pcs} principal components"] * (flags.pcs > 0),
    ]
    notes = {"Trait": trait.describe(y), "Adjusted for": ", ".join(adjusted) or "nothing"}
    if flags.mixed:
        coding = "; controls and cases are tested as 0 and 1" * (trait.test == "logistic")
        notes["Mixed model"] = f"heritability {selector.heritability_:.3f}{coding}"
    effects = np.where(result.rank > 0, selector.effects_, np.nan)
    features = features.assign(BETA=effects, SE=selector.standard_errors_)
    if "A1" in features:
        features["A1_FREQ"] = feature_means(selector) / 2
    joint = None
    if flags.lasso or flags.predict:
        hold_out = HoldOut(selector, inputs, y, covariates, trait.test != "linear")
        joint = hold_out.lasso() if flags.lasso else hold_out.bayes(flags.sweeps)
    calibrated = flags.calibration == "permutation"
    extra = {"heritability": selector.heritability_} if flags.mixed else {}
    analysis = Analysis(result, features, *exclusions, selector.test_, notes, joint, calibrated)
    analysis.extra = extra
    if trait.test in ("logistic", "anova"):
        analysis.classes = [trait.labels[int(code)] for code in np.unique(y)]
    return analysis


def add_weights(analysis: Analysis, background: pd.DataFrame | None = None) -> None:
    """`background` describes the variants that components and kinship came from."""
    if (joint := analysis.joint) is None:
        return
    predictor, described = joint.predictor, analysis.features
    names = ["WEIGHT"] if len(predictor.coef) == 1 else [f"WEIGHT_{x}" for x in analysis.classes]
    weights = pd.DataFrame((predictor.coef + predictor.background_coef).T, described.index, names)
    if predictor.outside_x and background is not None:
        # Each tested variant is among them, under the same row label.
        weights = weights.reindex(background.index, fill_value=0) + predictor.outside_x[0].T
        described = background
    analysis.weights = described.join(weights)[weights.any(axis=1)]


def note_layouts(analysis: Analysis, *tables: Table) -> None:
    notes: dict[str, dict[str, None]] = {}
    for table in tables:  # two may be sheets of one workbook
        notes.setdefault(table.path.name, {}).update(dict.fromkeys(table.notes))
    analysis.notes |= {name: "; ".join(found) for name, found in notes.items() if found}


def warn_of_shared_ids(analysis: Analysis, all_ids: pd.Series) -> None:
    """Warn if a kept ID also names another feature, which may itself have been dropped."""
    kept = analysis.features["ID"][analysis.result.support]
    matches = all_ids[all_ids.isin(kept)]
    shared = matches[matches.duplicated() | (matches == ".")].unique()
    if len(shared):
        warn(
            f"{len(shared):,} kept ID(s) are not unique, such as {shared[0]!r}, so the list of "
            "kept IDs also matches other features. The rows of the TSV are exact. For variants, "
            "plink2 --set-all-var-ids makes IDs unique."
        )
