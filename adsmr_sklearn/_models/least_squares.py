"""The F tests: of a slope, of several classes (ANOVA), and of several traits (MANOVA)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.standardise import RANK_TOLERANCE, orthonormal, residuals_of, unit_columns
from .._data.variables import CLASSES, QUANTITY, TRAITS, class_codes, is_continuous, is_numeric
from .._utils.sizes import MAX_CELLS
from .._utils.tails import f_tail, pillai_tail
from .basis import by_stratum
from .design import Design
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
        sizes, basis = np.bincount(y), design.basis
        design.check_degrees_of_freedom(basis.shape[1] + 1)
        if 2 * len(y) * (len(sizes) - 1) > MAX_CELLS:
            raise ValueError(
                f"y has {len(sizes):,} classes, and the limit for {len(y):,} samples is "
                f"{1 + MAX_CELLS // 2 // len(y):,}. Merge classes, or take fewer rows."
            )
        # The rarest go first, so that each has a target of its own, whose tail can be corrected.
        units = by_stratum(sizes[y] ** -0.5, y)[:, np.argsort(sizes, kind="stable")[:-1]]
        if not (weights := _orthonormal_rest(units, basis)).size:
            design.blame(lambda x: not _orthonormal_rest(units, x).size, "y is fully explained")
        weights *= np.sqrt(len(basis) - basis.shape[1])
        targets, slopes = units @ weights, basis.T @ units @ weights
        for start in range(0, len(y), 2**14):  # in place, since many classes fill the memory
            targets[start : start + 2**14] -= np.dot(basis[start : start + 2**14], slopes)
        design.check_degrees_of_freedom(basis.shape[1] + targets.shape[1])
        return cls(basis, targets, design.groups)


def _orthonormal_rest(units: Any, basis: NDArray) -> NDArray:
    """Return the weights that make what `basis` leaves of orthonormal `units` so too, in turn."""
    slopes = basis.T @ units
    squares, axes = np.linalg.eigh(np.eye(units.shape[1]) - slopes.T @ slopes)
    lengths = np.sqrt(np.where(squares > 1e-11, squares, np.inf))
    return axes / lengths @ in_turn((axes * np.where(squares > 1e-11, lengths, 0)).T)


class ManovaModel(LeastSquaresModel):
    """Its F is that of MANOVA, whose four statistics agree for a single feature."""

    name, outcomes, is_projection = "linear", (TRAITS,), True

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "ManovaModel":
        units = unit_columns(y)  # a rare label goes first, and so has a target of its own
        order = np.argsort(-np.sum(units**4, axis=0).round(9))
        basis, residuals = adjusted(units[:, order], design)
        targets, room = in_turn(residuals), len(basis) - basis.shape[1]
        if targets.shape[1] >= room:
            raise ValueError(
                f"y has {y.shape[1]} traits, but {len(y)} samples allow at most {room - 1} beside "
                f"{design.names() or 'an intercept'}. Use fewer, such as their leading components."
            )
        return cls(basis, targets * np.sqrt(room), design.groups)


def adjusted(y: NDArray, design: Design) -> tuple[NDArray, NDArray]:
    """Return the design's basis, and what it leaves of the unit columns `y`."""
    basis = design.basis
    design.check_degrees_of_freedom(basis.shape[1] + 1)
    if _explains(basis, y):
        design.blame(lambda alone: _explains(alone, y), "y is fully explained")
    return basis, residuals_of(y, basis)


def pvalue_of_step(y: NDArray, basis: NDArray, larger: NDArray) -> float:
    """Test what a `larger` basis adds, for the unit columns `y`. With no room, p is 1."""
    y = orthonormal(residuals_of(y, basis))
    sizes, df = (larger.shape[1] - basis.shape[1], y.shape[1]), len(y) - basis.shape[1]
    if not min(sizes) or df <= sum(sizes) + 3:
        return 1.0
    share = np.sum((larger.T @ y) ** 2)[None] / min(sizes)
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
