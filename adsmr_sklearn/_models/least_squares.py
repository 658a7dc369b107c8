"""The F test that the linear model and ANOVA share."""

import numpy as np
from numpy.typing import NDArray

from .._utils.tails import f_tail
from .design import RANK_TOLERANCE, Design, orthonormal
from .null_model import NullModel


class LeastSquaresModel(NullModel):
    """Its targets are orthogonal, each with the squared length `residual_df`."""

    def scores(self, statistic: NDArray, unexplained: NDArray) -> NDArray:
        k = self.targets.shape[1]
        ratio = statistic / self.residual_df / np.maximum(unexplained, 1e-24)
        return ratio * (self.residual_df - k) / k

    def tail(self, scores: NDArray) -> tuple[NDArray, NDArray]:
        k = self.targets.shape[1]
        return f_tail(scores, k, self.residual_df - k)


def adjusted(y: NDArray, design: Design) -> tuple[NDArray, NDArray]:
    """Return the design's basis, and what it leaves of the unit columns `y`."""
    basis = design.basis()
    design.check_degrees_of_freedom(basis.shape[1] + 1)
    if _explains(basis, y):
        design.blame(lambda alone: _explains(alone, y), "y is fully explained")
    return basis, residuals_of(y, basis)


def residuals_of(y: NDArray, basis: NDArray) -> NDArray:
    once = y - basis @ (basis.T @ y)
    return once - basis @ (basis.T @ once)


def in_turn(columns: NDArray) -> NDArray:
    """Make columns of up to length 1 orthonormal, each to those before. Drop any that they span."""
    found = columns[:, :0]
    for column in columns.T:
        if (length := np.linalg.norm(rest := residuals_of(column, found))) > RANK_TOLERANCE:
            found = np.column_stack([found, rest / length])
    return found


def _explains(basis: NDArray, y: NDArray) -> bool:
    return orthonormal(residuals_of(y, basis)).shape[1] == 0
