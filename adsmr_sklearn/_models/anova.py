"""The ANOVA test: a feature on the classes and the covariates."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.variables import CLASSES, class_codes, is_continuous
from .design import Design, indicators, orthonormal
from .least_squares import LeastSquaresModel, adjusted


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
        basis, residuals = adjusted(indicators(y, "y"), design)
        targets = orthonormal(residuals) * np.sqrt(len(basis) - basis.shape[1])
        design.check_degrees_of_freedom(basis.shape[1] + targets.shape[1])
        return cls(basis, targets, design.groups)
