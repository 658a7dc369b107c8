"""The test of a feature with several columns: a category, a group, or a column and its gaps.

Its d columns are made orthonormal. Their products with the k targets are then d k z-scores, and the
statistic is the sum of their squares: the F test for one target. With sample weights, every feature
comes this way. All others go to the test's own kernel, on whose grid both are counted.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import by_size, inverse_roots, standardise
from .._models.cosines import N_COSINES, rank_cosines
from .._models.noise import Noise
from .._models.null_model import NullModel
from .._models.sample_weights import ReweightedModel
from .._models.target import Target, group_noises
from .._utils.tails import pillai_tail
from .corrections import non_normal_maps, summed_squares
from .histograms import shapes_of
from .observed import Observed
from .product import ProductPlan
from .ranked import RankedPlan
from .responses import FloatResponses, float_responses

_TILE = 2**17  # values that stay in cache
_MANY = 12  # levels, from which small ones change the mean and the spread of S
_N_FIXED = 400  # permutations that measure those
_STRETCH = 1.25  # the most that S is widened by them
_NODES = np.append(np.linspace(-8, 8, 321), np.geomspace(8.2, 1e3, 60))  # about the mean of sqrt(S)


@dataclass(frozen=True)
class GroupedPlan:
    plain: ProductPlan | RankedPlan
    noises: tuple[tuple[int, Noise], ...]  # of the targets that are far from normal
    curves: bool  # whether a column of numbers stands for the cosines of its ranks
    size: float  # the mean number of columns in a feature
    scores_only = False

    @property
    def block_width(self) -> int:
        return max(1, int(min(self.plain.block_width, 1024) / self.size))

    @property
    def column_cost(self) -> float:
        return self.plain.column_cost * self.size

    def __getattr__(self, name: str) -> Any:
        if name not in ("grid", "heritability", "model", "n_permutations", "thresholds"):
            raise AttributeError(name)
        return getattr(self.plain, name)

    def build(self) -> "GroupedKernel":
        return GroupedKernel(self)


def for_groups(
    plan: ProductPlan | RankedPlan, model: NullModel, target: Target, sizes: NDArray
) -> ProductPlan | RankedPlan | GroupedPlan:
    """Extend `plan` if features of these `sizes` need it. `model` has no random effect."""
    if sizes.max() == 1 and target.weights is None:
        return plan
    return GroupedPlan(plan, group_noises(model, target), target.model.ranks_features, sizes.mean())


class GroupedKernel:
    def __init__(self, plan: GroupedPlan) -> None:
        self.plan, self.plain, self.tables = plan, plan.plain.build(), dict[int, tuple]()
        self.model = model = replace(plan.model, non_normal=plan.noises)
        # The targets' sum of squares, in units of their variance. A score test only expects it.
        self.mean_weight = 1.0 if model.weights is None else model.weights.mean()
        self.total: float = model.residual_df
        if model.weights is not None:
            self.total = np.sum(model.targets[:, 0] ** 2) / self.mean_weight

    def scan(self, block: Block, counts: NDArray) -> Observed:
        """Test `block`, and add its null statistics to `counts`, (B, n_bins)."""
        observed = Observed.blank(len(block.sizes))
        for features, columns in by_size(block.sizes):
            part = block if columns.size == len(block.labels) else block.take(columns.ravel())
            if columns.shape[1] == 1 and not isinstance(self.model, ReweightedModel):
                observed.put(features, self.plain.scan(part, counts))
            else:
                observed.put(features, self._scan(part, len(features), columns.shape[1], counts))
        return observed

    def _scan(self, block: Block, f: int, d: int, counts: NDArray) -> Observed:
        """Test f features of d columns each."""
        model, (n, k) = self.model, self.model.targets.shape
        units = np.empty((f, d * (N_COSINES if self.plan.curves else 1), n), np.float32)
        step, parts = max(1, _TILE // units[0].size), []
        for i in range(0, f, step):
            some = block.take(slice(i * d, (i + step) * d))
            parts.append(self._measure(some, units[i : i + step]))
        dots, lengths, ranks, means, slopes = map(np.concatenate, zip(*parts, strict=True))

        # The observed scores stand twice: in float64 for the p-value, and as draw 0 for the bin.
        dots = dots.reshape(-1, k).T[..., None]  # (k, f d, 1)
        draws = self.plain.times(units.reshape(-1, n).T).transpose(1, 2, 0)  # (k, f d, 1 + B)
        if isinstance(model, ReweightedModel):  # only the observed one has the larger variance
            draws[..., :1] = dots
        own, null = self._sums(units, lengths.ravel(), ranks, [dots, draws])

        # S is not comparable between ranks, so each draw is counted in the bin of its p-value.
        tested, bins = (ranks > 0) & (ranks + k <= model.residual_df), np.empty(null.shape, np.intp)
        for rank in np.unique(ranks[tested]):
            bins[ranks == rank] = np.interp(np.sqrt(null[ranks == rank]), *self._table(rank))
        cells = bins[tested, 1:] + counts.shape[1] * np.arange(len(counts))
        np.add.at(counts.reshape(-1), cells.ravel(), counts.dtype.type(1))

        scores, *tail = self._tail(own[tested, 0], ranks[tested])
        errors = np.abs(slopes[tested]) / np.sqrt(scores.clip(1e-300))
        return Observed.of(tested, means, scores, *tail, slopes[tested], errors, bins[tested, 0])

    def _measure(self, block: Block, units: NDArray) -> tuple[NDArray, ...]:
        """Fill `units` (f, d, n) with the orthonormal columns.

        Return their scores (f, d, k) and the scores' standard deviations (f, d), which are under 1
        where columns are collinear; and each feature's rank, mean and slope.
        """
        model, (f, d, n) = self.model, units.shape
        z, means, factors = standardise(block)
        if self.plan.curves:
            cosines = rank_cosines(np.ascontiguousarray(block.dense().T, float))[0]
            z = cosines.swapaxes(0, 1).reshape(-1, n).T * np.sqrt(n)
        # With C the covariance of a feature's scores, those of C^(-1/2) x are independent.
        x = model.adjusted_rows(z.T)
        whitened = model.whitened_rows(x).reshape(f, d, n)
        roots, ranks = inverse_roots(whitened, 1e-9 * n * self.mean_weight)
        units[:] = x = roots @ x.reshape(f, d, n)
        dots, slopes, lengths = x @ model.targets, np.full(f, np.nan), np.ones((f, d))
        if model.non_normal:
            lengths = np.linalg.norm(roots @ whitened, axis=2)
        if isinstance(model, ReweightedModel):
            x = model.weighted_rows(x.reshape(-1, n)).reshape(f, d, n)
            if d == 1:  # the weighted slope, x'Wy / x'Wx, in the column's own unit
                squares = np.sum(x**2, axis=(1, 2)).clip(1e-300)
                slopes = dots[:, 0, 0] * roots[:, 0, 0] * factors * model.effect_unit / squares
            # Shrink the scores in each direction in which their variance, given the weights, is
            # above the 1 that the permutations have.
            x *= np.sqrt(model.variances) / model.root
            variances, axes = np.linalg.eigh(x @ x.swapaxes(1, 2))
            dots = axes / np.sqrt(variances.clip(1))[:, None] @ (axes.swapaxes(1, 2) @ dots)
        return dots, lengths, ranks, means[:: len(means) // f], slopes

    def _sums(
        self, units: NDArray, lengths: NDArray, ranks: NDArray, scores: list[NDArray]
    ) -> list[NDArray]:
        """Turn each of `scores` (k, f d, b) into its features' sums of squares S, (f, b).

        If y is far from normal, so is a small level's score, whose far values are shrunk first.
        Many such levels also change the mean and spread of S, which fixed permutations restore.
        """
        (f, d, n), model = units.shape, self.model
        block, maps = Block(units.reshape(-1, n).T, np.arange(f * d)), {}
        if model.non_normal:
            sizes = ranks.repeat(d).clip(1)
            maps = non_normal_maps(model, block, shapes_of(block), lengths > 1e-3, sizes)
        # A map is for scores of variance 1, and ends at a normal z. Ours have `lengths`, and S
        # needs them back on the scale of least squares.
        is_uneven = np.abs(units).max(axis=(1, 2)) > 0.3 if model.non_normal else np.zeros(f, bool)
        for k, tail in maps.items():
            scale, z = lengths[tail.columns, None, None], NullModel.equivalent(model, tail.z)[0]
            maps[k] = replace(tail, scores=tail.scores * scale, z=np.sqrt(z) * scale)
            is_uneven[tail.columns // d] = True

        def sums(scores: NDArray) -> NDArray:
            return summed_squares(maps, enumerate(scores)).reshape(f, d, -1).sum(axis=1)

        found = [sums(each) for each in scores]
        if (some := is_uneven & (ranks >= _MANY)).any():
            fixed = self._fixed.times(block.values).reshape(-1, model.targets.shape[1], f * d)
            null = sums(fixed[1:].transpose(1, 2, 0))[some]
            # With normal scores, S has the mean and the spread of a scaled beta distribution.
            size, most = self._degrees(ranks[some, None])
            mean = size * self.total / model.residual_df
            spread = mean * np.sqrt(2 * (most - size) / size / (most + 2))
            factors = np.minimum(spread / null.std(axis=1, keepdims=True).clip(1e-9), _STRETCH)
            for each in found:
                each[some] = (mean + (each[some] - null.mean(axis=1)[:, None]) * factors).clip(0)
        return found

    @cached_property
    def _fixed(self) -> FloatResponses:
        return float_responses(self.model, _N_FIXED, 0)

    def _degrees(self, ranks: Any) -> tuple:
        """Return the number of squares in S, and the most that S can be."""
        k = self.model.targets.shape[1]
        return ranks * k, self.model.residual_df * np.minimum(ranks, k)

    def _tail(self, statistics: NDArray, ranks: Any) -> tuple[NDArray, ...]:
        size, most = self._degrees(ranks)
        return pillai_tail(statistics / self.total * self.model.residual_df / most, size, most)

    @cached_property
    def _edges(self) -> NDArray:
        """-log10 p at the lower edges of the grid, up to where p underflows."""
        return -np.log10((thresholds := self.plan.thresholds())[thresholds > 1e-300])

    def _table(self, rank: int) -> tuple[NDArray, NDArray]:
        """Return some values of sqrt(S) for this rank, and their places in the grid."""
        if rank not in self.tables:
            roots = np.unique((_NODES + np.sqrt(rank * self.model.targets.shape[1])).clip(0))
            neg_log10 = self._tail(roots**2, rank)[2]
            places = np.interp(neg_log10, self._edges, np.arange(len(self._edges)))
            self.tables[rank] = roots, places
        return self.tables[rank]
