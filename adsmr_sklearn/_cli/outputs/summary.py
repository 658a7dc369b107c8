"""An analysis in words, for the terminal and the report."""

from pathlib import Path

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
        found["Lasso"] = (
            f"{np.count_nonzero(joint.predictor.coef[0]):,} features in the model; held-out "
            f"{joint.metric} {joint.score:.3f} on {joint.n_held_out:,} samples, against "
            f"{joint.baseline:.3f} with no features"
        )
    return found | {"Seed": str(seed)}


def terminal_summary(analysis: Analysis, seed: int, paths: list[Path]) -> str:
    lines = [f"{name}: {text}" for name, text in facts(analysis, seed).items()]
    return "\n".join(
        [*lines, "", analysis.result.summary(), "", "Wrote:", *(f"  {p}" for p in paths)]
    )
