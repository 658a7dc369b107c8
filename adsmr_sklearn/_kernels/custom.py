"""A user's `score_func`, called once for each block and permutation."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._data.block import Block, describe
from .._models.design import Design, check_permutable
from .._models.target import Target
from .._utils.threads import single_threaded_blas
from .grid import Grid
from .measure import imputed_sparse
from .observed import Observed
from .responses import row_orders

_SMALLEST = np.finfo(float).smallest_subnormal
_LARGEST_Z = 38.5  # of a p-value that float64 can hold


def name_of(function: Callable) -> str:
    return getattr(function, "__name__", repr(function))


def make_custom_plan(
    target: Target, design: Design, n_permutations: int, seed: int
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
    return CustomPlan(target, covariates, design.groups, n_permutations, seed)


@dataclass(frozen=True)
class CustomPlan:
    """Its own kernel: it draws the permutations again for each block and stores none."""

    target: Target
    covariates: NDArray | None  # (n, q) centred and orthonormal
    groups: NDArray | None
    n_permutations: int
    seed: int
    heritability = np.nan

    @cached_property
    def grid(self) -> Grid:
        return Grid(_LARGEST_Z)

    @property
    def block_width(self) -> int:
        return max(128, 2**22 // len(self.target.values))

    @property
    def column_cost(self) -> float:
        return 200.0 * len(self.target.values) * self.n_permutations

    def thresholds(self) -> NDArray:
        return 2 * special.ndtr(-self.grid.edges())

    def build(self) -> "CustomPlan":
        return self

    def scan(self, block: Block, counts: NDArray) -> Observed:
        x, testable = self._testable_columns(block)
        observed = Observed.blank(len(testable))
        if not testable.any():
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
        unknown, bins = np.full(len(scores), np.nan), self.grid.bins(self._steps(pvalues))
        tested = testable[testable], scores, pvalues, neg_log10, unknown, unknown, unknown, bins
        observed.put(testable, Observed(*tested))
        for row, draw in enumerate(draws):
            null = np.nan_to_num(self._call(x, *draw)[1], nan=1.0)
            self.grid.count(self._steps(null)[None], counts[row : row + 1])
        return observed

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

    def _call(self, x: Any, y: NDArray, z: NDArray | None) -> tuple[NDArray, NDArray]:
        function = self.target.test
        returned = function(x, y) if z is None else function(x, y, covariates=z)
        if not (isinstance(returned, tuple | list) and len(returned) == 2) or returned[1] is None:
            raise ValueError(
                f"The score_func {name_of(function)} returned no p-values. It must return "
                "(scores, pvalues), as f_regression, f_classif and chi2 do."
            )
        scores, pvalues = (np.asarray(values, dtype=float) for values in returned)
        if not scores.shape == pvalues.shape == (x.shape[1],):
            raise ValueError(
                f"The score_func {name_of(function)} must return one score and one p-value "
                f"for each of the {x.shape[1]} columns that it is given; got shapes "
                f"{scores.shape} and {pvalues.shape}."
            )
        if ((pvalues < 0) | (pvalues > 1)).any():
            raise ValueError(
                f"The score_func {name_of(function)} returned p-values outside [0, 1]. "
                "It must return (scores, pvalues), in that order."
            )
        return scores, pvalues

    def _steps(self, pvalues: NDArray) -> NDArray:
        return np.minimum(-special.ndtri(pvalues / 2), _LARGEST_Z) / self.grid.step
