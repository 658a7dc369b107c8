"""The logistic test: the score of a feature, against a model of the covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .._data.variables import BINARY, class_codes
from .design import Design
from .noise import BinaryNoise
from .weighted import WeightedModel, log_odds


class LogisticModel(WeightedModel):
    name, outcomes, has_mixed_form = "logistic", (BINARY,), True

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        if y.nunique() != 2:
            raise ValueError(
                f"score_func='logistic' needs two classes, but y has {y.nunique()} distinct "
                "values. Use 'anova' for more classes, or 'linear' for a quantity."
            )
        return class_codes(y)

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "LogisticModel":
        y, basis = y.astype(float), design.basis
        design.check_degrees_of_freedom(basis.shape[1] + 1)
        fitted = log_odds(y, basis)
        if _separates(y, fitted):
            what = "The classes of y are perfectly separated"
            design.blame(lambda alone: _separates(y, log_odds(y, alone)), what)
        mu = special.expit(fitted)
        model = cls.of(y - mu, mu * special.expit(-fitted), design)
        return replace(model, noise=BinaryNoise(fitted))


def _separates(y: NDArray, fitted: NDArray) -> bool:
    return bool(np.all((2 * y - 1) * fitted > 0))
