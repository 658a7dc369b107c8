"""The distribution of each sample's residual, for tails that are not normal.

A residual r has the cumulant function k(t) = log E exp(t r), which depends on one number of its
sample. Samples whose numbers are alike form a group.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

_GROUP_WIDTH = 0.8  # in log odds, or in log variance
_TABLE = np.linspace(-9, 9, 600)  # asinh(100 t), up to t = 40


def _steps(scale: NDArray, centre: float) -> NDArray:
    return np.rint((scale - centre) / _GROUP_WIDTH).clip(-4, 3).astype(np.intp) + 4


def _codes(steps: NDArray) -> NDArray:
    return np.unique(steps, return_inverse=True)[1]


class Noise(ABC):
    is_lattice = False  # whether the residuals move in steps of 1
    reach = 1.0  # about the largest residual
    numbers: NDArray  # (n,)
    groups: NDArray  # (n,) codes from 0
    skewness: float  # the mean cumulants, over powers of the mean variance
    kurtosis: float

    def within(self, strata: NDArray | None) -> NDArray | None:
        """Split `strata` by the groups: residuals of unlike samples differ in shape too."""
        if not self.groups.any():
            return strata
        return self.groups + (0 if strata is None else (self.groups.max() + 1) * strata)

    @abstractmethod
    def variances(self, numbers: NDArray) -> NDArray:
        """Return the variances by which the test weighs such samples."""

    @abstractmethod
    def tilted(self, t: NDArray, numbers: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Return k'(t), k''(t) and t k'(t) - k(t)."""


class BinaryNoise(Noise):
    """y - mu, where a sample's number is its chance mu of being a case."""

    is_lattice = True

    def __init__(self, log_odds: NDArray) -> None:
        log_odds = log_odds.clip(-30, 30)
        self.numbers = mu = special.expit(log_odds)
        w = self.variances(mu)
        self.groups = _codes(_steps(log_odds, np.average(log_odds, weights=w)))
        self.skewness = np.mean(w * (1 - 2 * mu)) / w.mean() ** 1.5
        self.kurtosis = np.mean(w * (1 - 6 * w)) / w.mean() ** 2

    def variances(self, numbers: NDArray) -> NDArray:
        return numbers * (1 - numbers)

    def tilted(self, t: NDArray, numbers: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        t = t.clip(-60, 60)
        cases = numbers * np.exp(t)
        total = cases + (1 - numbers)
        cases /= total
        t *= cases
        t -= np.log(total, out=total)
        return cases - numbers, cases * (1 - cases), t


class EmpiricalNoise(Noise):
    """A draw from its group's Pearson residuals, times the root of the sample's variance."""

    def __init__(self, residuals: NDArray, variances: NDArray) -> None:
        """One variance can stand for all. With many classes, that saves most of the memory."""
        self.centre = np.average(np.log(variances), weights=variances)
        steps = _steps(np.log(variances), self.centre)
        self.numbers = np.broadcast_to(variances, len(residuals))
        self.groups = np.broadcast_to(_codes(steps), len(residuals))
        r, self.own, moments = residuals / np.sqrt(variances), {}, np.zeros((3, 8))
        for step in np.unique(steps):
            own = r if len(steps) == 1 else r[steps == step]
            values, counts = np.unique(own, return_counts=True)
            values, shares = values - np.average(values, weights=counts), counts / counts.sum()
            self.own[step], squares = (values, shares), values**2
            moments[:, step] = np.array([squares, squares * values, squares**2]) @ shares
        second, third, fourth = moments[:, steps]
        mean = np.mean(second * variances)
        self.skewness = np.mean(third * variances**1.5) / mean**1.5
        self.kurtosis = np.mean((fourth - 3 * second**2) * variances**2) / mean**2
        self.reach = float(np.abs(residuals).max() / 2)

    @cached_property
    def table(self) -> tuple[NDArray, NDArray]:
        """Values and slopes. Divided by powers of t, the three functions can be interpolated."""
        table = np.zeros((3, 8, len(_TABLE)))
        for step, (own, shares) in self.own.items():
            runs = np.sinh(_TABLE).reshape(-1, 100 if len(own) < 2000 else 1) / 100  # fit in cache
            table[:, step] = np.hstack([_ratios(own, shares, t) for t in runs])
        return table.reshape(3, -1), np.diff(table, append=0).reshape(3, -1)

    def variances(self, numbers: NDArray) -> NDArray:
        return numbers

    def tilted(self, t: NDArray, numbers: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        root = np.sqrt(numbers)
        t = (t * root).clip(-40, 40)
        place = (np.arcsinh(100 * t) - _TABLE[0]) / (_TABLE[1] - _TABLE[0])
        left = place.astype(np.intp)
        place -= left
        left += _steps(np.log(numbers), self.centre) * len(_TABLE)
        first, second, gap = (
            values.take(left) + place * slopes.take(left)
            for values, slopes in zip(*self.table, strict=True)
        )
        return first * t * root, second * numbers, gap * t * t


def noise_of(residuals: NDArray) -> Noise:
    """Return that of residuals which share one variance, of 1."""
    residuals = np.ascontiguousarray(residuals)
    high = residuals > residuals.mean()
    if max(np.ptp(residuals[high]), np.ptp(residuals[~high])) < 1e-6:
        return BinaryNoise(np.full(len(high), special.logit(high.mean())))
    return EmpiricalNoise(residuals, np.ones(1))


def _ratios(residuals: NDArray, shares: NDArray, t: NDArray) -> list[NDArray]:
    exponents = np.outer(residuals, t)
    chances = shares[:, None] * np.exp(exponents - (top := exponents.max(axis=0)))
    total = chances.sum(axis=0)
    mean = residuals @ chances / total
    gap = t * mean - top - np.log(total)
    return [mean / t, (chances * (residuals[:, None] - mean) ** 2).sum(axis=0) / total, gap / t**2]
