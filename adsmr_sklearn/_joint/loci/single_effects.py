"""The sum of single effects (SuSiE) beside a polygenic background, by variational Bayes.

y = C b + Z (beta_1 + ... + beta_L) + g + e, where each beta_l is normal at exactly one of all m
features. Each step fits one effect to what the others leave, and raises a bound on the likelihood.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..rotated import Rotated

MAX_EFFECTS, MAX_ROUNDS = 100, 200
_TOLERANCE = 1e-3  # of the bound
_LEAST_LOG_FACTOR = 0.1  # an effect needs a Bayes factor over 1, and not by rounding alone


class Effect(NamedTuple):
    chances: NDArray  # (c,) that it is at each candidate; the rest is at other features
    means: NDArray  # (c,) given that
    squares: NDArray  # (c,) its second moment, times the chance
    fitted: NDArray  # (n,)
    log_factor: float  # the Bayes factor against no effect
    divergence: float  # of this posterior from the prior


@dataclass
class SusieFit:
    effects: list[Effect]
    level: int  # of h2, on its grid
    scale: float
    bound: float = -np.inf
    converged: bool = False


class SingleEffects:
    """`z` (c, n) holds the candidates and `y` the outcome, rotated and less the covariates.

    A candidate stands for as many features as it has `copies`.
    """

    def __init__(self, space: Rotated, y: NDArray, z: NDArray, copies: NDArray, m: int) -> None:
        self.space, self.y, self.z = space, y, z
        self.log_prior, self.unseen = np.log(copies / m), 1 - copies.sum() / m
        self.variances = np.geomspace(min(4 / space.df, 0.5), 4, 24)[:, None]
        self.cut = special.ndtri(1 - copies.sum() / m / 4)  # about the |z| of the other features
        self.ss = space.squares(z).clip(0).astype(float)

    def _single(self, residuals: NDArray, fit: SusieFit, barred: NDArray | None) -> Effect:
        """With precision p = z'Pz / s2 and score u = z'Pr / s2, a prior variance v gives a feature
        the Bayes factor exp(u^2 / 2(p + 1/v)) / sqrt(1 + v p). The best v on a grid is taken."""
        scores = self.z @ self.space.project(residuals, fit.level)[1].astype(np.float32) / fit.scale
        precisions = self.ss[fit.level] / fit.scale
        spreads = 1 / (precisions + 1 / self.variances)
        logs = (scores**2 * spreads + np.log(spreads / self.variances)) / 2 + self.log_prior
        if barred is not None:
            logs[:, barred] = -np.inf
        # The mean factor of features that were cut at some |z| is the chance of a signal being so.
        widths = np.sqrt(2 + 2 * self.variances[:, 0] * np.median(precisions))
        others = np.log(np.maximum(self.unseen * special.erf(self.cut / widths), 1e-300))
        top = np.maximum(logs.max(axis=1), others)
        totals = top + np.log(np.exp(logs - top[:, None]).sum(axis=1) + np.exp(others - top))
        best = totals.argmax()
        chances, means = np.exp(logs[best] - totals[best]), scores * spreads[best]
        squares, likely = chances * (means**2 + spreads[best]), np.flatnonzero(chances > 1e-7)
        fitted = (chances * means)[likely].astype(np.float32) @ self.z[likely]
        gain = (chances * means) @ scores - squares @ precisions / 2
        return Effect(chances, means, squares, fitted, totals[best], gain - totals[best])

    def _estimate_variances(self, fit: SusieFit) -> None:
        """Choose h2 and s2 from the expected sum of squares, and find the bound."""
        reml, df = self.space.reml, self.space.df
        rows = np.array([self.residuals(fit), *(effect.fitted for effect in fit.effects)])
        parts = self.space.squares(rows)
        spread = sum((effect.squares for effect in fit.effects), np.zeros(len(self.z)))
        squares = parts[:, 0] + self.ss @ spread - parts[:, 1:].sum(axis=1)
        squares = np.maximum(squares, 1e-8 * df)
        deviances = reml.deviance(squares)
        fit.level = int(deviances.argmin())
        fit.scale = squares[fit.level] / df
        fit.bound = -deviances[fit.level] / 2 - sum(effect.divergence for effect in fit.effects)

    def residuals(self, fit: SusieFit) -> NDArray:
        return self.y - sum(effect.fitted.astype(float) for effect in fit.effects)

    def _round(self, fit: SusieFit, barred: NDArray | None) -> None:
        """Fit each effect again, drop those that no longer pay, and add those that do."""
        residuals, earlier, fit.effects = self.residuals(fit), fit.effects, []
        while len(fit.effects) < MAX_EFFECTS:
            is_new = not earlier
            residuals = residuals if is_new else residuals + earlier.pop(0).fitted
            effect = self._single(residuals, fit, barred)
            if effect.log_factor > _LEAST_LOG_FACTOR:
                fit.effects.append(effect)
                residuals = residuals - effect.fitted
            elif is_new:
                return

    def climb(
        self, start: SusieFit, barred: NDArray | None = None, rounds: int = MAX_ROUNDS
    ) -> SusieFit:
        fit = SusieFit(list(start.effects), start.level, start.scale)
        for _ in range(rounds):
            before = fit.bound
            self._round(fit, barred)
            self._estimate_variances(fit)
            if fit.bound - before < _TOLERANCE:
                fit.converged = True
                break
        return fit

    def fit(self) -> SusieFit:
        """The background can hide effects, or effects a background. So start from both sides."""
        empty, h2 = SusieFit([], 0, 1.0), self.space.h2
        self._estimate_variances(empty)
        squares = self.space.reml.project(self.y)[1] @ self.y / self.space.df
        levels = {empty.level, int(np.searchsorted(h2, h2[empty.level] / 3)), 0}
        fits = (self.climb(SusieFit([], level, squares[level])) for level in sorted(levels))
        return max(fits, key=lambda fit: fit.bound)

    def refine(self, fit: SusieFit) -> SusieFit:
        """Bar each effect's features in turn and fit again, in case they only tag other causes."""
        for place in range(len(fit.effects)):
            if place >= len(fit.effects) or (effect := fit.effects[place]).log_factor < 1:
                continue
            # A quick look first, with the other effects held as they are.
            alone, now = copy(self), SusieFit([effect], fit.level, fit.scale)
            alone.y = self.residuals(fit) + effect.fitted
            alone._estimate_variances(now)
            instead = alone.climb(now, effect.chances > 0.05 * effect.chances.max(), 3)
            if instead.effects and instead.bound > now.bound - 5:
                others = [*fit.effects[:place], *fit.effects[place + 1 :], *instead.effects]
                trial = self.climb(SusieFit(others, fit.level, fit.scale))
                fit = trial if trial.bound > fit.bound + 0.01 else fit
        return fit
