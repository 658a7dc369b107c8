"""An analysis in words, for the terminal and the report."""

import numpy as np

from .analysis import Analysis


def facts(analysis: Analysis, seed: int) -> dict[str, str]:
    found = {}
    for exclusions in (analysis.sample_exclusions, analysis.feature_exclusions):
        if exclusions is not None:
            dropped = f"; dropped {exclusions.describe()}" if exclusions.reasons else ""
            found[exclusions.noun.capitalize()] = (
                f"{exclusions.kept.sum():,} of {len(exclusions.kept):,} used{dropped}"
            )
    found |= analysis.notes
    if joint := analysis.joint:
        scored = (
            f"held-out {joint.metric} {joint.score:.3f} on {len(joint.truth):,} samples, against "
            f"{joint.baseline:.3f} with no features"
        )
        if joint.posteriors:
            found |= {"Prediction": scored, "Variance": describe_variance(analysis)}
        else:
            count = np.count_nonzero(joint.predictor.coef)
            found["Lasso"] = f"{count:,} features in the model; {scored}"
    return found | {"Seed": str(seed)}


def describe_variance(analysis: Analysis) -> str:
    """Say how the variance that the covariates leave divides."""
    assert analysis.joint is not None
    parts = [
        f"{p.heritability * p.sparse_share:.0%} from about {p.n_effects:,.0f} single effects, "
        f"{p.heritability * (1 - p.sparse_share):.0%} from a background of all "
        f"{analysis.feature_exclusions.noun}, {1 - p.heritability:.0%} unexplained"
        for p in analysis.joint.posteriors
    ]
    return parts[0] if len(parts) == 1 else "; ".join(map("{}: {}".format, analysis.classes, parts))
