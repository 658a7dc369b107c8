"""The linear test: the slope of y on a feature and the covariates."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.variables import QUANTITY, class_codes, is_numeric
from .design import Design, unit_columns
from .least_squares import LeastSquaresModel, adjusted


class LinearModel(LeastSquaresModel):
    name, outcomes, tails, has_mixed_form = "linear", (QUANTITY,), ("normal", "saddlepoint"), True
    is_projection = True

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        plain = pd.Series(np.asarray(y)) if isinstance(y.dtype, pd.CategoricalDtype) else y
        if is_numeric(plain):
            return plain.to_numpy(dtype=float)
        if y.nunique() > 2:
            raise ValueError(
                f"score_func='linear' needs a numeric y, but y holds labels such as "
                f"{y.iloc[0]!r}. Use 'anova' for classes."
            )
        return class_codes(y).astype(float)

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "LinearModel":
        unit_y = unit_columns(y[:, None])
        basis, residuals = adjusted(unit_y, design)
        scale = np.sqrt(len(basis) - basis.shape[1]) / np.linalg.norm(residuals)
        unit = np.ptp(y) / np.ptp(unit_y) / scale
        return cls(basis, residuals * scale, design.groups, float(unit))
