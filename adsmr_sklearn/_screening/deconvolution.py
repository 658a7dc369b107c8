"""Where the signals may lie, given the observed histogram of |z| and the null's.

The model of the counts in G bins is

    observed = null + (shapes - share of the null) w + noise,    w >= 0.

Column j of `shapes` is the histogram of one signal |N(mu_j, 1)|, for mu_j from about the floor up.
Each scenario takes one null draw and one draw of the signals' noise for the truth, solves for w
by weighted non-negative least squares, and gives the signals their share of what is left. The
scenarios' spread then stands for what the data leave open. docs/recall.md has the reasons.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special

from .._utils.parameters import N_SCENARIOS
from .tally import STEP, Tally

_DRIFT = 0.03  # a change in the null's scale that is not taken for signal
_SLACK = 0.05  # of the first strength, below the floor
_NEAR_FLOOR = 0.6  # noise is drawn as if at least this share of the signals were weak
_WITHIN = 0.7  # the correlation within a cluster of signals
_SCALES = 0.9, 1.5  # of the signals' noise
_SHIFTS = np.arange(-3.5, 3.6, 0.25)  # a lattice for a cluster's shared standard normal


def _shapes(edges: NDArray, means: NDArray | float, spread: float = 1.0) -> NDArray:
    """Return the probabilities of |N(mean, spread^2)| in the bins, along a new last axis."""
    means = np.asarray(means)[..., None]
    below = special.ndtr((edges - means) / spread) - special.ndtr((-edges - means) / spread)
    return np.maximum(np.diff(below, append=1), 0)


class _Model:
    def __init__(self, tally: Tally, floor: float) -> None:
        self.edges, self.observed, self.draws = tally.edges, tally.observed, tally.null
        n_strengths = max(5, (self.edges[-1] + 2 - floor) / STEP)
        self.strengths = floor - _SLACK + STEP * np.arange(n_strengths)
        self.mean, n_tests = self.draws.mean(axis=0), self.observed.sum()
        self._spread(1.0)
        narrow, plain, wide = (_shapes(self.edges, 0.0, 1 + s * _DRIFT) for s in (-1, 0, 1))
        self.drifts = n_tests * np.array([narrow - plain, wide - plain])

    def _spread(self, scale: float) -> None:
        self.scale, self.shapes = scale, _shapes(self.edges, self.strengths, scale).T
        self.design = self.shapes - self.mean[:, None] / self.observed.sum()

    def null_covariance(self) -> NDArray:
        centred = self.draws - self.draws.mean(axis=0)
        spread = centred.T @ centred / len(centred)
        # The diagonal term makes up for few draws, and keeps the matrix definite.
        ridge = np.diag(self.design.shape[0] / len(centred) ** 2 * (spread.diagonal() + 1) + 0.02)
        return spread + self.drifts.T @ self.drifts / 2 + ridge

    def solve(self, excesses: NDArray, noise: NDArray) -> tuple[NDArray, NDArray]:
        """Fit each row of `excesses`. Return w, and the residuals over their covariance."""
        root = linalg.cholesky(self.null_covariance() + noise, lower=True)
        design = linalg.solve_triangular(root, self.design, lower=True)
        rows = linalg.solve_triangular(root, excesses.T, lower=True)
        w = np.array([optimize.nnls(design, row, maxiter=3000)[0] for row in rows.T])
        return w, linalg.cho_solve((root, True), (excesses - w @ self.design.T).T).T

    def fit_mean_null(self, signals: NDArray) -> tuple[NDArray, NDArray]:
        """Fit the mean null, with the counting noise of `signals`. Return w and the null."""
        centre = self.draws.mean(axis=0)
        (w,), (rest,) = self.solve((self.observed - centre)[None], np.diag(signals + 0.5))
        return w, centre + self.null_covariance() @ rest

    def adapt(self, null: NDArray) -> None:
        """Learn from the histogram that the null features seem to have had."""
        # A low count varies less, so compare square roots, linearised here.
        level = np.maximum(null, 0) + 1
        self.draws = 2 * np.sqrt(level * (self.draws + 1)) - level - 1
        # What widened the null features' noise has widened the signals' too.
        squares = (self.edges + STEP / 2) ** 2
        self._spread(np.clip(np.sqrt((level - 1) @ squares / (self.mean @ squares)), *_SCALES))

    def noise(self, w: NDArray, sharing: float, rng: np.random.Generator) -> NDArray:
        """Draw each scenario's signals, and return their histogram less its expectation.

        They fall into as many equal clusters as give their noise a mean r^2 of `sharing`.
        """
        # At w alone, weak signals that the data happen to hide would add no uncertainty.
        w = w + 1e-12
        w[:, :4] += np.maximum(_NEAR_FLOOR * w.sum(axis=1) - w[:, :5].sum(axis=1), 0)[:, None] / 4
        counts = np.floor(w.sum(axis=1) + rng.random(len(w))).astype(np.int64)
        mixture = w / w.sum(axis=1, keepdims=True)
        n_clusters = max(1, int(_WITHIN**2 / max(sharing, 1e-4)))
        shifts = rng.multinomial(n_clusters, special.softmax(-(_SHIFTS**2) / 2), len(w))
        means = self.strengths + self.scale * _WITHIN**0.5 * _SHIFTS[:, None]
        own = self.scale * (1 - _WITHIN) ** 0.5
        shapes = np.tensordot(shifts, _shapes(self.edges, means, own), 1)
        chances = np.einsum("bj,bjg->bg", mixture, shapes)
        drawn = rng.multinomial(counts, chances / chances.sum(axis=1, keepdims=True))
        return drawn - counts[:, None] * mixture @ self.shapes.T


def _own_sharing(tally: Tally, n_signals: int) -> float:
    """Return the signals' mean r^2, less that of all features, which `adapt` has seen."""
    totals = tally.null @ (tally.edges + STEP / 2) ** 2
    among_top = tally.sharing[: max(2, n_signals)][-1] if tally.sharing.size else 0.0
    return among_top - np.var(totals / totals.mean()) / 2


def scenarios(tally: Tally, floor: float) -> tuple[NDArray, NDArray]:
    """Return each scenario's number of signals, and how many lie below each edge and in all.

    The shapes are (N_SCENARIOS,) and (N_SCENARIOS, G + 1).
    """
    model, observed = _Model(tally, floor), tally.observed
    # Seeded by the data, so that one result has one curve.
    rng = np.random.default_rng(np.rint(observed).astype(np.int64).tolist())
    excess = np.maximum(observed - tally.null.mean(axis=0), 0)
    w, null = model.fit_mean_null(excess * (tally.edges >= min(floor - 1, tally.edges[-1])))
    model.adapt(null)
    w, _ = model.fit_mean_null(model.shapes @ w)
    sharing = _own_sharing(tally, int(w.sum()))

    excesses = observed - model.draws[np.resize(rng.permutation(len(model.draws)), N_SCENARIOS)]
    w, _ = model.solve(excesses, np.diag(model.shapes @ w + 0.5))
    noise = model.noise(w, sharing, rng)
    # Any bin that may hold signals has some noise, also where none was drawn.
    possible = model.shapes @ w.mean(axis=0) + (excess > 0) * (tally.edges > floor)
    covariance = noise.T @ noise / N_SCENARIOS + np.diag(np.minimum(possible, 1) / 2)
    w, rest = model.solve(excesses - noise, covariance)
    signals, counts = w @ model.shapes.T + noise + rest @ covariance, np.rint(w.sum(axis=1))

    # A scenario with no signal would vouch for any cut. It gets one, at the floor.
    none = counts == 0
    lone = _shapes(tally.edges, floor)
    signals[none], counts[none] = rng.multinomial(1, lone / lone.sum(), none.sum()), 1
    below = np.maximum.accumulate(np.maximum(signals.cumsum(axis=1), 0), axis=1)
    below[:, -1] = np.maximum(below[:, -1], counts)
    return counts, np.column_stack([np.zeros(N_SCENARIOS), below])
