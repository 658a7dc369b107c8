"""An analysis in words, for the terminal and the report."""

import numpy as np

from ..._files.samples.traits import describe_covariates
from ..analyses.holdout import JointModel
from ..exclusions import Exclusions, Samples
from .analysis import Analysis


def counted(*exclusions: Exclusions | None) -> dict[str, str]:
    return {
        each.noun.capitalize(): f"{each.kept.sum():,} of {len(each.kept):,} used" + each.aside()
        for each in exclusions
        if each is not None
    }


def checked(features: Exclusions, samples: Samples) -> dict[str, str]:
    """Return what --check says of a study."""
    names = ", ".join(describe_covariates(samples.covariates[samples.kept])) or "none"
    trait = samples.trait.describe(samples.y)
    return counted(samples, features) | {"Trait": trait, "Covariates": names}


def facts(analysis: Analysis, seed: int) -> dict[str, str]:
    found = counted(analysis.sample_exclusions, analysis.feature_exclusions) | analysis.notes
    if joint := analysis.joint:
        scored = (
            f"held-out {joint.metric} {joint.score:.3f} on {len(joint.truth):,} samples, against "
            f"{joint.baseline:.3f} with no features"
        )
        if joint.posteriors:
            found |= {"Prediction": scored, "Variance": _describe_variance(analysis, joint)}
        else:
            count = np.count_nonzero(joint.predictor.coef)
            found["Lasso"] = f"{count:,} features in the model; {scored}"
    return found | {"Seed": str(seed)}


def _describe_variance(analysis: Analysis, joint: JointModel) -> str:
    """Say how the variance that the covariates leave divides."""
    text = (
        "{heritability[0]:.0%} to {heritability[1]:.0%} explained. Of that, {sparse_share[0]:.0%} "
        "to {sparse_share[1]:.0%} is from {n_effects[0]:,.0f} to {n_effects[1]:,.0f} single "
        f"effects, and the rest from a background of all {analysis.feature_exclusions.noun}"
    )
    parts = [text.format(**posterior.intervals) for posterior in joint.posteriors]
    return parts[0] if len(parts) == 1 else "; ".join(map("{}: {}".format, analysis.classes, parts))


def describe_forward(analysis: Analysis) -> str:
    count, scores = analysis.forward.n_features_, analysis.forward.cv_results_["mean_test_score"]
    text = f"Forward selection kept {count:,} of {analysis.result.n_tests:,} features"
    if not count:
        return f"{text}: there is no sign of signal."
    return f"{text}. Their held-out R2 is {scores[count - 1]:.3f}; the best is {scores.max():.3f}."
