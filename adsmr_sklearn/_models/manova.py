"""The joint test of several traits: a feature on all of them and the covariates."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.variables import TRAITS
from .design import Design, unit_columns
from .least_squares import LeastSquaresModel, adjusted, in_turn


class ManovaModel(LeastSquaresModel):
    """Its F is that of MANOVA, whose four statistics agree for a single feature."""

    name, outcomes, is_projection = "linear", (TRAITS,), True

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        return y.to_numpy(dtype=float)

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "ManovaModel":
        units = unit_columns(y)  # a rare label goes first, and so has a target of its own
        basis, residuals = adjusted(
            units[:, np.argsort(-np.sum(units**4, axis=0).round(9))], design
        )
        targets, room = in_turn(residuals), len(basis) - basis.shape[1]
        if targets.shape[1] >= room:
            raise ValueError(
                f"y has {y.shape[1]} traits, but {len(y)} samples allow at most {room - 1} beside "
                f"{design.names() or 'an intercept'}. Use fewer, such as their leading components."
            )
        return cls(basis, targets * np.sqrt(room), design.groups)
