"""The nonlinear test: cosines of a feature's ranks, against those of y or against its classes.

The products of both sides' cosines are nearly independent z-scores. Their squares are added in
three steps: a monotone trend, then curves, then changes of spread. The statistic T is the largest
of the three sums, each less a penalty for its further terms, as in a data-driven smooth test.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .._data.standardise import orthonormal, residuals_of, unit_columns
from .._data.variables import BINARY, CLASSES, QUANTITY, class_codes, natural_kind
from .._utils.tails import pillai_tail
from .cosines import N_COSINES, orthonormalise, rank_cosines
from .design import Design, indicators
from .least_squares import AnovaModel, adjusted, pvalue_of_step
from .null_model import NullModel, permuted_residuals

_LEVEL = 1e-3  # at which the penalties give the three sums the same p-value
_ALIKE, _MAX_PARTS = 8, 20  # samples that are permuted together, and such parts of a stratum
# The step in which each of a feature's cosines meets each of y's two, or -1 for none.
_STEPS = np.array([[0, 2], [1, 2], [1, -1]])


@dataclass(frozen=True)
class NonlinearModel(NullModel):
    steps: NDArray | None = None  # (3, k) as `_STEPS`

    name, outcomes, ranks_features = "nonlinear", (QUANTITY, BINARY, CLASSES), True
    precision = 1e-5  # the cosines are float32

    @staticmethod
    def encode(y: pd.Series) -> NDArray:
        return y.to_numpy(float) if natural_kind(y) == QUANTITY else class_codes(y)

    @classmethod
    def fit(cls, y: NDArray, design: Design) -> "NonlinearModel":
        design = _with_curves(design, y)
        if y.dtype.kind != "f":
            anova = AnovaModel.fit(y, design)
            basis, targets = anova.basis, anova.targets
            steps = np.arange(N_COSINES)[:, None].repeat(targets.shape[1], axis=1)
        else:
            basis, residuals = adjusted(unit_columns(y[:, None]), design)
            ranked = _levels(residuals[:, 0])[None] if design.terms else y[None]
            cosines = rank_cosines(ranked)[0][:2].astype(float)
            count = max(orthonormalise(cosines, basis)[0], 1)
            targets = cosines[:count, 0].T * np.sqrt(len(basis) - basis.shape[1])
            steps = _STEPS[:, :count]
        design.check_degrees_of_freedom(basis.shape[1] + targets.shape[1] + N_COSINES)
        return cls(basis, targets, design.groups, steps=steps)

    def shuffled(self, orders: NDArray) -> NDArray:
        """Each target keeps its meaning, so none is rotated into another."""
        draws = permuted_residuals(self.targets.T, self.basis, orders)
        orthonormalise(draws.swapaxes(0, 1), self.basis[:, :1])
        return draws * np.sqrt(self.residual_df)

    def sizes(self, n_cosines: int) -> NDArray:
        """Return the number of terms in each of the three sums."""
        assert self.steps is not None
        return np.cumsum([np.count_nonzero(self.steps[:n_cosines] == i) for i in range(3)])

    def tail(self, scores: NDArray, n_cosines: int = N_COSINES) -> tuple[NDArray, NDArray]:
        """Add up the tails of the sums, by Pillai's approximation, and allow for their overlap."""
        assert self.steps is not None
        sizes, logs = self.sizes(n_cosines), []
        for size, step in zip(*np.unique(sizes, return_index=True), strict=True):
            cells = (self.steps[:n_cosines] >= 0) & (self.steps[:n_cosines] <= step)
            most = self.residual_df * min(cells.any(axis=0).sum(), cells.any(axis=1).sum())
            share = np.minimum((scores + penalties(sizes)[step]) / most, 1 - 1e-7)
            logs.append(-np.log(10) * pillai_tail(share, size, most)[2])
        union = special.logsumexp(logs, axis=0)
        log_p = np.minimum(union + np.interp(union, *_overlap(tuple(np.unique(sizes)))), 0)
        return np.exp(log_p), np.abs(log_p) / np.log(10)


def penalties(sizes: NDArray) -> NDArray:
    return special.chdtri(sizes, _LEVEL) - special.chdtri(sizes[0], _LEVEL)


@cache
def _overlap(sizes: tuple[int, ...]) -> tuple[NDArray, NDArray]:
    """Return log U, ascending, and log(P / U): P is T's tail in large samples, and U the sums'.

    T = A + W, for the first sum A. From the last step back, W = max(0, B + W - c), where B is that
    step's chi-squared and c its further penalty. W's distribution is held on a grid.
    """
    df, costs, width = np.array(sizes), penalties(np.array(sizes)), 0.02
    grid = np.arange(0, special.chdtri(df[-1], 1e-14), width)
    edges, masses = np.append(0, grid + width / 2), np.eye(1, len(grid))[0]
    for size, cost in zip(np.diff(df)[::-1], np.diff(costs)[::-1], strict=True):
        both = np.convolve(masses, -np.diff(special.chdtrc(size, edges)))
        shift = round(cost / width)
        masses = np.append(both[: shift + 1].sum(), both[shift + 1 : shift + len(grid)])
    t = special.chdtri(df[0], np.append(np.linspace(1, 0.1, 30), np.geomspace(0.08, 1e-9, 30)))
    exact = special.chdtrc(df[0], np.maximum(t[:, None] - grid, 0)) @ masses
    union = special.chdtrc(df, t[:, None] + costs).sum(axis=1)
    return np.log(union)[::-1], np.log(exact / union)[::-1]


def _levels(values: NDArray) -> NDArray:
    """Number the distinct values, of at most about 1. Rounding leaves tied samples tied."""
    order, levels = np.argsort(values), np.zeros(len(values))
    levels[order[1:]] = np.cumsum(np.diff(values[order]) > 1e-12)
    return levels


def _with_curves(design: Design, y: NDArray) -> Design:
    """A covariate with a curved effect would confound, so adjust for its cosines too."""
    sizes = design.n_rows
    if sizes is not None and pd.Series(sizes).groupby(design.strata).nunique().max() > 1:
        raise ValueError(
            "The nonlinear test would take the wider spread of a mean of fewer rows for signal. "
            "Give the number of rows as the strata, or keep as many for each subject."
        )
    quantities = [x for x in design.matrix().T if _levels(x).max() > 1]
    design = _among_alike(design, y)
    if not quantities:
        return design
    n, count, units = design.n_samples, len(quantities), unit_columns(np.transpose(quantities))
    cosines = rank_cosines(np.array(quantities))[0].transpose(1, 2, 0).astype(float)  # (q, n, 3)
    # Cosines level off in the tails, and powers do not.
    terms = np.dstack([cosines, unit_columns(units**2).T, unit_columns(units**3).T])
    if 20 * count <= n:
        return _adding(design, terms)
    # There is no room for all. Add the curves that y shows, the clearest first.
    design, left = _adding(design, cosines) if 10 * count <= n else design, list(terms)
    while left and (pvalues := _of_curves(design, y, left)).min() < 0.05 / len(left):
        design = _adding(design, [left.pop(int(pvalues.argmin()))])
    return design


def _adding(design: Design, terms: Any) -> Design:
    # What is left of a few levels' cosines is float32 noise.
    curves = orthonormal(residuals_of(np.hstack(terms), design.basis) / 100)
    return design.with_term("the covariates' curves", curves)


def _of_curves(design: Design, y: NDArray, terms: list[NDArray]) -> NDArray:
    """Return a p-value for each covariate's curve (n, 5)."""
    units = unit_columns(y[:, None]) if y.dtype.kind == "f" else indicators(y, "y")
    basis = design.basis
    larger = (np.hstack([basis, orthonormal(residuals_of(term / 100, basis))]) for term in terms)
    return np.array([pvalue_of_step(units, basis, each) for each in larger])


def _among_alike(design: Design, y: NDArray) -> Design:
    """Permute among samples with a like fitted value, since the spread of y often follows that."""
    if all(name == "strata" for name, _ in design.terms):
        return design
    columns = unit_columns(y[:, None]) if y.dtype.kind == "f" else indicators(y, "y")
    fitted = columns - residuals_of(columns, design.basis)
    axis = np.linalg.svd(fitted, False)[2][0]
    fitted = fitted @ axis * np.sign(axis @ np.exp(-np.arange(len(axis))))  # an axis has no sign
    by_stratum = pd.Series(_levels(fitted)).groupby(design.strata)
    n_parts = np.clip(by_stratum.transform("size") // _ALIKE, 1, _MAX_PARTS)
    parts = np.ceil(by_stratum.rank(pct=True) * n_parts).to_numpy(int)
    groups = pd.factorize(design.strata * (_MAX_PARTS + 1) + parts)[0]
    if not groups.any():
        return design
    design = design.with_term("the covariates' levels", indicators(groups, ""))
    return replace(design, groups=groups)
