"""Log odds ratios for two classes, whichever model gave the p-values; and log hazard ratios.

A test gives one Newton step from no effect, which is far off for a rare feature or a large effect.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.columns import Columns
from .._data.standardise import standardise
from .._kernels.observed import Observed
from .._models.basis import under_weights
from .._models.cox import PartialLikelihood
from .._models.design import Design
from .._models.target import Target
from .._models.weighted import log_odds
from .._utils.tails import z_of

_ALWAYS = 2e-4  # the p-value under which a feature is refitted
_MORE_VALUES = 2**16  # of X, so that a small table is refitted whole
_SMALL = 0.3  # a change in any sample's log odds or log hazard, up to which one step will do


def refit_effects(
    observed: Observed, columns: Columns, target: Target, design: Design, n_tests: int
) -> None:
    """Correct the effects in place, and give them the standard errors that their p-values imply."""
    z = z_of(observed.neg_log10_pvalues)
    level = max(_ALWAYS, _MORE_VALUES / design.n_samples / n_tests)
    refit = _to_odds_ratios if target.has_odds else _to_hazard_ratios
    changed = refit(observed, columns, target, design, z, level)
    observed.standard_errors[changed] = np.abs(observed.effects[changed]) / z[changed]


def _to_hazard_ratios(
    observed: Observed, columns: Columns, target: Target, design: Design, z: NDArray, level: float
) -> NDArray:
    effects = observed.effects
    model = PartialLikelihood(target.values, design.basis, design.strata)
    some = np.flatnonzero((observed.pvalues < level) & (z > 0.5) & (np.abs(effects) > 0))
    for block in replace(columns, labels=np.arange(len(z))).subset(some).blocks():
        x, _, factors = standardise(block)
        for j, column, factor in zip(block.labels, x.T, factors, strict=True):
            if abs(effects[j]) / factor * np.abs(column).max() > _SMALL:
                slope = model.log_hazard_ratio(column)
                # If its carriers have all the events or none, there is no finite fit.
                is_finite = abs(slope) * np.ptp(column) < 15 or abs(slope * factor / effects[j]) < 3
                effects[j] = slope * factor if is_finite else effects[j]
    return some


def _to_odds_ratios(
    observed: Observed, columns: Columns, target: Target, design: Design, z: NDArray, level: float
) -> NDArray:
    y, basis, effects = target.values.astype(float), design.basis, observed.effects
    w = np.ones(len(y)) if target.weights is None else target.weights / target.weights.mean()
    null = log_odds(y, basis, w).clip(-20, 20)
    if np.all((2 * y - 1) * null > 0):  # the covariates separate the classes, and leave no odds
        effects[observed.testable] = observed.standard_errors[observed.testable] = np.nan
        return np.empty(0, np.intp)
    if target.of_cases:  # the slopes are those of 0 and 1
        variance = max(np.mean(w * special.expit(null) * special.expit(-null)), y.var() / 20)
        effects /= variance
        observed.standard_errors[:] /= variance
    clear = np.flatnonzero(observed.testable & (z > 0.5) & (np.abs(effects) > 0))
    # The log likelihood ratio z^2 / 2 is about the score times half the effect.
    factors = ((z * observed.standard_errors)[clear] / effects[clear]) ** 2
    if (some := np.flatnonzero(observed.pvalues[clear] < level)).size:
        blocks = columns.subset(clear[some]).blocks(max(1, 2**18 // len(y)))
        factors[some] = np.hstack([_growth(standardise(x).z, y, w, basis, null) for x in blocks])
    effects[clear] *= factors
    return clear


def _growth(x: NDArray, y: NDArray, w: NDArray, basis: NDArray, null: NDArray) -> NDArray:
    """Return each column's fitted log odds ratio, over its first Newton step.

    The covariates enter as their fitted log odds `null`, and by being projected out of x.
    """
    mu = special.expit(null)
    root = np.sqrt(w * mu * (1 - mu))[:, None]
    axes = under_weights(basis, root[:, 0] ** 2)
    x = (x - axes @ (axes.T @ (x * root**2))).T  # (c, n)
    first = x @ (w * (y - mu)) / (x**2 @ root[:, 0] ** 2)
    growth, poor = np.ones(len(x)), np.abs(first) * np.abs(x).max(axis=1) > _SMALL
    shared = [np.ones(len(y)), *[null - null.mean()] * bool(np.ptp(null) > 1e-3)]
    design = np.stack(np.broadcast_arrays(x[poor], *shared), axis=1)
    slopes, settled = _fit(design, y, w, null, firth=False)
    slopes[~settled] = _fit(design[~settled], y, w, null, firth=True)[0]
    growth[poor] = np.abs(slopes / first[poor])
    return growth


def _fit(
    design: NDArray, y: NDArray, w: NDArray, offset: NDArray, firth: bool
) -> tuple[NDArray, NDArray]:
    """Fit a logistic regression on each of `design` (c, q, n). Return the first slopes, and which
    have settled: under separation they do so only with Firth's penalty, which adds h (1/2 - mu) to
    the residuals, for the leverages h."""
    slopes, moving = np.zeros(design.shape[:2]), np.arange(len(design))
    for _ in range(60 if firth else 15):
        x = design[moving]
        mu = special.expit(offset + np.einsum("cq,cqn->cn", slopes[moving], x))
        weighted = x * (w * mu * (1 - mu))[:, None]
        solved = np.linalg.inv(weighted @ x.swapaxes(1, 2) + 1e-10 * np.eye(x.shape[1])) @ x
        residuals = w * (y - mu)
        if firth:  # half steps, since the penalty's own curvature can double the information
            residuals = (residuals + np.einsum("cqn,cqn->cn", weighted, solved) * (0.5 - mu)) / 2
        steps = np.einsum("cqn,cn->cq", solved, residuals)
        moves = np.abs(np.einsum("cq,cqn->cn", steps, x)).max(axis=1, initial=0)
        slopes[moving] += steps / np.maximum(moves / 3, 1)[:, None]
        if not (moving := moving[moves > 1e-5]).size:
            break
    return slopes[:, 0], ~np.isin(np.arange(len(design)), moving)
