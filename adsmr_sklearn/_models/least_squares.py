"""The F tests: of a slope, of several classes (ANOVA), and of several traits (MANOVA)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.standardise import residuals_of, unit_columns
from .._data.variables import CLASSES, QUANTITY, TRAITS, class_codes, is_continuous, is_numeric
from .._utils.tails import f_tail, pillai_tail
from .design import RANK_TOLERANCE, Design, indicators, orthonormal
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


def adjusted(y: NDArray, design: Design) -> tuple[NDArray, NDArray]:
    """Return the design's basis, and what it leaves of the unit columns `y`."""
    basis = design.basis()
    design.check_degrees_of_freedom(basis.shape[1] + 1)
    if _explains(basis, y):
        design.blame(lambda alone: _explains(alone, y), "y is fully explained")
    return basis, residuals_of(y, basis)


def pvalue_of(columns: NDArray, y: NDArray, basis: NDArray) -> float:
    """Test some unit `columns` against those of `y`, given `basis`. With no room, p is 1."""
    x, y = orthonormal(residuals_of(columns, basis)), orthonormal(residuals_of(y, basis))
    sizes, df = (x.shape[1], y.shape[1]), len(y) - basis.shape[1]
    if not min(sizes) or df <= sum(sizes) + 3:
        return 1.0
    share = np.sum((x.T @ y) ** 2)[None] / min(sizes)
    return float(pillai_tail(share, sizes[0] * sizes[1], min(sizes) * df)[1][0])


def in_turn(columns: NDArray) -> NDArray:
    """Make columns of up to length 1 orthonormal, each to those before. Drop any that they span."""
    found = columns[:, :0]
    for column in columns.T:
        if (length := np.linalg.norm(rest := residuals_of(column, found))) > RANK_TOLERANCE:
            found = np.column_stack([found, rest / length])
    return found


def _explains(basis: NDArray, y: NDArray) -> bool:
    return orthonormal(residuals_of(y, basis)).shape[1] == 0
