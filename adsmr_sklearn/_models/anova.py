"""The ANOVA test: a feature on the classes and the covariates."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.variables import CLASSES, class_codes, is_continuous
from .design import Design, indicators
from .least_squares import LeastSquaresModel, adjusted, in_turn


class AnovaModel(LeastSquaresModel):
    name, outcomes, is_projection = "anova", (CLASSES,), True

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        if is_continuous(y):
            raise ValueError(
                "score_func='anova' needs class labels, but y is continuous. Use 'linear'."
            )
        return class_codes(y)

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "AnovaModel":
        basis, residuals = adjusted(_rarest_first(y), design)
        targets = in_turn(residuals) * np.sqrt(len(basis) - basis.shape[1])
        design.check_degrees_of_freedom(basis.shape[1] + targets.shape[1])
        return cls(basis, targets, design.groups)


def _rarest_first(y: NDArray) -> NDArray:
    """A small class then has a target of its own, whose tail can be corrected."""
    places = np.argsort(np.bincount(y), kind="stable").argsort()
    return indicators((places[y] + 1) % len(places), "y")  # which leaves out the largest
