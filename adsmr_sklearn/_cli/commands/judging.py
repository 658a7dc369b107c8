"""`adsmr score --pheno`: judge a score against a trait."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ..._alleles.matching import Matches
from ..._data.containers import materialise, take_columns
from ..._data.variables import BINARY, QUANTITY
from ..._files.samples.sheet import Sheet
from ..._files.samples.traits import describe_covariates
from ..._files.scores.weights import Weights
from ..._models.design import make_design
from ..._utils.warnings import warn
from ..analyses.accuracy import auc, by_decile, gain_over, r_squared
from ..exclusions import Samples
from ..inputs.sheets import add_covariates, add_genotyped_trait, read_sheets
from ..outputs.scores import Scores

_MIN_JUDGED = 10
_MAX_VALUES = 2**23  # genotypes, whose frequencies are compared with the weights'


def read_truth(flags: Namespace, people: pd.DataFrame, fam: Sheet, weights: Weights) -> Samples:
    (pheno, covar), samples = read_sheets(flags, people, fam), Samples(people)
    columns, trait = add_genotyped_trait(flags, pheno, samples), samples.trait
    if trait.kind not in (QUANTITY, BINARY) or len(weights.score_names()) > 1:
        raise ValueError(
            "--pheno judges one score against one quantity or two classes. Name such a trait with "
            "--pheno-name, or leave both flags out."
        )
    add_covariates(flags, covar, [pheno.table.names[j] for j in columns], samples, None)
    y = samples.y
    if len(y) < _MIN_JUDGED or (trait.kind == BINARY and min(y.sum(), (1 - y).sum()) < 2):
        raise ValueError(
            f"Judging a score takes {_MIN_JUDGED} samples with a trait, and 2 in each class; "
            f"{trait.name} has {len(y)}. Leave out --pheno."
        )
    return samples


def judge(scores: Scores, values: NDArray, truth: Samples) -> None:
    trait, values, y = truth.trait, values[truth.kept], truth.y
    scores.notes["Trait"] = f"{trait.describe(y)}; known in {len(y):,} samples"
    if not np.ptp(values) > 1e-12 * np.abs(values).max():
        warn("The score is the same in all samples that have a trait, so it cannot be judged.")
        return
    found = scores.accuracy = (auc if trait.kind == BINARY else r_squared)(values, y)
    scores.deciles, scores.trait = by_decile(values, y), trait.name
    scores.notes["Accuracy"] = (
        f"{found.metric} {found.value:.3f} (95% interval {found.low:.3f} to {found.high:.3f})"
    )
    if found.reversed and (found.high < 0.5 if found.metric == "AUC" else found.low > 0):
        warn("A higher score goes with a lower trait. Check how it and the alleles are coded.")
    if (covariates := truth.covariates[truth.kept]).shape[1]:
        design = make_design(len(y), covariates)
        design.check_degrees_of_freedom((basis := design.basis).shape[1] + 2)
        gain = scores.gain = gain_over(basis, values, y, trait.kind == BINARY)
        scores.notes["Covariates"] = ", ".join(describe_covariates(covariates))
        scores.notes["Gain"] = (
            f"{gain.metric} {gain.gain:+.3f} (95% interval {gain.low:.3f} to {gain.high:.3f}), "
            f"from {gain.covariates:.3f} with the covariates alone to {gain.together:.3f}"
        )


def warn_of_training_samples(
    weights: Weights, X: Any, places: NDArray, found: Matches, known: NDArray
) -> None:
    """Our weights hold the training frequencies. Other samples would differ from them by chance."""
    rows = np.flatnonzero((places >= 0) & ~np.isnan(weights.frequencies))
    rows = rows[:: 1 + len(rows) // max(40, min(2000, _MAX_VALUES // X.shape[0]))]
    if not weights.is_ours or len(rows) < 3:
        return
    shares = pd.DataFrame(materialise(take_columns(X, places[rows]))[known] / X._ploidy)
    trained = np.abs(found.swapped - weights.frequencies)[rows]  # 1 - f, where swapped
    variances = shares.sem() ** 2
    squares = ((shares.mean() - trained) ** 2 / variances)[variances > 0]
    df = min(len(squares), 40)  # linked variants count for less
    if df >= 3 and special.chdtr(df, df * squares.mean()) < 1e-4:
        warn(
            "These samples, or most of them, seem to be those that the weights were trained on: "
            "their allele frequencies are closer than chance allows. The accuracy is then far too "
            "high. Judge the score in another cohort, or --remove the training samples."
        )
