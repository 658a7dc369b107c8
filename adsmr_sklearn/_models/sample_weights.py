"""Sample weights: they say which association is wanted, and are no precisions.

A column's score is u'x, where u is the weight times y's residual. u is permuted, as any target is.
That fails where x spreads more in the heavy rows. So the observed score also has its variance given
the weights, sum(E[u^2 | weight] x^2), and the larger of the two counts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.standardise import residuals_of
from .least_squares import LeastSquaresModel, LinearModel, in_turn
from .null_model import NullModel

_BIN = 30  # rows, at least, from which E[u^2 | weight] is judged
_MAX_BINS = 10


@dataclass(frozen=True, kw_only=True)
class ReweightedModel(LinearModel):
    root: NDArray  # (n,) of the sample weights
    root_basis: NDArray  # (n, q) orthonormal, of the covariates times `root`
    variances: NDArray  # (n,) of u, given the weights

    is_projection = False

    def weighted_rows(self, rows: NDArray) -> NDArray:
        """Return columns (c, n) less their weighted fit on the covariates, times `root`."""
        return residuals_of((rows * self.root).T, self.root_basis).T


def reweighted(model: NullModel, weights: NDArray, classes: NDArray | None) -> ReweightedModel:
    """Weights that follow the `classes` alone are permuted with them, and need no allowance."""
    root, basis = np.sqrt(weights), np.linalg.qr(model.basis)[0]
    root_basis = np.linalg.qr(basis * root[:, None])[0]
    u = residuals_of(model.targets * root[:, None], root_basis) * root[:, None]
    lengths = np.linalg.norm(u, axis=0)
    targets = in_turn(u / lengths) * np.sqrt(model.residual_df)
    if classes is not None:
        weights = weights / pd.Series(weights).groupby(classes).transform("mean").to_numpy()
    ranks = pd.Series(np.log(weights).round(9)).rank(method="min").to_numpy() - 1
    bins = (ranks * np.clip(len(u) // _BIN, 1, _MAX_BINS) // len(u)).astype(int)
    sums = [np.bincount(bins, x)[bins] for x in (np.mean(targets**2, axis=1), weights**2)]
    unit = model.effect_unit * lengths[0] / np.sqrt(model.residual_df)
    unit = unit if isinstance(model, LeastSquaresModel) else np.nan
    own = {"root": root, "root_basis": root_basis, "variances": weights**2 * sums[0] / sums[1]}
    return ReweightedModel(basis, targets, model.groups, unit, **own)


def checked_weights(given: Any, n_samples: int, name: str = "sample_weight") -> NDArray:
    weights = np.array(np.full(n_samples, given) if np.isscalar(given) else given, float)
    if weights.shape != (n_samples,):
        raise ValueError(
            f"{name} must hold one number for each of the {n_samples} samples; got shape "
            f"{weights.shape}."
        )
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise ValueError(
            f"{name} gives the sample at position {bad.argmax()} the weight {weights[bad][0]}. "
            "Weights must be finite and at least 0; a weight of 0 drops the row."
        )
    if not weights.any():
        raise ValueError(f"{name} is zero for all samples. Give some a weight above zero.")
    return weights / weights.max()
