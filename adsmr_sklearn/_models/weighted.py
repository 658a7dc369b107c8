"""The score test that the logistic and the Cox model share: residuals of unequal variance."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._utils.annotations import Self
from .._utils.newton import Evaluated, log_losses, minimise
from .._utils.tails import normal_tail
from .basis import under_weights
from .design import Design
from .null_model import NullModel, permuted_residuals

_CERTAIN = 1e-10  # a variance at which a sample carries no information


@dataclass(frozen=True)
class WeightedModel(NullModel):
    weights: NDArray = field(kw_only=True)  # (n,) the residuals' variances
    tails = "saddlepoint", "normal"

    @classmethod
    def of(cls, residuals: NDArray, variances: NDArray, design: Design) -> Self:
        basis, groups, weights = design.basis, design.groups, np.maximum(variances, 1e-14)
        # A site with controls only, say. Its samples weigh nothing, and stay among themselves.
        certain = weights < _CERTAIN
        if certain.any():
            groups = certain + (0 if groups is None else 2 * groups)
        basis = under_weights(basis, weights)
        residuals = residuals - weights * (basis @ (basis.T @ residuals))  # convergence left this
        return cls(basis, residuals[:, None], groups, 1.0, weights=weights)

    def tail(self, scores: NDArray) -> tuple[NDArray, NDArray]:
        return normal_tail(np.sqrt(scores))

    def equivalent(self, z: NDArray) -> tuple[NDArray, NDArray]:
        return z**2, np.ones_like(z)

    def largest_statistic(self) -> float:
        # Cauchy-Schwarz, with Pearson residuals.
        pearson = np.sqrt(np.sum(self.targets[:, 0] ** 2 / self.weights))
        return max(super().largest_statistic(), float(pearson))

    def shuffled(self, orders: NDArray) -> NDArray:
        # Pearson residuals share one variance, so they are the ones to exchange.
        root = np.sqrt(self.weights)
        draws = permuted_residuals(self.targets.T / root, self.basis * root[:, None], orders)
        return self._rescaled(draws * root)


def log_odds(y: NDArray, basis: NDArray, weights: NDArray | None = None) -> NDArray:
    """Fit a logistic regression to values from 0 to 1, by Newton's steps within the `basis`."""
    w = np.ones(len(y)) if weights is None else weights

    def evaluate(fitted: NDArray) -> Evaluated:
        def propose() -> tuple[NDArray, float]:
            mu = special.expit(fitted)
            axes = under_weights(basis, np.maximum(w * mu * (1 - mu), 1e-14))
            gradient = w * (y - mu) @ axes
            return axes @ gradient, gradient @ gradient

        return w @ log_losses(y, fitted), propose

    start = np.full(len(y), special.logit(np.average(y, weights=w)))
    return start if basis.shape[1] == 1 else minimise(evaluate, start, 1e-11, 60)[0]
