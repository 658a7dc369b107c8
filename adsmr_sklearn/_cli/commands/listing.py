"""What other programs read: a joint model's weights and scores, and the kept IDs."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._data.chromosomes import HAPLOID
from ..._engine.runner import Runner
from ..._engine.scoring import matched_sum
from ..._utils.warnings import warn
from ..outputs.analysis import Analysis
from ..outputs.scores import score_table


def add_weights(analysis: Analysis, of_kinship: pd.DataFrame | None = None, X: Any = None) -> None:
    """`of_kinship` describes those of the genotypes X that components and kinship came from."""
    if (joint := analysis.joint) is None:
        return
    predictor, described = joint.predictor, analysis.features
    names = ["WEIGHT"] if len(predictor.coef) == 1 else [f"WEIGHT_{x}" for x in analysis.classes]
    weights = pd.DataFrame((predictor.coef + predictor.background_coef).T, described.index, names)
    means = predictor.means
    if predictor.outside_x and of_kinship is not None:
        # Each tested variant is among them, under the same row label.
        weights = weights.reindex(of_kinship.index, fill_value=0) + predictor.outside_x[0].T
        if count := len(of_kinship) - len(described):
            warn(
                f"Components and kinship come from all variants of sufficient quality, so the "
                f"weights also fall on {count:,} that --exclude, --extract or a choice of "
                "chromosomes left untested. To leave those out of the model too, write a file "
                "without them."
            )
        described, means = of_kinship, predictor.outside_x[1]
    table = described[["ID"]].join(weights)
    if X is not None:
        table = _for_plink(described, weights, means / X._ploidy, X._chromosomes()[described.index])
    analysis.weights = table[weights.any(axis=1)]


def add_scores(analysis: Analysis, X: Any, samples: pd.DataFrame, runner: Runner) -> None:
    """Apply the weights as `adsmr score` would. Their row labels are columns of X."""
    assert analysis.weights is not None
    assert analysis.joint is not None
    table, places = analysis.weights, analysis.weights.index.to_numpy()
    weights, swapped = table.filter(regex="^WEIGHT"), np.zeros(len(table), bool)
    if "A1" not in table:
        means = analysis.joint.predictor.means[places]
    else:
        weights = weights.div(1 + np.isin(X._chromosomes()[places], HAPLOID), axis=0)
        means = X._ploidy * table["A1_FREQ"].to_numpy()
        swapped = table["A2"].str.contains(",").to_numpy()
    values = matched_sum(X, places, swapped, weights.to_numpy().T, means, runner)
    analysis.scores = score_table(samples, values, ["SCORE" + x[6:] for x in weights])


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
