"""A user's `score_func`. It gets a block at a time, if a trial shows that this changes no score."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn.feature_selection import chi2, f_classif, f_regression, r_regression
from tqdm import tqdm

from .._data.block import Block, describe
from .._data.columns import Columns
from .._data.standardise import project_out
from .._models.design import Design, check_permutable
from .._models.target import Target
from .._utils.threads import single_threaded_blas
from .._utils.warnings import warn
from .grid import LARGEST_Z, PValueGrid
from .measure import imputed_sparse
from .observed import Observed
from .responses import row_orders

_SMALLEST = np.finfo(float).smallest_subnormal
_LOWEST = -5.0  # standardised score; the grid starts there
_MIN_PERMUTATIONS = 9
_MAX_VALUES = 2**25  # of X, in one call
_BY_COLUMN = chi2, f_classif, f_regression, r_regression  # which warn of constant columns


def name_of(function: Callable) -> str:
    return getattr(function, "__name__", repr(function))


def make_custom_plan(
    target: Target, design: Design, columns: Columns, n_permutations: int, seed: int, verbose: int
) -> "CustomPlan":
    check_permutable(design.groups, target.values)
    defaults, name = _defaults(target.test), name_of(target.test)
    if "covariates" not in defaults and any(term != "strata" for term, _ in design.terms):
        raise ValueError(
            f"The score_func {name} cannot take covariates, so it cannot adjust for "
            f"{design.names()}. Use a built-in test, or give the function a `covariates` argument."
        )
    with single_threaded_blas():
        covariates = design.basis[:, 1:] if "covariates" in defaults and design.terms else None
    options = {"random_state": seed % 2**32} if defaults.get("random_state", 0) is None else {}
    width = max(128, 2**22 // design.n_samples)
    plan = CustomPlan(target, options, covariates, design.groups, n_permutations, seed, width)
    sample = columns.subset(slice(max(2 * width, _MAX_VALUES // design.n_samples))).read()
    whole = replace(plan, at_once=True, block_width=columns.shape[1], verbose=verbose)
    tried = plan if target.test in _BY_COLUMN else whole
    if (expected := tried.attempt(sample)) is None:  # it may refuse a constant column
        expected = (tried := plan).results(sample)
    if expected.shape[1] == 1:
        if n_permutations < _MIN_PERMUTATIONS:
            raise ValueError(
                f"The score_func {name} returns no p-values, so they come from the permutations. "
                f"Set n_permutations to at least {_MIN_PERMUTATIONS}."
            )
        # Such functions are slow. Narrow blocks move the progress bar, and keep the workers busy.
        width = min(width, 2**22 // n_permutations, max(4, columns.shape[1] // 16))
        plan = replace(plan, block_width=width, scores_only=True)
    if _agree(plan.attempt(sample), expected):
        return plan
    if not _agree(tried.attempt(sample), expected):
        warn(
            f"The score_func {name} gives other scores in each call, so random_state does not fix "
            "the result. Give it a random_state argument, which then receives the selector's seed."
        )
    if len(sample.labels) == columns.shape[1]:
        return replace(whole, scores_only=plan.scores_only)
    warn(
        f"The scores of {name} depend on the other columns, and X is too large for one call. It "
        f"got {width:,} columns at a time. Make it score each by itself, or screen fewer."
    )
    return plan


def _defaults(function: Callable) -> dict[str, Any]:
    try:
        return {name: x.default for name, x in inspect.signature(function).parameters.items()}
    except (TypeError, ValueError):
        return {}


def _agree(found: NDArray | None, expected: NDArray) -> bool:
    atol = 1e-6 * np.abs(expected[np.isfinite(expected)]).min(initial=1) + 1e-12
    return found is not None and np.allclose(found, expected, 1e-4, atol, equal_nan=True)


@dataclass(frozen=True)
class CustomPlan(PValueGrid):
    """Its own kernel: it draws the permutations again for each block and stores none."""

    target: Target
    options: dict[str, Any]  # further arguments of the function
    covariates: NDArray | None  # (n, q) centred and orthonormal
    groups: NDArray | None
    n_permutations: int
    seed: int
    block_width: int
    scores_only: bool = False
    at_once: bool = False  # whether the function gets all of X, with its constant columns too
    verbose: int = 0

    @property
    def column_cost(self) -> float:
        return (2e6 if self.scores_only else 200) * len(self.target.values) * self.n_permutations

    def results(self, block: Block, n_draws: int = 1) -> NDArray:
        """Return the scores and any p-values of the c testable columns, (n_draws, 1 or 2, c)."""
        found, draws = [], list(islice(self._draws(), n_draws))
        for start in range(0, len(block.labels), self.block_width):
            call, testable = self._caller(block.take(slice(start, start + self.block_width)))
            found += [np.array([call(*draw) for draw in draws])] if testable.any() else []
        return np.concatenate(found or [np.empty((n_draws, 2, 0))], axis=2)

    def attempt(self, block: Block) -> NDArray | None:
        try:
            return self.results(block)
        except (ValueError, IndexError):  # as when a mask of discrete features fits no block
            return None

    def build(self) -> "CustomPlan":
        return self

    def scan(self, block: Block, counts: NDArray) -> Observed:
        call, testable = self._caller(block)
        observed = Observed.blank(len(testable))
        if not testable.any():
            return observed
        shown = {"total": 1 + len(counts), "desc": "Permutations", "disable": not self.verbose}
        draws = (call(*draw) for draw in tqdm(self._draws(), **shown))
        if self.scores_only:
            observed.put(testable, self._by_permutations(np.vstack([*draws]), counts))
            return observed
        scores, pvalues = next(draws)
        if (gaps := np.isnan(pvalues)).any():
            kind = "continuous" if self.target.is_continuous else "a set of classes"
            one = f"a NaN p-value for {describe(block.labels[testable][gaps.argmax()])}"
            what = f"{one}. Drop that column, or return 1 for it"
            if gaps.all() and len(gaps) > 1:
                what = f"NaN for every column. Check that it suits y, which is {kind}"
            raise ValueError(f"The score_func {name_of(self.target.test)} returned {what}.")
        neg_log10 = np.abs(np.log10(np.maximum(pvalues, _SMALLEST)))
        figures = scores, pvalues, neg_log10, np.nan, np.nan, self.grid.bins(self.steps(pvalues))
        observed = Observed.of(testable, observed.means, *figures)
        for row, (_, null) in enumerate(draws):
            self.grid.count(self.steps(np.nan_to_num(null, nan=1.0))[None], counts[row : row + 1])
        return observed

    def _by_permutations(self, scores: NDArray, counts: NDArray) -> Observed:
        """The p-values only order the columns, until all blocks' permutations are pooled."""
        tested, known = Observed.blank(scores.shape[1]), ~np.isnan(scores[0])
        tested.testable[:] = usable = known & ~np.isclose(scores, scores[0], 1e-12, 0).all(axis=0)
        if usable.any():
            z = standardised(scores[:, usable])
            steps = np.clip(z - _LOWEST, 0, LARGEST_Z) / self.grid.step
            self.grid.count(steps[1:], counts)
            tested.scores[usable], tested.bins[usable] = scores[0, usable], self.grid.bins(steps[0])
            tested.neg_log10_pvalues[usable] = -special.log_ndtr(-z[0]) / np.log(10)
        tested.effects[:] = np.nan
        return tested

    def _caller(self, block: Block) -> tuple[Callable[..., NDArray], NDArray]:
        """Return what scores the testable columns for a draw, and their mask."""
        x, testable = self._filled(block)
        x, wanted = (x, testable) if self.at_once else (x[:, testable], slice(None))
        return lambda y, z: self._call(x, y, z)[:, wanted], testable

    def _filled(self, block: Block) -> tuple[Any, NDArray]:
        if sparse.issparse(block.values) and self.covariates is None:
            x = imputed_sparse(block)
            high, low = (np.ravel(edge.toarray()) for edge in (x.max(axis=0), x.min(axis=0)))
            return x, high - low > 1e-14 * np.abs(high)
        centred, means = block.centred()
        peak = np.abs(centred).max(axis=0)
        testable = peak > 0
        if self.covariates is not None:
            rest = project_out(centred.T, self.covariates).T
            testable &= np.abs(rest).max(axis=0) > 1e-6 * peak
        return np.where(np.isnan(raw := block.dense()), means, raw), testable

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

    def _call(self, x: Any, y: NDArray, z: NDArray | None) -> NDArray:
        function = self.target.test
        returned = function(x, y, **self.options, **({} if z is None else {"covariates": z}))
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
        return np.array(parts)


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
