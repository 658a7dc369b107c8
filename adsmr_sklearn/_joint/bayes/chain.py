"""`Chain`: a Gibbs sampler of y = C b + Z beta + g + e, for a y of variance 1.

The background g has the covariance s2 h2 K, and the errors e have s2 (1 - h2) I. An effect beta is
normal with probability pi, and else 0. A working set of features is updated in every sweep, with g
integrated out. Of the others, one block is updated given g, so they are never held as floats.
Where y varies within subjects, each also has a normal intercept, which is drawn given g too.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._data.standardise import standardised_rows
from ..rotated import Rotated
from .store import Store
from .updates import update

EFFECT_VARIANCES = np.geomspace(2e-4, 1, 40)
_PENALTY = 5.0  # on the log prior, for each unit by which the effects' expected variance passes 1
_MAX_WORKING, _MAX_VALUES = 3000, 2**26
_LEAST_SCALE = 1e-8  # for s2, where y has no error at all
Form = tuple[NDArray, NDArray, NDArray]  # the features' offsets and scales, and those to skip


class State(NamedTuple):
    """What a draw of the whole linear predictor needs."""

    features: NDArray
    effects: NDArray
    residuals: NDArray  # rotated y - Z beta
    level: int  # of h2, on its grid
    scale: float


def log_penalty(pi: float, n_features: int) -> NDArray:
    """Return the log prior of each effect variance, given pi and but for a constant."""
    return -_PENALTY * np.maximum(pi * n_features * EFFECT_VARIANCES - 1, 0)


def largest_working_set(n_samples: int) -> int:
    return max(16, min(_MAX_WORKING, _MAX_VALUES // n_samples))


class Chain:
    def __init__(
        self, store: Store, space: Rotated, y: NDArray, working: NDArray, rng: np.random.Generator
    ) -> None:
        m = store.n_features
        self.store, self.space, self.rng = store, space, rng
        self.y, self.roots = space.rotate(y), np.linalg.cholesky(space.reml.covariance)
        self.effects, self.pi, self.variance = np.zeros(m), min(0.5, 10 / m), 0.01
        self.others = np.zeros(len(self.y))  # rotated Z beta, outside the working set
        self.intercepts = np.zeros(0 if space.subjects is None else space.subjects.max() + 1)
        self.of_subjects, self.subject_variance = np.zeros(len(self.y)), 0.5  # the former rotated
        self.working, self.is_working = np.empty(0, np.intp), np.zeros(m, bool)
        self.z = np.empty((0, len(self.y)), np.float32)
        self.on_covariates = np.empty((0, space.basis.shape[1]))
        self._widen(working)
        self.blocks = store.runs(-(-m // int(np.clip(m // 15_000, 10, 30))))
        self.n_sweeps, self.correction = 0, np.ones(len(space.h2))  # of r'Pr, for each h2
        # Sums over the sweeps after burn-in.
        self.visits, self.conditional = np.zeros(m), np.zeros((2, m))
        self.residuals, self.dual, self.subject_sum = np.zeros((3, len(self.y)))
        self.trace: list[tuple] = []
        self.states: list[State] = []

    def _widen(self, features: NDArray) -> None:
        zeros = np.zeros(len(self.working) + len(features), np.float32)
        self.unrounded = zeros, zeros + 1, zeros > 0
        if not features.size:
            return
        self._move(features, -self.effects[features])
        z = self.space.rotate(standardised_rows(self.store.columns, features))
        # Beside a flat prior on b this changes no posterior, and the chain mixes better.
        coefficients = z @ self.space.basis
        z -= coefficients @ self.space.basis.T
        self.z = np.vstack([self.z, z])
        self.on_covariates = np.vstack([self.on_covariates, coefficients])
        self.working, self.is_working[features] = np.append(self.working, features), True

    def _move(self, features: NDArray, changes: NDArray) -> None:
        if (moved := changes.nonzero()[0]).size:
            total = sum(changes[i] * self.store.rounded(int(features[i])) for i in moved)
            self.others += self.space.rotate(np.asarray(total, np.float32))

    def _sparse_part(self) -> NDArray:
        (active,) = (effects := self.effects[self.working]).astype(bool).nonzero()
        return self.others + effects[active] @ self.z[active]

    def current_residuals(self) -> NDArray:
        return self.y - self._sparse_part() - self.of_subjects

    def run(self, n_sweeps: int, burn_in: bool) -> None:
        self.burn_in = burn_in
        joining = np.zeros(len(self.effects))  # each feature's highest chance of inclusion
        for _ in range(n_sweeps):
            self._sweep(joining)
        if burn_in:
            joining[joining < max(10 * self.pi, 0.003)] = 0
            room = largest_working_set(len(self.y)) - len(self.working)
            count = np.clip(room, 0, np.count_nonzero(joining))
            self._widen(np.sort(np.argsort(-joining, kind="stable")[:count]))

    def _sweep(self, joining: NDArray) -> None:
        level, scale, residuals, fitted = self._draw_variances()
        w = (self.space.weights[level] / scale).astype(np.float32)  # (n,) 1 / var(g + e)
        wr = (w * residuals).astype(np.float32)
        self._update(self.working, self.z, self.unrounded, w, wr)
        if len(self.working) < len(self.effects):
            errors = self._draw_errors(wr, w, level, scale)
            self._update_block(errors, (1 - self.space.h2[level]) * scale, joining)
        if self.space.subjects is not None:
            wr = w * (self.current_residuals() - fitted)
            errors = self._draw_errors(wr, w, level, scale)
            self._draw_intercepts(errors, (1 - self.space.h2[level]) * scale)
        self._draw_prior()
        self.n_sweeps += 1

    def _draw_variances(self) -> tuple[int, float, NDArray, NDArray]:
        """Draw h2, s2 and b given r = y - Z beta. Return h2's level, s2, r - C b and C b.

        h2 follows the restricted likelihood on its grid, s2 is r'Pr over a chi-squared draw, and
        b is normal about its generalised least squares estimate.
        """
        space, r = self.space, self.current_residuals()
        squares = space.squares(space.adjusted(r)[None])[:, 0]  # (H,), for the H levels
        squares = np.maximum(squares * self.correction, _LEAST_SCALE * space.df)
        level = self._choose(space.log_prior - space.reml.deviance(squares) / 2)
        scale = squares[level] / self.rng.chisquare(space.df)
        b, pr = space.project(r, level)
        if not self.burn_in:
            self._record(r, space.h2[level] * pr, level, scale)
        b += scale**0.5 * self.roots[level] @ self.rng.normal(size=len(b))
        return level, scale, r - space.basis @ b, space.basis @ b

    def _draw_errors(self, wr: NDArray, w: NDArray, level: int, scale: float) -> NDArray:
        """Draw e (n,) given r = g + e = wr / w. It is N(f r, f var(g)), for f = w var(e)."""
        h2 = self.space.h2[level]
        f = (1 - h2) / self.space.variances[level]
        spread = np.sqrt(f * scale * h2 * self.space.values)
        return f * wr / w + spread * self.rng.normal(size=len(w))

    def _draw_intercepts(self, e: NDArray, variance: float) -> None:
        """Draw the subjects' intercepts u from the errors, and then their variance.

        Its prior is flat in the standard deviation, up to that of y.
        """
        space, codes = self.space, self.space.subjects
        own = np.bincount(codes, space.precisions) / variance
        sums = np.bincount(codes, space.transpose(e)) / variance + own * self.intercepts
        total = own + 1 / self.subject_variance
        u = self.intercepts = (sums + np.sqrt(total) * self.rng.normal(size=len(sums))) / total
        self.of_subjects = space.rotate(u[codes])
        drawn = float(u @ u) / self.rng.chisquare(max(len(u) - 1, 1))
        self.subject_variance = min(max(drawn, 1e-4), 1)

    def _update_block(self, e: NDArray, variance: float, joining: NDArray) -> None:
        """Update the next block given g. Then e is the residual, and is independent unrotated."""
        block, store = self.blocks[self.n_sweeps % len(self.blocks)], self.store
        w = (self.space.precisions / variance).astype(np.float32)
        wr = self.space.transpose((e / variance).astype(np.float32))
        before = self.effects[block].copy()
        rounding = store.offsets[block], store.scales[block], self.is_working[block]
        chances = self._update(block, store.codes(block), rounding, w, wr)
        joining[block] = np.maximum(joining[block], chances)
        self._move(np.arange(block.start, block.stop), self.effects[block] - before)

    def _update(
        self, where: slice | NDArray, x: NDArray, form: Form, w: NDArray, wr: NDArray
    ) -> NDArray:
        effects, log_odds = self.effects[where], math.log(self.pi / (1 - self.pi))
        draws = self.rng.random(len(x)), self.rng.standard_normal(len(x))
        conditional = update(x, *form, effects, w, wr, log_odds, self.variance, *draws)
        self.effects[where] = effects
        if not self.burn_in:
            for total, values in zip(self.conditional, conditional, strict=True):
                total[where] += values  # by rows, which is much quicker
            self.visits[where] += ~form[2]
        return conditional[0]

    def _draw_prior(self) -> None:
        effects, m = self.effects[self.effects != 0], len(self.effects)
        k, level = len(effects), EFFECT_VARIANCES.searchsorted(self.variance)
        # The beta prior expects 20 effects, or 1 in 11 of a few features.
        # A Metropolis step adds the penalty.
        pi = min(max(self.rng.beta(k + 0.5, m - k + max(m / 40, 5)), 1e-12), 1 - 1e-12)
        new, penalty = log_penalty(pi, m), log_penalty(self.pi, m)
        if np.log(self.rng.random()) < new[level] - penalty[level]:
            self.pi, penalty = pi, new
        fit = -(k * np.log(EFFECT_VARIANCES) + effects @ effects / EFFECT_VARIANCES) / 2
        self.variance = EFFECT_VARIANCES[self._choose(fit + penalty)]

    def _choose(self, log_weights: NDArray) -> int:
        return int((log_weights + self.rng.gumbel(size=len(log_weights))).argmax())

    def _record(self, residuals: NDArray, dual: NDArray, level: int, scale: float) -> None:
        space, h2 = self.space, self.space.h2[level]
        residuals = residuals - space.basis @ (self.effects[self.working] @ self.on_covariates)
        self.residuals += residuals
        self.subject_sum += self.of_subjects
        self.dual += dual
        # Variances after the covariates. That of g is its mean's, and what is left about it.
        sparse = space.adjusted(self.y - residuals - self.of_subjects)
        background, error = space.adjusted(space.values * dual), (1 - h2) * scale
        unsure = error * h2 * space.spectrum.density.trace(h2) / len(space.values)
        error += np.sum(self.of_subjects**2) / space.df  # no feature explains them either
        parts = (part @ part / space.df for part in (sparse, background, sparse + background))
        of_sparse, of_background, of_both = parts
        heritability = (of_both + unsure) / (of_both + unsure + error)
        share = of_sparse / max(of_sparse + of_background + unsure, 1e-300)
        self.trace.append((heritability, share, np.count_nonzero(self.effects != 0), error, level))
        if len(self.trace) % 10 == 1:
            active = np.flatnonzero(self.effects)
            self.states.append(State(active, self.effects[active], residuals, level, scale))
