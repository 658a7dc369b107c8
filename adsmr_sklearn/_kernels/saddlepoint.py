"""Saddlepoint tails: a monotone map for each column, from its score to a normal z.

The standardised score is s = sum_i x_i r_i, given that the residuals add up to 0. Both sums have
the cumulant function K(a, t) = sum_i k_i(a + t x_i). Where dK/da = 0 and dK/dt = s, Skovgaard's
z is w + log(u / w) / w, with w^2 = 2 (t s - K) and u = t sqrt(det K'' / K_aa(0, 0)). If s moves in
steps of d, (2 / d) tanh(t d / 2) replaces t in u, which gives the mid-p value. The map is linear
between knots, and serves the observed and the permuted scores alike.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._models.noise import Noise
from .._models.null_model import NullModel
from .histograms import Bins, Shapes

_TILE = 2**14  # bins
_KNOTS = 16  # on each side
_BEYOND = np.array([1.5, 2.5, 5, 15, 100])  # further ones, as multiples of the last score


@dataclass(frozen=True)
class TailMap:
    columns: NDArray  # (c,) those of the block that are corrected
    scores: NDArray  # (c, 2, k) |s| from 0 up, for positive and for negative s
    z: NDArray  # (c, 2, k)

    def observed(self, scores: NDArray) -> NDArray:
        """Return |z| for each corrected column, from the `scores` (1, c) of all."""
        scores = scores[0, self.columns]
        side = np.arange(len(scores)), (scores < 0).astype(np.intp)
        knots, z = self.scores[side], self.z[side]
        fractions = (np.abs(scores)[:, None] - knots[:, :-1]) / np.diff(knots)
        return np.sum(fractions.clip(0, 1) * np.diff(z), axis=1)

    def within(self, part: slice) -> "TailMap":
        """Return the maps of a `part` of the block, whose columns then count from 0."""
        some = (part.start <= self.columns) & (self.columns < part.stop)
        return TailMap(self.columns[some] - part.start, self.scores[some], self.z[some])

    def in_steps(self, model: NullModel, step: float) -> "TailMap":
        """Map from and to the kernels' unit: the root of S, in grid steps."""
        z = np.sqrt(model.equivalent(self.z)[0])
        return TailMap(self.columns, self.scores / step, z / step)

    def apply(self, draws: NDArray) -> None:
        """Replace the scores in the corrected rows of `draws`, which has one for each column."""
        if not self.columns.size:
            return
        scores = draws[self.columns].astype(np.float64)
        # All maps lie end to end on one axis, so that one call serves them.
        widths = self.scores[:, :, -1].sum(axis=1) + 1
        zeros = (widths.cumsum() - self.scores[:, 0, -1])[:, None]
        knots = np.hstack([-self.scores[:, 1, :0:-1], self.scores[:, 0]])
        z = np.hstack([self.z[:, 1, :0:-1], self.z[:, 0]])
        scores = scores.clip(knots[:, :1], knots[:, -1:]) + zeros
        draws[self.columns] = np.interp(scores, (knots + zeros).ravel(), z.ravel())

    def segments(self) -> tuple[NDArray, NDArray]:
        """Return the knots and the slopes between them, as `loops.bend` takes them."""
        return self.scores.astype(np.float32), (np.diff(self.z) / np.diff(self.scores)).astype("f4")


def tail_map(
    noise: Noise, shapes: Shapes, columns: NDArray, spread: NDArray, reach: NDArray | None = None
) -> TailMap:
    """`spread` is the standard deviation of each of the `columns`' scores, once standardised.

    Given a score for each as `reach`, the map holds only from 0 to that one, and is far quicker.
    """
    if reach is not None:  # the longest walks first
        order = np.argsort(-np.abs(reach) * shapes.fourth[columns] ** 0.25)
        columns, spread, reach = columns[order], spread[order], reach[order]
    # A few columns at a time, so that the steps' arrays stay in cache.
    bins, normal = _adjusted(noise, shapes.bins(columns, noise), spread)
    firsts = np.unique(bins.owners[::_TILE])
    parts = []
    for start, stop in pairwise([*firsts, len(columns)]):
        ends = None if reach is None else reach[start:stop]
        parts.append(_knots(noise, bins.of_columns(start, stop), normal[start:stop], ends))
    scores, z = map(np.concatenate, zip(*parts, strict=True))
    # Near the end of the score's range, the formula turns around.
    scores = np.maximum.accumulate(scores.clip(0), axis=2)
    scores = (scores + 1e-9) * (1 + 1e-6 * np.arange(_KNOTS))  # distinct, in float32 too
    z = np.maximum.accumulate(np.clip(z, 0, 2 * scores), axis=2)
    # w^2 is convex in s, so past the last knot it grows at least in proportion.
    scores, z = (np.broadcast_to(x, (len(columns), 2, _KNOTS)) for x in (scores, z))
    origin = np.zeros((len(columns), 2, 1))
    scores = np.concatenate([origin, scores, scores[..., -1:] * _BEYOND], axis=2)
    z = np.concatenate([origin, z, z[..., -1:] * np.sqrt(_BEYOND)], axis=2)
    return TailMap(columns, scores, z)


def _adjusted(noise: Noise, bins: Bins, spread: NDArray) -> tuple[Bins, NDArray]:
    """Scale the bins to a score of variance 1. Also return the variance that they leave.

    If the covariates leave a share rho of a column's variance, what is left of the column is rho
    times itself plus a part that is spread over all samples. That part counts as normal.
    """
    owners, weights = bins.owners, bins.counts * noise.variances(bins.numbers)
    centres = np.bincount(owners, weights * bins.values) / np.bincount(owners, weights)
    values = (bins.values - centres[owners]) / spread[owners]
    variances = np.bincount(owners, weights * values**2)
    rho = 1 / np.maximum(variances, 1)
    spans = bins.spans / spread * noise.is_lattice
    scaled = bins._replace(values=values * rho[owners], spans=spans)
    return scaled, np.maximum(1 - rho**2 * variances, 1e-12)


def _knots(
    noise: Noise, bins: Bins, normal: NDArray, reach: NDArray | None
) -> tuple[NDArray, NDArray]:
    """Walk outward from t = 0, in about even steps of w. Return |s| and |z|, (c, sides, k) each."""
    owners, counts, values, numbers, spans = bins
    starts = np.searchsorted(owners, np.arange(len(normal)))
    plain, by_value, by_square = (counts * values**power for power in range(3))

    def add(weights: NDArray, terms: NDArray) -> NDArray:
        return np.add.reduceat(weights[: len(owners)] * terms, starts, axis=-1)

    # Each bin must be followed through the bend of its own cumulant function.
    careful = 0.7 / noise.reach / np.maximum(np.maximum.reduceat(np.abs(values), starts), 1e-9)
    signs = np.array([[1], [-1]]) if reach is None else np.where(reach < 0, -1, 1)[None]
    t, d = np.tile(np.minimum(careful, 0.4), (len(signs), 1)), np.maximum(spans, 1e-9)
    at_zero = add(plain, noise.tilted(0 * values, numbers)[1])
    a, knots = np.zeros(t.shape), np.zeros((2, _KNOTS, *t.shape))
    scores, z = knots
    for k in range(_KNOTS):
        if reach is not None:  # go on up to the last column that is short of its score
            if not (short := np.flatnonzero(scores[k - 1, 0] <= np.abs(reach))).size:
                break
            c, end = short[-1] + 1, np.searchsorted(owners, short[-1], side="right")
            owners, values, numbers = owners[:end], values[:end], numbers[:end]
            each: tuple = starts, careful, signs, t, d, at_zero, a, scores, z, normal, reach
            starts, careful, signs, t, d, at_zero, a, scores, z, normal, reach = (
                x[..., :c] for x in each
            )
        tilts = a.take(owners, axis=1) + (signs * t).take(owners, axis=1) * values
        first, second, gaps = noise.tilted(tilts, numbers)
        k_a, k_aa, k_at = add(plain, first), add(plain, second) + 1e-9, add(by_value, second)
        # `a` was a guess. One Newton step corrects it, and what depends on it.
        move = np.clip(-k_a / k_aa, -1 / noise.reach, 1 / noise.reach)
        scores[k] = signs * (add(by_value, first) + move * k_at) + normal * t
        gap = add(plain, gaps) + move * (k_aa * (a + move / 2) + k_at * signs * t)
        gap = np.maximum(gap + normal * t * t / 2, 1e-12)
        variance = np.maximum(add(by_square, second) - k_at**2 / k_aa, 0) + normal
        w, width = np.sqrt(2 * gap), np.sqrt(variance * k_aa / at_zero)
        u = 2 / d * np.tanh(t * d / 2) * width
        z[k] = w + np.log(u / w) / w
        # Where one outcome has all the tilted mass, its probability is exp(-gap), over that of
        # the condition. Half of it counts.
        alone = (2 * np.pi * width**2 < d * d) | ((u < 0.8) & (w > 1.2))
        given = np.log(at_zero / np.maximum(k_aa, 1 / (2 * np.pi))).clip(0) / 2 * noise.is_lattice
        z[k][alone] = -special.ndtri_exp((given - gap)[alone].clip(max=0) - np.log(2))
        step = np.maximum(0.5, w / 4) * w / (t * variance)
        step = np.minimum(step, np.maximum(careful, 0.35 * t))
        t, a = t + step, a + move - k_at / k_aa * signs * step
    return knots[0].T, knots[1].T
