"""What every built-in test gives the kernels.

A test measures a column x by S = sum_k (x'target_k)^2 / ss, where ss is the weighted sum
of squares of x after adjustment. Under the null, sqrt(S) is close to a chi variable with
k degrees of freedom: for one target, to |z|.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.standardise import RANK_TOLERANCE, project_out
from .design import Design
from .noise import Noise

FEW_ROWS = 24  # up to which the permutations of two classes cannot tell strong features apart


@dataclass(frozen=True)
class NullModel(ABC):
    """y, fitted on the covariates alone."""

    basis: NDArray  # (n, q) the covariates, orthonormal under `weights`
    targets: NDArray  # (n, k) residuals, with basis' targets = 0
    groups: NDArray | None  # (n,) permutations stay within these
    effect_unit: float = np.nan  # turns x'target / ss into an effect, if the test has one
    weights: NDArray | None = None  # (n,) None stands for ones
    heritability: float = np.nan  # of a mixed model
    noise: Noise | None = None  # if the tails are to be corrected
    n_rows: NDArray | None = None  # (n,) that each sample is the mean of, if they differ
    # Else those of the targets that are far from normal. Only columns that are so too need them.
    non_normal: tuple[tuple[int, Noise], ...] = ()

    name: ClassVar[str]  # as `score_func` takes it
    outcomes: ClassVar[tuple[str, ...]]  # the kinds; `encode` reads any other y as the first
    tails: ClassVar[tuple[str, ...]] = ("normal",)  # those on offer; "auto" is the first
    has_mixed_form: ClassVar[bool] = False  # whether the linear mixed model can stand in for it
    ranks_features: ClassVar[bool] = False  # then it has its own kernel, and no conditional form
    # Whether a further covariate is just projected out of the targets. Else y is fitted again.
    is_projection: ClassVar[bool] = False
    precision: ClassVar[float] = 1e-10  # statistics within this relative gap count as equal
    slowness: ClassVar[int] = 1  # about how much longer a fit takes than the plain test's

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        """Return y as `fit` takes it: floats for a quantity, else class codes from 0."""
        return y.to_numpy(dtype=float)

    @classmethod
    @abstractmethod
    def fit(cls, y: NDArray, design: Design) -> "NullModel": ...

    def scores(self, statistic: NDArray, unexplained: NDArray) -> NDArray:
        """Turn S into the test's own statistic. `unexplained` is 1 - R^2, to full precision."""
        return statistic

    @abstractmethod
    def tail(self, scores: NDArray) -> tuple[NDArray, NDArray]:
        """Return p and -log10 p."""

    @property
    def residual_df(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    @cached_property
    def weighted_basis(self) -> NDArray:
        return self.basis if self.weights is None else self.basis * self.weights[:, None]

    @property
    def corrects_tails(self) -> bool:
        return bool(self.noise or self.non_normal)

    def shapes(self) -> NDArray:
        """Return the skewness and the excess kurtosis of each target, (2, k)."""
        sums = np.zeros((3, self.targets.shape[1]))
        for part in np.array_split(self.targets, 1 + self.targets.size // 2**17):
            squares = part * part
            sums += [x.sum(axis=0) for x in (squares, squares * part, squares * squares)]
        second, third, fourth = sums / len(self.targets)
        return np.array([third / second**1.5, fourth / second**2 - 3])

    def is_non_normal(self) -> NDArray:
        """Mark the targets whose shape a normal y has in under one run of a hundred."""
        (skewness, kurtosis), error = self.shapes(), np.sqrt(6 / len(self.targets))
        return (np.abs(skewness) > 3 * error) | (kurtosis > 8 * error)

    def variance_factors(self, spread: NDArray, permuted: bool = False) -> NDArray:
        """Return those of the k scores, if a feature's variance in each row is as `spread`.

        With `permuted`, return their mean in the null draws.
        """
        weights = np.ones(len(spread)) if self.weights is None else self.weights
        squares = self.targets.T @ self.targets
        if permuted:
            groups = np.zeros(len(spread), int) if self.groups is None else self.groups
            pearson = pd.Series(np.sum(self.targets**2, axis=1) / weights).groupby(groups)
            mean = np.average(spread, weights=weights * pearson.transform("mean"))
            found = np.full(len(squares), mean)
        else:
            count = 1 + self.targets.size // 2**20
            parts = zip(*(np.array_split(x, count) for x in (self.targets, spread)), strict=True)
            found = np.linalg.eigvalsh(sum(x.T * s @ x for x, s in parts)) / squares[0, 0]
        return found / np.average(spread, weights=weights)

    def equivalent(self, z: NDArray) -> tuple[NDArray, NDArray]:
        """Return the S and the 1 - R^2 that have the p-value of z^2, a chi-squared on k degrees.

        For least squares, that is the likelihood ratio with Bartlett's correction.
        """
        logarithm = -(z**2) / max(self.residual_df - 1 - self.targets.shape[1] / 2, 0.5)
        return -self.residual_df * np.expm1(logarithm), np.exp(logarithm)

    def largest_statistic(self) -> float:
        """Return about the largest sqrt(S) that a column can reach."""
        return float(np.sqrt(self.residual_df))

    def least_information(self) -> float:
        """Return how small ss can be, against a column's plain sum of squares."""
        return 1.0 if self.weights is None else float(self.weights.min())

    def remeasured(self, measures: Any, block: Any, rescaled: bool = False) -> Any:
        """Correct the kernels' measures of a block, if ss is no weighted sum of squares."""
        return measures

    def whitened_rows(self, rows: NDArray) -> NDArray:
        """Map adjusted columns (c, n) to rows whose products are their scores' covariances."""
        return rows if self.weights is None else rows * np.sqrt(self.weights)

    def adjusted_rows(self, rows: NDArray) -> NDArray:
        """Return columns (c, n) less their fit on the covariates."""
        return rows - np.dot(rows @ self.weighted_basis, self.basis.T)

    def draws_at_once(self) -> int:
        """Return the fewest for which `shuffled` is efficient."""
        return min(8, 1 + 2**22 // self.targets.size)

    def remeasuring_cost(self) -> int:
        """Return the multiply-adds that this takes for one column."""
        return 0

    def products(self, x: Any, rows: slice = slice(None)) -> NDArray:
        """Return what `rows` x (r, c) add to the coefficients, scores and sums: (q + k + 1, c)."""
        parts = self.weighted_basis[rows], self.targets[rows], np.ones((x.shape[0], 1))
        return np.vstack([part.T @ x for part in parts])

    def shuffled(self, orders: NDArray) -> NDArray:
        """Return Freedman-Lane targets for row `orders` (b, n), as (b, k, n)."""
        return self._rescaled(permuted_residuals(self.targets.T, self.basis, orders))

    def draws(self, orders: NDArray) -> NDArray:
        """Return `shuffled`, with as much weight on the noisy samples as the observed has.

        A mean of few rows is noisier, so a score's variance grows with sum(target^2 / n_rows). Each
        draw is multiplied by the power of n_rows that gives it the observed value of that sum.
        """
        draws = self.shuffled(orders)
        if self.n_rows is None:
            return draws

        def tilted(powers: NDArray) -> NDArray:
            values = draws * self.n_rows ** powers[:, None, None]
            return self._rescaled(values - values @ self.basis @ self.weighted_basis.T)

        observed, powers = np.sum(self.targets.T**2 / self.n_rows), np.zeros(len(draws))
        for step in 0.5 ** np.arange(-1, 12):  # by bisection; the observed draw needs none
            excess = np.sum(tilted(powers) ** 2 / self.n_rows, axis=(1, 2)) / observed - 1
            powers += step * np.sign(excess) * (np.abs(excess) > 1e-6)
        return np.where(powers[:, None, None] == 0, draws, tilted(powers))

    def _rescaled(self, draws: NDArray) -> NDArray:
        """Give each draw the observed length: V reacts to a 1% difference in scale."""
        length = np.linalg.norm(self.targets[:, 0])
        squares, axes = np.linalg.eigh(draws @ draws.transpose(0, 2, 1) / length**2)
        alive = squares > RANK_TOLERANCE**2
        whiten = (axes * (alive / np.sqrt(np.where(alive, squares, 1)))[:, None]).transpose(0, 2, 1)
        # Each target keeps its meaning.
        return draws * whiten if draws.shape[1] == 1 else axes @ whiten @ draws


def permuted_residuals(residuals: NDArray, basis: NDArray, orders: NDArray) -> NDArray:
    """Reorder `residuals` (k, n), and project an orthonormal `basis` out again: (b, k, n)."""
    draws = np.stack([row[orders] for row in residuals], axis=1)
    return project_out(draws.reshape(-1, orders.shape[1]), basis).reshape(draws.shape)
