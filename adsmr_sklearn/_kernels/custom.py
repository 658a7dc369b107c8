"""A user's `score_func`, called once for each block and permutation."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._data.block import Block, describe
from .._data.columns import Columns
from .._models.design import Design, check_permutable
from .._models.target import Target
from .._utils.threads import single_threaded_blas
from .grid import LARGEST_Z, PValueGrid
from .measure import imputed_sparse
from .observed import Observed
from .responses import row_orders

_SMALLEST = np.finfo(float).smallest_subnormal
_LOWEST = -5.0  # standardised score; the grid starts there
_MIN_PERMUTATIONS = 9


def name_of(function: Callable) -> str:
    return getattr(function, "__name__", repr(function))


def make_custom_plan(
    target: Target, design: Design, columns: Columns, n_permutations: int, seed: int
) -> "CustomPlan":
    check_permutable(design.groups, target.values)
    try:
        takes_covariates = "covariates" in inspect.signature(target.test).parameters
    except (TypeError, ValueError):
        takes_covariates = False
    if not takes_covariates and any(name != "strata" for name, _ in design.terms):
        raise ValueError(
            f"The score_func {name_of(target.test)} cannot take covariates, so it cannot "
            f"adjust for {design.names()}. Use a built-in test, or give "
            "the function a `covariates` argument."
        )
    with single_threaded_blas():
        covariates = design.basis()[:, 1:] if takes_covariates and design.terms else None
    width = max(128, 2**22 // design.n_samples)
    plan = CustomPlan(target, covariates, design.groups, n_permutations, seed, width)
    if plan.gives_pvalues(columns):
        return plan
    if n_permutations < _MIN_PERMUTATIONS:
        raise ValueError(
            f"The score_func {name_of(target.test)} returns no p-values, so they come from the "
            f"permutations. Set n_permutations to at least {_MIN_PERMUTATIONS}."
        )
    # Such functions are slow. Narrow blocks move the progress bar, and keep the workers busy.
    width = min(width, 2**22 // n_permutations, max(4, columns.shape[1] // 16))
    return replace(plan, block_width=width, scores_only=True)


@dataclass(frozen=True)
class CustomPlan(PValueGrid):
    """Its own kernel: it draws the permutations again for each block and stores none."""

    target: Target
    covariates: NDArray | None  # (n, q) centred and orthonormal
    groups: NDArray | None
    n_permutations: int
    seed: int
    block_width: int
    scores_only: bool = False

    @property
    def column_cost(self) -> float:
        return (2e6 if self.scores_only else 200) * len(self.target.values) * self.n_permutations

    def gives_pvalues(self, columns: Columns) -> bool:
        for start in range(0, columns.shape[1], self.block_width):
            block = columns.subset(slice(start, start + self.block_width)).read()
            x, testable = self._testable_columns(block)
            if testable.any():
                return self._call(x, *next(self._draws()))[1] is not None
        return True

    def build(self) -> "CustomPlan":
        return self

    def scan(self, block: Block, counts: NDArray) -> Observed:
        x, testable = self._testable_columns(block)
        observed = Observed.blank(len(testable))
        if not testable.any():
            return observed
        if self.scores_only:
            observed.put(testable, self._by_permutations(x, counts))
            return observed
        draws = self._draws()
        scores, pvalues = self._call(x, *next(draws))
        if np.isnan(pvalues).all() and len(pvalues) > 1:
            kind = "continuous" if self.target.is_continuous else "a set of classes"
            raise ValueError(
                f"The score_func {name_of(self.target.test)} returned NaN for every column. "
                f"Check that it suits y, which is {kind}."
            )
        if np.isnan(pvalues).any():
            label = block.labels[testable][np.isnan(pvalues).argmax()]
            raise ValueError(
                f"The score_func {name_of(self.target.test)} returned a NaN p-value for "
                f"{describe(label)}. Drop that column, or return 1 for it."
            )
        neg_log10 = np.abs(np.log10(np.maximum(pvalues, _SMALLEST)))
        unknown, bins = np.full(len(scores), np.nan), self.grid.bins(self.steps(pvalues))
        tested = testable[testable], scores, pvalues, neg_log10, unknown, unknown, unknown, bins
        observed.put(testable, Observed(*tested))
        for row, draw in enumerate(draws):
            null = np.nan_to_num(self._call(x, *draw)[1], nan=1.0)
            self.grid.count(self.steps(null)[None], counts[row : row + 1])
        return observed

    def _by_permutations(self, x: Any, counts: NDArray) -> Observed:
        """The p-values only order the columns, until all blocks' permutations are pooled."""
        scores = np.array([self._call(x, *draw)[0] for draw in self._draws()])
        tested, known = Observed.blank(x.shape[1]), ~np.isnan(scores[0])
        tested.testable[:] = usable = known & (scores != scores[0]).any(axis=0)
        if usable.any():
            z = standardised(scores[:, usable])
            steps = np.clip(z - _LOWEST, 0, LARGEST_Z) / self.grid.step
            self.grid.count(steps[1:], counts)
            tested.scores[usable], tested.bins[usable] = scores[0, usable], self.grid.bins(steps[0])
            tested.neg_log10_pvalues[usable] = -special.log_ndtr(-z[0]) / np.log(10)
        tested.effects[:] = np.nan
        return tested

    def _testable_columns(self, block: Block) -> tuple[Any, NDArray]:
        if sparse.issparse(block.values) and self.covariates is None:
            x = imputed_sparse(block)
            high, low = (np.ravel(edge.toarray()) for edge in (x.max(axis=0), x.min(axis=0)))
            testable = high - low > 1e-14 * np.abs(high)
            return x[:, testable], testable
        centred, means = block.centred()
        peak = np.abs(centred).max(axis=0)
        testable = peak > 0
        if self.covariates is not None:
            rest = centred - self.covariates @ (self.covariates.T @ centred)
            testable &= np.abs(rest).max(axis=0) > 1e-6 * peak
        raw = block.dense()[:, testable]
        x = np.where(np.isnan(raw), means[testable], raw)
        return x, testable

    def _draws(self) -> Iterator[tuple[NDArray, NDArray | None]]:
        y, z = self.target.values, self.covariates
        for (order,) in row_orders(len(y), self.groups, self.n_permutations, self.seed, 1):
            if z is None:
                yield y[order], None
            elif self.target.is_continuous:
                fitted = z @ (z.T @ (y - y.mean(axis=0)))
                yield fitted + (y - fitted)[order], z
            else:
                # Labels have no residuals; moving both keeps their link to the covariates.
                yield y[order], z[order]

    def _call(self, x: Any, y: NDArray, z: NDArray | None) -> tuple[NDArray, Any]:
        function = self.target.test
        returned = function(x, y) if z is None else function(x, y, covariates=z)
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        scores, pvalues = returned if is_pair and np.ndim(returned[0]) else (returned, None)
        parts = [np.asarray(values, float) for values in (scores, pvalues)[: 2 - (pvalues is None)]]
        if any(part.shape != (x.shape[1],) for part in parts):
            raise ValueError(
                f"The score_func {name_of(function)} must return one score and one p-value, or a "
                f"score alone, for each of the {x.shape[1]} columns that it is given; got shapes "
                f"{' and '.join(str(part.shape) for part in parts)}."
            )
        if pvalues is not None and ((parts[1] < 0) | (parts[1] > 1)).any():
            raise ValueError(
                f"The score_func {name_of(function)} returned p-values outside [0, 1]. "
                "It must return (scores, pvalues), in that order."
            )
        return parts[0], None if pvalues is None else parts[1]


def standardised(scores: NDArray) -> NDArray:
    """Standardise each of `scores` (1 + B, c) by the other permutations; row 0 is the observed.

    Leaving a draw out of its own mean and variance puts it on the observed one's footing. With the
    deviation d from the mean of all B, and their sum of squares S, that gives d B / (B - 1) and
    (S - d^2 B / (B - 1)) / (B - 2). NaN counts as the column's least score.
    """
    scores = np.where(np.isnan(scores), np.nanmin(scores, axis=0), scores).clip(-1e300, 1e300)
    scores /= np.maximum(np.abs(scores).max(axis=0), _SMALLEST)
    n_draws, deviations = len(scores) - 1, scores - scores[1:].mean(axis=0)
    total, factor = (deviations[1:] ** 2).sum(axis=0), n_draws / max(n_draws - 1, 1)
    variances = (total - factor * deviations**2) / max(n_draws - 2, 1)
    variances[0], deviations[1:] = total / max(n_draws - 1, 1), factor * deviations[1:]
    return deviations / np.sqrt(np.maximum(variances, 1e-24))
